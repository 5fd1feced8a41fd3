"""The manual's code runs and prints what the pages show, and its generated parts are current."""

import re

import nbformat
import pytest
from generate import generated
from nbclient import NotebookClient
from snippets import PAGES, ROOT, SNIPPET, run_page

import daskrdf
from daskrdf.analyses.registry import PACKAGES, commands, kind_named

REGENERATE = "run python docs/tools/generate.py"
NUMBER = re.compile(r"-?\d[\d.,]*(?:e[+-]\d+)?")


def without_numbers(text):
    """Last digits may differ between machines, and the order of warnings between runs."""
    return sorted(NUMBER.sub("#", text).split())


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if SNIPPET.search(page.read_text())],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_snippets_run(page, tmp_path):
    """The README's commands that install and test are run by .ci/run."""
    outputs = list(run_page(page.read_text(), tmp_path))
    assert any(printed.strip() for _, printed in outputs)
    for found, printed in outputs:
        assert not re.search(r"\bnan\b", printed)
        if found[3] is not None:
            assert without_numbers(printed) == without_numbers(found[3]), REGENERATE


def test_the_generated_files_are_current():
    stale = [path.name for path, text in generated().items() if path.read_text() != text]
    assert not stale, REGENERATE


def test_the_reference_names_everything(command):
    pages = {path.name: text for path, text in generated().items()}
    assert [n for n in daskrdf.__all__ if f"## {n}\n" not in pages["python.md"]] == ["__version__"]
    for name in commands():
        flags = set(re.findall(r"(?m)^  (?:-\w[^,\n]*, )?(--[a-z-]+)", command(name, "--help")[1]))
        assert "--output" in flags
        assert {flag for flag in flags if flag not in pages["commands.md"]} == set()
    for name in PACKAGES:
        section = pages["variables.md"].split(f"## {name}\n")[1].split("\n## ")[0]
        rows = re.findall(r"(?m)^\| `(\w+)` \|([^|]*)", section)
        listed = {row + end for row, ends in rows for end in ["", *re.findall(r"\w+", ends)]}
        assert listed == set(kind_named(name).variables)


def test_the_notebook_runs_without_a_checkout(tmp_path):
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", 4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    figures = [output for output in outputs if "image/png" in output.get("data", {})]
    assert len(figures) == (ROOT / "docs/tutorial.md").read_text().count("\n![")


def test_links_lead_somewhere():
    for page in [*PAGES, ROOT / "examples/README.md", ROOT / "CONTRIBUTING.md"]:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), (page, target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles
                ]


def test_the_walk_through_quotes_its_example():
    def words(text):
        return " ".join(text.split())

    source = words("".join(path.read_text() for path in ROOT.glob("examples/tetrahedral/*.py")))
    quoted = re.findall(r"(?s)```py\n(.*?)```", (ROOT / "docs/architecture.md").read_text())
    assert quoted
    assert [code for code in quoted if words(code) not in source] == []
