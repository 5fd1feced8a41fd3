from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import assert_same_distances, brute_force
from scipy.sparse import csr_array

from daskrdf.pairs.lattice import Lattice
from daskrdf.pairs.search import Neighbours, PairSearch

PAIRS = (("A", "A"), ("A", "B"), ("B", "B"))


def distances(neighbours, pair, **options):
    return np.concatenate(
        [np.empty(0, np.float32), *(found for found, _ in neighbours.distances(pair, **options))]
    )


def one_species(positions, vectors, r_max):
    atoms = np.arange(len(positions))
    search = PairSearch({"A": atoms}, PAIRS[:1], atoms.astype(np.int32), r_max)
    return Neighbours(search, positions, vectors)


@settings(max_examples=120)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(2, 70),
    tilt=st.sampled_from([0, 0.5, 2.5]),
    reach=st.floats(0.05, 1.3),
    spread=st.sampled_from([0.05, 1, 7]),
    molecules=st.booleans(),
    bonded=st.booleans(),
)
def test_distances_and_counts_equal_brute_force(seed, n, tilt, reach, spread, molecules, bonded):
    rng = np.random.default_rng(seed)
    lengths = rng.uniform(5, 15, 3)
    vectors = np.diag(lengths) + np.tril(rng.uniform(-tilt, tilt, (3, 3)) * lengths, -1)
    positions = (rng.uniform(-spread, spread, (n, 3)) @ vectors).astype(np.float32)
    species = {name: np.unique(rng.integers(0, n, n)) for name in "AB"}  # they overlap
    groups = (rng.integers(0, n // 2 + 1, n) if molecules else np.arange(n)).astype(np.int32)
    r_max = reach * lengths.min()
    linked = np.triu(rng.random((n, n)) < 0.2 * bonded, 1)
    linked |= linked.T
    search = PairSearch(species, PAIRS, groups, r_max, csr_array(linked) if bonded else None)

    def counted(i, j):
        return (groups[i] != groups[j]) & ~linked[groups[i], groups[j]]

    neighbours = Neighbours(search, positions, vectors)
    lattice = Lattice.up_to(r_max)
    counts = np.zeros((3, lattice.size), np.int64)
    neighbours.count(lattice, counts)

    for pair, (a, b) in enumerate(PAIRS):
        expected = brute_force(positions, vectors, species[a], species[b], r_max, counted)
        found = distances(neighbours, pair, batch=50)
        assert_same_distances(found, expected[:: 2 if a == b else 1], r_max)
        np.testing.assert_array_equal(counts[pair], np.histogram(found, lattice.edges)[0])
        eligible = sum(counted(i, j) for i, j in product(species[a], species[b]))
        assert search.eligible[pair] * (2 if a == b else 1) == eligible


@pytest.mark.parametrize(("side", "r_max"), [(12.0, 6.5), (12.0, 1.5), (3000.0, 2.0)])
def test_many_atoms_also_when_they_huddle_in_a_huge_box(side, r_max):
    positions = np.random.default_rng(1).uniform(0, 12, (500, 3)).astype(np.float32)
    vectors = np.eye(3) * side
    expected = brute_force(positions, vectors, range(500), range(500), r_max)[::2]
    found = distances(one_species(positions, vectors, r_max), 0)
    assert_same_distances(found, expected, r_max, atol=5e-5)


def test_a_cell_sheared_by_thousands_of_periods_is_the_same_lattice():
    positions = np.random.default_rng(2).uniform(0, 8, (200, 3)).astype(np.float32)
    cube = np.eye(3) * 8
    sheared = np.array([[1, 0, 0], [1234, 1, 0], [-777, 4321, 1]]) @ cube
    plain, skewed = (np.sort(distances(one_species(positions, v, 5), 0)) for v in (cube, sheared))
    np.testing.assert_array_equal(skewed, plain)


def test_atoms_on_faces_give_the_shells_of_a_cubic_lattice():
    sites = np.array(list(product(range(1, 5), range(4), range(-4, 0))), np.float32)
    found = distances(one_species(sites, np.eye(3) * 4, 1.9), 0)
    shells, members = np.unique(np.round(found**2), return_counts=True)
    assert dict(zip(shells, 2 * members / 64, strict=True)) == {1: 6, 2: 12, 3: 8}


def test_self_pairs_are_dropped_by_identity_not_by_distance():
    assert distances(one_species(np.ones((2, 3)), np.eye(3) * 5, 6), 0).tolist().count(0) == 1
    assert distances(one_species(np.ones((1, 3)), np.eye(3) * 5, 6), 0).tolist() == [5, 5, 5]


def test_a_distance_does_not_depend_on_the_cut_off():
    positions = np.random.default_rng(3).uniform(-30, 30, (400, 3))
    vectors = np.array([[11.3, 0, 0], [3.1, 12.7, 0], [-4.9, 2.3, 10.1]])
    short, long = (np.sort(distances(one_species(positions, vectors, r), 0)) for r in (3, 7))
    np.testing.assert_array_equal(short, long[long < 3])


def test_counts_go_beyond_32_bits():
    many = np.arange(100_000)
    assert PairSearch({"A": many}, PAIRS[:1], many.astype(np.int32), 1).eligible == 4_999_950_000
    lattice = Lattice.up_to(2)
    counts = np.full((1, lattice.size), 2**32 - 1)
    one_species(np.array([[0, 0, 0], [1, 0, 0]]), np.eye(3) * 9, 2).count(lattice, counts)
    assert counts.max() == 2**32


@given(st.floats(1e-3, 1e4))
def test_lattice_is_fine_and_ends_at_the_cut_off(r_max):
    edges = Lattice.up_to(r_max).edges
    assert 10_000 <= edges.size - 1 <= 25_000
    assert edges[-1] == r_max
    assert np.diff(edges).min() > 0.49 * np.diff(edges).mean()


def test_distances_of_a_large_frame_come_in_bounded_batches():
    positions = np.random.default_rng(0).uniform(0, 40, (20_000, 3))
    sizes = [
        batch.size for batch, _ in one_species(positions, np.eye(3) * 40, 6).distances(0, 10_000)
    ]
    assert sum(sizes) == pytest.approx(20_000**2 / 2 * 4 / 3 * np.pi * 6**3 / 40**3, rel=0.005)
    assert max(sizes) < 20_000


@pytest.mark.parametrize("side", [8.0, 9.7, float(np.float32(11.3)), 16 - 1e-7])
@pytest.mark.parametrize("reach", [0.3, 0.5 - 1e-7, 0.5, 0.5 + 1e-7])
def test_folding_finds_what_images_do_for_atoms_on_faces_and_at_half_the_box(side, reach):
    """A cell with a vector turned round is the same lattice, and is never folded."""
    rng, cube = np.random.default_rng(4), np.eye(3) * side
    positions = rng.integers(-4, 9, (150, 3)) * side / 4 + rng.choice([0, 3e-8, -3e-8], (150, 3))
    positions[:, 2] = rng.choice([0, side / 2, 1, 2], 150).astype(np.float32)
    folded, imaged = (one_species(positions, v, reach * side) for v in (cube, cube * [1, 1, -1]))
    np.testing.assert_allclose(*(np.sort(distances(one, 0)) for one in (folded, imaged)), atol=1e-6)


def test_a_frame_is_kept_when_its_reader_uses_the_array_again():
    positions = np.random.default_rng(5).uniform(0, 9, (50, 3)).astype(np.float32)
    for r_max in (4, 11):
        expected = distances(one_species(positions, np.eye(3) * 9, r_max), 0)
        neighbours = one_species(borrowed := positions.copy(), np.eye(3) * 9, r_max)
        borrowed[:] = 0
        np.testing.assert_array_equal(distances(neighbours, 0), expected)
