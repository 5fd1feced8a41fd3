"""The manual's snippets and the quick examples run, and its lists are complete."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from oracles import needs_lammps

import daskrdf
from daskrdf.analyses.registry import commands, kind_named

RDF = kind_named("rdf")
ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SNIPPET = re.compile(r"^```(python|bash)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def example(name, *arguments):
    words = [sys.executable, ROOT / "examples" / name, *map(str, arguments)]
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.mark.parametrize(
    "page", [p for p in PAGES if SNIPPET.search(p.read_text())], ids=lambda p: p.name
)
def test_snippets_run(page, tmp_path, monkeypatch, capfd):
    """Blocks marked python or bash. The README's set-up commands are run by .ci/run."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    matplotlib.use("Agg")
    names = {}
    for language, code in SNIPPET.findall(page.read_text()):
        if language == "python":
            exec(code, names)
        else:
            subprocess.run(["bash", "-ec", code], check=True)
    pyplot.close("all")
    printed = capfd.readouterr().out
    assert printed.strip()
    assert not re.search(r"\bnan\b", printed)


def test_links_lead_somewhere():
    for page in [*PAGES, ROOT / "examples/README.md"]:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), (page, target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles
                ]


def test_the_references_name_everything(command):
    python, listed = (
        (ROOT / "docs" / name).read_text()
        for name in ("reference/sources.md", "reference/command-line.md")
    )
    names = [*daskrdf.__all__, *RDF.variables]
    assert [n for n in names if f"`{n}" not in python] == ["__version__"]
    for name in commands():
        flags = set(re.findall(r"--[a-z-]+[a-z]", command(name, "--help")[1]))
        assert {flag for flag in flags if f"`{flag}" not in listed} == set()


def test_the_other_results_are_listed():
    for page, tables in {
        "method/integrals.md": kind_named("scattering").variables,
        "recipes/glass.md": kind_named("angles").variables | kind_named("neighbours").variables,
    }.items():
        text = (ROOT / "docs" / page).read_text()
        names = {re.sub("_(err|lower|upper|replicates)$", "", name) for name in tables}
        names -= set(RDF.variables)
        assert {name for name in names if f"`{name}`" not in text} == set()


def test_the_glass_example(tmp_path):
    assert re.search(r"O-Si-O +109\.\d[^*]*silicon: 91\.7", example("silica_glass.py", tmp_path))
    assert (tmp_path / "silica.png").exists()


def test_the_water_example(tmp_path):
    assert re.search(r"O-O +2\.7[45]", example("analyse_water.py", tmp_path))
    assert (tmp_path / "water.html").exists()


def test_the_batch_example(tmp_path):
    assert re.search(
        r"late +5\.\d+ +7\.\d+\nmissing +NaN", example("electrolyte_batch.py", tmp_path)
    )


def test_the_density_example(tmp_path):
    barrier = re.search(r"barrier: (\S+)", example("double_well.py", tmp_path))
    assert float(barrier[1]) == pytest.approx(3, abs=0.1)


def test_the_umbrella_example(tmp_path):
    printed = example("ion_pair.py", tmp_path)
    assert re.search(r"wells at 0\.27\d and 0\.(49|50)\d nm\nbarrier: 1[23]\.\d ± 0", printed)


def test_the_papers_figures(tmp_path):
    assert re.search(
        r"\| step \| van-zon-schofield \| \S+ \| 2 \|", example("reproduce_paper.py", tmp_path, 1)
    )
    assert len(list(tmp_path.glob("paper-*.png"))) == 3


@needs_lammps
def test_dynamics_on_the_pmf_recovers_g(tmp_path):
    assert int(re.search(r"(\d+)%", example("pmf_in_lammps.py", tmp_path))[1]) >= 80


def test_the_water_model_has_the_papers_pair_energy():
    model, rng = runpy.run_path(str(ROOT / "examples/ssde.py")), np.random.default_rng(0)

    def switch(r, low, high):
        return (
            1
            if r < low
            else 0
            if r > high
            else (high - r) ** 2 * (high + 2 * r - 3 * low) / (high - low) ** 3
        )

    def sticky(v, r):
        theta, phi = np.arccos(v[2] / r), np.arctan2(v[1], v[0])
        cosine = np.cos(theta)
        return switch(r, 2.4, 3.8) * np.sin(theta) * np.sin(2 * theta) * np.cos(2 * phi) + switch(
            r, 2.75, 3.35
        ) * ((cosine - 0.6) ** 2 * (cosine + 0.8) ** 2 - 0.07715)

    for r in np.linspace(2.5, 5, 40):
        axes = np.ascontiguousarray(np.linalg.qr(rng.normal(size=(512, 3, 3)))[0])
        positions = np.full((512, 3), 12.4)  # all but two are out of reach
        positions[:2] = np.zeros(3), (v := r * axes[2, 0])
        a, b = axes[0, 2], axes[1, 2]
        exact = (
            4 * 0.152 * ((3.035 / r) ** 12 - (3.035 / r) ** 6)
            + 84.293 * (a @ b - 3 * (a @ v) * (b @ v) / r**2) / r**3
        )
        exact += 3.9 / 2 * (sticky(axes[0] @ v, r) + sticky(axes[1] @ -v, r))
        steps = model["energy"](0, positions[0], axes[0], positions, axes) / (0.59219 / 4)
        assert steps == pytest.approx(round(exact / (0.59219 / 4)), abs=0.01)


def test_the_walk_through_quotes_its_example():
    def words(text):
        return " ".join(text.split())

    source = words("".join(path.read_text() for path in ROOT.glob("examples/tetrahedral/*.py")))
    quoted = re.findall(r"(?s)```py\n(.*?)```", (ROOT / "docs/architecture.md").read_text())
    assert quoted
    assert [code for code in quoted if words(code) not in source] == []
