"""The report and the live page, in headless Chromium."""

import re
import shutil
import signal
import subprocess
import sys
import time
from itertools import chain

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from oracles import WATER_FILES, gas
from playwright.sync_api import expect, sync_playwright

import daskrdf
from daskrdf.trajectories.arrays import ArrayReader
from daskrdf.trajectories.batch import Batch

CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
CURVE = "Array.from(Bokeh.documents[0].get_model_by_name('curves').data.g)"


@pytest.fixture
def page():
    """A page that fails the test on a console error, or on a request that leaves the machine."""
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed")
    faults = []

    def local_only(route):
        if re.match(r"file:|http://127\.0\.0\.1:", route.request.url):
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(viewport={"width": 1250, "height": 1000})
        page.route("**/*", local_only)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        yield page
        assert not faults
        browser.close()


def shows(page, g):
    """Wait until the plot holds this curve."""
    same = f"g => window.Bokeh?.documents[0] && {CURVE}.length == g.length"
    same += f" && {CURVE}.every((v, i) => Math.abs(v - g[i]) < 1e-5)"
    page.wait_for_function(same, arg=np.asarray(g).tolist(), timeout=20_000)


def overlays(page, curves):
    """Wait until the plot holds the first of these, and the others over it."""
    shows(page, curves[0])
    same = "rest => { const g = Bokeh.documents[0].get_model_by_name('overlay').data.g;"
    same += " return g.length == rest.length"
    same += " && rest.every((one, k) => one.every((v, i) => Math.abs(v - g[k][i]) < 1e-5)); }"
    page.wait_for_function(same, arg=np.asarray(curves[1:]).tolist(), timeout=20_000)


def data_of(page, name):
    return page.evaluate(f"({{...Bokeh.documents[0].get_model_by_name('{name}').data}})")


def fits_its_window(page):
    """Tell whether nothing sticks out to the side, and no plot is squeezed."""
    page.wait_for_function("Bokeh.documents[0].is_idle")
    widths = [plot.bounding_box()["width"] for plot in page.locator(".bk-Figure").all()]
    is_whole = page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return is_whole and min(widths) > 500


@pytest.fixture
def slow_frames(monkeypatch):
    """Frames that take a while to read. Gives the list of those that were."""
    read, original = [], ArrayReader.batches

    def slowly(self, frames, in_memory):
        for frame in chain.from_iterable(original(self, frames, in_memory)):
            time.sleep(0.1)
            read.append(frame.number)
            yield Batch.of(frame)

    monkeypatch.setattr(ArrayReader, "batches", slowly)
    return read


def test_a_report_of_55_pairs(page, command, tmp_path):
    names = ["<b>Na</b>", "=1+1", "</script>", "$$x$$", *"EFGHIJ"]
    u = gas(6, 600)
    u.atoms.write(tmp_path / "gas.xyz", frames="all")
    species = [
        word
        for i, n in enumerate(names)
        for word in ("--species", f"{n}=index {60 * i}:{60 * i + 59}")
    ]
    assert (
        command(
            "rdf", "gas.xyz", "--box", 10, "--r-max", 5.5, *species, "-o", "a.html", "-o", "a.nc"
        )[0]
        == 0
    )
    result = xr.load_dataset(tmp_path / "a.nc")

    page.goto((tmp_path / "a.html").as_uri())
    shows(page, result.g[0])
    assert page.locator("#shells td:first-child").all_inner_texts() == result.pair.values.tolist()
    assert page.locator("canvas").count() >= 4
    expect(page.locator("#warnings")).to_contain_text("all periodic images")
    expect(page.locator("#made")).to_contain_text(
        re.compile(
            f"{daskrdf.__version__}.*daskrdf rdf gas.xyz|daskrdf rdf gas.xyz.*{daskrdf.__version__}"
        )
    )
    before = page.screenshot(clip={"x": 0, "y": 300, "width": 600, "height": 200})
    page.locator("select").select_option(label="=1+1-</script>")
    shows(page, result.g.sel(pair="=1+1-</script>"))
    assert page.screenshot(clip={"x": 0, "y": 300, "width": 600, "height": 200}) != before
    page.locator("#shells tbody tr").nth(54).click()
    shows(page, result.g[54])


def test_a_report_overlays_the_runs(page, tmp_path):
    names = ["<i>cold</i>", "?$$hot$$", "third"]
    runs = {name: gas(6, types="AB" * 50, seed=seed) for seed, name in enumerate(names)}
    result = daskrdf.rdf(runs, method="histogram", dr=0.5).compute()
    page.goto(daskrdf.save(result, tmp_path / "a.html")[0].as_uri())
    overlays(page, result.g.sel(pair="A-A"))
    page.locator("select").select_option(label="A-B")
    overlays(page, result.g.sel(pair="A-B"))
    page.get_by_label(names[0]).uncheck()
    overlays(page, result.g.sel(pair="A-B")[1:])
    expect(page.locator("span", has_text="?$$hot$$, A-B")).to_be_visible()
    page.locator("#shells tbody tr").nth(2).click()
    overlays(page, result.g.sel(pair="B-B"))
    expect(page.locator("#shells tr.shown")).to_have_count(3)


def test_the_live_page_overlays_a_batch_and_downloads_what_it_shows(page, tmp_path):
    sources = [gas(12, types="AB" * 50, seed=seed) for seed in range(2)]
    daskrdf.count(sources[0], tmp_path / "a.zarr")
    runs = {
        "<b>stored</b>": tmp_path / "a.zarr",
        "=direct": sources[1],
        "lost": tmp_path / "no.zarr",
    }
    options = {"method": "histogram", "dr": 0.5}
    with pytest.warns(daskrdf.DaskRDFWarning, match="'lost' is left out"):
        result, view = daskrdf.rdf(runs, **options).compute(), daskrdf.live(runs, **options)

    def download(link):
        with page.expect_download() as started:
            page.get_by_role("link", name=link).click()
        return started.value.path()

    with view:
        xr.testing.assert_identical(view.result(), result)
        page.goto(view.url)
        overlays(page, result.g[:2, 0])
        expect(page.get_by_text("run 'lost' is left out")).to_be_visible()
        page.get_by_label("B-B").check()
        shown = result.isel(run=[0, 1], pair=[0, 2])
        overlays(page, shown.g.values.reshape(4, -1))
        saved = xr.load_dataset(download("NetCDF"), engine="h5netcdf")
        xr.testing.assert_equal(saved[["g", "g_err", "fit"]], shown[["g", "g_err", "fit"]])
        page.get_by_label("<b>stored</b>").uncheck()
        overlays(page, shown.g[1])
        table = pd.read_csv(download("CSV"))
        assert (set(table.run), set(table.pair)) == ({"'=direct"}, {"A-A", "B-B"})
        np.testing.assert_allclose(table.g, shown.g[1].values.ravel())
        assert page.request.get(f"{view.url}shown/0/daskrdf.csv").status == 404
        page.get_by_label("=direct").uncheck()
        expect(page.get_by_text("no run is chosen")).to_be_visible()
        page.goto("about:blank")


def test_the_live_view_of_count_stores_equals_rdf(tmp_path):
    stores = [tmp_path / f"{seed}.zarr" for seed in range(2)]
    for seed, store in enumerate(stores):
        daskrdf.count(gas(10 + 260 * seed, 30, seed=seed), store)
    for source, options in ((stores[1], {}), (stores, {"pool": True})):
        expected = daskrdf.rdf(source, **options).compute()
        with daskrdf.live(source, **options) as view:
            xr.testing.assert_identical(view.result(), expected)


def test_a_report_of_a_density(page, tmp_path):
    result = daskrdf.density(np.random.default_rng(0).normal(size=2000))
    page.goto(daskrdf.save(result, tmp_path / "a.html")[0].as_uri())
    expect(page.locator("canvas").first).to_be_visible()
    expect(page.locator("#shells")).to_contain_text("2000")


def test_the_live_page_refits_without_the_trajectory(
    page, water, water_options, water_result, monkeypatch
):
    with daskrdf.live(water, temperature=298, **water_options) as view:
        xr.testing.assert_identical(view.result(), water_result)
        listening = [c for c in psutil.Process().net_connections() if c.status == "LISTEN"]
        assert {c.laddr.ip for c in listening} == {"127.0.0.1"}
        expected = {
            "spline": daskrdf.rdf(water, method="spline", **water_options).g.values,
            "late": daskrdf.rdf(water, **water_options | {"frames": slice(26, 50, 2)}).g.values,
            "q_cut": daskrdf.rdf(water, method="berg-harris", q_cut=0.01, **water_options).g.values,
        }
        monkeypatch.setattr("daskrdf.pairs.kernels.count_frame", None)
        np.testing.assert_array_equal(view.result(frames=slice(26, None)).g, expected["late"])

        def put(name, value):
            page.evaluate(f"Bokeh.documents[0].get_model_by_name('{name}').value = {value}")

        page.set_viewport_size({"width": 640, "height": 900})
        page.goto(view.url)
        shows(page, water_result.g[0])
        expect(page.get_by_text("settled").or_(page.get_by_text("too short")).first).to_be_visible(
            timeout=20_000
        )
        assert data_of(page, "largest_error levels")["y"] == [0.01]
        assert fits_its_window(page)
        expect(page.get_by_text("24 of 24 frames, finished")).to_be_visible()
        page.locator("select").first.select_option(label="O-H")
        shows(page, water_result.g[1])
        put("frames", [26, 48])
        shows(page, expected["late"][1])
        put("frames", [2, 48])
        page.locator("select").last.select_option("spline")
        shows(page, expected["spline"][1])
        page.locator("select").last.select_option("berg-harris")
        put("q_cut", 0.01)
        shows(page, expected["q_cut"][1])
        page.goto("about:blank")


def test_stopping_early_keeps_the_frames_so_far(page, slow_frames):
    with daskrdf.live(gas(640, 200)) as view:
        page.goto(view.url)
        expect(page.get_by_text(re.compile(r"[2-9]0 of 640 frames, running"))).to_be_visible(
            timeout=30_000
        )
        page.get_by_role("button", name="Stop and keep").click()
        result = view.result()
        assert 20 <= result.n_frames < 640
        assert abs(result.g.sel(r=slice(1, None)) - 1).max() < 0.05
        shows(page, result.g[0])
        page.goto("about:blank")


def test_a_target_error_ends_the_run(slow_frames):
    with daskrdf.live(gas(128, 200), target_error=0.02, r=[2.0, 4.0], method="histogram") as view:
        result = view.result()
    assert 16 <= result.n_frames < 128
    assert result.g_err.max() <= 0.02


def test_the_command_prints_both_links_writes_its_outputs_and_stays(page, tmp_path):
    words = [
        "rdf",
        *WATER_FILES,
        "--exclude",
        "molecule",
        "--frames",
        ":16",
        "--dashboard",
        "--quiet",
        "-o",
        "a.nc",
    ]
    process = subprocess.Popen(
        [sys.executable, "-m", "daskrdf", *words],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        ours, dasks = (process.stdout.readline().split()[-1] for _ in range(2))
        assert next(line for line in process.stdout if "stays open" in line)
        tasks = page.request.get(dasks.replace("status", "json/counts.json"))
        assert tasks.json()["workers"] == 1
        page.goto(ours)
        shows(page, xr.load_dataset(tmp_path / "a.nc").g[0])
        page.goto("about:blank")
        process.send_signal(signal.SIGINT)
        assert (process.wait(30), process.stderr.read()) == (0, "")
    finally:
        process.kill()


def test_a_report_marks_the_first_shell_in_a_narrow_window(page, water_result, tmp_path):
    page.set_viewport_size({"width": 640, "height": 900})
    page.goto(daskrdf.save(water_result, tmp_path / "a.html")[0].as_uri())
    for pair in ("O-O", "O-H"):  # Python has drawn the first, and JavaScript draws the second
        page.locator("select").select_option(label=pair)
        curve = water_result.sel(pair=pair)
        shows(page, curve.g)
        assert data_of(page, "g spans")["right"] == [curve.minimum_r]
        assert data_of(page, "g notes")["x"] == [curve.peak_r, curve.minimum_r]
        assert data_of(page, "coordination notes")["y"] == [curve.shell_coordination]
        top = page.evaluate("Bokeh.documents[0].get_model_by_name('coordination').y_range.end")
        assert 2 < top / curve.shell_coordination < 4
    assert fits_its_window(page)
    made = page.locator("#made").inner_text()
    assert "24 frames between numbers 2 and 48" in made
    assert not re.search(r"droplet|surfaces|breakdown|format|none", made)
