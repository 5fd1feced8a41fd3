"""A result's tables and warnings as HTML, for the report, the live page and notebooks."""

import re
from collections.abc import Iterable
from html import escape

import xarray as xr

from ..analyses.registry import kind_of
from ..pipeline.results.cells import Table
from .table import CURVE_ERROR, ERRORS_FROM

# In a narrow window, each row of a summary becomes a card, in which every cell has its heading.
TABLE_STYLE = """
.scrolled { overflow: auto; max-height: 27em; font-size: .9em; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: .2em 1em .2em .4em; border-bottom: 1px solid #e2e5ea; }
thead th { position: sticky; top: 0; background: white; vertical-align: bottom; }
.warnings { background: #fff6e0; padding: .6em 1em .6em 2em; max-height: 11em; overflow: auto; }
@media (max-width: 1100px) {
  .cards table, .cards tbody { display: block; } .cards thead { display: none; }
  .cards tr { display: flex; flex-wrap: wrap; padding: .3em 0; border-bottom: 1px solid #e2e5ea; }
  .cards td { border: 0; } .cards td:empty { display: none; }
  .cards td::before { content: attr(data-heading); display: block; font-size: .8em; color: #666; }
  .cards td:first-child { width: 100%; font-weight: bold; }
  .cards td:first-child::before { display: none; }
}
"""
_SHORT = 24  # the most letters of a cell that is kept on one line
_SHARED_CAPTIONS = {
    "independent frames": "Consecutive frames are correlated: “independent frames” is what the run "
    "is worth.",
    CURVE_ERROR: f"“{CURVE_ERROR.capitalize()}” is the typical standard error of the main curve.",
    ERRORS_FROM: "The errors are estimated from the scatter in time, between particles, or both.",
}


def html_table(rows: Table, attributes: str = 'class="scrolled"') -> str:
    """Write a table in a box that scrolls if it must."""
    header, *lines = rows
    head = "".join(f"<th>{_heading(name)}</th>" for name in header)
    body = "".join(f"<tr>{''.join(map(_cell, header, line))}</tr>" for line in lines)
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f"<div {attributes}>{table}</div>"


def html_warnings(lines: Iterable[str], attributes: str = "") -> str:
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f'<ul class="warnings" {attributes}>{items}</ul>' if items else ""


def table_caption(result: xr.Dataset, header: list[str]) -> str:
    """Explain the columns of a result's summary."""
    shared = [words for heading, words in _SHARED_CAPTIONS.items() if heading in header]
    own = kind_of(result).summary.caption
    return escape(" ".join(filter(None, ["A number after ± is one standard error.", *shared, own])))


def _heading(text: str) -> str:
    return re.sub(r"\^([23])", lambda power: "²³"[int(power[1]) - 2], escape(text))


def _cell(heading: str, text: str) -> str:
    short = ' style="white-space:nowrap"' if len(text) <= _SHORT else ""
    return f'<td data-heading="{_heading(heading)}"{short}>{escape(text)}</td>'
