"""`binding`, and `barriers` of `rdf`, against potentials whose constants are known exactly."""

import shutil
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from biased import draw, harmonic
from oracles import DATA, WATER_FILES
from scipy.integrate import quad

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning, Source, barriers, binding, rdf, umbrella

pytestmark = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
EXAMPLES = Path(__file__).parents[3] / "examples"
SIDE, PER_MOLAR = 14.0, 1 / 1660.53907  # at 1 M, each particle has 1660.5 Å³
CENTRES = np.arange(2.4, 9, 0.3)


def two_wells(r):
    """In kT: a wall, wells near 3 Å and 4.6 Å, and a barrier between them."""
    wells = ((-4, 3), (1.5, 3.8), (-1, 4.6))
    return (2.4 / r) ** 24 + sum(u * np.exp(-(((r - at) / 0.3) ** 2)) for u, at in wells)


def square_well(r):
    return np.where(r < 2, 50, np.where(r < 3.5, -3.0, 0))


def exact(energy, low, high):
    return quad(lambda r: 4 * np.pi * r**2 * np.exp(-energy(r)), max(low, 1), high)[0] * PER_MOLAR


def vectors(energy, n, seed=0):
    """Draw separations in the periodic box by rejection."""
    rng, kept, least = np.random.default_rng(seed), [], energy(np.linspace(1, 12, 2000)).min()
    while sum(map(len, kept)) < n:
        trials = rng.uniform(-SIDE / 2, SIDE / 2, (50_000, 3))
        chance = np.exp(least - energy(np.linalg.norm(trials, axis=1)))
        kept.append(trials[rng.random(chance.size) < chance])
    return np.concatenate(kept)[:n]


def source(separations, types="AB", **options):
    """Put one particle at the origin, and the others at these separations from it."""
    others = separations.reshape(-1, len(types) - 1, 3)
    positions = np.concatenate([0 * others[:, :1], others], axis=1) % SIDE
    return Source(positions, **{"box": SIDE, "types": list(types)} | options)


@cache
def one_pair():
    return source(vectors(two_wells, 2000))


@cache
def g_of_one_pair():
    return rdf(one_pair(), pairs=["A-B"], temperature=300).compute()


@cache
def g_of_many():
    """One A with 20 B, which do not feel each other."""
    return rdf(source(vectors(two_wells, 8000), "A" + 20 * "B"), pairs=["A-B", "B-B"]).compute()


def windows(energy=two_wells, centres=CENTRES, **options):
    biases = harmonic(centres, 30.0)
    points = draw(lambda r: energy(r) - 2 * np.log(r), biases, 6000, span=(1.5, 11))
    return umbrella(points, centres=centres, springs=30.0, **options).compute()


def assert_holds(found, k, precision=0.12):
    value, error = (np.ravel(found[f"association_constant{end}"]) for end in ("", "_err"))
    assert (np.abs(value - k) < 3 * error).all()
    assert (error < precision * value).all()


def test_one_pair_in_a_small_box():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = binding(g_of_one_pair()).sel(pair="A-B")
    assert 3.5 < found.r_max < 4.1
    assert_holds(found, exact(two_wells, 0, 3.8))
    assert found.plateau_g < 0.6  # so leaving it out would be far off
    assert found.note == ""
    assert found.association_constant.units == "1/M"
    assert found.standard_free_energy.units == "kJ/mol"
    for end, other in (("", ""), ("_lower", "_upper"), ("_upper", "_lower")):
        energy = -2.494339 * np.log(float(found[f"association_constant{other}"]))
        assert float(found[f"standard_free_energy{end}"]) == pytest.approx(energy)


def test_the_value_and_error_are_those_of_counting():
    """For independent frames, ln K has the variance 1 / bound frames + 1 / free frames."""
    separations = vectors(square_well, 3000)
    r = np.linalg.norm(separations, axis=1)
    bound, free = (r < 3.5).sum(), (r > 5).sum()
    found = binding(source(separations), pairs=["A-B"], r_max=3.5, plateau=5).sel(pair="A-B")
    k = bound / free * (SIDE**3 - 4 / 3 * np.pi * 5**3) * PER_MOLAR
    assert float(found.association_constant) == pytest.approx(k, rel=1e-3)
    assert 0.7 < found.standard_free_energy_err / np.sqrt(1 / bound + 1 / free) < 1.5
    assert_holds(found, 4 / 3 * np.pi * (3.5**3 - 2**3) * np.exp(3) * PER_MOLAR)


@pytest.mark.parametrize(
    "options",
    [
        {"length_unit": "nm", "r_max": 0.38},
        {"normalisation": "n2"},
        {"reference": "bulk"},
        {"method": "spline"},
        {"method": "histogram"},
        {"dr": 0.5},
        {"cut_off": 12},
    ],
    ids=str,
)
def test_the_options_of_rdf_hardly_matter(options):
    usual = binding(g_of_one_pair(), r_max=3.8)
    found = binding(one_pair(), pairs=["A-B"], **{"r_max": 3.8} | options)
    for end, within in (("", 0.03), ("_err", 0.3)):
        name = f"association_constant{end}"
        assert found[name].item() == pytest.approx(usual[name].item(), rel=within)


def test_a_like_pair_has_half_the_constant():
    found = binding(source(vectors(two_wells, 2000), "AA"), r_max=3.8)
    unlike = binding(g_of_one_pair(), r_max=3.8).association_constant.item()
    assert found.association_constant.item() == pytest.approx(unlike / 2, rel=1e-3)
    assert "dimer" in found.note.item()


def test_reduced_units_give_a_volume():
    found = binding(one_pair(), pairs=["A-B"], r_max=3.8, length_unit="reduced")
    assert (found.association_constant.units, found.standard_state) == ("σ^3", "1 per σ^3")
    assert_holds(found, exact(two_wells, 0, 3.8) / PER_MOLAR)


def test_states_and_a_mapping():
    with pytest.warns(DaskRDFWarning, match="only an apparent constant"):
        found = binding(g_of_many(), r_max={"b-a": [3.8, 5.2]})
    assert found.association_constant.dims == ("pair", "state")
    states = found.sel(pair="A-B")
    assert_holds(states, [exact(two_wells, 0, 3.8), exact(two_wells, 3.8, 5.2)])
    assert states.note.item() == "apparent, at 0.605 M A and 12.1 M B"
    lower, middle, upper = (
        binding(g_of_many().sel(pair="A-B"), r_max=[3.8, 5.2 * f], plateau=6)
        .association_constant[1]
        .item()
        for f in (0.9, 1, 1.1)
    )
    moved = max(1 - lower / middle, upper / middle - 1)
    assert float(states.r_max_sensitivity[1]) == pytest.approx(moved)


def test_an_ideal_gas_has_the_volume_of_the_sphere_and_no_default():
    x = np.random.default_rng(0).uniform(0, SIDE, (30, 150, 3))
    for options in ({}, {"reference": "window"}):
        gas = Source(x, box=SIDE, periodic="none" if options else "xyz")
        result = rdf(gas, r_max=6, **options).compute()
        assert_holds(binding(result, r_max=3), 2 / 3 * np.pi * 27 * PER_MOLAR, 0.05)
    with pytest.raises(DaskRDFError, match="no clear first minimum.*--r-max"):
        binding(result)


def test_pairs_may_have_different_numbers_of_states():
    x = np.random.default_rng(0).uniform(0, SIDE, (20, 100, 3))
    gas = Source(x, box=SIDE, types=50 * ["A", "B"])
    found = binding(gas, pairs=["A-A", "A-B"], r_max={"A-A": 3, "A-B": [3, 4]})
    volumes = 4 / 3 * np.pi * np.array([[27 / 2, np.nan], [27, 64 - 27]])
    np.testing.assert_allclose(found.association_constant, volumes * PER_MOLAR, rtol=0.1)


def test_a_batch_in_parts_with_a_broken_run(tmp_path):
    runs = {"cold": {"source": one_pair(), "temperature": 200}, "broken": "none.xyz"}
    runs["warm"] = {"source": one_pair(), "temperature": 400}
    result = rdf(runs, pairs=["A-B"], windows=2, temperature=300).compute()
    found = binding(result, r_max=[3.8, 5.2])
    assert found.association_constant.sel(run="broken").isnull().all()
    energy = found.standard_free_energy
    np.testing.assert_allclose(energy.sel(run="warm"), 2 * energy.sel(run="cold"))
    alone = binding(result.sel(run="warm").isel(window=1, pair=0), r_max=[3.8, 5.2])
    np.testing.assert_allclose(alone.standard_free_energy, energy.sel(run="warm")[1, 0])
    daskrdf.save(found, tmp_path / "k.nc", tmp_path / "k.csv", tmp_path / "k.html")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "k.nc"), found)
    assert list(barriers(result).columns[:4]) == ["run", "window", "pair", "left"]


def test_few_events_get_a_warning_and_a_wide_interval():
    separations = vectors(two_wells, 1000)
    bound = np.linalg.norm(separations, axis=1) < 3.8
    stays = zip(*(np.array_split(separations[own], 3) for own in (bound, ~bound)), strict=True)
    slow = source(np.concatenate([part for both in stays for part in both]))
    with pytest.warns(DaskRDFWarning, match="rests on a few binding events"):
        found = binding(slow, pairs=["A-B"], r_max=3.8)
    assert found.association_constant_upper > 2 * found.association_constant


def test_a_curve_with_no_plateau_is_refused():
    tailed = source(
        vectors(lambda r: square_well(r) / 3 - 8 / np.maximum(r, 3), 20_000), "A" + 40 * "B"
    )
    result = rdf(tailed, pairs=["A-B"]).compute()
    with pytest.raises(DaskRDFError, match="no plateau.*still falls.*greater cut-off"):
        binding(result, r_max=3.5)
    with pytest.warns(DaskRDFWarning, match="may not have levelled off"):
        binding(result, r_max=3.5, plateau=6)
    separations = vectors(two_wells, 500)
    stuck = source(separations[np.linalg.norm(separations, axis=1) < 3.8])
    with pytest.raises(DaskRDFError, match="no plateau: no pair was seen.*umbrella"):
        binding(stuck, pairs=["A-B"], r_max=3.8)


def test_a_reweighted_run():
    r = np.linalg.norm(vectors(two_wells, 2000), axis=1)
    options = {"pairs": ["A-B"], "r_max": 3.8}
    found = binding(one_pair(), weights=np.exp(9.0 * (r < 3.8)), **options)
    assert_holds(found, np.exp(9) * exact(two_wells, 0, 3.8))
    with pytest.raises(DaskRDFError, match="no plateau.*still falls"):
        binding(one_pair(), weights=np.exp(9.0 * (r < 3.8) - 1.5 * r), **options)


def test_pooled_runs_and_a_single_frame():
    runs = {"a": one_pair(), "b": source(vectors(two_wells, 1000, seed=1))}
    found = binding(runs, pairs=["A-B"], pool=True, r_max=3.8)
    assert_holds(found, exact(two_wells, 0, 3.8))
    frame = source(np.array([[3.0, 0, 0], [6.0, 0, 0], [6.0, 6.0, 6.0]]), "ABBB")
    found = binding(frame, pairs=["A-B"], r_max=4, n_blocks=2)
    assert found.association_constant.notnull().all()
    assert found.association_constant_err.isnull().all()


def test_one_bad_pair_is_nan():
    with pytest.warns(DaskRDFWarning, match="K is NaN, since g of B-B has no plateau"):
        found = binding(g_of_many(), r_max={"B-B": 6.9})
    assert found.association_constant.notnull().values.tolist() == [True, False]


def test_bonds_are_no_binding():
    water, options = Source(*WATER_FILES), {"frames": slice(2), "cut_off": 9, "pairs": ["O-H"]}
    with pytest.raises(DaskRDFError, match="rigid bond.*exclude"):
        binding(water, **options)
    with pytest.raises(DaskRDFError, match="cannot dissociate"):
        binding(water, within="molecule", **options)
    found = binding(water, exclude="molecule", **options)
    # An oxygen accepts nearly two hydrogen bonds, and the hydrogens are 111 M.
    assert 1.7 < 111 * found.association_constant.item() < 2.1
    with pytest.raises(DaskRDFError, match="from a surface"):
        species = {"O": "surface of resid 1:3", "H": "name HW*"}
        binding(water, species=species, r_max=3, **options | {"cut_off": 6})
    with pytest.warns(DaskRDFWarning, match="share atoms"):
        binding(water, species={"O": "name OW", "H": "name OW"}, **options)


@pytest.mark.parametrize(
    ("attrs", "message"),
    [
        ({"reference": "slab"}, "a slab has no single concentration"),
        ({"reference": "droplet"}, "a droplet has no single concentration"),
        ({"dimensions": 2}, "three dimensions"),
        ({"periodic": "xy"}, "open sides"),
        ({"kind": "angles"}, "rdf or umbrella, not of angles"),
    ],
)
def test_results_that_have_no_constant(attrs, message):
    with pytest.raises(DaskRDFError, match=message):
        binding(g_of_one_pair().assign_attrs(attrs))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"r_max": [5, 4]}, "several that increase"),
        ({"r_max": -1}, "above 0"),
        ({"r_max": 38}, "mind its unit"),
        ({"r_max": 0.38}, "no distance of A-B was seen"),
        ({"r_max": {"A-C": 3}}, "not a pair of the result; choose from A-B"),
        ({"plateau": (6, 5)}, "its start and end"),
        ({"plateau": 3}, "must start between"),
        ({"temperature": 280}, "cannot change a result"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(DaskRDFError, match=message):
        binding(g_of_one_pair(), **options)


@pytest.mark.parametrize("version", [1, 2, 4])
def test_results_of_every_format(version, tmp_path):
    """They are of ideal gases."""
    shutil.unpack_archive(DATA / f"format-{version}.zip", tmp_path)
    for path in tmp_path.glob("*.nc"):
        found = binding(path, r_max=2)
        like = np.ravel(found.species_a == found.species_b)
        assert_holds(found, 4 / 3 * np.pi * 8 * PER_MOLAR / (1 + like), 0.3)


@pytest.mark.parametrize("jacobian", ["none", "planar", "radial"])
def test_umbrella_windows_with_any_jacobian(jacobian):
    result = windows(jacobian=jacobian, zero=3.0)
    with pytest.warns(DaskRDFWarning, match="taken to be in Å"):
        found = binding(result)
    assert float(found.r_max) == pytest.approx(3.8, abs=0.05)
    assert_holds(found, exact(two_wells, 0, 3.8), 0.2)
    states = binding(result, r_max=[3.8, 5.2], length_unit="nm")
    assert_holds(
        states, 1000 * np.array([exact(two_wells, 0, 3.8), exact(two_wells, 3.8, 5.2)]), 0.2
    )


def test_umbrella_windows_that_give_no_constant():
    with pytest.raises(DaskRDFError, match="no plateau.*add windows further out"):
        binding(windows(lambda r: two_wells(r) + r))
    with pytest.raises(DaskRDFError, match="add windows further in"):
        binding(windows(lambda r: -3 * np.exp(-(r**2) / 9), CENTRES[4:]), r_max=4.5)
    signed = umbrella(draw(np.abs, harmonic(), 500), centres=np.linspace(-1.4, 1.4, 12), springs=60)
    with pytest.raises(DaskRDFError, match="reaches -.*cannot be a distance"):
        binding(signed, r_max=0.5)
    with pytest.raises(DaskRDFError, match="periodic"):
        binding(signed.assign_attrs(period=360))


def test_sodium_chloride_by_both_routes():
    """The reference of 7.2 ns has 0.47/M for the contact pair at 1.1 M."""
    brine = binding(Source(DATA / "brine.gro", DATA / "brine.xtc"), pairs=["NA-CL"])
    assert_holds(brine, 0.47, 0.3)
    found = binding(umbrella(sorted((EXAMPLES / "umbrella").glob("window*")), discard=10))
    assert float(found.r_max) == pytest.approx(0.365, abs=0.01)
    assert found.association_constant_lower < 0.47 < found.association_constant_upper < 2


def test_barriers_of_rdf():
    table = barriers(g_of_many().sel(pair="A-B"))
    (row,) = table.to_dict("records")
    r = np.arange(2.7, 5, 0.001)
    left, top, right = r[1:-1][np.diff(np.sign(np.diff(two_wells(r)))) != 0]
    truths = {"left": left, "top": top, "right": right, "forward": two_wells(top) - two_wells(left)}
    truths["difference"] = two_wells(right) - two_wells(left)
    assert row["pair"] == "A-B"
    for name, truth in truths.items():
        assert abs(row[name] - truth) < 3 * row[f"{name}_err"] < 1.5, name
    gas = Source(np.random.default_rng(0).uniform(0, SIDE, (10, 100, 3)), box=SIDE)
    assert barriers(rdf(gas)).empty


def test_a_barrier_that_was_never_crossed_has_no_height():
    walled = source(
        vectors(lambda r: two_wells(r) + 50 * (abs(r - 3.8) < 0.4), 8000), "A" + 20 * "B"
    )
    with pytest.warns(DaskRDFWarning, match="height of that barrier is NaN"):
        row = barriers(rdf(walled, pairs=["A-B"])).iloc[0]
    assert np.isnan(row["forward"])
    assert row["top"] == pytest.approx(3.8, abs=0.1)
    assert row["difference"] == pytest.approx(3, abs=0.4)


def test_the_command(command):
    daskrdf.save(g_of_many(), "g.nc")
    status, table, said = command("binding", "g.nc", "--r-max", "A-B=3.8,5.2", "-o", "k.nc")
    assert status == 0
    assert "A-B, state 2  3.8 to 5.2" in table
    assert said.count("K of A-B is only an apparent") == 1
    assert command("binding", "k.nc", "-o", "k.csv")[0] == 0
    expected = binding(g_of_many(), r_max={"A-B": [3.8, 5.2]}).association_constant
    np.testing.assert_allclose(pd.read_csv("k.csv").association_constant, expected.values.ravel())
    assert "give one kind" in command("binding", "g.nc", "--r-max", 3, "A-B=4")[2]

    daskrdf.count(one_pair(), "counts.zarr", pairs=["A-B"])
    assert "0 to 3.8" in command("binding", "counts.zarr", "--r-max", 3.8, "--cut-off", 6.5)[1]
    status, table, _ = command("binding", EXAMPLES / "electrolyte/runs.toml")
    assert (status, table.count("apparent")) == (0, 4)
