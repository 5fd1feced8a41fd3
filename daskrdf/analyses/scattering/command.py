"""The command scattering."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from ... import options as shared
from ...arguments.command import OF_FILES, OF_FRAMES, OF_THE_FIT, Command, Job
from ...options import GRID, SEVERAL, SOURCE, STUDY, SWITCH, named, option

_EXPERIMENT = (
    option("probe", STUDY, "the radiation: neutron (default) or xray"),
    option(
        "elements",
        STUDY,
        "what a species scatters as: an element, isotope or ion (O, D, 7Li, O2-), a mixture "
        "(H:0.64,D:0.36), a number in fm or electrons, or none to leave it out (default: the "
        "element of its name)",
        type=named,
        metavar="SPECIES=WHAT",
        **SEVERAL,
    ),
    option(
        "q",
        STUDY,
        "give S(q) at N even wave numbers from FROM to TO (default: from 2 pi / r_max to 25/Å)",
        **GRID,
    ),
    option(
        "window",
        STUDY,
        "taper g - 1 by Lorch's window, which damps the ripples in S(q) and broadens its peaks",
        **SWITCH,
    ),
    option(
        "q_range",
        STUDY,
        "transform G(r) back from this range of q, as in an experiment",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
    ),
    option("q_window", STUDY, "use Lorch's window in that transform", **SWITCH),
    option(
        "measured",
        STUDY,
        "a measured curve to compare with: columns of q, S and perhaps the error of S",
        metavar="FILE",
        is_path=True,
    ),
)


def _prepare(command: Command, arguments: Namespace) -> Job:
    """Return the job for a saved result of `rdf`, or for any source."""
    from ...arguments.sources import (
        grid_of,
        number_or_text,
        once_each,
        run_options,
        study_arguments,
    )
    from ...pipeline.results.discarded import what_was_discarded
    from ...pipeline.results.saved import read_result
    from .api import scattering

    def scatterer(words: str) -> Any:
        """Parse words such as D, 5.8, none or H:0.64,D:0.36."""
        if ":" not in words:
            return None if words.lower() == "none" else number_or_text(words)
        shares = (item.partition(":")[::2] for item in words.split(","))
        return once_each("--elements", [(number_or_text(a), number_or_text(b)) for a, b in shares])

    if (source := read_result(Path(arguments.inputs[0]))) is None:
        source, keywords = study_arguments(command, arguments)
    else:  # `scattering` then refuses the options of rdf by name
        keywords = run_options(command, arguments) | command.given(arguments, SOURCE, STUDY)
    if "q" in keywords:
        keywords["q"] = grid_of("--q", *keywords["q"])
    elements = [(name, scatterer(words)) for name, words in keywords.pop("elements", ())]
    analyse = partial(scattering, source, elements=once_each("--elements", elements), **keywords)
    return Job(analyse, remark=what_was_discarded)


COMMANDS = (
    Command(
        name="scattering",
        summary="the total neutron or X-ray S(q), G(r), D(r) and T(r), to compare with experiment",
        description="Weigh the g(r) of all pairs into the totals that a diffractometer measures,\n"
        "as Keen defines them (J. Appl. Cryst. 34, 172, 2001).",
        examples=(
            "scattering water.tpr water.xtc --elements H=D -o s.png",
            "scattering result.nc --probe xray --measured glass.sq -o report.html",
        ),
        inputs="a result that rdf has saved as .nc or .zarr, or any input of rdf",
        groups={
            "experiment": _EXPERIMENT,
            OF_FRAMES: (*shared.SPECIES, *shared.PAIRS, *shared.FRAMES, *shared.AVERAGING),
            OF_FILES: shared.FILES,
            OF_THE_FIT: (*shared.FIT, shared.DR, shared.NORMALISATION),
        },
        input_kinds=("rdf",),
        prepare=_prepare,
    ),
)
