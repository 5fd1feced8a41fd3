"""The pair kernel beside other programs, in one run and on one thread.

Prints nanoseconds per unordered pair within the cut-off, cell lists included. A program that is not
installed gets a dash. Fails if a histogram differs from ours.
"""

import sys
import warnings
from argparse import ArgumentParser

import numpy as np
from rivals import BINS, RIVALS, Case
from timing import best_times

from daskrdf.pairs.lattice import Lattice
from daskrdf.pairs.search import Neighbours, PairSearch
from daskrdf.pairs.tally import Tallies
from daskrdf.trajectories.batch import batch_size

DODECAHEDRON = ((1, 0, 0), (0, 1, 0), (0.5, 0.5, 0.5**0.5))
IONS = ([10, 100_000], 12.0, 16, np.eye(3), [(0, 0), (0, 1)])
CASES = {  # a title, and the arguments of Case.gas
    "small": ("1536 atoms, to half the box", ([1536], 12.39, 16)),
    "large": ("32,768 atoms, to 12 Å", ([32_768], 12.0)),
    "triclinic": ("8000 atoms, triclinic, to 12 Å", ([8000], 12.0, 1, DODECAHEDRON)),
    "ions": ("10 ions in 100,000 atoms, to 12 Å", IONS),
    "species": ("10 species of 1000 atoms, to 12 Å", ([1000] * 10, 12.0)),
    "million": ("10⁶ atoms, to 6 Å", ([10**6], 6.0)),
}
FASTEST = ["CADISHI", "MDTraj", "Corrfunc", "gmx rdf"]  # the others add minutes, and win no case


def search_of(case):
    species = {str(kind): case.atoms(kind) for kind in np.unique(case.types)}
    pairs = tuple((str(a), str(b)) for a, b in case.pairs)
    return PairSearch(species, pairs, np.arange(case.types.size, dtype=np.int32), case.r_max)


def kernel(case):
    search, lattice = search_of(case), Lattice.up_to(case.r_max)

    def run():
        tallies, size = Tallies(len(case.pairs), lattice.size), batch_size(case.types.size)
        for batch in np.split(case.frames, range(size, len(case.frames), size)):
            boxes = np.tile(case.box, (len(batch), 1, 1))
            by_teams = np.zeros((len(batch), len(case.pairs)), int)
            Neighbours(search, batch, boxes).tally(lattice, tallies, by_teams)
        return tallies.take_counts().astype(np.int64)

    return run


def check(name, found, counts, r_max):
    """The pairs within each bin's edge must lie between ours within the lattice edges around it.

    The margin is for the other program's rounding, which is that of float32 across the box.
    """
    edges, theirs = Lattice.up_to(r_max).edges, np.linspace(0, r_max, BINS + 1)[1:]
    ours, found = np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0))), found.cumsum(axis=1)
    least = ours[:, np.searchsorted(edges, theirs - 1e-4) - 1]
    most = ours[:, np.minimum(np.searchsorted(edges, theirs + 1e-4), edges.size - 1)]
    most[:, -1] += 2 + most[:, -1] // 50_000
    if not ((least <= found) & (found <= most)).all():
        sys.exit(f"the histogram of {name} differs from ours")


def prepared(name, case):
    try:
        return RIVALS[name](case)
    except ImportError:
        return None


def main(cases, names):
    warnings.simplefilter("ignore")
    print("| ns per pair | daskrdf |", " | ".join(names), "| ratio to the fastest |")
    print("|---" * (len(names) + 3) + "|")
    for key in cases:
        title, arguments = CASES[key]
        case = Case.gas(*arguments)
        runs = {"daskrdf": kernel(case)} | {name: prepared(name, case) for name in names}
        counts = runs["daskrdf"]()
        times, found = best_times({name: run for name, run in runs.items() if run})
        ns = {name: 1e9 * seconds / counts.sum() for name, seconds in times.items()}
        ours = ns.pop("daskrdf")
        for name in ns:
            if found[name] is not None:
                check(name, found[name], counts, case.r_max)
        ratio = min(ns.values(), default=np.nan) / ours
        cells = [f"{ns[name]:.{int(ns[name] < 10)}f}" if name in ns else "–" for name in names]
        print(f"| {title} | {ours:.2f} |", " | ".join(cells), f"| {ratio:.1f} |", flush=True)


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--programs", nargs="*", choices=[*RIVALS, "all"], default=FASTEST)
    chosen = parser.parse_args()
    main(chosen.cases, list(RIVALS) if "all" in chosen.programs else chosen.programs)
