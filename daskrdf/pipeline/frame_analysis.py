"""`FrameAnalysis`: what all analyses of a trajectory share, namely its runs, parts and species."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from dask.task_spec import TaskRef

from ..particles.selection.labels import pair_label
from ..units import REDUCED_LENGTH
from .analysis import Counted, CountedCurve
from .curve_variables import CurveOptions, Request, method_attrs
from .dask.builder import Graph
from .discarding import discarded, kept_tasks
from .part_ends import part_ends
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

    def label_sizes(self) -> dict[str, int]:
        """Return the dimensions that label the curves, in their order, with their sizes."""
        study = self.study
        sizes = {
            "run": len(study.runs) if study.batch and not study.pool else None,
            "window": study.n_parts,
            str(self.kind.label): len(study.subjects),
        }
        return {dim: size for dim, size in sizes.items() if size is not None}

    def count(self, graph: Graph) -> Counted:
        study = self.study
        n_blocks = {name: [part.n_blocks for part in parts] for name, parts in study.blocks.items()}
        n_blocks |= {name: list(of_parts) for name, of_parts in study.kept_blocks.items()}
        return self.from_tasks(graph, count_tasks(graph, study, study.blocks), n_blocks)

    def from_tasks(
        self, graph: Graph, tasks: CountTasks, n_blocks: Mapping[Any, list[int]]
    ) -> Counted:
        """Do the rest of `count`, given the tasks of the counts and the blocks of each part."""
        study, n_in_time = self.study, self.study.n_replicates(n_blocks)
        counted, (tasks, cuts) = tasks, kept_tasks(graph, study, tasks)
        dims = self.label_sizes()
        kept = ["run" in dims, "window" in dims, True]
        curves = {
            tuple(compress(place, kept)): curve
            for place, curve in self._curves(graph, tasks, n_in_time).items()
        }
        length, energy = study.first.length_units, next(iter(study.energies.values())).unit
        volume = f"{length}^{study.first.attrs['dimensions']}"
        return Counted(
            curves,
            dims,
            self.variables(),
            n_in_time + study.n_teams,
            {"length": length, "volume": volume, "energy": energy},
            self._labels(graph, cuts),
            of_the_runs(graph, study, counted, cuts),
        )

    def _curves(
        self, graph: Graph, tasks: CountTasks, n_in_time: int
    ) -> dict[tuple[int, int, int], CountedCurve]:
        """Return each curve by its (run, part, subject). Pooled runs are one."""
        study, curves = self.study, {}
        rows = pooled(graph, tasks) if study.pool else {n: tasks.get(n, ()) for n in study.runs}
        places = {subject: i for i, subject in enumerate(study.subjects)}
        for row, (name, parts) in enumerate(rows.items()):
            in_batch = str(name) if study.batch else None
            for part, counts in enumerate(parts):
                for subject in filter(places.__contains__, counts):
                    request = self.request(name, part, subject, n_in_time)
                    curve = CountedCurve(counts[subject], request, in_batch)
                    curves[row, part, places[subject]] = curve
        return curves

    def request(self, name: Any, part: int, subject: Subject, n_in_time: int) -> Request:
        """Return what is wanted of one curve of the run ``name``, or of the pool."""
        study = self.study
        kt = (study.energies.get(name) or next(iter(study.energies.values()))).kt
        replicates = study.n_groups, n_in_time, study.n_teams
        options = CurveOptions(study.options, study.x, kt, self.names, *replicates, study.step)
        label = pair_label(*subject) + ("" if study.n_parts is None else f" in window {part}")
        if study.batch and not study.pool and len(study.runs) > 1:
            label += f" of run {name!r}"
        alone = len(study.subjects) == 1 and study.n_parts is None
        run = study.unbroken.get(name) or study.first
        return Request(label, options, alone, self.details(run, subject))

    def all_attrs(self) -> dict[str, Any]:
        """Return the result's attributes: its provenance, those of its runs, and the `attrs`."""
        of_runs = merged_attrs([run.attrs for run in self.study.unbroken.values()])
        if not self.study.batch:  # `compare` tells by these whether two results share frames
            frames = self.study.first.frames[self.study.first.first_kept :]
            of_runs |= {"first_frame": int(frames[0]), "last_frame": int(frames[-1])}
        return provenance() | of_runs | self.attrs()

    def _labels(self, graph: Graph, cuts: Mapping[Any, TaskRef]) -> xr.Dataset:
        """Build the labels by themselves, since selecting from lazy variables would be slow."""
        study, dim = self.study, str(self.kind.label)
        coords: dict[str, Any] = {"window": np.arange(study.n_parts or 1)}
        coords |= subject_labels(study, dim) | self.coords()
        if study.n_parts is not None and not study.pool:
            coords |= part_ends(graph, study, cuts)
        labels = xr.Dataset(coords=coords, attrs=self.all_attrs())
        if study.pool or not study.batch:
            labels = _without_runs(labels)
        if study.n_parts is None:
            labels = labels.squeeze("window", drop=True)
        return labels


def subject_labels(study: Study, dim: str) -> dict[str, Any]:
    """Return the coordinates that name the subjects and their species."""
    coords: dict[str, Any] = {
        dim: np.array([pair_label(*subject) for subject in study.subjects], object)
    }
    for letter, names in zip("abc", zip(*study.subjects, strict=True), strict=False):
        coords[f"species_{letter}"] = (dim, np.array(names, object))
    return coords


def of_the_runs(
    graph: Graph, study: Study, tasks: CountTasks, cuts: Mapping[Any, TaskRef]
) -> dict[str, Any]:
    """Return the variables that belong to a run, and not to one of its curves."""
    left_out = {"error": _why_left_out(graph, study, tasks)} if study.batch else {}
    return left_out | discarded(graph, study, cuts)


def _why_left_out(graph: Graph, study: Study, tasks: CountTasks) -> xr.DataArray:
    """Return the lazy variable ``error``, which says why each broken run is left out."""
    text = graph.arrays(error_tasks(graph, study, tasks), {"error": ((), TEXT)}, [1])["error"]
    names = list(study.runs)
    runs = np.array(names, object if isinstance(names[0], str) else None)
    attrs = {"long_name": "why a run is left out; empty if it is not"}
    return xr.DataArray(text, {"run": runs}, "run", attrs=attrs)


def _without_runs(labels: xr.Dataset) -> xr.Dataset:
    """Drop the dimension ``run``, of length 1. The temperature becomes an attribute."""
    labels = labels.isel(run=0, missing_dims="ignore")
    thermal = {name: float(labels[name]) for name in ("kT", "temperature") if name in labels.coords}
    return labels.drop_vars(list(thermal)).assign_attrs(thermal)
