"""Tell the input files of umbrella runs from their outputs, pair them, and read the windows."""

import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ....errors import LOG, DaskRDFError, listing, warn
from ....stores.arrays import read_arrays
from .colvars import is_colvars, read_colvars
from .gromacs import read_pull
from .plumed import read_plumed
from .plumed_input import is_plumed
from .restraints import Restraint, Run, lines_of, series_of
from .wham import read_metadata

Reader = Callable[[Path, Path, str | None], Run]
_HEAD_LINES = 2000  # the lines that are read to recognise an input file
_USUAL_UNIT = "kcal/mol"  # the unit of WHAM, and of Colvars in NAMD and LAMMPS's real units
_SAME_PERIOD = 1e-4  # the relative difference that is tolerated, as of 2π and 6.283
_SAME_TEMPERATURE = 0.02  # the relative difference that is tolerated, as of 298 and 300 K


class Given(NamedTuple):
    """The windows as the user gave them, and what their files or arrays state about them."""

    names: list[str]
    values: list[xr.DataArray]  # each window's points, with their times if they have any
    restraints: list[Restraint] | None
    label: str
    unit: str | None
    period: float | None = None
    temperature: float | None = None
    spring_unit: str | None = None  # None for the unit of the result
    jacobian: str | None = None  # the coordinate's Jacobian, according to the files


def are_files(source: Any) -> bool:
    paths = source if isinstance(source, Sequence) and not isinstance(source, str) else [source]
    return bool(paths) and all(isinstance(path, str | os.PathLike) for path in paths)


def read_windows(
    source: Any,
    column: str | None,
    spring_unit: str | None,
    reduced: bool,
    discard: Any,
    temperature: float | None = None,
    period: float | None = None,
) -> Given:
    """Read the windows from their files, and check that they belong together.

    ``reduced`` says that the result is wanted in reduced units.
    """
    paths = [Path(name) for name in ([source] if isinstance(source, str | os.PathLike) else source)]
    if twice := [path for path, n in Counter(paths).items() if n > 1]:
        raise DaskRDFError(f"{twice[0]} is given twice; list each file once")
    column = None if column is None else str(column)
    readers = {path: reader for path in paths if (reader := _reader_of(path))}
    outputs = [path for path in paths if path not in readers]
    if readers:
        pairs = _paired(outputs, list(readers))
        runs = {data: readers[path](data, path, column) for data, path in pairs}
    elif len(paths) == 1 and _is_metadata(paths[0]):
        runs = read_metadata(paths[0], column)
    else:
        values = [_bare_series(path, column) for path in paths]
        label = str(values[0].name) if not str(values[0].name).startswith("column ") else "x"
        return Given(
            list(map(str, paths)), values, None, label, None, period, temperature, spring_unit
        )

    first = next(iter(runs.values()))
    for field in ("unit", "period", "energy_unit", "temperature", "others"):
        _check_same(runs, field)
    if first.others:
        warn(
            f"the free energy includes what all windows have in common: {listing(first.others)}. "
            "These biases are not removed, so it is that of the restrained system"
        )
    temperature = _agreed("temperature", temperature, first.temperature, _SAME_TEMPERATURE)
    _check_steady(runs, discard)
    restraints = [run.restraint for run in runs.values()]
    if spring_unit is None:
        restraints = [run.restraint.times(run.energy_size) for run in runs.values()]
    spring_unit = spring_unit or first.energy_unit or ("reduced" if reduced else None)
    if spring_unit is None and temperature is None:
        warn(
            "with no temperature, the springs are taken to be in kT; if they are not, the free "
            "energy is wrong, so give temperature (--temperature)"
        )
    spring_unit = spring_unit or ("kT" if temperature is None else _USUAL_UNIT)
    LOG.info(
        f"{len(runs)} windows of {first.label}, with springs in {spring_unit}"
        + (f", at a temperature of {temperature:g}" if temperature else "")
    )
    return Given(
        list(map(str, runs)),
        [_timed(path, run.time, run.values) for path, run in runs.items()],
        restraints,
        first.label,
        first.unit,
        _agreed("period", period, first.period, _SAME_PERIOD),
        temperature,
        spring_unit,
        first.jacobian,
    )


def _is_text(path: Path) -> bool:
    return not path.is_dir() and path.suffix.lower() != ".npy"


def _reader_of(path: Path) -> Reader | None:
    """Return the reader for a program's input file, or None if the file is not an input."""
    if path.suffix.lower() == ".tpr":
        raise DaskRDFError(f"{path} is not read; give the .mdp of its run, or grompp's mdout.mdp")
    if path.suffix.lower() == ".mdp":
        return read_pull
    if not _is_text(path):
        return None
    text = "\n".join(line for _, line in islice(lines_of(path, "#"), _HEAD_LINES))
    return read_colvars if is_colvars(text) else read_plumed if is_plumed(text) else None


def _is_metadata(path: Path) -> bool:
    """Return whether a file is WHAM's metadata: its last line starts with a name, not a time."""
    lines = [line for _, line in islice(lines_of(path, "#"), _HEAD_LINES)] if _is_text(path) else []
    return bool(lines) and not re.match(r"[-+]?[\d.]+([eE][-+]?\d+)?([\s,;]|$)", lines[-1])


def _paired(outputs: list[Path], inputs: list[Path]) -> list[tuple[Path, Path]]:
    """Pair each output with its input, by their folder or by the numbers in their names.

    Their order is the last resort, since a shell may sort the two kinds differently.
    """
    if not outputs or len(inputs) not in (1, len(outputs)):
        raise DaskRDFError(
            f"there are {len(inputs)} input files of runs and {len(outputs)} of their output; give "
            "one output, such as pullx.xvg or COLVAR, with each input"
        )
    if len(inputs) == 1:
        return [(data, inputs[0]) for data in outputs]
    keys: list[Callable[[Path], Any]] = [
        lambda path: path.absolute().parent,
        lambda path: _numbers(path.name),
        lambda path: (path.absolute().parent, _numbers(path.name)),
    ]
    for key in keys:
        by_key = {key(path): path for path in inputs}
        if len(by_key) == len(inputs) and set(by_key) == set(map(key, outputs)):
            return [(data, by_key[key(data)]) for data in outputs]
    warn(
        f"names do not match, so files are paired in order: {outputs[0]} with {inputs[0]}, … Check "
        "that, since a wrong pairing gives a wrong free energy"
    )
    return list(zip(outputs, inputs, strict=True))


def _numbers(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"-?\d+(?:\.\d+)?", re.sub(r"(?<=[a-zA-Z])-|\.bz2$", "_", name)))


def _bare_series(path: Path, column: str | None) -> xr.DataArray:
    """Read a window that has no input file.

    The first column of text is the time, unless it is the coordinate itself.
    """
    (values,) = read_arrays(str(path), [column])
    if not _is_text(path):
        if values.ndim != 1:
            raise DaskRDFError(f"{path} has the shape {values.shape}; give one window in each file")
        return values
    (time,) = series_of(path)
    if np.array_equal(time, values, equal_nan=True):
        return values
    return _timed(path, time, values.values).rename(values.name)


def _timed(path: Path, time: np.ndarray, values: np.ndarray) -> xr.DataArray:
    if (back := np.diff(time) < 0).any():
        warn(
            f"the time in {path} goes back after {time[back.argmax()]:g}, as at a restart; all "
            "rows are used, and discard counts from the first. If rows repeat, remove them"
        )
    return xr.DataArray(values, {"time": time}, "time")


def _check_same(runs: dict[Path, Run], field: str) -> None:
    (first, value), *later = ((path, getattr(run, field)) for path, run in runs.items())
    for path, other in later:
        if sorted(other) != sorted(value) if field == "others" else other != value:
            if field == "others":
                what = "further biases: " + listing(sorted(set(value) ^ set(other)))
            else:
                what = f"{field.replace('_', ' ')}: {value} and {other}"
            raise DaskRDFError(
                f"{first} and {path} differ in their {what}; windows may differ only in the bias "
                "on one coordinate"
            )


def _check_steady(runs: dict[Path, Run], discard: Any) -> None:
    """Refuse runs whose annealing lasts beyond the time that is discarded."""
    path, run = max(runs.items(), key=lambda item: item[1].steady_from - item[1].time[0])
    needed = run.steady_from - run.time[0]
    if isinstance(discard, Real) and needed > float(discard) * (1 + 1e-9) >= 0:
        raise DaskRDFError(
            f"the run of {path} is annealed until the time {run.steady_from:g}; leave that part "
            f"out with discard={needed:g} (--discard) or more"
        )


def _agreed(name: str, given: float | None, read: float | None, within: float) -> float | None:
    """Return the value that was given or read. Raise if the two differ by more than ``within``."""
    if read is not None and not read > 0:
        raise DaskRDFError(f"the files give the {name} {read:g}; mend them")
    if given is None or read is None or given == read:
        return given or read
    if abs(given / read - 1) > within:
        raise DaskRDFError(
            f"{name} is {given:g}, but the files say {read:g}; leave it out, or mend them"
        )
    if name == "temperature":
        warn(
            f"the files give the temperature {read:g}, but {given:g} is used, as you asked. The "
            "free energy is wrong unless the windows were run at that temperature"
        )
    return given
