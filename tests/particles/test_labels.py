"""Species can be named in another letter case than their own."""

import numpy as np
import pytest

import daskrdf
from daskrdf import DaskRDFError
from daskrdf.particles.selection.labels import choose_pairs, choose_triples, find_pairs

POSITIONS = np.random.default_rng(0).uniform(0, 12, (4, 80, 3))
SALT = daskrdf.Source(POSITIONS, box=12, types=["NA", "CL"] * 40)


def test_any_case_names_a_species_and_its_label_stays(tmp_path):
    assert daskrdf.rdf(SALT, pairs=["Na-Cl", "NA-CL"]).pair.values.tolist() == ["NA-CL"]
    daskrdf.count(SALT, tmp_path / "s.zarr")
    assert daskrdf.rdf(tmp_path / "s.zarr", pairs="cl-Na").pair.values.tolist() == ["CL-NA"]
    angles = daskrdf.angles(SALT, triples="Cl-Na-Cl", r_max={"na-cl": 3})
    assert angles.triple.values.tolist() == ["CL-NA-CL"]
    totals = daskrdf.scattering(SALT, elements={"Na": "K", "Cl": "Br"})
    assert '"NA": "K"' in totals.elements
    with pytest.raises(DaskRDFError, match="names a species twice"):
        daskrdf.scattering(SALT, elements={"Na": "K", "NA": "Na"})


def test_potentials_may_name_their_pairs_in_any_case():
    g = daskrdf.rdf(SALT, temperature=300).compute()
    labels = ["NA-NA", "NA-CL", "CL-CL"]
    exact, loose = (
        daskrdf.thermodynamics(g, {case(label): lambda r: np.exp(-r) for label in labels})
        for case in (str.upper, str.title)
    )
    assert exact.identical(loose)


def test_an_exact_name_comes_first_and_a_doubtful_one_is_refused():
    names = ["Ca", "CA", "O"]
    assert choose_pairs(names, ["Ca-o", "CA-O"]) == [("Ca", "O"), ("CA", "O")]
    for choose, label in ((choose_pairs, "ca-O"), (choose_triples, "O-ca-O")):
        with pytest.raises(DaskRDFError, match="'ca' could mean CA or Ca"):
            choose(names, [label])
    with pytest.raises(DaskRDFError, match="'ca' could mean CA or Ca"):
        find_pairs([("Ca", "O"), ("CA", "O")], ["ca-O"])


def test_a_family_of_sites_may_be_in_any_case():
    pairs = [("NA:1", "O"), ("NA:2", "O")]
    assert choose_pairs(["NA:1", "NA:2", "O"], ["Na-o"], ["NA"]) == pairs
    assert find_pairs(pairs, ["Na-o"]) == list(enumerate(pairs))
