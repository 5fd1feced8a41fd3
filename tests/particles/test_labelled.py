"""Selections and topologies made without MDAnalysis equal those that it makes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from MDAnalysis.lib.mdamath import triclinic_box, triclinic_vectors

from daskrdf.particles.selection.species import Species
from daskrdf.particles.topology.connectivity import Topology
from daskrdf.particles.topology.labelled import Labelled
from daskrdf.trajectories.frame import box_vectors, lengths_and_angles

NAMES = np.array(["1", "12", "O", "Os", "o", "c3", "OW_1", "H*", "1", "O"])
LABELS = {"types": NAMES, "names": NAMES[::-1].astype("U2"), "elements": NAMES.astype("U1")}


@pytest.mark.parametrize(
    ("selection", "simple"),
    [
        *((words, True) for words in ("all", "type 1", " type 12  1 7 ", "name O", "element O")),
        *((words, True) for words in ("type c3 OW_1", "type 1 or name Os or element H")),
        *((words, False) for words in ("type O*", "type o", "not type 1", "type 1 and name O")),
        *((words, False) for words in ("type 1 or all", "type 1 or index 3", "type 1:12")),
    ],
)
def test_simple_selections_need_no_universe(selection, simple):
    topology = Topology(Labelled(LABELS, NAMES.size), checked=True)
    found = Species(selection, (selection,)).atoms(topology, {})
    assert isinstance(topology.system, Labelled) == simple
    np.testing.assert_array_equal(found, topology.universe.select_atoms(selection).ix)


@given(
    st.lists(st.floats(0.1, 1e4), min_size=3, max_size=3),
    st.lists(st.floats(-5, 185) | st.sampled_from([60, 90, 120]), min_size=3, max_size=3),
)
def test_cells_have_the_same_bits(lengths, angles):
    with np.errstate(all="ignore"):
        expected = triclinic_vectors(lengths + angles, np.float64)
        found = box_vectors(np.array(lengths + angles))
    assert (found is None) == (not expected.any())
    if found is not None:
        assert found.tobytes() == expected.tobytes()
        turned = found[[1, 2, 0]]
        assert lengths_and_angles(turned).tobytes() == triclinic_box(*turned).tobytes()
