"""Counting frames in batches gives what counting them singly gives, and names a bad frame."""

import numpy as np
import pytest
import xarray as xr
from oracles import brute_force

import daskrdf
from daskrdf import DaskRDFError, Source

N_FRAMES, N_ATOMS = 300, 40
pytestmark = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")


@pytest.fixture
def gas(monkeypatch):
    """Positions, boxes and types. Some boxes are tilted, and their sizes straddle 8 Å."""
    monkeypatch.setattr("daskrdf.pipeline.from_frames._LEAST_TASKS", 2)
    monkeypatch.setattr("daskrdf.counts.blocks._BY_TEAM", 1e4)  # so that molecules are followed
    rng = np.random.default_rng(0)
    boxes = np.eye(3) * rng.uniform(7, 9, (N_FRAMES, 1, 3))
    boxes[::3, 2, 0] = 2.5
    return rng.random((N_FRAMES, N_ATOMS, 3)) @ boxes, boxes, np.arange(N_ATOMS) % 3 > 0


def through_store(source, folder):
    daskrdf.count(source, folder / "counts", r_max=3.9, overwrite=True)
    return daskrdf.rdf(folder / "counts", method="histogram")


JOBS = {
    "rdf": lambda source, _: daskrdf.rdf(source, r_max=3.9, method="histogram"),
    "own images": lambda source, _: daskrdf.rdf(source, r_max=7.1, method="histogram"),
    "weights": lambda source, _: daskrdf.rdf(
        source, r_max=3.9, method="histogram", weights=1 + np.arange(N_FRAMES) % 3
    ),
    "store": through_store,
    "neighbours": lambda source, _: daskrdf.neighbours(source, r_max=3.0),
    "profile": lambda source, _: daskrdf.profile(source, along="z"),
}


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_results_do_not_depend_on_the_size_of_a_batch(job, gas, monkeypatch, tmp_path):
    source = Source(gas[0], box=gas[1], types=gas[2])
    monkeypatch.setattr("daskrdf.trajectories.batch._MOST_FRAMES", 47)
    in_batches = job(source, tmp_path).compute()
    monkeypatch.setattr("daskrdf.trajectories.batch._MOST_FRAMES", 1)
    xr.testing.assert_equal(in_batches, job(source, tmp_path).compute())


def test_a_batch_of_changing_cells_has_the_pairs_of_a_brute_force_search(gas):
    positions, boxes, atoms = gas[0][:100], gas[1][:100], range(N_ATOMS)
    frames = zip(positions, boxes, strict=True)
    found = sum(brute_force(x, box, atoms, atoms, 3.0).size for x, box in frames)
    result = daskrdf.rdf(Source(positions, box=boxes), r_max=3.9, r=[3.0], method="histogram")
    assert result.coordination.values.item() * N_ATOMS * 100 == pytest.approx(found)


@pytest.mark.parametrize(
    ("box", "coordinate", "message"),
    [
        (8, np.inf, r"frame 101 has NaN.* \(atom index 7 "),
        (0, 1, "frame 101 has no box"),
        ([8, 8, 0], 1, "the box of frame 101 has no volume"),
        (1e7, 1, "frame 101 spans"),
        (0.01, 1, "dwarfs the box of frame 101"),
    ],
)
@pytest.mark.parametrize("job", ["rdf", "neighbours"])
def test_a_bad_frame_is_named_within_a_batch(job, box, coordinate, message, gas):
    positions, boxes, _ = gas
    positions[101, 7, 1], boxes[101] = coordinate, np.eye(3) * box
    with pytest.raises(DaskRDFError, match=message):
        JOBS[job](Source(positions, box=boxes), None).compute()
