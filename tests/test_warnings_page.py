"""docs/reference/warnings.md quotes a phrase of every warning, and none that the code has lost."""

import ast
import re
from pathlib import Path

import daskrdf

PAGE = Path(__file__).parents[1] / "docs/reference/warnings.md"
PROSE = re.sub(r"`.*?`", "", " ".join(PAGE.read_text().split()))
PHRASES = re.findall(r'"(.*?)"', PROSE)
TREES = [ast.parse(path.read_text()) for path in Path(daskrdf.__file__).parent.rglob("*.py")]
FEWEST_WORDS = 7  # shorter strings are parts of a message


def texts(node):
    """Yield the strings under a node, but for docstrings and errors. A field becomes {}."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(p.value if isinstance(p, ast.Constant) else "{}" for p in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not (isinstance(node, ast.Raise) or is_docstring(node)):
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


def is_docstring(node):
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def warnings_in(tree):
    """Yield the text of each warning: what is given, collected or returned as one."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call):
            if re.search(r"(^warn|warnings\.append|Warning)$", ast.unparse(node.func)):
                yield " ".join(texts(node))
        elif isinstance(node, ast.FunctionDef) and makes_warnings(node):
            for step in ast.walk(node):
                if isinstance(step, ast.Return) or is_append(step):
                    yield " ".join(texts(step))


def makes_warnings(function):
    promise = re.match(r"Warn |Return (a|the) warning", ast.get_docstring(function) or "")
    return promise or function.name.endswith("warnings")


def is_append(node):
    return isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "append"


def test_every_warning_is_explained():
    found = [text for tree in TREES for text in warnings_in(tree)]
    whole = [text for text in found if len(text.split()) >= FEWEST_WORDS]
    assert len(whole) > 100
    assert [text for text in whole if not any(phrase in text for phrase in PHRASES)] == []


def test_every_quoted_phrase_is_in_the_code():
    code = "\n".join(text for tree in TREES for text in texts(tree))
    assert [phrase for phrase in PHRASES if phrase not in code] == []
