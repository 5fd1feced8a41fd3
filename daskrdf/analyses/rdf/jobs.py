"""What the commands rdf, count and extract do with their arguments."""

import re
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from ...arguments.batch_file import is_batch_file, read_batch
from ...arguments.command import SOME_RUNS_BROKEN, Command, Job, StoreJob
from ...arguments.sources import run_options, source_of, study_arguments
from ...errors import DaskRDFError
from ...options import STUDY
from ...particles.finders.scan import no_pairs
from ...pipeline.dask.builder import report_broken
from ...pipeline.dask.watch import ClusterError
from ...pipeline.results.cells import aligned
from ...pipeline.results.discarded import what_was_discarded
from . import api
from .command import RDF


def rdf(command: Command, arguments: Namespace) -> Job:
    source, keywords = study_arguments(command, arguments)
    if not arguments.dashboard and keywords.keys() & {"target_error", "port"}:
        raise DaskRDFError("--target-error and --port belong to the live view; add --dashboard")
    live = (source, keywords) if arguments.dashboard else None
    return Job(partial(api.rdf, source, **keywords), _why_empty, what_was_discarded, live=live)


def _why_empty(result: xr.Dataset) -> DaskRDFError | None:
    return None if result["n_samples"].any() else no_pairs(result.r_max)


def count(command: Command, arguments: Namespace) -> StoreJob:
    if not is_batch_file(arguments.inputs):
        return StoreJob(partial(_count, command, arguments, arguments.output))
    runs = read_batch(RDF, arguments)  # one file serves both commands
    if odd := [name for name in runs if not re.fullmatch(r"\w[\w+=. -]*", name)]:
        raise DaskRDFError(f"run {odd[0]!r} cannot name a store; use letters, digits and _ + = . -")
    if "://" not in arguments.output:
        Path(arguments.output).mkdir(exist_ok=True)
    return StoreJob(partial(_count_each, command, runs, arguments.output.rstrip("/")))


def extract(command: Command, arguments: Namespace) -> StoreJob:
    from .extract import extract  # which imports Zarr

    def write() -> int:
        store = arguments.output
        samples = extract(source_of(command, arguments), store, **_keywords(command, arguments))
        _say_stored(samples["count"].sum("frame"), samples.sizes["frame"], samples, store)
        return 0

    return StoreJob(write)


def _count_each(command: Command, runs: dict[str, Namespace], folder: str) -> int:
    """Count each run of a batch into its own store, and return the exit status."""
    failures = []
    for name, arguments in runs.items():
        try:
            _count(command, arguments, f"{folder}/{name}.zarr")
        except ClusterError:
            raise
        except DaskRDFError as error:
            failures.append(report_broken(name, error))
    if len(failures) == len(runs):
        raise DaskRDFError(f"no run can be counted: {failures[0].message}")
    return SOME_RUNS_BROKEN if failures else 0


def _count(command: Command, arguments: Namespace, store: str) -> int:
    from .count import count  # which imports Zarr

    counts = count(source_of(command, arguments), store, **_keywords(command, arguments))
    _say_stored(counts["n_distances"].sum("block"), int(counts["n_frames"].sum()), counts, store)
    return 0


def _keywords(command: Command, arguments: Namespace) -> dict[str, Any]:
    writing = {"overwrite": arguments.overwrite, "append": arguments.append}
    return run_options(command, arguments) | command.given(arguments, STUDY) | writing


def _say_stored(totals: xr.DataArray, n_frames: int, stored: xr.Dataset, name: str) -> None:
    labels = stored["pair"].values
    rows = [[label, f"{n:,}"] for label, n in zip(labels, totals.values, strict=True)]
    print(aligned([["pair", "distances"], *rows]))
    print(f"{n_frames} frames to r = {stored.r_max:g} {stored.length_units} are in {name}")
