"""Agreement with what GROMACS and LAMMPS computed from the same frames."""

import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysis.analysis.rdf import InterRDF
from oracles import BRINE, DATA, WATER_SPECIES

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


def test_against_mdanalysis(water):
    o, h = (water.select_atoms(words) for words in WATER_SPECIES.values())
    for first, second, label in ((o, o, "A-A"), (o, h, "A-B")):
        theirs = InterRDF(first, second, nbins=70, range=(1.5, 8.5)).run(stop=3).results
        options = {"r": theirs.bins, "r_max": 8.5, "frames": slice(3), "method": "histogram"}
        options |= {"species": {"A": first, "B": second}, "exclude": "molecule"}
        ours = daskrdf.rdf(water, pairs=[label], normalisation="n2", **options)
        np.testing.assert_allclose(ours.g[0], theirs.rdf, atol=0.003)


@pytest.mark.parametrize(("mode", "normalisation"), [("exact", "n2"), ("finite_size", "eligible")])
def test_against_freud(water, mode, normalisation):
    freud = pytest.importorskip("freud")
    theirs = freud.density.RDF(100, 10, normalization_mode=mode)
    for step in water.trajectory[:20]:
        box = freud.Box.cube(step.dimensions[0])
        theirs.compute((box, box.wrap(step.positions[::3])), reset=False)
    options = {"r_max": 10, "r": theirs.bin_centers, "frames": slice(20)}
    ours = daskrdf.rdf(
        water, pairs=["O-O"], method="histogram", normalisation=normalisation, **options
    )
    np.testing.assert_allclose(ours.g[0], theirs.rdf, atol=0.003)


@pytest.mark.parametrize(
    ("name", "geometry", "options"),
    [
        ("com", {}, {"species": {"W": "res_com of resname SOL"}}),
        ("xy", {"plane": "xy"}, {"species": {"O": "name OW"}}),
        ("excl", {}, {"pairs": ["O-H"], "exclude": "molecule"}),
    ],
)
def test_options_of_gmx_rdf(water, name, geometry, options):
    # In a plane, rounded coordinates put many of the closest pairs exactly on the edges of bins.
    r, g = xvg(f"water_{name}.xvg")[:, 3:-1]
    source = daskrdf.Source(water, **geometry)
    options = options | {"time": slice(0, 19.5), "r_max": 1, "r": r, "length_unit": "nm"}
    ours = daskrdf.rdf(source, method="histogram", normalisation="n2", **options)
    np.testing.assert_allclose(ours.g[0], g, atol=0.003)
