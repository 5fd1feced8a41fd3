"""Check the windows and options of `umbrella`, and count the windows in two passes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...counts.blocks import MOST_BLOCKS
from ...counts.value_counts import Sketch
from ...errors import LOG, DaskRDFError, warn
from ...estimators.arrays import running_sum
from ...limits import VALUES, WINDOWS
from ...options import AUTO
from ...pipeline.clock import Clock
from ...pipeline.values import GRID_POINTS, as_labelled, as_rows
from ...planning.checks import checked_discard, one_of, points, positive
from ...uncertainty.equilibration import Verdict, worst
from ...units import KJ_PER_MOL, Energy
from .counts import Bias, Windows, connected, lattice
from .errors import N_GROUPS
from .free_energy import JACOBIANS, Coordinate
from .inputs.match import Given, are_files, read_windows
from .inputs.restraints import Restraint
from .settling import common_start
from .tasks import count_windows, sketch_windows, watch_windows

_TAIL_COUNTS = 3  # the discounted points at each end that the default grid leaves out
# A point is a stray if it is this far from every window, in spans of the window's central 98 %.
_STRAY_SPANS = 10


class UmbrellaOptions(NamedTuple):
    """The keywords of `umbrella`, not yet checked."""

    centres: Any
    springs: Any
    bias: Any
    temperature: float | None
    energy_unit: str | None
    spring_unit: str | None
    period: float | None
    jacobian: str | None
    zero: Any
    discard: Any
    column: str | None


class Plan(NamedTuple):
    """The counted windows, what their source stated, the result's energy unit, and its grid."""

    windows: Windows
    given: Given
    energy: Energy
    x: np.ndarray
    discarded: "Discarded"


class Discarded(NamedTuple):
    """The points and the time that are left out at the start of each window."""

    points: list[int]
    times: list[float]
    unit: str | None
    verdict: Verdict


def plan_umbrella(source: Any, x: Any, options: UmbrellaOptions) -> Plan:
    """Read, check and count the windows. The counting runs now, and only the fit is lazy."""
    shape = "none" if options.jacobian is None else one_of("jacobian", options.jacobian, JACOBIANS)
    grid, zero = None if x is None else points("x", x), _zero(options.zero)
    stated = {
        name: positive(name, value)
        for name in ("temperature", "period")
        if (value := getattr(options, name)) is not None
    }
    discard = checked_discard(options.discard) or 0.0
    source = list(source) if isinstance(source, Iterator) else source
    if are_files(source):
        reduced = options.energy_unit == "reduced"
        sure = 0.0 if discard == AUTO else discard  # the time that is sure to be left out
        given = read_windows(source, options.column, options.spring_unit, reduced, sure, **stated)
    elif options.column is not None:
        raise DaskRDFError("column is for files; leave it out")
    else:
        given = _from_arrays(source)._replace(spring_unit=options.spring_unit, **stated)  # type: ignore[arg-type]
    WINDOWS.check(len(given.names), "there are")
    VALUES.check(
        (GRID_POINTS if grid is None else grid.size) * len(given.names), "the result would have"
    )
    if shape != "none" and given.period is not None:
        raise DaskRDFError(
            "jacobian is for a distance, and a periodic coordinate cannot be one; leave out "
            "jacobian or period"
        )
    given, energy = _with_springs(given, options), _energy(given, options.energy_unit)
    if given.jacobian and options.jacobian is None:
        LOG.warning(
            f"{given.label} is a distance, and its free energy keeps the volume of the shells, "
            f"which rdf takes out. For a PMF like that of rdf give jacobian={given.jacobian!r} "
            "(--jacobian); 'none' keeps it without this note"
        )
    kt = energy.kt if given.spring_unit is None else _kt(given.temperature, given.spring_unit)
    biases = _biases(given, options.bias, kt)

    discarded = _discarded(given, discard)
    kept = zip(given.values, discarded.points, strict=True)
    rows = [as_rows(values[first:].data, None) for values, first in kept]
    sketches = sketch_windows(rows)
    for name, sketch in zip(given.names, sketches, strict=True):
        _check_values(name, sketch, shape)
    if given.period is None:
        _check_seam(given.names, sketches)
        _check_strays(given.names, sketches)
    edges = lattice(sketches, given.period)
    counted = count_windows(rows, sketches, edges, given.period)
    coordinate = Coordinate(given.period, shape, zero)
    windows = connected(given.names, counted, edges, biases, coordinate)
    cut_share = max(n / (n + row.size) for n, row in zip(discarded.points, rows, strict=True))
    windows = replace(windows, verdict=discarded.verdict, cut_share=cut_share)
    sampled = f"{windows.edges[0]:.4g} to {windows.edges[-1]:.4g}"
    if zero and np.isnan(coordinate.within(coordinate.zero_points(), windows.edges)).any():
        raise DaskRDFError(f"zero is outside what the windows sample; choose it from {sampled}")
    grid = _default_grid(windows) if grid is None else grid
    if np.isnan(coordinate.within(grid, windows.edges)).all():
        raise DaskRDFError(f"x is outside what the windows sample, {sampled}; check its unit")
    return Plan(windows, given, energy, grid, discarded)


def _from_arrays(source: Any) -> Given:
    try:
        values = [as_labelled("each window", window) for window in source]
    except TypeError:
        values = []
    if not values or any(window.ndim != 1 for window in values):
        raise DaskRDFError(
            "give the windows as a list with an array of points for each, or as files"
        )
    first = values[0]
    label = str(first.attrs.get("long_name", first.name or "x"))
    names = [f"window {k}" for k in range(len(values))]
    return Given(names, values, None, label, first.attrs.get("units"))


def _with_springs(given: Given, options: UmbrellaOptions) -> Given:
    """Add the restraints that the options ``centres`` and ``springs`` describe, if any."""
    centres, springs, n = options.centres, options.springs, len(given.names)
    if centres is None and springs is None:
        if given.restraints is None and options.bias is None:
            raise DaskRDFError(
                "the windows' biases are not known; give centres and springs (--centres, "
                "--springs), or the input file of each run"
            )
        return given
    if given.restraints is not None:
        raise DaskRDFError("the files give the centres and springs; leave those options out")
    if centres is None or springs is None:
        raise DaskRDFError("give both centres and springs (--centres, --springs)")
    centres, springs = points("centres", centres), points("springs", springs)
    if centres.size != n or springs.size not in (1, n):
        raise DaskRDFError(
            f"there are {n} windows, {centres.size} centres and {springs.size} springs; give a "
            "centre for each, and a spring for each or one for all"
        )
    if springs.min() < 0:
        raise DaskRDFError(f"a spring is {springs.min():g}; give 0 or more")
    pairs = zip(centres.tolist(), np.broadcast_to(springs, n).tolist(), strict=True)
    return given._replace(restraints=[Restraint(*pair) for pair in pairs])


def _energy(given: Given, unit: str | None) -> Energy:
    """Return the result's energy unit.

    The temperature is in K or reduced, for the result and for the springs alike.
    """
    reduced = given.spring_unit == "reduced"
    if unit == "reduced" and given.spring_unit in KJ_PER_MOL:
        raise DaskRDFError(
            f"the springs are in {given.spring_unit}, so the energies cannot be reduced; if the "
            "run was in reduced units, give spring_unit='reduced' (--spring-unit)"
        )
    return Energy.of(given.temperature, unit, reduced)


def _kt(temperature: float | None, unit: str) -> float:
    """Return kT in the springs' unit. An error is reworded to name `spring_unit`."""
    try:
        return Energy.of(temperature, unit).kt
    except DaskRDFError as error:
        message = str(error).replace("energy_unit", "spring_unit").replace("energies", "springs")
        raise DaskRDFError(
            message.replace("or use kT", "as temperature or --temperature")
        ) from None


def _biases(given: Given, functions: Any, kt: float) -> list[Bias]:
    """Return each window's bias in kT: its restraint plus the user's function."""
    n = len(given.names)
    functions = [None] * n if functions is None else functions
    if (
        not isinstance(functions, Sequence)
        or len(functions) != n
        or not all(function is None or callable(function) for function in functions)
    ):
        raise DaskRDFError(f"bias must be a list of {n} functions of x, with None for no bias")

    def bias_of(name: str, restraint: Restraint, function: Callable[..., Any] | None) -> Bias:
        def bias(x: np.ndarray) -> np.ndarray:
            total = restraint.energy(x, given.period) + (function(x.copy()) if function else 0)
            if total.shape != x.shape or not (total > -np.inf).all():
                raise DaskRDFError(
                    f"the bias of {name} must give a number, or +inf, for each of an array of x "
                    f"from {x.min():.4g} to {x.max():.4g}"
                )
            return total / kt

        return bias

    restraints = given.restraints or [Restraint(0, 0)] * n
    return [bias_of(*parts) for parts in zip(given.names, restraints, functions, strict=True)]


def _discarded(given: Given, discard: float | str) -> Discarded:
    """Find the first point that each window keeps. Time is its coordinate, if it has one."""
    clocks, verdict = [Clock.of_series(values) for values in given.values], Verdict.UNCHECKED
    time = discard if isinstance(discard, float) else 0.0
    firsts = []
    for name, clock in zip(given.names, clocks, strict=True):
        firsts.append(clock.first_after(time, name) if time else 0)
        if (n_left := clock.n - firsts[-1]) < N_GROUPS:
            left = f"{n_left} points after those discarded" if time else f"{n_left} points"
            raise DaskRDFError(f"{name} has {left}; a window needs {N_GROUPS} or more")
    if discard == AUTO:
        rows = [as_rows(values.data, None) for values in given.values]
        sketches, n_blocks = sketch_windows(rows), min(MOST_BLOCKS, *(row.size for row in rows))
        for name, sketch in zip(given.names, sketches, strict=True):
            _check_values(name, sketch, "none")
        start, verdict, *_ = common_start(watch_windows(rows, sketches, given.period, n_blocks))
        wanted = [-(-start * clock.n // n_blocks) for clock in clocks]
        firsts = [min(n, clock.n - N_GROUPS) for n, clock in zip(wanted, clocks, strict=True)]
        if firsts != wanted:
            verdict = worst([verdict, Verdict.TOO_SHORT])
    times = [clock.elapsed(np.array([n]))[0] for clock, n in zip(clocks, firsts, strict=True)]
    return Discarded(firsts, times, clocks[0].unit, verdict)


def _check_values(name: str, sketch: Sketch, shape: str) -> None:
    if sketch.problem or sketch.n_missing:
        problem = sketch.problem or f"point {sketch.first_missing} is missing or NaN"
        raise DaskRDFError(f"in {name}, {problem}; give finite values")
    if sketch.least == sketch.greatest:
        raise DaskRDFError(
            f"{name} never moves from {sketch.least:g}; umbrella sampling needs a restraint, not a "
            "constraint"
        )
    if shape != "none" and sketch.least < 0:
        raise DaskRDFError(
            f"{name} reaches {sketch.least:g}, so it cannot be a distance; leave out jacobian"
        )


def _check_seam(names: list[str], sketches: list[Sketch]) -> None:
    """Warn of a window that lies at both ends of an angle's range, and not between them."""
    for name, sketch in zip(names, sketches, strict=True):
        span, middle = sketch.greatest - sketch.least, (sketch.greatest + sketch.least) / 2
        period = next((p for p in (360, 2 * np.pi) if 0.95 * p < span <= 1.001 * p), None)
        if period and (np.abs(sketch.subsample - middle) > span / 8).all():
            warn(
                f"{name} jumps between {sketch.least:.4g} and {sketch.greatest:.4g}, as an angle "
                f"does. If it is one, the result is wrong without period={period:.7g} (--period)"
            )
            return


def _check_strays(names: list[str], sketches: list[Sketch]) -> None:
    """Refuse a point far beyond all windows, whose unbiased weight would swamp all the others."""
    low, high = np.array([np.quantile(sketch.subsample, [0.01, 0.99]) for sketch in sketches]).T
    least, greatest = (
        (low - _STRAY_SPANS * (high - low)).min(),
        (high + _STRAY_SPANS * (high - low)).max(),
    )
    for name, sketch in zip(names, sketches, strict=True):
        if sketch.least < least or sketch.greatest > greatest:
            stray = sketch.least if sketch.least < least else sketch.greatest
            raise DaskRDFError(
                f"{name} has a point at {stray:g}, far from all windows; remove it or, if it is at "
                "the start, use discard (--discard)"
            )


def _zero(zero: Any) -> tuple[float, float] | None:
    if zero is None:
        return None
    ends = points("zero", zero)
    if ends.size > 2 or ends[0] > ends[-1]:
        raise DaskRDFError(f"zero is {zero!r}; give a point, or a lower and an upper end")
    return float(ends[0]), float(ends[-1])


def _default_grid(windows: Windows) -> np.ndarray:
    below = running_sum(windows.sample().counts)
    margin = min(_TAIL_COUNTS, below[-1] / 100)
    ends = np.interp([margin, below[-1] - margin], below, windows.edges)
    low, high = windows.edges[[0, -1]] if windows.closed else ends
    return np.linspace(low, high, GRID_POINTS)
