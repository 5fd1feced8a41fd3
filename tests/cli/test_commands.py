import os
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from oracles import BRINE, WATER_FILES, gas, open_box
from scipy import stats

import daskrdf

WATER = [*WATER_FILES, "--species", "O=name OW", "--species", "H=name HW*", "--exclude", "molecule"]
WATER += ["--r-max", "8", "--frames", "2:50:2"]


def test_help_imports_nothing_heavy():
    for words in ([], ["rdf"], ["extract"], ["density"]):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "daskrdf", *words, "--help"],
            capture_output=True,
            text=True,
            check=True,
        )
        assert "usage: daskrdf" in done.stdout
        assert "numpy" not in done.stderr


def test_extract_and_rdf_equal_the_api(command, water_result):
    status, table, errors = command("extract", *WATER, "-q", "-o", "water.zarr")
    assert (status, errors) == (0, "")
    assert f"{int(water_result.n_samples[0]):,}" in table
    stored = command("rdf", "water.zarr", "--temperature", 298, "-o", "a.zarr", "-o", "a.png")
    direct = command("rdf", *WATER, "--temperature", 298, "--threads", 1, "-o", "b.nc")
    for name in ("a.zarr", "b.nc"):
        xr.testing.assert_equal(xr.load_dataset(name), water_result)
    assert stored[1].splitlines()[:4] == direct[1].splitlines()[:4]
    header, row = stored[1].splitlines()[:2]
    assert all(word in header for word in ("peak", "minimum", "B around A", "A around B", "error"))
    assert float(row.split()[1]) == pytest.approx(float(water_result.peak_r[0]), abs=1e-3)
    assert row.count("±") == 6


@pytest.mark.parametrize("where", [[], ["--workers", "1"]])
def test_a_terminal_gets_a_progress_bar(tmp_path, where):
    ours, theirs = os.openpty()
    words, shown = [sys.executable, "-m", "daskrdf", "rdf", *WATER, *where], b""
    with subprocess.Popen(words, stderr=theirs, stdout=subprocess.DEVNULL) as process:
        os.close(theirs)
        with suppress(OSError):  # the end of a terminal's output
            while more := os.read(ours, 4096):
                shown += more
    assert process.returncode == 0
    assert b"100%" in shown


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["rdf", *WATER_FILES, "--species", "X=name XX"], "OW, HW1, HW2"),
        (["rdf", *WATER_FILES, "--species", "name OW"], "NAME=VALUE"),
        (["rdf", *WATER, "--species", "O=all"], "given twice"),
        (["rdf", *WATER_FILES, "--frames", "a:b"], "START:STOP"),
        (["rdf", BRINE / "nacl.tpr", WATER_FILES[1]], "same system"),
        (["rdf", "missing.tpr"], "no file missing.tpr"),
        (["rdf", "missing.zarr"], "no store"),
        (["rdf", "gas.xyz"], "frame 0 has no box.*--box"),
        (["rdf", "nan.xyz", "--box", 10], "frame 2 has NaN"),
        (["rdf", "gas.xyz", "--box", 10, "--r-max", 0.01], "no pair of atoms"),
        (["extract", "gas.xyz", "--box", 10, "--r-max", 0.01, "-o", "s.zarr"], "no pair of atoms"),
        (["rdf", "gas.xyz", "--box", 10, "-o", "taken.csv"], "exists already.*--overwrite"),
        (["extract", "gas.xyz", "--box", 10, "-o", "taken.csv"], "exists already"),
        (["rdf", "gas.xyz", "--box", 10, "-o", "a.table"], "give a temperature"),
        (["rdf", "gas.xyz", "--scheduler", "nowhere"], "neither a scheduler file"),
        (["density", "taken.csv", "-o", "taken.csv", "--overwrite"], "also an input"),
        (["density", "taken.csv"], "no numbers"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(command, tmp_path, words, message):
    u = gas(4, 20)
    u.atoms.write("gas.xyz", frames="all")
    u.trajectory.get_array()[2, 3] = np.nan
    u.atoms.write("nan.xyz", frames="all")
    (tmp_path / "taken.csv").write_text("mine")
    status, table, errors = command(*words, "--quiet")
    assert status in (1, 2)
    assert (table, errors.count("\n")) == ("", 1)
    assert pd.Series([errors]).str.contains(f"^daskrdf: error: .*{message}").all()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["gas.xyz", "nan.xyz", "taken.csv"]


def test_a_spike_is_one_warning_line_for_each_pair(command):
    status, _, errors = command("rdf", *WATER_FILES, "--frames", ":4", "-q")
    assert status == 0
    assert [line[:18] + line[-20:] for line in errors.splitlines()] == [
        "daskrdf: warning: (--exclude molecule)"
    ] * 2


@open_box
def test_the_options_of_a_run_reach_the_api(command, tmp_path):
    u, weights = gas(12, 60), np.arange(1.0, 13)
    u.atoms.write("gas.xyz", frames="all")
    (tmp_path / "w.txt").write_text("".join(f"{i} {w}\n" for i, w in enumerate(weights)))
    (tmp_path / "i.ndx").write_text("[ low ]\n" + " ".join(map(str, range(1, 31))))
    words = (
        "--box 1 --length-unit nm --periodic xy --index i.ndx --weights w.txt --windows 2 --dr 0.1"
    )
    words += " --normalisation n2 --method histogram --temperature 300 --energy-unit eV -o a.nc"
    assert command("rdf", "gas.xyz", "--species", "L=group low", *words.split())[0] == 0
    options = {
        "windows": 2,
        "dr": 1,
        "normalisation": "n2",
        "method": "histogram",
        "weights": weights,
    }
    expected = daskrdf.rdf(daskrdf.Source(u, periodic="xy"), species={"L": "index 0:29"}, **options)
    result = xr.load_dataset("a.nc")
    np.testing.assert_allclose(result.g, expected.g)
    assert (result.r.units, result.pmf.units) == ("nm", "eV")


def test_a_batch_file_with_a_broken_run(command, tmp_path):
    (tmp_path / "runs").mkdir()
    for seed in (0, 1):
        gas(8, 60, seed=seed).atoms.write(f"runs/{seed}.xyz", frames="all")
    (tmp_path / "runs/all.toml").write_text(
        'box = [10]\ntemperature = 300\nr_max = 3\nspecies = { X = "all" }\n'
        '[runs.cold]\ninputs = "0.xyz"\n'
        '[runs.hot]\ninputs = ["1.xyz"]\ntemperature = 400\nframes = "2:"\n'
        '[runs.lost]\ninputs = "1.xyz"\nweights = "missing.txt"\n'
    )
    status, table, errors = command(
        "rdf",
        "runs/all.toml",
        "--r-max",
        4,
        "-o",
        "a.nc",
        "-o",
        "a.csv",
        "-o",
        "a.html",
        "-o",
        "a.png",
    )
    assert (status, "run 'lost' is left out" in errors, "hot, X-X" in table) == (3, True, True)
    result = xr.load_dataset("a.nc")
    assert (result.r_max, result.n_frames.values.ravel().tolist()) == (4, [8, 6, 0])
    assert result.temperature.values[:2].tolist() == [300, 400]
    assert command("rdf", "runs/all.toml", "--pool")[0] == 1
    (tmp_path / "runs/all.toml").write_text('r_mx = 3\n[runs.a]\ninputs = "0.xyz"')
    assert "--r-mx" in command("rdf", "runs/all.toml")[2]


@pytest.mark.parametrize("name", ["a.npy", "array.zarr", "dataset.zarr", "COLVAR"])
def test_density_of_each_kind_of_file(command, name):
    values = np.random.default_rng(0).normal(size=20_000)
    np.save("a.npy", values)
    zarr.save_array("array.zarr", values)
    xr.Dataset({"v": ("i", values)}).to_zarr("dataset.zarr", zarr_format=2)
    np.savetxt(
        "COLVAR",
        np.column_stack([np.arange(values.size), values]),
        header="#! FIELDS time v",
        comments="",
    )
    status, table, errors = command(
        "density", name, "--grid", -3, 3, 61, "--temperature", 300, "-o", "p.csv", "-o", "p.xvg"
    )
    assert (status, errors, "20000" in table) == (0, "", True)
    written = pd.read_csv("p.csv")
    np.testing.assert_allclose(written.pdf, daskrdf.density(values, x=written.x).pdf, rtol=1e-8)
    np.testing.assert_allclose(written.pdf, stats.norm.pdf(written.x), atol=0.02)


def test_missing_values_are_counted(command, tmp_path):
    rows = [f"{i},{v},1" for i, v in enumerate(np.random.default_rng(0).random(200))]
    (tmp_path / "a.csv").write_text("\n".join(["t,v,w", *rows, "200,,1"]))
    assert "--skipna" in command("density", "a.csv", "--weights-column", "w")[2]
    assert "1 of 201 points" in command("density", "a.csv", "--weights-column", "w", "--skipna")[1]


def test_count_then_ask(command):
    count = ["count", *WATER_FILES, "--exclude", "molecule", "--r-max", "5", "-o", "w.zarr"]
    status, table, _ = command(*count, "--frames", ":6")
    assert (status, table.splitlines()[-1]) == (0, "6 frames to r = 5 Å are in w.zarr")
    assert "has all 6 frames already" in command(*count, "--frames", ":6")[2]
    assert "use append (--append)" in command(*count, "--frames", ":9")[2]
    assert "6 frames are counted already" in command(*count, "--frames", ":9", "--append")[2]
    direct = command("rdf", *count[1:-2], "--frames", ":9", "--temperature", 298)
    assert command("rdf", "w.zarr", "--temperature", 298)[:2] == direct[:2]


def test_count_takes_a_file_of_runs(command, tmp_path):
    run = f"inputs = {WATER_FILES}\ntemperature = 298\nframes = "
    (tmp_path / "runs.toml").write_text(
        f'exclude = "molecule"\nr_max = 4\nmethod = "spline"\n[runs.early]\n{run}":3"\n'
        f'[runs.gone]\ninputs = "gone.xtc"\n[runs.late]\n{run}"-4:"\n'
    )
    status, _, said = command("count", "runs.toml", "-o", "counts")
    assert (status, "run 'gone' is left out" in said) == (3, True)
    assert command("rdf", "counts/early.zarr", "counts/late.zarr", "-o", "a.nc")[0] == 0
    assert xr.load_dataset(tmp_path / "a.nc").n_frames.values[:, 0].tolist() == [3, 4]
    (tmp_path / "runs.toml").write_text(f'[runs."../up"]\n{run}":3"\n')
    assert "cannot name a store" in command("count", "runs.toml", "-o", "counts")[2]


def test_a_store_of_other_inputs_names_only_the_options_that_differ(command):
    assert command("count", *WATER_FILES, "--frames", ":2", "--r-max", 4, "-o", "c.zarr")[0] == 0
    _, _, said = command("count", *WATER_FILES, "--frames", ":2", "--r-max", 3, "-o", "c.zarr")
    assert "(r_max was 4.0 and is now 3.0)" in said


def test_a_column_of_zarr_may_be_named_like_a_variable_of_a_result(command):
    values = xr.Dataset({"fit": ("t", np.random.default_rng(0).normal(size=300))})
    values.to_zarr("values.zarr", consolidated=False)
    status, _, said = command("density", "values.zarr", "--column", "fit")
    assert status == 0, said


def test_workers_alone_start_no_dashboard(command, monkeypatch):
    asked = []

    def refuse(n_workers, n_threads, dashboard):
        asked.append(dashboard)
        raise daskrdf.DaskRDFError("no cluster is needed")

    monkeypatch.setattr("daskrdf.pipeline.dask.cluster.local_client", refuse)
    command("rdf", *WATER_FILES, "--workers", 2)
    assert asked == [False]
