"""Ordinary files that a reader could silently get wrong give the right value, or a refusal."""

import gzip

import ase.io
import MDAnalysis as mda
import numpy as np
import pytest
from ase.build import bulk
from oracles import brute_force, counts_of, dump_text, open_box, within, xyz_text
from writers import SYSTEMS, WRITERS, row, run_on, text

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning, Source

R = [1.5, 2.5, 3.5]
X = np.random.default_rng(0).uniform(0, 10, (6, 40, 3)).round(3)
BOX = np.eye(3) * 10
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(errors of|no pair within):daskrdf.DaskRDFWarning"
)


def expected(frames=X, box=BOX, **options):
    return within(
        [brute_force(x, box, range(len(x)), range(len(x)), R[-1], **options) for x in frames], R
    )


def saved(tmp_path, name, content):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


def rows(x, types=None):
    return [(i + 1, 1 if types is None else types[i], *own) for i, own in enumerate(x)]


XYZ, DUMP = xyz_text(X), dump_text(map(rows, X))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("d.xyz", xyz_text(X, form="{:.6E}").replace("E", "D")),
        ("t.xyz", xyz_text(X, 'Lattice="10 10 10" pbc=T')),
        (
            "t.xyz",
            xyz_text(
                X, 'note="pbc=F \\" x" lattice=[[10,0,0],[0,10,0],[0,0,10]] pbc=".TRUE. .T. true"'
            ),
        ),
        ("t.xyz", "\ufeff\n" + XYZ.replace("\n", "\r\n").replace("Ar ", "Ar\t") + "\n\n"),
        ("t.xyz", xyz_text(X, 'Lattice="10 10 10" à 300 K').encode("cp1252")),
        ("t.dump", DUMP.replace("\n7 1 ", "\n7\u00a01 ")),
        ("t.txt", "\ufeff" + DUMP.replace("ITEM: TIMESTEP", "\nITEM: TIMESTEP")),
    ],
    ids=range(7),
)
def test_other_spellings(tmp_path, name, content):
    np.testing.assert_array_equal(counts_of(saved(tmp_path, name, content), R), expected())


def recounted(content, old, new):
    """Return the content with another count in the third frame."""
    parts = content.split(old)
    return old.join(parts[:3]) + new + old.join(parts[3:])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        *(
            (name, recounted(content, mark.format(40), mark.format(n)), "frame 2")
            for name, content, mark in (
                ("t.dump", DUMP, "ATOMS\n{}\n"),
                ("t.xyz", XYZ, "{}\nLattice"),
            )
            for n in (10**12, 4000, 82, 41, -40)
        ),
        ("t.xyz", XYZ.replace("40\nLattice", "39\nLattice"), "line 42 .*number of atoms"),
        ("t.xyz", xyz_text(X[:1]).replace("40\n", "39\n", 1), "line 42 .*number of atoms"),
        ("t.xyz", xyz_text(X, 'Lattice="10 10 10" pbc="ja ja nein"'), "pbc.*--periodic"),
        ("t.xyz", xyz_text(X, 'Lattice="10 0 0 10"'), "line 2 has 4 numbers in its Lattice"),
        (
            "t.xyz",
            xyz_text(X, "# CELL(abcABC): 9 9 9 90 90 90 forces{ase}"),
            "forces, not positions",
        ),
        ("t.xyz", XYZ.replace(".", ","), "line 3 .*point for decimals"),
        ("t.xyz", XYZ.replace("\nAr", "\n\nAr", 2), "line 3 is blank"),
        ("t.xyz", XYZ.encode("utf-16"), "UTF-16"),
        ("t.xyz", XYZ.replace("\n", "\r"), "CR alone"),
        ("t.dump", DUMP.replace("\n7 1 ", "\n7 ", 1), "line 16 has 4 fields"),
        ("t.dump", "ITEM: UNITS\nsi\n" + DUMP, "si units"),
        ("t.dump", f"ITEM: UNITS\nlj\n{DUMP}ITEM: UNITS\nreal\n{DUMP}", "reduced and real"),
    ],
    ids=range(22),
)
def test_refusals_name_the_place_or_the_cause(tmp_path, name, content, message):
    with pytest.raises(DaskRDFError, match=message):
        counts_of(saved(tmp_path, name, content), R)


@open_box
def test_periodicity_belongs_to_each_frame(tmp_path):
    alone = xyz_text(X[:1], 'Lattice="10 10 10" pbc="F F F"')
    path = saved(tmp_path, "set.xyz", alone + XYZ)
    np.testing.assert_array_equal(counts_of(path, R, frames=slice(1, None)), expected())
    with pytest.warns(DaskRDFWarning, match="differ in their periodic"):
        both = counts_of(path, R)
    np.testing.assert_array_equal(both, expected() + expected(X[:1], periodic=(0, 0, 0)))
    unknown = saved(tmp_path, "t.xyz", xyz_text(X, 'Lattice="10 10 10" pbc="ja"'))
    np.testing.assert_array_equal(counts_of(Source(unknown, periodic="xyz"), R), expected())


def test_joined_xdatcars_keep_each_header_until_the_next(tmp_path):
    parts = []
    for side, title in ((10, "first"), (12, "")):
        lines = [title, "1", *map(row, np.eye(3) * side), "Ar", "40"]
        for k, x in enumerate(X[:3]):
            lines += [f"Direct configuration= {k + 1}", *map(row, x / 10)]
        parts += lines
    path = text(tmp_path / "XDATCAR", parts)
    np.testing.assert_array_equal(
        counts_of(path, R, frames=slice(4, 6)), expected(X[1:3] * 1.2, BOX * 1.2)
    )


def test_units_of_a_dump_hold_for_the_frames_after_them(tmp_path):
    small = dump_text([rows(x / 10) for x in X], bounds="pp pp pp\n0 1\n0 1\n0 1")
    path = saved(tmp_path, "t.dump", "ITEM: UNITS\nnano\n" + small)
    np.testing.assert_array_equal(counts_of(path, R, frames=slice(2, None)), expected(X[2:]))


@pytest.mark.parametrize("words", ["positions in Bohr", 'units="nm"'])
def test_a_title_that_names_another_unit_is_said_aloud(tmp_path, words):
    with pytest.warns(DaskRDFWarning, match="read in Å"):
        daskrdf.rdf(saved(tmp_path, "t.xyz", xyz_text(X, f'Lattice="10 10 10" {words}')))


def test_ipi_with_a_given_box(tmp_path):
    files = WRITERS["ipi_in_bohr"].write(SYSTEMS["skewed"], tmp_path)
    given = Source(files, box=SYSTEMS["skewed"].shapes[0])
    np.testing.assert_array_equal(counts_of(given, R), counts_of(files, R))


def test_one_cryst1_serves_every_model(tmp_path):
    lines = ["CRYST1   10.000   10.000   10.000  90.00  90.00  90.00 P 1           1"]
    for k, x in enumerate(X):
        atoms = [
            f"HETATM{i + 1:5} AR    AR A{i + 1:4}    {row(own, '{:8.3f}', '')}"
            for i, own in enumerate(x)
        ]
        lines += [f"MODEL {k + 1:8}", *atoms, "ENDMDL"]
    path = text(tmp_path / "run.pdb", lines)
    for source in (path, mda.Universe(path)):
        np.testing.assert_array_equal(counts_of(source, R), expected())
    with pytest.warns(DaskRDFWarning, match="cut short"):
        np.testing.assert_array_equal(counts_of(text(path, lines[:-9]), R), expected(X[:5]))
    with pytest.warns(DaskRDFWarning, match="space group P 21 21 21"):
        counts_of(text(path, [lines[0].replace("P 1       ", "P 21 21 21"), *lines[1:]]), R)


def prmtop(path, beta):
    sections = {
        "POINTERS": ("10I8", run_on([40, 1, *[0] * 9, 40, *[0] * 19], "{:8}", 10)),
        "ATOM_NAME": ("20a4", run_on(["Ar"] * 40, "{:4}", 20)),
        "RESIDUE_LABEL": ("20a4", run_on(["Ar"] * 40, "{:4}", 20)),
        "RESIDUE_POINTER": ("10I8", run_on(range(1, 41), "{:8}", 10)),
        "BOX_DIMENSIONS": ("5E16.8", run_on([beta, 10, 10, 10], "{:16.8E}", 5)),
    }
    for kind in ("BONDS", "ANGLES", "DIHEDRALS"):
        sections |= {f"{kind}_{h}_HYDROGEN": ("10I8", [""]) for h in ("INC", "WITHOUT")}
    lines = ["%VERSION  VERSION_STAMP = V0001.000", "%FLAG TITLE", "%FORMAT(20a4)", "argon"]
    for name, (form, values) in sections.items():
        lines += [f"%FLAG {name}", f"%FORMAT({form})", *values]
    return text(path, lines)


def test_a_truncated_octahedron_has_its_angle_in_the_prmtop(tmp_path):
    frames = [line for x in X for line in (*run_on(x, "{:8.3f}", 10), "  10.000" * 3)]
    files = [
        prmtop(tmp_path / "oct.prmtop", 109.471219),
        text(tmp_path / "oct.mdcrd", ["", *frames]),
    ]
    cell = ase.cell.Cell.new([10] * 3 + [109.471221] * 3).array
    for source in (files, mda.Universe(*map(str, files))):
        np.testing.assert_array_equal(counts_of(source, R), expected(box=cell))
    with pytest.raises(DaskRDFError, match="only β = 60°.*--box"):
        daskrdf.rdf([prmtop(files[0], 60), files[1]])


@pytest.mark.parametrize(
    ("imcon", "sides", "centre"),
    [(4, [12, 12, 12], 1), (5, [9, 9, 12.7], 1), (7, [15.6, 9, 10], 0)],
)
def test_dl_polys_boxes_that_hold_two_cells(tmp_path, imcon, sides, centre):
    lines = ["title", f"0 {imcon}", *map(row, np.diag(sides))]
    path = text(tmp_path / "REVCON", lines + [line for x in X[0] for line in ("Ar", row(x))])
    doubled = np.concatenate([X[0], X[0] + np.array(sides) * [1, 1, centre] / 2])
    np.testing.assert_array_equal(
        2 * counts_of(path, R[:2]), expected([doubled], np.diag(sides))[:2]
    )


def test_cells_of_cp2k_that_do_not_match_their_frames(tmp_path):
    positions, cells = WRITERS["cp2k_with_a_cell_at_every_step"].write(
        SYSTEMS["changing"], tmp_path
    )
    title, _, *rest = cells.read_text().splitlines()
    with pytest.raises(DaskRDFError, match="no cell for step 0.*--frames"):
        daskrdf.rdf([positions, text(cells, [title, *rest])])
    with pytest.raises(DaskRDFError, match="5 cells for 6 frames"):
        daskrdf.rdf([saved(tmp_path, "t.xyz", XYZ), cells])


def test_a_cif_gets_its_symmetry_and_no_partial_occupancy(tmp_path):
    lines = ["data_salt", *(f"_cell_length_{axis} 5.64" for axis in "abc")]
    lines += [f"_cell_angle_{name} 90" for name in ("alpha", "beta", "gamma")]
    lines += ["_symmetry_space_group_name_H-M 'F m -3 m'", "loop_"]
    lines += [f"_atom_site_{n}" for n in ("label", "fract_x", "fract_y", "fract_z", "occupancy")]
    path = text(tmp_path / "salt.cif", [*lines, "Na1 0 0 0 1", "Cl1 0.5 0.5 0.5 1"])
    with pytest.warns(DaskRDFWarning, match="half the narrowest"):
        assert counts_of(path, [3.0], "Na-Cl") == 4 * 6
    with pytest.raises(DaskRDFError, match="partly occupied"):
        daskrdf.rdf(text(path, [*lines, "Na1 0 0 0 0.5", "Cl1 0.5 0.5 0.5 1"]))


def data(path, atoms, more=(), n_types=2):
    box = [f"0 10 {axis}lo {axis}hi" for axis in "xyz"]
    counts = [f"{len(atoms)} atoms", f"{n_types} atom types", f"{max(len(more) - 1, 0)} bonds"]
    return text(
        path, ["", *counts, *box, "", "Atoms", "", *(row(own, "{}") for own in atoms), *more]
    )


def test_an_atom_style_that_the_columns_leave_open(tmp_path):
    path = data(
        tmp_path / "s.data",
        [(f"{i + 1} {1 + i % 2} {1 + i // 20}", *x) for i, x in enumerate(X[0])],
    )
    with pytest.raises(DaskRDFError, match="charge or molecular.*--atom-style"):
        daskrdf.rdf(path)
    for style, first in (("charge", range(0, 40, 2)), ("id resid type x y z", range(20))):
        found = within([brute_force(X[0], BOX, first, first, R[-1])], R)
        np.testing.assert_array_equal(counts_of(Source(path, atom_style=style), R, "1-1"), found)
    charged = data(path, [(f"{i + 1} {1 + i % 2} 0.0", *x) for i, x in enumerate(X[0])])
    assert daskrdf.rdf(charged).n_a.values.tolist() == [20] * 3
    with pytest.raises(DaskRDFError, match="read 0.0 as an atom type"):
        daskrdf.rdf(mda.Universe(charged))


def test_a_dump_follows_its_topology_by_id_and_type_or_is_refused(tmp_path):
    x = (X[0, :20, None] + [[0, 0, 0], [0.5, 0, 0]]).reshape(40, 3).round(3)
    types, order = 1 + np.arange(40) // 20, np.random.default_rng(0).permutation(40)
    bonds = ["Bonds", *(f"{i + 1} 1 {2 * i + 1} {2 * i + 2}" for i in range(20))]
    atoms = [(f"{i + 1} {i // 2 + 1} {types[i]}", *x[i]) for i in range(40)]
    topology = data(tmp_path / "s.data", atoms, bonds)

    def found(frames, columns):
        dump = saved(tmp_path, "t.dump", dump_text(frames, columns))
        return counts_of([topology, dump], R, "1-1", exclude="molecule")

    def right(kinds):
        own = np.flatnonzero(kinds == 1)
        return within([brute_force(x, BOX, own, own, R[-1], lambda i, j: i // 2 != j // 2)], R)

    changed = [[rows(x, kinds)[i] for i in order] for kinds in (types, types[order])]
    np.testing.assert_array_equal(
        found(changed, "id type x y z"), right(types) + right(types[order])
    )
    no_ids = [own[1:] for own in rows(x, types)]
    np.testing.assert_array_equal(found([no_ids], "type x y z"), right(types))
    for shuffle in (order, [*np.roll(range(20), 1), *range(20, 40)]):
        with pytest.raises(DaskRDFError, match="frame 1 .*in their order"):
            found([no_ids, [no_ids[i] for i in shuffle]], "type x y z")
    with pytest.raises(DaskRDFError, match="other ids"):
        found([[(i + 2, *rest) for i, *rest in rows(x)]], "id type x y z")


def test_a_dump_has_the_units_of_its_data_file(tmp_path):
    path = data(tmp_path / "s.data", [(f"{i + 1} 1", *x) for i, x in enumerate(X[0])], n_types=1)
    body, files = path.read_text(), [path, saved(tmp_path, "t.dump", DUMP)]
    path.write_text("LAMMPS data file via write_data, units = lj" + body)
    assert daskrdf.rdf(files).r.units == "σ"
    path.write_text("LAMMPS data file via write_data, units = nano" + body)
    np.testing.assert_array_equal(counts_of(files, [15, 25, 35]), expected())


def test_what_a_universe_has_lost_is_refused_or_said(tmp_path):
    (gro,) = WRITERS["gro"].write(SYSTEMS["skewed"], tmp_path)
    for options in ({}, {"in_memory": True}):
        with pytest.raises(DaskRDFError, match="convert_units=False"):
            daskrdf.rdf(mda.Universe(str(gro), convert_units=False, **options))
    with pytest.warns(DaskRDFWarning, match="3 frames and the Universe has one"):
        daskrdf.rdf(mda.Universe(str(gro)))
    (gsd,) = WRITERS["hoomd"].write(SYSTEMS["skewed"], tmp_path)
    with pytest.warns(DaskRDFWarning, match="lost the shape"):
        daskrdf.rdf(mda.Universe(str(gsd), in_memory=True))


def test_a_box_that_the_user_set_on_a_universe_stays(tmp_path):
    ase.io.write(tmp_path / "one.pdb", bulk("Ar", cubic=True) * 2)
    u = mda.Universe(str(tmp_path / "one.pdb"))
    u.dimensions = [20, 20, 20, 90, 90, 90]
    assert float(daskrdf.rdf(u).volume[0]) == pytest.approx(8000)


def test_a_file_may_grow_under_a_lazy_result_but_not_be_replaced(tmp_path):
    path = saved(tmp_path, "t.xyz", XYZ)
    result = daskrdf.rdf(path)
    path.write_text(XYZ + XYZ)
    assert result.n_frames.values == [6]
    path.write_text(xyz_text(X[::-1]) * 2)
    with pytest.raises(DaskRDFError, match="has changed since it was opened"):
        result.compute()


def test_a_compressed_file_that_was_cut_short(tmp_path):
    path = saved(tmp_path, "t.xyz.gz", gzip.compress(XYZ.encode())[:-100])
    with pytest.warns(DaskRDFWarning, match="5 whole frames"):
        np.testing.assert_array_equal(counts_of(path, R), expected(X[:5]))
