"""Test long runs, in which a few followed molecules show the variance that outlasts the run."""

import shutil

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import DATA, brute_force, counted, within

import daskrdf
from daskrdf import DaskRDFWarning, Source
from daskrdf.counts import blocks
from daskrdf.pairs.lattice import Lattice
from daskrdf.pairs.search import Neighbours, PairSearch
from daskrdf.pairs.teams import BINS, FOLLOWED_SIZE, TABLE_SIZE, TEAM_SLOTS, ByTeam, Teams, bounds

quiet = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
COARSE = {"method": "histogram", "dr": 0.25}


@pytest.fixture
def thinned(monkeypatch):
    """Small runs are treated as long ones, which count teams in few of their frames."""
    monkeypatch.setattr(blocks, "_BY_TEAM", 1)


def partly_frozen(seed, n_frames, n=120, frozen=40):
    x = np.random.default_rng(seed).random((n_frames, n, 3), "f4") * 10
    x[:, :frozen] = x[0, :frozen]
    return x


@settings(max_examples=20)
@given(seed=st.integers(0, 2**32), n_a=st.integers(2, 60), like=st.booleans(), turn=st.booleans())
def test_the_table_equals_brute_force(seed, n_a, like, turn):
    """Molecules are followed whether or not it is the frame's ``turn`` for all teams."""
    rng, lattice, n = np.random.default_rng(seed), Lattice.up_to(4.0), n_a + 100
    x, species = rng.uniform(0, 9, (n, 3)), {"A": np.arange(n_a), "B": np.arange(n_a, n)}
    teams = {name: Teams.dealt(atoms) for name, atoms in species.items()}
    pair, groups = ("A", "A" if like else "B"), np.arange(n, dtype=np.int32)
    tables = [np.zeros((1, size), np.int64) for size in (TABLE_SIZE, FOLLOWED_SIZE, lattice.size)]
    by_team = ByTeam(tables[0], np.full(1, turn, np.int64), tables[1], np.full(1, 3, np.int64))
    search = PairSearch(species, (pair,), groups, 4.0, None, teams)
    Neighbours(search, x, np.eye(3) * 9).count(lattice, tables[2], by_team)

    expected, edges = np.zeros((TEAM_SLOTS, BINS)), lattice.edges[bounds(lattice.size)]
    for atom in np.flatnonzero(teams["A"].followed):
        distances = brute_force(x, np.eye(3) * 9, [atom], species[pair[1]], 4.0)
        expected[teams["A"].team[atom]] += 3 * np.histogram(distances, edges)[0]
    # Rounding may move a pair into the next bin.
    assert abs(tables[1].reshape(TEAM_SLOTS, BINS) - expected)[1:].sum() <= 12


@quiet
def test_a_thinned_run_keeps_the_variance_of_its_frozen_atoms(thinned):
    """Pairs in a periodic box are pairwise independent, so the variance is known."""
    r, n_frames = np.arange(2.0, 5, 0.5), 600
    share, still, pairs = 4 / 3 * np.pi * r**3 / 1000, 40 * 39 / 2, 120 * 119 / 2
    exact = (2 / 120) ** 2 * share * (1 - share) * (still + (pairs - still) / n_frames)
    runs = {seed: Source(partly_frozen(seed, n_frames), box=10) for seed in range(10)}
    stated = daskrdf.rdf(runs, r=r, r_max=5, method="histogram").coordination_err ** 2
    assert 0.75 < float(np.sqrt((stated / exact).mean())) < 1.7


@quiet
def test_every_route_follows_the_same_molecules(thinned, tmp_path):
    x, types = partly_frozen(0, 300), ["A", "B", "B"] * 40
    whole, start = (Source(own, box=10, types=types) for own in (x, x[:110]))
    direct = daskrdf.rdf(whole, r_max=5, **COARSE).compute()
    daskrdf.extract(whole, tmp_path / "samples.zarr", r_max=5)
    daskrdf.count(start, tmp_path / "counts.zarr", r_max=5)
    daskrdf.count(whole, tmp_path / "counts.zarr", r_max=5, append=True)
    for name in ("samples.zarr", "counts.zarr"):
        xr.testing.assert_allclose(
            daskrdf.rdf(tmp_path / name, **COARSE)[["g", "g_err", "coordination_err"]],
            direct[["g", "g_err", "coordination_err"]],
        )


def test_an_older_count_store_grows_and_says_which_errors_it_has(thinned, tmp_path):
    shutil.unpack_archive(DATA / "counts-1.zip", tmp_path)
    x = np.load(tmp_path / "positions.npy")
    x = np.concatenate([x, np.random.default_rng(0).uniform(0, 6, (300, 12, 3)).astype(x.dtype)])
    source = Source(x, box=6, types=["A"] * 4 + ["B"] * 8)
    grown = daskrdf.count(source, tmp_path / "counts.zarr", append=True)
    with pytest.warns(DaskRDFWarning, match="an earlier release counted frames of this store"):
        result = daskrdf.rdf(grown, **COARSE).compute()
    np.testing.assert_array_equal(result.g, daskrdf.rdf(source, **COARSE).g)


@pytest.mark.parametrize("archive", ["counts-3", "format-4"])
def test_stores_with_followed_molecules_open(archive, tmp_path):
    shutil.unpack_archive(DATA / f"{archive}.zip", tmp_path)
    x, (store,) = np.load(tmp_path / "positions.npy"), tmp_path.glob("*.zarr")
    source, search = Source(x, box=6, types=["A"] * 32 + ["B"] * 8), {"pairs": ["A-A", "A-B"]}
    if archive == "counts-3":
        assert daskrdf.rdf(store, **COARSE).n_frames.values.tolist() == [4, 4]
        grown = daskrdf.count(source, store, r_max=2.5, append=True, **search)
        new = daskrdf.count(source, tmp_path / "new.zarr", r_max=2.5, **search)
        np.testing.assert_array_equal(grown.followed, new.followed)
    else:
        saved, names = xr.load_dataset(tmp_path / "result.nc"), ["g", "g_err"]
        outer = saved.sel(r=slice(1, None))
        xr.testing.assert_allclose(daskrdf.evaluate(saved, outer.r)[names], outer[names])
        assert np.isfinite(daskrdf.kirkwood_buff(saved).kirkwood_buff_err).all()
    result = daskrdf.rdf(store, **COARSE).compute()
    distances = [brute_force(own, np.eye(3) * 6, range(32), range(32, 40), 2.5) for own in x]
    np.testing.assert_array_equal(counted(result, "A-B"), within(distances, result.r))
