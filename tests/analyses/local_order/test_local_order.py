"""`angles` and `neighbours`, against brute force and against crystals."""

import warnings
from itertools import product

import dask
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import WATER_SPECIES, gas, moving_gas, universe

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning

pytestmark = pytest.mark.filterwarnings("ignore:(r_max is|nothing shows|no centre of|the run is)")
FCC = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2
TETRAHEDRAL = np.degrees(np.arccos(-1 / 3))
EDGES = np.arange(0.5, 180, 1.0)


def steps_around(x, box, centre, others, r, barred=(), periodic=(1, 1, 1)):
    """To every image in reach, and whose it is. The nearest image of the ``barred`` is left out."""
    inverse, found = np.linalg.inv(box), []
    reach = np.ceil(r * np.linalg.norm(inverse, axis=0) + 0.5).astype(int) * periodic
    images = np.array(list(product(*(range(-n, n + 1) for n in reach))))
    for j in others:
        fractions = (x[j] - x[centre]) @ inverse
        steps = (fractions - np.rint(fractions) * periodic + images) @ box
        lengths = np.linalg.norm(steps, axis=1)
        if j == centre or j in barred:
            lengths[lengths.argmin()] = np.inf
        found += [(j, k, steps[k]) for k in np.flatnonzero(lengths < r)]
    return found


def brute_angles(x, box, a, b, c, r_a, r_c, barred=lambda _: (), **options):
    found = []
    for centre in b:
        first, second = (
            steps_around(x, box, centre, others, r, barred(centre), **options)
            for others, r in ((a, r_a), (c, r_c))
        )
        for n, (i, _, u) in enumerate(first):
            for j, _, v in second[n + 1 :] if a is c else second:
                if i != j or np.abs(u - v).max() > 1e-6:
                    found.append(np.arctan2(np.linalg.norm(np.cross(u, v)), u @ v))
    return np.degrees(found)


def assert_angles(one, expected):
    """Only rounding may move an angle across a point of the cumulative distribution."""
    assert one.n_samples == expected.size
    if expected.size:
        low, high = (np.searchsorted(np.sort(expected), EDGES + end) for end in (-2e-4, 2e-4))
        below = np.rint(one.cdf.values * expected.size)
        assert ((low <= below) & (below <= high)).all()


def assert_numbers(one, expected):
    counts = np.bincount(expected, minlength=one.sizes["n"])
    np.testing.assert_allclose(one.probability * len(expected), counts, atol=1e-9)
    assert one.coordination == pytest.approx(np.mean(expected))


def crystal(basis, cells, side):
    corners = np.array(list(product(range(cells), repeat=3)))
    x = (corners[:, None] + basis).reshape(1, -1, 3) * side
    return daskrdf.Source(x, box=cells * side, types=["A"] * x.shape[1])


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from([2, 3, 7, 30]), st.floats(0.7, 1.4), st.booleans())
def test_random_cells_equal_brute_force(seed, n, reach, exclude):
    """Skewed cells, also shorter than the cut-offs, with atoms outside and species that overlap."""
    rng = np.random.default_rng(seed)
    box = np.tril(rng.uniform(-1, 1, (3, 3)), -1) + np.diag(rng.uniform(0.6, 1.6, 3))
    box = (box * (n / np.linalg.det(box)) ** (1 / 3)).astype("f4").astype(float)
    x = (rng.uniform(-2, 3, (n, 3)) @ box).astype("f4").astype(float)
    a, b = np.arange(n * 2 // 3 + 1), np.arange(n // 2, n)
    cut = {"A-A": reach, "B-A": 1.15 * reach, "B-B": 0.9 * reach}
    source = daskrdf.Source(x[None], box=box, types=["X"] * n)
    options = {"species": {"A": f"index 0:{a[-1]}", "B": f"index {b[0]}:{n}"}, "r_max": cut}
    if exclude and n == 30:
        from MDAnalysis.lib.mdamath import triclinic_box, triclinic_vectors

        source = universe(x[None], triclinic_box(*box), residues=np.arange(n) // 3)
        source.add_TopologyAttr("bonds", [(i, i + 1) for i in range(n) if i % 3 < 2])
        box, options["exclude"] = triclinic_vectors(source.dimensions).astype(float), 1

    def barred(i):
        return [j for j in (i - 1, i + 1) if j // 3 == i // 3 and "exclude" in options]

    found = daskrdf.angles(source, angle=EDGES, method="histogram", **options)
    found = found[["cdf", "n_samples"]].compute()
    atoms, cut = {"A": a, "B": b}, cut | {"A-B": cut["B-A"]}
    for label in found.triple.values:
        i, j, k = label.split("-")
        sides = atoms[i], atoms[j], atoms[k], cut[f"{i}-{j}"], cut[f"{k}-{j}"]
        assert_angles(found.sel(triple=label), brute_angles(x, box, *sides, barred))
    found = daskrdf.neighbours(source, pairs=list(cut), **options)
    found = found[["probability", "coordination"]].compute()
    for label, r in cut.items():
        centres, others = (atoms[name] for name in label.split("-"))
        counts = [len(steps_around(x, box, i, others, r, barred(i))) for i in centres]
        assert_numbers(found.sel(pair=label), counts)


@pytest.mark.parametrize("described", [{"plane": "xy"}, {"periodic": "x"}, {"periodic": "none"}])
def test_planes_and_open_sides_equal_brute_force(described):
    x = np.random.default_rng(1).uniform(0, 5, (50, 3)).astype("f4").astype(float)
    source, atoms = daskrdf.Source(x[None], box=5, **described), np.arange(50)
    periodic = [axis in described.get("periodic", "xy").replace("none", "") for axis in "xyz"]
    x = x * [1, 1, "plane" not in described]
    found = daskrdf.angles(source, r_max=1.3, angle=EDGES).compute().isel(triple=0)
    box = 5 * np.eye(3)
    assert_angles(found, brute_angles(x, box, atoms, atoms, atoms, 1.3, 1.3, periodic=periodic))
    assert ("pdf_over_sine" in found) == ("plane" not in described)


@pytest.mark.parametrize("cells", [1, 3])
@pytest.mark.parametrize(
    ("basis", "r_max", "n", "shares"),
    [
        (FCC, 3.2, 12, {60: 24, 90: 12, 120: 24, 180: 6}),
        (np.concatenate([FCC, FCC + 0.25]), 2.2, 4, {TETRAHEDRAL: 6}),
    ],
    ids=["fcc", "diamond"],
)
def test_crystals_are_exact(basis, r_max, n, shares, cells):
    source = crystal(basis, cells, 4.0)
    found = daskrdf.angles(source, r_max=r_max).compute().isel(triple=0)
    assert found.per_centre == n * (n - 1) / 2
    for angle, count in shares.items():
        near = found.pdf.where(abs(found.angle - angle) < 0.3, 0)
        assert near.integrate("angle") == pytest.approx(count / sum(shares.values()), abs=1e-12)
    numbers = daskrdf.neighbours(source, r_max=r_max).compute().isel(pair=0)
    assert numbers.probability.sel(n=n) == 1
    assert numbers.coordination == n


@pytest.mark.parametrize("method", ["piecewise", "spline", "histogram"])
@pytest.mark.parametrize("plane", [None, "xy"])
def test_a_chain_of_one_atom_has_its_area_at_both_ends(method, plane):
    source = daskrdf.Source(np.zeros((1, 1, 3)), box=[1, 9, 9], plane=plane)
    pdf = daskrdf.angles(source, r_max=2.5, method=method).pdf.values[0]
    np.testing.assert_allclose(pdf[[0, -1]] * 0.125, [1 / 3, 2 / 3])
    assert not pdf[1:-1].any()


@pytest.mark.parametrize("jitter", [1e-4, 3e-3, 0.05])
def test_the_area_of_a_warm_crystal_survives(jitter):
    corners = np.array(list(product(range(3), repeat=3)))
    x = (corners[:, None] + FCC).reshape(1, -1, 3) * 4.0
    x = x + np.random.default_rng(0).normal(0, jitter, (6, *x.shape[1:]))
    found = daskrdf.angles(daskrdf.Source(x, box=12)).compute().isel(triple=0)
    assert 2.9 < found.cut_off_a < 3.9
    for angle, count in {60: 24, 90: 12, 120: 24, 180: 6}.items():
        near = found.pdf.where(abs(found.angle - angle) < 15, 0)
        assert near.integrate("angle") == pytest.approx(count / 66, abs=0.003)


@pytest.mark.parametrize("plane", [None, "xy"])
def test_an_ideal_gas_has_random_directions_and_binomial_numbers(plane):
    from scipy.stats import binom

    x = np.random.default_rng(2).uniform(0, 10, (40, 200, 3))
    source, r = daskrdf.Source(x, box=10, plane=plane), 1.0 if plane else 1.7
    found = daskrdf.angles(source, r_max=r).compute().isel(triple=0)
    exact = 1 / 180 if plane else np.pi / 360 * np.sin(np.radians(found.angle))
    assert (abs(found.pdf - exact) <= 4 * found.pdf_err + 1e-15).all()
    assert abs(found.pdf - exact).max() < 2e-4
    if plane is None:
        assert (abs(found.pdf_over_sine - np.pi / 360) < 4 * found.pdf_over_sine_err).all()
        assert found.pdf_over_sine_err.median() < 0.02 * np.pi / 360
    found = daskrdf.neighbours(source, r_max=r).compute().isel(pair=0)
    exact = binom.pmf(found.n, 199, np.pi / 100 if plane else 4 / 3 * np.pi * (r / 10) ** 3)
    assert (abs(found.probability - exact) < 4 * found.probability_err).all()


def test_default_cut_offs_are_the_first_minima(water, water_options, caplog):
    options = {name: value for name, value in water_options.items() if name != "r_max"}
    g = daskrdf.rdf(water, pairs=["O-O", "H-O"], **options)
    g = g[["minimum_r", "shell_coordination"]].compute()
    found = daskrdf.neighbours(water, pairs=["O-O", "H-O"], **options).compute()
    np.testing.assert_array_equal(found.cut_off, g.minimum_r)
    np.testing.assert_allclose(found.coordination, g.shell_coordination, rtol=3e-4)
    assert f"O-O {float(g.minimum_r[0]):.4g}" in caplog.text

    nm = {"r_max": {"O-O": 0.35}, "length_unit": "nm"}
    mixed = daskrdf.angles(water, triples="O-O-H", **nm, **options).isel(triple=0)
    assert mixed.cut_off_a == 0.35
    assert mixed.cut_off_c == pytest.approx(float(g.minimum_r[1]) / 10, rel=0.01)
    exact = daskrdf.rdf(water, r=[3.5], pairs="O-O", method="histogram", **options).coordination
    mean = daskrdf.neighbours(water, pairs="O-O", **nm, **options).coordination
    assert mean.values[0] == pytest.approx(exact.values[0, 0], rel=1e-12)


def test_a_molecule_is_excluded_once_in_a_small_cell():
    x = np.array([[[0.2, 1, 1], [1.4, 1, 1]]])  # the bond is longer than the gap to the next image
    chain = universe(x, [2.6, 9, 9, 90, 90, 90])
    chain.add_TopologyAttr("bonds", [(0, 1)])
    for r_max, n in ((1.35, 0), (1.5, 1), (2.7, 3)):
        assert daskrdf.neighbours(chain, r_max=r_max, exclude="molecule").coordination == n


def test_sites_and_a_gap_of_chance(water):
    species = {"S": "each of index 0 3", "O": "name OW"}
    options = {"species": species, "r_max": {"S-O": 3.3}, "frames": slice(30)}
    each = daskrdf.neighbours(water, pairs="S-O", **options).coordination
    both = options | {"species": species | {"S": "index 0 3"}}
    whole = daskrdf.neighbours(water, pairs="S-O", **both).coordination
    assert each.values.mean() == pytest.approx(whole.values[0])
    assert daskrdf.angles(water, triples="O-S-O", **options).sizes["triple"] == 2
    with pytest.raises(DaskRDFError, match="is a surface"):
        daskrdf.angles(water, species=species | {"S": "surface of resid 1"}, r_max=3)

    # A hydrogen bond points at its acceptor, so over sin θ the density peaks at 0°.
    options = {"r_max": {"O-O": 3.3, "O-H": 2.4}, "exclude": "molecule", "frames": slice(1)}
    found = daskrdf.angles(water, triples="O-O-H", **options).pdf_over_sine.values[0]
    assert found[0] > 0.7 * found.max()


def test_weights_windows_and_batches():
    u, options = moving_gas(12, 2.0, 3), {"r_max": 1.8}
    weights = np.repeat([2.0, 0.0, 1.0], 4)
    for function, name in ((daskrdf.angles, "cdf"), (daskrdf.neighbours, "probability")):
        options |= {"n_max": 20} if name == "probability" else {}
        parts = function(u, windows=3, **options)[[name, "n_samples"]].compute()
        shares = parts.n_samples * weights[::4, None]
        expected = (parts[name] * shares).sum("window") / shares.sum()
        np.testing.assert_allclose(
            function(u, weights=weights, **options)[name], expected, atol=1e-9
        )

        runs = {k: {"source": u, "frames": slice(4 * k, 4 * k + 4)} for k in range(3)}
        np.testing.assert_array_equal(function(runs, **options)[name], parts[name])
        pooled = function(runs, pool=True, **options)[name]
        np.testing.assert_allclose(pooled, function(u, **options)[name], atol=1e-12)


def test_each_run_has_its_own_cut_offs_and_a_broken_one_harms_no_other(water):
    runs = {
        "water": {"source": water, "triples": ["O-O-O"], "species": WATER_SPECIES},
        "gas": {"source": gas(side=30, n_atoms=300)},
        "missing": "missing.xyz",
    }
    with pytest.warns(DaskRDFWarning, match="left out"):
        found = daskrdf.angles(runs, frames=slice(20)).compute()
    assert found.cut_off_a.sel(run="water") == pytest.approx(3.3, abs=0.1)
    assert "no clear first minimum" in str(found.error.sel(run="gas").values)
    assert "missing.xyz" in str(found.error.sel(run="missing").values)
    assert found.pdf.sel(run=["gas", "missing"]).isnull().all()


def test_threads_and_processes_give_the_same_bits(water):
    from distributed import Client

    options = {"species": WATER_SPECIES, "frames": slice(10), "r_max": {"O-O": 3.3}}
    lazy = [
        daskrdf.angles(water, triples="O-O-O", **options),
        daskrdf.neighbours(water, pairs="O-O", **options),
        daskrdf.scattering(water, [1.5, 3], species={"O": "name OW"}, frames=slice(10)),
    ]
    assert all(variable.chunks is not None for one in lazy for variable in one.values())
    alone = dask.compute(*lazy, scheduler="synchronous")
    with Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None):
        assert all(a.identical(b) for a, b in zip(alone, dask.compute(*lazy), strict=True))


def test_what_was_never_seen_has_an_error():
    """A frozen solid of 108 sites cannot rule out one odd site, however many frames it has."""
    corners = np.array(list(product(range(3), repeat=3)))
    x = (corners[:, None] + FCC).reshape(1, -1, 3) * 4.0
    for n_frames in (1, 40):
        moved = x + np.random.default_rng(0).normal(0, 0.03, (n_frames, *x.shape[1:]))
        with warnings.catch_warnings():
            warnings.simplefilter("error", DaskRDFWarning)
            found = daskrdf.neighbours(daskrdf.Source(moved, box=12), r_max=3.4).compute()
        np.testing.assert_allclose(found.probability_err, 1 / 108)
        assert 2.5 / 108 < found.probability_upper.sel(n=11) < 4 / 108


@pytest.mark.parametrize("n_frames, step", [(1, 0), (20, 0.01), (20, 3)])
def test_the_bands_cover(n_frames, step):
    """One frame, a gas that hardly moves, and one that forgets."""
    from scipy.stats import binom

    hits, means = [], []
    for seed in range(8):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DaskRDFWarning)
            found = daskrdf.neighbours(moving_gas(n_frames, step, seed), r_max=1.6, n_max=7)
            found = found.compute().isel(pair=0)
        chance = 4 / 3 * np.pi * 0.16**3
        exact = binom.pmf(found.n, 149, chance)
        hits.append((found.probability_lower <= exact) & (exact <= found.probability_upper))
        means.append((found.coordination - 149 * chance) / found.coordination_err)
    assert np.mean(hits) >= 0.88
    assert 0.5 < np.sqrt(np.mean(np.square(means))) < 1.5


def test_bad_input(water, water_store):
    ready = daskrdf.Distances({"A-B": [np.ones(3)]}, volume=10, particles={"A": 1, "B": 3})
    for function, source, options, message in [
        (daskrdf.angles, water_store, {}, "give the trajectory itself"),
        (daskrdf.neighbours, ready, {"r_max": 2}, "give the trajectory itself"),
        (daskrdf.angles, water, {"triples": ["O-O"], "r_max": 3}, "no triple 'O-O'"),
        (daskrdf.angles, water, {"r_max": {"O-X": 3}}, "no pair 'O-X'"),
        (daskrdf.angles, water, {"r_max": {"O-H": 1, "H-O": 2}}, "two values"),
        (daskrdf.angles, water, {"r_max": -1}, "above 0"),
        (daskrdf.angles, water, {"r_max": 3, "angle": [0, 200]}, "0 to 180"),
        (daskrdf.angles, water, {"r_max": 1.2, "triples": "O-H-O"}, "no centre of O-H-O"),
        (daskrdf.neighbours, gas(), {}, "no clear first minimum"),
        (daskrdf.neighbours, water, {"r_max": 12.3}, "too many for a first shell"),
    ]:
        with pytest.raises(DaskRDFError, match=message):
            function(source, frames=slice(2), **options).compute()
    with pytest.warns(DaskRDFWarning, match="n_max="):
        short = daskrdf.neighbours(
            water, pairs="O-O", r_max=3.3, n_max=3, frames=slice(2)
        ).compute()
    assert short.coordination > 4
