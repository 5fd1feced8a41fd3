"""What every command does once its arguments are parsed: compute, save, and print the summary."""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from ..analyses.registry import commands
from ..arguments.command import SOME_RUNS_BROKEN, Job, StoreJob
from ..arguments.sources import check_not_inputs
from ..errors import DaskRDFError, warn
from ..pipeline.results.cells import aligned
from ..view.files.save import check_suitable, check_summaries, check_targets, save_all
from ..view.labels import each_curve, warnings_of
from ..view.table import check_radius, further_tables, summary_rows
from .running import running
from .saved import saved_result


def execute(arguments: Namespace) -> int:
    """Run a command, and return its exit status."""
    command, outputs = commands()[arguments.command], []
    if not command.writes_store:
        saved = saved_result(command, arguments)
        check_not_inputs(command, arguments)
        outputs = check_targets(arguments.output, arguments.overwrite)
        arguments.summary = check_summaries(arguments.summary, arguments.overwrite)
        if saved is not None:
            for line in warnings_of(saved):
                warn(line)
            _write(saved, outputs, arguments)
            return 0
    job = command.prepare(command, arguments)
    with running(arguments):
        if isinstance(job, StoreJob):
            return job.write()
        if job.live is not None:
            return _watch(job, *job.live, outputs, arguments)
        result = job.analyse()
        check_suitable(result, outputs)
        check_radius(result, arguments.summary_r_max)
        result = result.compute()
    return _finish(job, result, outputs, arguments)


def _watch(
    job: Job, source: Any, keywords: dict[str, Any], outputs: list[Path], arguments: Namespace
) -> int:
    """Show the live page. Ctrl-C first stops the run and keeps its result, and then closes it."""
    from ..view.live.server import live

    with live(source, **keywords) as view:
        check_suitable(view._progress.outline, outputs)
        try:
            result = view.result()
        except KeyboardInterrupt:
            view.stop()
            result = view.result()
        status = _finish(job, result, outputs, arguments)
        with suppress(KeyboardInterrupt):
            print("The page stays open for refits. Its Close button or Ctrl-C ends it.", flush=True)
            while not view._dismissed.wait(0.2):
                pass
    return status


def _finish(job: Job, result: xr.Dataset, outputs: list[Path], arguments: Namespace) -> int:
    """Refuse an empty result, else save and print it. Return the exit status."""
    reasons = result["error"].values.ravel() if "error" in result.data_vars else ()
    broken = [reason for reason in reasons if reason]
    if (empty := (job.why_empty or _why_empty)(result)) is not None:
        raise DaskRDFError(f"no run can be analysed: {broken[0]}") if broken else empty
    result.attrs |= {"command": arguments.typed, "warnings": "\n".join(arguments.warnings)}
    _write(result, outputs, arguments)
    if job.remark is not None and (remark := job.remark(result)):
        print(remark)
    if broken:
        return SOME_RUNS_BROKEN
    return 0 if job.status is None else job.status(result)


def _why_empty(result: xr.Dataset) -> DaskRDFError | None:
    if each_curve(result):
        return None
    return DaskRDFError("nothing was found within the cut-offs; raise --r-max, and mind its unit")


def _write(result: xr.Dataset, outputs: list[Path], arguments: Namespace) -> None:
    """Save a result and print its tables, which are printed even if the files cannot be written."""
    r_max = arguments.summary_r_max
    tables = summary_rows(result, r_max), *further_tables(result).values()
    try:
        written = save_all(result, outputs, arguments.overwrite, arguments.summary, r_max)
    finally:
        print("\n\n".join(map(aligned, tables)))
    if written:
        print("wrote", ", ".join(map(str, written)))
