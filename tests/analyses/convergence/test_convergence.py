"""`convergence` on an ideal gas, whose g and whose errors are known."""

import re

import numpy as np
import pytest
import xarray as xr
from bokeh.document import Document
from numpy.testing import assert_allclose

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning

R = np.linspace(1, 3, 9)
FIT = {"r": R, "r_max": 3.2, "method": "histogram", "pairs": ["Ar-Ar"]}


def test_it_shows_the_transient_and_agrees_with_rdf(gas):
    source = gas(256, 48, step=0.5)
    result = daskrdf.convergence(source, **FIT).compute().isel(pair=0)
    settled = daskrdf.rdf(source, discard="auto", **FIT).compute()
    assert result.discard == settled.discard >= 24
    assert result.final_error == settled.g_err.max() == pytest.approx(result.largest_error[-1])
    assert_allclose(result.time, np.arange(32) * 4)
    assert result.deviation[:6].min() > result.deviation[6:].max()
    assert result.g_change.sel(r=slice(0.3, 1)).mean() > 1
    held = (result.peak_height_lower <= 1) & (result.peak_height_upper >= 1)
    assert held[6:].mean() >= 0.85


def test_the_forecast_is_that_of_counting_statistics(gas):
    """The innermost bin has by far the fewest counts, and its error is 1 / their root."""
    per_frame = 40 * 39 / 2 / 8**3 * 4 / 3 * np.pi * (0.75**3 - 0.25**3)
    target = (per_frame * 640) ** -0.5
    options = FIT | {"r": np.linspace(0.5, 3, 6)}
    results = (daskrdf.convergence(gas(128, seed=i), target, **options).compute() for i in range(6))
    ratios = np.array([(one.frames_needed + one.n_frames).item() / 640 for one in results])
    assert np.mean((ratios >= 0.5) & (ratios <= 2)) >= 0.8
    assert daskrdf.convergence(gas(128), 0.5, **FIT).frames_needed == 0


def test_it_makes_no_forecast_for_a_run_that_has_not_settled(gas):
    with pytest.warns(DaskRDFWarning, match="has not settled"):
        result = daskrdf.convergence(gas(128, 90), **FIT).compute()
    assert result.frames_needed.isnull().all()


@pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
@pytest.mark.parametrize("n_frames", [1, 3])
def test_a_few_frames_are_too_short_to_tell(gas, n_frames):
    result = daskrdf.convergence(gas(n_frames), **FIT).compute()
    assert "too short to tell" in result.warnings.item()


def test_an_error_that_does_not_fall_gets_a_warning(gas):
    with pytest.warns(DaskRDFWarning, match="hardly falls"):
        daskrdf.convergence(gas(64), pairs=["Ar-Ar"], r_max=3).compute()


def test_a_bad_target_is_refused(gas):
    with pytest.raises(DaskRDFError, match="target_error is 0"):
        daskrdf.convergence(gas(8), 0)


def test_the_command_takes_a_count_store(gas, command, tmp_path):
    daskrdf.count(source := gas(64, 12), tmp_path / "a.zarr", r_max=3.2, pairs=["Ar-Ar"])
    words = "--grid", 1, 3, 9, "--method", "histogram", "--target-error", 0.02, "-o", "c.nc"
    status, table, _ = command("convergence", "a.zarr", *words)
    assert status == 0
    assert "more frames for 0.02" in table
    direct = daskrdf.convergence(source, 0.02, **FIT).compute()
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "c.nc"), direct)


def test_the_live_page_shows_the_same(gas):
    from daskrdf.view.live.downloads import Downloads
    from daskrdf.view.live.page import LivePage

    source, options = gas(64, 12), FIT | {"pairs": ["Ne-Ne", "Ar-Ar"]}
    expected = daskrdf.convergence(source, **options).compute().isel(pair=0)
    settled = daskrdf.rdf(source, discard="auto", **options).compute()
    with daskrdf.live(source, discard="auto", **options) as view:
        xr.testing.assert_identical(view.result(), settled)
        LivePage(
            view._progress, "", view._dismissed, Downloads(), page := Document()
        )._refresh_history()
    shown = page.get_model_by_name("history curves").data
    assert_allclose(shown["deviation"], expected.deviation, rtol=1e-6)
    cells = rf">{expected.discard.item():g}</td><td[^>]*>settled"
    assert re.search(cells, page.get_model_by_name("convergence").text)
