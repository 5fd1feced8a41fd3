"""The closing table: a row for each curve."""

import math
from collections.abc import Iterable
from html import escape

import numpy as np
import xarray as xr

from ..analyses.registry import kind_of
from ..pipeline.results.fits import upgraded
from .labels import each_curve, names_of

_MOST_SHARES = 6  # of numbers of neighbours, or of pairs


def summary_rows(result: xr.Dataset) -> list[list[str]]:
    """The header and the rows, as text."""
    first, cells_of = _COLUMNS[kind_of(result).name]
    rows, notes = [], []
    for label, one in each_curve(upgraded(result)):
        rows.append(
            {first: " ".join(label.split())} | cells_of(one) | {"error": typical_error(one)}
        )
        if "error_kind" in one:
            rows[-1]["from"] = str(one["error_kind"].values[()]).replace(" and ", ", ")
        notes.append(str(one["shell_note"].values[()]) if "shell_note" in one.data_vars else "")
    if any(notes):
        rows = [row | {"why no minimum": note} for row, note in zip(rows, notes, strict=True)]
    header = [name.strip() for name in rows[0]] if rows else [first]
    return [header, *([*row.values()] for row in rows)]


def _shell(one: xr.Dataset) -> dict[str, str]:
    length = one["r"].attrs["units"]
    header = [f"peak r ({length})", "g", f"minimum r ({length})", "g ", "B around A", "A around B"]
    names = ["peak_r", "peak_g", "minimum_r", "minimum_g"]
    names += ["shell_coordination", "shell_coordination_reverse"]
    cells = {title: _value(one, name) for title, name in zip(header, names, strict=True)}
    return cells | _sizes(one, {"eff. frames": "n_effective"})


def _fit(one: xr.Dataset) -> dict[str, str]:
    names = {"points": "n_samples", "effective": "n_effective"}
    return _sizes(one, names | {"pieces": "n_pieces", "modes": "n_modes"})


def _angles(one: xr.Dataset) -> dict[str, str]:
    cut_offs = dict.fromkeys(f"{float(one[f'cut_off_{end}']):.4g}" for end in "ac")
    return {
        f"cut-offs ({one['cut_off_a'].attrs['units']})": ", ".join(cut_offs),
        "angles at a B": f"{float(one['per_centre']):.4g}",
        "mean (°)": _value(one, "mean_angle"),
        "commonest (°)": f"{float(one['pdf'].idxmax()):.4g}",
    } | _sizes(one, {"eff. frames": "n_effective"})


def _neighbours(one: xr.Dataset) -> dict[str, str]:
    p, error = (100 * one[name].values for name in ("probability", "probability_err"))
    shown = np.sort(np.argsort(-p)[: min(np.count_nonzero(p), _MOST_SHARES)])
    shares = (f"{one['n'].values[i]}: {with_error(p[i], error[i])}" for i in shown)
    return {
        f"cut-off ({one['cut_off'].attrs['units']})": f"{float(one['cut_off']):.4g}",
        "B around A": _value(one, "coordination"),
        "commonest n: share (%)": ", ".join(shares),
    }


def _totals(one: xr.Dataset) -> dict[str, str]:
    reliable, unit = one.attrs["q_reliable"], one["q"].attrs["units"]
    known = one.isel(q=(one["q"] >= reliable).values & one["s"].notnull().values)
    cells = {f"reliable from q ({unit})": f"{reliable:.3g}"}
    cells |= dict.fromkeys(("highest S", "at q", "cut-off's effect", "weights at the first q"), "-")
    if known.sizes["q"]:
        top = known.isel(q=int(known["s"].values.argmax()))
        pairs, weights = (np.ravel(own) for own in (one["pair"], known["weight"].isel(q=0)))
        heaviest = np.sort(np.argsort(-np.abs(weights))[:_MOST_SHARES])
        cells |= {
            "highest S": _value(top, "s"),
            "at q": f"{float(top['q']):.4g}",
            "cut-off's effect": f"{float(known['s_truncation'].max()):.2g}",
            "weights at the first q": ", ".join(f"{pairs[i]} {weights[i]:.3f}" for i in heaviest),
        }
    if "r_chi" in one.data_vars:
        cells["R_χ"] = f"{100 * float(one['r_chi']):.3g} %"
    return cells | (
        {"χ² a point": f"{float(one['chi_squared']):.3g}"} if "chi_squared" in one.data_vars else {}
    )


_COLUMNS = {
    "rdf": ("pair A-B", _shell),
    "density": ("sample", _fit),
    "umbrella": ("coordinate", _fit),
    "angles": ("triple A-B-C", _angles),
    "neighbours": ("pair A-B", _neighbours),
    "scattering": ("total", _totals),
}


def _value(one: xr.Dataset, name: str) -> str:
    return with_error(float(one[name]), float(one[f"{name}_err"]))


def _sizes(one: xr.Dataset, names: dict[str, str]) -> dict[str, str]:
    return {title: f"{float(one[name]):.0f}" for title, name in names.items()}


def typical_error(one: xr.Dataset) -> str:
    """The error of the curve over the curve, both summed over the grid."""
    name = names_of(one)[0]
    if name == "free_energy":  # whose level means nothing
        return f"{float(one['free_energy_err'].median()):.2g} {one[name].attrs['units']}"
    one = one.isel(n=one[name].values > 0) if name == "probability" else one
    total = float(abs(one[name]).sum())
    share = float(one[f"{name}_err"].sum(skipna=False)) / total if total else math.nan
    return "-" if math.isnan(share) else f"{float(f'{100 * share:.2g}'):g} %"


def with_error(value: float, error: float) -> str:
    """A value to the second digit of its error."""
    if math.isnan(value):
        return "-"
    if not 1e-9 < error < math.inf:
        return f"{value:.3f}"
    digits = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(lines)


def html_row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
