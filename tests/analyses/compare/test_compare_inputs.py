"""What `compare` takes, what it warns of, and what its command prints and saves."""

import shutil
import warnings

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from oracles import DATA, WATER_FILES

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning, compare

X = np.random.default_rng(0).uniform(0, 12, (3, 16, 120, 3))
R = np.linspace(1, 5, 41)


def gas(i, types=("Ar", "Ne")):
    return daskrdf.Source(X[i], box=12, types=np.repeat(types, [70, 50]).tolist(), unit="Å")


def said(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return compare(*arguments, **options).warnings.item()


@pytest.fixture(scope="module")
def a():
    return daskrdf.rdf(gas(0)).compute()


@pytest.fixture(scope="module")
def b():
    return daskrdf.rdf(gas(1)).compute()


def test_the_variables(a, b):
    result = compare(a, b)
    assert result.p_value.dims == ("pair",)
    np.testing.assert_allclose(result.difference, a.g - b.g)
    np.testing.assert_allclose(result.difference_err, np.hypot(a.g_err, b.g_err))
    assert result.overall_p_value == min(3 * result.p_value.min(), 1)
    assert "no difference" in result.verdict.item()
    assert compare(a, b, span=(2, 3)).r[[0, -1]].values.tolist() == [2, 3]
    assert compare(a.sel(pair="Ar-Ne"), b).p_value == result.p_value.sel(pair="Ar-Ne")
    assert compare(a.sel(r=3), b.sel(r=3)).difference.shape == (3, 1)


def test_lazy_results_batches_files_and_stores_agree(a, b, tmp_path):
    expected = compare(a, b).p_value.values
    batch = daskrdf.rdf({"one": gas(0), "two": gas(1)})
    daskrdf.save(a, tmp_path / "a.nc")
    daskrdf.count(gas(1), tmp_path / "b.zarr")
    for sides in ((batch,), (batch.sel(run="one"), b), (tmp_path / "a.nc", tmp_path / "b.zarr")):
        np.testing.assert_allclose(compare(*sides).p_value, expected, rtol=1e-6)
    with pytest.warns(DaskRDFWarning, match="share frames for two, Ar-Ar"):
        np.testing.assert_allclose(compare(batch, b).p_value.sel(run="one"), expected, rtol=1e-6)


def test_units_grids_order_and_case(a, b):
    options = {"length_unit": "nm", "r_max": 0.5, "dr": 0.0013, "pairs": ["NE-AR"]}
    other = daskrdf.rdf(gas(1, ("AR", "NE")), **options).compute()
    with pytest.warns(DaskRDFWarning, match="only a has Ar-Ar, Ne-Ne"):
        result = compare(a, other).sel(pair="Ar-Ne")
    assert result.r.attrs["units"] == "Å"
    np.testing.assert_allclose(result.r, 10 * other.r)
    exact = daskrdf.evaluate(a.sel(pair="Ar-Ne"), result.r[60:]).g - other.g.values[0, 60:]
    np.testing.assert_allclose(result.difference[60:], exact, atol=1e-4)
    renamed = daskrdf.rdf(gas(1, ("1", "2")), pairs=["1-1"])
    with pytest.raises(DaskRDFError, match="no pair is in both"):
        compare(a, renamed)
    assert compare(a, renamed, pairs={"Ar-Ar": "1-1"}).pair.values.tolist() == ["Ar-Ar"]


def test_neighbours_are_not_reversed_and_cut_offs_are_checked():
    one, reverse, wider = (
        daskrdf.neighbours(gas(i), pairs=[pair], r_max=r_max)
        for i, pair, r_max in ((0, "Ar-Ne", 2), (1, "Ne-Ar", 2), (1, "Ar-Ne", 2.5))
    )
    with pytest.raises(DaskRDFError, match="no pair is in both"):
        compare(one, reverse)
    with pytest.warns(DaskRDFWarning, match="differ in cut_off .2 against 2.5"):
        assert compare(one, wider).differs.all()


@pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_saved_results_of_every_version_and_kind(version, tmp_path):
    matplotlib.use("Agg")
    shutil.unpack_archive(DATA / f"format-{version}.zip", tmp_path)
    for path in sorted(tmp_path.glob("*.nc"))[: 1 if version < 3 else None]:
        result = compare(path, path)
        assert result.overall_p_value == 1
        assert "share frames" in result.warnings.item()
        if path.stem in ("umbrella", "neighbours"):
            outputs = [tmp_path / f"out-{path.stem}.{end}" for end in ("csv", "html", "xvg")]
            assert daskrdf.save(result, *outputs) == outputs
            assert len(daskrdf.plot(result).axes) == 2 * result.p_value.size
    pyplot.close("all")


def test_shared_frames_and_unlike_normalisation(a):
    def part(start, stop):
        return daskrdf.rdf(WATER_FILES, species={"O": "name OW"}, frames=slice(start, stop))

    first = part(0, 20).compute()
    assert "share frames" in said(first, part(10, 30))
    assert said(first, part(20, 40)) == ""
    assert "normalisation (eligible against n2)" in said(a, daskrdf.rdf(gas(1), normalisation="n2"))
    smaller = first.assign(n_a=first.n_a / 8)
    assert "512 and 64 particles" in said(first, smaller)


def test_every_form_of_a_measured_curve(a, tmp_path):
    g, error, one = 1 + 0.01 * np.sin(R), np.full(R.size, 0.02), a.sel(pair="Ar-Ne")
    result = compare(one, (R, g, error))
    np.testing.assert_allclose(result.difference, one.g.sel(r=R, method="nearest") - g)
    frame = pd.DataFrame({"r (nm)": R / 10, "g(r)": g, "error": error})
    frame.to_csv(tmp_path / "g.csv", index=False)
    np.savetxt(tmp_path / "g.dat", np.c_[R, g, error])
    dataset = xr.Dataset({"g": ("r", g), "g_err": ("r", error)}, {"r": R})
    forms = [frame, frame.iloc[::-1, ::-1], frame.set_index("r (nm)"), np.c_[R, g, error], dataset]
    for form in [*forms, tmp_path / "g.csv", tmp_path / "g.dat"]:
        assert float(compare(one, form).p_value) == pytest.approx(float(result.p_value))
    assert float(compare((R / 10, g, error), one, unit="nm").p_value) == pytest.approx(
        result.p_value
    )
    for form in (dataset.g, dataset.g.to_series(), (R, g)):
        with pytest.warns(DaskRDFWarning, match="taken as exact"):
            assert compare(one, form).difference_err[5] == one.g_err.sel(r=1.5)
    assert compare(one, (R, g + 0.3, error)).differs
    wide = {"r": R, "g_NeAr": g, "err_NeAr": error, "Ar-Ar": g + 1, "error": error}
    assert compare(a, wide).differs.to_series().to_dict() == {"Ar-Ar": True, "Ar-Ne": False}
    selenide = a.assign_coords(pair=["Ge-Ge", "Ge-Se", "Se-Se"]).drop_vars(
        ["species_a", "species_b"]
    )
    wide = {"r": R, "Ge-Se": g, "SE": error, "Se-Se": g, "sd": error}
    assert compare(selenide, wide).pair.values.tolist() == ["Ge-Se", "Se-Se"]


def test_a_saved_table_keeps_its_pairs_and_errors(a, b, tmp_path):
    daskrdf.save(b, tmp_path / "b.csv")
    result = compare(a, tmp_path / "b.csv")
    np.testing.assert_allclose(result.difference_err, np.hypot(a.g_err, b.g_err), atol=1e-8)
    daskrdf.save(b.sel(pair="Ar-Ne"), tmp_path / "one.csv")
    alone = compare(a, tmp_path / "one.csv", pairs="Ar-Ne")
    xr.testing.assert_allclose(alone.difference, result.difference.sel(pair=["Ar-Ne"]))


def test_a_histogram_of_gromacs_is_in_nm_and_noisy():
    later = daskrdf.rdf(WATER_FILES, species={"O": "name OW"}, frames=slice(60, 128)).compute()
    with pytest.warns(DaskRDFWarning, match="estimated from its scatter"):
        assert compare(later, DATA / "water_OO.xvg").distance < 0.01
    with pytest.raises(DaskRDFError, match="states no unit, and peaks at r = 0.275"):
        compare(later, np.loadtxt(DATA / "water_OO.xvg", comments=["#", "@"]))
    with pytest.raises(DaskRDFError, match="name OW, name CL; say which"):
        compare(later, DATA / "nacl_Na.xvg")


def test_bad_input(a, b):
    one, g = a.sel(pair="Ar-Ar"), np.ones(R.size)
    for sides, options, message in [
        ((a,), {}, "only one curve"),
        (((R, g), (R, g)), {}, "no result of daskrdf"),
        ((a, daskrdf.density(X[0, 0, :, 0])), {}, "give two of one kind"),
        ((a, b.drop_vars("g_err")), {}, "lacks g_err"),
        ((a, b), {"level": 95}, "level cannot be"),
        ((a, b), {"span": (3, 2)}, "span cannot be"),
        ((a, b), {"span": (30, 40)}, "no r to compare at"),
        ((a, b), {"pairs": ["O-O"]}, "has no pair 'O-O'"),
        ((a, b), {"runs": (0, 1)}, "neither side is a batch"),
        ((a, b), {"names": "ab"}, "names must be two"),
        ((a, b), {"unit": "nm"}, "describe a measured curve"),
        ((a, (R, g)), {}, "does not say of which pair"),
        ((one, (R, g)), {"unit": "miles"}, "cannot be converted"),
        ((one, (R, g, -g / 9)), {}, "negative values"),
        ((one, (R, g, R**3)), {}, "too large for an error"),
        ((one, (np.arange(R.size), R, g)), {}, "numbers its rows"),
        ((one, (g, g)), {}, "each once"),
        ((one, (R, g)), {"columns": [1, 3]}, "no single column '3'"),
        ((one, "missing.dat"), {}, "missing.dat"),
    ]:
        with pytest.raises(DaskRDFError, match=message):
            compare(*sides, **options)


def test_the_command(a, b, command, tmp_path):
    daskrdf.save(a, "a.nc")
    daskrdf.save(b, "b.nc")
    np.savetxt("high.dat", np.c_[R, R * 0 + 1.5, R * 0 + 0.01])
    words = ("a.nc", "b.nc", "--names", "<i>$x^$", "=b", "--fail")
    status, out, _ = command("compare", *words, "-o", "c.nc", "-o", "c.html")
    assert status == 0
    assert "<i>$x^$ and =b show no difference" in out
    daskrdf.save(xr.load_dataset("c.nc").isel(pair=0), "c.svg")
    assert "<i>$x" not in (tmp_path / "c.html").read_text()
    assert command("compare", "c.nc")[1] in out
    words = ("a.nc", "high.dat", "--pairs", "ne-ar")
    assert [command("compare", *words, *fail)[0] for fail in ((), ("--fail",))] == [0, 4]
    daskrdf.save(a.assign(g_err=a.g_err * np.nan), "bare.nc")
    assert command("compare", "bare.nc", "b.nc", "--fail")[0] == 5
