"""`scattering`, against sums over the wave vectors of the cell and against Keen's definitions."""

from itertools import product

import numpy as np
import pytest
from oracles import WATER_SPECIES, gas, universe

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning

B_O, B_H, B_D = 5.8037, -3.7409, 6.6681  # fm
FRAMES = slice(0, 128, 16)
Q = np.linspace(1, 12, 23)


@pytest.fixture(scope="module")
def whole(water):
    with pytest.warns(DaskRDFWarning, match="spike"):
        return daskrdf.rdf(water, species=WATER_SPECIES, frames=FRAMES).compute()


@pytest.fixture(scope="module")
def waves(water):
    """The lengths of the cell's wave vectors, and Σ exp(ikr) on (species, frame, wave vector)."""
    side, n = water.dimensions[0], np.arange(-24, 25)
    sums = []
    for _ in water.trajectory[FRAMES]:
        sums.append([])
        for words in WATER_SPECIES.values():
            x, y, z = np.exp(
                2j * np.pi / side * water.select_atoms(words).positions.T[..., None] * n
            )
            sums[-1].append((x.T @ (y[:, :, None] * z[:, None]).reshape(len(x), -1)).ravel())
    return 2 * np.pi / side * np.linalg.norm(list(product(n, repeat=3)), axis=1), np.swapaxes(
        sums, 0, 1
    )


@pytest.mark.parametrize("hydrogen", ["D", "H", "xray"])
def test_s_equals_the_direct_sum(whole, waves, hydrogen):
    import periodictable

    k, sums = waves
    q, shell = np.unique(k.round(9), return_inverse=True)
    b = {"D": [B_O, B_D], "H": [B_O, B_H]}.get(hydrogen)
    b = (
        np.array(b)[:, None]
        if b
        else np.array([periodictable.O.xray.f0(k), periodictable.H.xray.f0(k)])
    )
    mean, square = ((b[0] ** p + 2 * b[1] ** p) / 3 for p in (1, 2))
    intensity = (abs(b[0] * sums[0] + b[1] * sums[1]) ** 2).mean(axis=0) / 1536
    direct = 1 + (intensity - square) / mean**2

    options = {"probe": "xray"} if hydrogen == "xray" else {"elements": {"H": hydrogen}}
    found = daskrdf.scattering(whole, q[q > 1], **options)
    ours = np.append(np.zeros((q <= 1).sum()), found.s)[shell]
    gaps = [
        (ours - direct)[(k > low) & (k <= low + 0.25)].mean() for low in np.arange(1.5, 6, 0.25)
    ]
    assert np.abs(gaps).max() < 0.02 * np.ptp(found.s.values)
    np.testing.assert_allclose(found.s_share.sum("pair"), found.s - 1, atol=1e-10)
    np.testing.assert_allclose(found.weight.sum("pair"), 1)


def test_the_pair_functions_are_keens(whole):
    found = daskrdf.scattering(whole, Q)
    g, mean = whole.g.values, (B_O + 2 * B_H) / 3
    weights = np.array([B_O**2, 4 * B_O * B_H, 4 * B_H**2]) / 9 / 100
    radial = 4 * np.pi * whole.r.values * 1536 / whole.volume.values[0]
    np.testing.assert_allclose(found.total_g, weights @ (g - 1), atol=1e-9)
    np.testing.assert_allclose(found.total_d, radial * found.total_g)
    np.testing.assert_allclose(found.total_t, radial * (weights @ g), atol=1e-9)
    np.testing.assert_allclose(found.f, (found.s - 1) * mean**2 / 100)
    assert found.total_t.units == "barn/Å^2"
    # The area of the bond's peak counts two H at an O, although the peak is narrower than the grid.
    bond = (found.total_t * found.r).sel(r=slice(0.8, 1.2)).integrate("r")
    assert bond == pytest.approx(2 * 2 / 3 * B_O * B_H / 100, rel=0.005)


def test_one_species_is_its_own_partial(whole):
    for window in (False, True):
        found = daskrdf.scattering(whole, Q, elements={"H": None}, window=window)
        partial = daskrdf.structure_factor(whole.sel(pair="O-O"), Q, window=window)
        np.testing.assert_allclose(found.s - 1, (partial.s - 1) * 511 / 512, atol=1e-8)
        np.testing.assert_allclose(found.s_err, partial.s_err * 511 / 512, rtol=1e-6)


def test_a_finite_range_is_a_sine_transform(whole):
    q = np.linspace(0.6, 15, 721)
    for probe, lorch in (("neutron", False), ("xray", True)):
        options = {"probe": probe, "elements": {"H": "D"}, "q_range": (0.6, 15), "q_window": lorch}
        found = daskrdf.scattering(whole.isel(r=slice(25, 300, 5)), q, **options)
        tapered = q * found.f.values * (np.sinc(q / 15) if lorch else 1)
        d = 2 / np.pi * np.trapezoid(tapered * np.sin(np.outer(found.r, q)), q)
        np.testing.assert_allclose(found.total_d, d, atol=2e-3 * np.abs(d).max())


def test_mixtures_isotopes_and_a_mean_of_zero(whole):
    def f(hydrogen):
        return daskrdf.scattering(whole, Q, elements={"H": hydrogen}).f

    np.testing.assert_allclose(f({"H": 0.25, "D": 0.75}), f(0.25 * B_H + 0.75 * B_D))
    for words in ("2H", "H-2", "H[2]", "2-H", "D+"):
        np.testing.assert_array_equal(f(words), f("D"))
    with pytest.warns(DaskRDFWarning, match="mean scattering length is 0"):
        null = daskrdf.scattering(whole, Q, elements={"H": -B_O / 2})
    assert null.s.isnull().all()
    assert np.isfinite(null.f + null.total_t).all()


@pytest.mark.parametrize(("n_blocks", "least"), [(16, 0.6), (None, 0.4)])
def test_the_errors_know_that_pairs_go_together(n_blocks, least):
    """Two species on the same sites, with opposite lengths but for a little, hardly scatter.

    The teams' part is scaled for each pair apart, so less of it cancels.
    """
    rng, gaps = np.random.default_rng(0), []
    q = np.linspace(2, 6, 9)
    for _ in range(3):
        x = rng.uniform(0, 10, (32, 80, 1, 3)) + rng.normal(0, 0.05, (32, 80, 2, 3))
        u = universe(x.reshape(32, -1, 3), 10, "AB" * 80, np.arange(160) // 2)
        options = {"elements": {"A": 1, "B": -0.8}, "method": "histogram", "dr": 0.005}
        found = daskrdf.scattering(u, q, n_blocks=n_blocks, **options).compute()
        gaps.append((found.f + 0.008 * np.exp(-((0.05 * q) ** 2))) / found.f_err)
    assert least < np.sqrt(np.mean(np.square(gaps))) < 1.4


def test_a_measured_curve(whole, tmp_path):
    ours = daskrdf.scattering(whole, Q, elements={"H": "D"})
    measured = ours.s.values + 0.03 * (-1) ** np.arange(Q.size)
    table = np.column_stack([Q, measured, np.full(Q.size, 0.03)])
    np.savetxt(tmp_path / "three.dat", table, header="q S error")
    np.savetxt(tmp_path / "two.csv", table[::-1, :2], delimiter=",", header="Q,S(Q)", comments="")
    for given in (tmp_path / "three.dat", tmp_path / "two.csv", table, (Q, measured)):
        found = daskrdf.scattering(whole, elements={"H": "D"}, measured=given)
        np.testing.assert_allclose(found.residual, measured - ours.s)
        assert found.r_chi == pytest.approx(0.03 / np.sqrt(np.mean(measured**2)))
    found = daskrdf.scattering(whole, elements={"H": "D"}, measured=table)
    assert found.chi_squared == pytest.approx(np.mean(0.03**2 / (0.03**2 + ours.s_err.values**2)))
    with pytest.warns(DaskRDFWarning, match="convert it first"):
        daskrdf.scattering(whole, measured=(Q, measured - 1))


def test_runs_windows_units_and_saved_results(water, whole, tmp_path):
    options = {"species": {"O": "name OW"}, "frames": FRAMES, "method": "spline"}
    plain = daskrdf.scattering(water, Q, probe="xray", **options).compute()
    nm = daskrdf.scattering(water, Q * 10, probe="xray", length_unit="nm", **options)
    np.testing.assert_allclose(nm.s, plain.s, atol=2e-3)
    with pytest.warns(DaskRDFWarning, match="left out"):
        batch = daskrdf.scattering({"a": water, "b": "missing.xyz"}, Q, windows=2, **options)
    batch = batch.compute()
    assert batch.s.dims == ("run", "window", "q")
    assert batch.s.sel(run="b").isnull().all()
    np.testing.assert_allclose(batch.s.sel(run="a").mean("window"), plain.s, atol=0.02)
    for path in daskrdf.save(whole, tmp_path / "g.nc", tmp_path / "g.zarr"):
        np.testing.assert_array_equal(daskrdf.scattering(path, Q).s, daskrdf.scattering(whole, Q).s)


def test_the_cut_off_is_spoken_of(whole, water):
    with pytest.warns(DaskRDFWarning, match="unreliable below q = 2π/r_max = 0.507/Å"):
        daskrdf.scattering(whole, [0.2, 2])
    options = {"species": {"O": "name OW"}, "frames": FRAMES}
    with pytest.warns(DaskRDFWarning, match="has not settled"):
        daskrdf.scattering(water, r_max=3.5, **options).compute()


def test_what_is_refused(whole, water_result, water):
    overlapping = daskrdf.rdf(gas(), species={"O": "index 0:50", "H": "index 50:99"}).compute()
    runs = {"one": gas(), "two": gas(types="AB" * 50)}
    pooled = daskrdf.rdf(runs, pool=True, method="histogram").compute()
    for result, options, message in [
        (whole.sel(pair=["O-O", "O-H"]), {}, "lacks H-H"),
        (whole.sel(pair="O-O"), {}, "lacks O-H, H-H"),
        (water_result, {}, "without exclude"),
        (overlapping, {}, "share atoms"),
        (gas(), {}, "'A' is no element"),
        (water, {"species": {"W": "res_com of all"}}, "centres of mass"),
        (whole, {"elements": {"X": "D"}}, "some of the species O, H"),
        (whole, {"elements": {"H": "70Li"}}, "no element or isotope"),
        (whole, {"elements": {"H": "Po"}}, "no neutron scattering length"),
        (whole, {"elements": {"H": {"H": 0.5, "D": 0.6}}}, "add up to 1"),
        (whole, {"elements": {"H": "N3-"}, "probe": "xray"}, "no form factor"),
        (whole, {"probe": "xray", "q": [100]}, "form factors end"),
        (whole, {"probe": "electron"}, "neutron, xray"),
        (whole, {"q": [1e9]}, "check its unit"),
        (whole, {"q_range": (5, 1)}, "the least and the largest"),
        (whole, {"r_max": 5}, "cannot change a result"),
        (whole, {"measured": ([1, 3, 2], [1, 1, 1])}, "in order"),
        (whole, {"measured": {"S": [1, 2], "Q (1/Å)": [1, 2]}}, "in that order"),
        (pooled, {"elements": {"A": 1, "B": 2}}, "differ in their species"),
        (whole.assign_attrs(reference="slab"), {}, "slab"),
        (whole.assign_attrs(reference='["box", "droplet"]'), {}, "droplet"),
        (whole.assign_attrs(within="molecule"), {}, "within"),
        (whole.assign_attrs(surfaces='["P"]'), {}, "surface"),
        (whole.assign_attrs(periodic="xy"), {}, "open sides"),
        (whole.assign_attrs(dimensions=2), {}, "three dimensions"),
    ]:
        with pytest.raises(DaskRDFError, match=message):
            daskrdf.scattering(result, **options)
