"""The options' table agrees with the public signatures, and folders keep to their jobs."""

import inspect
import re
from dataclasses import fields
from pathlib import Path

import pytest

import daskrdf
from daskrdf import options
from daskrdf.analyses.registry import PACKAGES, commands
from daskrdf.planning.checks import MethodOptions
from daskrdf.planning.options import SearchOptions

PACKAGE = Path(daskrdf.__file__).parent


def keywords_of(function):
    names = set(inspect.signature(function).parameters)
    if "method_options" in names:
        names |= set(MethodOptions.__annotations__)
    return names | (keywords_of(daskrdf.rdf) if "rdf_options" in names else set())


@pytest.mark.parametrize("command", commands().values(), ids=commands())
def test_each_option_reaches_a_keyword(command):
    of_source = keywords_of(daskrdf.Source) | {"input_unit"}
    of_function = keywords_of(getattr(daskrdf, command.name)) | keywords_of(daskrdf.live)
    for option in (option for option in command.options if option.is_keyword):
        assert option.name in (of_source if option.scope is options.SOURCE else of_function)


def test_each_shared_keyword_has_a_row():
    rows = {option.name for option in options.SHARED}
    search = {field.name for field in fields(SearchOptions) if not field.kw_only}
    assert search | set(MethodOptions.__annotations__) <= rows
    assert search - {"forces"} <= keywords_of(daskrdf.extract)
    assert search <= keywords_of(daskrdf.count) & keywords_of(daskrdf.rdf)


def test_no_code_outside_an_analysis_tests_for_its_name():
    comparison = re.compile(rf"""(==|!=| in) [(\[{{]?["']({"|".join(PACKAGES)})["']""")
    for path in PACKAGE.rglob("*.py"):
        if path.relative_to(PACKAGE).parts[0] != "analyses":
            assert not comparison.search(path.read_text()), path


def test_no_folder_is_crowded():
    for folder in {path.parent for path in PACKAGE.rglob("*.py")}:
        assert len(list(folder.glob("*.py"))) <= 25, folder
