"""A long run's counts are summed in groups of pairs, and no task holds all of them."""

import numpy as np
import pytest
import xarray as xr
from dask.sizeof import sizeof
from dask.utils import key_split

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning
from daskrdf.counts.counts import Counts
from daskrdf.pipeline import from_frames, merging

OPTIONS = {"r_max": 4, "method": "histogram"}


def mixture(n_frames=16, boxes=10.0):
    positions = np.random.default_rng(0).uniform(0, 10, (n_frames, 80, 3))
    return daskrdf.Source(positions, box=boxes, types=np.repeat([*"ABCD"], 20))


def names_of_tasks(result):
    return {key_split(key) for key in result.g.data.dask}


@pytest.fixture
def split(monkeypatch):
    """From its call on, the 16 tasks of a short run are summed in five stretches."""
    return lambda: monkeypatch.setattr(merging, "_LEAST_TASKS_PER_STRETCH", 3)


@pytest.mark.parametrize("weights", [None, np.linspace(0.5, 9, 16)])
def test_groups_of_pairs_give_the_same_result(split, weights):
    whole = daskrdf.rdf(mixture(), weights=weights, **OPTIONS)
    split()
    in_groups = daskrdf.rdf(mixture(), weights=weights, **OPTIONS)
    assert "split-counts" in names_of_tasks(in_groups) - names_of_tasks(whole)
    xr.testing.assert_equal(in_groups.compute(), whole.compute())


def test_groups_of_pairs_are_checked_as_a_whole(split):
    split()
    with pytest.raises(DaskRDFError, match="no pair of atoms is within"):
        daskrdf.rdf(mixture(), r_max=0.001).compute()
    boxes = np.full((70, 3), 10.0)
    boxes[37] = 7.0  # in a frame that planning does not probe
    result = daskrdf.rdf(mixture(70, boxes), **OPTIONS)
    with pytest.warns(DaskRDFWarning, match="half the narrowest box"):
        result.g[0].compute()


def test_tasks_grow_as_the_root_of_a_long_run(monkeypatch):
    def n_tasks(pairs_per_frame):
        monkeypatch.setattr(from_frames, "_work", lambda _: pairs_per_frame)
        positions = np.broadcast_to(np.random.default_rng(0).uniform(0, 10, (20, 3)), (9000, 20, 3))
        graph = daskrdf.rdf(daskrdf.Source(positions, box=10), **OPTIONS).g.data.dask
        return sum(key_split(key) == "count-pairs" for key in graph)

    assert n_tasks(4e8) == pytest.approx(2 * n_tasks(1e8), rel=0.01)


def test_dask_knows_the_size_of_counts():
    counts = Counts(cells={slot: np.zeros((5, 10_000), np.uint16) for slot in range(3)})
    assert sizeof(counts) == pytest.approx(300_000, rel=0.05)
