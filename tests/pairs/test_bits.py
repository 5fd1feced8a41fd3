"""Sample stores hold distances and tags, so every release and processor must find the same bits."""

import hashlib
import os
import subprocess
import sys
from itertools import product

import llvmlite.binding
import numpy as np
import pytest

from daskrdf.pairs.lattice import Lattice
from daskrdf.pairs.search import Neighbours, PairSearch
from daskrdf.pairs.teams import TABLE_SIZE, ByTeam, Teams

RELEASED = "772972145f6493f7"  # as the search without folding, sieve or tallies gave it
CELLS = [np.diag([21.3, 24.9, 22.1]), np.array([[23.0, 0, 0], [-7.7, 21.1, 0], [31.4, 6.2, 19.9]])]
SYSTEMS = [  # the sizes of A and B, the pairs and the cut-offs
    ((300, 900), (("A", "A"), ("B", "A"), ("B", "B")), (3.0, 21.3 / 2)),
    ((3, 4000), (("A", "A"), ("B", "A")), (4.5,)),
    ((9, 20), (("A", "A"), ("A", "B"), ("B", "B")), (31.0,)),
]


def digest():
    rng, found = np.random.default_rng(0), hashlib.sha256()
    for vectors, (sizes, pairs, cut_offs), on_sites in product(CELLS, SYSTEMS, (False, True)):
        atoms = np.arange(sum(sizes))
        fractions = rng.random((atoms.size, 3)) * 3 - 1
        fractions = np.rint(fractions * 6) / 6 if on_sites else fractions
        positions = sum(fractions[:, k, None] * vectors[k] for k in range(3))
        species = dict(zip("AB", np.split(atoms, sizes[:1]), strict=True))
        teams = {name: Teams((own % 15).astype(np.int32), 0) for name, own in species.items()}
        for r_max, size in product(cut_offs, (1, 3)):
            search = PairSearch(
                species, pairs, (atoms // size).astype(np.int32), r_max, None, teams
            )
            neighbours, lattice = Neighbours(search, positions, vectors), Lattice.up_to(r_max)
            for weight in (0, 2**30):
                counts = np.zeros((len(pairs), lattice.size), np.int64)
                tables = np.zeros((len(pairs), TABLE_SIZE), np.int64)
                neighbours.count(lattice, counts, ByTeam(tables, np.full(len(pairs), weight)))
                found.update(counts.tobytes() + tables.tobytes())
            for pair in range(len(pairs)):
                batches = neighbours.distances(pair, 5000)
                both = [d.view(np.int32).astype(np.int64) << 8 | tags for d, tags in batches]
                found.update(np.sort(np.concatenate([np.zeros(1, np.int64), *both])).tobytes())
    return found.hexdigest()[:16]


def test_the_bits_are_those_of_earlier_releases():
    assert digest() == RELEASED


@pytest.mark.parametrize("features", ["", "+avx2"])
def test_the_bits_do_not_depend_on_the_processor(features):
    if features and not llvmlite.binding.get_host_cpu_features().get("avx2"):
        pytest.skip("this processor has no AVX2")
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features}
    assert subprocess.check_output([sys.executable, __file__], env=plain, text=True) == RELEASED


if __name__ == "__main__":
    print(digest(), end="")
