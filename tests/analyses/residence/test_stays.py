"""The stays equal those of a plain count, however the frames are chunked."""

from itertools import combinations, pairwise, product

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from oracles import WATER_FILES, universe

import daskrdf
from daskrdf.analyses.residence import tasks
from daskrdf.analyses.residence.following import ledger

pytestmark = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")


def distances(a, b, boxes, periodic=(1, 1, 1)):
    """The nearest-image distances between (frame, contact, 3) positions."""
    images = np.array(list(product(*(range(-2 * p, 2 * p + 1) for p in periodic))))
    fractions = np.einsum("fcd,fdk->fck", b - a, np.linalg.inv(boxes))
    fractions -= np.rint(fractions) * periodic
    steps = np.einsum("fcik,fkd->fcid", fractions[:, :, None] + images, boxes)
    return np.sqrt((steps**2).sum(axis=-1).min(axis=-1))


def steps_in_stays(d, r_in, r_out, grace=0):
    """List (age, whether it exits, whether its start was seen) for each step of each stay.

    ``d`` is on (frame, contact), and NaN where a particle is absent.
    """
    steps = []
    for own in d.T:
        there = own < r_out
        for before, after in pairwise(np.flatnonzero(there)):
            there[before:after] |= after - before - 1 <= grace
        age = None
        for f in range(len(own) - 1 - grace):
            if age is None and own[f] < r_in:
                age, seen = 0, f > grace and not np.isnan(own[f - 1])
            if age is not None:
                if not np.isnan(own[f + 1]):
                    steps.append((age, not there[f + 1], seen))
                age = age + 1 if there[f + 1] else None
    return np.array(steps, int).reshape(-1, 3)


def assert_same_stays(result, steps, dt=1):
    age, exits, seen = steps.T
    assert (result.n_exits.item(), result.time_inside.item()) == (exits.sum(), len(age) * dt)
    assert result.n_stays.item() == np.count_nonzero(age == 0)
    hazard = [exits[age >= lag].mean() for lag in range(age.max() + 1)]
    survival = np.cumprod([1, *(1 - np.array(hazard))])
    np.testing.assert_allclose(result.survival[: survival.size], survival, atol=1e-9)
    hazard = np.array([exits[(seen > 0) & (age == a)].mean() for a in np.unique(age[seen > 0])])
    lengths = -np.diff(np.cumprod([1, *(1 - hazard)]))
    lengths = lengths if exits[seen > 0].sum() >= 5 else np.full(1, np.nan)
    np.testing.assert_allclose(result.histogram[: lengths.size] * dt, lengths, atol=1e-12)


def walk(rng, n_frames, n, step, boxes):
    start = rng.random((n, 3)) @ boxes[0]
    return (start + rng.normal(0, step, (n_frames, n, 3)).cumsum(axis=0)).astype("f4").astype(float)


def in_chunks(monkeypatch, ends):
    monkeypatch.setattr(tasks, "chunk_ends", lambda _, part: sorted({0, len(part) - 1, *ends}))


@pytest.mark.parametrize("seed", range(12))
def test_the_stays_on_a_random_cell_are_those_of_a_plain_count(seed, monkeypatch):
    rng, n_frames = np.random.default_rng(seed), 41
    cell = np.diag(rng.uniform(5, 8, 3)) + np.tril(rng.uniform(-2, 2, (3, 3)), -1) * (seed % 3 > 0)
    boxes = (cell * (1 + 0.02 * rng.normal(size=(n_frames, 1, 1)))).astype("f4").astype(float)
    x, periodic = walk(rng, n_frames, 20, 0.35, boxes), (1, 1, seed % 4 != 3)
    r_in, grace = rng.uniform(1.4, 2), seed % 4
    r_out = r_in + rng.uniform(0.4, 1.3) * (seed % 5 > 0)
    axes = "xyz" if periodic[2] else "xy"
    source = daskrdf.Source(x, box=boxes, types=["A"] * 7 + ["B"] * 13, periodic=axes)
    in_chunks(monkeypatch, rng.integers(1, n_frames, rng.integers(0, 30)))
    monkeypatch.setattr(ledger, "_LEAST_RECORDS", 1)  # so that the table is swept and grown
    result = daskrdf.residence(source, r_in=r_in, r_out=r_out, grace=grace).compute()
    inwards = 1.05 if r_in < r_out else 0.95
    variants = {
        "narrow": (min(r_in * inwards, 0.95 * r_out), 0.95 * r_out, 1),
        "wide": (r_in * (2 - inwards), 1.05 * r_out, 1),
        "every_second_frame": (r_in, r_out, 2),
    }
    contacts = {"A-B": product(range(7), range(7, 20)), "B-B": combinations(range(7, 20), 2)}
    for pair, ends in contacts.items():
        i, j = np.array(list(ends)).T
        d, own = distances(x[:, i], x[:, j], boxes, periodic), result.sel(pair=pair)
        assert_same_stays(own, steps_in_stays(d, r_in, r_out, grace))
        for name, (inner, outer, stride) in variants.items():
            exits = steps_in_stays(d[::stride], inner, outer, grace // stride)[:, 1]
            assert own[f"residence_time_{name}"].item() == pytest.approx(stride / exits.mean())


def test_any_chunks_and_threads_give_identical_results(monkeypatch):
    options = {"exclude": "molecule", "r_in": 2.8, "r_out": 3.6, "grace": 1, "frames": slice(24)}
    options["pairs"] = ["O-O", "H-O"]
    in_chunks(monkeypatch, [])
    whole = daskrdf.residence(WATER_FILES, **options).compute(scheduler="synchronous")
    for ends in ([11], range(23), [1, 2, 20]):
        in_chunks(monkeypatch, ends)
        with dask.config.set(num_workers=3):
            xr.testing.assert_identical(daskrdf.residence(WATER_FILES, **options).compute(), whole)


def test_gaps_and_restarts_break_the_stays(monkeypatch):
    rng, boxes = np.random.default_rng(1), np.tile(np.eye(3) * 7, (48, 1, 1))
    x, (i, j) = walk(rng, 48, 16, 0.3, boxes), np.triu_indices(16, 1)
    times = np.concatenate([np.arange(15), np.arange(16, 33), [32], np.arange(15)]) * 0.5
    frames = xr.DataArray(x, {"time": ("frame", times)}, ("frame", "atom", "xyz"))
    d = distances(x[:, i], x[:, j], boxes)
    steps = np.concatenate([steps_in_stays(own, 2, 2.6, 1) for own in np.split(d, [15, 32, 33])])
    for ends in ([], [14, 15, 32, 33], range(47)):
        in_chunks(monkeypatch, ends)
        result = daskrdf.residence(daskrdf.Source(frames, box=7), r_in=2, r_out=2.6, grace=0.5)
        assert_same_stays(result := result.compute().squeeze("pair"), steps, 0.5)
        assert "gap or a restart before frame 15, and at 2 more" in result.warnings.item()


def test_parts_and_pooled_runs_break_the_stays():
    rng, boxes = np.random.default_rng(2), np.tile(np.eye(3) * 7, (60, 1, 1))
    x, (i, j) = walk(rng, 60, 16, 0.3, boxes), np.triu_indices(16, 1)
    steps = [steps_in_stays(d, 2, 2.6) for d in np.split(distances(x[:, i], x[:, j], boxes), 3)]
    runs = {k: daskrdf.Source(own, box=7) for k, own in enumerate(np.split(x, 3))}
    pooled = daskrdf.residence(runs, r_in=2, r_out=2.6, pool=True).compute()
    assert_same_stays(pooled.squeeze("pair"), np.concatenate(steps))
    parts = daskrdf.residence(daskrdf.Source(x, box=7), r_in=2, r_out=2.6, windows=3).compute()
    for k, own in enumerate(steps):
        assert_same_stays(parts.isel(window=k, pair=0), own)


def test_centres_surfaces_sites_and_exclusions():
    rng, boxes = np.random.default_rng(3), np.tile(np.eye(3) * 9, (30, 1, 1))
    arms = rng.normal(0, 0.4, (30, 14, 3, 3)).clip(-1, 1)
    whole = (walk(rng, 30, 14, 0.4, boxes)[:, :, None] + arms).astype("f4").astype(float)
    u = universe(whole.reshape(30, -1, 3) % 9, 9, "CNN" * 14, np.arange(14).repeat(3))
    u.add_TopologyAttr("masses", [3.0, 1, 1] * 14)
    u.add_TopologyAttr("resids", np.arange(1, 15))
    u.add_TopologyAttr("resnames", ["PRO"] * 4 + ["SOL"] * 10)
    u.add_TopologyAttr("bonds", [(k, k + arm) for k in range(0, 42, 3) for arm in (1, 2)])
    centres = np.average(whole, axis=2, weights=[3, 1, 1])

    def between(a, b):
        i, j = np.indices((a.shape[1], b.shape[1])).reshape(2, -1)
        return distances(a[:, i], b[:, j], boxes).reshape(30, a.shape[1], b.shape[1])

    def check(species, d, pair="P-W", **options):
        result = daskrdf.residence(
            u, species=species, pairs=["P-W"], r_in=2.5, r_out=3.2, **options
        )
        assert_same_stays(
            result.compute().sel(pair=pair), steps_in_stays(d.reshape(30, -1), 2.5, 3.2)
        )

    solvent = {"W": "res_com of resname SOL"}
    check({"P": "res_com of resname PRO"} | solvent, between(centres[:, :4], centres[:, 4:]))
    to_atoms = between(whole[:, :4].reshape(30, -1, 3), centres[:, 4:]).reshape(30, 4, 3, 10)
    check({"P": "surface of resname PRO"} | solvent, to_atoms.min(axis=(1, 2)))
    check({"P": "res_surface of resname PRO"} | solvent, to_atoms.min(axis=2))
    each = {"P": "each of res_surface of resname PRO"} | solvent
    check(each, to_atoms[:, 1].min(axis=1), "P:PRO2-W")
    # A body's own atoms are not its neighbours.
    to_all = between(whole[:, :4].reshape(30, -1, 3), whole[:, :, 0]).reshape(30, 4, 3, 14)
    others = ~np.eye(4, 14, dtype=bool)
    check({"P": "res_surface of resname PRO", "W": "type C"}, to_all.min(axis=2)[:, others])
    apart = ~np.eye(14, dtype=bool).repeat(2, axis=1)
    d = between(whole[:, :, 0], whole[:, :, 1:].reshape(30, -1, 3))[:, apart]
    for exclude in ("molecule", 1):
        check({"P": "type C", "W": "type N"}, d, exclude=exclude)


def dump(path, x, present, rng, columns="id type x y z"):
    """Write the atoms that are present in each frame, in a new order each time."""
    lines = []
    for step, (positions, there) in enumerate(zip(x, present, strict=True)):
        lines += ["ITEM: TIMESTEP", 50 * step, "ITEM: NUMBER OF ATOMS", there.sum()]
        lines += ["ITEM: BOX BOUNDS pp pp pp", *["0 7"] * 3, f"ITEM: ATOMS {columns}"]
        for k in rng.permutation(np.flatnonzero(there)):
            row = [3 * k + 5] * columns.startswith("id") + [1, *positions[k].tolist()]
            lines.append(" ".join(map(str, row)))
    path.write_text("\n".join(map(str, lines)) + "\n")
    return path


@pytest.mark.parametrize("absent", [0, 0.08])
def test_atoms_are_followed_by_their_ids_as_they_come_and_go(absent, tmp_path, monkeypatch):
    rng, boxes = np.random.default_rng(4), np.tile(np.eye(3) * 7, (30, 1, 1))
    x, (i, j) = walk(rng, 30, 18, 0.3, boxes), np.triu_indices(18, 1)
    present = rng.random((30, 18)) >= absent
    d = np.where(present[:, i] & present[:, j], distances(x[:, i], x[:, j], boxes), np.nan)
    path, results = dump(tmp_path / "run.lammpstrj", x, present, rng), []
    for ends in ([], range(0, 30, 3)):
        in_chunks(monkeypatch, ends)
        results.append(daskrdf.residence(path, r_in=2, r_out=2.6).compute().squeeze("pair"))
    assert_same_stays(results[0], steps_in_stays(d, 2, 2.6), 50)
    assert results[0].t.attrs["units"] == "step"
    xr.testing.assert_identical(*results)


def test_a_source_without_identities_is_refused(tmp_path):
    rng = np.random.default_rng(5)
    x = rng.uniform(0, 7, (4, 12, 3))
    path = dump(tmp_path / "run.lammpstrj", x, np.ones((4, 12), bool), rng, "type x y z")
    table = pd.DataFrame(x.reshape(-1, 3), columns=[*"xyz"]).assign(frame=np.arange(4).repeat(12))
    daskrdf.count(daskrdf.Source(x, box=7), tmp_path / "counts.zarr")
    for source in (path, daskrdf.Source(table, box=7), tmp_path / "counts.zarr"):
        with pytest.raises(daskrdf.DaskRDFError, match="identities"):
            daskrdf.residence(source, r_in=2, r_out=3)
    tracked = daskrdf.Source(table.assign(particle=np.tile(np.arange(12), 4)), box=7)
    assert daskrdf.residence(tracked, r_in=2, r_out=3).n_exits > 0

    rows = [
        f"{n}\nLattice='7 0 0 0 7 0 0 0 7'\n" + "Ar 1 2 3\nAr 1 2 5\nAr 4 4 4\n"[: 9 * n]
        for n in (3, 2, 3)
    ]
    (tmp_path / "run.xyz").write_text("".join(rows).replace("'", '"'))
    with pytest.raises(daskrdf.DaskRDFError, match="no ids by which to follow"):
        daskrdf.residence(tmp_path / "run.xyz", r_in=2.5, r_out=3).compute()
