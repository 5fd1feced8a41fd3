"""Test species for each site, and the pairs within molecules."""

import numpy as np
import pytest
from oracles import WATER_SPECIES, brute_force, counted, dump_text, gas, universe, within, xyz_text

import daskrdf
from daskrdf import DaskRDFError

R = np.array([2.0, 3.5, 5])


def test_each_atom_is_a_species(tmp_path):
    u, species = gas(3, 60), {"S": "each of index 2 5 7", "W": "index 5:59"}
    result = daskrdf.rdf(u, species=species, pairs=["S-W", "S-S"], r=R, method="histogram")
    labels = ["S:2-W", "S:5-W", "S:7-W", "S:2-S:5", "S:2-S:7", "S:5-S:7"]
    assert list(result.pair.values) == labels
    for site in (2, 5, 7):
        x = u.trajectory.get_array()
        expected = [brute_force(own, 10 * np.eye(3), [site], range(5, 60), 5) for own in x]
        np.testing.assert_array_equal(counted(result, f"S:{site}-W"), within(expected, R))
    stored = daskrdf.count(u, tmp_path / "c.zarr", species=species)
    assert set(stored.pair.values) == {*labels, "W-W"}
    assert list(daskrdf.rdf(stored, pairs=["W-S"]).pair.values) == ["W-S:2", "W-S:5", "W-S:7"]


def test_each_centre_or_body_is_a_species(water):
    for kind in ("res_com", "res_surface"):
        species = {"S": f"each of {kind} of resid 3 4", "T": f"{kind} of resid 4", "W": "name OW"}
        result = daskrdf.rdf(water, species=species, pairs=["S-W", "T-W"], frames=slice(2), r=R)
        assert list(result.pair.values) == ["S:SOL3-W", "S:SOL4-W", "T-W"]
        assert (result.coordination[1] == result.coordination[2]).all()


def test_a_site_is_followed_by_its_id_while_others_come_and_go(tmp_path):
    x = gas(2, 30).trajectory.get_array()
    frames = [[(i + 1, 1, *x[k, i]) for i in range(first, 30)] for k, first in enumerate((0, 4))]
    (tmp_path / "a.dump").write_text(dump_text(frames))
    options = {"species": {"S": "each of index 9", "W": "all"}, "pairs": ["S-W"], "r": R}
    expected = [brute_force(x[k], 10 * np.eye(3), [9], range(4 * k, 30), 5) for k in (0, 1)]
    found = counted(daskrdf.rdf(tmp_path / "a.dump", method="histogram", **options))
    np.testing.assert_array_equal(found, within(expected, R))
    (tmp_path / "a.xyz").write_text(xyz_text([x[0], x[1, 4:]]))
    with pytest.raises(DaskRDFError, match="no ids"):
        daskrdf.rdf(tmp_path / "a.xyz", **options).compute()


@pytest.mark.parametrize("unit", ["molecule", 1])
def test_within_and_exclude_add_up_to_all_pairs(water, unit):
    options = {"species": WATER_SPECIES, "pairs": ["O-H"], "frames": slice(4), "r_max": 5}
    inside, outside, every = (
        daskrdf.rdf(water, normalisation="n2", method="histogram", **options | own).histogram
        for own in ({"within": unit}, {"exclude": unit}, {"exclude": None, "r_max": 5.0})
    )
    with pytest.warns(daskrdf.DaskRDFWarning, match="spike"):
        np.testing.assert_allclose(inside + outside, every, atol=1e-9)


def test_rigid_bonds_keep_their_area_and_their_length(water):
    pairs, options = ["O-H", "H-H"], {"species": WATER_SPECIES, "frames": slice(60), "r_max": 3}
    result = daskrdf.rdf(water, within="molecule", pairs=pairs, **options).compute()
    np.testing.assert_allclose(result.pdf.integrate("r"), 1, atol=2e-3)
    np.testing.assert_allclose((result.pdf * result.r).integrate("r"), [1, 1.633], atol=4e-3)
    np.testing.assert_allclose(result.coordination[:, -1], [2, 1])
    np.testing.assert_allclose(result.shell_coordination, [2, 1])
    assert (result.pdf >= 0).all()
    assert not result.pdf.sel(r=slice(1.8, 3)).any()


@pytest.mark.parametrize("spread", [0, 0.1])
@pytest.mark.filterwarnings("ignore:nothing shows the errors")
def test_a_chain_longer_than_the_box_is_taken_whole(spread):
    rng, r = np.random.default_rng(0), np.linspace(0, 10, 201)
    x = rng.uniform(0, 10, (16, 40, 1, 3)) + np.arange(5)[:, None] * [2.0, 0, 0]
    x[..., 4, 0] += rng.normal(0, spread, (16, 40))
    u = universe(x.reshape(16, 200, 3) % 10, 10, "ABBBC" * 40, np.arange(200) // 5)
    u.add_TopologyAttr("bonds", [(i, i + 1) for i in range(200) if i % 5 < 4])
    result = daskrdf.rdf(u, within="molecule", pairs=["A-C"], r_max=10, r=r).compute()
    assert result.pdf.integrate("r") == pytest.approx(1, abs=0.01)
    assert (result.pdf * result.r).integrate("r") == pytest.approx(8, abs=0.08)
    if spread:
        true = np.exp(-((r - 8) ** 2) / (2 * spread**2)) / (2 * np.pi * spread**2) ** 0.5
        held = (result.pdf_lower[0] <= true) & (true <= result.pdf_upper[0])
        assert held[true > 0.2].mean() > 0.85


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"within": "molecule", "exclude": "molecule"}, "give one of them"),
        ({"within": "chain"}, "within cannot be"),
        ({"within": "molecule", "pairs": ["O-O"]}, "within one molecule, residue or range"),
        ({"species": {"S": "each of updating name OW"}}, "takes fixed atoms"),
        ({"species": {"S": "each of name XX"}}, "selects no atom"),
        ({"species": {"S": "each of all"}}, "beyond the limit"),
    ],
)
def test_bad_requests(water, options, message):
    with pytest.raises(DaskRDFError, match=message):
        daskrdf.rdf(water, **options)
