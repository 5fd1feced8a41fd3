"""An ideal gas, whose g is 1, that may start with its atoms in close pairs."""

import numpy as np
import pytest
import xarray as xr

import daskrdf


def make_gas(n_frames=128, n_paired=0, seed=0, step=None):
    """Return a source whose first ``n_paired`` frames are unsettled, ``step`` apart in time."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 8, (n_frames, 80, 3))
    x[:n_paired, 1:40:2] = x[:n_paired, :40:2] + rng.normal(0, 0.6, (n_paired, 20, 3))
    if step is not None:
        times = 100 + np.cumsum(np.broadcast_to(step, n_frames))
        x = xr.Dataset({"positions": (("frame", "atom", "xyz"), x)}, {"time": ("frame", times)})
    return daskrdf.Source(x, box=8, types=["Ar"] * 40 + ["Ne"] * 40)


@pytest.fixture(scope="session")
def gas():
    return make_gas
