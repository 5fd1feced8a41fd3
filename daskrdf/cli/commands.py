"""What every command does once its arguments are parsed: compute, save, and print the summary."""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from ..analyses.registry import commands
from ..arguments.command import SOME_RUNS_BROKEN, Job, StoreJob
from ..arguments.figure import FIGURE_FLAGS, figure_keywords
from ..arguments.sources import check_not_inputs
from ..errors import DaskRDFError, warn
from ..pipeline.results.cells import aligned
from ..view.figures.look import Look
from ..view.files.save import (
    check_suitable,
    check_summaries,
    check_targets,
    is_figure,
    save_all,
    save_overlay,
)
from ..view.labels import each_curve, warnings_of
from ..view.table import check_radius, further_tables, summary_rows
from .running import running
from .saved import saved_results


def execute(arguments: Namespace) -> int:
    """Run a command, and return its exit status."""
    command, outputs = commands()[arguments.command], []
    if not command.writes_store:
        saved = saved_results(command, arguments)
        check_not_inputs(command, arguments)
        outputs = check_targets(arguments.output, arguments.overwrite)
        arguments.summary = check_summaries(arguments.summary, arguments.overwrite)
        arguments.look = _look(arguments, [*outputs, *arguments.summary])
        if saved:
            _convert(saved, outputs, arguments)
            return 0
    job = command.prepare(command, arguments)
    with running(arguments):
        if isinstance(job, StoreJob):
            return job.write()
        if job.live is not None:
            return _watch(job, *job.live, outputs, arguments)
        result = job.analyse()
        _check_outputs(result, outputs, arguments)
        check_radius(result, arguments.summary_r_max)
        result = result.compute()
    return _finish(job, result, outputs, arguments)


def _look(arguments: Namespace, outputs: list[Path]) -> Look:
    keywords = figure_keywords(arguments)
    if keywords and not any(map(is_figure, outputs)):
        flags = ", ".join(FIGURE_FLAGS[name][0] for name in keywords)
        raise DaskRDFError(
            f"no output is a figure; add one such as -o figure.pdf, or leave out {flags}"
        )
    return Look(**keywords)


def _check_outputs(result: xr.Dataset, outputs: list[Path], arguments: Namespace) -> None:
    """Refuse, before anything is computed, formats and figures that do not suit the result."""
    check_suitable(result, outputs)
    if figure_keywords(arguments) and any(map(is_figure, outputs)):
        from ..view.plot import check_figure

        check_figure(result, arguments.look)


def _convert(saved: list[xr.Dataset], outputs: list[Path], arguments: Namespace) -> None:
    """Write a saved result in other formats, or overlay several in figures."""
    for name, result in zip(arguments.inputs, saved, strict=True):
        for line in warnings_of(result):
            warn(f"{name}: {line}" if saved[1:] else line)
    if saved[1:]:
        written = save_overlay(arguments.inputs, outputs, arguments.overwrite, arguments.look)
        print("wrote", ", ".join(map(str, written)))
    else:
        _write(saved[0], outputs, arguments)


def _watch(
    job: Job, source: Any, keywords: dict[str, Any], outputs: list[Path], arguments: Namespace
) -> int:
    """Show the live page. Ctrl-C first stops the run and keeps its result, and then closes it."""
    from ..view.live.server import live

    with live(source, **keywords) as view:
        view._progress.awaits_closing = True
        _check_outputs(view._progress.outline, outputs, arguments)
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
    return DaskRDFError("nothing was found within the cut-offs; raise them, and mind their unit")


def _write(result: xr.Dataset, outputs: list[Path], arguments: Namespace) -> None:
    """Save a result and print its tables, which are printed even if the files cannot be written."""
    r_max = arguments.summary_r_max
    tables = summary_rows(result, r_max), *further_tables(result).values()
    try:
        written = save_all(
            result, outputs, arguments.overwrite, arguments.summary, r_max, arguments.look
        )
    finally:
        print("\n\n".join(map(aligned, tables)))
    if written:
        print("wrote", ", ".join(map(str, written)))
