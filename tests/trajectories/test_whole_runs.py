"""The files of one run are checked as a whole, and each is read for what it says."""

from pathlib import Path

import MDAnalysis as mda
import numpy as np
import pytest
import xarray as xr
from oracles import (
    BRINE,
    WATER_FILES,
    brute_force,
    counts_of,
    dump_text,
    universe,
    within,
    xyz_text,
)
from writers import SYSTEMS, WRITERS

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning

X = np.random.default_rng(0).uniform(0, 10, (6, 40, 3))
R = np.array([2.0, 3.0, 4.0])
EXPECTED = within([brute_force(x, np.eye(3) * 10, range(40), range(40), 4) for x in X], R)
NACL = [BRINE / "nacl.tpr", BRINE / "nacl.xtc"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text):
    Path(name).write_text(text)
    return name


def dump(name, steps, atoms=range(40), **options):
    text = ""
    for step in steps:
        own = dump_text([[(i + 1, 1, *X[step][i]) for i in atoms]], **options)
        text += own.replace("TIMESTEP\n0", f"TIMESTEP\n{step}")
    return write(name, text)


def test_parts_in_order_are_one_run():
    np.testing.assert_array_equal(
        counts_of([dump("a", range(3)), dump("b", range(3, 6))], R), EXPECTED
    )


@pytest.mark.parametrize(("start", "words"), [(3, "repeats 3"), (1, "goes back from 3 to 1")])
def test_steps_that_repeat_or_go_back_name_the_files(start, words):
    with pytest.warns(DaskRDFWarning, match=f"the step {words} where b follows a"):
        daskrdf.rdf([dump("a", range(4)), dump("b", range(start, 6))])


def test_the_dumps_of_separate_processors_are_refused():
    with pytest.raises(DaskRDFError, match="separate processors"):
        daskrdf.rdf([dump("a", range(6), range(20)), dump("b", range(6), range(20, 40))])


def test_a_topology_may_come_last():
    atoms = "".join(f"{i + 1} 1 {x} {y} {z}\n" for i, (x, y, z) in enumerate(X[0]))
    bounds = "".join(f"0 10 {axis}lo {axis}hi\n" for axis in "xyz")
    data = write(
        "start.data", f"title\n\n40 atoms\n1 atom types\n{bounds}\nAtoms # atomic\n\n{atoms}"
    )
    np.testing.assert_array_equal(counts_of([dump("run", range(6)), data], R), EXPECTED)
    first, last = (
        counts_of(files, R, "Na-O", pairs=["Na-O"], n_blocks=2) for files in (NACL, NACL[::-1])
    )
    np.testing.assert_array_equal(first, last)


def test_a_second_topology_is_refused():
    with pytest.raises(DaskRDFError, match="both topologies.*several runs"):
        daskrdf.rdf([*NACL, *WATER_FILES])


def test_velocities_are_named():
    with pytest.warns(DaskRDFWarning, match="holds velocities or forces"):
        daskrdf.rdf(write("md-vel-1.xyz", xyz_text((X - 5) / 1000)))


def test_pooled_stores_that_share_frames_are_refused():
    daskrdf.count(dump("whole", range(6)), "both.zarr")
    daskrdf.count(dump("part", range(2, 5)), "second.zarr")
    with pytest.raises(DaskRDFError, match="some of the same frames"):
        daskrdf.rdf(["both.zarr", "second.zarr"], pool=True)


def test_wrapped_and_unwrapped_columns_may_be_mixed():
    mixed = dump("a", range(6), columns="id type xu yu z")
    np.testing.assert_array_equal(counts_of(mixed, R), EXPECTED)


@pytest.mark.parametrize("key", ["primitive-lattice", "old.lattice", "unit/lattice"])
def test_a_key_that_ends_in_lattice_is_another(key):
    title = f'Lattice="10 0 0 0 10 0 0 0 10" {key}="3 0 0 0 3 0 0 0 3"'
    np.testing.assert_array_equal(counts_of(write("a.xyz", xyz_text(X, title)), R), EXPECTED)


def test_weights_follow_their_frame_numbers(command):
    dump("run", range(6))
    rows = [f"{k},{k + 1}\n" for k in range(6)]
    for name, own in (("a", rows), ("b", rows[::-1])):
        write(f"{name}.csv", "frame,w\n" + "".join(own))
        options = "--weights", f"{name}.csv", "--weights-column", "w", "-o", f"{name}.xvg"
        assert command("rdf", "run", "--method", "histogram", *options)[0] == 0
    assert Path("a.xvg").read_text() == Path("b.xvg").read_text()


@pytest.mark.parametrize(("convert", "unit"), [(True, "kJ/mol/Å"), (False, "kcal/mol/Å")])
def test_a_universe_has_the_force_unit_that_its_reader_gives(convert, unit):
    u = mda.Universe.empty(40, trajectory=True, forces=True)
    u.dimensions = [10, 10, 10, 90, 90, 90]
    with mda.Writer("run.ncdf", 40, forces=True) as file:
        for x in X:
            u.atoms.positions = u.atoms.forces = x
            file.write(u.atoms)
    u = mda.Universe(write("top.xyz", xyz_text(X[:1])), "run.ncdf", convert_units=convert)
    assert daskrdf.rdf(u, forces=True, method="spline", temperature=300).attrs["forces"] == unit


@pytest.mark.parametrize("cut", [4, 30, 95, 150, 201])
def test_an_xtc_that_breaks_off_and_goes_on_is_refused(cut):
    u = mda.Universe(write("top.xyz", xyz_text(X)))
    with mda.Writer("whole.xtc", 40) as file:
        for _ in u.trajectory:
            u.dimensions = [10, 10, 10, 90, 90, 90]
            file.write(u.atoms)
    whole = Path("whole.xtc").read_bytes()
    third = mda.Universe("top.xyz", "whole.xtc").trajectory._xdr.offsets[3]
    Path("joined.xtc").write_bytes(whole[: third + cut] + whole)
    with pytest.raises(DaskRDFError, match="joined.xtc"):
        daskrdf.rdf(["top.xyz", "joined.xtc"])


@pytest.mark.parametrize(("unit", "size"), [("nm", 10), ("bohr", 0.529177), ("A", 1)])
def test_a_declared_unit_is_converted(unit, size, command):
    arrays = daskrdf.Source(X / size, box=10 / size, unit=unit)
    np.testing.assert_array_equal(counts_of(arrays, R), EXPECTED)
    np.testing.assert_array_equal(counts_of(arrays, R / 10, length_unit="nm"), EXPECTED)
    write("a.xyz", xyz_text(X / size, f'Lattice="{10 / size} {10 / size} {10 / size}"', "{:.8f}"))
    assert command("count", "a.xyz", "--input-unit", unit, "--r-max", 4, "-o", "a.zarr")[0] == 0
    np.testing.assert_array_equal(counts_of("a.zarr", R), EXPECTED)


def test_a_unit_is_not_assumed_or_overruled_in_silence():
    with pytest.warns(DaskRDFWarning, match="taken for Å and converted to nm"):
        daskrdf.rdf(daskrdf.Source(X, box=10), length_unit="nm")
    with pytest.raises(DaskRDFError, match="states its own unit"):
        daskrdf.rdf(daskrdf.Source(*NACL, unit="nm"))


def test_no_option_is_dropped_unread(command):
    runs = f'[runs.a]\ninputs = "{dump("run", range(6))}"\n'
    assert (
        command("rdf", write("a.toml", "patch = false\npool = false\n" + runs), "-o", "a.nc")[0]
        == 0
    )
    assert not xr.load_dataset("a.nc").attrs["patch"]
    status, _, errors = command("rdf", write("b.toml", "nonsense = false\n" + runs))
    assert status and "nonsense" in errors
    with pytest.raises(TypeError, match="normalised"):
        daskrdf.rdf("run", normalised=False)


def test_frames_that_were_rotated_without_their_box_are_named(water):
    from MDAnalysis.transformations import rotateby

    turned = mda.Universe(*WATER_FILES)
    turned.trajectory.add_transformations(rotateby(12, direction=[1, 1, 0], point=[12, 12, 12]))
    with pytest.warns(DaskRDFWarning, match="rotated without their box"):
        daskrdf.rdf(turned)
    daskrdf.rdf(water)
    oxygens = water.select_atoms("name OW").positions[None]
    for reach in (1, 3, 30):  # unwrapped atoms that have gone so many boxes far
        images = np.random.default_rng(reach).integers(-reach, reach + 1, oxygens.shape)
        daskrdf.rdf(universe(oxygens + images * water.dimensions[0], water.dimensions))


@pytest.mark.parametrize(
    ("name", "start", "words"),
    [
        ("run.yaml", "---\ncreator: LAMMPS\n", "YAML.*dump custom"),
        ("cp.pos", "     20  0.00241888\n -0.5E-03 -0.1E-01 -0.1E-01\n", "cp.x.*cppp.x"),
        ("run.bin", "12345678DUMPCUSTOM", "binary2txt"),
        ("conf.g96", "TITLE\nwater\nEND\nPOSITION\n", "G96.*trjconv"),
        ("topol.top", '#include "oplsaa.ff/forcefield.itp"\n', "GROMACS topology.*TPR"),
        ("notes.rtf", "{nothing of atoms}", "tells a format.*extended XYZ"),
    ],
)
def test_a_format_that_is_not_read_is_named(name, start, words):
    with pytest.raises(DaskRDFError, match=words):
        daskrdf.rdf(write(name, start))


def test_a_trj_file_may_hold_xyz():
    np.testing.assert_array_equal(counts_of(write("xtb.trj", xyz_text(X)), R), EXPECTED)


def test_the_summary_rows_of_imagej_are_no_particles():
    rows = [f",{x},{y},{k + 1}\n" for k, frame in enumerate(X) for x, y, _ in frame]
    for word, of in {"Mean": np.mean, "SD": np.std, "Min": np.min, "Max": np.max}.items():
        rows.append(f"{word},{of(X[..., 0])},{of(X[..., 1])},{of(range(1, 7))}\n")
    source = daskrdf.Source(write("Results.csv", "Label,X,Y,Slice\n" + "".join(rows)), box=10)
    with pytest.warns(DaskRDFWarning, match="a summary, as ImageJ adds"):
        assert daskrdf.rdf(source, reference="window").n_frames == 6


@pytest.mark.parametrize("store", [daskrdf.count, daskrdf.extract])
def test_a_second_job_on_one_store_is_refused(store):
    from daskrdf.stores.location import Location
    from daskrdf.stores.lock import only_writer

    source = daskrdf.Source(X, box=10)
    with only_writer(Location.of("a.zarr")):
        (lock,) = Path().iterdir()
        with pytest.raises(DaskRDFError, match="another job is writing"):
            store(source, "a.zarr")
    lock.touch()  # as a job that was killed leaves it
    store(source, "a.zarr")
    assert [path.name for path in Path().iterdir()] == ["a.zarr"]


def test_an_xdatcar_may_start_with_its_header_twice():
    header = "title\n1\n{0} 0 0\n0 {0} 0\n0 0 {0}\nAr\n40\n".format
    rows = ["".join(f"{a} {b} {c}\n" for a, b, c in x / 10) for x in X]
    frames = [f"{header(10)}Direct configuration= 1\n{own}" for own in rows]
    path = write("XDATCAR", header(9) + "".join(frames))
    np.testing.assert_array_equal(counts_of(path, R), EXPECTED)


def test_scale_records_that_do_not_fit_the_atoms_are_not_followed():
    x, box = X[0] * [4, 1, 1], np.diag([40.0, 10, 10])
    lines = ["CRYST1   40.000   10.000   10.000  90.00  90.00  90.00 P 1"]
    for k, (a, b, c) in enumerate(np.linalg.inv(box[:, [1, 2, 0]]).T, 1):
        lines.append(f"SCALE{k}    {a:10.6f}{b:10.6f}{c:10.6f}")
    lines += [f"ATOM      1 Ar   ION     1    {a:8.3f}{b:8.3f}{c:8.3f}" for a, b, c in x]
    with pytest.warns(DaskRDFWarning, match="SCALE records"):
        counts = counts_of(write("view.pdb", "\n".join([*lines, ""])), R)
    np.testing.assert_array_equal(counts, within([brute_force(x, box, range(40), range(40), 4)], R))


def test_a_step_that_vasp_reports_twice_counts_once(tmp_path):
    (path,) = WRITERS["outcar"].write(SYSTEMS["changing"], tmp_path)
    head, *steps = path.read_text().split(" Iteration ")
    learned = steps[1].replace("(eV/Angst)", "(eV/Angst) (ML)")
    path.write_text(" Iteration ".join([head, steps[0], learned, steps[1], steps[2]]))
    assert daskrdf.Source(path)._open(1)[0].n_frames == 3
