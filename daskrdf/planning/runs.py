"""A run: one source, opened and checked, that can add its block summaries to a graph."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask.task_spec import TaskRef

from ..errors import DaskRDFError
from ..graph.builder import Graph
from ..graph.from_frames import count_pairs
from ..graph.from_samples import reducer
from ..pairs.lattice import Lattice
from ..particles.distances import Distances
from ..particles.labels import find_pairs, listing
from ..physics.counts import Blocks, Counts, Normalisation
from ..physics.units import convert, length_named, native_length
from ..stores.sample_format import COLUMNS, TEAM_COLUMNS, check_finished
from ..stores.sample_reader import open_samples
from ..trajectories.trajectory import Frames, as_index, compact
from .frames import by_number, by_time, frame_weights
from .notices import say_what_is_stored, seconds_to_count, seconds_to_reduce
from .scan import SearchOptions, plan_scan

# Given blocks, a task for each pair that has its tally, and the pair's place in that tally.
Tallies = Callable[[Blocks], list[tuple[TaskRef, int]]]
_PROVENANCE = ("trajectory", "species", "exclude", "dimensions", "periodic", "plane")


@dataclass(frozen=True, eq=False)
class Run:
    pairs: list[tuple[str, str]]
    reverse: list[bool]  # whether each pair is stored the other way round
    frames: Frames
    weights: np.ndarray | None
    lattice: Lattice
    scale: float  # the user's unit of length, in the source's
    length_units: str  # the user's
    attrs: dict[str, Any]
    join: Callable[[Graph], Tallies]
    has_teams: bool
    seconds: float  # that one core may take to count

    @property
    def r_max(self) -> float:
        return convert(self.lattice.r_max, 1 / self.scale)

    def summaries(
        self, graph: Graph, tallies: Tallies, blocks: Blocks, n_squared: bool
    ) -> list[TaskRef]:
        tasks = []
        for (tally, place), (a, b), reverse in zip(
            tallies(blocks), self.pairs, self.reverse, strict=True
        ):
            how = Normalisation(
                self.lattice,
                blocks.n_blocks,
                blocks.mean_weight,
                a == b,
                reverse,
                self.attrs["dimensions"],
                n_squared,
                self.scale,
                self.has_teams,
            )
            tasks.append(graph.add("summarise", Counts.summary, tally, place, how))
        return tasks


def is_store(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike):
        return False
    name = os.fspath(source)
    return "://" in name or os.path.isdir(name) or Path(name).suffix == ".zarr"  # noqa: PTH112


def open_run(source: Any, options: SearchOptions, weights: Any) -> Run:
    if is_store(source):
        source = open_samples(source)
    if isinstance(source, xr.Dataset) and "positions" not in source:
        return _stored(source, options, weights)
    scan = plan_scan(source, options)

    def join(graph: Graph) -> Tallies:
        finder = graph.constant("finder", scan.finder)

        def tallies(blocks: Blocks) -> list[tuple[TaskRef, int]]:
            tally = count_pairs(graph, scan, finder, blocks)
            return [(tally, place) for place in range(len(scan.finder.pairs))]

        return tallies

    pairs = list(scan.finder.pairs)
    weights = frame_weights(weights, scan.frames, range(scan.trajectory.n_frames))
    described = _described(scan.attrs, options, scan.finder.r_max)
    return Run(
        pairs,
        [False] * len(pairs),
        scan.frames,
        weights,
        *described,
        join,
        not isinstance(source, Distances),
        seconds_to_count(scan),
    )


def _stored(samples: xr.Dataset, options: SearchOptions, weights: Any) -> Run:
    check_finished(samples.attrs, "the Dataset")
    options.refuse_selection("were fixed by extract")
    samples = _with_dimensions(samples)
    reach = samples.attrs["r_max"]
    r_max = options.cut_off or options.default_r_max or reach
    if r_max > reach:
        unit = samples.attrs["length_units"]
        raise DaskRDFError(
            f"the samples end at r = {reach:g} {unit}; lower r_max, or extract again"
        )

    first, second = (_values(samples[name]) for name in ("species_a", "species_b"))
    known = list(zip(map(str, first), map(str, second), strict=True))
    places, pairs = zip(*find_pairs(known, options.pairs), strict=True)
    available = samples["frame"].values
    rows = by_number(available, options.frames)
    rows = by_time(rows, options.time, lambda some: _values(samples["time"])[some])
    rows = compact(np.asarray(rows))
    if places != tuple(range(len(known))):
        samples = samples.isel(pair=list(places))
    if not (isinstance(rows, range) and rows == range(available.size)):
        samples = samples.isel(frame=as_index(rows))
    frames = samples["frame"].values
    described = _described(samples.attrs, options, r_max)

    def join(graph: Graph) -> Tallies:
        reduce = reducer(graph, samples, described[0])
        return lambda blocks: [(tally, 0) for tally in reduce(blocks)]

    has_teams = all(name in samples for name in TEAM_COLUMNS)
    has_teams &= samples.attrs["exclude"] != "unknown"  # which it is for ready distances
    reverse = [pair != known[place] for place, pair in zip(places, pairs, strict=True)]
    weights = frame_weights(weights, frames, available)
    say_what_is_stored(samples)
    return Run(
        list(pairs),
        reverse,
        frames,
        weights,
        *described,
        join,
        has_teams,
        seconds_to_reduce(samples),
    )


def _described(
    attrs: dict[str, Any], options: SearchOptions, r_max: float
) -> tuple[Lattice, float, str, dict[str, Any]]:
    wanted = length_named(options.length_unit)
    native = native_length(attrs["length_units"], wanted)
    provenance = {name: attrs[name] for name in _PROVENANCE}
    return Lattice.up_to(r_max), options.scale, wanted or native, provenance


def _values(array: xr.DataArray) -> np.ndarray:
    return array.compute(scheduler="synchronous").values


def _with_dimensions(samples: xr.Dataset) -> xr.Dataset:
    """Check a selection of samples, and undo the dropping of a dimension by a single label."""
    needed = (*COLUMNS, "species_a", "species_b", "pair", "frame")
    if missing := [name for name in needed if name not in samples.variables]:
        raise DaskRDFError(f"the samples lack {listing(missing)}; select without dropping any")
    if "sample" not in samples.dims:
        raise DaskRDFError("the samples were cut along 'sample'; select only pairs and frames")
    for dim in {"pair", "frame"} - set(samples.dims):
        along = [name for name, column in (COLUMNS | TEAM_COLUMNS).items() if dim in column.dims]
        labels = [dim, f"store_{dim}", *(("species_a", "species_b") if dim == "pair" else ())]
        variables = {
            name: samples[name].variable.set_dims([dim, *samples[name].dims])
            for name in along + labels
            if name in samples.variables
        }
        coords = {name: variables.pop(name) for name in labels if name in variables}
        samples = samples.drop_vars([*variables, *coords]).assign_coords(coords).assign(variables)
    if not samples.sizes["pair"] or not samples.sizes["frame"]:
        raise DaskRDFError("the selection of samples is empty; choose at least one pair and frame")
    return samples
