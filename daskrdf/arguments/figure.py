"""The flags that shape a command's figures. Each is the keyword of `plot` with the same meaning."""

import argparse
from typing import Any

_RANGE: dict[str, Any] = {"type": float, "nargs": 2, "metavar": ("FROM", "TO")}
# By keyword: the flags, and the arguments of argparse's add_argument.
FIGURE_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "what": (
        "--plot",
        {"metavar": "NAME", "help": "draw one variable of the result (default: the main curves)"},
    ),
    "grid": (
        "--panels",
        {"action": "store_true", "help": "give each pair its own panel and scale"},
    ),
    "histogram": (
        "--show-histogram",
        {"action": "store_true", "help": "draw the normalised counts behind each curve"},
    ),
    "labels": (
        "--labels",
        {"nargs": "+", "metavar": "TEXT", "help": "one for each colour; $...$ is mathematics"},
    ),
    "colours": (
        "--colours",
        {"nargs": "+", "metavar": "COLOUR", "help": "matplotlib colours, or one colour map"},
    ),
    "xlim": ("--xlim", _RANGE | {"help": "the horizontal range"}),
    "ylim": ("--ylim", _RANGE | {"help": "the vertical range of the first variable"}),
    "xlabel": ("--xlabel", {"metavar": "TEXT", "help": "the horizontal axis's title"}),
    "ylabel": ("--ylabel", {"metavar": "TEXT", "help": "the first variable's title"}),
    "width": (
        "--width",
        {"metavar": "SIZE", "help": "single or double (a journal's columns), or such as 8.6cm"},
    ),
    "height": ("--height", {"metavar": "SIZE", "help": "such as 6cm or 2.5in"}),
    "style": (
        "--style",
        {"nargs": "+", "metavar": "STYLE", "help": "a matplotlib style, or an .mplstyle file"},
    ),
}


def add_figure_flags(parser: argparse.ArgumentParser) -> None:
    about = "For .png, .svg and .pdf. Several saved results as the input are overlaid."
    group = parser.add_argument_group("figure", about)
    for name, (flag, parsing) in FIGURE_FLAGS.items():
        group.add_argument(flag, dest=f"figure_{name}", **parsing)


def figure_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords of `plot` that the user gave."""
    values = {name: getattr(arguments, f"figure_{name}") for name in FIGURE_FLAGS}
    if len(values["colours"] or ()) == 1:  # it may name a colour map
        (values["colours"],) = values["colours"]
    return {name: value for name, value in values.items() if value not in (None, False)}
