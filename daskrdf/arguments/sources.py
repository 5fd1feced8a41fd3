"""From the arguments that describe one run to the arguments of the API."""

from argparse import Namespace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import LOG, DaskRDFError, silenced, warn
from ..particles.finders.distances import Distances
from ..planning.runs import is_store
from ..stores.arrays import check_weights, read_arrays
from ..trajectories.source import Source

DESCRIPTIONS = (
    "box",
    "origin",
    "periodic",
    "plane",
    "index",
    "format",
    "atom_style",
    "force_unit",
    "input_unit",
)


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """The options that the user gave, so that defaults are written once, in the API."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def source_of(arguments: Namespace) -> Any:
    first, *rest = arguments.inputs
    described = given(arguments, *DESCRIPTIONS)
    if is_store(first):
        if described or not all(map(is_store, rest)):
            raise DaskRDFError(
                f"{first} is a store; give it alone or with other stores, and describe files to "
                "count or extract"
            )
        return arguments.inputs if rest else first
    columns = [word.partition("=") for word in arguments.columns or []]
    if arguments.particles is None and all(sign for _, sign, _ in columns):
        named = _unique("column", [(role, heading) for role, _, heading in columns])
        unit = described.pop("input_unit", None)
        return Source(*arguments.inputs, **described, columns=named, unit=unit)
    flat = described.pop("plane", None) == "xy"
    counts = _unique("type", arguments.particles or [])
    if rest or described or not counts or not all(map(str.isdecimal, counts.values())):
        raise DaskRDFError(
            "a dump local needs one file and --particles TYPE=N for each type; the columns of a "
            "table are named as in --columns x=NAME"
        )
    particles = {name: int(n) for name, n in counts.items()}
    return Distances(first, particles=particles, columns=arguments.columns, dimensions=3 - flat)


def run_options(arguments: Namespace) -> dict[str, Any]:
    """The keywords that a run of a batch may have for itself."""
    options = given(arguments, "pairs", "exclude", "frames", "time", "temperature")
    options |= given(arguments, "within", "reference", "normal")
    if (parts := arguments.breakdown) is not None:
        options["breakdown"] = _breakdown(parts)
    if arguments.species is not None:
        options["species"] = _unique("species", arguments.species)
    if getattr(arguments, "weights", None) is not None:
        options["weights"] = _Weights(arguments.weights, getattr(arguments, "weights_column", None))
    return options


def check_not_inputs(outputs: list[Path], arguments: Namespace) -> None:
    inputs = [*arguments.inputs, *given(arguments, "weights", "index").values()]
    for path in outputs:
        if any(Path(name).resolve().is_relative_to(path.resolve()) for name in inputs):
            raise DaskRDFError(f"{path} is also an input; give the output another name")


class _Weights:
    """Read when its run is opened, so that a bad file breaks that run of a batch and no other."""

    def __init__(self, name: str, column: str | None) -> None:
        self._name, self._column = name, column

    @cached_property
    def _values(self) -> np.ndarray:
        (weights,) = read_arrays(self._name, [self._column], flag="--weights-column")
        check_weights(weights.name, self._name)
        return self._by_frame(weights.values)

    def _by_frame(self, weights: np.ndarray) -> np.ndarray:
        """Put the rows in the order of the frames, if a column tells it and they are not."""
        for heading in ("frame", "step", "time"):
            try:
                with silenced():
                    (labels,) = read_arrays(self._name, [heading])
            except DaskRDFError:
                continue
            if labels.shape != weights.shape or (np.diff(labels) >= 0).all():
                break
            if heading != "frame" or np.unique(labels).size < labels.size:
                warn(f"the {heading} in {self._name} goes back; its rows are used in their order")
                break
            LOG.warning(f"the weights in {self._name} are put in the order of its column frame")
            return weights[np.argsort(labels.values)]
        return weights

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.array(self._values, dtype)


def _breakdown(parts: list[Any]) -> str | dict[str, str]:
    if all(isinstance(part, tuple) for part in parts):
        return _unique("group", parts)
    if len(parts) > 1:
        raise DaskRDFError("--breakdown takes one word, or NAME=SELECTION for each group")
    return str(parts[0])


def _unique(what: str, named: list[tuple[str, str]]) -> dict[str, str]:
    names = [name for name, _ in named]
    if twice := [name for name in names if names.count(name) > 1]:
        raise DaskRDFError(f"{what} {twice[0]!r} is given twice; give each its own name")
    return dict(named)
