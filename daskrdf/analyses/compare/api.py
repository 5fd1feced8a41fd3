"""`compare`: whether two curves differ by more than their errors, where, and by how much."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from ...errors import DaskRDFError, warn
from ...pipeline.results.fits import loaded
from ...pipeline.results.kind import Kind
from ...pipeline.results.variables import WARNINGS
from .assembly import Pairing
from .inputs import Side, open_sides
from .matching import Match, matches_of
from .measurement import measured_like

_LEVELS = (1e-6, 0.5)


def compare(
    a: Any,
    b: Any = None,
    *,
    pairs: Iterable[str] | Mapping[str, str] | None = None,
    runs: Sequence[Any] | None = None,
    span: Sequence[float | None] | None = None,
    level: float = 0.05,
    names: Sequence[str] | None = None,
    columns: Sequence[str | int] | None = None,
    unit: str | None = None,
) -> xr.Dataset:
    """Test whether two curves differ by more than their errors, and find where.

    The difference a − b gets a simultaneous confidence band: one that holds for the whole curve at
    once, and not only at each point by itself. The band leaves out 0 somewhere exactly if
    ``p_value`` is below ``level``. The two curves must come from separate frames. Their grids,
    cut-offs and units may differ.

    Parameters
    ----------
    a : xarray.Dataset, path or table
        A result, whole or selected; the path of a saved result; or a store, which goes through
        `rdf` first. Each run of a batch is compared with the other side.
    b : xarray.Dataset, path or table, optional
        The same, and of the same kind of analysis. Either side may instead be a measured curve,
        with or without standard errors: a text file, a DataFrame, a DataArray, or arrays such as
        ``(r, g, g_err)``. Without ``b``, two runs or windows of ``a`` are compared with each other.
    pairs : list of str or dict, optional
        The pairs or triples to compare. A dict matches those of ``a`` with those of ``b``, as in
        ``{"O-O": "OW-OW"}``. Default: all that both have, whatever their order and case.
    runs : list of two labels, optional
        The run, or else the window, to take from each side, as in ``["cold", "hot"]``.
    span : (float, float), optional
        The lowest and the highest r to compare, or other coordinate, in the unit of the first
        result. Choose it before you look at the difference. Default: all that both curves cover.
    level : float, default 0.05
        The significance level: the accepted chance of finding a difference where there is none.
    names : list of two str, optional
        What the verdict and the figure call the two sides.
    columns : list of str or int, optional
        The columns of a measured curve that hold r, the values and perhaps their errors, by heading
        or by number from 1. Default: recognised from the headings, or else in that order.
    unit : str, optional
        The unit of a measured curve's r: Å, nm, pm, bohr or µm, or ° or rad for an angle. Default:
        the one in its heading, or else the result's.

    Returns
    -------
    xarray.Dataset
        Already computed, on the axis and in the units of the first result.

        - ``verdict``, ``overall_p_value``: the answer for all pairs together, as a sentence and as
          a number.
        - ``p_value``: for each pair, the chance that noise alone gives so clear a difference.
          ``differs`` is the decision, after Holm's correction for the number of pairs.
        - ``distance``: the size of the difference, Σ|a − b| / (Σ|a| + Σ|b|), or for a free energy
          the mean of |a − b|. ``distance_floor`` is what noise alone gives.
        - ``difference``, ``difference_err``: a − b and its standard error at each point. Its band
          runs from ``difference_lower`` to ``difference_upper``, and ``differs_at`` marks where
          that leaves out 0.

    Notes
    -----
    Results of `rdf`, `density`, `angles`, `neighbours`, `profile`, `umbrella`, `structure_factor`
    and `scattering` can be compared, each by its main curve. A store goes through `rdf` with the
    defaults and the other side's ``normalisation``.

    In a measured curve, headings such as ``r (nm)``, ``g``, ``error``, ``O-H`` or ``g_OH`` are
    understood, and so are the axis labels of an ``.xvg`` file. Three columns without headings are
    r, g and its standard error. If the columns are in doubt, an error asks for ``columns``. A curve
    that states no unit, and seems to be in nm while the result is in Å, is refused.

    Examples
    --------
    >>> import numpy as np
    >>> import daskrdf
    >>> rng = np.random.default_rng(0)
    >>> narrow = daskrdf.density(rng.normal(0, 1.0, 10_000))
    >>> wide = daskrdf.density(rng.normal(0, 1.2, 10_000))
    >>> daskrdf.compare(narrow, wide).differs.item()
    True
    """
    if not (isinstance(level, Real) and _LEVELS[0] <= float(level) <= _LEVELS[1]):
        raise DaskRDFError(
            f"level cannot be {level!r}; give the chance of a false alarm, such as 0.05, from "
            f"{_LEVELS[0]:g} to {_LEVELS[1]:g}"
        )
    ends = _checked_span(span)
    sides, kind = open_sides(a, b, runs, names)
    for i, side in enumerate(sides):
        if not side.is_result:
            sides[1 - i] = other = _in_memory(sides[1 - i], kind)
            name = "the measured curve" if side.name in ("a", "b") else side.name
            measured = measured_like(side.data, name, other.data, kind, columns, unit)
            sides[i] = side._replace(data=measured, name=side.name if names else name)
            break
    else:
        if columns is not None or unit is not None:
            raise DaskRDFError("columns and unit describe a measured curve; leave them out here")
    matches = matches_of(sides[0], sides[1], kind, pairs)
    sides, matches = _narrowed(sides, matches, kind)
    result, messages = Pairing(sides[0], sides[1], kind, matches, ends, float(level)).compared()
    for message in messages:
        warn(message)
    for side in sides:
        for message in _own_warnings(side):
            messages.append(f"{side.name}: {message}")
            if side.is_saved:
                warn(messages[-1])
    text = np.array("\n".join(messages), WARNINGS.dtype)
    return result.assign(warnings=((), text, WARNINGS.attrs({})))


def _checked_span(span: Any) -> tuple[float, float]:
    try:
        low, high = (None, None) if span is None else span
        ends = -np.inf if low is None else float(low), np.inf if high is None else float(high)
    except (TypeError, ValueError):
        ends = np.nan, np.nan
    if not ends[0] < ends[1]:
        raise DaskRDFError(f"span cannot be {span!r}; give a lower and a higher end, as in (2, 6)")
    return ends


def _in_memory(side: Side, kind: Kind) -> Side:
    """Compute a result. If it is selected at one point, that becomes its axis."""
    if not side.is_result:
        return side
    data, axis = loaded(side.data), str(kind.axis)
    if axis not in data.dims:
        along = [name for name, variable in kind.variables.items() if "x" in variable.dims]
        along += [f"{kind.curves[0]}_replicates"]
        point, data = data[axis], data.drop_vars(axis)
        data = data.assign({n: data[n].expand_dims(axis, -1) for n in along if n in data})
        data = data.assign_coords({axis: (axis, [point.item()], point.attrs)})
    return side._replace(data=data)


def _narrowed(
    sides: list[Side], matches: list[Match], kind: Kind
) -> tuple[list[Side], list[Match]]:
    """Compute only the curves that are compared, and renumber the matches to suit."""
    narrowed, places = [], []
    for i, side in enumerate(sides):
        own = [match.places[i] for match in matches]
        if None not in own:
            used = list(dict.fromkeys(own))
            side = side._replace(data=side.data.isel({kind.label: used}))
            own = [used.index(place) for place in own]
        narrowed.append(_in_memory(side, kind))
        places.append(own)
    return narrowed, [Match(m.label, (i, j)) for m, i, j in zip(matches, *places, strict=True)]


def _own_warnings(side: Side) -> list[str]:
    """Return the warnings that one side's result holds, since they apply to the test too."""
    texts = [text for name in ("warnings", "error") for text in np.ravel(side.data.get(name, []))]
    return list(dict.fromkeys(line for text in texts for line in str(text).splitlines()))
