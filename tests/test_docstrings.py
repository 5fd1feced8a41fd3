"""The reference is made from the public docstrings, so they must be complete and true."""

import doctest
import inspect
import re

import pytest

import daskrdf

PUBLIC = [name for name in daskrdf.__all__ if name != "__version__"]


def section(name, heading):
    """Return the text under a numpydoc heading of a public name's docstring."""
    parts = re.split(r"^(\w[\w ]*)\n-{4,}\n", inspect.getdoc(getattr(daskrdf, name)), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True)).get(heading, "")


@pytest.mark.parametrize("name", [n for n in PUBLIC if not n.startswith("DaskRDF")])
def test_each_parameter_is_explained(name):
    entries = re.findall(r"^(\S[^:\n]*).*\n    \S", section(name, "Parameters"), re.M)
    explained = [word.strip(" *") for entry in entries for word in entry.split(",")]
    assert sorted(explained) == sorted(inspect.signature(getattr(daskrdf, name)).parameters)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(section(name, "Examples"), {}, name, None, 0)
    assert any(f"daskrdf.{name}" in step.source for step in example.examples)
    report = []
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    assert not runner.run(example, out=report.append).failed, "".join(report)
