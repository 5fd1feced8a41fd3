"""Check the options of `angles` and `neighbours`, open their runs, and find the cut-offs."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import LOG, DaskRDFError, listing, silenced, warn
from ...estimators.histogram import bins_around
from ...estimators.rounding import grid_step
from ...estimators.sample import FitOptions
from ...limits import GRID
from ...particles.finders.distances import Distances
from ...particles.finders.finder import NeighbourFinder
from ...particles.finders.scan import Scan, evenly_spaced
from ...pipeline.dask.builder import Failure
from ...pipeline.runs import Run
from ...planning.batch import as_batch, has_own_options, open_runs
from ...planning.checks import fit_options, points, positive, whole_number
from ...planning.options import SearchOptions
from ...planning.runs import is_stored, run_of_values
from ...planning.scan import plan_scan
from ...planning.study import Division, study_of
from ...units import convert
from ..rdf.analysis import plan_rdf
from .analysis import Angles, Neighbours, ShellRun
from .around import MOST_NEIGHBOURS
from .cut_offs import ShellRequest
from .finder import ANGLES, NUMBERS, ShellFinder, arms_of
from .first_minima import first_minima

_SPACING = 0.25  # the spacing of the default grid, in degrees
_PROBES = 5  # the frames in which neighbours are counted to choose the default n_max
# Coordinates on a grid whose step lies between these shares of the cut-off were rounded. A finer
# step does no harm, and a coarser one is a crystal's own lattice.
_COARSE, _CRYSTAL = 0.02, 0.2
# The cost of finding one centre's neighbours, in pairs that the search counts in that time. It only
# sizes the tasks and the estimate of the time.
_A_CENTRE = 250


def plan_angles(
    source: Any,
    triples: Any,
    angle: Any,
    spacing: float | None,
    method: str,
    method_options: Mapping[str, Any],
    **shared: Any,
) -> Angles:
    options, x = fit_options(method, method_options), _angle_grid(angle, spacing)
    options = replace(options, bins=bins_around(x, 0, 180))
    step = np.inf if angle is None else _SPACING
    return Angles(study_of(*_runs(source, "triples", triples, **shared), options, x, step))


def plan_neighbours(source: Any, pairs: Any, n_max: int | None, **others: Any) -> Neighbours:
    n_max = None if n_max is None else whole_number("n_max", n_max, 0)
    runs, division = _runs(source, "pairs", pairs, **others)
    if n_max is None:  # several standard deviations of an ideal gas beyond what was seen
        most = max(run.most for run in runs.values() if isinstance(run, ShellRun))
        n_max = most + 3 + 2 * math.ceil(math.sqrt(most))
    x = np.arange(min(n_max, MOST_NEIGHBOURS) + 1) + 0.5
    return Neighbours(study_of(runs, division, FitOptions("histogram", bins=NUMBERS.edges), x))


def _runs(
    source: Any,
    key: str,
    labels: Any,
    *,
    r_max: Any,
    weights: Any,
    windows: int | None,
    pool: bool,
    n_blocks: int | None,
    **search: Any,
) -> tuple[dict[Any, Run | Failure], Division]:
    """Open the runs, after a pass for the first minima of g if any cut-off is not given.

    ``key`` is the keyword of the ``labels``, which a run of a batch may have for itself.
    """
    division, batch = Division.of(source, windows, n_blocks, pool), as_batch(source)
    described = {
        name: dict(run) if batch is not None and has_own_options(run) else {"source": run}
        for name, run in ({None: source} if batch is None else batch).items()
    }
    for run in described.values():
        _check_positions(run.get("source"))
        run["pairs"] = ShellRequest.of(key, run.pop(key, run.pop("pairs", labels)), r_max)
        run.pop("temperature", None)

    def as_source(change: Any) -> tuple[Any, dict[str, Any]]:
        """Return the source and the options, with ``change`` applied to each run's labels."""
        changed = {
            name: run | {"pairs": change(name, run["pairs"])} for name, run in described.items()
        }
        if batch is None:
            return source, search | {"pairs": changed[None]["pairs"]}
        return changed, search

    def opened(change: Any) -> dict[Any, Run | Failure]:
        given, options = as_source(change)
        return open_runs(given, SearchOptions(**options), weights, None, pool, _open)

    opened_runs = {} if r_max is None else opened(lambda _, wanted: wanted)
    if not opened_runs or any(map(_lacks_cut_offs, opened_runs.values())):
        given, options = as_source(lambda _, wanted: wanted.arms)
        with silenced():
            rdf_study = plan_rdf(given, weights=weights, pool=pool, **options).study
        minima, reach = first_minima(rdf_study), rdf_study.first.r_max
        opened_runs = opened(
            lambda name, wanted: replace(wanted, minima=minima.get(name, {}), reach=reach)
        )
    return opened_runs, division


def _check_positions(source: Any) -> None:
    if isinstance(source, Distances) or is_stored(source):
        raise DaskRDFError(
            "stores and lists of distances do not say which neighbours share a centre; give the "
            "trajectory itself"
        )


def _lacks_cut_offs(run: Run | Failure) -> bool:
    return isinstance(run, ShellRun) and bool(np.isnan(list(run.cut_offs.values())).any())


def _open(source: Any, options: SearchOptions, weights: Any, _: Any) -> Run:
    """Open one source as a `ShellRun`. It stands in for `open_run`, with no temperature."""
    wanted = options.pairs
    assert isinstance(wanted, ShellRequest)
    if options.within or options.reference or options.normal or options.breakdown:
        raise DaskRDFError(
            "within, reference, normal and breakdown belong to g(r), and do not apply to angles "
            "or neighbours; leave them out"
        )
    options = replace(options, pairs=wanted.arms, r_max=wanted.longest, normalised=False)
    scan = plan_scan(source, options)
    assert isinstance(scan.finder, NeighbourFinder)
    names, described = list(scan.finder.query.species), options.run_fields(scan.attrs)
    families = [name for name in options.species or () if name not in names]
    groups = wanted.groups(names, families)
    cut_offs, from_minima = wanted.cut_offs(names, families)
    if from_minima and wanted.minima:
        each = (f"{label} {r:.4g}" for label, r in from_minima.items())
        where = f"in {described['length_units']} for {scan.trajectory.name}"
        LOG.warning(f"cut-offs {where}, from the first minima of g: {listing(each)}")

    native = {arm: convert(r, described["scale"]) for arm, r in cut_offs.items()}
    _check_rounding(scan, min(native.values()))
    finder = ShellFinder(scan.finder, tuple(groups), native)
    centres = scan.finder.particles.search.sizes[0]
    work = _A_CENTRE * centres + scan.expected**2 / np.maximum(centres, 1)
    scan = replace(scan, finder=finder, expected=work)
    numbers = wanted.key == "pairs"
    return ShellRun(
        **vars(run_of_values(scan, options, weights, NUMBERS if numbers else ANGLES)),
        cut_offs={group: [cut_offs[arm] for arm in arms_of(group)] for group in groups},
        most=_most(scan) if numbers and np.isfinite(list(native.values())).all() else 0,
    )


def _check_rounding(scan: Scan, cut_off: float) -> None:
    """Warn of coarsely rounded coordinates.

    Distances show such rounding themselves, but numbers of neighbours cannot.
    """
    first = next(scan.trajectory.read(scan.frames[:1]))
    step = grid_step(first.positions)
    if _COARSE * cut_off < step < _CRYSTAL * cut_off:
        warn(
            f"the coordinates of {scan.trajectory.name} are rounded to steps of "
            f"{step / cut_off:.0%} of the cut-off. That moves some neighbours across the cut-off, "
            "and the error bars do not include this bias; write the trajectory with more digits"
        )


def _most(scan: Scan) -> int:
    """Return the most neighbours that any centre has in a few frames."""
    frames, counts = (
        evenly_spaced(scan.frames, _PROBES),
        np.zeros((len(scan.finder.pairs), NUMBERS.size), np.int64),
    )
    for searched, _ in scan.finder.frames(frames, scan.trajectory.in_memory(frames)):
        searched.count(NUMBERS, counts)
    return int(counts.nonzero()[1].max(initial=0))


def _angle_grid(angle: Any, spacing: float | None) -> np.ndarray:
    if angle is None:
        n = 180 / (_SPACING if spacing is None else positive("spacing", spacing))
        GRID.check(n + 1, "that spacing makes")
        if n < 1:
            raise DaskRDFError(f"spacing is {spacing:g}; give it in degrees, up to 180")
        return np.minimum(np.arange(int(n * (1 + 1e-9)) + 1) * 180 / n, 180)
    if spacing is not None:
        raise DaskRDFError("angle and spacing exclude each other; give one")
    x = points("angle", angle)
    if x.min() < 0 or x.max() > 180:
        raise DaskRDFError(f"angle runs from {x.min():g} to {x.max():g}; give degrees, 0 to 180")
    return x
