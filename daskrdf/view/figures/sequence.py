"""A table from `summary`, drawn along the sequence of its residues."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...errors import DaskRDFError, listing
from ..labels import typeset
from .drawing import add_legend, set_title
from .look import Look
from .series import Text, by_name, check_labels, pens_of

_MOST_NAMED = 40  # residues whose names fit under the axis
_ERRORS = 2  # to each side make a whisker, which is about the 95 % interval


def draw_sequence(axes: Axes, table: pd.DataFrame, look: Look) -> None:
    """Draw a column, by default the main one, with a line for each other species and run."""
    if "resid" not in table or table["resid"].isna().all():
        raise DaskRDFError(
            "no row of the table is about one residue; compute the result with "
            "breakdown='residue' (--breakdown residue), or with 'each of'"
        )
    what = look.what or _main_column(table)
    if what not in (numeric := table.select_dtypes("number").columns):
        raise DaskRDFError(f"cannot plot {what!r}; choose from {listing(numeric)}")
    rows = table[table["resid"].notna()]
    x = _places(rows)
    series = _series_of(rows)
    keys = list(series.unique())
    labels, pens = by_name("labels", look.labels, keys, keys), pens_of(keys, look.colours, axes)
    check_labels(labels, look)
    entries = []
    for label in keys:
        chosen = (series == label).to_numpy()
        errors = _whiskers(rows[chosen], what)
        text = Text(str(labels.get(label, label)), label in labels)
        pen: Any = {"marker": "o", "ms": 3, "lw": 0.9, "label": text.text} | pens[label]
        entries.append((text, axes.errorbar(x[chosen], rows[what][chosen], errors, **pen)))
        _lower_limits(axes, x[chosen], rows[chosen], what, pen["color"])
    is_numbered = np.array_equal(x, rows["resid"].to_numpy(int))
    usual = "residue" if is_numbered else "residue, counted through all chains"
    set_title(axes.set_xlabel, look.xlabel, usual)
    if len(places := dict(zip(x, _names(rows), strict=True))) <= _MOST_NAMED:
        axes.set_xticks(list(places), list(places.values()), rotation=90, parse_math=False)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if "coordination" in what:  # a whisker may reach below 0, which no count can
        axes.set_ylim(bottom=max(axes.get_ylim()[0], -0.02 * axes.get_ylim()[1]))
    set_title(axes.set_ylabel, look.of_panel("ylabel", what, [what]), _title(table, what))
    if look.xlim is not None:
        axes.set_xlim(*look.xlim)
    if (ylim := look.of_panel("ylim", what, [what])) is not None:
        axes.set_ylim(*ylim)
    add_legend(axes, entries, frameon=False)


def _main_column(table: pd.DataFrame) -> str:
    """Return the coordination number, or else the first column that has errors."""
    known = [name for name in ("coordination", "shell_coordination") if name in table]
    return next(iter(known + [name for name in table if f"{name}_err" in table]), "coordination")


def _whiskers(rows: pd.DataFrame, what: str) -> np.ndarray | None:
    """Return how far the 95 % interval reaches below and above each value."""
    if f"{what}_lower" in rows and f"{what}_upper" in rows:
        value, low, high = (rows[what + end].to_numpy(float) for end in ("", "_lower", "_upper"))
        reach = np.array([value - low, high - value])
        return np.where(np.isfinite(reach), np.maximum(reach, 0), np.nan)
    return _ERRORS * rows[f"{what}_err"].to_numpy(float) if f"{what}_err" in rows else None


def _lower_limits(axes: Axes, x: np.ndarray, rows: pd.DataFrame, what: str, colour: Any) -> None:
    """Draw a triangle at the lower end of each interval that has no upper one."""
    if f"{what}_lower" in rows and f"{what}_upper" in rows:
        is_open = np.isposinf(rows[f"{what}_upper"].to_numpy(float))
        axes.scatter(x[is_open], rows[f"{what}_lower"][is_open], 16, marker="^", color=colour)


def _series_of(rows: pd.DataFrame) -> pd.Series:
    """Label each row by its run, its part of the run and its species, without their sites."""
    species = [
        rows[name].str.partition(":")[0] for name in rows if str(name).startswith("species_")
    ]
    labels = species[0].str.cat(species[1:], sep="-") if species[1:] else species[0]
    for name in ("window", "run"):
        if name in rows:
            labels = f"{name} " + rows[name].astype(str) + ", " + labels
    return labels


def _places(rows: pd.DataFrame) -> np.ndarray:
    """Return the residues' numbers. Where a chain counts anew, go on from the last one's end."""
    x, series = rows["resid"].to_numpy(int, copy=True), _series_of(rows).to_numpy()
    for label in set(series):
        steps = np.diff(x[series == label])
        x[series == label] = x[series == label][0] + np.cumsum([0, *np.where(steps < 0, 1, steps)])
    return x


def _names(rows: pd.DataFrame) -> list[str]:
    return [f"{name}{number}" for name, number in zip(rows["resname"], rows["resid"], strict=True)]


def _title(table: pd.DataFrame, what: str) -> str:
    units = table.attrs.get("units", {})
    if what == "coordination" and "r_max" in table.attrs:
        return f"neighbours within {table.attrs['r_max']:g} {units.get('peak_r', '')}".strip()
    words = what.replace("_", " ")
    return words if units.get(what, "1") == "1" else f"{words} ({typeset(units[what])})"
