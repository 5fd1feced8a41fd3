"""The binary readers agree with the formats' own programs and libraries, and survive damage."""

import gzip
import re
import shutil
import subprocess
import warnings
import zipfile
from pathlib import Path

import h5py
import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysis.lib.formats.libmdaxdr import TRRFile, XTCFile
from oracles import DATA, WATER_FILES, brute_force, counts_of, within
from writers import SYSTEMS, WRITERS

from daskrdf import DaskRDFError, DaskRDFWarning, Source


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def frames_of(*inputs):
    trajectory = Source(*inputs)._open(1, forces=True)[0]
    usable = np.ones(trajectory.n_frames) if trajectory.usable is None else trajectory.usable
    return trajectory.read(np.flatnonzero(usable))


@pytest.mark.parametrize("seed", range(40))
def test_xtc_has_the_bits_of_xdrfile(seed):
    """Clusters of any size and spread give every kind of run, and both ways to pack an atom."""
    rng = np.random.default_rng(seed)
    n_atoms, precision = rng.choice([3, 9, 10, 11, 200]), 10.0 ** rng.integers(1, 7)
    reach = 10 ** rng.uniform(1, 8.3, 3) / precision
    centres = rng.uniform(-reach, reach, (n_atoms, 3))[np.arange(n_atoms) // rng.integers(1, 14)]
    spread = reach.min() * 10 ** rng.uniform(-4, -1, (n_atoms, 1))
    with XTCFile("run.xtc", "w") as file:
        for step in range(2):
            file.write(rng.normal(centres, spread), np.diag(reach), step, step / 3, precision)
    with XTCFile("run.xtc") as file:
        for ours, theirs in zip(frames_of("run.xtc"), file, strict=True):
            np.testing.assert_array_equal(ours.positions, theirs.x * np.float32(10))
            assert ours.time == theirs.time


def test_gromacs_files_give_the_frames_of_mdanalysis():
    water = mda.Universe(*WATER_FILES)
    with TRRFile("run.trr", "w") as file:
        for step in water.trajectory[:3]:
            x = step.positions / 10
            file.write(x, x, -x, step.triclinic_dimensions / 10, 0, step.time, 0, len(x))
    for name in (WATER_FILES[1], "run.trr"):
        theirs = mda.Universe(WATER_FILES[0], name).trajectory
        for ours, step in zip(frames_of(WATER_FILES[0], name), theirs, strict=True):
            np.testing.assert_array_equal(ours.positions, step.positions)
            np.testing.assert_array_equal(ours.box, step.triclinic_dimensions)
            assert ours.has_forces == step.has_forces
            assert not step.has_forces or np.array_equal(ours.forces, step.forces)


@pytest.mark.parametrize(
    ("name", "to_ours", "to_ps"),
    [
        ("real", 4.184, 1e-3),
        ("real-scaled", None, 1e-3),
        ("metal", 1, 1),
        ("lj", 1, 1),
        ("nano", 1, 1e3),
        ("electron", 1, 1e-3),
    ],
)
def test_netcdf_of_lammps_agrees_with_its_dump(name, to_ours, to_ps):
    zipfile.ZipFile(DATA / "netcdf.zip").extractall()
    dump = frames_of(name.split("-")[0] + ".dump")
    for ours, text in zip(frames_of(f"{name}.nc"), dump, strict=True):
        np.testing.assert_allclose(ours.positions, text.positions, atol=1e-5)
        np.testing.assert_allclose([*ours.box, ours.origin], [*text.box, text.origin], atol=1e-5)
        np.testing.assert_array_equal(ours.labels["types"], text.labels["types"])
        assert (ours.unit, ours.time) == (text.unit, pytest.approx(text.time * to_ps))
        if to_ours is not None:
            np.testing.assert_allclose(ours.forces, text.forces * to_ours, rtol=1e-5)
            assert ours.force_unit == ("kJ/mol/Å" if name == "real" else text.force_unit)


@pytest.mark.parametrize(
    ("name", "n_lost"),
    [
        ("netcdf_of_ase", 50),
        ("xtc_with_any_box", 50),
        ("vasprun_with_learned_steps", 2000),
        ("outcar", 500),
    ],
)
def test_a_run_that_was_cut_short_keeps_its_whole_frames(tmp_path, name, n_lost):
    *_, path = files = WRITERS[name].write(SYSTEMS["changing"], tmp_path)
    path.write_bytes(path.read_bytes()[:-n_lost])
    with pytest.warns(DaskRDFWarning, match="cut short.* 2 whole frames"):
        frames = [frame.positions.copy() for frame in frames_of(*files)]
    expected = SYSTEMS["changing"].positions[:2]
    np.testing.assert_allclose(np.diff(frames, axis=1), np.diff(expected, axis=1), atol=1e-3)


@pytest.mark.parametrize(
    "name",
    [
        "xtc_with_any_box",
        "trr_with_frames_of_velocities",
        "dcd_of_charmm",
        "netcdf_of_ase",
        "netcdf_restart",
        "hoomd",
        "vasprun_with_learned_steps",
        "outcar",
        "castep_dynamics",
        "pw_output",
    ],
)
def test_damage_gives_a_plain_error(tmp_path, name):
    *_, path = files = WRITERS[name].write(SYSTEMS["skewed"].first(), tmp_path)
    content, rng, messages = path.read_bytes(), np.random.default_rng(0), []
    for _ in range(40):
        damaged = np.frombuffer(content, np.uint8).copy()
        damaged[rng.integers(min(damaged.size, 1500), size=4)] = rng.integers(256, size=4)
        path.write_bytes(damaged.tobytes())
        with warnings.catch_warnings(action="ignore"):
            try:
                list(frames_of(*files))
            except DaskRDFError as error:
                messages.append(str(error))
    assert messages
    assert not re.search("NoneType|index|broadcast|literal|codec|<class", " ".join(messages))


@pytest.mark.parametrize(
    ("name", "new_name"),
    [
        ("extended_xyz", "run.pdb"),
        ("gro", "frames"),
        ("xdatcar", "run.txt"),
        ("poscar_cartesian", "salt.xyz"),
        ("pdb_with_scale_and_end", "run.gro"),
        ("history", "run.dat"),
        ("cif", "crystal.txt"),
        ("xtc_with_any_box", "run.trr"),
        ("trr_with_frames_of_velocities", "run.xtc.1"),
        ("dcd_of_charmm", "run.traj"),
        ("h5md_with_ids_and_species", "run.h5"),
        ("ase_trajectory", "run.trj"),
        ("hoomd", "run.dump"),
        ("mdcrd_with_angles", "run.crd"),
    ],
)
def test_the_content_decides_the_format(tmp_path, name, new_name):
    *before, path = WRITERS[name].write(SYSTEMS["skewed"].first(), tmp_path)
    expected = [frame.checksum for frame in frames_of(*before, path)]
    assert [one.checksum for one in frames_of(*before, path.rename(new_name))] == expected


def test_compression_is_known_by_the_content(tmp_path):
    (path,) = WRITERS["extended_xyz"].write(SYSTEMS["skewed"], tmp_path)
    expected = [frame.checksum for frame in frames_of(path)]
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert [frame.checksum for frame in frames_of(path)] == expected
    Path("run.xtc.gz").write_bytes(gzip.compress(Path(WATER_FILES[1]).read_bytes()[:9000]))
    with pytest.raises(DaskRDFError, match="compressed XTC file; decompress"):
        frames_of(WATER_FILES[0], "run.xtc.gz")


def test_h5md_may_have_its_species_and_its_box_once():
    x = np.random.default_rng(0).uniform(0, 10, (3, 30, 3))
    with h5py.File("run.h5", "w") as file:
        group = file.create_group("particles/all")
        for name, values in {"position": x, "species": [[1] * 30], "box/edges": [10.0] * 3}.items():
            group[f"{name}/value"], group[f"{name}/step"] = values, 5
        group["position/value"].attrs["unit"] = "Ang"
    r = np.array([2.0, 4.0])
    expected = within([brute_force(one, np.eye(3) * 10, range(30), range(30), 4) for one in x], r)
    np.testing.assert_array_equal(counts_of("run.h5", r), expected)


@pytest.mark.skipif(not shutil.which("gmx"), reason="GROMACS is not installed")
@pytest.mark.filterwarnings("ignore:.*box is open:daskrdf.DaskRDFWarning")
def test_a_tpr_gives_its_periodicity_and_its_positions_behind_intermolecular_bonds():
    x = np.random.default_rng(0).uniform(0.1, 2.9, (60, 3)).round(3)
    rows = [f"{i:5}AR      AR{i:5}{a:8.3f}{b:8.3f}{c:8.3f}" for i, (a, b, c) in enumerate(x, 1)]
    Path("conf.gro").write_text("\n".join(["argon", "60", *rows, "3 3 3", ""]))
    Path("topol.top").write_text(
        "[ defaults ]\n1 2\n[ atomtypes ]\nAR 18 39.9 0 A 0.34 1\n[ moleculetype ]\nAR 1\n"
        "[ atoms ]\n1 AR 1 AR AR 1\n[ system ]\nargon\n[ molecules ]\nAR 60\n"
        "[ intermolecular_interactions ]\n[ bonds ]\n1 2 6 0.5 100\n"
    )
    Path("grompp.mdp").write_text("pbc = xy\nnwall = 2\nwall-atomtype = AR AR\nwall-type = 12-6\n")
    subprocess.run(["gmx", "grompp", "-maxwarn", "9"], check=True, capture_output=True)
    r, box = np.array([5.0, 9.0]), np.eye(3) * 30
    pairs = brute_force(x * 10, box, range(60), range(60), 9, periodic=np.array([1, 1, 0], bool))
    for source in ("topol.tpr", ["topol.tpr", "conf.gro"], mda.Universe("topol.tpr", "conf.gro")):
        np.testing.assert_array_equal(counts_of(source, r), within([pairs], r))
