"""Test distances to a body's nearest atom against brute force, closed forms and gmx rdf -surf."""

from itertools import product

import numpy as np
import pytest
from oracles import DATA, assert_same_distances, counted, gas, universe

import daskrdf
from daskrdf import DaskRDFError, Source

SPECIES = {"P": "surface of index 0:39", "W": "not index 0:39"}
OPTIONS = {"species": SPECIES, "pairs": ["P-W"], "r_max": 6}


def nearest(x, cell, body, points, periodic=(1, 1, 1)):
    """Return each point's distance to the body, and the body's nearest atom."""
    images = np.array(list(product(*(range(-3 * p, 3 * p + 1) for p in periodic))))
    steps = (x[points, None] - x[body]) @ np.linalg.inv(cell)
    steps = (steps - np.rint(steps) * periodic)[:, :, None] + images
    distances = np.linalg.norm(steps @ cell, axis=-1).min(axis=2)
    return distances.min(axis=1), np.asarray(body)[distances.argmin(axis=1)]


def coil(n_frames=24, n=700, seed=0):
    """Make a chain of ten residues in an ideal gas."""
    rng = np.random.default_rng(seed)
    x, steps = rng.uniform(0, 22, (n_frames, n, 3)), rng.normal(size=(n_frames, 40, 3))
    x[:, :40] = np.cumsum(1.2 * steps / np.linalg.norm(steps, axis=2, keepdims=True), axis=1)
    u = universe(x % 22, 22, residues=np.minimum(np.arange(n) // 4, np.arange(n) - 30).clip(0))
    u.atoms[:40].residues = u.residues[np.arange(40) // 4]
    u.add_TopologyAttr("resids", np.arange(len(u.residues)) + 1)
    u.add_TopologyAttr("resnames", [("ALA", "GLY")[k % 2] for k in range(len(u.residues))])
    return u


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
def test_distances_equal_brute_force_in_any_cell(seed, tmp_path):
    rng = np.random.default_rng(seed)
    cell = np.diag(rng.uniform(4, 14, 3)) + np.tril(rng.uniform(-4, 4, (3, 3)), -1)
    periodic = [(1, 1, 1), (1, 1, 1), (1, 0, 1), (0, 0, 0)][seed % 4]
    x, r_max = (rng.uniform(-0.5, 1.5, (1, 90, 3)) @ cell).astype("f4"), rng.uniform(1, 12)
    flags = "".join(a for a, p in zip("xyz", periodic, strict=True) if p) or "none"
    source = Source(universe(x, None, residues=np.arange(90) // 6), box=cell, periodic=flags)
    species = {"P": "surface of index 0:23", "R": "res_surface of index 0:23", "W": "index 20:89"}
    exclude = "residue" if seed % 3 else None
    options = {"species": species, "pairs": ["P-W", "W-R"], "exclude": exclude, "r_max": r_max}
    samples = daskrdf.extract(source, tmp_path / "s.zarr", **options).compute()
    for pair, bodies in enumerate(([np.arange(24)], np.arange(24).reshape(4, 6))):
        expected = []
        for body in bodies:
            barred = np.isin(np.arange(90) // 6, body // 6) if exclude else np.isin(range(90), body)
            points = np.flatnonzero(~barred & (np.arange(90) >= 20))
            expected.append(nearest(x[0].astype(float), cell, body, points, periodic)[0])
        found, expected = samples.distance.values[pair, 0], np.concatenate(expected)
        assert_same_distances(found[found >= 0], expected[expected < r_max], r_max)
        assert samples.eligible[pair, 0] == expected.size


@pytest.mark.parametrize("kind", ["mol", "res"])
def test_counts_equal_those_of_gmx_rdf(water, kind):
    r, number = np.loadtxt(DATA / "water_surf.xvg", comments=("#", "@"))[:-1].T
    species = {"P": f"{kind}_surface of resid 1:20", "W": "name OW and not resid 1:20"}
    result = daskrdf.rdf(water, species=species, pairs=["P-W"], frames=slice(10), r=10 * r)
    np.testing.assert_allclose(result.coordination[0], number, atol=0.011)


@pytest.mark.parametrize("plane", [None, "xy"])
def test_the_shells_around_two_atoms_have_their_volume(plane):
    x, r = gas(30, 300, side=20).trajectory.get_array().copy(), np.linspace(2, 7, 11)
    x[:, :2] = [[0, 0, 0], [3, 0, 0]]
    species = {"P": "surface of index 0 1", "W": "not index 0 1"}
    source = Source(x, box=20, plane=plane)
    result = daskrdf.rdf(source, species=species, pairs=["P-W"], r=r, r_max=7)
    share = (4 / 3 * np.pi * r**3 + np.pi * 3 * (r**2 - 9 / 12)) / 20**3
    if plane:
        share = (2 * r**2 * (np.pi - np.arccos(1.5 / r)) + 3 * np.sqrt(r**2 - 1.5**2)) / 20**2
    probes = 30 * 2048 * share / share[-1]  # at least, within each r
    assert (abs(result.coordination_ideal[0] / (298 * share) - 1) < 3 / probes**0.5).all()


@pytest.mark.parametrize("reference", ["box", "bulk"])
def test_an_ideal_gas_gives_one_around_a_coil(reference):
    result = daskrdf.rdf(coil(), reference=reference, r=np.linspace(1, 6, 20), **OPTIONS).compute()
    assert (abs(result.g - 1) < 3 * result.g_err).all()
    assert result.g_err.max() < 0.08
    found = daskrdf.kirkwood_buff(result)
    assert abs(found.kirkwood_buff) < 3 * found.kirkwood_buff_err < 250


@pytest.mark.parametrize("reference", ["box", "bulk"])
def test_the_kirkwood_buff_integral_of_a_hard_body_is_minus_its_volume(reference):
    x = np.random.default_rng(0).uniform(-10, 10, (40, 2200, 3))
    x = np.array([own[np.linalg.norm(own, axis=1) > 4][:2000] for own in x])
    x[:, 0], species = 0, {"P": "surface of index 0", "W": "not index 0"}
    options = {"species": species, "pairs": ["W-P"], "r_max": 7, "reference": reference}
    result = daskrdf.rdf(Source(x, box=20), **options).compute()
    for radius in (6, 7):
        found = daskrdf.kirkwood_buff(result, radius=radius)
        assert abs(found.kirkwood_buff + 4 / 3 * np.pi * 4**3) < 3 * found.kirkwood_buff_err < 60
    with pytest.raises(DaskRDFError, match="P is a surface"):
        daskrdf.structure_factor(result, [1])


@pytest.mark.parametrize(
    ("breakdown", "parts"),
    [
        ("resname", {"ALA": np.arange(40) // 4 % 2 == 0, "GLY": np.arange(40) // 4 % 2 == 1}),
        (
            "residue",
            {f"{('ALA', 'GLY')[k % 2]}{k + 1}": np.arange(40) // 4 == k for k in range(10)},
        ),
        ({"head": "index 0:9"}, {"head": np.arange(40) < 10, "other": np.arange(40) >= 10}),
    ],
)
def test_a_breakdown_follows_the_nearest_atom_and_sums_to_the_whole(breakdown, parts):
    u, r = coil(3, 200), np.linspace(1, 6, 11)
    result = daskrdf.rdf(u, breakdown=breakdown, reference="bulk", r=r, **OPTIONS).compute()
    assert list(result.pair.values) == ["P-W", *(f"P:{name}-W" for name in parts)]
    x = u.trajectory.get_array().astype(float)
    each = [nearest(own, 22 * np.eye(3), range(40), range(40, 200), (1, 1, 1)) for own in x]
    distances, atoms = np.concatenate(each, axis=1)
    for name, own in parts.items():
        expected = np.searchsorted(np.sort(distances[own[atoms.astype(int)]]), r)
        np.testing.assert_array_equal(counted(result, f"P:{name}-W"), expected)
    for values in (result.g, result.histogram, daskrdf.evaluate(result, [2.2, 4.4]).g):
        np.testing.assert_allclose(values[1:].sum("pair"), values[0], rtol=1e-9)


def test_other_pairs_are_as_they_are_without_the_surface():
    u = coil(4, 300)
    both, alone = (daskrdf.rdf(u, species=s, r_max=6) for s in (SPECIES, {"W": SPECIES["W"]}))
    assert list(both.pair.values) == ["P-W", "W-W"]
    assert both.sel(pair=["W-W"]).compute().equals(alone.compute())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairs": ["P-P"]}, "two surfaces"),
        ({"reference": "slab"}, "a shape of its own"),
        ({"within": "residue"}, "no surface or reference"),
        ({"breakdown": "colour"}, "use one of residue"),
        ({"breakdown": "element"}, "no elements"),
        ({"breakdown": {"a": "index 0:9", "b": "index 9:20"}}, "share atoms"),
        ({"breakdown": {"a": "index 99"}}, "no atom of 'P'"),
        ({"breakdown": "residue", "species": {"P": "all", "W": "all"}}, "is for a species with"),
        ({"reference": "bulk", "r_max": 30}, "no bulk is left"),
    ],
)
@pytest.mark.filterwarnings("ignore:r_max is")
def test_bad_requests(options, message):
    with pytest.raises(DaskRDFError, match=message):
        daskrdf.rdf(coil(2, 100), **OPTIONS | options).compute()
