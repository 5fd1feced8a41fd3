"""Test forces: their sums against brute force, their gain on an exact case, and their mistakes."""

import shutil
import subprocess
from functools import partial

import ase.io
import MDAnalysis as mda
import numpy as np
import pytest
import xarray as xr
from ase.calculators.singlepoint import SinglePointCalculator
from oracles import LENNARD_JONES, WATER_SPECIES, dump_text, gas, needs_lammps, run_lammps, universe

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning, Source

R = np.linspace(0.7, 2.9, 45)
SPLINE = {"method": "spline", "r": R, "r_max": 3}
FORCED = SPLINE | {"forces": True, "temperature": 1, "length_unit": "reduced"}
TYPES = ["A"] * 216 + ["B"] * 216
KT = 8.314462618e-3 * 300


def potential(r):
    """Return the potential and its slope, both of which are 0 from r = 3 on."""
    fade, core = np.maximum(1 - r / 3, 0), 3 * np.exp(-4 * (r - 0.5))
    wave, rise = core + 2 * np.cos(7 * r), -4 * core - 14 * np.sin(7 * r)
    return fade**2 * wave, fade**2 * rise - 2 / 3 * fade * wave


def dimers(n_frames, seed=0):
    """Return positions, forces and the exact g of dimers, each A within reach of only its own B."""
    rng, n = np.random.default_rng(seed), 216
    steps = rng.uniform(-3, 3, (20 * n_frames * n, 3))
    r = np.linalg.norm(steps, axis=1)
    steps = steps[(rng.random(r.size) < np.exp(-potential(r)[0]) / 3) & (r < 3)]
    steps = steps[: n_frames * n].reshape(n_frames, n, 3)
    r, a = (
        np.linalg.norm(steps, axis=2, keepdims=True),
        7.0 * np.array(list(np.ndindex(6, 6, 6))),
    )
    push, fine = -potential(r)[1] * steps / r, np.linspace(0.0005, 2.9995, 3000)
    g = (
        7**3
        * np.exp(-potential(R)[0])
        / np.sum(4e-3 * np.pi * fine**2 * np.exp(-potential(fine)[0]))
    )
    partner = np.arange(n_frames)[:, None], rng.random((n_frames, n)).argsort(axis=1)
    x = np.concatenate([a + 0 * steps, (a + steps)[partner]], axis=1)
    return x, np.concatenate([-push, push[partner]], axis=1), g


def pairs_alone(n_frames, seed=0, factor=1.0, **source):
    """Make dimers whose forces have the noise that other neighbours would add."""
    x, f, g = dimers(n_frames, seed)
    f = f + np.random.default_rng(seed).normal(0, 2, f.shape)
    return Source(x, box=42, forces=factor * f, types=TYPES, **source), g


def stored_pulls(source, path, **options):
    counts = daskrdf.count(source, path, forces=True, length_unit="reduced", **options)
    return counts.pulls.sum("block").values, counts


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
def test_sums_equal_brute_force(seed, tmp_path):
    rng, n = np.random.default_rng(seed), 150
    cell = np.diag(rng.uniform(8, 16, 3)) + np.tril(rng.uniform(-2, 2, (3, 3)), -1)
    x, f = (rng.uniform(-1, 2, (n, 3)) @ cell).astype("f4"), rng.normal(size=(n, 3)).astype("f4")
    residue, periodic = np.arange(n) // 3, np.array([1, 1, seed % 3 > 0])
    u = universe(x[None], None, "ABB" * 50, residue)
    u.add_TopologyAttr("bonds", [(i, i + 1) for i in range(n) if i % 3 < 2])
    u.load_new(x[None], forces=f[None])
    exclude, r_max = (None, "molecule", 1, None)[seed % 4], rng.uniform(1.5, 3.5)
    source = Source(u, box=cell, periodic="xyz" if periodic.all() else "xy")
    found, counts = stored_pulls(source, tmp_path / "c.zarr", exclude=exclude, r_max=r_max)
    width = -(-counts.sizes["r"] // 512) / counts.cells_per_length
    total, types = np.add.reduceat(f, np.arange(0, n, 3))[residue], u.atoms.types
    for own, (a, b) in zip(found, ("AA", "AB", "BB"), strict=True):
        i, j = np.nonzero((types[:, None] == a) & (types == b) & ~np.eye(n, dtype=bool))
        steps = (x[j].astype(float) - x[i]) @ np.linalg.inv(cell)
        steps = (steps - np.rint(steps) * periodic) @ cell
        r, carried = (
            np.linalg.norm(steps, axis=1),
            total if exclude == "molecule" or b == "A" else f,
        )
        along = ((carried[j] - carried[i]) * steps).sum(axis=1) / r / 2 / (1 + (a == b))
        along *= (r < r_max) & ~((exclude == 1) & (residue[i] == residue[j]) & (abs(i - j) == 1))
        expected = np.bincount(np.minimum(r / width, 511).astype(int), along, 512)
        # Rounding may put a pair into the next interval.
        assert np.mean(abs(own.cumsum() - expected.cumsum()) < 1e-3) > 0.98


@pytest.mark.parametrize(
    ("n_a", "n_b", "side", "r_max", "tilt"),
    [(300, 200, 9, 4.5, 0), (200, 1300, 11, 5.5, 0), (900, 2500, 15, 3, 2), (12, 4000, 30, 3, 0)],
    ids=["folded", "several tiles", "nearby", "sifted"],
)
@pytest.mark.parametrize("pair", ["A-B", "B-A"])
def test_every_way_to_search_sums_the_same(n_a, n_b, side, r_max, tilt, pair, tmp_path):
    rng, cell = np.random.default_rng(n_a), np.array([[side, 0, 0], [tilt, side, 0], [0, 0, side]])
    x = (rng.uniform(-1, 2, (n_a + n_b, 3)) @ cell).astype("f4")
    f, is_a = rng.normal(size=x.shape), rng.permutation(n_a + n_b) < n_a
    x[is_a.argmax()] = x[is_a.argmin()]  # two atoms in one place have no direction
    source = Source(x, box=cell, forces=f, types=np.where(is_a, "A", "B"))
    (found,), counts = stored_pulls(source, tmp_path / "c.zarr", pairs=[pair], r_max=r_max)
    steps = (x[~is_a].astype(float) - x[is_a, None]) @ np.linalg.inv(cell)
    steps = (steps - np.rint(steps)) @ cell
    r = np.linalg.norm(steps, axis=2)
    along = ((f[~is_a] - f[is_a, None]) * steps).sum(axis=2) / 2 / np.maximum(r, 1e-9)
    # Pairs are in the order of their distances, so a pair that rounding moves is still known.
    order, cells = r.argsort(axis=None), counts.counts.values.sum(axis=(0, 1), dtype=int)
    ends = np.add.reduceat(cells, np.arange(0, cells.size, -(-cells.size // 512))).cumsum()
    expected = np.append(0, along.ravel()[order].cumsum())[ends]
    assert abs(ends[-1] - (r < r_max).sum()) <= 2
    assert np.mean(abs(found.cumsum()[: ends.size] - expected) < 1e-3) > 0.97
    plain = daskrdf.count(source, tmp_path / "p.zarr", pairs=[pair], r_max=r_max)
    assert all((plain[name] == counts[name]).all() for name in ("counts", "teams"))


def test_forces_cut_the_error_and_the_band_holds():
    errors, held = [], []
    for seed in range(16):
        source, g = pairs_alone(32, seed)
        plain, forced = (
            daskrdf.rdf(source, pairs=["A-B"], **FORCED | {"forces": own}).isel(pair=0).compute()
            for own in (False, True)
        )
        errors.append([np.mean((one.g - g) ** 2) for one in (plain, forced)])
        held.append(((forced.g_lower <= g) & (g <= forced.g_upper)).mean())
    plain, forced = np.mean(errors, axis=0) ** 0.5
    assert forced < 0.7 * plain
    assert np.mean(held) > 0.9


@pytest.mark.parametrize(
    ("factor", "cause"),
    [
        (1.5, r"suit a temperature of 1\.[3-7]"),
        (4.184, "check their unit"),
        (0.1, "their unit"),
        (-1, "wrong sign"),
        (0, "all 0"),
    ],
)
def test_forces_that_contradict_the_counts_are_left_out(factor, cause):
    source, _ = pairs_alone(60, factor=factor)
    with pytest.warns(DaskRDFWarning, match=f"A-B is fitted without its forces: .*{cause}"):
        result = daskrdf.rdf(source, pairs=["A-B"], **FORCED).compute()
    plain = daskrdf.rdf(source, pairs=["A-B"], **FORCED | {"forces": False})
    assert (result.g == plain.g).all()
    assert (result.g_err == plain.g_err).all()


@pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
def test_few_distances_neither_accuse_sound_forces_nor_bless_wrong_ones():
    """Few distances hardly tell the forces' scale, so any scale may fit their noise."""

    def fitted(seed, factor, forces=True):
        x, f, _ = dimers(2, seed)
        f = factor * (f + np.random.default_rng(seed).normal(0, 6, f.shape))
        source = Source(x, box=42, forces=f, types=TYPES)
        return daskrdf.rdf(source, pairs=["A-B"], **FORCED | {"forces": forces}).compute()

    said = {factor: [] for factor in (1, 1 / 4.184)}
    for seed in range(24):
        plain = fitted(seed, 1, False)
        for factor, texts in said.items():
            result = fitted(seed, factor)
            texts.append(result.warnings.item())
            assert (result.g_err**2).mean() < 4 * (plain.g_err**2).mean()
    assert all("too few distances" in text for text in said[1] if "its forces" in text)
    assert sum("without its forces" in text for text in said[1 / 4.184]) >= 22


def test_a_temperature_that_wanders_is_not_a_wrong_one():
    for seed in range(8):
        x, f, _ = dimers(64, seed)
        wander = np.random.default_rng(seed).normal(1, 0.3, (64, 1, 1))
        source = Source(x, box=42, forces=f * wander, types=TYPES)
        assert not daskrdf.rdf(source, pairs=["A-B"], **FORCED).warnings.compute().item()


@pytest.mark.skipif(not shutil.which("gmx"), reason="GROMACS's gmx is not installed")
def test_rigid_water_from_gromacs(tmp_path, monkeypatch):
    """A TRR has the forces before the constraints act, so an atom's own is not its mean force."""
    includes = "".join(f'#include "oplsaa.ff/{name}.itp"\n' for name in ("forcefield", "spce"))
    (tmp_path / "topol.top").write_text(f"{includes}[system]\nwater\n[molecules]\n")
    (tmp_path / "grompp.mdp").write_text(
        "dt = 0.002\nnsteps = 4000\nnstxout = 50\nnstfout = 50\ncoulombtype = reaction-field\n"
        "rcoulomb = 0.8\nrvdw = 0.8\ntcoupl = v-rescale\ntc-grps = System\ntau-t = 0.1\n"
        "ref-t = 300\nld-seed = 1\ngen-vel = yes\ngen-seed = 1\n"
    )
    for words in (
        "solvate -cs -box 1.86206 -o conf.gro -p topol.top",
        "grompp -maxwarn 2",
        "mdrun -nt 1",
    ):
        subprocess.run(["gmx", *words.split()], cwd=tmp_path, capture_output=True, check=True)
    options = {"species": WATER_SPECIES, "method": "spline", "temperature": 300, "r_max": 8}
    options |= {"frames": slice(17, None), "r": np.linspace(1.7, 8, 100)}
    files = [tmp_path / "topol.tpr", tmp_path / "traj.trr"]
    plain, forced = (
        daskrdf.rdf(files, exclude="molecule", forces=own, **options).compute()
        for own in (False, True)
    )
    assert (abs(forced.g - plain.g) <= 4 * plain.g_err).where(plain.g > 0.2, True).all()
    monkeypatch.setattr(
        "daskrdf.pipeline.results.pmf.SHARP", 1
    )  # the gain is in the bias of smoothing
    before, after = (daskrdf.evaluate(one, one.r[25:]).force_err for one in (plain, forced))
    assert (after / before).median() < 0.95
    atoms = mda.Universe.empty((u := mda.Universe(*files)).atoms.n_atoms).load_new(files[1])
    atoms.add_TopologyAttr("names", u.atoms.names)
    with pytest.warns(DaskRDFWarning, match="O-O is fitted without its forces.*constraints"):
        daskrdf.rdf(atoms, pairs=["O-O"], forces=True, **options).compute()


def test_rigid_molecules_go_by_their_total_force():
    """Each particle gains a second atom, which bears a part of the force and a constraint's."""
    x, f, g = dimers(60)
    inner, types = f * (np.linalg.norm(f, axis=2, keepdims=True) > 2), [*"AX" * 216, *"BX" * 216]
    x, f = np.repeat(x, 2, axis=1), np.stack([inner, f - inner], axis=2).reshape(60, -1, 3)
    u = universe(x, 42, types, np.arange(864) // 2)
    u.add_TopologyAttr("molnums", np.arange(432))
    u.load_new(x.astype("f4"), dimensions=u.dimensions, forces=f.astype("f4"))
    result = daskrdf.rdf(u, pairs=["A-B"], **FORCED).compute()
    assert (abs(result.g - g) < 4 * result.g_err).all()
    with pytest.warns(DaskRDFWarning, match="constraints"):
        daskrdf.rdf(Source(x, box=42, forces=f, types=types), pairs=["A-B"], **FORCED).compute()


def test_every_source_gives_the_same_sums(tmp_path):

    x, f = np.random.default_rng(0).uniform(0, 6, (2, 2, 128, 3)).round(4)
    ev, box = f / 96.48533212, "pp pp pp\n0 6\n0 6\n0 6"
    rows = [[(i + 1, *f[k, i] / 4.184, 1, *x[k, i]) for i in range(128)][::-1] for k in (0, 1)]
    text = dump_text(rows, "id fx fy fz type x y z", box)
    (tmp_path / "plain.dump").write_text(text)
    (tmp_path / "real.dump").write_text("ITEM: UNITS\nreal\n" + text)
    images = [ase.Atoms("Ar128", own, cell=[6] * 3, pbc=True) for own in x]
    for atoms, own in zip(images, ev, strict=True):
        atoms.calc = SinglePointCalculator(atoms, forces=own)
    ase.io.write(tmp_path / "a.xyz", images)
    u = universe(x, 6)
    u.load_new(x.astype("f4"), dimensions=u.dimensions, forces=f.astype("f4"))
    with mda.Writer(str(tmp_path / "a.trr"), 128) as writer:
        for _ in u.trajectory:
            writer.write(u.atoms)
    dims = ("frame", "atom", "xyz")
    sources = [
        Source(x, box=6, forces=f, force_unit="kJ/mol/A"),
        xr.Dataset({"positions": (dims, x), "forces": (dims, ev, {"units": "eV/Å"}), "box": 6}),
        Source(tmp_path / "plain.dump", force_unit="kcal/mol/Å"),
        tmp_path / "real.dump",
        tmp_path / "a.xyz",
        images,
        u,
        universe(x, 6).load_new(tmp_path / "a.trr"),
    ]
    first, *others = (
        daskrdf.count(one, tmp_path / f"{k}.zarr", forces=True, r_max=2.5).pulls.cumsum("interval")
        for k, one in enumerate(sources)
    )
    assert abs(first).max() > 10
    for own in others:
        assert (abs(own.values - first.values) < 1e-2).mean() > 0.97
    with pytest.raises(DaskRDFError, match="in which unit"):
        daskrdf.count(tmp_path / "plain.dump", tmp_path / "c.zarr", forces=True)


def test_forces_in_a_plane_need_no_z_and_others_do(tmp_path):
    x, f = np.random.default_rng(0).uniform(0, 6, (2, 1, 99, 3)).round(4)
    for name, columns in (("xy", "fx fy"), ("xz", "fx fz")):
        rows = [[(i + 1, 1, *x[0, i], *f[0, i, :2]) for i in range(99)]]
        text = dump_text(rows, f"id type x y z {columns}", "pp pp pp\n0 6\n0 6\n0 6")
        (tmp_path / f"{name}.dump").write_text(text)
    whole, _ = stored_pulls(Source(x, box=6, forces=f, plane="xy"), tmp_path / "c.zarr", r_max=2)
    for k, source in enumerate(
        (partial(Source, x, box=6, forces=f[..., :2]), partial(Source, tmp_path / "xy.dump"))
    ):
        found, _ = stored_pulls(source(plane="xy"), tmp_path / f"{k}.zarr", r_max=2)
        np.testing.assert_allclose(found, whole, atol=1e-3)
        with pytest.raises(DaskRDFError, match="lack their z"):
            stored_pulls(source(), tmp_path / "d.zarr")
    with pytest.raises(DaskRDFError, match="has no forces"):
        stored_pulls(Source(tmp_path / "xz.dump", plane="xy"), tmp_path / "d.zarr")


def test_a_store_equals_the_direct_route_in_any_unit(tmp_path):
    source, g = pairs_alone(32, factor=KT, force_unit="kJ/mol/Å")
    options = SPLINE | {"pairs": ["A-B"], "forces": True, "temperature": 300}
    counts = daskrdf.count(source, tmp_path / "c.zarr", pairs=["A-B"], r_max=3, forces=True)
    direct = daskrdf.rdf(source, **options).compute()
    xr.testing.assert_identical(daskrdf.rdf(counts, **options).compute(), direct)
    in_nm = daskrdf.rdf(counts, **options | {"length_unit": "nm", "r": R / 10, "r_max": 0.3})
    assert (abs(in_nm.g.values - direct.g.values) < direct.g_err.values).all()
    shorter = daskrdf.rdf(counts, **options | {"r": R[:20], "r_max": 2}).compute()
    assert (abs(shorter.g - g[:20]) < 4 * shorter.g_err).all()
    plain = SPLINE | {"pairs": ["A-B"]}
    xr.testing.assert_identical(*(daskrdf.rdf(one, **plain).compute() for one in (counts, source)))


@needs_lammps
def test_a_lennard_jones_liquid_from_the_command_line(tmp_path, command):
    dump = "dump 1 all custom 50 a.dump id type x y z fx fy fz\ndump_modify 1 units yes\nrun 2000\n"
    run_lammps(tmp_path, LENNARD_JONES + dump)
    words = ("rdf", "a.dump", "--method", "spline", "--pairs", "1-1", "--overwrite")
    status, _, said = command(*words, "-o", "plain.nc")
    assert (status, "--forces" in said) == (0, True)
    status, _, said = command(*words, "--forces", "--temperature", "1.2", "-o", "forced.nc")
    assert (status, "without its forces" in said) == (0, False)
    plain, forced = (xr.load_dataset(tmp_path / f"{name}.nc") for name in ("plain", "forced"))
    assert (abs(plain.g - forced.g) <= 4 * plain.g_err).where(plain.g > 0.1, True).all()
    assert "temperature of 1." in command(*words, "--forces", "--temperature", "2")[2]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (gas(), {}, "has no forces"),
        (None, {"method": "piecewise"}, "only the spline"),
        (None, {"temperature": None}, "need the temperature"),
        (None, {"weights": [1, 2]}, "hold its bias"),
        (None, {"species": {"A": "updating all"}}, "fixed species"),
        (None, {"length_unit": None}, "in which unit"),
        (pairs_alone(2, force_unit="dyn")[0], {"length_unit": None}, "use one of kJ/mol/Å"),
        (pairs_alone(2, force_unit="eV/Å")[0], {}, "lengths are reduced"),
        (Source(np.ones((2, 5, 3)), box=6, forces=np.ones((2, 4, 3))), {}, "as the positions"),
        (Source(dimers(2)[0], box=6, forces=dimers(2)[1] * np.nan), {}, "NaN or infinite forces"),
    ],
)
def test_bad_requests(source, options, message):
    with pytest.raises(DaskRDFError, match=message):
        daskrdf.rdf(source or pairs_alone(2)[0], **FORCED | options).compute()


def test_one_frame_and_stores_that_do_not_match(tmp_path):
    source, _ = pairs_alone(1)
    with pytest.warns(DaskRDFWarning) as said:
        result = daskrdf.rdf(source, pairs=["A-B"], n_blocks=2, **FORCED).compute()
    assert any("nothing shows the errors" in str(one.message) for one in said)
    assert result.g.notnull().all()
    stores = [tmp_path / f"{k}.zarr" for k in (3, 4)]
    for seed, store in enumerate(stores):
        stored_pulls(pairs_alone(2, seed)[0], store, r_max=3 + seed)
    with pytest.raises(DaskRDFError, match="different r_max"):
        daskrdf.rdf(stores, pool=True, **FORCED)
