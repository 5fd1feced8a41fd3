"""A warning points at the user's line wherever it arises, and is shown once."""

import inspect
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
from distributed import Client, warn

import daskrdf


def far_apart():
    """Return a lazy result whose fit warns that A-B has no pair, and the line that made it."""
    positions = np.random.default_rng(0).uniform(0, 3, (20, 60, 3))
    positions[:, 40:] += 10
    source = daskrdf.Source(positions, box=20, types=["A"] * 40 + ["B"] * 20)
    return daskrdf.rdf(source, pairs=["A-A", "A-B"], r_max=2), inspect.currentframe().f_lineno


@contextmanager
def shown(action="default"):
    with warnings.catch_warnings(record=True, action=action) as caught:
        yield caught


def places(caught, words="has no pair within"):
    return [(w.filename, w.lineno) for w in caught if words in str(w.message)]


@pytest.mark.parametrize(
    "compute",
    [
        lambda result: result.compute(),
        lambda result: result.load(),
        lambda result: result.g.values,
        lambda result: result.compute(scheduler="synchronous"),
        daskrdf.summary,
    ],
)
def test_a_task_warns_at_the_call(compute):
    with shown() as caught:
        result, line = far_apart()
        compute(result)
    assert places(caught) == [(__file__, line)]


@pytest.mark.parametrize(("action", "times"), [("default", 1), ("always", 2)])
def test_computing_again_repeats_nothing_unless_asked(action, times):
    result, _ = far_apart()
    with shown("ignore"):
        result.compute()
    with shown(action) as first:
        result.compute()
    with shown(action) as second:
        result.compute()
    assert len(places(first + second)) == times


def test_a_warning_that_is_an_error_stops_every_computation():
    result, _ = far_apart()
    for _ in range(2):
        with pytest.raises(daskrdf.DaskRDFWarning, match="has no pair within"):
            result.sel(pair="A-B").g.compute()


def test_a_worker_warns_at_the_call(capfd):
    with shown() as caught:
        early, line = far_apart()
        with Client(
            n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as client:
            for result in (early, early, far_apart()[0]):
                result.compute()
            client.submit(warn, "another library's").result()
    assert places(caught) == [(__file__, line)] * 2
    assert len(places(caught, "another library's")) == 1
    assert "has no pair within" not in capfd.readouterr().err  # nor does the worker print it


def test_a_warning_of_the_call_itself():
    with shown() as caught:
        _, line = daskrdf.density([1.0, 2.0, 4.0]), inspect.currentframe().f_lineno
    assert places(caught, "only 3 points") == [(__file__, line)]
