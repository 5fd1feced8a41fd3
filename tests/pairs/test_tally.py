import numpy as np
import pytest

from daskrdf.pairs.lattice import Lattice
from daskrdf.pairs.search import Neighbours, PairSearch
from daskrdf.pairs.tally import Tallies
from daskrdf.pairs.teams import TABLE_SIZE, ByTeam, Teams, bounds, unpack


@pytest.mark.parametrize("r_max", [1e-8, 7.3, 12.39, 3e5])
def test_rows_are_counted_as_numpy_does_at_the_edges_and_beyond_16_bits(r_max):
    rng, lattice = np.random.default_rng(0), Lattice.up_to(r_max)
    edges = lattice.edges.astype(np.float32)
    near = np.concatenate([edges, np.nextafter(edges, 0), np.nextafter(edges, np.float32(np.inf))])
    rows = np.full((5, 140_000), edges[1234])
    rows[1:] = rng.choice(near, rows[1:].shape)
    sizes, weights = np.array([140_000, 0, 17, 70_001, 2049]), np.array([3, 3, 2**30, 0, 1])
    tags = (16 * rng.integers(0, 15, rows.shape) + rng.integers(0, 15, rows.shape)).astype(np.uint8)
    tags[0] = 16 * 5 + 9
    counts, tables = np.zeros(lattice.size, np.int64), np.zeros((1, TABLE_SIZE), np.int64)
    assert lattice.count(rows, np.arange(5), sizes, counts, tags, ByTeam(tables, weights))

    used = (np.arange(rows.shape[1]) < sizes[:, None]) & (rows < np.float32(r_max))
    cells = (rows[used].astype(float) * lattice.cells_per_length).astype(int)
    cells = np.minimum(cells, lattice.size - 1)
    np.testing.assert_array_equal(counts, np.bincount(cells, minlength=lattice.size))
    bins = np.searchsorted(bounds(lattice.size), cells, "right") - 1
    joint = np.zeros((16, 16, 512), np.int64)
    np.add.at(joint, (tags[used] // 16, tags[used] % 16, bins), weights[used.nonzero()[0]])
    sides, both = unpack(tables[0])
    np.testing.assert_array_equal(sides, [joint.sum(axis=1), joint.sum(axis=0)])
    np.testing.assert_array_equal(both, joint.reshape(*both.shape, -1).sum(axis=3))


def test_a_batch_counts_its_teams_as_the_listed_distances_say():
    """So many distances go through the joint table, and fill it several times."""
    rng, lattice, n = np.random.default_rng(0), Lattice.up_to(4.9), 300
    atoms, boxes = np.arange(n), np.eye(3) * rng.uniform(10, 11, (12, 1, 3))
    teams = {"A": Teams((atoms % 15).astype(np.int32), n)}
    search = PairSearch({"A": atoms}, (("A", "A"),), atoms.astype(np.int32), 4.9, None, teams)
    batch = Neighbours(search, rng.random((12, n, 3)) @ boxes, boxes)
    by_teams, tallies = (np.arange(12)[:, None] % 4 > 0).astype(int), Tallies(1, lattice.size)
    batch.tally(lattice, tallies, by_teams)

    joint = np.zeros((16, 16, 512), np.int64)
    for frame in np.flatnonzero(by_teams):
        for distances, tags in batch.part(np.array([frame])).distances(0):
            cells = (distances.astype(float) * lattice.cells_per_length).astype(int)
            bins = np.searchsorted(bounds(lattice.size), cells, "right") - 1
            np.add.at(joint, (tags // 16, tags % 16, bins), 1)
    assert joint.sum() > 2**17
    sides, both = unpack(tallies.take_tables()[0])
    np.testing.assert_array_equal(sides, [joint.sum(axis=1), joint.sum(axis=0)])
    np.testing.assert_array_equal(both, joint.reshape(*both.shape, -1).sum(axis=3))


def test_tallies_that_are_kept_over_frames_lose_nothing_beyond_16_bits():
    """A crystal puts thousands of pairs a frame into one cell, and a gas a few into many."""
    rng, lattice = np.random.default_rng(0), Lattice.up_to(3.5)
    crystal = np.indices((10, 10, 10)).reshape(3, -1).T
    species = {"crystal": np.arange(1000), "gas": np.arange(1000, 1100)}
    pairs = (("crystal", "crystal"), ("crystal", "gas"))
    teams = {name: Teams(np.ones(own.size, np.int32), own.size) for name, own in species.items()}
    search = PairSearch(species, pairs, np.arange(1100, dtype=np.int32), 3.5, None, teams)
    tallies = Tallies(2, lattice.size)
    for n_frames in (40, 1):
        counts, tables = np.zeros((2, lattice.size), np.int64), np.zeros((2, TABLE_SIZE), np.int64)
        for by_teams in rng.integers(0, 2, (n_frames, 2)):
            frame = (search, np.r_[crystal, rng.uniform(0, 10, (100, 3))], 10 * np.eye(3))
            Neighbours(*frame).count(lattice, counts, ByTeam(tables, by_teams))
            Neighbours(*frame).tally(lattice, tallies, by_teams)
        assert n_frames == 1 or min(counts.max(), tables.max()) > 2**17
        np.testing.assert_array_equal(tallies.take_counts(), counts)
        np.testing.assert_array_equal(tallies.take_tables(), tables)
