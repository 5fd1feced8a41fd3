"""Open any source as a `Run`."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from ..errors import DaskRDFError
from ..pairs.lattice import Lattice
from ..particles.finders.distances import Distances
from ..particles.finders.scan import Scan
from ..pipeline.from_frames import from_frames
from ..pipeline.results.saved import is_result
from ..pipeline.runs import Run
from .checks import positive
from .frames import frame_weights
from .notices import seconds_to_count
from .options import SearchOptions
from .scan import clock_of, plan_scan


def is_store(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike):
        return False
    name = os.fspath(source)
    return "://" in name or os.path.isdir(name) or Path(name).suffix == ".zarr"  # noqa: PTH112


def is_stored(source: Any) -> bool:
    """Tell whether a source is a store, or a selection from one."""
    return is_store(source) or (isinstance(source, xr.Dataset) and "positions" not in source)


def open_run(source: Any, options: SearchOptions, weights: Any, temperature: Any) -> Run:
    """Open a trajectory, ready distances or a store, and check the options against it."""
    temperature = None if temperature is None else positive("temperature", temperature)
    if isinstance(source, str | os.PathLike) and is_result(Path(source)):
        raise DaskRDFError(
            f"{source} is a saved result, which cannot be fitted again; open it with "
            "xarray.open_dataset to plot or save it, or give the input that it was made from"
        )
    if is_stored(source):
        from .stored import open_stored  # which imports Zarr

        return replace(open_stored(source, options, weights), temperature=temperature)
    run = _run_of(plan_scan(source, options), options, weights)
    return replace(run, has_teams=not isinstance(source, Distances), temperature=temperature)


def run_of_values(scan: Scan, options: SearchOptions, weights: Any, lattice: Lattice) -> Run:
    """Make a `Run` that counts values other than distances, such as angles, on ``lattice``.

    They are few, so every frame is counted by teams.
    """
    run = _run_of(replace(scan, may_be_empty=True), options, weights)
    return replace(run, lattice=lattice, scale=1.0, exposure=None)


def _run_of(scan: Scan, options: SearchOptions, weights: Any) -> Run:
    return Run(
        subjects=list(scan.finder.pairs),
        frames=scan.frames,
        route=partial(from_frames, scan),
        lattice=Lattice.up_to(scan.finder.r_max),
        exposure=scan.exposure,
        has_teams=True,
        seconds=seconds_to_count(scan),
        reach=scan.finder.r_max,
        clock=clock_of(scan),
        weights=frame_weights(weights, scan.frames, range(scan.trajectory.n_frames)),
        nature=scan.nature,
        **options.run_fields(scan.attrs),
    )
