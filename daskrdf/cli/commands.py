"""What each command does, once its arguments are parsed."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ..api.checks import positive
from ..api.extract import extract as extract_samples
from ..api.rdf import rdf as fit_rdf
from ..errors import DaskRDFError
from ..graph.count import no_pairs
from ..io.universe import open_universe
from ..view.table import aligned, shell_rows
from .outputs import check_outputs, write_outputs
from .running import running

_SEARCH = ("pairs", "r_max", "exclude", "frames")
_FIT = ("temperature", "method", "n_blocks", "q_cut", "m_max")


def extract(arguments: Namespace) -> int:
    with running(arguments):
        samples = extract_samples(
            _source(arguments),
            arguments.output,
            species=_species(arguments),
            **_given(arguments, *_SEARCH, "overwrite", "append"),
        )
        totals = samples["count"].sum("frame").values
    rows = [[label, f"{n:,}"] for label, n in zip(samples["pair"].values, totals, strict=True)]
    print(aligned([["pair", "distances"], *rows]))
    print(f"{samples.sizes['frame']} frames to r = {samples.r_max:g} are in {arguments.output}")
    return 0


def rdf(arguments: Namespace) -> int:
    outputs = check_outputs(arguments.output, arguments.inputs, arguments.overwrite)
    source = _source(arguments)
    options = _given(arguments, *_SEARCH, *_FIT) | {"species": _species(arguments)}
    with running(arguments):
        result = fit_rdf(source, **options)
        if arguments.dr is not None:
            step = positive("--dr", arguments.dr)
            r = np.arange(int(result.r_max / step + 1e-9) + 1) * step
            result = fit_rdf(source, r=np.minimum(r, result.r_max), **options)
        result = result.compute()
    if not result["n_samples"].any():
        raise no_pairs(result.r_max)
    write_outputs(result, outputs)
    print(aligned(shell_rows(result)))
    return 0


def _source(arguments: Namespace) -> Any:
    first, *rest = arguments.inputs
    if "://" in first or Path(first).is_dir() or Path(first).suffix == ".zarr":
        if rest:
            raise DaskRDFError(f"{first} is a store; give it alone")
        return first
    return open_universe(Path(first), [Path(name) for name in rest])


def _species(arguments: Namespace) -> dict[str, str] | None:
    if arguments.species is None:
        return None
    names = [name for name, _ in arguments.species]
    if twice := [name for name in names if names.count(name) > 1]:
        raise DaskRDFError(f"species {twice[0]!r} is given twice; give each its own name")
    return dict(arguments.species)


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """The options that the user gave, so that defaults are written once, in the API."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}
