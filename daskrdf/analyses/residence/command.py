"""The command residence."""

from argparse import Namespace
from functools import partial
from typing import Any

from ...arguments.command import OF_FILES, OF_FRAMES, TRAJECTORY, Command, Job
from ...options import AVERAGING, FILES, FRAMES, GRID, RUN, SEVERAL, SPECIES, STUDY, option

_BY_PAIR: dict[str, Any] = {"action": "append", "metavar": "[A-B=]R"}
_PAIRS = option("pairs", RUN, "the pairs to analyse (default: all)", metavar="A-B", **SEVERAL)
_STAY = (
    option(
        "r_in",
        STUDY,
        "a stay starts within this distance, for all pairs or for the pair A-B; repeat for each "
        "pair (default: halfway up the PMF's barrier behind the first peak of g)",
        **_BY_PAIR,
    ),
    option(
        "r_out",
        STUDY,
        "a stay ends beyond this distance; give it like --r-in (default: the second peak of g)",
        **_BY_PAIR,
    ),
    option(
        "grace",
        STUDY,
        "the longest absence that does not end a stay, Impey's t*; both radii then default to the "
        "first minimum of g (default: none)",
        type=float,
        metavar="TIME",
    ),
    option(
        "t",
        STUDY,
        "give the survival at N even times (default: every frame up to 64, then steps of 4 %%)",
        flag="--grid",
        **GRID,
    ),
)


def _prepare(command: Command, arguments: Namespace) -> Job:
    from ...arguments.by_pair import for_all_or_by_pair
    from ...arguments.sources import grid_of, study_arguments
    from ...pipeline.results.discarded import what_was_discarded
    from .api import residence

    source, keywords = study_arguments(command, arguments)
    for row in _STAY[:2]:
        if row.name in keywords:
            keywords[row.name] = for_all_or_by_pair(row.flag, keywords[row.name])
    if "t" in keywords:
        keywords["t"] = grid_of("--grid", *keywords["t"])
    return Job(partial(residence, source, **keywords), remark=what_was_discarded)


COMMANDS = (
    Command(
        name="residence",
        summary="how long a neighbour stays: residence times and survival curves",
        description="Follow each pair's neighbours through the frames, and time their stays.",
        examples=(
            "residence run.tpr run.xtc --pairs Na-O -o residence.png",
            "residence run.tpr run.xtc --pairs Na-O --r-out 3.2 --grace 2 -o impey.csv",
        ),
        inputs=f"{TRAJECTORY}; or a TOML file of runs",
        groups={
            "what counts as a stay": _STAY,
            OF_FRAMES: (
                *SPECIES,
                _PAIRS,
                *FRAMES,
                *(row for row in AVERAGING if not row.name.startswith("weights")),
            ),
            OF_FILES: FILES,
        },
        prepare=_prepare,
    ),
)
