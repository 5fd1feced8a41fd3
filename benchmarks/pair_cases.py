"""What the search of a frame costs with few atoms against many, with many species, and by teams.

    python benchmarks/pair_cases.py [WORD ...]

Words choose the cases whose titles have them.
"""

import sys
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
from timing import best_time

from daskrdf.pairs.lattice import Lattice
from daskrdf.pairs.search import Neighbours, PairSearch
from daskrdf.pairs.tally import Tallies
from daskrdf.pairs.teams import FOLLOWED_SIZE, Teams
from daskrdf.trajectories.batch import batch_size

DENSITY = 1536 / 24.8**3
CUBE, DODECAHEDRON = np.eye(3), np.array([[1, 0, 0], [0, 1, 0], [0.5, 0.5, 0.5**0.5]])
N_FRAMES = 8


def gas(n_frames, n_atoms, shape):
    box = shape * (n_atoms / DENSITY / np.linalg.det(shape)) ** (1 / 3)
    rng, frames = np.random.default_rng(0), np.empty((n_frames, n_atoms, 3), np.float32)
    for positions in frames:
        positions[:] = rng.random((n_atoms, 3)) @ box
    return frames, box


def seconds(sizes, pairs=None, shape=CUBE, by_teams=False, follows=False, n_atoms=None):
    """For one frame, to 12 Å."""
    frames, box = gas(N_FRAMES, n_atoms or sum(sizes), shape)
    species = dict(enumerate(np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])))
    pairs = tuple(pairs or combinations_with_replacement(species, 2))
    teams = {name: Teams.dealt(atoms) for name, atoms in species.items()}
    groups, lattice = np.arange(frames.shape[1], dtype=np.int32), Lattice.up_to(12.0)
    search = PairSearch(species, pairs, groups, 12.0, None, teams)
    tallies, size = Tallies(len(pairs), lattice.size), batch_size(frames.shape[1])
    followed = np.zeros((len(pairs), FOLLOWED_SIZE), np.int64)

    def run():
        for batch in np.split(frames, range(size, N_FRAMES, size)):
            ones = np.ones((len(batch), len(pairs)), np.int64)
            neighbours = Neighbours(search, batch, np.tile(box, (len(batch), 1, 1)))
            neighbours.tally(lattice, tallies, ones * by_teams, *(followed, ones) * follows)

    run()
    return best_time(run, 1000, 0.5)[0] / N_FRAMES


IONS, SITES = [(0, 0), (0, 1)], [(i, i + 1) for i in range(0, 400, 2)]
CASES = {
    "10 ions in 100,000 atoms": partial(seconds, [10, 10**5], IONS),
    "10 ions in 100,000 atoms, triclinic": partial(seconds, [10, 10**5], IONS, DODECAHEDRON),
    "10 ions in 10⁶ atoms": partial(seconds, [10, 10**6], IONS),
    "1536 atoms as one species": partial(seconds, [1536]),
    "1536 atoms as one species, with followed molecules": partial(seconds, [1536], follows=True),
    "1536 atoms as one species, by teams": partial(seconds, [1536], by_teams=True),
    "1536 atoms as 12 species": partial(seconds, [128] * 12),
    "1536 atoms as 12 species, by teams": partial(seconds, [128] * 12, by_teams=True),
    "200 pairs of single sites": partial(seconds, [1] * 400, SITES, n_atoms=1536),
}

if __name__ == "__main__":
    print("| search to 12 Å | µs a frame |\n|---|---|")
    for title, case in CASES.items():
        if not sys.argv[1:] or any(word in title for word in sys.argv[1:]):
            print(f"| {title} | {1e6 * case():.0f} |", flush=True)
