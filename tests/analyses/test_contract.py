"""Every kind of result can be saved, reopened, plotted, reported and summarised."""

import shutil
from html import escape
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from oracles import DATA, WATER_FILES

import daskrdf
from daskrdf import DaskRDFError
from daskrdf.analyses import registry
from daskrdf.view.labels import drawable, each_curve
from daskrdf.view.table import summary_rows

pytestmark = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
EXAMPLES = Path(__file__).parents[2] / "examples"
X = np.random.default_rng(0).uniform(0, 12, (2, 16, 120, 3))
GASES = [daskrdf.Source(x, box=12, types=["Ar"] * 70 + ["Ne"] * 50) for x in X]
LAYOUTS = {
    "plain": (GASES[0], {}),
    "batch in parts": ({"a": GASES[0], "b": GASES[1], "broken": "none.xyz"}, {"windows": 2}),
    "pooled": (dict(enumerate(GASES)), {"pool": True}),
}


def of_g(source, **options):
    return daskrdf.rdf(source, temperature=300, dr=0.1, **options).compute()


def umbrella(source, **options):
    points = np.random.default_rng(0).normal(np.arange(2, 5)[:, None], 0.5, (3, 600))
    return daskrdf.umbrella(list(points), centres=[2, 3, 4], springs=10, temperature=300)


def density(source, windows=None, pool=False):
    values = xr.DataArray(X[:, :, :, 0].reshape(2, -1), {"run": ["a", "b"]}, ("run", "point"))
    return daskrdf.density(values if windows else values[0], x=np.linspace(0, 12, 50))


def tetrahedral(source, **options):
    from tetrahedral.api import tetrahedral

    return tetrahedral(source, **options)


MAKERS = {
    "rdf": of_g,
    "density": density,
    "umbrella": umbrella,
    "scattering": lambda source, **options: daskrdf.scattering(of_g(source, **options), [1, 2, 3]),
    "angles": lambda s, **options: daskrdf.angles(s, triples=["Ar-Ne-Ar"], r_max=3, **options),
    "neighbours": lambda s, **options: daskrdf.neighbours(s, r_max=2, **options),
    "structure_factor": lambda s, **options: daskrdf.structure_factor(of_g(s, **options), [1, 2]),
    "kirkwood_buff": lambda s, **options: daskrdf.kirkwood_buff(of_g(s, **options)),
    "thermodynamics": lambda s, **options: daskrdf.thermodynamics(of_g(s, **options), np.cos),
    "compare": lambda s, **options: daskrdf.compare(
        of_g(s, **options), of_g(GASES[1], frames=slice(8))
    ),
    "convergence": lambda source, **options: daskrdf.convergence(source, dr=0.1, **options),
    "binding": lambda source, **options: daskrdf.binding(of_g(source, **options), r_max=[2, 3]),
    "profile": lambda s, **options: daskrdf.profile(s, x=np.arange(0.5, 12), **options),
    "residence": lambda s, **options: daskrdf.residence(s, r_in=4, r_out=5, **options),
    "tetrahedral": tetrahedral,
}


@pytest.fixture(autouse=True)
def with_the_example(monkeypatch):
    """Register the analysis of docs/architecture.md, as its one line in the registry would."""
    matplotlib.use("Agg")
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setitem(registry.PACKAGES, "tetrahedral", "tetrahedral")
    yield
    pyplot.close("all")


def test_every_kind_is_made_here():
    assert set(MAKERS) == set(registry.PACKAGES)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", MAKERS)
def test_the_contract(name, layout, tmp_path):
    if (name, layout) in (("umbrella", "pooled"), ("umbrella", "batch in parts")):
        pytest.skip("umbrella windows are no runs")
    source, options = LAYOUTS[layout]
    result = MAKERS[name](source, **options).compute()
    kind = registry.kind_of(result)
    assert kind.name == name
    assert set(result.data_vars) <= {*kind.variables, "error"}
    assert all(variable.attrs["long_name"] for variable in result.data_vars.values())
    main, curves = kind.curves[0], each_curve(result)
    assert all(np.nanmax(curve[f"{main}_err"]) > 0 for _, curve in curves)

    endings = ["nc", "csv", "html", *(["zarr", "svg"] if layout == "plain" else [])]
    daskrdf.save(result, *(tmp_path / f"result.{ending}" for ending in endings))
    for ending in {"nc", "zarr"} & set(endings):
        saved = xr.load_dataset(tmp_path / f"result.{ending}")
        xr.testing.assert_equal(saved, result)
        assert summary_rows(saved) == summary_rows(result)
    table = pd.read_csv(tmp_path / "result.csv")
    np.testing.assert_allclose(table[main], result[main].values.ravel(), rtol=1e-9)

    header, *rows = summary_rows(result)
    assert len(rows) == len(curves) > 0
    assert {len(row) for row in rows} == {len(header)}
    numbers = daskrdf.summary(result)
    assert len(numbers) == len(rows)
    assert not numbers.select_dtypes("number").empty
    assert not any("±" in str(cell) for cell in numbers.to_numpy().flat)
    page = (tmp_path / "result.html").read_text(encoding="utf-8")
    assert all(escape(cell) in page for row in rows for cell in row)

    for what in [None, *([*kind.curves, *kind.in_report] if layout == "plain" else [])]:
        if what is None or what in result:
            assert any(axes.has_data() for axes in daskrdf.plot(result, what).axes)
    if kind.xvg is None:
        with pytest.raises(DaskRDFError, match="write this result as .csv"):
            daskrdf.save(result, tmp_path / "result.xvg")
    else:
        daskrdf.save(result, tmp_path / "result.xvg")
        columns = np.loadtxt(tmp_path / "result.xvg", comments=["#", "@"])
        assert columns.shape[1] == 1 + len(curves)
    if kind.evaluate is not None:
        # Near 0, a few distances make spikes, where g holds the counts in place of the fit.
        outer = result.isel({kind.axis: slice(result.sizes[kind.axis] // 2, None)})
        xr.testing.assert_allclose(daskrdf.evaluate(result, outer[kind.axis])[main], outer[main])
    assert main in drawable(result, kind.axis)


def test_saved_integrals_open(tmp_path):
    shutil.unpack_archive(DATA / "integrals-4.zip", tmp_path)
    g = xr.load_dataset(tmp_path / "rdf.nc")
    for name, again in {
        "structure_factor": daskrdf.structure_factor(g, [1, 2]),
        "kirkwood_buff": daskrdf.kirkwood_buff(g),
        "thermodynamics": daskrdf.thermodynamics(g, np.cos),
    }.items():
        saved = xr.load_dataset(tmp_path / f"{name}.nc")
        main = registry.kind_of(saved).curves[0]
        np.testing.assert_allclose(saved[main], again[main], rtol=1e-6)
        assert len(summary_rows(saved)) > 1


@pytest.mark.parametrize("name", ["compare", "convergence", "binding", "profile"])
def test_saved_answers_open(name, tmp_path):
    shutil.unpack_archive(DATA / "answers-4.zip", tmp_path)
    saved = xr.load_dataset(tmp_path / f"{name}.nc")
    kind = registry.kind_of(saved)
    assert kind.name == name
    assert np.isfinite(saved[kind.curves[0]]).any()
    assert len(daskrdf.summary(tmp_path / f"{name}.nc")) == len(each_curve(saved)) > 0
    assert any(axes.has_data() for axes in daskrdf.plot(saved).axes)


def test_the_example_gives_the_mean_of_an_ideal_gas_within_its_errors():
    """Random directions have a mean S of exactly 1/4."""
    rng, deviations = np.random.default_rng(1), []
    for _ in range(24):
        result = tetrahedral(daskrdf.Source(rng.uniform(0, 9, (8, 150, 3)), box=9)).compute()
        deviations.append(((result.mean_order - 0.25) / result.mean_order_err).item())
    assert abs(np.mean(deviations)) < 0.6
    assert 0.5 < np.std(deviations) < 1.4
    assert result.pdf.integrate("order").item() == pytest.approx(1, abs=0.01)


def test_the_example_has_a_command_and_is_short(command):
    words = (*WATER_FILES, "--species", "O=name OW", "--frames", ":8", "-o", "order.nc")
    status, table, _ = command("tetrahedral", *words)
    assert status == 0
    assert 0.08 < float(table.splitlines()[1].split()[1]) < 0.11  # q = 1 − 4 S is about 0.63
    assert command("tetrahedral", "order.nc", "-o", "order.csv")[0] == 0
    files = [path for path in (EXAMPLES / "tetrahedral").glob("*.py") if path.stem != "kernel"]
    assert sum(path.read_text().count("\n") for path in files) < 200
