"""The pair kernel beside other programs, in one run and on one thread.

    python benchmarks/pair_search.py [PROGRAM ...]

Prints nanoseconds per unordered pair within the cut-off, cell lists included. Programs that are not
installed are left out. Fails if a target is missed.
"""

import sys
import warnings

import numpy as np
from rivals import RIVALS, Case
from timing import best_time

from daskrdf.pairs.lattice import Lattice
from daskrdf.pairs.search import Neighbours, PairSearch

DODECAHEDRON = ((1, 0, 0), (0, 1, 0), (0.5, 0.5, 0.5**0.5))
CASES = {  # the arguments of Case.gas, and the least ratio to the fastest other program
    "1536 atoms, to half the box": (([1536], 12.39, 16), 10),
    "32,768 atoms, to 12 Å": (([32_768], 12.0), 10),
    "8000 atoms, triclinic, to 12 Å": (([8000], 12.0, 1, DODECAHEDRON), 1),
    "10 ions in 100,000 atoms, to 12 Å": (([10, 100_000], 12.0, 2, np.eye(3), [(0, 0), (0, 1)]), 1),
    "10 species of 1000 atoms, to 12 Å": (([1000] * 10, 12.0), 1),
    "10⁶ atoms, to 6 Å": (([10**6], 6.0), 1),
}
FREUD_TARGET = 25


def kernel(case):
    species = {str(kind): case.atoms(kind) for kind in np.unique(case.types)}
    pairs = tuple((str(a), str(b)) for a, b in case.pairs)
    search = PairSearch(species, pairs, np.arange(case.types.size, dtype=np.int32), case.r_max)
    lattice = Lattice.up_to(case.r_max)

    def run():
        counts = np.zeros((len(pairs), lattice.size), np.int64)
        for positions in case.frames:
            Neighbours(search, positions, case.box).count(lattice, counts)
        return counts.sum()

    return run


def main(names):
    warnings.simplefilter("ignore")
    print("| ns per pair | daskrdf |", " | ".join(names), "| ratio to the fastest |")
    print("|---" * (len(names) + 3) + "|")
    met = True
    for title, (arguments, target) in CASES.items():
        case = Case.gas(*arguments)
        n_pairs = kernel(case)()
        ours, times = best_time(kernel(case))[0], {}
        for name in names:
            try:
                run = RIVALS[name](case)
            except ImportError:
                run = None
            if run is not None:
                times[name], found = best_time(run)
                np.testing.assert_allclose(found or n_pairs, n_pairs, rtol=1e-3)
        ratio = min(times.values(), default=np.nan) / ours
        cells = [f"{1e9 * times[name] / n_pairs:.0f}" if name in times else "–" for name in names]
        print(
            f"| {title} | {1e9 * ours / n_pairs:.1f} |",
            " | ".join(cells),
            f"| {ratio:.1f} |",
            flush=True,
        )
        met &= not ratio < target and (
            target == 1 or times.get("freud", np.inf) > FREUD_TARGET * ours
        )
    sys.exit(0 if met else "a target is missed")


if __name__ == "__main__":
    main(sys.argv[1:] or list(RIVALS))
