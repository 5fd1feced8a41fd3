"""The commands angles and neighbours."""

from argparse import Namespace
from functools import partial

from ...arguments.command import OF_FILES, OF_FRAMES, OF_THE_FIT, TRAJECTORY, Command, Job
from ...options import AVERAGING, FILES, FIT, FRAMES, N_BLOCKS, RUN, SEVERAL, SPECIES, STUDY, option

_INPUTS = f"{TRAJECTORY}; or a TOML file of runs"
_TRIPLES = option(
    "triples",
    RUN,
    "the angles to analyse, with the central species B in the middle (default: all)",
    metavar="A-B-C",
    **SEVERAL,
)
_PAIRS = option(
    "pairs",
    RUN,
    "the pairs to analyse; A-B counts B around A (default: all)",
    metavar="A-B",
    **SEVERAL,
)
_R_MAX = option(
    "r_max",
    STUDY,
    "the distance within which a particle is a neighbour, for all pairs or for the pair A-B; "
    "repeat for each pair (default: the first minimum of g)",
    action="append",
    metavar="[A-B=]R",
)
_SPACING = option(
    "spacing",
    STUDY,
    "the spacing of the angles in the output (default: 0.25)",
    type=float,
    metavar="DEGREES",
)
_N_MAX = option(
    "n_max",
    STUDY,
    "the largest number of neighbours to list (default: well beyond what occurs)",
    type=int,
    metavar="N",
)


def _prepare(command: Command, arguments: Namespace) -> Job:
    from ...arguments.by_pair import for_all_or_by_pair
    from ...arguments.sources import study_arguments
    from ...pipeline.results.discarded import what_was_discarded
    from . import api

    source, keywords = study_arguments(command, arguments)
    if "r_max" in keywords:
        keywords["r_max"] = for_all_or_by_pair("--r-max", keywords["r_max"])
    return Job(partial(getattr(api, command.name), source, **keywords), remark=what_was_discarded)


COMMANDS = (
    Command(
        name="angles",
        summary="the distribution of the angles between an atom's neighbours",
        description="Fit the distribution of the angle at B in A-B-C, per degree.",
        examples=("angles glass.lammpstrj --triples O-Si-O Si-O-Si -o angles.png",),
        inputs=_INPUTS,
        groups={
            OF_FRAMES: (*SPECIES, _TRIPLES, _R_MAX, *FRAMES, *AVERAGING),
            OF_FILES: FILES,
            OF_THE_FIT: (*FIT, _SPACING),
        },
        prepare=_prepare,
    ),
    Command(
        name="neighbours",
        summary="the shares of atoms that have 0, 1, 2, ... neighbours",
        description="Count the probability that an A has n neighbours B within the cut-off.",
        examples=("neighbours glass.lammpstrj --pairs Si-O O-Si -o n.png",),
        inputs=_INPUTS,
        groups={
            OF_FRAMES: (*SPECIES, _PAIRS, _R_MAX, *FRAMES, *AVERAGING, _N_MAX, N_BLOCKS),
            OF_FILES: FILES,
        },
        prepare=_prepare,
    ),
)
