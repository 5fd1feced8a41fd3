"""Frames that are parsed in batches are those that are parsed one by one, and fail alike."""

import MDAnalysis as mda
import numpy as np
import pytest
import xarray as xr

import daskrdf
from daskrdf import DaskRDFError, Source
from daskrdf.trajectories.batch import read_batches, stacked_vectors
from daskrdf.trajectories.formats import indexed
from daskrdf.trajectories.frame import box_vectors

N_FRAMES, N_ATOMS = 60, 9
NAMES = ["O"] * 3 + ["H"] * 6
pytestmark = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")


def joined(values, form="{:11.6f}"):
    return " ".join(map(form.format, np.ravel(values)))


def extended_xyz(k, x, cell):
    title = f'Lattice="{joined(cell)}" Properties=species:S:1:pos:R:3 energy={-(9.5**k):g} '
    rows = (f"{name} {joined(own)}" for name, own in zip(NAMES, x @ cell, strict=True))
    return [N_ATOMS, f'{title} Time={k / 2} pbc="1 1 1" Origin="{k} 0 -1"', *rows]


def cp2k(k, x, cell):
    rows = (f"{name} {joined(own)}" for name, own in zip(NAMES, x @ cell, strict=True))
    return [f"   {N_ATOMS}", f" i = {5 * k:8d}, time = {k * 2.5:12.3f}, E = -34.{k}", *rows]


def xdatcar(k, x, cell, every=1):
    top = ["water 2", "1.5", *map(joined, cell / 1.5), "O H", "3 6"] * (k % every == 0)
    return [*top, f"Direct configuration={10**5 - 30 + k:6d}", *map(joined, x)]


def dump(k, x, cell):
    (a, _, _), (xy, b, _), (xz, yz, c) = cell
    bounds = [[min(xy, 0) + min(xz, 0), a + max(xy, 0) + max(xz, 0), xy], [0, b + yz, xz]]
    top = ["ITEM: UNITS", "nano"] * (k == 0) + ["ITEM: TIME", k / 4, "ITEM: TIMESTEP", 50 * k]
    top += ["ITEM: NUMBER OF ATOMS", N_ATOMS, "ITEM: BOX BOUNDS xy xz yz pp pp pp"]
    top += [joined(row, "{:.16e}") for row in (*bounds, [-1, c - 1, yz])]
    order = np.random.default_rng(k).permutation(N_ATOMS)
    rows = (f"{i + 1} {1 + (i > 2)} {16 if i < 3 else 1.008} {joined(x[i])}" for i in order)
    return [*top, "ITEM: ATOMS id type mass xs ys zs", *rows]


FORMS = {
    "t.extxyz": extended_xyz,
    "t-pos-1.xyz": cp2k,
    "XDATCAR": xdatcar,
    "XDATCAR_restarted": lambda *frame: xdatcar(*frame, every=25),
    "t.lammpstrj": dump,
}


def written(folder, name, change=lambda k, lines: lines, end="\n"):
    """Return the files of a run whose cell changes. ``change`` may rewrite a frame's lines."""
    rng, lines, cells = np.random.default_rng(0), [], []
    for k in range(N_FRAMES):
        cell = np.diag(rng.uniform(9, 11, 3)) + np.tril(rng.uniform([-1, 0, 0], 1, (3, 3)), -1)
        lines += change(k, [*map(str, FORMS[name](k, rng.random((N_ATOMS, 3)), cell))])
        cells.append(f"{5 * k} {k} {joined(cell)} {np.linalg.det(cell)}\n")
    (folder / name).write_bytes(end.join(lines).encode())
    (folder / "t-1.cell").write_text("".join(cells))
    return [folder / name, folder / "t-1.cell"][: 1 + (FORMS[name] is cp2k)]


def compare(source, frames):
    """Check each field of the frames in batches against those read singly; return the sizes."""
    trajectory, sizes = source._open(1)[0], []
    frames = range(trajectory.n_frames)[frames]
    singly = trajectory.read(frames)
    for batch in read_batches(trajectory.reader, frames, ()):
        sizes.append(len(batch))
        for frame, checksum in zip(batch, batch.checksums(), strict=True):
            expected = next(singly)
            np.testing.assert_equal(vars(frame), vars(expected))
            assert checksum == expected.checksum
    assert sum(sizes) == len(frames)
    return sizes


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("name", FORMS)
def test_batches_hold_the_frames_that_are_read_singly(name, end, tmp_path, monkeypatch):
    files, parsed, parse = written(tmp_path, name, end=end), [], indexed.TextReader._parsed
    for frames in (np.s_[:], np.s_[::-2]):
        compare(Source(*files), frames)
    compare(Source(*files[:1] * 2, unit="nm" if name == "t.extxyz" else None), np.s_[50:70])

    reader = Source(*files)._open(1)[0].reader
    monkeypatch.setattr(indexed.TextReader, "_parsed", lambda *a: parsed.append(1) or parse(*a))
    assert sum(map(len, read_batches(reader, range(N_FRAMES), ()))) == N_FRAMES
    assert len(parsed) < N_FRAMES / 4


CHANGES = [
    ("t.extxyz", 'pbc="1 1 1"', 'pbc="1 1 0"'),
    ("t.extxyz", "Time=15.0", "Time=1e999"),
    ("t.extxyz", "Time=15.0", "Time=1.5D1"),
    ("t.extxyz", "O  ", "N  "),
    ("t.extxyz", "H  ", "Hg "),
    ("t-pos-1.xyz", "i =", "j ="),
    ("XDATCAR", "O H", "S H"),
    ("XDATCAR", "3 6", "6 3"),
    ("XDATCAR", "1.5", "-999.0"),
    ("XDATCAR", "Direct", "Cartesian"),
    ("t.lammpstrj", "1 1 16", "1 2 16"),
    ("t.lammpstrj", "1 1 16", "1 1 18"),
    ("t.lammpstrj", "1 1 16", "1000000000000000 1 16"),
    ("t.lammpstrj", "pp pp pp", "pp pp ff"),
    ("t.lammpstrj", "xs ys zs", "x y z"),
    ("t.lammpstrj", "ITEM: TIMESTEP", "ITEM: UNITS\nreal\nITEM: TIMESTEP"),
]


@pytest.mark.parametrize(("name", "old", "new"), CHANGES)
def test_a_frame_that_differs_ends_its_batch(name, old, new, tmp_path, monkeypatch):
    def change(k, lines):
        return [line.replace(old, new) for line in lines] if k == 30 else lines

    source = Source(*written(tmp_path, name, change))
    assert len(compare(source, np.s_[5:50])) > 1
    indexed_in_repeats = Source(tmp_path / name)._open(1)[0].reader
    monkeypatch.setattr(indexed._Repeats, "after", lambda *_: [])
    plain = Source(tmp_path / name)._open(1)[0].reader
    np.testing.assert_array_equal(indexed_in_repeats.bounds, plain.bounds)
    assert indexed_in_repeats.inherited == plain.inherited


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize(
    ("word", "message"),
    [("oops", "frame 37 of .* has 'oops' where a number"), ("nan", "frame 37 has NaN")],
)
def test_a_bad_row_is_named_within_a_batch(name, word, message, tmp_path, monkeypatch):
    def change(k, lines):
        return [*lines[:-1], f"{lines[-1].rsplit(maxsplit=1)[0]} {word}"] if k == 37 else lines

    monkeypatch.setattr("daskrdf.pipeline.from_frames._LEAST_TASKS", 1)
    with pytest.raises(DaskRDFError, match=message):
        daskrdf.rdf(written(tmp_path, name, change), r_max=4).n_frames.compute()


@pytest.mark.parametrize("ending", ["xtc", "trr", "dcd"])
def test_binary_frames_in_batches_are_those_that_are_read_singly(ending, tmp_path):
    rng, universe = np.random.default_rng(0), mda.Universe.empty(30, trajectory=True)
    with mda.Writer(str(path := tmp_path / f"t.{ending}"), 30) as writer:
        for k in range(20):
            universe.atoms.positions = rng.uniform(0, 9 + k, (30, 3))
            universe.dimensions = [*rng.uniform(9, 11, 3), 90, 90, 90 - 5 * (k % 3)]
            universe.trajectory.ts.time = k / 3
            writer.write(universe.atoms)
    universe.atoms.write(tmp_path / "t.gro")
    assert compare(Source(tmp_path / "t.gro", path), np.s_[:]) == [20]
    assert compare(Source(tmp_path / "t.gro", path), np.s_[::-3]) == [7]


def test_times_keep_the_unit_of_their_coordinate():
    time = ("frame", np.arange(3.0), {"units": "ns"})
    positions = xr.DataArray(np.ones((3, 2, 3)), {"time": time}, ("frame", "atom", "axis"))
    for source in (positions, positions.to_dataset(name="positions")):
        assert Source(source, box=5)._open(1)[0].time_units == "ns"


def test_stacked_boxes_are_those_of_each_frame():
    lengths = [[9, 8.1, 7.3], [9, 8, 0], [-1, 2, 3], [np.nan, 1, 1], [1e10, 1, 1], [0, 0, 0]]
    with_angles = np.r_[np.c_[lengths, np.full((6, 3), 90)], [[9, 8, 7, 80, 90, 100]]]
    for boxes in (np.array(lengths), with_angles, np.array([np.diag(own) for own in lengths])):
        for found, expected in zip(stacked_vectors(boxes), map(box_vectors, boxes), strict=True):
            np.testing.assert_array_equal(found, np.nan if expected is None else expected)
