"""The calibration benchmark has a row for every error, and knows its systems' truths."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest

import daskrdf

pytestmark = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
FOLDER = Path(__file__).parents[2] / "benchmarks" / "calibration"
NO_ERRORS = {
    "example_files",
    *("count", "extract", "open_samples", "pieces", "live", "plot", "plot_fit", "save"),
    *("DaskRDFError", "DaskRDFWarning", "Distances", "Source", "__version__"),
}
# `evaluate` and `summary` give these as the result has them, and `scattering` repeats the user's
# own errors.
REPEATED = {f"evaluate {name}" for name in ("g", "pmf", "pdf", "free_energy")}
REPEATED |= {f"summary {place}_{name}" for place in ("peak", "minimum") for name in "rg"}
REPEATED |= {"summary shell_coordination", "summary shell_coordination_reverse"}
REPEATED |= {"scattering measured"}


@pytest.fixture(scope="module")
def calibration():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(FOLDER)
        yield importlib.import_module("run")
    for path in FOLDER.glob("*.py"):
        sys.modules.pop(path.stem, None)


def test_every_public_variable_with_an_error_has_a_row(calibration, monkeypatch):
    stated, called = set(), set()

    def watched(name, function):
        def call(*arguments, **options):
            result = function(*arguments, **options)
            called.add(name)
            for variable in result:
                stem, _, end = variable.rpartition("_")
                if end in ("err", "lower", "upper"):
                    stated.add(f"{name} {stem}")
            return result

        return call

    functions = set(daskrdf.__all__) - NO_ERRORS
    for name in functions:
        monkeypatch.setattr(daskrdf, name, watched(name, getattr(daskrdf, name)), raising=False)
    conditions = "short run", "two short runs", "film", "two stays"
    runs = [calibration.one_run(name, 0, 0) for name in conditions]
    rows = {reading.row.removesuffix(" of charge") for run in runs for reading in run}
    assert called == functions
    assert stated - REPEATED == rows


@pytest.mark.parametrize("condition", ["slab", "droplet", "window", "surface"])
def test_the_errors_of_a_reference_have_the_right_size(calibration, condition):
    runs = [calibration.one_run(condition, 0, number) for number in range(12)]
    cell = calibration.cell([run[0] for run in runs])
    assert cell["coverage"] > 85
    assert 0.7 < cell["ratio"] < 1.8


def test_a_cell_measures_coverage_ratio_and_bias(calibration):
    from measures import Reading

    off = np.random.default_rng(0).normal(1, 1, (4000, 3))
    cell = calibration.cell([Reading("", own, np.full(3, 2), abs(own) < 2, False) for own in off])
    expected = {"coverage": 84, "ratio": 2**0.5, "bias": 0.5, "warned": 0, "given": 1}
    assert cell == pytest.approx(expected, rel=0.04)
