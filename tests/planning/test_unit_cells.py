"""The default cut-off of small cells."""

import numpy as np
import pytest
import xarray as xr

import daskrdf
from daskrdf import DaskRDFWarning, Source

FCC = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2
SALT = np.concatenate([FCC, FCC + np.array([0.5, 0, 0])]) * 5.64
CELLS = {
    "primitive": (Source(np.zeros((1, 1, 3)), box=FCC[1:] * 3.6), 2.55, 12),
    "cubic": (Source(FCC[None] * 3.6, box=3.6), 2.55, 12),
    "salt, in three frames": (Source(np.array([SALT] * 3), box=5.64), 2.82, 6),
    "square": (Source(np.zeros((1, 1, 3)), box=3, plane="xy"), 3, 4),
}
pytestmark = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")


@pytest.mark.parametrize("name", CELLS)
def test_the_default_reaches_the_first_shells(name):
    source, nearest, neighbours = CELLS[name]
    with pytest.warns(DaskRDFWarning, match="all periodic images are counted"):
        result = daskrdf.rdf(source).compute()
    assert result.coordination.interp(r=1.2 * nearest).item() == pytest.approx(neighbours)
    assert result.r_max > 2 * nearest
    xr.testing.assert_identical(result, daskrdf.rdf(source, r_max=result.r_max).compute())


def test_stores_and_batches_take_the_same_default(tmp_path):
    copper, salt = CELLS["cubic"][0], CELLS["salt, in three frames"][0]
    for _ in range(2):  # the second call finds its store
        counts = daskrdf.count(copper, tmp_path / "s.zarr")
    xr.testing.assert_equal(daskrdf.rdf(counts).g, daskrdf.rdf(copper).g)
    batch = daskrdf.rdf({"copper": copper, "salt": salt})
    np.testing.assert_array_equal(batch.g[1], daskrdf.rdf(salt, r_max=batch.r_max).g)


def test_a_molecule_or_a_dilute_pair_keeps_half_the_box():
    water = np.array([[[0, 0, 0], [0.96, 0, 0], [-0.24, 0.93, 0]]])
    assert daskrdf.rdf(Source(water, box=8)).r_max == 4
    ions = np.array([[[0, 0, 0], [9.0, 0, 0]]] * 4)
    assert daskrdf.rdf(Source(ions, box=20)).r_max == 10
