"""`Convergence`: follow the curves of a `FrameAnalysis` along their runs.

The function `convergence` and the live page share it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.task_spec import TaskRef

from ..counts.blocks import blocks_for
from ..counts.history import history
from ..counts.pair_counts import PairCounts
from ..counts.regrouping import even_bounds, regrouped
from ..errors import DaskRDFError, silenced
from ..estimators.sample import Sample
from ..pairs.teams import bounds
from ..uncertainty.equilibration import Verdict, worst
from ..uncertainty.forecast import forecast
from ..uncertainty.replicates import fit_sample, replicate
from .curve_variables import CurveOptions, FittedCurve, Request, Values, announce
from .dask.builder import Failure, Graph, one_at_a_time
from .discarding import Cut, cut_task
from .frame_analysis import FrameAnalysis, of_the_runs, subject_labels
from .results.assembly import lazy_variables
from .results.discarded import DISCARDED
from .results.kind import Kind
from .study import CountTasks

DEFAULT_TARGET = 0.01
_POINTS = 32  # by default, the most stretches into which the time is divided
_BINS = 100  # the bins of r in which the stretches are compared
_HALVINGS = 3  # the errors are also measured on halves, quarters and eighths of what is kept
_LEAST_FRAMES = 2  # the shortest piece
_FEW_PAIRS = 10  # where uncorrelated particles have fewer distances, g is hardly known


class _Errors(NamedTuple):
    """What a fit to some counts says of their errors."""

    largest: float
    place: float  # the distance at which the error is largest
    warnings: str
    sample: Sample
    team_factors: np.ndarray  # see `Jackknife.factors`

    def lasting(self, low: float, high: float) -> float:
        """Return the relative error of the counts in a range that only the teams show."""
        if not self.team_factors.size:
            return 0.0
        edges = self.sample.edges[bounds(self.sample.total.size)].clip(low, high)
        counts = np.diff(self.sample.within(edges))
        totals = np.einsum("tb,b->t", self.team_factors, counts) / (counts.sum() or 1)
        return float(np.sqrt(totals.size) * totals.std())


@dataclass(frozen=True, eq=False)
class Convergence:
    """The convergence of an analysis, whose runs must be counted as one part each."""

    analysis: FrameAnalysis
    kind: Kind
    target_error: float
    n_points: int | None = None  # the number of stretches along the time

    def result(self, graph: Graph, tasks: CountTasks) -> xr.Dataset:
        """Return the result, given the tasks that count each run."""
        study, cuts = self.analysis.study, {}
        for name, (counts,) in tasks.items():
            graph.run = str(name) if study.batch else None
            cuts[name] = cut_task(graph, counts)
        labels, rows = self._labels(), [list(tasks)] if study.pool else [[n] for n in study.runs]
        absent = graph.constant("absent", Failure(""))
        curves = np.full((len(rows), len(study.subjects)), {"fit": absent, "errors": absent})
        for row, names in enumerate(rows):
            for place, subject in enumerate(study.subjects):
                if runs := [name for name in names if name in tasks and subject in tasks[name][0]]:
                    task = self._curve_task(graph, tasks, cuts, runs, subject, labels)
                    curves[row, place] = {"fit": task, "errors": task}
        graph.run = None
        label = str(self.kind.label)
        dims = ("run", label) if study.batch and not study.pool else (label,)
        variables = lazy_variables(
            graph,
            {name: one for name, one in self.kind.variables.items() if name not in DISCARDED},
            curves.reshape(curves.shape[-len(dims) :]),
            dims,
            {"time": labels.sizes["time"], "r": _BINS},
            "time",
            {"length": study.first.length_units},
        )
        result = xr.Dataset(variables, labels.coords, labels.attrs)
        return result.assign(of_the_runs(graph, study, tasks, cuts))

    def _curve_task(
        self,
        graph: Graph,
        tasks: CountTasks,
        cuts: Mapping[Any, TaskRef],
        names: list[Any],
        subject: tuple[str, ...],
        labels: xr.Dataset,
    ) -> TaskRef:
        """Add the task that follows one subject along a run, or along the runs of a pool."""
        analysis, study = self.analysis, self.analysis.study
        runs = []
        for name in names:
            graph.run = str(name) if study.batch else None
            (counts,), place = tasks[name], list(tasks[name][0]).index(subject)
            most = study.kept_blocks.get(name, [study.blocks[name][0].n_blocks])[0]
            runs.append(graph.add("cut-run", _CutRun.of, counts[subject], cuts[name], place, most))
        graph.run = None if study.pool else graph.run  # a pool goes on without its broken runs
        request = analysis.request(names[0], 0, subject, 0)
        stages: Any = analysis
        error = partial(_errors_of, stages.sample, stages.values, stages.errors, request)
        time = labels["time"].values
        arguments = runs, error, request.label, time, self.target_error
        return graph.add("follow", one_at_a_time(_follow), *arguments)

    def _labels(self) -> xr.Dataset:
        """Return the labels. The times are those at which the longest run's stretches start."""
        study = self.analysis.study
        if len(units := {run.clock.unit for run in study.unbroken.values()}) > 1:
            raise DaskRDFError("the runs differ in their unit of time; analyse them apart")
        if any(run.discard is None and run.clock.must_read for run in study.unbroken.values()):
            raise DaskRDFError(
                "the frames are unevenly spaced, so their times were not read; to follow the run, "
                "give discard as 0 or 'auto' (--discard)"
            )
        each_run = []
        for name, run in study.unbroken.items():
            ends = study.blocks[name][0].bounds
            n = min(self.n_points or blocks_for(ends.size - 1, None, _POINTS), ends.size - 1)
            each_run.append(run.clock.elapsed(ends[even_bounds(0, ends.size - 1, n)[:-1]]))
        time, unit = np.unique(max(each_run, key=np.max)), units.pop()
        about = {"long_name": "time since the first frame"} | ({"units": unit} if unit else {})
        r = (np.arange(_BINS) + 0.5) * study.first.r_max / _BINS
        coords = subject_labels(study, str(self.kind.label)) | {
            "time": ("time", time, about),
            "r": ("r", r, {"long_name": "distance", "units": study.first.length_units}),
        }
        attrs = self.analysis.all_attrs() | {"kind": self.kind.name}
        attrs.pop("pmf_convention", None)
        return xr.Dataset(coords=coords, attrs=attrs | {"target_error": self.target_error})


@dataclass(frozen=True, eq=False)
class _CutRun:
    """One subject's counts in a whole run, and where that is cut."""

    counts: PairCounts
    start: int
    verdict: Verdict
    most_blocks: int  # the most blocks that a fit takes from this run

    @classmethod
    def of(cls, counts: PairCounts, cut: Cut, place: int, most_blocks: int) -> "_CutRun":
        return cls(counts, cut.settling.start, cut.settling.of_each[place], most_blocks)

    @property
    def n_kept(self) -> int:
        return self.counts.frames.size - self.start

    def piece(self, k: int, n: int) -> PairCounts:
        """Return the piece ``k`` of ``n`` equal pieces of what is kept."""
        start, stop = list(pairwise(even_bounds(self.start, self.counts.frames.size, n)))[k]
        kept = regrouped(self.counts, even_bounds(start, stop, min(stop - start, self.most_blocks)))
        return replace(kept, verdict=self.verdict)


def _follow(
    runs: list[_CutRun | Failure],
    error_of: Callable[[PairCounts], _Errors],
    label: str,
    time: np.ndarray,
    target: float,
) -> Values | Failure:
    """Return the variables of one curve, from the runs that are pooled in it."""
    if not (sound := [run for run in runs if isinstance(run, _CutRun)]):
        return Failure("")

    def piece(k: int, n: int) -> PairCounts:
        pieces = [run.piece(k, n) for run in sound]
        return PairCounts.pool(pieces) if len(pieces) > 1 else pieces[0]

    kept = piece(0, 1)
    n_kept, of_all = int(kept.frames.sum()), error_of(kept)
    error, place, warnings = of_all.largest, of_all.place, of_all.warnings
    lengths, errors = [float(n_kept)], [error]
    for n in (2**halving for halving in range(1, _HALVINGS + 1)):
        if n <= min(run.n_kept for run in sound) and n * _LEAST_FRAMES <= n_kept:
            with silenced():
                shorter = [error_of(piece(k, n)).largest for k in range(n)]
            lengths.append(n_kept / n)
            errors.append(float(np.prod(shorter) ** (1 / len(shorter))))
    predicted = forecast(np.array(lengths), np.array(errors), target)
    starts = [run.start for run in sound]
    variables = history([run.counts for run in sound], starts, time, _BINS, of_all.lasting)
    doubts, needed = [], predicted.frames_needed
    if worst(run.verdict for run in sound) is Verdict.UNSETTLED:
        needed = np.nan
    elif needed and (predicted.has_stalled or _is_sparse(kept, place)):
        doubts.append(
            f"the largest error of {label}, {error:.2g} at r = {place:.3g}, hardly falls as the "
            "run grows, so far more frames may be needed than frames_needed says. If that distance "
            "does not matter, leave it out with r (--grid); else run longer, and ask again"
        )
    return variables | {
        "largest_error": predicted.error_at(variables["frames_kept"]),
        "final_error": error,
        "final_error_r": place,
        "error_exponent": predicted.exponent,
        "frames_needed": needed,
        "n_frames": n_kept,
        "warnings": "\n".join([*warnings.splitlines(), *announce(doubts)]),
    }


def _is_sparse(pair: PairCounts, r: float) -> bool:
    """Return whether few pairs could lie below ``r``. More frames just move that error inwards."""
    return bool(np.isfinite(r) and pair.sample().rebin(np.array([0, r]))[1][0] < _FEW_PAIRS)


def _errors_of(
    sample: Any, values: Any, errors: Any, request: Request, counts: PairCounts
) -> _Errors:
    """Fit some counts by the stages of an `Analysis`."""
    options: CurveOptions = request.options
    blocked = sample(counts, request._replace(alone=False))
    fitted = fit_sample(blocked, options.fit_options)
    replicates = replicate(blocked, fitted, options.n_groups)
    options = replace(options, n_replicates=replicates.jackknife.n_groups)
    curve = FittedCurve(counts, blocked, fitted, request.label, options, request.details)
    variables = errors(curve, values(curve), replicates)
    error = variables[f"{options.names[0]}_err"]
    others = variables["warnings"], blocked.sample, replicates.jackknife.factors
    if np.isnan(error).all():
        return _Errors(np.nan, np.nan, *others)
    return _Errors(float(np.nanmax(error)), float(options.x[np.nanargmax(error)]), *others)
