"""The first peak and minimum are found where they are real, and only there."""

import numpy as np
import pytest
from oracles import BRINE, moving_gas, universe

import daskrdf
from daskrdf.view.table import summary_rows

pytestmark = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")


@pytest.mark.parametrize(("n_frames", "step"), [(10, 10), (300, 10), (100, 0.1), (100, 0.005)])
def test_ideal_gases_of_ten_atoms_have_no_peak(n_frames, step):
    runs = {seed: moving_gas(n_frames, step, seed, n_atoms=10) for seed in range(40)}
    assert daskrdf.rdf(runs, method="histogram").peak_r.notnull().sum() <= 2


def bump(height, n_frames, seed, at=2.0, width=0.2, n=100):
    """Return a gas in which some atoms have a partner, so that g peaks at about 1 + height."""
    rng = np.random.default_rng(seed)
    share = height * (n - 1) / 1000 * 4 * np.pi * at**2 * np.sqrt(2 * np.pi) * width
    frames = rng.uniform(0, 10, (n_frames, n, 3))
    for x in frames:
        bonds = rng.normal(size=(rng.binomial(n // 2, share), 3))
        bonds *= (rng.normal(at, width, len(bonds)) / np.linalg.norm(bonds, axis=1))[:, None]
        x[: len(bonds)] = x[n // 2 :][: len(bonds)] + bonds
        rng.shuffle(x)
    return universe(frames, 10)


@pytest.mark.parametrize(("height", "n_frames"), [(0.4, 30), (0.15, 250)])
def test_a_weak_peak_is_found_and_no_minimum_is_made_up(height, n_frames):
    result = daskrdf.rdf({seed: bump(height, n_frames, seed) for seed in range(8)}).compute()
    np.testing.assert_allclose(result.peak_r, 2, atol=0.2)
    assert result.minimum_r.notnull().sum() <= 1


def test_a_wall_with_no_peak_is_not_one():
    rng = np.random.default_rng(0)
    d = np.cbrt(rng.random((32, 20_000))) * 5
    lists = [own[rng.random(own.size) < np.exp(-((1.5 / own) ** 6))] for own in d]
    source = daskrdf.Distances({"A-B": lists}, volume=524, particles={"A": 100, "B": 200})
    assert daskrdf.rdf(source, r_max=5).peak_r.isnull().all()


def test_both_directions_of_a_shell():
    options = {"pairs": ["O-Na", "Na-O", "Na-Cl"], "exclude": "molecule"}
    result = daskrdf.rdf([BRINE / "nacl.tpr", BRINE / "nacl.xtc"], **options).compute()
    ours, theirs, contact = (result.isel(pair=i) for i in range(3))
    assert float(ours.shell_coordination_reverse) == pytest.approx(5.6, abs=0.1)
    for end in ("", "_err"):
        reverse = float(ours[f"shell_coordination_reverse{end}"])
        assert reverse == pytest.approx(float(ours[f"shell_coordination{end}"]) * 48.2)
        assert reverse == pytest.approx(float(theirs[f"shell_coordination{end}"]))
    # One pair of ions stays in contact for the whole run, which proves no peak there.
    assert not contact.peak_r < 3.5


def test_a_minimum_in_an_empty_gap_is_as_uncertain_as_the_gap_is_wide():
    sites = np.indices((6, 6, 6)).reshape(3, -1).T
    u = universe(sites + np.random.default_rng(0).normal(0, 0.01, (8, 216, 3)), 6)
    one = daskrdf.rdf(u, r_max=2.1).isel(pair=0).compute()
    assert (float(one.shell_coordination), float(one.minimum_g)) == pytest.approx((6, 0))
    assert float(one.minimum_r) == pytest.approx(1.21, abs=0.03)
    assert 0.05 < one.minimum_r_err < 0.12
    assert min(one.minimum_g_err, one.shell_coordination_err) > 0


def of_curve(g, n_pairs=400_000):
    """Return the result for distances that follow ``g``, which is at most 4."""
    rng = np.random.default_rng(0)
    d = np.cbrt(rng.random((16, n_pairs // 4))) * 6
    lists = [own[4 * rng.random(own.size) < g(own)] for own in d]
    volume = 4 / 3 * np.pi * 6**3 * 100 * 200 / (n_pairs / 16)
    source = daskrdf.Distances({"A-B": lists}, volume=volume, particles={"A": 100, "B": 200})
    return daskrdf.rdf(source, r_max=6).compute().isel(pair=0)


def hill(r, at, width):
    return np.exp(-(((r - at) / width) ** 2) / 2)


def test_a_shoulder_below_one_is_not_the_first_shell():
    def g(r):
        return (
            0.5 * hill(r, 1.9, 0.12) + 2.5 * hill(r, 2.7, 0.2) + 0.3 * (r > 1.9) + 0.7 * (r > 3.6)
        )

    result = of_curve(g)
    assert result.peak_r == pytest.approx(2.7, abs=0.03)
    assert 3.2 < result.minimum_r < 3.65
    assert result.shell_note == ""


def test_a_peak_that_falls_to_a_clear_low_has_a_shell():
    """No second peak rises behind the low."""
    result = of_curve(lambda r: 3.5 * hill(r, 2.5, 0.2) + 0.2 * (r > 2.5))
    assert 3 < result.minimum_r < 4.6
    assert result.shell_coordination_err < 0.3 * result.shell_coordination


@pytest.mark.parametrize(
    ("g", "words"),
    [
        (np.ones_like, "no peak stands out"),
        (lambda r: (r > 2) * (1 + 2 * hill(r, 2, 0.3)), "levels off behind its peak"),
        (lambda r: 3 * hill(r, 5.2, 0.6), "raise r_max"),
    ],
)
def test_the_table_says_why_there_is_no_minimum(g, words):
    result = of_curve(g)
    assert result.minimum_r.isnull()
    header, row = summary_rows(result)
    assert words in row[header.index("why no minimum")]


def test_single_frames_of_a_few_atoms_are_not_taken_for_crystals():
    runs = {seed: moving_gas(1, 10, seed, n_atoms=4 + seed % 7) for seed in range(60)}
    assert daskrdf.rdf(runs, method="histogram").peak_r.isnull().all()
