"""The command density."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from ...arguments.command import OF_THE_FIT, Command, Job
from ...options import ENERGIES, FIT, GRID, RUN, STUDY, SWITCH, option

_POINTS = (
    option(
        "column",
        STUDY,
        "by name or number from 1 (default: the one beside time)",
        metavar="NAME",
        is_keyword=False,
    ),
    option(
        "weights_column",
        STUDY,
        "the column of the points' weights",
        metavar="NAME",
        is_keyword=False,
    ),
    option(
        "decimal",
        STUDY,
        ". or , where the file leaves it open",
        choices=(".", ","),
        metavar="MARK",
        is_keyword=False,
    ),
    option("dim", STUDY, "the dimension of the points in a Zarr variable (default: the last)"),
    option("bounds", STUDY, "fit only between these", type=float, nargs=2, metavar=("LOW", "HIGH")),
    option("skipna", STUDY, "leave out missing values", **SWITCH),
    option("independent", STUDY, "the order of the points is not time", **SWITCH),
)
_GRID = option("grid", STUDY, "where to evaluate", is_keyword=False, **GRID)


def _prepare(command: Command, arguments: Namespace) -> Job:
    """Return the job that reads the columns and fits them, and says what was left out."""
    from ...arguments.sources import grid_of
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
        return density(values, weights=weights[0] if weights else None, **keywords)

    def remark(result: Any) -> str:
        if not (n_left_out := n_points - int(result["n_samples"].sum())):
            return ""
        return f"{n_left_out} of {n_points} points are missing, have no weight or are out of bounds"

    return Job(analyse, remark=remark)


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
