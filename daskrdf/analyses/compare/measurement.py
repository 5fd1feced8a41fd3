"""Turn a measured table into curves that are laid out like the result they are compared with."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...errors import LOG, DaskRDFError, listing, warn
from ...pipeline.results.kind import Kind
from ...units import LENGTHS, base_of, factor_between
from ..scattering.measured import Q_ERROR, complete_rows
from .tables import Table, table_of
from .units import unit_in

_ERROR = re.compile(
    r"(?i:(?<![a-z])(err|sig|unc|std|(d|delta)[_ (]?[gsyfp](?![a-z])))|[±σΔ]|\+/?-"
    r"|(?<![A-Za-z-])(s\.?[de]m?|S\.?[DE]M?)(?![A-Za-z-])"  # but not selenium, as in Ge-Se
)
_OTHER_NAMES = {"r": "distance|dist|radius", "q": "k", "angle": "theta", "g": "rdf|gr|gofr"}
_TENFOLD = (6, 16)  # peaks whose positions differ by such a factor suggest Å against nm
_LARGEST_ERROR = 0.5  # a column that is typically above this share of the curve is no error


def measured_like(
    given: Any,
    name: str,
    result: xr.Dataset,
    kind: Kind,
    columns: Sequence[str | int] | None,
    unit: str | None,
) -> xr.Dataset:
    """Return the curve and any error under the kind's names. It has labels if its headings do."""
    axis, main = str(kind.axis), kind.curves[0]
    table = table_of(given, name, axis, main, kind.label)
    labels = [str(own) for own in np.ravel(result.coords.get(kind.label, []))]
    x_place, curves = (
        _guessed(table, name, axis, main, labels, kind.comparison.reversible)
        if columns is None
        else _chosen(table, name, axis, main, columns)
    )
    places = [x_place, *(place for own in curves.values() for place in own)]
    values = dict(zip(places, table.read(places), strict=True))
    shown = listing(table.headings[i] or i + 1 for i in places)
    LOG.info(f"{name}: read the columns {shown}")
    parts = []
    for own in curves.values():
        rows = complete_rows(np.array([values[i] for i in (x_place, *own)]), name)
        is_guess = columns is None and len(rows) == 3 and not table.headings[own[1]]
        _check(rows, name, axis, is_guess, kind.panel(main).bars or columns is not None)
        if is_guess and not isinstance(given, tuple):
            LOG.warning(f"the third column of {name} is taken for the standard error of {main}")
        errors = rows[2] if len(rows) == 3 else np.zeros(rows.shape[1])
        part = xr.Dataset({main: (axis, rows[1]), f"{main}_err": (axis, errors)}, {axis: rows[0]})
        parts.append(part.sortby(axis))
    measured = parts[0]
    if None not in curves:
        measured = xr.concat(parts, str(kind.label), join="outer")
        measured = measured.assign_coords({kind.label: np.array(list(curves), object)})
    x_words = f"{table.headings[x_place]} {table.x_label}"
    y_words = f"{table.headings[places[1]]} {table.y_label}"
    return _with_units(measured, name, result, kind, unit, x_words, y_words)


def _chosen(
    table: Table, name: str, axis: str, main: str, columns: Sequence[str | int]
) -> tuple[int, dict[str | None, list[int]]]:
    """Find the columns that the user gave by their headings, or by their numbers from 1."""
    if isinstance(columns, str) or len(columns) not in (2, 3):
        raise DaskRDFError(f"columns must name two or three: {axis}, {main} and perhaps its error")
    places, folded = [], [heading.casefold() for heading in table.headings]
    for column in map(str, columns):
        if column.isdecimal() and 1 <= int(column) <= len(folded):
            places.append(int(column) - 1)
        elif table.headings.count(column) == 1:
            places.append(table.headings.index(column))
        elif folded.count(column.casefold()) == 1:
            places.append(folded.index(column.casefold()))
        else:
            raise DaskRDFError(
                f"{name} has no single column {column!r}; choose from {_listed(table)}"
            )
    if len(set(places)) < len(places):
        raise DaskRDFError("columns names one column twice; give each once")
    return places[0], {None: places[1:]}


def _guessed(
    table: Table, name: str, axis: str, main: str, labels: list[str], reversible: bool
) -> tuple[int, dict[str | None, list[int]]]:
    """Return the place of the axis, and for each label those of its curve and of any error."""
    headings = dict(enumerate(table.headings))
    x_place = next((i for i, own in headings.items() if _is_named(own, axis)), 0)
    if (exact := {main, f"{main}_err"}) <= set(table.headings):  # as a result names them
        return x_place, {None: [table.headings.index(own) for own in sorted(exact)]}
    rest = {
        i: own
        for i, own in headings.items()
        if i != x_place and not Q_ERROR.match(own) and (own or i > x_place)
    }
    errors = [i for i, own in rest.items() if _ERROR.search(own)]
    values = [i for i in rest if i not in errors]

    def with_error(place: int, candidates: list[int]) -> list[int]:
        named = [i for i in candidates if _is_named(rest[i], main)]
        following = [i for i in errors if i == place + 1 and not _label_in(rest[i], labels, True)]
        return [place, *(named or candidates or following)[:1]]

    by_label: dict[str | None, list[int]] = {}
    subjects = {i: _label_in(own, labels, reversible) for i, own in rest.items()}
    for label in dict.fromkeys(subjects[i] for i in values if subjects[i]):
        own = [i for i in values if subjects[i] == label]
        own = own if len(own) == 1 else [i for i in own if _is_named(rest[i], main)]
        if len(own) == 1:
            by_label[label] = with_error(own[0], [i for i in errors if subjects[i] == label])
    if by_label:
        return x_place, by_label
    named = [i for i in values if _is_named(rest[i], main)]
    if len(rest) == 2 and len(values) == 2 and not rest[values[1]]:
        return x_place, {None: values}
    if len(own := named or values) == 1 and all(rest[i] for i in values if i != own[0]):
        if re.search(r"[^\W_]-[^\W\d_]", rest[own[0]]) and len(labels) > 0:
            LOG.warning(f"the column {rest[own[0]]!r} of {name} is taken for {listing(labels)}")
        own_errors = [i for i in errors if len(values) == 1 or _is_named(rest[i], main)]
        return x_place, {None: with_error(own[0], own_errors)}
    raise DaskRDFError(
        f"{name} has the columns {_listed(table)}; say which are {axis}, {main} and any error "
        "with columns (--columns)"
    )


def _listed(table: Table) -> str:
    return listing(heading or i for i, heading in enumerate(table.headings, 1))


def _is_named(heading: str, name: str) -> bool:
    names = "|".join(filter(None, [re.escape(name).replace("_", "[_ ]"), _OTHER_NAMES.get(name)]))
    return bool(re.match(rf"\s*(?i:{names})(?![a-z])", heading))


def _label_in(heading: str, labels: list[str], reversible: bool) -> str | None:
    """Return the label that a heading such as O-H, g(h-o) or g_OH names, if there is just one."""
    for flags in (re.NOFLAG, re.IGNORECASE):
        for step in (1, -1) if reversible else (1,):
            forms = {own: "[-–_ ]?".join(map(re.escape, own.split("-")[::step])) for own in labels}
            found = [
                own
                for own, form in forms.items()
                if re.search(rf"(^g|^|[^\w-]|_){form}($|[^\w-]|_)", heading, flags)
            ]
            if len(found) == 1:
                return found[0]
    return None


def _check(rows: np.ndarray, name: str, axis: str, is_guess: bool, may_count: bool) -> None:
    """Refuse columns that cannot be an axis, a curve and its error."""
    remedy = "choose the columns with columns (--columns)"
    if rows.shape[1] < 2 or np.unique(rows[0]).size < rows.shape[1]:
        raise DaskRDFError(
            f"{name} needs two or more values of {axis}, each once; mend it, or {remedy}"
        )
    counts_rows = rows[0, 0] in (0, 1) and (np.diff(rows[0]) == 1).all()
    if counts_rows and not may_count and (np.diff(rows[1]) > 0).all():
        raise DaskRDFError(f"the first column of {name} numbers its rows; {remedy}")
    if (rows[2:] < 0).any():
        raise DaskRDFError(f"the errors of {name} have negative values; {remedy}")
    if is_guess and np.median(rows[2]) > _LARGEST_ERROR * np.quantile(np.abs(rows[1]), 0.75):
        raise DaskRDFError(
            f"the third column of {name} is too large for an error, and may be another curve or a "
            f"coordination number; {remedy}"
        )


def _with_units(
    measured: xr.Dataset,
    name: str,
    result: xr.Dataset,
    kind: Kind,
    unit: str | None,
    x_words: str,
    y_words: str,
) -> xr.Dataset:
    """Set the units that the user or the headings state, and otherwise those of the result."""
    axis, main = str(kind.axis), kind.curves[0]
    x_unit, y_unit = result[axis].attrs.get("units", ""), result[main].attrs.get("units")
    stated = unit_in(x_words if unit is None else unit, x_unit or None)
    if unit is not None and stated is None and factor_between(unit, x_unit) != 1:
        raise DaskRDFError(
            f"unit={unit!r} cannot be converted to {x_unit or 'that of the result'}; give the "
            f"unit of the measured {axis}, such as nm, or leave it out"
        )
    base = base_of(x_unit)
    if stated is None and unit is None and base in LENGTHS:
        LOG.info(f"{name} states no unit, so its {axis} is taken to be in {x_unit}")
        _check_scale(measured, name, result, axis, main)
    if own := (x_unit.replace(base, stated or base) if x_unit else stated):
        measured[axis].attrs["units"] = own
    if y_unit is not None and base_of(y_unit) == base:  # a density along the axis
        measured[main].attrs["units"] = y_unit.replace(base, stated or base)
    elif y_unit is not None:
        energy = unit_in(y_words, y_unit)
        if energy is None and kind.panel(main).scale.is_energy:
            warn(
                f"{name} states no unit of energy, so it is taken to be {y_unit}. The comparison "
                "is wrong if it is not; convert the values first"
            )
        measured[main].attrs["units"] = energy or y_unit
    return measured


def _check_scale(measured: xr.Dataset, name: str, result: xr.Dataset, axis: str, main: str) -> None:
    """Refuse a curve with no unit whose highest point and range both suggest another unit."""
    if axis not in result.dims:
        return

    def landmarks(curves: xr.Dataset) -> np.ndarray:
        top = curves[main].fillna(-np.inf).idxmax(axis).median()
        return np.abs([float(top), float(curves[axis].max())])

    own, other = landmarks(measured), landmarks(result)
    for small, large in ((own, other), (other, own)):
        peaks_apart = _TENFOLD[0] * small[0] < large[0] < _TENFOLD[1] * small[0]
        if peaks_apart and large[1] > 2 * small[1]:
            raise DaskRDFError(
                f"{name} states no unit, and peaks at {axis} = {own[0]:.3g} where the result peaks "
                f"at {other[0]:.3g} {result[axis].attrs['units']}; give its unit (unit, --unit)"
            )
