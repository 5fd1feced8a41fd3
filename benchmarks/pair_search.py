"""The pair kernel beside freud: one thread, positions in memory, both in the same run.

    pip install ".[bench]" && python benchmarks/pair_search.py

Times include building the cell lists. A pair is an unordered pair within the cut-off.
"""

import sys
import time

import freud
import numpy as np

from daskrdf.pairs.lattice import Lattice
from daskrdf.pairs.search import Neighbours, PairSearch

DENSITY = 1536 / 24.8**3  # the atoms of liquid water, per Å³
TARGET = 25
CASES = {  # name: atoms, cut-off in Å, frames
    "1536 atoms, to half the box": (1536, 12.39, 8),
    "32,768 atoms, to 12 Å": (32_768, 12.0, 1),
}


def count_with_daskrdf(frames, side, r_max):
    atoms = np.arange(frames.shape[1])
    search = PairSearch({"A": atoms}, (("A", "A"),), atoms.astype(np.int32), r_max)
    lattice = Lattice.up_to(r_max)
    counts = np.zeros((1, lattice.size), np.int64)
    for positions in frames:
        Neighbours(search, positions, np.eye(3) * side).count(lattice, counts)
    return counts.sum()


def count_with_freud(frames, side, r_max):
    rdf = freud.density.RDF(bins=600, r_max=r_max)
    for positions in frames:
        rdf.compute((freud.Box.cube(side), positions), reset=False)
    return rdf.bin_counts.sum(dtype=np.int64) // 2


def nanoseconds_per_pair(counters, *arguments, rounds=5):
    """The best time of each counter, taken in turns. All must find the same pairs."""
    best = np.full(len(counters), np.inf)
    found = np.zeros(len(counters))
    for _ in range(rounds):
        for i, counter in enumerate(counters):
            start = time.perf_counter()
            found[i] = counter(*arguments)
            best[i] = min(best[i], time.perf_counter() - start)
    np.testing.assert_allclose(found, found[0], rtol=1e-5)
    return 1e9 * best / found


def main():
    freud.parallel.set_num_threads(1)
    rng = np.random.default_rng(0)
    print(f"{'ns per pair':30}{'daskrdf':>9}{'freud':>9}{'ratio':>8}")
    ratios = []
    for name, (n_atoms, r_max, n_frames) in CASES.items():
        side = (n_atoms / DENSITY) ** (1 / 3)
        frames = rng.uniform(-side / 2, side / 2, (n_frames, n_atoms, 3)).astype(np.float32)
        counters = [count_with_daskrdf, count_with_freud]
        ours, theirs = nanoseconds_per_pair(counters, frames, side, r_max)
        ratios.append(theirs / ours)
        print(f"{name:30}{ours:9.2f}{theirs:9.1f}{ratios[-1]:8.1f}")
    if min(ratios) < TARGET:
        sys.exit(f"below the target of {TARGET} times freud")


if __name__ == "__main__":
    main()
