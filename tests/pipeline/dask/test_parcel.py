import pickle

import numpy as np

from daskrdf.pipeline.dask.parcel import Parcel


def test_a_parcel_keeps_every_value():
    rng = np.random.default_rng(0)
    wild = rng.integers(-(2**63), 2**63 - 1, (100, 2, 3))  # whose differences overflow
    frozen = np.arange(100)
    frozen.flags.writeable = False
    values = [wild, wild.T, wild[::2], np.array(3), np.zeros((70, 0), int), frozen, rng.random(99)]
    parcel = Parcel([*values, lambda: wild])
    *opened, closure = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(parcel)))).value
    for found, given in zip(opened, values, strict=True):
        np.testing.assert_array_equal(found, given, strict=True)
    assert closure() is opened[0]


def test_an_index_of_frames_takes_about_a_byte_a_frame_or_none():
    n = 100_000
    sizes = 4 * np.random.default_rng(0).normal(90_000, 20, n).astype(int)  # as in an XTC file
    assert len(pickle.dumps(Parcel(np.cumsum(sizes)))) < 1.5 * n
    assert len(pickle.dumps(Parcel(np.outer(np.arange(n), [9001, 194])))) < 0.1 * n
