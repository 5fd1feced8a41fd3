"""Residence times agree with closed forms, and their limits are refused or said."""

import shutil

import numpy as np
import pytest
import xarray as xr
from oracles import BRINE, DATA, WATER_FILES

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning

NACL = [str(BRINE / "nacl.tpr"), str(BRINE / "nacl.xtc")]
RADII = {"pairs": ["A-B"], "r_in": 1.2, "r_out": 1.8}
quietly = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")


def bound(inside, times=None):
    """Give each column of a (frame, pair) mask an A, and a B that is within 1.2 of it if true."""
    n_frames, n = inside.shape
    x = np.zeros((n_frames, 2 * n, 3))
    x[..., 0], x[:, n:, 1] = np.tile(np.arange(n) * 6, 2), np.where(inside, 1, 2.5)
    frames = xr.DataArray(
        x, {} if times is None else {"time": ("frame", times)}, ("frame", "i", "d")
    )
    return daskrdf.Source(frames, box=[6 * n, 6, 6], types=["A"] * n + ["B"] * n)


def hops(seed, n_frames, stay, n=200):
    """Return a mask whose columns each flip with the chance 1 / ``stay`` in a step."""
    rng = np.random.default_rng(seed)
    return (
        (rng.random((n_frames, n)) < 1 / np.asarray(stay)).cumsum(0) + rng.integers(2, size=n)
    ) % 2


def test_two_state_kinetics_give_one_exponential():
    result = daskrdf.residence(bound(hops(0, 1500, 40), np.arange(1500) / 4), **RADII).compute()
    result = result.squeeze("pair")
    for name, truth in {"residence_time": 10, "survival_time": 10, "exchange_rate": 0.1}.items():
        assert abs(result[name] - truth) < 3 * result[f"{name}_err"] < 0.1 * truth
        assert result[f"{name}_lower"] < result[name] < result[f"{name}_upper"]
    assert result.t.attrs["units"] == result.residence_time.attrs["units"] == "ps"
    np.testing.assert_allclose(result.survival, 0.975 ** (4 * result.t), atol=0.02)
    early = result.sel(duration=slice(30))
    np.testing.assert_allclose(early.pdf, 0.1 * 0.975 ** (4 * early.duration - 1), rtol=0.1)
    assert (np.diff(result.survival) <= 0).all()
    assert (
        (result.survival_lower <= result.survival) & (result.survival <= result.survival_upper)
    ).all()
    chosen = daskrdf.residence(bound(hops(0, 1500, 40)), t=[0, 7, 300], **RADII).compute()
    np.testing.assert_allclose(chosen.survival[0, :2], result.survival[[0, 7]])
    assert chosen.t.attrs["units"] == "frames"


def test_a_run_shorter_than_a_stay_is_not_biased():
    result = daskrdf.residence(bound(hops(1, 21, 40, n=3000)), **RADII).compute().squeeze("pair")
    assert abs(result.residence_time - 40) < 3 * result.residence_time_err < 8
    assert np.isnan(result.survival_time)


@quietly
def test_escape_from_a_sphere_by_free_diffusion():
    """A walk with normal steps overshoots each radius by 0.5826 steps."""
    rng, step = np.random.default_rng(2), 0.1
    x = rng.uniform(0, 2.2, (800, 3)) + rng.normal(0, step, (1500, 800, 3)).cumsum(axis=0)
    x[:, 0] = 0
    source = daskrdf.Source(x, box=2.2, types=["A"] + ["B"] * 799)
    result = daskrdf.residence(source, pairs=["A-B"], r_in=0.6, r_out=1).compute()
    exact = ((1 + 0.5826 * step) ** 2 - (0.6 - 0.5826 * step) ** 2) / (3 * step**2)
    assert result.residence_time.item() == pytest.approx(exact, rel=0.03)


def test_no_exit_gives_a_lower_limit_and_no_stay_gives_nan():
    with pytest.warns(DaskRDFWarning, match="no neighbour of A-B leaves.*longer than 16.7 frames"):
        result = daskrdf.residence(bound(np.ones((11, 5))), **RADII).compute().squeeze("pair")
    assert np.isnan(result.residence_time)
    assert result.residence_time_lower == pytest.approx(50 / -np.log(0.05))
    assert (result.residence_time_upper, result.exchange_rate) == (np.inf, 0)
    assert (result.survival == 1).all()
    assert daskrdf.summary(result.expand_dims("pair")).residence_time_lower[0] > 16
    with pytest.warns(DaskRDFWarning, match="A-B has no stay"):
        result = daskrdf.residence(bound(np.zeros((11, 5))), **RADII).compute()
    assert result.survival.isnull().all()
    assert result.n_stays == 0


def test_few_exits_give_a_lopsided_interval():
    inside = np.arange(200)[:, None] < [70, 150, 300, 300]
    result = daskrdf.residence(bound(inside), **RADII).compute().squeeze("pair")
    assert result.residence_time == (70 + 150 + 2 * 199) / 2
    below, above = (abs(result[f"residence_time_{end}"] - 309) for end in ("lower", "upper"))
    assert above > 3 * below


def test_errors_see_particles_that_differ_and_exits_that_come_together():
    def over_poisson(inside):
        with pytest.warns(DaskRDFWarning):
            result = daskrdf.residence(bound(inside), **RADII).compute()
        return (result.residence_time_err / result.residence_time * result.n_exits**0.5).item()

    assert over_poisson(hops(3, 2000, np.geomspace(5, 500, 28), n=28)) > 5
    assert over_poisson(hops(3, 2000, 3, n=1).repeat(64, axis=1)) > 4


@pytest.mark.parametrize(
    ("inside", "words"),
    [
        (hops(4, 200, 3), "too far apart to see the stays of A-B"),
        (hops(4, 1000, [6, 300] * 100), "far from one exponential"),
        (
            np.concatenate([hops(4, 50, 40), 1 - hops(4, 50, 40)[::-1]]),
            "leave at once before frame 50",
        ),
    ],
    ids=["coarse", "two times", "restart"],
)
def test_what_makes_a_time_mislead_is_said(inside, words):
    with pytest.warns(DaskRDFWarning) as caught:
        result = daskrdf.residence(bound(inside), **RADII).compute()
    assert any(words in str(warning.message) for warning in caught)
    assert words in result.warnings.item()


def test_a_run_that_is_short_beside_the_way_out_is_said():
    with pytest.warns(DaskRDFWarning) as caught:
        daskrdf.residence(WATER_FILES, pairs=["O-O"], r_in=2.8, r_out=6, frames=slice(20)).compute()
    assert any("the run is short for O-O" in str(warning.message) for warning in caught)


@quietly
def test_the_default_radii_come_from_g(caplog):
    g = daskrdf.rdf(NACL, pairs=["Na-O"]).compute().squeeze("pair")
    result = daskrdf.residence(NACL, pairs=["Na-O"]).squeeze("pair")
    assert g.peak_r < result.r_in < g.minimum_r < 4.2 < result.r_out < 4.8
    assert f"Na-O {result.r_in.item():g} and {result.r_out.item():g}" in caplog.text
    in_nm = daskrdf.residence(NACL, pairs=["Na-O"], length_unit="nm").squeeze("pair")
    assert in_nm.r_in == pytest.approx(result.r_in.item() / 10, abs=0.002)
    again = daskrdf.residence(NACL, pairs=["O-Na"], r_in=in_nm.r_in * 10, r_out=in_nm.r_out * 10)
    assert again.n_exits.compute() == in_nm.n_exits.compute()
    impey = daskrdf.residence(NACL, pairs=["Na-O"], grace=2).squeeze("pair")
    assert impey.r_in == impey.r_out == pytest.approx(g.minimum_r.item(), abs=0.006)
    species = {"Na": "each of name NA", "O": "name OW"}
    sites = daskrdf.residence(NACL, species=species, pairs=["Na-O"]).compute()
    assert sites.sizes["pair"] == 10
    assert (sites.r_out == result.r_out).all()
    assert sites.n_exits.sum() == result.n_exits.compute()
    some = daskrdf.residence(NACL, pairs=["Na-O", "Cl-O"], r_in={"O-Cl": 3.3}, r_out=4.6)
    assert some.r_in.values.tolist() == [result.r_in, 3.3]


@quietly
def test_discard_and_batches_with_other_spacings():
    inside = hops(5, 120, 20)
    whole = daskrdf.residence(bound(inside[30:]), **RADII).compute()
    late = daskrdf.residence(bound(inside), discard=30, **RADII).compute()
    xr.testing.assert_equal(late.survival, whole.survival)
    auto = daskrdf.residence(WATER_FILES, pairs=["O-O"], discard="auto").compute()
    of_g = daskrdf.rdf(WATER_FILES, pairs=["O-O"], discard="auto").compute()
    assert (auto.equilibration, auto.n_frames) == (of_g.equilibration, of_g.n_frames)
    runs = {"all": bound(inside), "half": {"source": bound(inside), "frames": slice(0, None, 2)}}
    both = daskrdf.residence(runs | {"broken": "none.xyz"}, **RADII).compute().squeeze("pair")
    assert both.frame_spacing.values[:2].tolist() == [1, 2]
    assert np.isclose(
        both.residence_time.sel(run="half"), both.residence_time_every_second_frame[0]
    )
    np.testing.assert_allclose(*both.survival[:2, :20], atol=0.06)
    assert both.survival.sel(run="broken").isnull().all()
    with pytest.raises(DaskRDFError, match="frames lie 1.0, 2.0 apart"):
        daskrdf.residence(runs, pool=True, **RADII)


def test_compare_tells_two_rates_apart():
    a, b, c = (
        daskrdf.residence(bound(hops(k, 400, n)), **RADII) for k, n in enumerate((30, 30, 40))
    )
    assert not daskrdf.compare(a, b).differs.item()
    assert daskrdf.compare(a, c).differs.item()
    other = daskrdf.residence(
        bound(hops(7, 400, 60)), frames=slice(0, None, 2), **RADII | {"r_out": 2}
    )
    with pytest.warns(DaskRDFWarning) as caught:
        daskrdf.compare(a, other)
    said = " ".join(str(warning.message) for warning in caught)
    assert "differ in r_in, r_out" in said
    assert "1 frames and 2 frames apart" in said


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": np.ones(12)}, "weights cannot undo"),
        ({"r_in": 2}, "beyond its r_out"),
        ({"r_in": -1}, "r_in is -1"),
        ({"r_out": {"A-C": 2}}, "no pair 'A-C'"),
        ({"r_in": None, "r_out": None, "pairs": ["A-A"]}, "no pair of atoms|no clear first shell"),
        ({"grace": 11}, "grace = 11 is as long as"),
        ({"frames": slice(1)}, "one frame"),
        ({"windows": 7}, "has one frame"),
        ({"frames": slice(None, None, -1)}, "not in the order of time"),
        ({"t": [-1, 2]}, "t starts at -1"),
        ({"species": {"A": "type A", "B": "updating prop y > 2"}}, "leave out 'updating'"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(DaskRDFError, match=words):
        daskrdf.residence(bound(hops(6, 12, 9, n=5)), **RADII | options)


def test_uneven_frames_are_refused_and_rounded_times_are_not():
    inside = hops(6, 40, 20)
    with pytest.raises(DaskRDFError, match="not evenly spaced"):
        daskrdf.residence(bound(inside, 1.2 ** np.arange(40)), **RADII).compute()
    for times in (np.float32(2e5 + 0.1 * np.arange(40)), np.round(0.1003 * np.arange(40), 3)):
        result = daskrdf.residence(bound(inside, times), **RADII).compute()
        assert result.frame_spacing == pytest.approx(0.1, rel=0.01)


def test_a_grace_below_the_spacing_and_a_radius_beyond_half_the_box_are_said():
    with pytest.warns(DaskRDFWarning, match="forgives no absence"):
        daskrdf.residence(bound(hops(6, 12, 9)), grace=0.5, **RADII)
    with pytest.warns(DaskRDFWarning, match="more than half the narrowest box width, 3"):
        daskrdf.residence(bound(hops(6, 12, 9)), **RADII | {"r_out": 3.1})


def test_the_command(command):
    words = "--pairs", "Na-O", "--r-in", "2.8", "--r-out", "Na-O=4.4", "-o", "stays.nc"
    status, table, _ = command("residence", *NACL, *words)
    saved = xr.load_dataset("stays.nc")
    assert status == 0
    assert table.splitlines()[1].split()[:3] == ["Na-O", "2.8", "4.4"]
    assert 15 < saved.residence_time.item() < 60
    assert (
        command("residence", "stays.nc", "-o", "stays.csv")[1].splitlines()[:2]
        == table.splitlines()[:2]
    )


def test_a_saved_result_opens(tmp_path):
    shutil.unpack_archive(DATA / "residence-4.zip", tmp_path)
    saved = xr.load_dataset(tmp_path / "residence.nc")
    assert daskrdf.summary(tmp_path / "residence.nc").n_exits[0] == saved.n_exits.item() > 0
    assert all(axes.has_data() for axes in daskrdf.plot(saved).axes)
