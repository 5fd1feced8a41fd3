"""What each command does, once its arguments are parsed."""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..api.density import density as fit_density
from ..api.extract import extract as extract_samples
from ..api.rdf import rdf as fit_rdf
from ..errors import DaskRDFError
from ..limits import GRID
from ..particles.scan import no_pairs
from ..planning.checks import MethodOptions
from ..tables.arrays import check_weights, read_arrays
from ..view.save import check_suitable, check_targets, save
from ..view.table import aligned, summary_rows
from .batch_file import read_batch
from .running import running
from .sources import check_not_inputs, given, run_options, source_of

_FIT = ("method", "n_blocks", "energy_unit", *MethodOptions.__annotations__)
_SHARED = ("r_max", "length_unit", "windows", "pool", "dr", "normalisation", *_FIT)


def extract(arguments: Namespace) -> int:
    options = run_options(arguments) | given(
        arguments, "r_max", "length_unit", "overwrite", "append"
    )
    with running(arguments):
        samples = extract_samples(source_of(arguments), arguments.output, **options)
    totals = samples["count"].sum("frame").values
    rows = [[label, f"{n:,}"] for label, n in zip(samples["pair"].values, totals, strict=True)]
    print(aligned([["pair", "distances"], *rows]))
    reach = f"{samples.r_max:g} {samples.length_units}"
    print(f"{samples.sizes['frame']} frames to r = {reach} are in {arguments.output}")
    return 0


def rdf(arguments: Namespace) -> int:
    outputs = _outputs(arguments)
    source: Any
    if len(arguments.inputs) == 1 and arguments.inputs[0].lower().endswith(".toml"):
        runs = read_batch(Path(arguments.inputs[0]), arguments)
        for own in runs.values():
            check_not_inputs(outputs, own)
        source = {name: {"source": source_of(own)} | run_options(own) for name, own in runs.items()}
        options = given(arguments, *_SHARED)
    else:
        source, options = source_of(arguments), run_options(arguments) | given(arguments, *_SHARED)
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


def density(arguments: Namespace) -> int:
    outputs = _outputs(arguments)
    wanted = [arguments.column, *given(arguments, "weights_column").values()]
    options = given(arguments, "dim", "bounds", "skipna", "independent", "temperature", *_FIT)
    if arguments.grid is not None:
        start, stop, n = arguments.grid
        if not (-np.inf < start < stop < np.inf and n >= 2):
            raise DaskRDFError("--grid needs FROM below TO, and 2 or more points")
        GRID.check(n, "--grid asks for")
        options["x"] = np.linspace(start, stop, int(n))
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


def _watch(source: Any, options: dict[str, Any], outputs: list[Path], arguments: Namespace) -> int:
    """Ctrl-C first stops the run and keeps its result, and then closes the page."""
    from ..view.live import live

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


def _finish_rdf(result: xr.Dataset, outputs: list[Path], arguments: Namespace) -> int:
    errors = [text for text in result["error"].values if text] if "error" in result else []
    if not result["n_samples"].any():
        raise (
            DaskRDFError(f"no run can be analysed: {errors[0]}")
            if errors
            else no_pairs(result.r_max)
        )
    _finish(result, outputs, arguments)
    return 3 if errors else 0


def _finish(result: xr.Dataset, outputs: list[Path], arguments: Namespace) -> None:
    """The table is printed even if the files then cannot be written."""
    result.attrs |= {"command": arguments.typed, "warnings": "\n".join(arguments.warnings)}
    try:
        written = save(result, *outputs, overwrite=arguments.overwrite)
    finally:
        print(aligned(summary_rows(result)))
    if written:
        print("wrote", ", ".join(map(str, written)))
