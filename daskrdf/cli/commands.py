"""What each command does, once its arguments are parsed."""

import re
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..analyses.density.api import density as fit_density
from ..analyses.local_order.api import angles as fit_angles
from ..analyses.local_order.api import neighbours as count_neighbours
from ..analyses.rdf.api import rdf as fit_rdf
from ..analyses.umbrella.api import umbrella as fit_umbrella
from ..arguments.batch_file import is_batch_file, read_batch
from ..arguments.sources import DESCRIPTIONS, check_not_inputs, given, run_options, source_of
from ..errors import DaskRDFError, warn
from ..limits import GRID
from ..particles.finders.scan import no_pairs
from ..pipeline.dask.builder import report_broken
from ..pipeline.dask.watch import ClusterError
from ..pipeline.results.cells import aligned
from ..pipeline.results.saved import read_result
from ..planning.checks import MethodOptions
from ..stores.arrays import check_weights, read_arrays
from ..view.files.save import check_suitable, check_targets, save
from ..view.labels import each_curve, warnings_of
from ..view.table import further_tables, summary_rows
from .mappings import cut_offs_of, elements_of
from .running import running
from .saved import saved_result

Command = Callable[[Namespace], int]
_FIT = ("method", "n_blocks", "energy_unit", *MethodOptions.__annotations__)
_SHARED = ("r_max", "length_unit", "windows", "pool", "dr", "normalisation", "forces", *_FIT)


def _or_convert(analyse: Command) -> Command:
    """Let a command also take a result that it has saved, and write that in other formats."""

    @wraps(analyse)
    def command(arguments: Namespace) -> int:
        if (result := saved_result(arguments)) is None:
            return analyse(arguments)
        outputs = _outputs(arguments)
        for line in warnings_of(result):
            warn(line)
        _write(result, outputs, arguments)
        return 0

    return command


def count(arguments: Namespace) -> int:
    if not is_batch_file(arguments.inputs):
        with running(arguments):
            _count(arguments, arguments.output)
        return 0
    runs = read_batch(Path(arguments.inputs[0]), arguments)
    if odd := [name for name in runs if not re.fullmatch(r"\w[\w+=. -]*", name)]:
        raise DaskRDFError(f"run {odd[0]!r} cannot name a store; use letters, digits and _ + = . -")
    if "://" not in arguments.output:
        Path(arguments.output).mkdir(exist_ok=True)
    failures = []
    with running(arguments):
        for name, own in runs.items():
            try:
                _count(own, f"{arguments.output.rstrip('/')}/{name}.zarr")
            except ClusterError:
                raise
            except DaskRDFError as error:
                failures.append(report_broken(name, error))
    if len(failures) == len(runs):
        raise DaskRDFError(f"no run can be counted: {failures[0].message}")
    return 3 if failures else 0


def extract(arguments: Namespace) -> int:
    from ..analyses.rdf.extract import extract as extract_samples  # which imports Zarr

    with running(arguments):
        samples = extract_samples(source_of(arguments), arguments.output, **_to_store(arguments))
    _say_stored(samples["count"].sum("frame"), samples.sizes["frame"], samples, arguments.output)
    return 0


def _count(arguments: Namespace, store: str) -> None:
    from ..analyses.rdf.count import count as count_pairs  # which imports Zarr

    counts = count_pairs(source_of(arguments), store, **_to_store(arguments))
    _say_stored(counts["n_distances"].sum("block"), int(counts["n_frames"].sum()), counts, store)


def _to_store(arguments: Namespace) -> dict[str, Any]:
    """A file of runs also has options that only `rdf` takes."""
    options = {
        k: v for k, v in run_options(arguments).items() if k not in ("temperature", "weights")
    }
    return options | given(arguments, "r_max", "length_unit", "forces", "overwrite", "append")


def _say_stored(totals: xr.DataArray, n_frames: int, stored: xr.Dataset, name: str) -> None:
    rows = [
        [label, f"{n:,}"] for label, n in zip(stored["pair"].values, totals.values, strict=True)
    ]
    print(aligned([["pair", "distances"], *rows]))
    print(f"{n_frames} frames to r = {stored.r_max:g} {stored.length_units} are in {name}")


@_or_convert
def rdf(arguments: Namespace) -> int:
    outputs = _outputs(arguments)
    source, options = _study(arguments, outputs)
    watching = given(arguments, "target_error", "port")
    if watching and not arguments.dashboard:
        raise DaskRDFError("--target-error and --port belong to the live view; add --dashboard")

    with running(arguments):
        if arguments.dashboard:
            return _watch(source, options | watching, outputs, arguments)
        result = fit_rdf(source, **options)
        check_suitable(result, outputs)
        result = result.compute()
    return _finish_rdf(result, outputs, arguments)


@_or_convert
def scattering(arguments: Namespace) -> int:
    from ..analyses.scattering.api import (
        scattering as totals,  # which reads the tables of the elements
    )

    outputs = _outputs(arguments)
    saved = read_result(Path(arguments.inputs[0]))
    if saved is None:
        source, options = _study(arguments, outputs)
    else:
        source, options = saved, run_options(arguments) | given(arguments, *_SHARED, *DESCRIPTIONS)
    options |= given(arguments, "probe", "window", "q_range", "q_window", "measured")
    if arguments.measured and Path(arguments.measured).resolve() in map(Path.resolve, outputs):
        raise DaskRDFError(f"{arguments.measured} is also an input; give the output another name")
    q = None if arguments.q is None else _grid("--q", *arguments.q)
    return _analyse(
        partial(totals, source, q, elements=elements_of(arguments), **options), outputs, arguments
    )


@_or_convert
def angles(arguments: Namespace) -> int:
    return _in_shell(fit_angles, arguments)


@_or_convert
def neighbours(arguments: Namespace) -> int:
    return _in_shell(count_neighbours, arguments)


def _in_shell(function: Callable[..., xr.Dataset], arguments: Namespace) -> int:
    outputs = _outputs(arguments)
    source, options = _study(arguments, outputs)
    options |= given(arguments, "spacing", "n_max") | {"r_max": cut_offs_of(arguments)}
    return _analyse(partial(function, source, **options), outputs, arguments)


def _study(arguments: Namespace, outputs: list[Path]) -> tuple[Any, dict[str, Any]]:
    """The source, and the options that go with it."""

    def of_run(own: Namespace) -> dict[str, Any]:
        return run_options(own) | given(own, "triples")

    if not is_batch_file(arguments.inputs):
        return source_of(arguments), of_run(arguments) | given(arguments, *_SHARED)
    runs = read_batch(Path(arguments.inputs[0]), arguments)
    for own in runs.values():
        check_not_inputs(outputs, own)
    source = {name: {"source": source_of(own)} | of_run(own) for name, own in runs.items()}
    return source, given(arguments, *_SHARED)


def _analyse(analysis: Callable[[], xr.Dataset], outputs: list[Path], arguments: Namespace) -> int:
    with running(arguments):
        result = analysis()
        check_suitable(result, outputs)
        result = result.compute()
    errors = _broken(result)
    if not each_curve(result):
        raise DaskRDFError(
            f"no run can be analysed: {errors[0]}"
            if errors
            else "nothing was found within the cut-offs; raise --r-max, and mind its unit"
        )
    _finish(result, outputs, arguments)
    return 3 if errors else 0


def _grid(flag: str, start: float, stop: float, n: float) -> np.ndarray:
    if not (-np.inf < start < stop < np.inf and n >= 2):
        raise DaskRDFError(f"{flag} needs FROM below TO, and 2 or more points")
    GRID.check(n, f"{flag} asks for")
    return np.linspace(start, stop, int(n))


@_or_convert
def density(arguments: Namespace) -> int:
    outputs = _outputs(arguments)
    wanted = [arguments.column, *given(arguments, "weights_column").values()]
    options = given(arguments, "dim", "bounds", "skipna", "independent", "temperature", *_FIT)
    if arguments.grid is not None:
        options["x"] = _grid("--grid", *arguments.grid)
    with running(arguments):
        values, *weights = read_arrays(arguments.inputs[0], wanted, arguments.decimal)
        for one in weights:
            check_weights(one.name, arguments.inputs[0])
        result = fit_density(values, weights=weights[0] if weights else None, **options)
        check_suitable(result, outputs)
        result = result.compute()
    _finish(result, outputs, arguments)
    if left_out := values.size - int(result["n_samples"].sum()):
        print(
            f"{left_out} of {values.size} points are missing, have no weight or are out of bounds"
        )
    return 0


@_or_convert
def umbrella(arguments: Namespace) -> int:
    outputs = _outputs(arguments)
    options = given(arguments, "column", "centres", "springs", "spring_unit", "period", "discard")
    options |= given(arguments, "temperature", "energy_unit", "jacobian", "zero")
    if arguments.grid is not None:
        options["x"] = _grid("--grid", *arguments.grid)

    def analysis() -> xr.Dataset:
        result = fit_umbrella(arguments.inputs, **options)
        listed = result["window_name"].values  # as by a metadata file
        check_not_inputs(outputs, Namespace(inputs=listed))
        return result

    return _analyse(analysis, outputs, arguments)


def _watch(source: Any, options: dict[str, Any], outputs: list[Path], arguments: Namespace) -> int:
    """Ctrl-C first stops the run and keeps its result, and then closes the page."""
    from ..view.live.server import live

    with live(source, **options) as view:
        check_suitable(view._progress.outline, outputs)
        try:
            result = view.result()
        except KeyboardInterrupt:
            view.stop()
            result = view.result()
        status = _finish_rdf(result, outputs, arguments)
        with suppress(KeyboardInterrupt):
            print("The page stays open for refits. Its Close button or Ctrl-C ends it.", flush=True)
            while not view._dismissed.wait(0.2):
                pass
    return status


def _outputs(arguments: Namespace) -> list[Path]:
    check_not_inputs([Path(name) for name in arguments.output], arguments)
    return check_targets(arguments.output, arguments.overwrite)


def _broken(result: xr.Dataset) -> list[str]:
    return (
        [text for text in result["error"].values.ravel() if text]
        if "error" in result.data_vars
        else []
    )


def _finish_rdf(result: xr.Dataset, outputs: list[Path], arguments: Namespace) -> int:
    errors = _broken(result)
    if not result["n_samples"].any():
        raise (
            DaskRDFError(f"no run can be analysed: {errors[0]}")
            if errors
            else no_pairs(result.r_max)
        )
    _finish(result, outputs, arguments)
    return 3 if errors else 0


def _finish(result: xr.Dataset, outputs: list[Path], arguments: Namespace) -> None:
    result.attrs |= {"command": arguments.typed, "warnings": "\n".join(arguments.warnings)}
    _write(result, outputs, arguments)


def _write(result: xr.Dataset, outputs: list[Path], arguments: Namespace) -> None:
    """The table is printed even if the files then cannot be written."""
    try:
        written = save(result, *outputs, overwrite=arguments.overwrite)
    finally:
        tables = summary_rows(result), *further_tables(result).values()
        print("\n\n".join(map(aligned, tables)))
    if written:
        print("wrote", ", ".join(map(str, written)))
