"""The commands rdf, count and extract."""

from argparse import Namespace

from ... import options as shared
from ...arguments.command import OF_FILES, OF_FRAMES, OF_THE_FIT, TRAJECTORY, Command, Job, StoreJob
from ...options import STUDY, SWITCH, option

_WATER = 'water.tpr water.xtc --species "O=name OW" --species "H=name HW*" --exclude molecule'
_SEARCH = (*shared.SPECIES, *shared.PAIRS, *shared.FRAMES)
_LIVE = (
    option(
        "dashboard",
        STUDY,
        "watch the run in a browser, where you can also stop it and change the fit",
        is_keyword=False,
        **SWITCH,
    ),
    option(
        "target_error",
        STUDY,
        "with --dashboard, stop as soon as the largest error of g is below E",
        type=float,
        metavar="E",
    ),
    option(
        "port",
        STUDY,
        "the port of that page, which only this machine can reach (default: a free one)",
        type=int,
    ),
)
_KEEP_FORCES = option(
    "forces",
    STUDY,
    "keep the sums of the trajectory's forces too, so that rdf --forces can use the store",
    **SWITCH,
)


def _prepare(command: Command, arguments: Namespace) -> Job | StoreJob:
    from . import jobs  # which imports the scientific stack

    return getattr(jobs, command.name)(command, arguments)


RDF = Command(
    name="rdf",
    summary="g(r), the PMF and their errors, from a trajectory, a store or a batch",
    description="Fit g(r) and the potential of mean force, -kT ln g, for every pair of species,\n"
    "and print the first coordination shell of each.",
    examples=(
        f"rdf {_WATER} -o g.png",
        "rdf water.zarr --temperature 298 -o result.csv -o report.html",
        "rdf runs.toml --workers 8 -o runs.nc",
    ),
    inputs=f"{TRAJECTORY}; stores made by count or extract; a TOML file of runs; or a saved result",
    groups={
        OF_FRAMES: (*_SEARCH, *shared.AVERAGING),
        OF_FILES: shared.FILES,
        OF_THE_FIT: (*shared.ENERGIES, *shared.FIT, shared.DR, shared.FORCES, shared.NORMALISATION),
    },
    further_formats=", .dist and .pot (VOTCA), or .table (LAMMPS)",
    after_output={"live view": _LIVE},
    prepare=_prepare,
)
COUNT = Command(
    name="count",
    summary="count the pairs of a trajectory once, into a small store for rdf",
    description="Write the counts of every pair, by block of frames, to a Zarr store that rdf\n"
    "takes in place of the trajectory. An interrupted run resumes when it is repeated.",
    examples=(f"count {_WATER} -o water.zarr", "rdf water.zarr --temperature 298 -o g.png"),
    inputs=f"{TRAJECTORY}; or a TOML file of runs, which makes STORE a folder of stores",
    groups={None: (_KEEP_FORCES,), OF_FRAMES: _SEARCH, OF_FILES: shared.FILES},
    writes_store=True,
    prepare=_prepare,
)
EXTRACT = Command(
    name="extract",
    summary="store the pair distances of a trajectory in Zarr",
    description="Write every pair distance below the cut-off to a Zarr store, about 3.9 bytes "
    "each.\nAn interrupted run resumes when it is repeated.",
    examples=(f"extract {_WATER} -o water.zarr",),
    inputs=TRAJECTORY,
    groups={OF_FRAMES: _SEARCH, OF_FILES: shared.FILES},
    writes_store=True,
    prepare=_prepare,
)
COMMANDS = (RDF, COUNT, EXTRACT)
