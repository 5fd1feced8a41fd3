import dask
import MDAnalysis as mda
import numpy as np
import pytest
import xarray as xr
from MDAnalysis.transformations import set_dimensions
from oracles import WATER, brute_force, counted, gas, universe, within

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning
from daskrdf.trajectories.formats.gromacs import xtc

R = np.arange(1, 5.0)


@pytest.mark.parametrize("method", ["piecewise", "spline", "van-zon-schofield", "histogram"])
def test_an_ideal_gas_gives_one(method):
    result = daskrdf.rdf(gas(40, 300), method=method, r=np.arange(1.25, 5, 0.5)).compute()
    np.testing.assert_allclose(result.g, 1, atol=0.04)
    assert abs(result.g.mean() - 1) < 0.005


def test_few_overlapping_particles_in_a_changing_box_give_one():
    rng = np.random.default_rng(1)
    sides = rng.uniform(8, 14, 6000)
    u = universe(
        rng.random((6000, 4, 3)) * sides[:, None, None], [[s, s, s, 90, 90, 90] for s in sides]
    )
    species = {"A": "index 0:2", "B": "index 1:3"}
    result = daskrdf.rdf(u, species=species, r_max=4, r=[2.5, 3.5], method="histogram").compute()
    assert result.eligible.values.tolist() == [3, 7, 3]
    assert (abs(result.g - 1) < 3.5 * result.g_err).all()
    assert result.g_err.max() < 0.04


def test_water_result_has_labels_units_and_the_known_shell(water_result):
    assert water_result.pair.values.tolist() == ["O-O", "O-H", "H-H"]
    assert water_result.g.dims == ("pair", "r")
    assert (water_result.r.units, water_result.pmf.units) == ("Å", "kJ/mol")
    assert "−kT ln g" in water_result.pmf.long_name
    np.testing.assert_allclose(water_result.peak_r, [2.75, 1.77, 2.37], atol=0.04)
    np.testing.assert_allclose(water_result.minimum_r, [3.3, 2.41, 2.96], atol=0.12)
    assert float(water_result.shell_coordination[1]) == pytest.approx(1.89, abs=0.05)
    assert (water_result.g >= 0).all()
    assert (
        (water_result.g_lower <= water_result.g) & (water_result.g <= water_result.g_upper)
    ).all()


def test_the_pmf_is_minus_kt_ln_g_and_nan_where_nothing_was_sampled(water_result):
    core = water_result.sel(r=slice(0, 1.2))
    assert (core.g == 0).all()
    assert core.pmf.isnull().all()
    bulk = water_result.sel(r=slice(2.7, None))
    np.testing.assert_allclose(bulk.pmf, -8.314462618e-3 * 298 * np.log(bulk.g), atol=1e-9)


def test_defaults():
    u = gas(types=["B", "A"] * 50, side=40)
    result = daskrdf.rdf(u)
    assert result.pair.values.tolist() == ["B-B", "B-A", "A-A"]
    assert (result.r_max, result.pmf.units, result.exclude) == (15, "kT", "none")
    assert (
        daskrdf.rdf(
            universe(np.random.default_rng(0).random((2, 9, 3)), [9, 7, 8, 90, 90, 90])
        ).r_max
        == 3.5
    )


def test_coordination_is_counted_per_reference_particle():
    u = gas(3, 60, types=["A"] * 10 + ["B"] * 50)
    result = daskrdf.rdf(u, pairs=["A-B", "B-A"], r=R)
    frames = u.trajectory.get_array()
    found = within([brute_force(x, np.eye(3) * 10, range(10), range(10, 60), 5) for x in frames], R)
    np.testing.assert_allclose(result.coordination, [found / 30, found / 150])


def test_histogram_errors_are_the_standard_error_over_blocks():
    u = gas(12, 80)
    options = {"method": "histogram", "r": R}
    blocks = [daskrdf.rdf(u, frames=slice(i, i + 3), **options).g.values for i in range(0, 12, 3)]
    result = daskrdf.rdf(u, n_blocks=4, **options).compute()
    error = np.std(blocks, axis=0, ddof=1) / 2
    np.testing.assert_allclose(result.g_err, error)
    np.testing.assert_allclose(result.g_upper - result.g, 3.182446 * error, rtol=1e-6)


def test_replicates_propagate_to_a_users_own_quantity():
    result = daskrdf.rdf(gas(24, 80), method="histogram", r=R).compute()
    spread = result.g_replicates - result.g_replicates.mean("replicate")
    error = np.sqrt((result.replicate_weight * spread**2).sum("replicate"))
    np.testing.assert_allclose(error, result.g_err)


def test_nothing_is_computed_until_asked(water, water_store, monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("something was computed")

    monkeypatch.setattr("daskrdf.pairs.kernels.count_frame", refuse)
    with dask.config.set(scheduler=refuse):
        results = [daskrdf.rdf(source) for source in (water, water_store)]
    assert all(dask.is_dask_collection(v) for result in results for v in result.values())


def test_all_pairs_come_from_one_pass(water, monkeypatch):
    read, one, many = [], xtc._frame, xtc._batch
    monkeypatch.setattr(xtc, "_frame", lambda i, content: read.append(i) or one(i, content))
    monkeypatch.setattr(xtc, "_batch", lambda own, *rest: read.extend(own) or many(own, *rest))
    result = daskrdf.rdf(water, exclude="molecule", frames=slice(20), r_max=4)
    read.clear()
    result.compute()
    assert sorted(read) == list(range(20))


def test_the_universe_is_left_alone_and_its_transformations_are_heeded(monkeypatch):
    monkeypatch.chdir(WATER)
    u = mda.Universe("water.tpr", "water.xtc")
    u.trajectory.add_transformations(set_dimensions([30, 30, 30, 90, 90, 90]))
    u.trajectory[7]
    with pytest.warns(DaskRDFWarning, match="unevenly"):
        result = daskrdf.rdf(u, species={"O": "name OW"}, frames=slice(2))
    monkeypatch.chdir(WATER.parent)
    assert float(result.volume[0]) == 27_000
    assert u.trajectory.frame == 7


def test_one_frame_gives_errors_from_its_particles(water):
    options = {"species": {"O": "name OW"}, "r": np.linspace(2.6, 9, 50)}
    result = daskrdf.rdf(water, frames=slice(1), **options).compute()
    assert result.error_kind.item() == "particles"
    assert (result[["g_err", "pmf_err", "coordination_err"]].to_dataarray() > 0).all()
    assert (abs(result.g - daskrdf.rdf(water, **options).g) < 4 * result.g_err).all()


def test_a_cut_off_beyond_half_the_box_counts_every_image_and_warns():
    u = gas(2, 12, side=5)
    with pytest.warns(DaskRDFWarning, match="all periodic images"):
        result = daskrdf.rdf(u, r_max=8, r=[4, 8])
    expected = [
        brute_force(x, np.eye(3) * 5, range(12), range(12), 8) for x in u.trajectory.get_array()
    ]
    np.testing.assert_array_equal(counted(result), within(expected, [4, 8]))


def test_a_box_that_shrinks_between_the_probed_frames_is_noticed():
    boxes = np.tile([10.0, 10, 10, 90, 90, 90], (30, 1))
    boxes[3, :3] = 8
    result = daskrdf.rdf(
        universe(np.random.default_rng(0).random((30, 40, 3)) * 10, boxes), r_max=5
    )
    with pytest.warns(DaskRDFWarning, match="half the narrowest"):
        result.g.compute()


@pytest.mark.parametrize("method", ["piecewise", "spline"])
def test_a_rigid_bond_is_named_and_leaves_the_rest_of_g_alone(water, method):
    options = {"pairs": ["O-H", "H-H"], "frames": slice(8), "r_max": 8, "method": method}
    with pytest.warns(DaskRDFWarning, match="spike at r = 1.*exclude='molecule'"):
        bonded = daskrdf.rdf(water, **options).compute()
    free = daskrdf.rdf(water, exclude="molecule", **options).g
    assert float(bonded.g.sel(pair="O-H", r=1.2)) == 0
    assert abs(bonded.g - free).sel(r=slice(2, None)).max() < 0.12
    assert np.isfinite(bonded.g_err).all()


def test_a_pair_with_no_distances_is_named_beside_the_others():
    with pytest.warns(DaskRDFWarning, match="B-B has no pair"):
        result = daskrdf.rdf(gas(types=["A"] * 99 + ["B"])).compute()
    assert (result.g.sel(pair="B-B") == 0).all()
    assert result.n_samples.sel(pair="A-B") > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"species": {"X": "name XX"}}, "selects no atom.*OW, HW1, HW2"),
        ({"species": {"X": "nam OW"}}, "cannot select"),
        ({"species": ["name OW"]}, "must map names"),
        ({"species": {"X": "index 0"}}, "form no pair"),
        ({"pairs": ["O-X"]}, "no pair 'O-X'.*O, H"),
        ({"r_max": 0.5, "frames": slice(2)}, "no pair of atoms is within"),
        ({"r_max": -1}, "above 0"),
        ({"r_max": 1e4}, "check its unit"),
        ({"r": [1, 20]}, "raise r_max"),
        ({"frames": slice(500, 600)}, "frames 0 to 127"),
        ({"frames": 3}, "give a slice"),
        ({"exclude": "chain"}, "'molecule', 'residue'"),
        ({"method": "kde"}, "piecewise, spline"),
        ({"method": "spline", "m_max": 3}, "m_max is for"),
        ({"q_cut": 1.5}, "between 0 and 1"),
        ({"temperature": 0}, "above 0"),
        ({"n_blocks": 1}, "2 or more"),
        ({"energy_unit": "eV"}, "need a temperature"),
        ({"length_unit": "reduced"}, "cannot be converted"),
        ({"weights": [1, 2]}, "2 weights"),
        ({"windows": 500}, "ask for fewer"),
    ],
)
def test_bad_options_get_one_line(water, options, message):
    with pytest.raises(DaskRDFError, match=message) as caught:
        daskrdf.rdf(water, **options).compute()
    assert "\n" not in str(caught.value)


def test_bad_frames_are_named():
    positions, boxes = np.ones((30, 5, 3)), np.tile([9.0, 9, 9, 90, 90, 90], (30, 1))
    with pytest.raises(DaskRDFError, match="frame 0 has no box"):
        daskrdf.rdf(universe(positions, None))
    boxes[3] = 0
    with pytest.raises(DaskRDFError, match="frame 3 has no box"):
        daskrdf.rdf(universe(positions, boxes)).compute()
    positions[17, 2, 1] = np.nan
    with pytest.raises(DaskRDFError, match=r"frame 17 has NaN.*index 2"):
        daskrdf.rdf(universe(positions, 9)).compute()


def test_hyphens_in_names():
    u = gas(types=["Na+", "Cl-"] * 50)
    assert daskrdf.rdf(u, pairs=["Cl--Na+"]).species_a.item() == "Cl-"
    with pytest.raises(DaskRDFError, match="two ways"):
        daskrdf.rdf(u, species={"a": "all", "a-a": "all"})


def test_units_convert_everything(water, water_options, water_result):
    options = water_options | {"r_max": 0.8, "r": water_result.r / 10, "temperature": 298}
    result = daskrdf.rdf(water, length_unit="nm", energy_unit="kcal/mol", **options).compute()
    assert (result.r.units, result.pmf.units, result.volume.units) == ("nm", "kcal/mol", "nm^3")
    beyond = {"r": slice(300, None)}
    np.testing.assert_allclose(result.pmf[beyond] * 4.184, water_result.pmf[beyond], atol=1e-6)
    np.testing.assert_allclose(result.coordination, water_result.coordination, atol=1e-6)
    np.testing.assert_allclose(result.volume, 2.48**3, rtol=1e-6)
    in_ev = daskrdf.rdf(gas(), temperature=11604.518, energy_unit="eV")
    assert in_ev.kT == pytest.approx(1)
    reduced = daskrdf.rdf(gas(), temperature=1.5, length_unit="reduced")
    assert (reduced.r.units, reduced.pmf.units, reduced.kT) == ("σ", "ε", 1.5)


def test_frames_by_time(water, water_store):
    options = {"species": {"O": "name OW"}, "r_max": 4}
    by_time = daskrdf.rdf(water, time=slice(5, 15, 2), **options).compute()
    xr.testing.assert_identical(
        by_time, daskrdf.rdf(water, frames=slice(10, 31, 4), **options).compute()
    )
    stored = daskrdf.rdf(water_store, time=slice(5, 15, 2), pairs=["O-O"], r_max=4)
    np.testing.assert_array_equal(stored.g, by_time.g)
    uneven = xr.DataArray(
        gas(6).trajectory.get_array(),
        {"time": ("frame", [0, 1, 2, 10, 11, 30])},
        ("frame", "atom", "xyz"),
    )
    assert daskrdf.rdf(daskrdf.Source(uneven, box=10), time=slice(2, 12)).n_frames.values == [3]
