"""Test slabs, droplets, windows and the bulk against closed forms, direct sums and ideal gases."""

import numpy as np
import pytest
from oracles import brute_force, counted, dump_text, gas, universe, within

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning, Source
from daskrdf.estimators.methods import METHODS

CELL = np.array([[14.0, 0, 0], [3, 15, 0], [-4, 2, 30]])
R = np.linspace(1.5, 6, 10)


def slab(n_frames=24, n=300, seed=0, axis=2):
    """Make a slab that drifts through the periodic boundary."""
    rng = np.random.default_rng(seed)
    x = rng.random((n_frames, n, 3))
    x[..., 2] = 0.3 * x[..., 2] + rng.random((n_frames, 1))
    return np.roll(x % 1 @ CELL, axis - 2, -1), np.roll(CELL, (axis - 2, axis - 2), (0, 1))


def droplet(n_frames=24, n=400, seed=0, radius=7.0, side=18.0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n_frames, n, 3))
    x *= radius * rng.random((n_frames, n, 1)) ** (1 / 3) / np.linalg.norm(x, axis=2, keepdims=True)
    return (x + rng.uniform(0, side, (n_frames, 1, 3))) % side, side


def sources():
    flat = np.random.default_rng(0).random((24, 300, 3)) * [20, 14, 4]
    (x, cell), (y, side) = slab(), droplet()
    return {
        "slab": Source(x, box=cell),
        "droplet": Source(y, box=side),
        "window": Source(flat, box=[20, 14, 4], periodic="none"),
        "window in a plane": Source(flat, box=[20, 14, 4], periodic="none", plane="xy"),
        "window with two walls": Source(flat, box=[20, 14, 4], periodic="xy"),
        "slab with two walls": Source(flat, box=[20, 14, 4], periodic="xy"),
        "slab in a plane": Source(flat * [1, 0.5, 1], box=[20, 14, 4], plane="xy"),
    }


SOURCES = sources()


def ideal_pairs(result):
    one = result.isel(pair=0)
    return (one.coordination_ideal * one.n_a * one.n_frames).values


@pytest.mark.parametrize("name", SOURCES)
def test_an_ideal_gas_gives_one(name):
    result = daskrdf.rdf(SOURCES[name], reference=name.split()[0], r=R, r_max=6).compute()
    assert abs(result.g - 1).max() < 0.02
    assert ((result.g_lower < 1) & (result.g_upper > 1)).mean() >= 0.9
    assert result.reference == name.split()[0]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_a_reference(method):
    result = daskrdf.rdf(SOURCES["slab"], reference="slab", r=R, r_max=6, method=method)
    assert abs(result.g - 1).mean() < 0.015


@pytest.mark.parametrize("axis", range(3))
def test_a_slab_equals_the_sum_over_its_eligible_pairs(axis):
    x, cell = slab(2, 90, axis=axis)
    u, residues = universe(x, None, residues=np.arange(90) // 3), np.arange(90) // 3
    species, source = {"A": "index 0:59", "B": "index 30:89"}, Source(u, box=cell)
    result = daskrdf.rdf(
        source, species=species, pairs=["A-B"], exclude="residue", reference="slab", r=R, r_max=6
    ).compute()
    gaps = x[:, :60, None, axis] - x[:, None, 30:, axis]
    gaps = ((gaps + 15) % 30 - 15)[:, residues[:60, None] != residues[30:]].ravel()
    expected = np.pi * np.maximum(R[:, None] ** 2 - gaps**2, 0).sum(axis=1) / (14 * 15)
    np.testing.assert_allclose(ideal_pairs(result), expected, rtol=3e-3)
    assert result.normal == "xyz"[axis]

    def keep(i, j):
        return residues[i] != residues[j]

    found = [brute_force(one, cell, range(60), range(30, 90), 6, keep) for one in x]
    np.testing.assert_array_equal(counted(result), within(found, R))


def test_a_droplet_equals_the_sum_over_its_pairs_and_meets_no_image():
    x = droplet(1, 200, side=1000)[0][0]
    x, r = (x - x[0] + 500) % 1000, np.linspace(2, 9, 8)
    x = x - x.mean(axis=0)
    result = daskrdf.rdf(Source((x[None] + 3) % 19, box=19), reference="droplet", r=r, r_max=9)
    radii, (i, j) = np.linalg.norm(x, axis=1), np.nonzero(~np.eye(200, dtype=bool))
    a, b = radii[i], radii[j]
    expected = np.clip((r[:, None] ** 2 - (a - b) ** 2) / (4 * a * b), 0, 1).sum(axis=1)
    np.testing.assert_allclose(ideal_pairs(result), expected, rtol=5e-3)
    np.testing.assert_array_equal(counted(result), within([np.linalg.norm(x[i] - x[j], axis=1)], r))


def test_a_window_equals_the_closed_forms():
    (a, b, c), r = (20, 14, 4), np.linspace(1, 4, 7)
    options = {"reference": "window", "r": r, "r_max": 4, "frames": slice(2), "method": "histogram"}
    box = 4 / 3 * np.pi * r**3 * a * b * c - np.pi / 2 * (a * b + b * c + a * c) * r**4
    box += 8 / 15 * (a + b + c) * r**5 - r**6 / 6
    plane = np.pi * r**2 * a * b - 4 / 3 * (a + b) * r**3 + r**4 / 2
    for name, share in (
        ("window", box / (a * b * c) ** 2),
        ("window in a plane", plane / (a * b) ** 2),
    ):
        result = daskrdf.rdf(SOURCES[name], **options)
        np.testing.assert_allclose(ideal_pairs(result), 2 * 300 * 299 * share, rtol=3e-4)


@pytest.mark.filterwarnings("ignore:.*(too short|hardly)")
def test_shapes_carved_from_water_give_back_its_g(water):
    side, r = float(water.dimensions[0]), np.linspace(2.6, 8, 55)
    x = np.array([water.select_atoms("name OW").positions for _ in water.trajectory[:100]]) % side
    bulk = daskrdf.rdf(Source(x, box=side), r=r, r_max=8).g.values
    for reference, words in (("slab", "prop z < 14"), ("droplet", "point 12 12 12 11")):
        options = {"species": {"O": f"updating {words}"}, "reference": reference}
        g = daskrdf.rdf(Source(x, box=side), r=r, r_max=8, **options).g.values
        assert np.sqrt(np.mean((g - bulk) ** 2)) < 0.015


def test_where_no_pair_can_be_g_is_nan():
    x = np.random.default_rng(0).random((8, 200, 3)) * [12, 12, 1]
    x[:, 100:, 2] += 4
    source = Source(x, box=[12, 12, 20], types=["A"] * 100 + ["B"] * 100)
    result = daskrdf.rdf(source, pairs=["A-B"], reference="slab", r=[2, 5.5], r_max=6).compute()
    for found in (result, daskrdf.evaluate(result, [2, 5.5])):
        assert found.g.isnull().values.tolist() == found.g_err.isnull().values.tolist() == [[1, 0]]
        assert found.g[0, 1] == pytest.approx(1, abs=0.05)


def test_a_large_solute_no_longer_lifts_the_plateau():
    x = np.random.default_rng(0).uniform(-10, 10, (60, 3000, 3))
    x = np.array([own[np.linalg.norm(own, axis=1) > 6][:2000] for own in x])
    x[:, 0] = 0
    options = {"species": {"A": "index 0", "B": "not index 0"}, "pairs": ["A-B"], "r": [8, 9]}
    box, bulk = (
        daskrdf.rdf(Source(x, box=20), r_max=9.5, reference=name, **options).compute()
        for name in ("box", "bulk")
    )
    np.testing.assert_allclose(box.g, 1 / (1 - 4 / 3 * np.pi * 6**3 / 8000), atol=0.025)
    np.testing.assert_allclose(bulk.g, 1, atol=0.025)
    assert (box.coordination == bulk.coordination).all()
    with pytest.warns(DaskRDFWarning, match="not all bulk"):
        options["r"] = [6.2]
        daskrdf.rdf(Source(x, box=20), r_max=6.5, reference="bulk", **options).compute()


@pytest.mark.parametrize("name", ["slab", "droplet", "window"])
def test_the_default_names_the_reference_that_fits(name, tmp_path):
    with pytest.warns(DaskRDFWarning, match=f"use reference='{name}'"):
        daskrdf.count(SOURCES[name], tmp_path / "s.zarr", r_max=3, frames=slice(2))
    with pytest.warns(DaskRDFWarning, match=f"when the store was made.*'{name}'"):
        daskrdf.rdf(tmp_path / "s.zarr")


def test_even_systems_raise_no_doubt():
    """Warnings are errors here. Large molecules and thin crystals are uneven only in looks."""
    rng = np.random.default_rng(0)
    for seed in range(20):
        assert daskrdf.rdf(gas(1, 50 + 5 * seed, seed=seed)).reference == "box"
        lumps = np.repeat(rng.uniform(0, 20, (1, 25, 3)), 4, axis=1) + rng.normal(size=(1, 100, 3))
        daskrdf.rdf(Source(lumps, box=20))
    layer = np.array([list(np.ndindex(10, 10, 1))], float)
    crystal = Source(layer + 1e-3 * rng.normal(size=layer.shape), box=[10, 10, 1])
    daskrdf.rdf(crystal, r_max=0.5)  # a unit cell's default would warn that images are counted


def cylinder():
    return Source(np.random.default_rng(0).random((2, 400, 3)) * [5, 5, 15], box=15)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (gas(), {"reference": "window"}, "this box is periodic"),
        (gas(2, 400), {"reference": "droplet"}, "touches its periodic image"),
        (Source(droplet(2, side=12.5)[0], box=12.5), {"reference": "droplet"}, "touches"),
        (SOURCES["slab"], {"reference": "droplet"}, "no droplet"),
        (SOURCES["window in a plane"], {"reference": "droplet"}, "three dimensions"),
        (SOURCES["droplet"], {"reference": "slab"}, "no flat slab"),
        (cylinder(), {"reference": "slab"}, "no flat slab"),
        (gas(), {"reference": "slab"}, "no single slab"),
        (SOURCES["slab"], {"reference": "slab", "normal": "x"}, "lies across z, not x"),
        (SOURCES["window"], {"reference": "slab", "normal": "z"}, "periodic along its plane"),
        (Source(gas(), box=5, periodic="none"), {"reference": "window"}, "times as far"),
        (gas(), {"normal": "z"}, "that of a slab"),
        (gas(), {"reference": "film"}, "use one of box, bulk, slab"),
        (gas(), {"reference": "bulk", "normalisation": "n2"}, "that of the box"),
        (gas(2, 10, side=3), {"reference": "bulk", "r_max": 2}, "no bulk is left"),
        ({1: gas(), 2: {"source": gas(), "reference": "bulk"}}, {"pool": True}, "differ in their"),
    ],
)
@pytest.mark.filterwarnings("ignore:r_max is")
def test_a_reference_that_does_not_suit_is_refused(source, options, message):
    with pytest.raises(DaskRDFError, match=message):
        daskrdf.rdf(source, **options).compute()


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (cylinder(), {}, "no reference corrects that"),
        (Source(gas(), box=20, periodic="none"), {"reference": "window"}, "fill only (49|50)%"),
        (SOURCES["droplet"], {"reference": "droplet", "r_max": 12}, "roughness of its surface"),
        (
            Source(gas(2, 400).trajectory.get_array() * [2, 1, 1], box=50),
            {"reference": "droplet", "r_max": 5},
            "as long as it is wide",
        ),
    ],
)
def test_a_doubtful_reference_is_warned_of(source, options, message):
    with pytest.warns(DaskRDFWarning, match=message):
        daskrdf.rdf(source, **options)


def test_integrals_refuse_a_slab():
    result = daskrdf.rdf(SOURCES["slab"], reference="slab", r_max=3, frames=slice(2))
    with pytest.raises(DaskRDFError, match="no one density"):
        daskrdf.structure_factor(result, [1])


def test_a_window_whose_particles_come_and_go(tmp_path, command):
    rng = np.random.default_rng(0)
    frames = [
        [(i + 1, 1, *x) for i, x in enumerate(rng.uniform(0, 10, (n, 3)))]
        for n in rng.integers(20, 300, 30)
    ]
    (tmp_path / "a.dump").write_text(dump_text(frames, bounds="ff ff ff\n0 10\n0 10\n0 10"))
    assert command("rdf", "a.dump", "--reference", "window", "-o", "g.csv")[0] == 0
    table = np.genfromtxt(tmp_path / "g.csv", delimiter=",", names=True)
    assert abs(table["g"][table["r"] > 1.5] - 1).max() < 0.02


@pytest.mark.parametrize("name", ["slab", "droplet", "window"])
def test_a_lone_particle_has_no_pair_with_itself(name):
    species = {"A": "index 0", "B": "not index 0"}
    with pytest.warns(DaskRDFWarning, match="A-A has no pair"):
        result = daskrdf.rdf(SOURCES[name], species=species, reference=name, r=R, r_max=6).compute()
    assert result.g.sel(pair="A-A").isnull().all()
    assert (abs(result.g - 1) < 4 * result.g_err).sel(pair=["A-B", "B-B"]).all()
