"""Every reader gives the brute-force counts of the same few systems."""

import re
from pathlib import Path

import MDAnalysis as mda
import numpy as np
import pytest
from oracles import brute_force
from writers import SYSTEMS, WRITERS, N, is_available

import daskrdf
from daskrdf import Source
from daskrdf.trajectories.formats.recognition import format_of
from daskrdf.trajectories.formats.registry import FORMATS
from daskrdf.trajectories.frame import axes_of

R_MAX = 3.5
CASES = [(w, s) for w, one in WRITERS.items() for s in SYSTEMS if s in one.holds]
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(errors of|hardly exchanged|no pair within|spike|drifts|box is open)"
    ":daskrdf.DaskRDFWarning"
)


def written(name, system, folder):
    one = WRITERS[name]
    if not is_available(one):
        pytest.skip(f"{one.program} is not installed")
    system = SYSTEMS[system].first() if one.one_frame else SYSTEMS[system]
    return system, one.write(system, folder)


def check(source, system, first, species=None):
    """Compare counts at radii in wide gaps between distances, which no rounding crosses."""
    periodic = np.array(system.periodic) & [True, True, not system.flat]
    found = [
        brute_force(x, cell, first(x), range(N), R_MAX, periodic=periodic) for _, x, cell in system
    ]
    distances = np.sort(np.concatenate(found))
    gaps = np.flatnonzero(np.diff(distances) > 0.04)[-5:]
    r = (distances[gaps] + distances[gaps + 1]) / 2
    options = {"species": species, "r_max": R_MAX, "r": r, "method": "histogram"}
    names = ["coordination", "n_a", "n_b", "n_frames", "volume"]
    result = daskrdf.rdf(source, **options, pairs=species and ["A-all"])[names].compute(
        scheduler="sync"
    )
    counts = result.coordination * result.n_a * result.n_frames
    if species is None:  # around Na, however the format spells it
        assert sorted(result.n_a.values + result.n_b.values) == [12, 14, 16]
        counts = counts[(result.n_a + result.n_b).values < 16]
    assert r.size > 1
    np.testing.assert_allclose(counts.sum("pair"), gaps + 1, atol=1e-6)
    d = 3 - system.flat
    np.testing.assert_allclose(
        result.volume, np.abs(np.linalg.det(system.cells[:, :d, :d])).mean(), 1e-3
    )


@pytest.mark.parametrize(("name", "system"), CASES)
def test_counts_species_and_axes(tmp_path, name, system):
    system, files = written(name, system, tmp_path)
    says_it = WRITERS[name].format in ("GSD", "H5MD")
    given = {}
    if WRITERS[name].format == "table of particles":
        says_it, given = True, {"box": system.cells, "periodic": axes_of(system.periodic)}
    source = Source(files, plane="xy" if system.flat and not says_it else None, **given)
    check(source, system, lambda x: range(6))
    if WRITERS[name].keeps_axes:
        values = np.sort(system.positions[..., 0].ravel())[len(system.cells) * 5 :][:10]
        middle = values[np.diff(values).argmax() :][:2].mean()
        species = {"A": f"updating prop x > {middle}", "all": "all"}
        check(source, system, lambda x: np.flatnonzero(x[:, 0] > middle), species)


@pytest.mark.parametrize(
    ("name", "system"),
    [
        c
        for c in CASES
        if WRITERS[c[0]].as_universe is not None and c[1] in ("shifted", "rotated", "open")
    ],
)
def test_a_universe_of_the_same_files(tmp_path, name, system):
    system, files = written(name, system, tmp_path)
    options = WRITERS[name].as_universe or ({} if files[0].suffix else {"format": files[0].name})
    u = mda.Universe(*map(str, files), **options)
    check(u, system, lambda x: range(6), {"A": "index 0:5", "all": "all"})


@pytest.mark.parametrize(
    "name", ["dump_type_xs_ys_zs", "data_full", "general_triclinic_dump", "general_triclinic_data"]
)
def test_a_frame_has_the_origin_of_its_file(tmp_path, name):
    system, files = written(name, "shifted", tmp_path)
    frame = Source(files)._open(1)[0].first
    np.testing.assert_allclose(
        [*frame.box, frame.origin], [*system.cells[0], system.origin], atol=1e-5
    )


def test_every_format_of_the_docs_and_of_the_table_is_written(tmp_path):
    page = (Path(__file__).parents[2] / "docs/reference/formats.md").read_text()
    table = page.split("## Trajectories")[1].split("\n\n|")[1].split("\n\n")[0]
    assert set(re.findall(r"(?m)^\| ([^|]+?) \|", table)) == {w.format for w in WRITERS.values()}
    found = set()
    for name in (name for name, one in WRITERS.items() if one.program is None):
        (folder := tmp_path / name).mkdir()
        files = written(name, "skewed", folder)[1]
        found |= {format_of(path) for path in files if isinstance(path, Path)}
    assert found >= set(FORMATS)
