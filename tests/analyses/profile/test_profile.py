"""`profile` against brute force, closed forms and the output of GROMACS."""

import warnings
from pathlib import Path

import MDAnalysis as mda
import numpy as np
import pytest
import xarray as xr
from distributed import Client
from oracles import DATA
from scipy import constants

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning

SLAB = [Path(__file__).parents[3] / "examples/slab" / name for name in ("slab.tpr", "slab.xtc")]
VOLTS = constants.e / constants.epsilon_0 / constants.angstrom
TILTED = np.array([[20.0, 0, 0], [6, 18, 0], [-4, 5, 30]])
quietly = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")


def gas(n_frames=20, n=600, seed=0):
    return np.random.default_rng(seed).uniform(0, 1, (n_frames, n, 3))


def film(n_frames=40, n=1500, seed=0):
    """Return positions in a cube of 20, between z = 6 and 14 with soft edges."""
    rng, x = np.random.default_rng(seed), 20 * gas(n_frames, n, seed + 1)
    x[..., 2] = rng.uniform(6, 14, x.shape[:2]) + rng.normal(0, 0.4, x.shape[:2])
    return x


def universe(positions, side, **attributes):
    u = mda.Universe.empty(positions.shape[1], trajectory=True)
    for name, values in attributes.items():
        u.add_TopologyAttr(name, values)
    return u.load_new(positions.astype(np.float32), dimensions=[side] * 3 + [90] * 3)


def lone(source, **options):
    return daskrdf.profile(source, **options).compute().isel(species=0)


def holds(result, truth):
    return float(((result.density_lower <= truth) & (truth <= result.density_upper)).mean())


@pytest.mark.parametrize("axis", range(3))
def test_layers_in_a_tilted_cell_are_counted_as_by_brute_force(axis):
    fractions, height = gas() * 3 - 1, 1 / np.linalg.norm(np.linalg.inv(TILTED)[:, axis])
    x = np.arange(1, 8) / 8 * height
    result = lone(daskrdf.Source(fractions @ TILTED, box=TILTED), along="xyz"[axis], x=x)
    expected = (fractions[..., axis, None] % 1 * height < x).sum(axis=1).mean(axis=0)
    np.testing.assert_allclose(result.running_total, expected, atol=0.051)
    np.testing.assert_allclose(result.density, 600 / np.linalg.det(TILTED), rtol=0.06)


@pytest.mark.parametrize("axis", [None, "x", "z"])
def test_shells_in_a_tilted_cell_are_counted_as_by_brute_force(axis):
    positions, centre, x = gas() @ TILTED, np.array([1.0, 2, 29]), np.array([2.0, 4, 6, 8])
    options = {"along": "radius", "axis": axis, "centre": centre, "x": x}
    result = lone(daskrdf.Source(positions, box=TILTED), **options)
    images = np.array([*np.ndindex(3, 3, 3)]) - 1
    steps = positions[:, :, None] + images @ TILTED - centre
    if axis is not None:
        line = TILTED["xyz".index(axis)] / np.linalg.norm(TILTED["xyz".index(axis)])
        steps -= (steps @ line)[..., None] * line
    distances = np.linalg.norm(steps, axis=3).min(axis=2)
    np.testing.assert_allclose(
        result.running_total, (distances[..., None] < x).sum(axis=1).mean(axis=0), atol=0.051
    )
    assert (abs(result.density - 600 / np.linalg.det(TILTED)) < 4 * result.density_err).all()


@pytest.mark.parametrize(
    "options", [{}, {"centre": [1, 1, 1]}, {"along": "radius", "centre": [1] * 3}]
)
def test_a_breathing_box_leaves_a_gas_level_to_its_edges(options):
    sides = 20 * np.random.default_rng(1).uniform(0.94, 1.06, 100)
    source = daskrdf.Source(gas(100) * sides[:, None, None], box=sides[:, None] * np.ones(3))
    outer = lone(source, **options).isel(x=np.r_[-5:0, 300:305])
    np.testing.assert_allclose(outer.density, 600 / np.mean(sides**3), rtol=0.04)


def test_a_centre_follows_a_film_through_the_boundary():
    still = film()
    moving = (still + np.outer(np.arange(40) * 0.6, [0, 0, 1])[:, None]) % 20
    followed, kept = (lone(daskrdf.Source(x, box=20), centre="all") for x in (moving, still))
    np.testing.assert_allclose(followed.density, kept.density, atol=0.005)
    assert abs(followed.dense_bulk - 1500 / 8 / 400) < 3 * followed.dense_bulk_err
    assert abs(followed.surface_falling - 4) < 3 * followed.surface_falling_err
    assert abs(followed.width - 2 * 1.2816 * 0.4) < 3 * followed.width_err
    for symmetrise in (False, True):
        with pytest.warns(DaskRDFWarning) as caught:
            lone(daskrdf.Source(moving, box=20), symmetrise=symmetrise)
        assert any("move through the box" in str(warning.message) for warning in caught)


def test_a_film_across_the_seam_is_smooth_and_has_its_surfaces():
    x = np.linspace(0, 20, 401)
    result = lone(daskrdf.Source((film() + 7) % 20, box=20), x=x)
    assert result.density[0] == pytest.approx(result.density[-1].item(), rel=1e-9)
    assert result.surface_rising == pytest.approx(13, abs=0.1)
    assert result.surface_falling == pytest.approx(1, abs=0.1)
    mirrored = lone(daskrdf.Source(film() + 2, box=20), x=x, symmetrise=True)
    np.testing.assert_allclose(mirrored.density, mirrored.density[::-1], atol=1e-9)
    assert mirrored.running_total[-1] == pytest.approx(1500)


def test_a_wall_stays_sharp_and_a_gas_has_no_interface():
    source = daskrdf.Source(gas(60) * [20, 20, 10] + [0, 0, 3], box=20, periodic="xy")
    result = lone(source, x=[2.95, 3.05, 12.95, 13.05])
    np.testing.assert_allclose(result.density, [0, 0.15, 0.15, 0], rtol=0.08)
    assert np.isnan(lone(daskrdf.Source(20 * gas(), box=20)).width)


def test_a_droplet_has_its_equimolar_radius():
    rng = np.random.default_rng(0)
    directions = rng.normal(size=(30, 2000, 3))
    radii = 8 * rng.uniform(size=(30, 2000, 1)) ** (1 / 3)
    ball = directions / np.linalg.norm(directions, axis=2, keepdims=True) * radii
    source = daskrdf.Source((ball + rng.uniform(0, 30, (30, 1, 3))) % 30, box=30)
    result = lone(source, along="radius", centre="all")
    assert result.surface_falling == pytest.approx(8, abs=0.05)
    assert np.isnan(result.surface_rising)
    assert holds(result.sel(x=slice(7.5)), 2000 / (4 / 3 * np.pi * 512)) > 0.8


def test_rounded_coordinates_leave_no_comb():
    result = lone(daskrdf.Source(np.round(30 * gas(200, 2000), 1), box=30))
    np.testing.assert_allclose(result.density, 2000 / 30**3, rtol=0.02)


@quietly
def test_charged_plates_have_a_capacitors_field():
    positions = 20 * gas(4, 80)
    positions[..., 2] = np.repeat([5.01, 12.01], 40)
    u = universe(positions, 20, charges=np.repeat([0.5, -0.5], 40))
    result = lone(u, quantity="charge")
    field = VOLTS * 20 / 400
    np.testing.assert_allclose(result.field.interp(x=[2, 8, 16]), [0, field, 0], atol=1e-6)
    assert result.potential[-1] == pytest.approx(-7 * field, rel=2e-3)
    assert result.density.sel(x=slice(8)).integrate("x") == pytest.approx(0.05, rel=0.1)


@quietly
def test_a_charged_shell_has_a_point_charges_field_outside():
    directions = np.random.default_rng(0).normal(size=(5, 50, 3))
    shell = 10 + 3 * directions / np.linalg.norm(directions, axis=2, keepdims=True)
    options = {"along": "radius", "centre": [10] * 3, "x": [5, 9], "quantity": "charge"}
    result = lone(universe(shell, 20, charges=[-0.1] * 50), **options)
    np.testing.assert_allclose(result.field, -5 * VOLTS / (4 * np.pi * result.x**2), rtol=1e-4)
    assert result.potential[0] == pytest.approx(-5 * VOLTS / (4 * np.pi) * (1 / 5 - 1 / 9), 1e-3)


@quietly
def test_water_agrees_with_gromacs():
    z, mass, charge = np.loadtxt(DATA / "slab_density.xvg").T
    for quantity, theirs in (("mass", mass), ("charge", charge)):
        ours = lone(SLAB, quantity=quantity, x=10 * z, method="histogram")
        assert np.std(ours.density - theirs / 1000) < 0.25 * np.sqrt((ours.density_err**2).mean())
    z, potential = np.loadtxt(DATA / "slab_potential.xvg").T
    np.testing.assert_allclose(
        lone(SLAB, quantity="charge", x=10 * z).potential, potential, atol=0.02
    )


@quietly
def test_quantities_units_and_centres_of_mass_add_up():
    options = {"frames": slice(8), "x": [35, 70]}
    species = {"atoms": "all", "centres": "res_com of all", "low": "updating prop z < 35"}
    for quantity, each in (("mass", 18.0154), ("electrons", 10), ("charge", 0)):
        result = daskrdf.profile(SLAB, species=species, quantity=quantity, **options).compute()
        np.testing.assert_allclose(result.running_total[:2, -1], 568 * each, 1e-5, 1e-6)
        assert result.running_total[2, 1] == pytest.approx(result.running_total[0, 0], abs=3)
    in_a, in_nm = (
        lone(SLAB, quantity="mass", centre="all", frames=slice(8), length_unit=unit)
        for unit in ("A", "nm")
    )
    np.testing.assert_allclose(in_nm.density, in_a.density, atol=1e-3)
    np.testing.assert_allclose(10 * in_nm.x, in_a.x, atol=1e-9)
    assert in_a.dense_bulk == pytest.approx(0.99, abs=0.03)


@quietly
def test_weights_discard_and_pooling_choose_the_frames():
    early, late = film(12), film(48, seed=5) + np.array([0, 0, 3])
    source, options = daskrdf.Source(np.concatenate([early, late]), box=20), {"x": [7.5, 12, 16]}
    expected = lone(daskrdf.Source(late, box=20), **options).running_total
    for how in ({"discard": 12}, {"weights": np.repeat([0, 2.5], [12, 48])}):
        np.testing.assert_allclose(
            lone(source, **options, **how).running_total, expected, 1e-9, 1e-6
        )
    settled = lone(source, discard="auto", **options)
    assert 12 <= settled.n_discarded <= 24
    np.testing.assert_allclose(settled.running_total, expected, atol=6)
    halves = {i: daskrdf.Source(half, box=20) for i, half in enumerate(np.split(late, 2))}
    np.testing.assert_allclose(
        lone(halves, pool=True, **options).running_total, expected, 1e-9, 1e-6
    )


@quietly
@pytest.mark.parametrize("quantity", ["number", "charge"])
def test_compare_tells_a_shifted_film(quantity):
    charges = np.random.default_rng(0).choice([-0.5, 1], 1500)
    a, b, shifted = (
        daskrdf.profile(universe(x, 20, charges=charges), quantity=quantity)
        for x in (film(), film(seed=3), film(seed=3) + 0.3)
    )
    assert not daskrdf.compare(a, b).differs.any()
    assert daskrdf.compare(a, shifted).differs.all()


@quietly
def test_a_cluster_gives_identical_numbers():
    options = {"quantity": "charge", "centre": "all", "frames": slice(40)}
    here = daskrdf.profile(SLAB, **options).compute()
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"):
        xr.testing.assert_equal(daskrdf.profile(SLAB, **options).compute(), here)


def test_a_plane_has_strips_and_circles():
    source = daskrdf.Source(20 * gas(60), box=20, plane="xy")
    for options in ({"along": "x"}, {"along": "radius", "centre": [5, 5]}):
        result = lone(source, x=[4, 8], **options)
        np.testing.assert_allclose(result.density, 600 / 400, rtol=0.05)
        assert result.density.units == "1/Å^2"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantity": "mass"}, "mass of .* is not known"),
        ({"quantity": "charge"}, "no charges"),
        ({"quantity": "electrons"}, "element of .* is not known"),
        ({"along": "radius"}, "needs a centre"),
        ({"along": "radius", "centre": [1, 1, 1], "r_max": 11}, "periodic images"),
        ({"along": "radius", "centre": [1, 1, 1], "symmetrise": True}, "no mirror image"),
        ({"axis": "x"}, "are for along='radius'"),
        ({"centre": [1, 2]}, "three coordinates"),
        ({"centre": "type Q"}, "selects no atom"),
        ({"species": {"S": "surface of all"}}, "no single position"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(DaskRDFError, match=message):
        daskrdf.profile(daskrdf.Source(20 * gas(2), box=20, types=["1"] * 600), **options)


def test_shells_stay_within_open_sides_and_a_centre_must_be_compact():
    source = daskrdf.Source(20 * gas(2), box=20, periodic="xy")
    with pytest.raises(DaskRDFError, match="leave the box"):
        daskrdf.profile(source, along="radius", centre=[10, 10, 3], r_max=5)
    with pytest.warns(DaskRDFWarning, match="fill the periodic box"):
        daskrdf.profile(source, along="x", centre="all")


@pytest.mark.parametrize("quantity", ["number", "charge"])
def test_particles_far_outside_an_open_box_are_not_lost_in_silence(quantity):
    for shift, is_lost in ((0, False), (-10, True)):
        u = universe(20 * gas(4) + shift, 20, charges=[1, -1] * 300)
        with warnings.catch_warnings(action="ignore"):
            result = lone(daskrdf.Source(u, periodic="xy"), quantity=quantity, symmetrise=True)
        assert ("far outside the box" in result.warnings.item()) == is_lost


@quietly
def test_atoms_may_come_and_go_and_the_box_may_start_anywhere(tmp_path):
    rng, lines, masses = np.random.default_rng(0), [], []
    for step in range(40):
        ids = rng.permutation(90)[: rng.integers(50, 90)] + 1
        lines += ["ITEM: TIMESTEP", step, "ITEM: NUMBER OF ATOMS", ids.size]
        lines += ["ITEM: BOX BOUNDS pp pp pp", *["-5 5"] * 3, "ITEM: ATOMS id type mass x y z"]
        rows = zip(ids, rng.uniform(-5, 5, (ids.size, 3)), strict=True)
        lines += [f"{i} {1 + i % 2} {1 + 3 * (i % 2)} {x} {y} {z}" for i, (x, y, z) in rows]
        masses.append((1 + 3 * (ids % 2)).sum())
    (tmp_path / "open.lammpstrj").write_text("\n".join(map(str, lines)) + "\n")
    result = lone(tmp_path / "open.lammpstrj", quantity="mass", x=[-5, 5])
    np.testing.assert_allclose(result.running_total, [0, np.mean(masses)], atol=1e-9)


def test_the_command_takes_a_point_and_a_grid(command):
    asked = ("--frames", ":4", "--centre", "0 0 35", "--grid", -20, 20, 5, "--quantity", "mass")
    status, printed, _ = command("profile", *SLAB, *asked, "-o", "p.nc")
    assert status == 0
    assert "dense bulk (g/cm^3)" in printed
    np.testing.assert_allclose(xr.load_dataset("p.nc").density[0], [0, 1, 1, 1, 0], atol=0.15)
