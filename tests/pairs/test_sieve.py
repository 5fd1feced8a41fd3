import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from daskrdf import DaskRDFError, Source, rdf
from daskrdf.pairs.cell import compact_cells
from daskrdf.pairs.search import Neighbours, PairSearch

N_ATOMS = 6001


def search_of(few, many, r_max, pairs=(("many", "few"),)):
    return PairSearch({"many": many, "few": few}, pairs, np.arange(N_ATOMS, dtype=np.int32), r_max)


def distances(search, positions, vectors):
    batches = Neighbours(search, positions, vectors).distances(0)
    return np.sort(np.concatenate([np.empty(0, np.float32), *(found for found, _ in batches)]))


def kept(search, positions, vectors):
    starts = search.members.pick(positions[None], compact_cells(vectors, search.r_max))[1][0]
    return starts[-1] - starts[-2]


@settings(max_examples=60)
@given(
    seed=st.integers(0, 2**32),
    n_few=st.integers(1, 12),
    stride=st.integers(1, 3),
    tilt=st.sampled_from([0, 0.5, 2.5]),
    shape=st.sampled_from([(1, 1, 1), (1, 1, 0.05), (30, 1, 1), (1, 1, 30)]),
    periods=st.sampled_from([0, 1, 40, 5000]),
    reach=st.floats(0.01, 1),
)
def test_no_pair_is_lost(seed, n_few, stride, tilt, shape, periods, reach):
    """The oracle is the search that sorts all atoms, as it must once they pair among themselves."""
    rng = np.random.default_rng(seed)
    lengths = rng.uniform(30, 60, 3) * shape
    vectors = np.diag(lengths) + np.tril(rng.uniform(-tilt, tilt, (3, 3)) * lengths, -1)
    vectors = vectors @ Rotation.from_rotvec(tilt * rng.normal(size=3)).as_matrix()
    r_max = reach * (lengths.prod() / 5 / n_few) ** (1 / 3)
    many, few = np.arange(N_ATOMS)[::stride], rng.choice(N_ATOMS, n_few, replace=False)

    # Every other atom is just within the cut-off of one of the few, where a sieve would lose it.
    positions = rng.random((N_ATOMS, 3)) @ vectors
    edge = np.setdiff1d(many[::2], few)
    steps = rng.normal(size=(edge.size, 3))
    steps *= r_max * (1 - 1e-6) / np.linalg.norm(steps, axis=1, keepdims=True)
    positions[edge] = positions[rng.choice(few, edge.size)] + steps
    positions += rng.integers(-periods, periods + 1, (N_ATOMS, 3)) @ vectors
    positions[np.setdiff1d(np.arange(N_ATOMS), [*many, *few])] = [np.nan, np.inf, -1e30]

    sifting = search_of(few, many, r_max)
    sorting = search_of(few, many, r_max, (("many", "few"), ("many", "many")))
    assert (len(sifting.members.crowds), len(sorting.members.crowds)) == (1, 0)
    expected = distances(sorting, positions, vectors)
    np.testing.assert_array_equal(distances(sifting, positions, vectors), expected)


def test_few_atoms_are_kept_beyond_those_in_reach():
    vectors = np.array([[60.0, 0, 0], [0, 60, 0], [30, 30, 42]])
    positions = (np.random.default_rng(0).random((N_ATOMS, 3)) @ vectors).astype(np.float32)
    search = search_of(np.arange(2), np.arange(2, N_ATOMS), 12.0)
    assert kept(search, positions, vectors) < 2.5 * distances(search, positions, vectors).size


def test_a_crowd_that_is_all_in_reach_is_taken_whole():
    positions = np.random.default_rng(0).uniform(0, 20, (N_ATOMS, 3)).astype(np.float32)
    search, vectors = search_of(np.arange(5), np.arange(5, N_ATOMS), 9.0), np.eye(3) * 20
    assert kept(search, positions, vectors) == N_ATOMS - 5
    gaps = positions[:5, None].astype(float) - positions[5:]
    expected = np.sort(np.linalg.norm(gaps - 20 * np.rint(gaps / 20), axis=2), axis=None)
    np.testing.assert_allclose(distances(search, positions, vectors), expected[expected < 9], 1e-6)


@pytest.mark.parametrize("value", [np.nan, -np.inf, -1e9, 1e300])
@pytest.mark.parametrize("atom", [1, 3000, N_ATOMS - 1])
def test_a_wild_atom_is_refused_though_the_sieve_would_drop_it(atom, value):
    positions = np.random.default_rng(0).uniform(0, 60, (2, N_ATOMS, 3))
    positions[1, atom, atom % 3] = value
    source = Source(positions, box=60, types=np.repeat(["few", "many"], [2, N_ATOMS - 2]))
    with pytest.raises(DaskRDFError, match=f"frame 1 has NaN.*index {atom} "):
        rdf(source, pairs=["few-many"], r_max=5).compute()
