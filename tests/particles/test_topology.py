"""Test elements from names, molecules from incomplete records, and selections in a turned cell."""

import MDAnalysis as mda
import numpy as np
import pytest
from oracles import brute_force, counts_of, dump_text, within, xyz_text
from scipy.spatial.transform import Rotation
from writers import row, text

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(errors of|no pair within|spike):daskrdf.DaskRDFWarning"
)
WATER = {"O": (0, 0, 0), "H1": (0.96, 0, 0), "H2": (-0.24, 0.93, 0)}
BOX = np.eye(3) * 24


def pdb(path, residues, bonds=(), spacing=6, starts=None):
    """Write a PDB file with no elements, from each residue's name and its atoms' positions."""
    lines, positions = ["CRYST1   24.000   24.000   24.000  90.00  90.00  90.00 P 1"], []
    starts = starts or [spacing * np.array(at) for at in np.ndindex(4, 4, 4)]
    for k, ((resname, atoms), start) in enumerate(zip(residues, starts, strict=False)):
        for name, offset in atoms.items():
            positions.append(np.add(start, offset) % 24)
            lines.append(
                f"HETATM{len(positions):5} {name:4} {resname:4}A{k + 1:4}    "
                f"{row(positions[-1], '{:8.3f}', '')}"
            )
    return text(path, lines + [f"CONECT{i + 1:5}{j + 1:5}" for i, j in bonds]), np.array(positions)


def species_of(source):
    result = daskrdf.rdf(source, r_max=7, method="histogram")[["n_a"]].compute()
    return dict(zip(result.species_a.values, result.n_a.values, strict=True))


@pytest.mark.parametrize("as_universe", [False, True])
@pytest.mark.parametrize(
    ("name", "organic"),
    [("CA", "C"), ("NE", "N"), ("HE", "H"), ("CO", "C"), ("NA", "N"), ("CD", "C"), ("HG", "H")],
)
def test_an_ion_is_not_merged_with_an_atom_of_the_same_name(tmp_path, name, organic, as_universe):
    ligand = {name: (0, 0, 0), "O1": (1.2, 0, 0)}
    residues = (
        [(name, {name: (0, 0, 0)})] * 2 + [("LIG", ligand)] * 3 + [("ARG", {name: (0, 0, 0)})] * 4
    )
    path, _ = pdb(tmp_path / "a.pdb", residues)
    assert species_of(mda.Universe(path) if as_universe else path) == {name: 2, organic: 7, "O": 3}


def test_other_names(tmp_path):
    calcite = {"CA": (0, 0, 0), "C": (3.2, 0, 0), "O": (2.3, 0.9, 0)}
    ions = [
        (name, {name: (0, 0, 0)})
        for name in ("MN", "SOD", "NA+", "Ar", "AG", "AU", "TI", "IOD", "CLA")
    ]
    path, _ = pdb(
        tmp_path / "a.pdb", [("CAL", calcite), ("SOL", WATER | {"EPW": (0.1, 0.1, 0)}), *ions]
    )
    once = dict.fromkeys(("CA", "C", "EPW", "MN", "Ar", "AG", "AU", "TI", "I", "CL"), 1)
    assert species_of(path) == once | {"O": 2, "H": 2, "NA": 2}
    assert daskrdf.rdf(path, species={"C": "type C", "O": "type O"}, pairs=["C-O"]).n_a.values == [
        1
    ]


def test_ions_of_charmm_that_share_a_residue(tmp_path):
    ions = {"SOD": (0, 0, 0), "POT": (4, 0, 0), "S": (0, 4, 0), "P": (0, 0, 4)}
    assert species_of(pdb(tmp_path / "a.pdb", [("ION", ions)])[0]) == dict.fromkeys(
        ["NA", "K", "S", "P"], 1
    )


def test_types_that_the_user_set_stay(tmp_path):
    u = mda.Universe(pdb(tmp_path / "a.pdb", [("CA", {"CA": (0, 0, 0)})] * 4)[0])
    u.atoms[:2].types = "mine"
    assert species_of(u) == {"mine": 2, "CA": 2}
    assert u.atoms.types.tolist() == ["mine", "mine", "C", "C"]


@pytest.mark.parametrize("as_universe", [False, True])
def test_centres_have_the_masses_of_the_right_elements(tmp_path, as_universe):
    residue = {"CA": (0, 0, 0), "O": (2.4, 0, 0), "LP1": (2.4, 0.5, 0)}
    path, _ = pdb(tmp_path / "a.pdb", [("CAO", residue)] * 2)
    species = {"C": "res_com of all", "M": "name CA"}
    found = counts_of(
        mda.Universe(path) if as_universe else path, [0.68, 0.69], "C-M", species=species
    )
    assert found.tolist() == [0, 2]  # 2.4 × 16 / 56.08


@pytest.mark.parametrize("exclude", ["molecule", 2])
def test_bonds_of_some_residues_only_and_virtual_sites(tmp_path, exclude):
    residues = [("HOH", WATER | {"MW": (0.1, 0.1, 0)})] * 8
    every = [(4 * k, 4 * k + h) for k in range(8) for h in (1, 2)]
    path, x = pdb(tmp_path / "a.pdb", residues, every, spacing=3)
    r, options = [1.3, 2.45, 3.5], {"exclude": exclude, "species": {"A": "all"}}
    right = within(
        [brute_force(x, BOX, range(32), range(32), 3.5, lambda i, j: i // 4 != j // 4)], r
    )
    np.testing.assert_array_equal(counts_of(path, r, **options), right)
    pdb(path, residues, every[:3], spacing=3)
    if exclude == "molecule":
        np.testing.assert_array_equal(counts_of(path, r, **options), right)
        assert daskrdf.rdf(path, species={"C": "mol_com of all"}).n_a.values == [8]
    else:
        with pytest.raises(DaskRDFError, match="lacks bonds in 7 residues"):
            counts_of(path, r, **options)


def test_a_chain_is_one_molecule_and_ions_that_share_a_residue_are_not(tmp_path):
    glycine = {"N": (0, 0, 0), "CA": (1.2, 0.8, 0), "C": (2.4, 0, 0)}
    ions = {"NA": (0, 0, 0), "K": (0, 5, 0)}
    starts = [(22, 0, 0), (25.7, 0, 0), (29.4, 0, 0), (9, 9, 9), (15, 15, 15)]
    residues = [("GLY", glycine)] * 3 + [("ION", ions), ("HOH", WATER)]
    path, _ = pdb(tmp_path / "a.pdb", residues, [(11, 12), (11, 13)], starts=starts)
    assert daskrdf.rdf(path, species={"C": "mol_com of all"}).n_a.values == [4]


X = np.random.default_rng(0).uniform(0, 10, (2, 60, 3)).round(4)


def test_mol_0_is_no_molecule(tmp_path):
    molecules = np.maximum(np.arange(60) // 3 - 9, 0)
    (tmp_path / "a.dump").write_text(dump_text([zip_rows(molecules, x) for x in X], "mol x y z"))
    with pytest.warns(DaskRDFWarning, match="each residue"):
        result = daskrdf.rdf(tmp_path / "a.dump", exclude="molecule")
    assert result.eligible.values == [60 * 59 / 2 - 10 * 3]


def zip_rows(labels, x):
    return [(label, *own) for label, own in zip(labels, x, strict=True)]


def test_elements_that_lammps_was_never_told(tmp_path):
    path, labels = tmp_path / "a.dump", ["1 C"] * 20 + ["2 C"] * 40
    path.write_text(dump_text([zip_rows(labels, X[0])], "type element x y z"))
    with pytest.warns(DaskRDFWarning, match="never set"):
        assert daskrdf.rdf(path).n_a.values.tolist() == [20, 20, 40]
    path.write_text(
        dump_text([zip_rows([f"{own} 12.011" for own in labels], X[0])], "type element mass x y z")
    )
    assert daskrdf.rdf(path).pair.values.tolist() == ["C-C"]


@pytest.mark.parametrize(
    "words",
    [
        "prop z < 3",
        "prop 1 >= y or prop abs x>2",
        "around 2.5 prop z < 1",
        "not prop z < 1 and point 1 2 3 4",
    ],
)
def test_selections_mean_the_files_axes_in_a_turned_cell(tmp_path, words):
    """The turned cell is the same lattice, with its vectors in another order."""
    found = []
    for cell in (np.eye(3), np.eye(3)[[2, 0, 1]], -np.eye(3)):
        (tmp_path / "a.xyz").write_text(xyz_text(X, f'Lattice="{row(10 * cell)}"'))
        found.append(counts_of(tmp_path / "a.xyz", [2.0, 4.0], species={"A": f"updating {words}"}))
    assert found[0].any()
    np.testing.assert_array_equal(found[1:], [found[0]] * 2)


def test_a_cylinder_in_a_turned_cell_is_refused(tmp_path):
    cell = Rotation.from_rotvec([1, 0, 0]).as_matrix() * 10
    (tmp_path / "a.xyz").write_text(xyz_text(X, f'Lattice="{row(cell)}"'))
    with pytest.raises(DaskRDFError, match="cyzone.*first vector along x"):
        daskrdf.rdf(tmp_path / "a.xyz", species={"A": "updating cyzone 3 1 -1 index 0"})


def test_a_selection_does_not_reach_across_an_open_side(tmp_path):
    (tmp_path / "a.xyz").write_text(xyz_text(X[:1], 'Lattice="10 10 10" pbc="T T F"'))
    species = {"A": "updating around 3 prop z < 1", "top": "updating prop z > 8"}
    near = [
        brute_force(
            X[0], np.eye(3) * 10, [i], np.flatnonzero(X[0, :, 2] < 1), 3, periodic=(1, 1, 0)
        ).size
        > 0
        for i in np.flatnonzero(X[0, :, 2] >= 1)
    ]
    with pytest.warns(DaskRDFWarning, match="open along z"):
        result = daskrdf.rdf(tmp_path / "a.xyz", species=species, pairs=["A-A"])
    assert result.n_a.values == [sum(near)]
