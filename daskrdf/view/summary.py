"""`summary`: the table that a command prints, as numbers."""

import json
import os
from typing import Any

import pandas as pd
import xarray as xr

from ..analyses.registry import kind_of
from ..pipeline.reference import of_each_run
from ..pipeline.results.cells import Cell
from ..pipeline.results.fits import checked, loaded
from ..pipeline.results.saved import opened
from .table import ERRORS_FROM, check_radius, summary_cells


def summary(
    result: xr.Dataset | str | os.PathLike[str], r_max: float | None = None
) -> pd.DataFrame:
    """Return the table that a result's command prints, with a row for each curve.

    For `rdf` it holds each pair's first peak, first minimum and coordination numbers.

    Parameters
    ----------
    result : Dataset or path
        From any analysis, whole or selected by label; or the path of a saved one.
    r_max : float, optional
        For a result of `rdf`, add the coordination numbers within this distance:
        ``coordination`` (B around A) and ``coordination_reverse`` (A around B).
        ``shell_coordination`` is still read at the first minimum.

    Returns
    -------
    pandas.DataFrame
        The first columns are the labels, such as ``run`` and ``pair``. The others hold numbers and
        are named for the result's variables, with standard errors in ``NAME_err``.
        ``attrs["units"]`` has their units. Broken runs are left out.

        Where a species is one residue, as after ``breakdown="residue"`` or ``"each of"``, the
        columns ``resid`` and ``resname`` name it, and `plot` draws the table along the sequence.

    Examples
    --------
    >>> import daskrdf
    >>> result = daskrdf.rdf(daskrdf.example_files(), pairs=["O-O"], r_max=6)
    >>> daskrdf.summary(result, r_max=3.3)[["pair", "peak_r", "coordination"]].round(1)
      pair  peak_r  coordination
    0  O-O     2.7           4.3
    """
    check_radius(checked(result := opened(result)), r_max)
    result, rows = loaded(result), []
    units: dict[str, str] = {}
    kind, residues = kind_of(result), _residues(result)
    renamed = {ERRORS_FROM: "error_kind"} | dict([kind.summary.note] if kind.summary.note else [])
    for curve, cells in summary_cells(result, r_max):
        row = _labels(curve, residues)
        for heading, cell in list(cells.items())[1:]:  # the first has the labels in one text
            if isinstance(cell, Cell):
                row |= cell.numbers
                units |= dict.fromkeys(cell.numbers, cell.unit)
            else:
                name = renamed.get(heading, heading)
                row[name] = curve[name].item() if name in curve.data_vars else cell
        rows.append(row)
    table = pd.DataFrame(rows)
    if "resid" in table:
        table["resid"] = table["resid"].astype("Int64")
    table.attrs = {"units": units} | ({} if r_max is None else {"r_max": r_max})
    return table


def _labels(curve: xr.Dataset, residues: dict[str, list[Any]]) -> dict[str, Any]:
    """Return the coordinates that tell a curve from others, and the residue that it is about."""
    labels = {str(name): coord.item() for name, coord in curve.coords.items() if not coord.ndim}
    for name in ("kT", "first_time", "last_time"):
        labels.pop(name, None)
    first = [name for name in ("run", "window", kind_of(curve).label) if name in labels]
    labels = {str(name): labels[name] for name in first} | labels
    if residues:
        species = (labels.get(f"species_{letter}") for letter in "abc")
        residue = next((residues[name] for name in species if name in residues), (None, None))
        labels["resid"], labels["resname"] = residue
    return labels


def _residues(result: xr.Dataset) -> dict[str, list[Any]]:
    """Return the number and the name of the residue of each species that lies in one.

    A species whose residue differs between the runs of a batch gets none.
    """
    residues: dict[str, list[Any]] = {}
    for text in of_each_run(result, "residues") if "residues" in result.attrs else ():
        for name, residue in json.loads(text).items():
            if residues.setdefault(name, residue) != residue:
                residues[name] = [None, None]
    return residues
