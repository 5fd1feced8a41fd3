"""Test shells that are narrower than the grid, and cells that are smaller than the cut-off."""

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, graphene, molecule, mx2
from ase.neighborlist import neighbor_list
from oracles import gas, open_box, universe

import daskrdf
from daskrdf import Source

METHODS = ["piecewise", "spline", "van-zon-schofield", "berg-harris", "histogram"]
COPPER = bulk("Cu", a=3.615, cubic=True)
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(errors of|hardly exchanged|half the narrowest|single series|spike|no pair within)"
    ":daskrdf.DaskRDFWarning"
)


def integral(one, r, g=None):
    """Return the neighbours that the values of g on the grid add up to."""
    x, density = one.r.values, 2 * one.pair_density.values / one.n_a.values
    g = one.g.values if g is None else g
    return np.interp(r, x, np.cumsum(g * 4 * np.pi * x**2 * density) * (x[1] - x[0]))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("jitter", "grid"), [(0.001, {}), (0.015, {"dr": 0.1})])
def test_g_integrates_to_the_shells_of_a_cold_crystal(method, jitter, grid):
    x = (COPPER * 3).positions + np.random.default_rng(0).normal(0, jitter, (2, 108, 3))
    one = (
        daskrdf.rdf(Source(x, box=3 * 3.615), method=method, r_max=4.9, **grid)
        .compute()
        .isel(pair=0)
    )
    np.testing.assert_allclose(integral(one, [3.1, 4.0, 4.8]), [12, 18, 42], rtol=0.002)
    np.testing.assert_allclose(one.shell_coordination, 12)
    assert ((one.g_lower <= one.g) & (one.g <= one.g_upper)).all()
    np.testing.assert_allclose(
        integral(one, 3.1, one.g_replicates.mean("replicate").values), 12, 0.02
    )


@pytest.mark.parametrize("atoms", [bulk("Cu", a=3.615), COPPER, COPPER * 4], ids=len)
@pytest.mark.parametrize("grid", [{}, {"r": np.arange(1, 99) * 0.05}])
def test_a_perfect_crystal_in_its_result_its_fit_and_its_figure(atoms, grid):
    result = daskrdf.rdf(atoms, r_max=4.9, **grid).compute()
    one = result.isel(pair=0)
    np.testing.assert_allclose(integral(one, [3.1, 4.0, 4.8]), [12, 18, 42], rtol=0.001)
    assert not daskrdf.evaluate(one, [3.1, 4.0]).g.any()
    figure = daskrdf.plot(result)
    drawn = figure.axes[0].lines[0].get_ydata()
    assert integral(one, 3.1, drawn) == pytest.approx(12, 0.001)
    assert figure.axes[0].get_ylim()[1] > drawn.max()
    assert len(figure.axes[1].collections[0].get_offsets()) == 3  # the PMF has three lone points


def test_a_liquid_keeps_the_values_of_its_fit(water_result):
    np.testing.assert_array_equal(daskrdf.evaluate(water_result, water_result.r).g, water_result.g)


@pytest.mark.parametrize("seed", range(4))
@open_box
def test_a_small_cell_has_the_neighbours_that_ase_finds(analyse, seed):
    rng, r = np.random.default_rng(seed), [2.0, 4.5, 7.0, 9.0]
    cell = np.diag(rng.uniform(3, 5, 3)) + rng.uniform(-1, 1, (3, 3))
    pbc = [True, True, seed < 3]
    atoms = Atoms(
        "NaCl" + "Cl" * seed, scaled_positions=rng.random((seed + 2, 3)), cell=cell, pbc=pbc
    )
    species = {"Na": "type Na", "Cl": "type Cl", "all": "all"}
    result = analyse(atoms, r, "histogram", species=species).compute()
    i, j, d = neighbor_list("ijd", atoms, 9.0)
    for label in result.pair.values:
        a, b = (
            (np.array(list(atoms.symbols)) == name) | (name == "all") for name in label.split("-")
        )
        found = np.searchsorted(np.sort(d[a[i] & b[j]]), r) / a.sum()
        np.testing.assert_allclose(result.coordination.sel(pair=label), found)
    assert np.isfinite(result.g).all()


@pytest.mark.parametrize("exclude", ["molecule", "residue", 1])
@pytest.mark.parametrize("n_molecules", [1, 2])
def test_a_molecular_crystal_equals_its_supercell(analyse, exclude, n_molecules):
    """The molecules are longer than half the cell, and split by its faces."""
    rod = np.arange(4)[:, None] * [1.2, 0.3, 0.1] + [4, 1, 1]
    unit = np.concatenate([rod, rod[:, [1, 0, 2]] + [0, 0, 3]][:n_molecules])

    def coordination(n):
        shifts = np.array(list(np.ndindex(n, n, n)))[:, None] * 6.1
        x = (unit + shifts).reshape(1, -1, 3) % (6.1 * n)
        u = universe(x, 6.1 * n, residues=np.arange(x.shape[1]) // 4)
        u.add_TopologyAttr("masses", np.ones(x.shape[1]))
        u.add_bonds([(i, i + 1) for i in range(x.shape[1]) if i % 4 < 3])
        species = {"A": "all"} | ({} if exclude == 1 else {"C": "mol_com of all"})
        return analyse(
            u, [2.0, 3.0, 5.0, 8.0], "histogram", exclude=exclude, species=species
        ).coordination.values

    np.testing.assert_allclose(coordination(1), coordination(4))


def test_a_network_is_one_molecule_in_every_image():
    u = universe(np.arange(4)[None, :, None] * [1.5, 0, 0], 6, types="AAAA")
    u.add_bonds([(i, (i + 1) % 4) for i in range(4)])
    with pytest.raises(daskrdf.DaskRDFError, match="no pair"):
        daskrdf.rdf(u, exclude="molecule", r_max=5).compute()


def test_a_gas_gives_1_but_for_its_own_images():
    one = daskrdf.rdf(gas(1500, 4), r_max=13).compute().isel(pair=0)
    between = (one.r > 3) & (abs(one.r - 10) > 0.1)
    np.testing.assert_allclose(one.g[between], 1, atol=0.05)
    ideal = 3 * 4 / 3 * np.pi * 1.2**3
    assert integral(one, 12) == pytest.approx(ideal + 6, 0.01)
    assert float(one.coordination.sel(r=12)) == pytest.approx(ideal + 6, 0.01)


FEW_PAIRS = {
    "graphene": graphene(vacuum=10),
    "MoS2": mx2(vacuum=8),
    "square sheet": Atoms("C", cell=[2, 2, 20]),
    "chain": Atoms("C", cell=[1.3, 20, 20]),
    "dimerised chain": Atoms("C2", [[0, 0, 0], [1.2, 0, 0]], cell=[2.9, 20, 20]),
    "iron": bulk("Fe"),
    "silicon": bulk("Si"),
    "polonium": bulk("Po", "sc", 3.3),
    "N2": molecule("N2", vacuum=10),
    "ethanol": molecule("CH3CH2OH", vacuum=8),
}


def assert_first_shell(result, distances, n_centres, tolerance=0.01):
    """The true shell holds the ``distances`` within 5 % of the shortest."""
    inside = distances < 1.05 * distances.min()
    assert float(result.shell_coordination) == pytest.approx(inside.sum() / n_centres)
    assert float(result.peak_r) == pytest.approx(distances[inside].mean(), abs=tolerance)
    assert distances[inside].max() < result.minimum_r < distances[~inside].min(initial=np.inf)
    assert result.minimum_g < 0.01 * result.peak_g


@pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
@pytest.mark.parametrize("name", FEW_PAIRS)
def test_a_few_atoms_have_the_first_shell_that_ase_finds(name):
    atoms = Atoms(FEW_PAIRS[name], pbc=True)
    result, symbols = daskrdf.rdf(atoms).compute(), np.array(list(atoms.symbols))
    i, j, d = neighbor_list("ijd", atoms, 6.0)
    for label in result.pair.values:
        a, b = (symbols == symbol for symbol in label.split("-"))
        if (distances := d[a[i] & b[j]]).size:
            assert_first_shell(result.sel(pair=label), distances, a.sum())


@pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["graphene", "iron"])
def test_a_vibrating_cell_keeps_its_first_shell(name, method):
    atoms = Atoms(bulk("Fe", cubic=True) if name == "iron" else FEW_PAIRS[name], pbc=True)
    x = atoms.positions + np.random.default_rng(0).normal(0, 0.01, (20, len(atoms), 3))
    result = daskrdf.rdf(Source(x, box=atoms.cell.array), r_max=5, method=method).compute()
    assert_first_shell(result.isel(pair=0), neighbor_list("d", atoms, 5.0), len(atoms), 0.04)


@pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
def test_one_atom_in_two_dimensions_has_four_neighbours():
    result = daskrdf.rdf(Source(np.zeros((1, 1, 2)), box=[2, 2], plane="xy")).compute()
    assert_first_shell(result.isel(pair=0), np.repeat([2, 8**0.5], 4), 1)
