import numpy as np
import pytest
import xarray as xr
from oracles import LENNARD_JONES, cluster_process, gas, needs_lammps, run_lammps, universe

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning, Source


def near(result, name, exact, sigmas=3.5):
    return bool((abs(result[name] - exact) < sigmas * result[f"{name}_err"]).all())


@pytest.mark.parametrize("method", ["piecewise", "spline", "van-zon-schofield", "berg-harris"])
@pytest.mark.parametrize("ending", ["nc", "zarr"])
def test_a_reopened_result_is_a_function(water, tmp_path, method, ending):
    result = daskrdf.rdf(
        water, exclude="molecule", frames=slice(8), r_max=6, method=method, temperature=298
    )
    (path,) = daskrdf.save(result, tmp_path / f"result.{ending}")
    saved = xr.load_dataset(path)
    names = ["g", "g_err", "g_upper", "pmf"]
    xr.testing.assert_allclose(daskrdf.evaluate(saved, saved.r)[names], saved[names])
    r = np.array([2.8123, 4.0077, 5.55])
    left, at, right = (
        daskrdf.evaluate(saved.sel(pair="O-O"), r + shift) for shift in (-1e-6, 0, 1e-6)
    )
    np.testing.assert_allclose(at.force, (left.pmf.values - right.pmf.values) / 2e-6, atol=1e-4)
    assert at.force.units == "kJ/mol/Å"
    table = daskrdf.pieces(saved).groupby("pair", sort=False)
    np.testing.assert_array_equal(table.n_modes.sum(), saved.n_modes)
    np.testing.assert_array_equal(table.size(), saved.n_pieces)


def lennard_jones(epsilon, sigma):
    return lambda r: 4 * epsilon * ((sigma / r) ** 12 - (sigma / r) ** 6)


@needs_lammps
def test_energy_and_pressure_against_lammps(tmp_path):
    script = LENNARD_JONES + (
        "compute p all pressure NULL virial\nthermo 20\nthermo_style custom step pe c_p\n"
        "dump 1 all custom 20 run.dump id type x y z\n"
        'fix 2 all print 20 "$(pe) $(c_p)" file thermo.txt screen no\nrun 8000\n'
    )
    run_lammps(tmp_path, script)
    energy, virial = np.loadtxt(tmp_path / "thermo.txt").mean(axis=0)
    usual = lennard_jones(1, 1)
    potentials = {"1-1": usual, "2-1": usual, "2-2": lennard_jones(0.6, 0.95)}
    for method in ("piecewise", "spline"):
        result = daskrdf.rdf(
            tmp_path / "run.dump", length_unit="reduced", temperature=1.2, method=method
        )
        found = daskrdf.thermodynamics(result, potentials, r_cut=2.5)
        assert float(found.energy) == pytest.approx(energy, rel=1e-3)
        assert float(found.excess_pressure) == pytest.approx(virial, abs=0.03)
        assert float(found.pressure - found.excess_pressure) == pytest.approx(0.8 * 1.2)
        assert 0.001 < found.energy_err < 0.02
        assert found.pressure.units == "ε/σ^3"


def test_energy_and_pressure_of_a_gaussian_potential_in_a_gas():
    result = daskrdf.rdf(gas(60, 200, types=["A", "B"] * 100), temperature=300)
    found = daskrdf.thermodynamics(result, lambda r: 2 * np.exp(-(r**2)))
    energy = 199 / 1000 / 2 * 2 * np.pi**1.5
    bar = 1000 / 6.02214076e23 / 1e-30 / 1e5
    assert near(found, "energy", energy)
    assert near(found, "excess_pressure", 0.2 * energy * bar)  # −⟨r u′⟩ = 3⟨u⟩ for a Gaussian
    assert float(found.energy) == pytest.approx(energy, rel=0.01)
    assert float(found.pressure - found.excess_pressure) == pytest.approx(
        0.2 * 2.49434 * bar, rel=1e-5
    )
    with pytest.raises(DaskRDFError, match="no entry for A-B"):
        daskrdf.thermodynamics(result, {"A-A": np.exp})


def test_the_error_of_a_sum_over_pairs_is_its_scatter_between_blocks():
    u, _ = cluster_process(64, 0)
    u.atoms.types = ["A", "B"] * 160
    options = {"method": "histogram", "dr": 0.1}
    whole = daskrdf.thermodynamics(daskrdf.rdf(u, n_blocks=8, **options), lambda r: np.exp(-r))
    parts = daskrdf.thermodynamics(daskrdf.rdf(u, windows=8, **options), lambda r: np.exp(-r))
    assert float(whole.energy_err) == pytest.approx(
        float(parts.energy.std(ddof=1)) / np.sqrt(8), rel=1e-6
    )


@pytest.mark.parametrize("method", ["piecewise", "spline"])
def test_clusters_have_closed_forms(method):
    """Clusters of 8 form an ideal gas: G = 7/ρ, κ = 8/(ρkT) and S = 1 + 7 exp(−q²σ²)."""
    u, _ = cluster_process(200, 1, side=20, parents=320, sigma=0.2)
    u.atoms.types = ["A", "B"] * 1280
    rho, q = 0.32, np.linspace(3, 12, 10)
    whole = daskrdf.rdf(u, species={"X": "all"}, r_max=5, method=method).compute()
    found = daskrdf.kirkwood_buff(whole)
    assert float(found.kirkwood_buff[0]) == pytest.approx(7 / rho, rel=0.04)
    assert near(found, "kirkwood_buff", 7 / rho)
    assert near(found, "compressibility", 8 / rho)
    uncorrected = float((4 * np.pi * whole.r**2 * (whole.g[0] - 1)).integrate("r"))
    assert uncorrected < 0.95 * float(found.kirkwood_buff[0])
    structure = daskrdf.structure_factor(whole, q)
    np.testing.assert_allclose(structure.s[0], 1 + 7 * np.exp(-((0.2 * q) ** 2)), atol=0.25)

    halves = daskrdf.rdf(u, r_max=5, method=method).compute()
    np.testing.assert_allclose(
        daskrdf.kirkwood_buff(halves).kirkwood_buff, np.array([6, 8, 6]) / rho, rtol=0.05
    )
    assert near(daskrdf.kirkwood_buff(halves), "compressibility", 8 / rho)
    cross = daskrdf.structure_factor(halves.sel(pair="A-B"), q, window=True)
    np.testing.assert_allclose(cross.s, 4 * np.exp(-((0.2 * q) ** 2)), atol=0.1)
    assert daskrdf.kirkwood_buff(halves.sel(pair=["A-A", "A-B"])).compressibility.isnull()


def test_clusters_in_a_plane():
    rng = np.random.default_rng(0)
    positions = np.repeat(rng.uniform(0, 20, (300, 60, 3)), 4, axis=1) + rng.normal(
        0, 0.15, (300, 240, 3)
    )
    result = daskrdf.rdf(Source(universe(positions, 20), plane="xy"), r_max=6).compute()
    assert near(daskrdf.kirkwood_buff(result), "kirkwood_buff", 3 / 0.6)
    q = np.array([4.0, 8])
    np.testing.assert_allclose(
        daskrdf.structure_factor(result, q).s[0], 1 + 3 * np.exp(-((0.15 * q) ** 2)), atol=0.05
    )


def test_an_ideal_gas_at_constant_pressure_has_no_excess():
    rng = np.random.default_rng(0)
    sides = np.cbrt(rng.gamma(61, 1000 / 61, 600))
    source = Source(rng.random((600, 60, 3)) * sides[:, None, None], box=np.outer(sides, [1, 1, 1]))
    result = daskrdf.rdf(source, r_max=4).compute()
    assert near(daskrdf.kirkwood_buff(result), "kirkwood_buff", 0)
    found = daskrdf.thermodynamics(result, np.zeros_like)
    assert found.pressure == pytest.approx(60 * np.mean(sides**-3), rel=1e-5)


def test_the_compressibility_of_water_holds_at_any_radius(water):
    """The compressibility of this SPC/E water is about 4.3 × 10⁻⁵/bar."""
    result = daskrdf.rdf(water, species={"O": "name OW"}, temperature=298).compute()
    for radius in (8, 9, 10, None):
        assert near(daskrdf.kirkwood_buff(result, radius=radius), "compressibility", 4.3e-5, 2.5)


def test_excluded_pairs_leave_no_compressibility(water_result):
    with pytest.warns(DaskRDFWarning, match="compressibility is NaN, since some pairs"):
        found = daskrdf.kirkwood_buff(water_result)
    assert found.compressibility.isnull()
    assert found.kirkwood_buff.notnull().all()


def test_a_cut_off_within_the_correlations_is_in_the_error():
    u, _ = cluster_process(100, 0, sigma=0.8)
    q, result = np.array([0.2, 0.6, 1.0]), daskrdf.rdf(u, r_max=3).compute()
    assert near(daskrdf.structure_factor(result, q), "s", 1 + 7 * np.exp(-((0.8 * q) ** 2)), 2)
