"""The command compare."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...arguments.command import Command, Job
from ...errors import DaskRDFError
from ...options import SEVERAL, STUDY, SWITCH, option

if TYPE_CHECKING:
    import xarray as xr

DIFFERENT, NOT_TESTED = 4, 5  # the exit statuses with --fail
_TWO: dict[str, Any] = {"nargs": 2, "metavar": ("A", "B")}
_TEST = (
    option(
        "pairs",
        STUDY,
        "the pairs or triples to compare; O-O=OW-OW matches a pair that has two names (default: "
        "all that both sides have)",
        metavar="A-B",
        **SEVERAL,
    ),
    option("runs", STUDY, "the run, or else the window, to take from each side", **_TWO),
    option(
        "span",
        STUDY,
        "compare only between these two values of r (default: all that both curves cover)",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
    ),
    option(
        "level",
        STUDY,
        "the significance level: the accepted chance of finding a difference where there is none "
        "(default: 0.05)",
        type=float,
        metavar="P",
    ),
    option("names", STUDY, "what the verdict and the figure call the two sides", **_TWO),
    option(
        "fail",
        STUDY,
        f"exit with status {DIFFERENT} if any curve differs, or else {NOT_TESTED} if one cannot be "
        "tested",
        is_keyword=False,
        **SWITCH,
    ),
)
_MEASURED = (
    option(
        "columns",
        STUDY,
        "the columns that hold r, the values and any errors, by heading or by number from 1",
        metavar="COLUMN",
        **SEVERAL,
    ),
    option(
        "unit",
        STUDY,
        "the unit of its r, such as nm (default: the one in its heading, or else the result's)",
    ),
)


def _prepare(command: Command, arguments: Namespace) -> Job:
    from ...arguments.sources import once_each
    from .api import compare

    if len(arguments.inputs) > 2:
        raise DaskRDFError(f"compare takes two inputs, not {len(arguments.inputs)}; give two")
    keywords = command.given(arguments, STUDY)
    if "pairs" in keywords:
        words = (word.partition("=") for word in keywords["pairs"])
        keywords["pairs"] = once_each("--pairs", [(one, two or one) for one, _, two in words])
    analyse = partial(compare, *arguments.inputs, **keywords)
    return Job(analyse, _why_empty, status=_status if arguments.fail else None)


def _why_empty(result: "xr.Dataset") -> DaskRDFError | None:
    if result["difference"].notnull().any():
        return None
    return DaskRDFError("the two sides have values at no common point; check the span and the runs")


def _status(result: "xr.Dataset") -> int:
    if result["differs"].any():
        return DIFFERENT
    return NOT_TESTED if result["p_value"].isnull().any() else 0


def _is_input(arguments: Namespace) -> bool:
    """Tell whether the inputs are to be compared. A saved comparison is only drawn or converted."""
    from ...pipeline.results.saved import read_result

    if len(arguments.inputs) > 1:
        return True
    saved = read_result(Path(arguments.inputs[0]))
    return saved is None or saved.attrs.get("kind") != COMPARE.name


COMPARE = Command(
    name="compare",
    summary="whether two curves differ by more than their errors, and where",
    description="Test whether two results differ, or a result and a measured curve. The band of\n"
    "the difference holds for the whole curve at once, and the verdict for all pairs.",
    examples=(
        "compare learned.nc ab_initio.nc -o difference.png --fail",
        "compare water.nc measured.dat --pairs O-O --span 2.4 8",
        "compare runs.nc --runs cold hot",
    ),
    inputs="two saved results or stores; one and a file with columns of r, g and perhaps its "
    "error; a result with several runs; or a saved comparison",
    groups={"test": _TEST, "a measured curve": _MEASURED},
    analyses_saved=_is_input,
    prepare=_prepare,
)
COMMANDS = (COMPARE,)
