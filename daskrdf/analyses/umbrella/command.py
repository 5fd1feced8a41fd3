"""The command umbrella."""

from argparse import Namespace
from typing import Any

from ...arguments.command import Command, Job
from ...options import DISCARD, ENERGIES, GRID, RUN, STUDY, option

_NUMBERS: dict[str, Any] = {"type": float, "nargs": "+"}
_WINDOWS = (
    option(
        "column",
        STUDY,
        "the coordinate to use if the files have several, by name or by number",
        metavar="NAME",
    ),
    option(
        "centres",
        STUDY,
        "the centre of each window's bias, if no file gives it",
        metavar="X",
        **_NUMBERS,
    ),
    option(
        "springs",
        STUDY,
        "the force constant k of each bias k (x - centre)^2 / 2, or one for all; double those of "
        "Amber and CHARMM",
        metavar="K",
        **_NUMBERS,
    ),
    option(
        "spring_unit",
        STUDY,
        "the unit of energy in the force constants (default: that of the program that wrote the "
        "files, else --energy-unit)",
        metavar="UNIT",
    ),
    option(
        "period", STUDY, "the period of a periodic coordinate, such as 360", type=float, metavar="P"
    ),
    option(
        "discard",
        STUDY,
        "the equilibration to leave out at the start of each window: a duration in the unit of "
        "the files' first column, or 'auto' to detect it",
        **DISCARD,
    ),
)
_FREE_ENERGY = (
    *ENERGIES,
    option(
        "jacobian",
        STUDY,
        "remove the entropy of a distance: 'radial' divides the density by 4 pi x^2, and "
        "'planar' by 2 pi x",
        metavar="KIND",
    ),
    option(
        "zero",
        STUDY,
        "a point or a range at which the free energy is set to 0; its errors are then those of "
        "differences from there",
        metavar="X",
        **_NUMBERS,
    ),
    option(
        "grid", STUDY, "give the curves at N even points from FROM to TO", is_keyword=False, **GRID
    ),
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
