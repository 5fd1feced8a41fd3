"""A table from `summary`, drawn along the sequence of its residues."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...errors import DaskRDFError, listing

FIGURE_SIZE = (9, 3.6)  # inches
_MOST_NAMED = 40  # residues whose names fit under the axis
_ERRORS = 2  # to each side make a whisker, which is about the 95 % interval


def draw_sequence(axes: Axes, table: pd.DataFrame, what: str | None) -> None:
    """Draw a column, by default the coordination, with a line for each other species and run."""
    if "resid" not in table or table["resid"].isna().all():
        raise DaskRDFError(
            "no row of the table is about one residue; compute the result with "
            "breakdown='residue' (--breakdown residue), or with 'each of'"
        )
    what = what or ("coordination" if "coordination" in table else "shell_coordination")
    if what not in (numeric := table.select_dtypes("number").columns):
        raise DaskRDFError(f"cannot plot {what!r}; choose from {listing(numeric)}")
    rows = table[table["resid"].notna()]
    x = _places(rows)
    series = _series_of(rows)
    for label in series.unique():
        chosen = (series == label).to_numpy()
        errors = _ERRORS * rows[f"{what}_err"][chosen] if f"{what}_err" in rows else None
        axes.errorbar(x[chosen], rows[what][chosen], errors, fmt="o-", ms=3, lw=0.9, label=label)
    is_numbered = np.array_equal(x, rows["resid"].to_numpy(int))
    axes.set_xlabel("residue" if is_numbered else "residue, counted through all chains")
    if len(places := dict(zip(x, _names(rows), strict=True))) <= _MOST_NAMED:
        axes.set_xticks(list(places), list(places.values()), rotation=90, parse_math=False)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if "coordination" in what:  # a whisker may reach below 0, which no count can
        axes.set_ylim(bottom=max(axes.get_ylim()[0], -0.02 * axes.get_ylim()[1]))
    axes.set_ylabel(_title(table, what), parse_math=False)
    handles = axes.containers[-series.nunique() :]
    for text in axes.legend(handles, list(series.unique()), frameon=False).get_texts():
        text.set_parse_math(False)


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
    return what if units.get(what, "1") == "1" else f"{what} ({units[what]})"
