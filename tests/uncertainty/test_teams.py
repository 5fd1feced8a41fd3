"""Test the errors from the variance between teams: their tables, their reach and their limits."""

import shutil

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import DATA, gas, moving_gas, universe

import daskrdf
from daskrdf import DaskRDFWarning
from daskrdf.pairs.lattice import Lattice
from daskrdf.pairs.search import Neighbours, PairSearch
from daskrdf.pairs.teams import N_TEAMS, TABLE_SIZE, ByTeam, Teams, bounds, deal, sizes, unpack
from daskrdf.uncertainty.haar_tree import HaarTree

quiet = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
IONS = {"types": ["A"] * 10 + ["B"] * 140}
ERRORS = ["g_err", "g_lower", "g_upper", "pmf_err", "coordination_err"]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


@settings(max_examples=20)
@given(seed=st.integers(0, 2**32), n_a=st.integers(1, 70), n_b=st.integers(1, 70))
def test_tables_equal_brute_force(seed, n_a, n_b):
    rng, lattice = np.random.default_rng(seed), Lattice.up_to(4.0)
    x = rng.uniform(0, 9, (n_a + n_b, 3))
    species = {"A": np.arange(n_a), "B": n_a + np.arange(n_b)}
    team = rng.integers(0, N_TEAMS + 1, n_a + n_b).astype(np.int32)
    teams = {name: Teams(team[atoms], atoms.size) for name, atoms in species.items()}
    groups = np.arange(n_a + n_b, dtype=np.int32)
    search = PairSearch(species, (("A", "B"),), groups, 4.0, None, teams)
    by_team = ByTeam(np.zeros((1, TABLE_SIZE), np.int64), np.ones(1, np.int64))
    counts = np.zeros((1, lattice.size), np.int64)
    Neighbours(search, x, np.eye(3) * 9).count(lattice, counts, by_team)

    gaps = x[:n_a, None] - x[n_a:]
    d = np.linalg.norm(gaps - 9 * np.rint(gaps / 9), axis=2)
    labels = np.broadcast_arrays(team[:n_a, None], team[n_a:])
    edges = [np.arange(17), np.arange(17), lattice.edges[bounds(lattice.size)]]
    expected = np.histogramdd([v.ravel() for v in (*labels, d)], edges)[0]
    sides, both = unpack(by_team.tables[0])
    # Rounding may move a pair into the next bin.
    assert abs(sides - [expected.sum(axis=1), expected.sum(axis=0)]).sum() <= 4
    assert abs(both - expected.reshape(*both.shape, -1).sum(axis=3)).sum() <= 2


@given(names=st.sets(st.integers(0, 10**9), max_size=200))
def test_teams_are_even_and_ignore_the_order(names):
    names = np.array(sorted(names), int)
    team = deal(names)
    np.testing.assert_array_equal(np.bincount(team, minlength=N_TEAMS + 1)[1:], sizes(names.size))
    np.testing.assert_array_equal(deal(names[::-1])[::-1], team)


def test_halving_loses_nothing():
    rng = np.random.default_rng(0)
    tree, deviations = HaarTree.of(rng.poisson(3, 64) * 1.0), rng.normal(size=(5, 64))
    np.testing.assert_allclose(tree.join(tree.split(deviations)), deviations, atol=1e-12)


@quiet
@pytest.mark.parametrize(("n_frames", "step"), [(1, 0), (3, 0.001), (64, 0), (64, 0.002)])
def test_a_frozen_gas_has_the_errors_of_poisson_counts(n_frames, step):
    """This holds for any number of frames, and for like and unlike pairs."""
    r, squares = np.arange(2.25, 5, 0.5), []
    for seed in range(12):
        u = moving_gas(n_frames, step, seed, **IONS)
        one = daskrdf.rdf(u, pairs=["A-B", "B-B"], r=r, method="histogram").compute()
        share = 4 / 3 * np.pi * ((r + 0.25) ** 3 - (r - 0.25) ** 3) / 1000
        squares.append(one.g_err.values**2 * one.eligible.values[:, None] * share / (1 - share))
    np.testing.assert_allclose(np.sqrt(np.mean(squares, axis=(0, 2))), 1, atol=0.2)


def test_independent_frames_keep_the_errors_of_time():
    u, options = gas(64, 150, **IONS), {"method": "histogram", "dr": 0.25}
    both, plain = (daskrdf.rdf(u, n_blocks=n, **options).compute() for n in (None, 16))
    assert (both.error_kind == "time and particles").all()
    assert (plain.error_kind == "time").all()
    assert 1 <= rms(both.g_err[1:, 4:]) / rms(plain.g_err[1:, 4:]) < 1.2


@quiet
def test_molecules_are_witnesses_as_a_whole():
    """Each atom has a twin in the same place, which doubles the counts and tells nothing new."""
    x, options = gas(1, 150).trajectory.get_array(), {"method": "histogram", "dr": 0.5}
    twins = universe(np.repeat(x, 2, axis=1), 10, residues=np.arange(300) // 2)
    doubled = daskrdf.rdf(twins, exclude="residue", **options).g_err[0, 3:]
    assert 0.7 < rms(doubled) / rms(daskrdf.rdf(universe(x, 10), **options).g_err[0, 3:]) < 1.4


@quiet
def test_they_reach_the_replicates_the_integrals_and_the_smoothing():
    u, options = moving_gas(64, 0.004, 0, **IONS), {"pairs": ["A-B"], "temperature": 300}
    both, plain = (daskrdf.rdf(u, n_blocks=n, **options).compute() for n in (None, 16))
    assert both.n_modes <= 3
    assert both.n_effective < 1.5

    def errors(result):
        spread = result.g_replicates - result.g_replicates.mean("replicate")
        yield rms(np.sqrt((result.replicate_weight * spread**2).sum("replicate"))[0, 200:])
        yield rms(result.coordination_err[0, 300:])

    for ours, theirs in zip(errors(both), errors(plain), strict=True):
        assert ours > 3 * theirs
    again = daskrdf.evaluate(both, both.r)
    xr.testing.assert_allclose(again[ERRORS[:4]], both[ERRORS[:4]])

    found = [
        daskrdf.structure_factor(
            daskrdf.rdf(moving_gas(16, 0.002, seed), method="histogram"), [2.0]
        )
        for seed in range(16)
    ]
    assert 0.6 < rms([one.s_err for one in found]) / rms([one.s - 1 for one in found]) < 1.8


@quiet
def test_every_route_gives_the_same_errors(tmp_path):
    u, weights = moving_gas(40, 0.02, 1, **IONS), np.linspace(1, 3, 40)
    daskrdf.extract(u, tmp_path / "s.zarr")
    rechunked = xr.open_zarr(tmp_path / "s.zarr").chunk({"frame": 7, "sample": 1000})
    for options in ({}, {"weights": weights}, {"windows": 2}):
        direct = daskrdf.rdf(u, **options).compute()
        assert (direct.error_kind == "time and particles").all()
        for source in (tmp_path / "s.zarr", rechunked):
            with dask.config.set(scheduler="synchronous"):
                xr.testing.assert_equal(daskrdf.rdf(source, **options).compute(), direct)


@quiet
def test_pooled_runs_and_equal_weights_agree_with_the_plain_run():
    u, options = moving_gas(32, 0.004, 2, **IONS), {"pairs": ["A-B"], "method": "histogram"}
    options["dr"] = 0.5
    plain = daskrdf.rdf(u, **options).g_err.values
    halves = {k: {"source": u, "frames": slice(16 * k, 16 * k + 16)} for k in range(2)}
    # Halves that differ are taken for independent runs, which changes the errors a little.
    np.testing.assert_allclose(daskrdf.rdf(halves, pool=True, **options).g_err, plain, rtol=0.02)
    np.testing.assert_allclose(daskrdf.rdf(u, weights=np.full(32, 7.0), **options).g_err, plain)


def test_sources_that_name_no_particles_say_so(tmp_path):
    shutil.unpack_archive(DATA / "format-1.zip", tmp_path)
    lists = list(np.cbrt(np.random.default_rng(0).random((8, 500))) * 4)
    ready = daskrdf.Distances({"A-B": lists}, volume=1000, particles={"A": 20, "B": 90})
    for source, options in ((tmp_path / "samples.zarr", {}), (ready, {"r_max": 4})):
        assert (daskrdf.rdf(source, **options).error_kind == "time").all()
        with pytest.warns(DaskRDFWarning, match="one frame, and the source does not say"):
            one = daskrdf.rdf(source, frames=slice(1), **options).compute()
        assert (one.error_kind == "none").all()
        assert one[ERRORS].to_dataarray().isnull().all()
    assert daskrdf.density(lists[0]).error_kind == "time"


@pytest.mark.parametrize("n_frames", [1, 20])
def test_one_particle_that_never_moves_has_no_errors(n_frames):
    u = moving_gas(n_frames, 0, 0, types=["A"] + ["B"] * 149)
    with pytest.warns(DaskRDFWarning) as caught:
        result = daskrdf.rdf(u, pairs=["A-B"]).compute()
    assert any("nothing shows the errors of A-B" in str(warning.message) for warning in caught)
    assert "too few particles" in result.warnings.item()
    assert result[ERRORS].to_dataarray().isnull().all()
    assert result.n_modes <= 6


@pytest.mark.parametrize("step", [0, 0.01])
def test_one_pair_that_stays_together_has_no_errors(step):
    x = np.array([[1, 1, 1], [3, 1, 1]]) + np.random.default_rng(0).normal(0, step, (6, 2, 3))
    with pytest.warns(DaskRDFWarning) as caught:
        result = daskrdf.rdf(universe(x, 10)).compute()
    assert any("nothing shows the errors" in str(warning.message) for warning in caught)
    assert result[ERRORS].to_dataarray().isnull().all()


def test_a_perfect_crystal_has_nan_errors_and_not_zeros():
    x = np.indices((7, 7, 7)).reshape(3, -1).T[None] * 1.0
    with pytest.warns(DaskRDFWarning, match="none that differ"):
        result = daskrdf.rdf(universe(x, 7), r_max=2.9).compute()
    assert result.shell_coordination == pytest.approx(6)
    assert result.shell_coordination_err.isnull().all()


def test_a_shell_that_does_not_exchange_is_named():
    """A and B stay where they are, and C is placed anew in every frame."""
    x = moving_gas(32, 0.003, 0).trajectory.get_array()
    x[:, 80:] = gas(32, 70).trajectory.get_array()
    u = universe(x, 10, types=["A"] * 20 + ["B"] * 60 + ["C"] * 70)
    with pytest.warns(DaskRDFWarning):
        result = daskrdf.rdf(u, pairs=["A-B", "A-C", "C-C"]).compute()
    assert ["hardly exchanged" in text for text in result.warnings.values] == [True, False, False]
    assert "first shell of A-B" in result.warnings.values[0]
