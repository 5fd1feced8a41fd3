"""Atoms are identified rightly where their names, numbers or masses could mislead."""

from pathlib import Path

import MDAnalysis as mda
import numpy as np
import pandas as pd
import periodictable
import pytest
from oracles import counts_of, gas

import daskrdf
from daskrdf import DaskRDFWarning

SITES = np.indices((3, 3, 3)).reshape(3, -1).T * 12.0 + 1
FEW = pytest.mark.filterwarnings("ignore:(nothing shows the errors|.*has a spike)")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def gro(names, offsets):
    """Write a GRO file with a molecule on each site, and its atoms at these x offsets in Å."""
    atoms = [
        (i, n, (site + np.array([dx, 0, 0])) / 10)
        for i, site in enumerate(SITES)
        for n, dx in zip(names, offsets, strict=True)
    ]
    rows = [
        f"{i + 1:5d}MOL  {n:>5}{k + 1:5d}{x:8.3f}{y:8.3f}{z:8.3f}"
        for k, (i, n, (x, y, z)) in enumerate(atoms)
    ]
    Path("a.gro").write_text("\n".join(["title", str(len(rows)), *rows, "3.6 3.6 3.6", ""]))
    return "a.gro"


@FEW
@pytest.mark.parametrize("symbol", ["Si", "Al", "Li", "Zn"])
def test_every_guessed_element_has_its_mass(symbol, caplog):
    centre = 2 * 15.999 / (15.999 + getattr(periodictable, symbol).mass)
    options = {"species": {"M": "res_com of all", "X": f"name {symbol.upper()}"}, "pairs": ["M-X"]}
    found = counts_of(gro([symbol.upper(), "O"], [0, 2]), [centre - 0.02, centre + 0.02], **options)
    assert found.tolist() == [0, 27]
    assert "masses that were guessed from the names" in caplog.text


@FEW
def test_a_mass_that_the_user_sets_to_zero_stays_so():
    u = mda.Universe(gro(["C", "O"], [0, 1.2]))
    u.select_atoms("name C").masses = 0
    options = {"species": {"M": "res_com of all", "X": "name C"}, "pairs": ["M-X"]}
    assert counts_of(u, [1.18, 1.22], **options).tolist() == [0, 27]


def test_beads_that_are_weighed_as_elements_are_named():
    with pytest.warns(DaskRDFWarning, match="coarse-grained beads"):
        daskrdf.rdf(gro(["BB", "SC1"], [0, 3.3]), species={"M": "res_com of all"})


def test_a_core_and_its_shell_are_named():
    with pytest.warns(DaskRDFWarning, match="O_c, O_s lie in pairs"):
        daskrdf.rdf(gro(["O_c", "O_s", "Mg"], [0, 0.05, 2.1]))


def pdb(resids, serials=range(1, 55), bonds=""):
    rows = [
        f"HETATM{serials[2 * i + k]:5d}  {name}   MOL A{resid:>4}    "
        f"{x + 1.1 * k:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00           {name}\n"
        for i, (resid, (x, y, z)) in enumerate(zip(resids, SITES, strict=True))
        for k, name in enumerate("CO")
    ]
    Path("a.pdb").write_text(
        "CRYST1   36.000   36.000   36.000  90.00  90.00  90.00\n" + "".join(rows) + bonds
    )
    return "a.pdb"


@FEW
@pytest.mark.parametrize(
    "later",
    [[f"{0xA000 + i:X}" for i in range(20)], [f"{10_000 + i:x}" for i in range(20)], ["****"] * 20],
)
def test_residue_numbers_beyond_9999_stay_apart(later):
    result = daskrdf.rdf(pdb([*range(9993, 10_000), *later]), pairs=["C-O"], exclude="residue")
    assert result.eligible == 27 * 26


@FEW
@pytest.mark.filterwarnings("ignore:the topology has no bonds")
def test_bonds_between_repeated_serial_numbers_are_left_out():
    name = pdb(range(1, 28), [i % 25 + 1 for i in range(54)], "CONECT    7    8\n")
    with pytest.warns(DaskRDFWarning, match="serial numbers in a.pdb repeat"):
        result = daskrdf.rdf(name, pairs=["C-O"], exclude="molecule")
    assert result.eligible == 27 * 26


def weighing(name, mass):
    u = gas(4, types=[name] * 100)
    u.add_TopologyAttr("masses", [mass] * 100)
    return u


@pytest.mark.parametrize(("name", "mass"), [("Ho", 1.008), ("C", 16.043), ("H", 3.024)])
def test_a_scatterer_that_contradicts_its_mass_is_named(name, mass):
    with pytest.warns(DaskRDFWarning, match=f"scatters as {name}.*atoms of mass {mass}"):
        daskrdf.scattering(weighing(name, mass), probe="xray")
    daskrdf.scattering(weighing(name, mass), probe="xray", elements={name: name})


def test_hydrogen_of_mass_two_scatters_as_deuterium():
    assert daskrdf.scattering(weighing("H", 2.014)).attrs["elements"] == '{"H": "D"}'


def test_guessed_elements_scatter():
    found = daskrdf.scattering(gro(["CL", "BR"], [0, 2.1]))
    assert found.attrs["elements"] == '{"CL": "Cl", "BR": "Br"}'


@pytest.mark.parametrize(("heading", "factor"), [("Q", 1), ("Q (1/nm)", 10), ("q/Å^-1", 1)])
def test_the_headings_of_a_measured_curve_are_used(heading, factor):
    q = np.arange(2.0, 6)
    table = pd.DataFrame({heading: factor * q, "S(Q)": 1.0, "dQ": 0.002, "dS(Q)": 0.05})
    table.to_csv("s.csv", index=False)
    for given in (table, "s.csv"):
        found = daskrdf.scattering(weighing("Ar", 39.95), measured=given)
        np.testing.assert_allclose(found.q, q)
        np.testing.assert_allclose(found.measured_err, 0.05)


def test_each_set_of_an_xvg_may_have_errors(command):
    x = np.random.default_rng(0).normal(size=200)
    header = '@TYPE xydy\n@ s0 legend "a"\n@ s1 legend "b"'
    np.savetxt("a.xvg", np.c_[np.arange(200), x, 0 * x, x + 9, 0 * x], header=header, comments="")
    assert command("density", "a.xvg", "--column", "b", "-o", "b.csv")[0] == 0
    assert pd.read_csv("b.csv").x.median() == pytest.approx(9, abs=1)
