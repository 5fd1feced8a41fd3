"""The warnings that all analyses share name a profile so that they read as sentences."""

import numpy as np
import pytest

import daskrdf


@pytest.mark.parametrize(
    ("species", "name"),
    [({"all": "all"}, "the profile"), ({"A": "index 0:2"}, "the profile of A")],
)
def test_a_profile_is_named_as_one(species, name):
    source = daskrdf.Source(np.random.default_rng(0).uniform(0, 10, (1, 4, 3)), box=10)
    with pytest.warns(daskrdf.DaskRDFWarning, match=f"the errors of {name}, so they are NaN"):
        daskrdf.profile(source, species=species, n_blocks=2).compute()
