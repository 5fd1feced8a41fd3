import bz2
import gzip
import shutil

import ase.io
import dask.array as da
import MDAnalysis as mda
import numpy as np
import pytest
import xarray as xr
from ase import Atoms
from oracles import (
    BRINE,
    DATA,
    LENNARD_JONES,
    WATER_FILES,
    brute_force,
    counted,
    gas,
    needs_lammps,
    open_box,
    run_lammps,
    within,
)

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning, Distances, Source

R = np.array([1.0, 2, 3])
CELL = np.array([[8.0, 1, 0.5], [-1, 9, 0], [2, 1, 8.5]])  # not in any program's standard form


def images(changing):
    rng = np.random.default_rng(0)
    scales = [1, 1.05, 1.1] if changing else [1, 1, 1]
    return [
        Atoms("Na10Cl20", scaled_positions=rng.random((30, 3)), cell=CELL * s, pbc=True)
        for s in scales
    ]


def dump(frames, bounds="pp pp pp\n0 10\n0 10\n0 10", before=""):
    """Return a dump of each frame's (types, positions), with the atoms out of order."""
    text = before
    for step, (types, positions) in enumerate(frames):
        text += f"ITEM: TIMESTEP\n{100 * step}\nITEM: NUMBER OF ATOMS\n{len(types)}\n"
        text += f"ITEM: BOX BOUNDS {bounds}\nITEM: ATOMS id type x y z\n"
        rows = [
            f"{i + 1} {t} {x:.6f} {y:.6f} {z:.6f}\n"
            for i, (t, (x, y, z)) in enumerate(zip(types, positions, strict=True))
        ]
        text += "".join(rows[::-1])
    return text


@pytest.mark.parametrize("changing", [False, True])
@pytest.mark.parametrize("name", ["run.xyz", "run.extxyz.gz", "XDATCAR", None])
def test_what_ase_writes_or_holds(analyse, tmp_path, name, changing):
    source = frames = images(changing)
    if name == "XDATCAR" and changing:  # ASE writes a fixed cell only
        for i, atoms in enumerate(frames):
            ase.io.write(tmp_path / f"XDATCAR{i}", [atoms], format="vasp-xdatcar")
        source = tmp_path / name
        source.write_text("".join((tmp_path / f"XDATCAR{i}").read_text() for i in range(3)))
    elif name:
        ase.io.write(source := tmp_path / name, frames)
    result = analyse(source)
    expected = [brute_force(a.positions, a.cell.array, range(10), range(10, 30), 3) for a in frames]
    np.testing.assert_array_equal(counted(result, "Na-Cl"), within(expected, R))
    assert float(result.volume[0]) == pytest.approx(np.mean([a.get_volume() for a in frames]))


@pytest.mark.parametrize("kind", ["numpy", "dask", "xarray", "nm"])
def test_arrays(analyse, kind):
    u = gas(5, 40, types=["A", "B"] * 20)
    positions, types = u.trajectory.get_array(), u.atoms.types
    variables = {
        "positions": (("frame", "atom", "xyz"), positions),
        "box": ("xyz", [10.0] * 3),
        "types": ("atom", types),
    }
    source = xr.Dataset(variables).chunk(frame=2)
    if kind == "nm":
        source = source.assign(
            positions=(source.positions / 10).assign_attrs(units="nm"), box=source.box / 10
        )
    elif kind != "xarray":
        source = Source(
            da.from_array(positions, (2, 15, 3)) if kind == "dask" else positions,
            box=10,
            types=types,
        )
    np.testing.assert_allclose(analyse(source).coordination, analyse(u).coordination)


@pytest.mark.parametrize("ending", [".lammpstrj", ".dump.gz", ".lammpstrj.bz2", ".txt"])
def test_a_tilted_dump_equals_mdanalysis_reading_it(tmp_path, ending):
    path, content = tmp_path / f"mixture{ending}", (DATA / "mixture.lammpstrj").read_bytes()
    path.write_bytes({".gz": gzip.compress, ".bz2": bz2.compress}.get(path.suffix, bytes)(content))
    options = {"r": [1, 2], "method": "histogram", "frames": slice(3, 9)}
    ours = daskrdf.rdf(path, **options).compute()
    theirs = daskrdf.rdf(mda.Universe(DATA / "mixture.lammpstrj", format="LAMMPSDUMP"), **options)
    np.testing.assert_allclose(ours.g, theirs.g, rtol=1e-4)
    np.testing.assert_allclose(ours.volume, 500 / 1.2)  # the determinant, not the bounding box


def test_atoms_and_types_that_change_are_normalised_frame_by_frame(analyse, tmp_path):
    rng = np.random.default_rng(0)
    frames = [(rng.integers(1, 3, n), rng.uniform(0, 10, (n, 3)).round(4)) for n in (30, 90, 0, 55)]
    (tmp_path / "a.dump").write_text(dump(frames))
    result = analyse(tmp_path / "a.dump", pairs=["1-2"], method="histogram").compute()
    split = [(x, np.flatnonzero(t == 1), np.flatnonzero(t == 2)) for t, x in frames if len(t)]
    found = [brute_force(x, np.eye(3) * 10, a, b, 3) for x, a, b in split]
    ideal = sum(a.size * b.size for _, a, b in split) / 1000 * 4 / 3 * np.pi * (2.5**3 - 1.5**3)
    assert float(result.g[0, 1]) == pytest.approx(np.diff(within(found, [1.5, 2.5]))[0] / ideal)


@open_box
def test_a_dump_says_its_units_boundaries_and_steps(tmp_path):
    frames = [([1] * 50, x) for x in gas(6, 50).trajectory.get_array()]
    (tmp_path / "a.dump").write_text(
        dump(frames, "pp pp fs\n0 10\n0 10\n0 10", "ITEM: UNITS\nlj\n")
    )
    result = daskrdf.rdf(tmp_path / "a.dump", time=slice(200, 400), temperature=2)
    assert (result.r.units, result.pmf.units, result.periodic, result.n_frames.values) == (
        "σ",
        "ε",
        "xy",
        [3],
    )
    assert daskrdf.extract(tmp_path / "a.dump", tmp_path / "s.zarr").time.units == "step"


def test_a_plain_xtc_equals_one_that_goes_through_its_reader():
    files = [BRINE / "nacl.tpr", BRINE / "nacl.xtc"]
    unchanged = mda.Universe(*files, transformations=[lambda step: step])
    plain, full = (next(Source(one)._open(1)[0].read(range(3, 4))) for one in (files, unchanged))
    assert (plain.checksum, plain.time) == (full.checksum, full.time)


def test_files_in_sequence_are_numbered_on(water, tmp_path):
    names = [tmp_path / name for name in ("a.xtc", "b.trr", "c.gro")]
    for name, frames in zip(names, (range(3), range(3, 5), [5]), strict=True):
        with mda.Writer(str(name), 1536) as writer:
            for _ in water.trajectory[list(frames)]:
                writer.write(water.atoms)
    options = {"species": {"O": "name OW"}, "frames": slice(1, 6), "r": [3.005], "r_max": 4}
    chained = daskrdf.rdf([WATER_FILES[0], *names], **options)
    np.testing.assert_array_equal(counted(chained), counted(daskrdf.rdf(water, **options)))


@pytest.mark.parametrize("name", ["run.dcd", "run.ncdf", "run.h5md", "run.pdb.gz"])
def test_other_formats_of_mdanalysis_by_relative_path(water, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    with mda.Writer(name, 1536, multiframe=True) as writer:
        for _ in water.trajectory[:3]:
            writer.write(water.atoms)
    options = {"species": {"O": "name OW"}, "r": [3.005], "r_max": 4}
    twice = Source(mda.Universe(WATER_FILES[0], [name, name]), box=24.8)  # MDAnalysis loses a PDB's
    chained = daskrdf.rdf(twice, frames=slice(2, 5), **options)
    plain = daskrdf.rdf(Source(WATER_FILES[0], name, box=24.8), **options)
    monkeypatch.chdir(DATA)
    assert (
        counted(chained)
        == counted(plain)
        == counted(daskrdf.rdf(water, frames=slice(3), **options))
    )


def test_a_folder_that_cannot_be_written_to(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    files = [shutil.copy(name, tmp_path) for name in WATER_FILES]
    assert daskrdf.rdf(files, pairs=["O-O"], r_max=3).n_frames.values == [128]
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("lost", [4, 60, 0.97])
@pytest.mark.parametrize("ending", ["xtc", "trr", "dcd", "dump", "xyz"])
def test_a_last_frame_cut_short_is_skipped_with_a_warning(water, tmp_path, ending, lost):
    path, options = tmp_path / f"run.{ending}", {"r_max": 3, "r": [3], "species": {"O": "name OW"}}
    if ending == "dump":
        path.write_text(dump([([1] * 1536, ts.positions) for ts in water.trajectory[:4]]))
    else:
        water.atoms.write(path, frames=water.trajectory[:4])
    source = Source(WATER_FILES[0], path, box=24.8)
    whole = counted(daskrdf.rdf(source, frames=slice(3), **options))
    content = path.read_bytes()
    path.write_bytes(content[: -lost if lost > 1 else -int(lost * len(content) / 4)])
    with pytest.warns(DaskRDFWarning, match="cut short.*3 whole frames"):
        result = daskrdf.rdf(source, **options)
    assert counted(result) == whole


@pytest.mark.parametrize(
    ("periodic", "flags"), [("xy", (1, 1, 0)), ("y", (0, 1, 0)), ("none", (0, 0, 0))]
)
@open_box
def test_open_directions_have_no_images(analyse, periodic, flags):
    positions = np.random.default_rng(0).uniform(-0.3, 1.3, (2, 150, 3)) @ CELL
    result = analyse(Source(positions, box=CELL, periodic=periodic))
    expected = [brute_force(x, CELL, range(150), range(150), 3, periodic=flags) for x in positions]
    np.testing.assert_array_equal(counted(result), within(expected, R))
    assert float(result.volume[0]) == pytest.approx(np.linalg.det(CELL))


def test_disks_against_lammps(analyse):
    _, r, g, number = np.loadtxt(DATA / "disks.rdf", skiprows=4)[:60].T
    source = Source(DATA / "disks.lammpstrj", plane="xy")
    np.testing.assert_allclose(analyse(source, r, "histogram", r_max=3).g[0], g, atol=0.002)
    smooth = analyse(source, r + 0.02, r_max=3, length_unit="reduced")
    np.testing.assert_allclose(smooth.coordination[0], number, atol=0.001)
    assert smooth.volume.units == "σ^2"
    with pytest.warns(DaskRDFWarning, match="one plane"):
        daskrdf.rdf(DATA / "disks.lammpstrj")


def test_in_plane_distances_of_a_three_dimensional_gas(analyse):
    u = gas(30, 120)
    result = analyse(Source(u, plane="xz")).compute()
    flat = [
        brute_force(x * [1, 0, 1], np.eye(3) * 10, range(120), range(120), 3, periodic=(1, 0, 1))
        for x in u.trajectory.get_array()
    ]
    np.testing.assert_allclose(counted(result), within(flat, R), atol=2)
    np.testing.assert_allclose(result.g, 1, atol=0.02)
    two = Source(u.trajectory.get_array()[..., ::2], box=[10, 10], plane="xy")
    np.testing.assert_array_equal(counted(analyse(two)), counted(result))


def test_ready_distances(analyse):
    u = gas(4, 50, types=["A"] * 20 + ["B"] * 30)
    frames, a, b = u.trajectory.get_array(), range(20), range(20, 50)
    lists = {
        "A-A": [brute_force(x, np.eye(3) * 10, a, a, 4)[::2] for x in frames],
        "A-B": [brute_force(x, np.eye(3) * 10, a, b, 4) for x in frames],
    }
    expected = analyse(u, pairs=["A-A", "B-A"], method="histogram")[["g", "coordination"]].compute()
    source = Distances(lists, volume=1000, particles={"A": 20, "B": 30})
    result = analyse(source, pairs=["A-A", "B-A"], method="histogram")
    xr.testing.assert_allclose(result[["g", "coordination"]].compute(), expected)
    bare = analyse(
        Distances(lists["A-A"], volume=[1000] * 4, eligible=190), method="histogram"
    ).compute()
    np.testing.assert_allclose(bare.g[0], expected.g[0])
    assert bare.coordination.isnull().all()
    with pytest.raises(DaskRDFError, match="give r_max"):
        daskrdf.rdf(source)


@needs_lammps
def test_dump_local_and_every_kind_of_coordinates_from_lammps_itself(tmp_path, command):
    kinds = {"plain": "x y z", "unwrapped": "xu yu zu", "scaled": "xs ys zs"}
    script = LENNARD_JONES + (
        "change_box all triclinic xy final -1.2 xz final 0.9 yz final -0.7 remap units box\n"
        "compute t all property/local ptype1 ptype2\ncompute d all pair/local dist\n"
        "dump l all local 50 pairs.dump index c_t[1] c_t[2] c_d\ndump_modify l label PAIRS\n"
        + "".join(
            f"dump {name} all custom 50 {name}.dump id type {axes}\n"
            for name, axes in kinds.items()
        )
        + "run 150\n"
    )
    run_lammps(tmp_path, script)
    options = {"r_max": 2.4, "r": [1.2, 2.4]}
    local = daskrdf.rdf(
        Distances(tmp_path / "pairs.dump", particles={1: 192, 2: 64}), **options
    ).compute()
    for name in kinds:
        direct = daskrdf.rdf(tmp_path / f"{name}.dump", **options).compute()
        np.testing.assert_allclose(direct.coordination, local.coordination, atol=0.01)
        np.testing.assert_allclose(direct.pair_density, local.pair_density)
    status, table, _ = command(
        "rdf", "pairs.dump", "--particles", "1=192", "--particles", "2=64", "--r-max", "2.4"
    )
    assert (status, len(table.splitlines())) == (0, 4)


def test_bad_sources(tmp_path):
    (tmp_path / "words.xyz").write_text("not\na trajectory\nat all\n")
    (tmp_path / "noise.xtc").write_bytes(b"\1" * 500)
    for source, message in (
        ([BRINE / "nacl.tpr", WATER_FILES[1]], "with the topology.*same system"),
        ([WATER_FILES[0], DATA / "mixture.lammpstrj"], "500 atoms, not 1536"),
        ([WATER_FILES[0], tmp_path / "noise.xtc"], "cannot read"),
        (tmp_path / "words.xyz", "header that cannot be read"),
        (np.zeros((4, 5)), r"\(frame, atom, 3\)"),
        (np.zeros((4, 5, 3)), "--box"),
        (Source(np.zeros((4, 5, 3)), box=[1, 2, 3, 4]), "box has shape"),
        (Source(np.zeros((4, 5, 3)), box=CELL, plane="xy"), "no face"),
        (gas().atoms, "cannot analyse a AtomGroup"),
    ):
        with pytest.raises(DaskRDFError, match=message):
            daskrdf.rdf(source)
