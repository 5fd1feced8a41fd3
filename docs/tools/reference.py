"""Write the reference pages from the docstrings, the parser and the tables of variables."""

import argparse
import inspect
import re
import textwrap

from numpydoc.docscrape import NumpyDocString

import daskrdf
from daskrdf.analyses.registry import PACKAGES, commands, kind_named

NOTICE = "<!-- Made by docs/tools/generate.py from {}. Edit those, not this page. -->"
PUBLIC = sorted((name for name in daskrdf.__all__ if name != "__version__"), key=str.lower)


def pages():
    """Return the text of each page, by its path under docs/."""
    return {
        "reference/python.md": _page("the docstrings", _python()),
        "reference/commands.md": _page("the commands' parsers", _commands()),
        "reference/variables.md": _page("the analyses' kind.py", _variables()),
    }


def _page(origin, paragraphs):
    return "\n\n".join([NOTICE.format(origin), *filter(None, paragraphs)]) + "\n"


def _table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(c.replace("|", "\\|") for c in row) + " |" for row in lines)


def _markdown(lines):
    """Convert a docstring's text: its ``code``, and its `public names` into links."""

    def convert(found):
        code, name, sign = found.groups()
        if name in PUBLIC:
            return f"[`{name}`](python.md#{name.lower()})"
        return "\\" + sign if sign else f"`{code or name}`"

    pattern = r"``([\s\S]+?)``|`([^`]+)`|([*<])"
    paragraphs = "\n".join(lines).strip("\n").split("\n\n")
    return "\n\n".join(
        text if text.startswith("    ") else re.sub(pattern, convert, text) for text in paragraphs
    )


def _python():
    yield "# Python functions"
    yield (
        "These names are the public interface, and every submodule is private. "
        "`help(daskrdf.rdf)` shows the same text."
    )
    summaries = (NumpyDocString(inspect.getdoc(getattr(daskrdf, n)))["Summary"] for n in PUBLIC)
    rows = (
        [_markdown([f"`{name}`"]), _markdown([" ".join(summary)])]
        for name, summary in zip(PUBLIC, summaries, strict=True)
    )
    yield _table(["name", "what it does"], rows)
    for name in PUBLIC:
        thing = getattr(daskrdf, name)
        yield f"## {name}"
        yield from _described(f"daskrdf.{name}", thing)


def _described(name, thing):
    doc = NumpyDocString(inspect.getdoc(thing))
    if not (inspect.isclass(thing) and issubclass(thing, Exception)):
        yield f"```py\n{_signature(name, thing)}\n```"
    yield _markdown([*doc["Summary"], "", *doc["Extended Summary"]])
    for section in ("Parameters", "Other Parameters", "Returns", "Attributes", "Raises", "Warns"):
        if doc[section]:
            yield f"**{section}**"
            yield from map(_entry, doc[section])
    for section in ("Notes", "References"):
        if doc[section]:
            yield f"**{section}**"
            yield _markdown(doc[section])
    if doc["See Also"]:
        yield "**See also**"
        for names, text in doc["See Also"]:
            links = ", ".join(f"`{other}`" for other, _ in names)
            yield "- " + _markdown([f"{links}: {' '.join(text)}" if text else links])
    if doc["Examples"]:
        yield "**Example**"
        for text in "\n".join(doc["Examples"]).split("\n\n"):
            yield f"```pycon\n{text}\n```" if text.startswith(">>>") else _markdown([text])


def _entry(entry):
    name, kind = (f"**`{entry.name}`**" if entry.name else ""), _markdown([entry.type])
    head = f"{name} ({kind})" if name and kind else name or kind
    return (
        f"- {head}\\\n" + textwrap.indent(_markdown(entry.desc), "  ")
        if entry.desc
        else f"- {head}"
    )


def _signature(name, thing):
    """Return the call with its defaults. The docstring gives the types, in words."""
    signature = inspect.signature(thing)
    bare = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
    text = name + str(signature.replace(parameters=bare, return_annotation=signature.empty))
    return textwrap.fill(text, 80, subsequent_indent="    ", break_long_words=False)


def _commands():
    yield "# Commands"
    yield (
        "`daskrdf COMMAND --help` prints the same text. An option is the "
        "[Python keyword](python.md) of the same name, which is explained at more length. "
        "[The command line](command-line.md) has what all commands share: "
        "their output, exit statuses and files of runs."
    )
    rows = ([f"[`{name}`](#daskrdf-{name})", one.summary] for name, one in commands().items())
    yield _table(["command", "what it does"], rows)
    first_with = {}  # a group of options that several commands have is listed once
    for name, command in commands().items():
        parser, repeated = command.parser(), {}
        yield f"## daskrdf {name}"
        yield _plain(parser.description)
        yield "```sh\n" + "\n".join(f"daskrdf {line}" for line in command.examples) + "\n```"
        for group in parser._action_groups:  # argparse has no public way to list them
            rows = [_option(one) for one in group._group_actions if one.dest != "help"]
            rows = [row for row in rows if row[1] != argparse.SUPPRESS]
            if rows:
                title = "input" if group is parser._positionals else group.title
                table = _table([title, "meaning"], rows)
                if first_with.setdefault(table, name) == name or len(rows) == 1:
                    yield table
                else:
                    repeated.setdefault(first_with[table], []).append(f"“{title}”")
        for other, titles in repeated.items():
            link = f"[`{other}`](#daskrdf-{other})"
            yield f"It also has the options of {link} under {', '.join(titles)}."


def _plain(text):
    return re.sub(r"([*<$])", r"\\\1", " ".join(text.replace("%%", "%").split()))


def _option(action):
    form = argparse.HelpFormatter("")._format_args(action, action.dest.upper())
    words = [", ".join(action.option_strings), form if action.nargs != 0 else ""]
    return [f"`{' '.join(filter(None, words))}`", _plain(action.help or "")]


def _variables():
    yield "# Variables of results"
    yield (
        "Every analysis returns an xarray Dataset. Some variables are there only with the option "
        "that gives them. Each has the attributes `long_name` and `units`, and the Dataset's own "
        "attributes record the options, the input files and the version of daskrdf."
    )
    yield (
        "The column “with” lists a variable's companions: `NAME_err` is one standard error, and "
        "`NAME_lower` and `NAME_upper` are the ends of the 95 % band. A batch adds the dimension "
        "`run` and the variable `error`, which says why a run could not be read. `windows` adds "
        "the dimension `window`, with each part's frames and times. "
        "`discard` adds `discard`, `n_discarded` and `equilibration`, "
        "which are listed under [`convergence`](#convergence). A unit in braces is the result's "
        "own, such as Å for {length}."
    )
    for kind in map(kind_named, PACKAGES):
        label = f" There is one set of values for each `{kind.label}`." if kind.label else ""
        yield f"## {kind.name}"
        yield _markdown([f"{kind.title}, from `{kind.name}`."]) + label
        yield _table(["variable", "with", "along", "unit", "meaning"], _rows(kind))


def _rows(kind):
    ends = ("_err", "_lower", "_upper")
    companions = {name + end for name in kind.variables for end in ends}
    for name, variable in kind.variables.items():
        if name not in companions:
            yield [
                f"`{name}`",
                " ".join(f"`{end}`" for end in ends if name + end in kind.variables),
                ", ".join(kind.axis if dim == "x" else dim for dim in variable.dims),
                "" if variable.units in (None, "1") else variable.units,
                _plain(variable.description),
            ]
