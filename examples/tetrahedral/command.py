"""The command tetrahedral."""

from functools import partial

from daskrdf.arguments.command import OF_FILES, OF_FRAMES, TRAJECTORY, Command, Job
from daskrdf.options import AVERAGING, FILES, FRAMES, SPECIES


def _prepare(command, arguments):
    from daskrdf.arguments.sources import study_arguments

    from .api import tetrahedral

    source, keywords = study_arguments(command, arguments)
    return Job(partial(tetrahedral, source, **keywords))


COMMANDS = (
    Command(
        name="tetrahedral",
        summary="the distribution of the tetrahedral order parameter",
        description="Fit the distribution of S among each particle's four nearest neighbours.",
        examples=('tetrahedral water.tpr water.xtc --species "O=name OW" -o order.png',),
        inputs=f"{TRAJECTORY}; or a TOML file of runs",
        groups={OF_FRAMES: (*SPECIES, *FRAMES[1:], *AVERAGING), OF_FILES: FILES},
        prepare=_prepare,
    ),
)
