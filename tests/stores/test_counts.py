"""Results from a count store agree with the direct route and with brute force."""

import shutil
import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import DATA, WATER_FILES, brute_force, counted, gas, universe

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning
from daskrdf.counts import blocks

QUICK = {"method": "histogram", "dr": 0.25}


def same(stored, direct):
    xr.testing.assert_identical(stored.compute(), direct.compute())


def breathing(n_frames, seed=0):
    """Return two species in a box that changes, so that no sum is a round number."""
    rng = np.random.default_rng(seed)
    sides = rng.uniform(9.5, 10.5, (n_frames, 1))
    positions = rng.uniform(0, 1, (n_frames, 48, 3)) * sides[..., None]
    return xr.Dataset(
        {
            "positions": (("frame", "atom", "xyz"), positions.astype("f4")),
            "box": (("frame", "xyz"), np.repeat(sides, 3, axis=1)),
            "types": ("atom", ["A"] * 8 + ["B"] * 40),
            "time": ("frame", 0.5 * np.arange(n_frames)),
        }
    )


@pytest.fixture(scope="module")
def water_counts(water, water_options, tmp_path_factory):
    """Give a count store of water whose source files have been deleted."""
    folder, path = tmp_path_factory.mktemp("files"), tmp_path_factory.mktemp("counts") / "w.zarr"
    daskrdf.count([shutil.copy(name, folder) for name in WATER_FILES], path, **water_options)
    shutil.rmtree(folder)
    return path


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    """Give a source and its store, which has blocks of five frames and a last one of three."""
    source, path = breathing(403), tmp_path_factory.mktemp("long") / "s.zarr"
    daskrdf.count(source, path, r_max=4)
    return source, path


@pytest.mark.parametrize(
    "options",
    [
        {"temperature": 298},
        {"method": "spline", "r": [2.5, 2.75, 6], "pairs": ["H-O"], "normalisation": "n2"},
        {"method": "van-zon-schofield", "pairs": ["O-O"], "n_blocks": 5},
        {"method": "berg-harris", "pairs": ["O-O"], "length_unit": "nm", "dr": 0.01},
        QUICK | {"windows": 5},
        QUICK | {"frames": slice(10, 40, 4)},
        QUICK | {"time": slice(5, 20)},
        QUICK | {"weights": np.linspace(1, 3, 128)},
    ],
    ids=lambda options: "-".join(options),
)
def test_water_equals_the_direct_route(water, water_options, water_counts, options):
    direct = water_options | options
    direct |= {"r_max": 0.8} if "length_unit" in options else {}
    with warnings.catch_warnings(action="ignore", category=DaskRDFWarning):  # of short runs
        stored = daskrdf.rdf(water_counts, **options).compute()
        expected = daskrdf.rdf(water, **direct).compute()
    xr.testing.assert_identical(stored, expected.assign_attrs(trajectory=stored.trajectory))


def test_plain_xarray_opens_it_and_its_counts_are_those_of_brute_force(long_run):
    source, path = long_run
    plain = xr.open_zarr(path)
    assert plain.counts.dims == ("pair", "block", "r")
    assert plain.n_frames.values.tolist() == [5] * 80 + [3]
    one = plain.sel(pair="A-B", block=7).compute()
    assert (one.first_frame, one.last_frame, one.first_time, one.species_b) == (35, 39, 17.5, "B")
    frames = source.isel(frame=slice(35, 40))
    found = [
        brute_force(x, np.diag(box), range(8), range(8, 48), 4)
        for x, box in zip(frames.positions.values, frames.box.values, strict=True)
    ]
    for name, distances in (("counts", np.concatenate(found)), ("first_counts", found[0])):
        expected = np.histogram(distances, np.linspace(0, 4, 9))[0]
        np.testing.assert_array_equal(one[name].coarsen(r=2000).sum(), expected)
    assert one.exposure == pytest.approx(float((320 / frames.box.prod("xyz")).sum()))


@pytest.mark.parametrize("chunks", [{}, None])
def test_selections_of_plain_xarray(long_run, chunks):
    source, path = long_run
    plain = xr.open_zarr(path, chunks=chunks)
    options = QUICK | {"r_max": 4}
    late = plain.sel(pair="A-B").where(plain.first_frame.compute() >= 100, drop=True)
    same(
        daskrdf.rdf(late, **QUICK),
        daskrdf.rdf(source, pairs=["A-B"], frames=slice(100, None), **options),
    )
    odd = daskrdf.rdf(plain.isel(pair=[2, 0], block=slice(1, 40, 2)), **QUICK).compute()
    frames = np.arange(200).reshape(20, 2, 5)[:, 1].ravel()
    direct = daskrdf.rdf(source.isel(frame=frames), pairs=["B-B", "A-A"], **options).compute()
    xr.testing.assert_allclose(odd.g, direct.g)


@pytest.mark.parametrize("options", [{}, QUICK | {"n_blocks": 4, "frames": slice(400)}])
def test_blocks_of_several_frames_equal_the_direct_route(long_run, options):
    source, path = long_run
    same(daskrdf.rdf(path, **options), daskrdf.rdf(source, r_max=4, **options))


def test_frames_and_windows_are_snapped_aloud(long_run):
    source, path = long_run
    direct = daskrdf.rdf(source, r_max=4, frames=slice(50, 350), **QUICK).compute()
    for asked in ({"frames": slice(52, 348)}, {"time": slice(24.5, 175)}):
        with pytest.warns(
            DaskRDFWarning, match="snapped to the blocks .*s.zarr: 50 to 349 are used"
        ):
            same(daskrdf.rdf(path, **asked, **QUICK), direct)
    with pytest.warns(DaskRDFWarning, match="windows are snapped .* frames 0, 135, 270"):
        parts = daskrdf.rdf(path, windows=3, **QUICK).compute()
    assert parts.last_frame.values.tolist() == [134, 269, 402]
    direct = daskrdf.rdf(source, r_max=4, frames=slice(135, 270), **QUICK).compute()
    np.testing.assert_array_equal(parts.coordination[1], direct.coordination)
    assert (parts.g_err[1].sum() / direct.g_err.sum()).item() == pytest.approx(1, abs=0.15)
    with pytest.warns(DaskRDFWarning, match="10 frames are too small a part"):
        daskrdf.rdf(path, frames=slice(10))


def test_a_smaller_cut_off(water, water_options, water_counts):
    for r_max in (6, 3.5):
        stored = daskrdf.rdf(water_counts, r_max=r_max).compute()
        direct = daskrdf.rdf(water, **water_options | {"r_max": r_max}).compute()
        for name in ("n_samples", "histogram", "coordination"):
            np.testing.assert_allclose(stored[name], direct[name], atol=1e-9)
        assert (abs(stored.g - direct.g).sum("r") < 0.5 * direct.g_err.sum("r")).all()
        np.testing.assert_allclose(stored.g_err.sum("r"), direct.g_err.sum("r"), rtol=0.15)
    with pytest.warns(DaskRDFWarning, match="r_max is snapped .* from 3.33333333 to 3.333\\. "):
        assert daskrdf.rdf(water_counts, r_max=10 / 3).r_max == 3.333


def test_one_frame_keeps_its_fine_noise_within_a_smaller_cut_off(tmp_path):
    u, options = gas(1, 3000, side=20), {"r_max": 3, "method": "histogram", "dr": 0.006}
    stored = daskrdf.rdf(daskrdf.count(u, tmp_path / "s.zarr"), **options).g_err[0, 200:]
    direct = daskrdf.rdf(u, **options).g_err[0, 200:]
    assert float(stored.mean() / direct.mean()) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"r_max": 4.5}, "counts end at r = 4 Å"),
        (None, {"r_max": 0.2}, "too coarse for an r_max below 0.256"),
        (None, {"exclude": "molecule"}, "fixed by count"),
        (None, {"frames": slice(0, None, 2)}, "a step cannot pick"),
        (None, {"frames": slice(0, None, 10)}, "a step cannot pick"),
        (None, {"weights": np.arange(403.0)}, "cannot have weights"),
        (None, {"windows": 100}, "80 blocks .* cannot fill 100 windows"),
        (lambda c: c.sel(r=slice(0, 3)), {}, "cut along 'r'"),
        (lambda c: c.isel(block=[1, 1]), {}, "repeat a block"),
        (lambda c: c.isel(block=[]), {}, "is empty"),
        (lambda c: c.drop_vars("teams"), {}, "lack teams"),
        (lambda c: c.drop_attrs(), {}, "lost their attributes"),
        (lambda c: c.assign(counts=2 * c.counts), {}, "counts of frames .* have changed"),
        (lambda c: c.where(c.first_frame > 50), {}, "missing or have changed"),
        (lambda c: c.assign_attrs(format_version=99), {}, "upgrade daskrdf"),
    ],
)
def test_what_counts_cannot_answer_is_refused(long_run, change, options, message):
    source = long_run[1] if change is None else change(xr.open_zarr(long_run[1]))
    with pytest.raises(DaskRDFError, match=message):
        daskrdf.rdf(source, **options).compute()


def test_weights_that_are_equal_within_blocks(long_run):
    source, path = long_run
    options = QUICK | {"weights": 1.0 + np.arange(403) // 100}
    stored, direct = daskrdf.rdf(path, **options), daskrdf.rdf(source, r_max=4, **options)
    xr.testing.assert_allclose(stored[["g", "g_err"]], direct[["g", "g_err"]], rtol=1e-9)


@settings(max_examples=3)
@given(st.lists(st.integers(1, 150), min_size=2, max_size=3, unique=True), st.integers(0, 99))
def test_a_store_that_grew_equals_one_pass(tmp_path_factory, lengths, seed):
    """Lower the limits on blocks and on distances by teams, so short runs reach every stage."""
    path, source = tmp_path_factory.mktemp("grown") / "s.zarr", breathing(150, seed)
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setattr(blocks, "_MOST_STORED", 12)
        patch.setattr(blocks, "_BY_TEAM", 2000)
        patch.setattr(blocks, "_LEAST_FRAMES", 2)
        for n in sorted([*lengths, 150]):
            part = source.isel(frame=slice(n))
            grown = daskrdf.count(part, path, r_max=4, append=True)
            same(daskrdf.rdf(grown, **QUICK), daskrdf.rdf(part, r_max=4, **QUICK))
        same(grown, daskrdf.count(source, path.with_name("t.zarr"), r_max=4))
    assert grown.team_share.values.tolist() == [1, 1 / 4, 1 / 16]


def test_stores_pool_or_line_up_as_runs(tmp_path, command):
    u, v = gas(30), gas(20, seed=1)
    parts = {"a.zarr": (u, slice(15)), "b.zarr": (u, slice(15, None)), "c.zarr": (v, None)}
    for name, (source, frames) in parts.items():
        daskrdf.count(source, name, frames=frames)
    runs = {name: {"source": source, "frames": frames} for name, (source, frames) in parts.items()}
    for pool in (False, True):
        direct = daskrdf.rdf(runs, pool=pool).compute()
        same(daskrdf.rdf(list(parts), pool=pool), direct)
        assert command("rdf", *parts, "-o", f"{pool}.nc", *["--pool"] * pool)[0] == 0
        np.testing.assert_array_equal(xr.load_dataset(f"{pool}.nc").g_err, direct.g_err)

    daskrdf.count(u, "d.zarr", frames=slice(10, 20))
    with pytest.raises(DaskRDFError, match="'a.zarr' and 'd.zarr' both hold frames 10 to 14"):
        daskrdf.rdf(["a.zarr", "d.zarr"], pool=True)
    daskrdf.count(gas(4, seed=2, residues=np.arange(100) // 2), "e.zarr", exclude="residue")
    with pytest.raises(DaskRDFError, match="exclude none and residue"):
        daskrdf.rdf(["a.zarr", "e.zarr"], pool=True)
    daskrdf.count(gas(4, seed=3), "f.zarr", species={"A": "index 0:49"})
    with pytest.warns(DaskRDFWarning, match="chose the species A as .* and 'index 0:49'"):
        daskrdf.rdf(["a.zarr", "f.zarr"], pool=True)


def test_stores_with_unlike_cut_offs_pool_with_a_trajectory(tmp_path):
    sources = [gas(12, side=side, seed=k) for k, side in enumerate((4.4321, 9.3, 11))]
    stores = [daskrdf.count(u, tmp_path / f"{k}.zarr") for k, u in enumerate(sources[:2])]
    pooled = daskrdf.rdf(dict(enumerate([*stores, sources[2]])), pool=True, **QUICK).compute()
    assert pooled.r_max == 2.216
    direct = daskrdf.rdf(dict(enumerate(sources)), pool=True, r_max=2.216, **QUICK)
    np.testing.assert_array_equal(counted(pooled), counted(direct))


def test_ready_distances_and_own_images(tmp_path):
    lists = list(np.random.default_rng(0).uniform(0, 4, (12, 200)))
    ready = daskrdf.Distances({"A-B": lists}, volume=1000, particles={"A": 1, "B": 900})
    cell = universe(np.zeros((1, 1, 3)), 3.0)
    for k, source in enumerate((ready, cell)):
        with warnings.catch_warnings(action="ignore", category=DaskRDFWarning):
            counts = daskrdf.count(source, tmp_path / f"{k}.zarr", r_max=4)
            same(daskrdf.rdf(counts, **QUICK), daskrdf.rdf(source, r_max=4, **QUICK))


def test_a_store_of_version_1_opens_grows_and_resumes(tmp_path):
    shutil.unpack_archive(DATA / "counts-1.zip", tmp_path)
    positions = np.load(tmp_path / "positions.npy")

    def source(n):
        return daskrdf.Source(positions[:n], box=6, types=["A"] * 4 + ["B"] * 8)

    found = [brute_force(x, np.eye(3) * 6, range(4), range(4, 12), 3) for x in positions[:6]]
    result = daskrdf.rdf(tmp_path / "counts.zarr", **QUICK).compute()
    expected = np.searchsorted(np.sort(np.concatenate(found)), result.r)
    np.testing.assert_array_equal(counted(result, "A-B"), expected)
    for name in ("counts.zarr", "unfinished.zarr"):
        counts = daskrdf.count(source(12), tmp_path / name, append=True)
        same(daskrdf.rdf(counts, **QUICK), daskrdf.rdf(source(12), **QUICK))
