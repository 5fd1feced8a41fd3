"""`Residence`: lay out the result of `residence` by run, part and pair."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...pipeline.dask.builder import Failure, Graph, one_at_a_time
from ...pipeline.frame_analysis import FrameAnalysis, of_the_runs
from ...pipeline.results.assembly import lazy_variables
from ...pipeline.study import count_tasks
from .kind import RESIDENCE
from .tasks import ResidenceRun
from .variables import N_REPLICATES, Wanted, pair_variables


@dataclass(frozen=True, eq=False)
class Residence(FrameAnalysis):
    """The analysis of stays: a `FrameAnalysis` for its labels, with fits and errors of its own."""

    duration: np.ndarray

    kind = RESIDENCE

    @property
    def _runs(self) -> dict[Any, ResidenceRun]:
        return {n: run for n, run in self.study.runs.items() if isinstance(run, ResidenceRun)}

    @property
    def _unit(self) -> str | None:
        return next(iter(self._runs.values())).pace.unit

    def coords(self) -> dict[str, Any]:
        study, runs, unit = self.study, self._runs, {"units": self._unit} if self._unit else {}
        rows = (
            [list(runs.values())]
            if study.pool
            else [[runs[n]] if n in runs else [] for n in study.runs]
        )
        known = [{pair: own for run in row for pair, own in run.radii.items()} for row in rows]
        radii = np.array([[row.get(p, (np.nan, np.nan)) for p in study.subjects] for row in known])
        length = {"units": study.first.length_units}
        spacing = [row[0].pace.dt if row else np.nan for row in rows]
        return {
            "t": ("t", study.x, {"long_name": "time", **unit}),
            "duration": ("duration", self.duration, {"long_name": "length of a stay", **unit}),
            "r_in": (
                ("run", "pair"),
                radii[..., 0],
                {"long_name": "a stay starts within"} | length,
            ),
            "r_out": (("run", "pair"), radii[..., 1], {"long_name": "a stay ends beyond"} | length),
            "frame_spacing": ("run", spacing, {"long_name": "time between frames", **unit}),
        }

    def attrs(self) -> dict[str, Any]:
        return {"kind": self.kind.name, "grace": next(iter(self._runs.values())).grace}

    def result(self) -> xr.Dataset:
        """Return the lazy result."""
        study, graph = self.study, Graph()
        counted, labels = count_tasks(graph, study, study.blocks), self._labels(graph, {})
        rows = [list(counted)] if study.pool else [[name] for name in study.runs]
        absent = graph.constant("absent", Failure(""))
        shape = len(rows), study.n_parts or 1, len(study.subjects)
        tasks = np.full(shape, {"fit": absent, "errors": absent})
        for row, part, place in np.ndindex(shape):
            pair = study.subjects[place]
            if names := [n for n in rows[row] if n in counted and pair in counted[n][part]]:
                label = self.request(names[0], part, pair, 0).label
                dt = self._runs[names[0]].pace.dt
                wanted = Wanted(label, dt, self._unit or "", study.x, self.duration)
                stays = [counted[name][part][pair] for name in names]
                task = graph.add("survival", one_at_a_time(pair_variables), stays, wanted)
                tasks[row, part, place] = {"fit": task, "errors": task}
        dims = self.label_sizes()
        variables = lazy_variables(
            graph,
            self.kind.variables,
            tasks.reshape(tuple(dims.values())),
            tuple(dims),
            {"t": study.x.size, "duration": self.duration.size, "replicate": N_REPLICATES},
            "t",
            {"time": self._unit},
        )
        result = xr.Dataset(variables, labels.coords, labels.attrs)
        return self._with_verdicts(result.assign(of_the_runs(graph, study, counted, {})))

    def _with_verdicts(self, result: xr.Dataset) -> xr.Dataset:
        """Put in what ``discard="auto"`` found, since that was done on g(r) beforehand."""
        verdicts = [getattr(run, "equilibration", None) or "" for run in self.study.runs.values()]
        if not any(verdicts):
            return result
        known = result["equilibration"]
        found = np.array(verdicts, known.dtype).reshape(known.shape)
        return result.assign(equilibration=known.where(found == "", found))
