"""`FrameAnalysis`: what all analyses of a trajectory share, namely its runs, parts and species."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from ..particles.selection.labels import pair_label
from ..units import REDUCED_LENGTH
from .analysis import Counted, CountedCurve
from .curve_variables import CurveOptions, Request, method_attrs
from .dask.builder import Graph
from .reference import merged_attrs
from .results.kind import Kind
from .results.pmf import DENSITY_NAMES
from .results.saved import provenance
from .results.variables import TEXT, Variable
from .runs import Run, Subject
from .study import CountTasks, Study, count_tasks, error_tasks, pooled


@dataclass(frozen=True, eq=False)
class FrameAnalysis:
    """The base of an `Analysis` whose curves are labelled by run, part and subject.

    A subclass gives its `kind` and `coords`, and the static methods `sample`, `values` and
    `errors`. The counts that those get are `PairCounts`.
    """

    study: Study
    kind: ClassVar[Kind]
    # The names of the density and of its free energy.
    names: ClassVar[tuple[str, str]] = DENSITY_NAMES

    def coords(self) -> dict[str, Any]:
        """Return the axis and any further coordinates. Those that differ by run are on "run"."""
        raise NotImplementedError

    def thermal_coords(self) -> dict[str, Any]:
        """Return each run's kT and any temperature, for an analysis that gives free energies."""
        study, energy = self.study, next(iter(self.study.energies.values()))
        runs = dict(list(study.unbroken.items())[:1]) if study.pool else study.runs
        kt = [study.energies.get(name, energy).kt for name in runs]
        coords: dict[str, Any] = {"kT": ("run", kt, {"units": energy.unit})}
        if study.first.temperature is not None:
            stated = [run.temperature if isinstance(run, Run) else np.nan for run in runs.values()]
            unit = "ε/k" if study.first.length_units == REDUCED_LENGTH else "K"
            coords["temperature"] = ("run", stated, {"units": unit})
        return coords

    def attrs(self) -> dict[str, Any]:
        """Return the attributes that the result has beyond those of its runs."""
        return {"kind": self.kind.name} | method_attrs(self.study.options)

    def variables(self) -> Mapping[str, Variable]:
        return self.kind.variables

    def details(self, run: Run, subject: Subject) -> Any:
        """Return the `Request.details` of a curve."""
        return None

    def finish(self, result: xr.Dataset) -> xr.Dataset:
        return result

    def count(self, graph: Graph) -> Counted:
        study = self.study
        n_blocks = {name: [part.n_blocks for part in parts] for name, parts in study.blocks.items()}
        return self.from_tasks(graph, count_tasks(graph, study, study.blocks), n_blocks)

    def from_tasks(
        self, graph: Graph, tasks: CountTasks, n_blocks: Mapping[Any, list[int]]
    ) -> Counted:
        """Do the rest of `count`, given the tasks of the counts and the blocks of each part."""
        study, n_in_time = self.study, self.study.n_replicates(n_blocks)
        sizes = {
            "run": len(study.runs) if study.batch and not study.pool else None,
            "window": study.n_parts,
            str(self.kind.label): len(study.subjects),
        }
        kept = [size is not None for size in sizes.values()]
        curves = {
            tuple(compress(place, kept)): curve
            for place, curve in self._curves(graph, tasks, n_in_time).items()
        }
        length, energy = study.first.length_units, next(iter(study.energies.values())).unit
        volume = f"{length}^{study.first.attrs['dimensions']}"
        return Counted(
            curves,
            {dim: size for dim, size in sizes.items() if size is not None},
            self.variables(),
            n_in_time + study.n_teams,
            {"length": length, "volume": volume, "energy": energy},
            self._labels(),
            {"error": _why_left_out(graph, study, tasks)} if study.batch else {},
        )

    def _curves(
        self, graph: Graph, tasks: CountTasks, n_in_time: int
    ) -> dict[tuple[int, int, int], CountedCurve]:
        """Return each curve by its (run, part, subject). Pooled runs are one."""
        study, curves = self.study, {}
        rows = pooled(graph, tasks) if study.pool else {n: tasks.get(n, ()) for n in study.runs}
        alone = len(study.subjects) == 1 and study.n_parts is None
        places = {subject: i for i, subject in enumerate(study.subjects)}
        replicates = study.n_groups, n_in_time, study.n_teams
        for row, (name, parts) in enumerate(rows.items()):
            kt = (study.energies.get(name) or next(iter(study.energies.values()))).kt
            options = CurveOptions(study.options, study.x, kt, self.names, *replicates, study.step)
            run, in_batch = (
                study.unbroken.get(name) or study.first,
                str(name) if study.batch else None,
            )
            for part, counts in enumerate(parts):
                where = "" if study.n_parts is None else f" in window {part}"
                if study.batch and len(rows) > 1:
                    where += f" of run {name!r}"
                for subject, task in counts.items():
                    label = pair_label(*subject) + where
                    request = Request(label, options, alone, self.details(run, subject))
                    curves[row, part, places[subject]] = CountedCurve(task, request, in_batch)
        return curves

    def _labels(self) -> xr.Dataset:
        """Build the labels by themselves, since selecting from lazy variables would be slow."""
        study, dim = self.study, str(self.kind.label)
        coords: dict[str, Any] = {
            "window": np.arange(study.n_parts or 1),
            dim: np.array([pair_label(*subject) for subject in study.subjects], object),
        }
        for letter, names in zip("abc", zip(*study.subjects, strict=True), strict=False):
            coords[f"species_{letter}"] = (dim, np.array(names, object))
        coords |= self.coords()
        if study.n_parts is not None and not study.pool:
            ends = _frame_ranges(study)
            coords["first_frame"] = (("run", "window"), ends[..., 0])
            coords["last_frame"] = (("run", "window"), ends[..., 1])
        attrs = provenance() | merged_attrs([run.attrs for run in study.unbroken.values()])
        labels = xr.Dataset(coords=coords, attrs=attrs | self.attrs())
        if study.pool or not study.batch:
            labels = _without_runs(labels)
        if study.n_parts is None:
            labels = labels.squeeze("window", drop=True)
        return labels


def _why_left_out(graph: Graph, study: Study, tasks: CountTasks) -> xr.DataArray:
    """Return the lazy variable ``error``, which says why each broken run is left out."""
    text = graph.arrays(error_tasks(graph, study, tasks), {"error": ((), TEXT)}, [1])["error"]
    names = list(study.runs)
    runs = np.array(names, object if isinstance(names[0], str) else None)
    attrs = {"long_name": "why a run is left out; empty if it is not"}
    return xr.DataArray(text, {"run": runs}, "run", attrs=attrs)


def _frame_ranges(study: Study) -> np.ndarray:
    """Return the first and the last frame of each (run, part); −1 for a broken run."""
    ends = np.full((len(study.runs), study.n_parts or 1, 2), -1)
    for row, (name, run) in zip(ends, study.runs.items(), strict=True):
        if isinstance(run, Run):
            row[:] = [[run.frames[b.part[i]] for i in (0, -1)] for b in study.blocks[name]]
    return ends


def _without_runs(labels: xr.Dataset) -> xr.Dataset:
    """Drop the dimension ``run``, of length 1. The temperature becomes an attribute."""
    labels = labels.isel(run=0, missing_dims="ignore")
    thermal = {name: float(labels[name]) for name in ("kT", "temperature") if name in labels.coords}
    return labels.drop_vars(list(thermal)).assign_attrs(thermal)
