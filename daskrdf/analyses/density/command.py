"""The command density."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from ...arguments.command import OF_THE_FIT, Command, Job
from ...options import DISCARD, ENERGIES, FIT, GRID, RUN, STUDY, SWITCH, option

_POINTS = (
    option(
        "column",
        STUDY,
        "the column to analyse, by name or by number from 1 (default: the one beside the time)",
        metavar="NAME",
        is_keyword=False,
    ),
    option(
        "weights_column",
        STUDY,
        "the column that holds each point's statistical weight",
        metavar="NAME",
        is_keyword=False,
    ),
    option(
        "decimal",
        STUDY,
        "the decimal mark, '.' or ',', if the file could be read either way",
        choices=(".", ","),
        metavar="MARK",
        is_keyword=False,
    ),
    option(
        "dim",
        STUDY,
        "for a Zarr variable, the dimension along which the points lie (default: the last)",
    ),
    option(
        "bounds",
        STUDY,
        "fit only the points between these two values",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
    ),
    option("skipna", STUDY, "leave out missing values, which are otherwise an error", **SWITCH),
    option(
        "independent",
        STUDY,
        "treat the points as independent (default: their order is time, and the errors allow for "
        "correlation)",
        **SWITCH,
    ),
    option(
        "discard",
        STUDY,
        "leave out the equilibration: 'auto' detects it; a number is a duration in the unit of "
        "the first column if that is a time, or else a number of points",
        **DISCARD,
    ),
)
_GRID = option(
    "grid", STUDY, "give the curves at N even points from FROM to TO", is_keyword=False, **GRID
)


def _prepare(command: Command, arguments: Namespace) -> Job:
    """Return the job that reads the columns and fits them, and says what was left out."""
    from ...arguments.sources import grid_of
    from ...pipeline.results.discarded import what_was_discarded
    from ...stores.arrays import check_weights, read_arrays
    from .api import density

    (name,), keywords, n_points = arguments.inputs, command.given(arguments, RUN, STUDY), 0
    if arguments.grid is not None:
        keywords["x"] = grid_of("--grid", *arguments.grid)

    def analyse() -> Any:
        nonlocal n_points
        columns = [arguments.column, *filter(None, [arguments.weights_column])]
        values, *weights = read_arrays(name, columns, arguments.decimal)
        if weights:
            check_weights(weights[0].name, name)
        n_points = values.size
        if arguments.discard is not None:
            values, *weights = _with_times(name, [values, *weights], arguments.decimal)
        return density(values, weights=weights[0] if weights else None, **keywords)

    def remark(result: Any) -> str:
        lines = [what_was_discarded(result)]
        n_kept = n_points - (int(result["n_discarded"].sum()) if "n_discarded" in result else 0)
        if n_lost := n_kept - int(result["n_samples"].sum()):
            lines.append(
                f"{n_lost} of {n_kept} points are missing, have no weight or are out of bounds"
            )
        return "\n".join(filter(None, lines))

    return Job(analyse, remark=remark)


def _with_times(name: str, columns: list[Any], decimal: str | None) -> list[Any]:
    """Give the columns of a text file its first column as their time, if that is one."""
    import numpy as np

    from ...errors import DaskRDFError, silenced
    from ...stores.arrays import read_arrays

    if not Path(name).is_file() or Path(name).suffix.lower() == ".npy":
        return columns
    try:
        with silenced():
            (first,) = read_arrays(name, ["01"], decimal)  # "1" may be the name of another
    except DaskRDFError:
        return columns
    time, is_named = first.values, str(first.name).lower().startswith(("time", "step"))
    rises = time.shape == columns[0].shape and (is_named or (np.diff(time) >= 0).all())
    if not rises or any(np.array_equal(time, column) for column in columns):
        return columns
    return [column.assign_coords({column.dims[0]: time}) for column in columns]


def _is_column_of_zarr(arguments: Namespace) -> bool:
    return bool(arguments.column) and Path(arguments.inputs[0]).is_dir()


COMMANDS = (
    Command(
        name="density",
        summary="the density and the free energy of any one-dimensional sample",
        description="Fit the probability density of a column of numbers, and -kT ln of it.",
        examples=("density COLVAR --column d1 --temperature 300 -o profile.csv",),
        inputs=".npy, Zarr, or text: CSV, whitespace, .xvg or PLUMED COLVAR",
        input_form=("FILE", 1),
        groups={"points": _POINTS, OF_THE_FIT: (*ENERGIES, *FIT, _GRID)},
        analyses_saved=_is_column_of_zarr,
        prepare=_prepare,
    ),
)
