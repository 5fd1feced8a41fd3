"""The command convergence."""

from argparse import Namespace
from functools import partial

from ... import options as shared
from ...arguments.command import OF_FILES, OF_FRAMES, OF_THE_FIT, TRAJECTORY, Command, Job
from ...options import RUN, STUDY, option

_TARGET = option(
    "target_error",
    STUDY,
    "the value that the largest error of g should fall below (default: 0.01)",
    type=float,
    metavar="E",
)
_RANGE = option(
    "grid", STUDY, "judge the error only at these N distances", is_keyword=False, **shared.GRID
)
# Two shared options mean something else here.
_OWN = {
    "discard": option(
        "discard", RUN, "leave out at least this time at the start", **shared.DISCARD
    ),
    "windows": option(
        "windows",
        STUDY,
        "divide the run into N stretches (default: up to 32)",
        type=int,
        metavar="N",
    ),
}
_FIT = (*shared.ENERGIES, *shared.FIT, shared.DR, shared.FORCES, shared.NORMALISATION)
_AVERAGING = tuple(_OWN.get(row.name, row) for row in shared.AVERAGING)


def _prepare(command: Command, arguments: Namespace) -> Job:
    from ...arguments.sources import grid_of, study_arguments
    from .api import convergence

    source, keywords = study_arguments(command, arguments)
    if arguments.grid is not None:
        keywords["r"] = grid_of("--grid", *arguments.grid)
    return Job(partial(convergence, source, **keywords))


COMMANDS = (
    Command(
        name="convergence",
        summary="where a run has settled, and how many more frames it needs",
        description="Follow g(r) along a run. Print the equilibration to discard, whether the\n"
        "rest has settled, and the further frames that a target error needs.",
        examples=(
            "convergence melt.lammpstrj --target-error 0.02 -o convergence.png",
            "convergence water.zarr -o report.html",
        ),
        inputs=f"{TRAJECTORY}; stores made by count or extract; or a TOML file of runs",
        groups={
            "forecast": (_TARGET, _RANGE),
            OF_FRAMES: (*shared.SPECIES, *shared.PAIRS, *shared.FRAMES, *_AVERAGING),
            OF_FILES: shared.FILES,
            OF_THE_FIT: _FIT,
        },
        prepare=_prepare,
    ),
)
