"""Results of many curves share chunks, and nothing is computed that was not asked for."""

import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from dask.utils import key_split
from oracles import universe

import daskrdf
from daskrdf.pipeline import analysis

pytestmark = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")


def mixture(seed=0):
    """Six species, of which the last is one atom."""
    positions = np.random.default_rng(seed).uniform(0, 12, (6, 51, 3))
    return universe(positions, [12, 12, 12, 90, 90, 90], list("ABCDE" * 10 + "F"))


def test_a_pair_is_the_same_among_many():
    every = daskrdf.rdf(mixture(), windows=2)
    assert every.g.data.npartitions <= 10 < every.sizes["pair"]
    every = every.compute()
    for pair in ("A-A", "B-E", "E-F"):
        alone = daskrdf.rdf(mixture(), windows=2, pairs=[pair]).compute()
        xr.testing.assert_equal(every.sel(pair=[pair]), alone)


def test_selecting_a_run_counts_no_other():
    runs = daskrdf.rdf({k: mixture(k) for k in range(12)}, pairs=["A-B"])
    names = []
    with Callback(posttask=lambda key, *_: names.append(key_split(key))):
        runs.g.sel(run=3).compute(scheduler="synchronous")
    assert names.count("count-pairs") == 6


def test_g_alone_needs_no_replicate(monkeypatch):
    monkeypatch.setattr(analysis, "replicate", lambda *_: pytest.fail("replicates were computed"))
    assert daskrdf.rdf(mixture()).g.compute(scheduler="synchronous").max() > 0
