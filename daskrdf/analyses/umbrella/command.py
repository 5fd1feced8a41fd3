"""The command umbrella."""

from argparse import Namespace
from typing import Any

from ...arguments.command import Command, Job
from ...options import DISCARD, ENERGIES, GRID, RUN, STUDY, option

_NUMBERS: dict[str, Any] = {"type": float, "nargs": "+"}
_WINDOWS = (
    option(
        "column", STUDY, "the coordinate, by name or number, if there are several", metavar="NAME"
    ),
    option("centres", STUDY, "of the biases, if no file has them", metavar="X", **_NUMBERS),
    option("springs", STUDY, "of k (x - centre)^2 / 2; or one k", metavar="K", **_NUMBERS),
    option(
        "spring_unit", STUDY, "their energy (default: that of the files' program)", metavar="UNIT"
    ),
    option("period", STUDY, "of a periodic coordinate, such as 360", type=float, metavar="P"),
    option(
        "discard", STUDY, "to leave out at the start of each window; 'auto' finds it", **DISCARD
    ),
)
_FREE_ENERGY = (
    *ENERGIES,
    option("jacobian", STUDY, "radial or planar: take out 4 pi x^2 or 2 pi x", metavar="KIND"),
    option("zero", STUDY, "a point or a range at which it is 0", metavar="X", **_NUMBERS),
    option("grid", STUDY, "where to evaluate", is_keyword=False, **GRID),
)


def _prepare(command: Command, arguments: Namespace) -> Job:
    from ...arguments.sources import check_not_inputs, grid_of
    from ...pipeline.results.discarded import what_was_discarded
    from .api import umbrella

    keywords = command.given(arguments, RUN, STUDY)
    if arguments.grid is not None:
        keywords["x"] = grid_of("--grid", *arguments.grid)

    def analyse() -> Any:
        result = umbrella(arguments.inputs, **keywords)
        # A metadata file names further inputs.
        check_not_inputs(command, arguments, result["window_name"].values)
        return result

    return Job(analyse, remark=what_was_discarded)


COMMANDS = (
    Command(
        name="umbrella",
        summary="one free energy from umbrella windows, with its barriers and errors",
        description="Fit the free energy to all windows at once, and print their overlap, their\n"
        "agreement with the fit, and the barriers.",
        examples=(
            "umbrella w*_pullx.xvg w*.mdp --discard 100 -o pmf.png",
            "umbrella metadata.txt --temperature 300 --period 360 -o report.html",
        ),
        inputs="Grossfield's metadata file; each run's output and input, from GROMACS (pullx.xvg "
        "and .mdp), PLUMED or Colvars; or a file of points for each window",
        input_form=("FILE", "+"),
        groups={"windows": _WINDOWS, "free energy": _FREE_ENERGY},
        further_formats=", and for a distance .dist and .pot (VOTCA), or .table (LAMMPS)",
        prepare=_prepare,
    ),
)
