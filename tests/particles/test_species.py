import numpy as np
import pytest
from oracles import WATER_FILES, brute_force, counted, gas, universe, within

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning, Source

R = [1.0, 2.0, 3.0]
BOX = np.eye(3) * 10


def chains(n_chains=12, length=9):
    """Make stiff chains longer than half the box, whole and wrapped, with bonds out of order."""
    rng = np.random.default_rng(0)
    steps = rng.normal(0, 0.3, (3, n_chains, length, 3)) + np.array([0.8, 0.2, 0])
    whole = rng.uniform(0, 10, (3, n_chains, 1, 3)) + np.cumsum(steps, axis=2)
    order = rng.permutation(length)
    whole = whole[:, :, order].reshape(3, -1, 3)
    chain, place = np.repeat(range(n_chains), length), np.tile(order, n_chains)
    u = universe(whole % 10, 10, residues=chain * 3 + place // 3)
    u.add_TopologyAttr("masses", rng.uniform(1, 20, chain.size))
    u.add_bonds(np.argwhere((chain[:, None] == chain) & (place[:, None] + 1 == place)))
    return u, whole, chain, place


@pytest.mark.parametrize("exclude", ["molecule", "residue", 1, 3, "2 bonds"])
def test_exclusions(analyse, exclude):
    u, _, chain, place = chains()
    bonds = {"molecule": 99, "2 bonds": 2}.get(exclude, exclude)

    def keep(i, j):
        near = (
            place[i] // 3 == place[j] // 3
            if bonds == "residue"
            else abs(place[i] - place[j]) <= bonds
        )
        return (chain[i] != chain[j]) | ~near

    result = analyse(u, exclude=exclude)
    expected = [
        brute_force(x, BOX, range(108), range(108), 3, keep) for x in u.trajectory.get_array()
    ]
    np.testing.assert_array_equal(counted(result), within(expected, R))
    assert float(result.eligible[0]) == keep(*np.triu_indices(108, 1)).sum()


@pytest.mark.parametrize("words", ["mol_com of all", "res_com of all", "mol_com of prop mass > 6"])
def test_centres_of_mass_of_split_molecules(analyse, words):
    u, whole, chain, _ = chains()
    unit = u.atoms.resindices if words.startswith("res") else chain
    weights = (
        (unit == np.unique(unit)[:, None])
        * u.atoms.masses
        * (u.atoms.masses > 6 if "mass" in words else 1)
    )
    centres = weights / weights.sum(axis=1, keepdims=True) @ whole
    n, species = len(weights), {"C": words, "D": words, "atom": "all"}
    result = analyse(u, species=species, pairs=["C-C", "C-D", "C-atom"])
    among = within([brute_force(x, BOX, range(n), range(n), 3) for x in centres], R)
    both = np.concatenate([centres, whole], axis=1)
    around = within([brute_force(x, BOX, range(n), range(n, n + 108), 3) for x in both], R)
    for pair, expected in (("C-C", among), ("C-D", among), ("C-atom", around)):
        np.testing.assert_array_equal(counted(result, pair), expected)


def test_centres_are_excluded_with_their_molecule(water):
    species = {"W": "res_com of resname SOL", "O": "name OW"}
    result = daskrdf.rdf(
        water, species=species, pairs=["W-O"], exclude="molecule", frames=slice(2), r=[2, 3.3]
    )
    assert result.eligible.values == [512 * 511]
    np.testing.assert_allclose(result.coordination[0], [0, 4.35], atol=0.15)


@pytest.mark.parametrize("as_group", [False, True])
def test_an_updating_selection(analyse, as_group):
    u = gas(5, 80)
    low = u.select_atoms("prop z < 3", updating=True) if as_group else "updating prop z < 3"
    result = analyse(u, species={"low": low, "all": "all"}, pairs=["low-all"])
    frames = u.trajectory.get_array()
    expected = [brute_force(x, BOX, np.flatnonzero(x[:, 2] < 3), range(80), 3) for x in frames]
    np.testing.assert_array_equal(counted(result), within(expected, R))
    assert float(result.eligible[0]) == pytest.approx((frames[..., 2] < 3).sum() / 5 * 79)
    np.testing.assert_array_equal(frames, gas(5, 80).trajectory.get_array())
    with pytest.warns(DaskRDFWarning, match="selected once"):
        daskrdf.rdf(u, species={"low": "prop z < 3"})


def test_index_groups(analyse, tmp_path):
    index = tmp_path / "groups.ndx"
    index.write_text(
        "[ First ten ]\n1 2 3 4 5\n6 7 8 9 10 ; a comment\n\n[Rest]\n"
        + " ".join(map(str, range(11, 61)))
    )
    source = Source(gas(3, 60), index=index)
    by_group = analyse(source, species={"A": "group First_ten", "B": "group 1"}).coordination.values
    np.testing.assert_array_equal(
        by_group, analyse(source, species={"A": "index 0:9", "B": "index 10:59"}).coordination
    )
    with pytest.raises(DaskRDFError, match="groups First_ten, Rest"):
        analyse(source, species={"A": "group Protein"})
    with pytest.raises(DaskRDFError, match="line 6.*1 to 30"):
        analyse(Source(gas(3, 30), index=index))


def test_molecules_without_bonds(water, tmp_path):
    water.atoms.write(tmp_path / "water.gro")
    with pytest.warns(DaskRDFWarning, match="each residue"):
        result = daskrdf.rdf(
            [tmp_path / "water.gro", WATER_FILES[1]], exclude="molecule", frames=slice(2)
        )
    assert result.eligible.sel(pair="O-H").values == 512 * 1022
    for exclude, message in (("molecule", "no molecules"), (2, "no bonds")):
        with pytest.raises(DaskRDFError, match=message):
            daskrdf.rdf(gas(), exclude=exclude)
