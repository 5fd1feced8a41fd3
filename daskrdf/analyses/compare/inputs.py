"""Open the two things that are compared: results, saved results, stores or a measurement."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...counts.normalisation import NORMALISATIONS
from ...errors import DaskRDFError, listing
from ...pipeline.results.fits import checked
from ...pipeline.results.kind import Kind
from ...pipeline.results.saved import FORMAT, read_result
from ...planning.runs import is_store
from ..registry import kind_of

_RUN_DIMS = ("run", "window")


class Side(NamedTuple):
    """One of the two things that are compared."""

    name: str
    data: Any  # a Dataset; or a measurement as it was given, until it is read
    is_result: bool
    is_saved: bool = False  # it comes from a file, so the user has not just seen its warnings


def open_sides(
    a: Any, b: Any, runs: Sequence[Any] | None, names: Sequence[str] | None
) -> tuple[list[Side], Kind]:
    """Return both sides with their runs selected, and the kind of result that they are."""
    for keyword, two in {"runs": runs, "names": names}.items():
        if two is not None and (np.ndim(np.array(two, object)) != 1 or len(two) != 2):
            raise DaskRDFError(
                f"{keyword} must be two values, one for each side; give a list of two"
            )
    sides = [_opened(given, name) for given, name in zip((a, b), "ab", strict=True)]
    sides = [_fitted(side, other) for side, other in zip(sides, sides[::-1], strict=True)]
    results = [side for side in sides if side.is_result]
    if not results:
        raise DaskRDFError(
            "there is no result of daskrdf to compare; give at least one result, saved result or "
            "store. A trajectory must go through rdf first"
        )
    kind = _common_kind(results)
    if b is None:
        sides[1], runs = sides[0], _only_two(sides[0].data, kind) if runs is None else runs
    if runs is not None:
        if not any(_run_dim(side.data, kind) for side in results):
            raise DaskRDFError("neither side is a batch or has windows; leave out runs (--runs)")
        sides = [_selected(side, run, kind) for side, run in zip(sides, runs, strict=True)]
    words = _names(sides) if names is None else map(str, names)
    return [side._replace(name=name) for side, name in zip(sides, words, strict=True)], kind


def _opened(given: Any, name: str) -> Side:
    if isinstance(given, str | os.PathLike):
        saved = read_result(Path(given))
        if saved is not None:
            return Side(os.fspath(given), checked(saved), True, True)
        return Side(os.fspath(given), given, False)
    if isinstance(given, xr.Dataset) and given.attrs.get("format") == FORMAT:
        return Side(name, checked(given), True)
    return Side(name, given, False)


def _fitted(side: Side, other: Side) -> Side:
    """Turn a store into g(r), with the other result's normalisation."""
    attrs = side.data.attrs if isinstance(side.data, xr.Dataset) else {}
    if side.is_result or not (
        is_store(side.data) or str(attrs.get("format")).startswith("daskrdf")
    ):
        return side
    from ..rdf.api import rdf

    is_n2 = other.is_result and other.data.attrs.get("normalisation") == NORMALISATIONS["n2"]
    is_n2 = is_n2 and other.data.attrs.get("within", "none") == "none"
    return Side(side.name, rdf(side.data, normalisation="n2" if is_n2 else "eligible"), True)


def _common_kind(results: list[Side]) -> Kind:
    kind, other = (kind_of(side.data) for side in (results[0], results[-1]))
    if kind.name != other.name:
        raise DaskRDFError(
            f"a result of {kind.name} cannot be compared with one of {other.name}; give two of one "
            "kind. A store counts as a result of rdf"
        )
    if kind.axis is None or kind.adapt is not None:
        raise DaskRDFError(
            f"a result of {kind.name} has no curve to compare; compare the results that it was "
            "made from"
        )
    for side in results:
        needed = (kind.curves[0], f"{kind.curves[0]}_err", kind.axis)
        if missing := [name for name in needed if name not in side.data.variables]:
            raise DaskRDFError(f"{side.name} lacks {listing(missing)}; keep all its variables")
    return kind


def _run_dim(result: xr.Dataset, kind: Kind) -> str | None:
    return next((dim for dim in _RUN_DIMS if dim in result[kind.curves[0]].dims), None)


def _only_two(result: xr.Dataset, kind: Kind) -> list[Any]:
    """Return the labels of a result's two runs or two parts."""
    if (dim := _run_dim(result, kind)) is None:
        raise DaskRDFError("there is only one curve; give a second thing to compare it with")
    if result.sizes[dim] != 2:
        raise DaskRDFError(
            f"the result has the {dim}s {listing(result[dim].values)}; choose two with runs "
            "(--runs), or give a second thing to compare each with"
        )
    return list(result[dim].values)


def _selected(side: Side, run: Any, kind: Kind) -> Side:
    if not side.is_result or (dim := _run_dim(side.data, kind)) is None:
        return side
    labels = [str(label) for label in side.data[dim].values]
    if str(run) not in labels:
        raise DaskRDFError(f"{side.name} has no {dim} {run!r}; choose from {listing(labels)}")
    return side._replace(data=side.data.isel({dim: labels.index(str(run))}))


def _names(sides: list[Side]) -> list[str]:
    """Name each side by its file, and by the run and the part at which it is selected."""
    names = []
    for side, letter in zip(sides, "ab", strict=True):
        coords = side.data.coords if side.is_result else {}
        words = [] if side.name in ("a", "b") or sides[0].name == sides[1].name else [side.name]
        for dim in _RUN_DIMS:
            if dim in coords and coords[dim].ndim == 0:
                value = coords[dim].values[()]
                words.append(value if isinstance(value, str) else f"{dim} {value}")
        names.append(", ".join(words) or letter)
    return names if names[0] != names[1] else ["a", "b"]
