"""Several runs in one call: opening them, and keeping a broken one from harming the others."""

import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DaskRDFError, listing, warn
from ..options import OF_A_RUN
from ..pairs.lattice import Lattice
from ..pipeline.dask.builder import Failure, report_broken
from ..pipeline.runs import Run
from ..units import convert
from .checks import checked_discard
from .options import SearchOptions
from .runs import is_store, open_run


def as_batch(source: Any) -> Mapping[Any, Any] | None:
    """Return a batch's sources by the names of their runs, or None if it is no batch.

    A list of stores is a batch, whose runs are named by their paths.
    """
    if isinstance(source, list | tuple) and source and all(map(is_store, source)):
        names = [os.fspath(store) for store in source]
        if len(set(names)) < len(names):
            raise DaskRDFError(f"a store is given twice in {listing(names)}; give each once")
        return dict(zip(names, source, strict=True))
    return source if isinstance(source, Mapping) and not isinstance(source, xr.Dataset) else None


def has_own_options(run: Any) -> bool:
    """Tell whether a run of a batch is a dictionary of its source and its own options."""
    return isinstance(run, Mapping) and as_batch(run) is not None


def open_runs(
    source: Any,
    options: SearchOptions,
    weights: Any,
    temperature: Any,
    pool: bool,
    opener: Callable[[Any, SearchOptions, Any, Any], Run] = open_run,
) -> dict[Any, Run | Failure]:
    """Open each run by its name, or a lone source under None.

    A run of a batch that cannot be opened becomes a `Failure`. If no ``r_max`` is given, the runs
    share the least of their defaults.
    """
    checked_discard(options.discard)  # a wrong one is refused before any file is read
    sources = as_batch(source)
    if sources is None:
        return {None: _with_frames_left(opener(source, options, weights, temperature))}

    def attempt(name: Any, shared: SearchOptions) -> Run | Failure:
        keywords = (
            dict(sources[name]) if has_own_options(sources[name]) else {"source": sources[name]}
        )
        if "source" not in keywords or set(keywords) - {"source", *OF_A_RUN}:
            raise DaskRDFError(
                f"run {name!r} has the keys {listing(keywords)}; give 'source' and any of "
                f"{listing(OF_A_RUN)}"
            )
        source = keywords.pop("source")
        per_run = keywords.pop("weights", weights), keywords.pop("temperature", temperature)
        try:
            return _with_frames_left(opener(source, replace(shared, **keywords), *per_run))
        except DaskRDFError as error:
            return report_broken(str(name), error)

    opened = {name: attempt(name, options) for name in sources}
    runs = _sound(opened)
    if len({(run.length_units, run.attrs["dimensions"]) for run in runs.values()}) > 1:
        raise DaskRDFError("the runs differ in their units or dimensions; analyse them apart")
    lattice = _common_lattice(list(runs.values()))
    shared = replace(options, default_r_max=lattice.r_max)
    if options.r_max is not None:
        shared = replace(options, r_max=convert(lattice.r_max, 1 / next(iter(runs.values())).scale))
    opened |= {
        n: attempt(n, shared) for n, run in runs.items() if run.lattice.r_max > lattice.r_max
    }
    runs = _sound(opened)
    if pool:
        _check_poolable(runs)
        opened |= {name: replace(run, lattice=lattice) for name, run in runs.items()}
    return opened


def _with_frames_left(run: Run) -> Run:
    """Set a run's first kept frame from a numeric ``discard``. Refuse it if none is left.

    A count store keeps whole blocks, so its first frame is the next that starts one.
    """
    if not isinstance(run.discard, float):
        return run
    name = run.attrs["trajectory"] if run.stored is None else run.stored.name
    first = run.clock.first_after(run.discard, name)
    if run.stored is not None:
        first = int(run.stored.cuts[run.stored.cuts.searchsorted(first)])
    if first == len(run.frames):
        raise run.clock.nothing_left(run.discard, name)
    if run.weights is not None and not run.weights[first:].any():
        raise DaskRDFError(f"all frames of {name} after discard have the weight 0; discard less")
    return replace(run, first_kept=first)


def _sound(opened: Mapping[Any, Run | Failure]) -> dict[Any, Run]:
    """Return the runs that could be opened, and raise if there is none."""
    runs = {name: run for name, run in opened.items() if isinstance(run, Run)}
    if not runs:
        reasons = [run.message for run in opened.values() if isinstance(run, Failure)]
        raise DaskRDFError(f"no run can be analysed: {reasons[0] if reasons else 'there is none'}")
    return runs


def _common_lattice(runs: list[Run]) -> Lattice:
    """Return a lattice up to the least cut-off, whose edges every count store has."""
    r_max = min(run.lattice.r_max for run in runs)
    stored = {run.lattice for run in runs if run.stored is not None}
    if not stored:
        return next(run.lattice for run in runs if run.lattice.r_max == r_max)
    fineness = min(other.cells_per_length for other in stored)
    if any(not math.isclose(n := other.cells_per_length / fineness, round(n)) for other in stored):
        fineness /= 2  # 4 and 10 cells a length share 2
    lattice = Lattice(r_max, fineness)
    return lattice if stored == {lattice} else lattice.whole_cells(r_max)


def _check_poolable(runs: Mapping[Any, Run]) -> None:
    """Refuse to pool runs that were counted differently, or that share frames.

    Count stores come from separate jobs, so nothing else has seen that their species agree.
    """
    for name in ("reference", "within", "surfaces"):
        if len(values := {run.attrs.get(name, "") for run in runs.values()}) > 1:
            raise DaskRDFError(
                f"the runs differ in their {name} ({listing(sorted(values))}); leave out pool"
            )
    if len({run.reach for run in runs.values() if run.reference.force_unit}) > 1:
        raise DaskRDFError("the runs' forces were summed up to different r_max; count them alike")
    for (first, a), (second, b) in combinations(runs.items(), 2):
        shared = {name for pair in set(a.subjects) & set(b.subjects) for name in pair}
        if a.stored is None or b.stored is None or not shared:
            continue
        both = f"runs {first!r} and {second!r}"
        for name in ("exclude", "periodic", "plane"):
            if a.attrs[name] != b.attrs[name]:
                raise DaskRDFError(
                    f"{both} were counted with {name} {a.attrs[name]} and {b.attrs[name]}; count "
                    "them alike, or leave out pool to compare them"
                )
        same = a.stored.origin == b.stored.origin >= 0
        if same and (twice := np.intersect1d(a.frames, b.frames)).size:
            raise DaskRDFError(
                f"{both} both hold frames {twice[0]} to {twice[-1]} of one trajectory, which would "
                "count twice; choose the frames of each, or leave out pool"
            )
        if len(a.stored.checksums & b.stored.checksums) > 1:  # replicas may share their first frame
            raise DaskRDFError(
                f"{both} both hold some of the same frames, which would count twice; choose the "
                "frames of each, or leave out pool"
            )
        ours, theirs = (json.loads(run.attrs["species"]) for run in (a, b))
        if unlike := sorted(name for name in shared if ours.get(name) != theirs.get(name)):
            warn(
                f"{both} chose the species {unlike[0]} as {ours.get(unlike[0])!r} and "
                f"{theirs.get(unlike[0])!r}; they are pooled as if those were the same. If they "
                "are not, the result mixes them; leave out pool"
            )
