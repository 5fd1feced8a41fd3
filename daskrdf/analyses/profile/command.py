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
    option(
        "along",
        STUDY,
        "the coordinate: x, y or z (default) for layers across that axis, or radius for shells "
        "around --centre",
        metavar="WHAT",
    ),
    option(
        "axis",
        STUDY,
        "with --along radius, use cylinders around a line along x, y or z, in place of spheres",
        metavar="AXIS",
    ),
    option(
        "centre",
        STUDY,
        "the origin: a selection whose centre of mass is followed in each frame, or a fixed "
        'point such as "10 10 25"',
        metavar="WHERE",
    ),
    option(
        "quantity",
        STUDY,
        "what is summed: number (default), mass, charge or electrons",
        metavar="WHAT",
    ),
    option(
        "symmetrise", STUDY, "average the layers with their mirror image in the centre", **SWITCH
    ),
    option(
        "r_max",
        STUDY,
        "the largest radius (default: as far as the shells stay within the box)",
        type=float,
        metavar="R",
    ),
)
_FIT = (
    option(
        "method",
        STUDY,
        "how the curve is made from the counts: spline (default), piecewise or histogram",
    ),
    option(
        "x",
        STUDY,
        "give the curves at N even points from FROM to TO (default: 1024 across the range)",
        flag="--grid",
        **GRID,
    ),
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
