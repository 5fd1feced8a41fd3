"""Turn parsed arguments into the source and the keywords of a public function."""

from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import LOG, DaskRDFError, silenced, warn
from ..limits import GRID
from ..options import RUN, SOURCE, STUDY
from ..particles.finders.distances import Distances
from ..planning.runs import is_store
from ..stores.arrays import check_weights, read_arrays
from ..trajectories.source import Source
from .batch_file import is_batch_file, read_batch
from .command import Command


def study_arguments(command: Command, arguments: Namespace) -> tuple[Any, dict[str, Any]]:
    """Return the source, which is a batch if the input is a TOML file, and the keywords."""
    if not is_batch_file(arguments.inputs):
        keywords = run_options(command, arguments) | command.given(arguments, STUDY)
        return source_of(command, arguments), keywords
    runs = read_batch(command, arguments)
    for run in runs.values():
        check_not_inputs(command, run)
    source = {
        name: {"source": source_of(command, run)} | run_options(command, run)
        for name, run in runs.items()
    }
    return source, command.given(arguments, STUDY)


def source_of(command: Command, arguments: Namespace) -> Any:
    """Return one run's source: stores, a `Source`, or the `Distances` of a dump local."""
    first, *others = arguments.inputs
    described = command.given(arguments, SOURCE)
    if is_store(first):
        if described or not all(map(is_store, others)):
            raise DaskRDFError(
                f"{first} is a store; give it alone or with other stores. Options that describe "
                "files, such as --box, belong to count or extract"
            )
        return arguments.inputs if others else first
    columns = [word.partition("=") for word in arguments.columns or []]
    if arguments.particles is None and all(sign for _, sign, _ in columns):
        named = _unique("column", [(role, heading) for role, _, heading in columns])
        unit = described.pop("input_unit", None)
        return Source(*arguments.inputs, **described, columns=named, unit=unit)
    flat = described.pop("plane", None) == "xy"
    counts = _unique("type", arguments.particles or [])
    if others or described or not counts or not all(map(str.isdecimal, counts.values())):
        raise DaskRDFError(
            "a dump local needs one file and --particles TYPE=N for each type; the columns of a "
            "table are named as in --columns x=NAME"
        )
    particles = {name: int(n) for name, n in counts.items()}
    return Distances(first, particles=particles, columns=arguments.columns, dimensions=3 - flat)


def run_options(command: Command, arguments: Namespace) -> dict[str, Any]:
    """Return the keywords that a run of a batch may have for itself."""
    keywords = command.given(arguments, RUN)
    if "breakdown" in keywords:
        keywords["breakdown"] = _breakdown(keywords["breakdown"])
    if "species" in keywords:
        keywords["species"] = _unique("species", keywords["species"])
    if "weights" in keywords:
        keywords["weights"] = _Weights(keywords["weights"], arguments.weights_column)
    return keywords


def check_not_inputs(command: Command, arguments: Namespace, further: Iterable[str] = ()) -> None:
    """Refuse an output that would replace an input, or a folder that holds one."""
    paths = (getattr(arguments, option.name) for option in command.options if option.is_path)
    inputs = [Path(name).resolve() for name in (*arguments.inputs, *paths, *further) if name]
    for output in map(Path, [*arguments.output, *arguments.summary]):
        if any(path.is_relative_to(output.resolve()) for path in inputs):
            raise DaskRDFError(f"{output} is also an input; give the output another name")


def grid_of(flag: str, start: float, stop: float, n: float) -> np.ndarray:
    """Return the even points that a flag's FROM, TO and N ask for."""
    if not (-np.inf < start < stop < np.inf and n >= 2):
        raise DaskRDFError(f"{flag} needs FROM below TO, and 2 or more points")
    GRID.check(n, f"{flag} asks for")
    return np.linspace(start, stop, int(n))


def number_or_text(words: str) -> float | str:
    with suppress(ValueError):
        return float(words)
    return words.strip()


def once_each(flag: str, items: list[tuple[Any, Any]]) -> dict[Any, Any]:
    """Make a dictionary of a flag's (key, value) items, and refuse a repeated key."""
    if len(mapping := dict(items)) < len(items):
        raise DaskRDFError(f"{flag} has two values for one thing; give each once")
    return mapping


class _Weights:
    """Weights that are read when their run is opened, so a bad file breaks no other run."""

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
                warn(
                    f"the {heading} in {self._name} goes back; its rows are used in their order, "
                    "one for each frame. The weights are wrong unless that is the order of the "
                    "frames"
                )
                break
            LOG.warning(f"the weights in {self._name} are put in the order of its column frame")
            return weights[np.argsort(labels.values)]
        return weights

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.array(self._values, dtype)


def _breakdown(items: list[Any]) -> str | dict[str, str]:
    """Return the value of ``breakdown``: one word, or a selection for each name."""
    if all(isinstance(item, tuple) for item in items):
        return _unique("group", items)
    if len(items) > 1:
        raise DaskRDFError("--breakdown takes one word, or NAME=SELECTION for each group")
    return str(items[0])


def _unique(what: str, named: list[tuple[str, str]]) -> dict[str, str]:
    names = [name for name, _ in named]
    if twice := [name for name in names if names.count(name) > 1]:
        raise DaskRDFError(f"{what} {twice[0]!r} is given twice; give each its own name")
    return dict(named)
