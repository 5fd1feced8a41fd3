"""The command binding."""

from argparse import ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

from ... import options as shared
from ...arguments.command import OF_FILES, OF_FRAMES, OF_THE_FIT, Command, Job
from ...errors import DaskRDFError, warn
from ...options import SEVERAL, SOURCE, STUDY, option


def _labelled_radii(text: str) -> tuple[str, list[float]]:
    """Parse R, or A-B=R,R. The label is empty if there is none."""
    label, _, numbers = text.rpartition("=")
    try:
        return label.strip(), [float(number) for number in numbers.split(",")]
    except ValueError:
        raise ArgumentTypeError(
            f"{text!r} is neither a radius nor a pair with its radii, as in Na-Cl=3.7,6"
        ) from None


_STATES = (
    option(
        "r_max",
        STUDY,
        "the distance at which the bound state ends; several distances give one state each, and "
        "A-B=R,R gives them for one pair (default: the first minimum of g)",
        type=_labelled_radii,
        metavar="R",
        **SEVERAL,
    ),
    option(
        "plateau",
        STUDY,
        "where g is flat, so that the partners are free: a start, or a start and an end "
        "(default: the last quarter of the curve, and the rest of the box)",
        type=float,
        nargs="+",
        metavar="R",
    ),
)
_CUT_OFF = option(
    "cut_off",
    STUDY,
    "how far g is computed from a trajectory or a store; rdf calls this --r-max",
    type=float,
    metavar="R",
)
# The other options of the search ask for curves that have no binding constant.
_PAIRS = tuple(row for row in shared.PAIRS if row.name in ("pairs", "reference"))


def _radii(items: list[tuple[str, list[float]]]) -> Any:
    """Return the keyword ``r_max`` for the words of its flag."""
    by_label: dict[str, list[float]] = {}
    for label, radii in items:
        by_label.setdefault(label, []).extend(radii)
    if "" in by_label and len(by_label) > 1:
        raise DaskRDFError("--r-max takes radii for all pairs, or A-B=R,R for each; give one kind")
    values = {label: radii if radii[1:] else radii[0] for label, radii in by_label.items()}
    return values.get("", values)


def _prepare(command: Command, arguments: Namespace) -> Job:
    """Return the job for a saved result of `rdf` or `umbrella`, or for any source."""
    from ...arguments.sources import run_options, study_arguments
    from ...pipeline.results.saved import read_result
    from .api import binding

    if (source := read_result(Path(arguments.inputs[0]))) is None:
        source, keywords = study_arguments(command, arguments)
    else:  # `binding` then refuses the options of rdf by name
        keywords = run_options(command, arguments) | command.given(arguments, SOURCE, STUDY)
    if "r_max" in keywords:
        keywords["r_max"] = _radii(keywords["r_max"])

    def analyse() -> Any:
        result = binding(source, **keywords)
        # The warnings of a saved curve bear on K too. The command prints each only once.
        for text in result["warnings"].values.flat:
            for line in str(text).splitlines():
                warn(line)
        return result

    return Job(analyse)


COMMANDS = (
    Command(
        name="binding",
        summary="association constants and standard free energies of binding, with errors",
        description="Integrate g(r) over the bound state, and divide by its plateau to correct\n"
        "for the finite box. With more than one pair in the box, K is an apparent constant.",
        examples=(
            "binding result.nc --r-max 3.7 6.0 -o binding.csv",
            "binding salt.tpr salt.xtc --pairs Na-Cl --temperature 298",
        ),
        inputs="a result that rdf or umbrella has saved as .nc or .zarr, or any input of rdf",
        groups={
            "bound and free states": _STATES,
            OF_FRAMES: (*shared.SPECIES, *_PAIRS, _CUT_OFF, *shared.FRAMES, *shared.AVERAGING),
            OF_FILES: shared.FILES,
            OF_THE_FIT: (
                *shared.ENERGIES,
                *shared.FIT,
                shared.DR,
                shared.FORCES,
                shared.NORMALISATION,
            ),
        },
        input_kinds=("rdf", "umbrella"),
        prepare=_prepare,
    ),
)
