"""Agreement with what GROMACS and LAMMPS computed from the same frames."""

import MDAnalysis as mda
import numpy as np
import pytest
from oracles import BRINE, DATA

import daskrdf


def xvg(name):
    return np.loadtxt(DATA / name, comments=("#", "@")).T


def test_water_against_gmx_rdf(water):
    r, g = xvg("water_OO.xvg")
    options = {"species": {"O": "name OW"}, "frames": slice(40), "r": 10 * r[:-1], "r_max": 12.4}
    ours = daskrdf.rdf(water, method="histogram", **options).g[0].values
    np.testing.assert_allclose(ours * 511 / 512, g[:-1], atol=0.002)  # gmx divides by N²
    smooth = daskrdf.rdf(water, **options).g[0].values
    assert np.sqrt(np.mean((smooth * 511 / 512 - g[:-1]) ** 2)) < 0.03


def test_changing_triclinic_box_against_gmx_rdf():
    r, *expected = xvg("nacl_Na.xvg")
    inside = r < 0.95
    ours = daskrdf.rdf(
        mda.Universe(BRINE / "nacl.tpr", BRINE / "nacl.xtc"),
        species={"Na": "name NA", "O": "name OW", "Cl": "name CL"},
        pairs=["Na-O", "Na-Cl"],
        r_max=9.6,
        r=10 * r[inside],
        method="histogram",
    )
    np.testing.assert_allclose(ours.g, np.array(expected)[:, inside], atol=0.002, rtol=2e-4)


@pytest.mark.parametrize(("pair", "column"), [("1-1", 2), ("1-2", 4), ("2-2", 6)])
def test_tilted_mixture_against_lammps(pair, column):
    table = np.loadtxt(DATA / "mixture.rdf", skiprows=4)
    table = table[table[:, 1] < 2]
    u = mda.Universe(DATA / "mixture.lammpstrj", format="LAMMPSDUMP")
    g = daskrdf.rdf(u, r_max=2.5, r=table[:, 1], method="histogram").g.sel(pair=pair)
    np.testing.assert_allclose(g, table[:, column], atol=0.002)
    number = daskrdf.rdf(u, r_max=2.5, r=table[:, 1] + 0.0125).coordination.sel(pair=pair)
    np.testing.assert_allclose(number, table[:, column + 1], atol=0.001)
