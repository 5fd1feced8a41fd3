"""The command profile."""

from argparse import Namespace
from functools import partial

from ...arguments.command import OF_FILES, OF_FRAMES, OF_THE_FIT, TRAJECTORY, Command, Job
from ...options import (
    AVERAGING,
    ENERGIES,
    FILES,
    FRAMES,
    GRID,
    N_BLOCKS,
    SPECIES,
    STUDY,
    SWITCH,
    option,
)

_COORDINATE = (
    option("along", STUDY, "x, y or z (default) for layers, or radius", metavar="WHAT"),
    option("axis", STUDY, "x, y or z: measure the radius from a line along it", metavar="AXIS"),
    option(
        "centre",
        STUDY,
        'a selection whose centre of mass is followed, or a fixed point such as "10 10 25"',
        metavar="WHERE",
    ),
    option("quantity", STUDY, "number (default), mass, charge or electrons", metavar="WHAT"),
    option("symmetrise", STUDY, "average layers with their mirror image", **SWITCH),
    option("r_max", STUDY, "the largest radius (default: all that fits)", type=float, metavar="R"),
)
_FIT = (
    option("method", STUDY, "spline (default), piecewise or histogram"),
    option("x", STUDY, "N points at which to evaluate (default: 1024)", flag="--grid", **GRID),
    N_BLOCKS,
)


def _prepare(command: Command, arguments: Namespace) -> Job:
    from ...arguments.sources import grid_of, number_or_text, study_arguments
    from .api import profile

    source, keywords = study_arguments(command, arguments)
    if "x" in keywords:
        keywords["x"] = grid_of("--grid", *keywords["x"])
    words = [number_or_text(word) for word in keywords.get("centre", "").replace(",", " ").split()]
    if words and not any(isinstance(word, str) for word in words):
        keywords["centre"] = words
    return Job(partial(profile, source, **keywords))


COMMANDS = (
    Command(
        name="profile",
        summary="the density across a slab, or out from a point or a line",
        description="Fit each species' density of particles, mass, charge or electrons.",
        examples=(
            'profile slab.tpr slab.xtc --quantity mass --centre "resname SOL" -o mass.png',
            'profile run.tpr run.xtc --along radius --centre "resname MIC" -o radial.csv',
        ),
        inputs=f"{TRAJECTORY}; or a TOML file of runs",
        groups={
            "the coordinate and the quantity": _COORDINATE,
            OF_FRAMES: (*SPECIES, *FRAMES[1:], *AVERAGING),
            OF_FILES: FILES,
            OF_THE_FIT: (*ENERGIES, *_FIT),
        },
        prepare=_prepare,
    ),
)
