"""The commands and their options. This imports nothing heavy, so --help is immediate."""

import argparse
from typing import Any, NoReturn

from .._version import __version__

_WATER = 'water.tpr water.xtc --species "O=name OW" --species "H=name HW*" --exclude molecule'


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        options |= {"allow_abbrev": False, "formatter_class": argparse.RawDescriptionHelpFormatter}
        super().__init__(**options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"daskrdf: error: {message}; see '{self.prog} --help'\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="daskrdf",
        description="Smooth radial distribution functions g(r), potentials of mean force\n"
        "and error bars from molecular trajectories, with no bin size to choose.",
    )
    parser.add_argument("--version", action="version", version=f"daskrdf {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _rdf(commands)
    _extract(commands)
    return parser


def _rdf(commands: Any) -> None:
    parser = commands.add_parser(
        "rdf",
        help="g(r), the PMF and their errors, from a trajectory or a store",
        description="Fit g(r) and the potential of mean force, -kT ln g, for every pair of "
        "species,\nand print the first coordination shell of each.",
        epilog=f"examples:\n  daskrdf rdf {_WATER} -o g.png\n"
        "  daskrdf rdf water.zarr --temperature 298 -o result.csv -o result.pdf",
    )
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="a topology and its trajectories in order, or a store made by extract",
    )
    _search_options(parser)
    fit = _fit_options(parser)
    fit.add_argument(
        "--dr",
        type=float,
        help="spacing of the output, and a histogram's bin width (default: 500 to 1250 points)",
    )
    _output_options(parser, ".zarr, .nc, .csv, or a figure as .png, .svg or .pdf")
    _running_options(parser)


def _extract(commands: Any) -> None:
    parser = commands.add_parser(
        "extract",
        help="store the pair distances of a trajectory in Zarr",
        description="Write every pair distance below the cut-off to a Zarr store, about 3.3 bytes "
        "each.\nAn interrupted run resumes when it is repeated.",
        epilog=f"example:\n  daskrdf extract {_WATER} -o water.zarr",
    )
    parser.add_argument(
        "inputs", nargs="+", metavar="INPUT", help="a topology and its trajectories in order"
    )
    _search_options(parser)
    output = parser.add_argument_group("output")
    output.add_argument("-o", "--output", required=True, metavar="STORE", help="a path or a URL")
    output.add_argument("--overwrite", action="store_true", help="replace an existing store")
    output.add_argument(
        "--append", action="store_true", help="add the frames by which the trajectory has grown"
    )
    _running_options(parser)


def _search_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("pairs and frames").add_argument
    add(
        "--species",
        action="append",
        type=_named,
        metavar="NAME=SELECTION",
        help="a species in MDAnalysis's selection language; repeat for each "
        "(default: elements, else types or names)",
    )
    add(
        "--pairs",
        action="extend",
        nargs="+",
        metavar="A-B",
        help="the pairs to analyse; coordination counts B around A (default: all)",
    )
    add(
        "--r-max",
        type=float,
        metavar="R",
        help="the cut-off (default: half the narrowest box width, 15 Å at most)",
    )
    add(
        "--exclude",
        metavar="WHAT",
        help="leave out pairs within one 'molecule' or 'residue' (default: none)",
    )
    add(
        "--frames",
        type=_frames,
        metavar="START:STOP:STEP",
        help="frames from 0, as in a Python slice; write --frames=-100: for the last 100",
    )


def _fit_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("fit")
    add = group.add_argument
    add("--temperature", type=float, metavar="T", help="in K (default: energies in kT)")
    add("--method", help="piecewise (default) or histogram")
    add("--n-blocks", type=int, metavar="N", help="blocks of the jackknife (default: 20)")
    add("--q-cut", type=float, metavar="Q", help="fit quality to reach (default: 0.6)")
    add("--m-max", type=int, metavar="M", help="most modes on one piece (default: 14)")
    return group


def _output_options(parser: argparse.ArgumentParser, kinds: str) -> None:
    add = parser.add_argument_group("output").add_argument
    add(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help=f"write {kinds}; repeat for several",
    )
    add("--overwrite", action="store_true", help="replace outputs that exist")


def _running_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running").add_argument
    add("--threads", type=int, metavar="N", help="threads to use (default: every core)")
    add("--debug", action="store_true", help="show tracebacks and other libraries' warnings")


def _named(text: str) -> tuple[str, str]:
    """Split at the first '=' after the first character, which a name may start with."""
    name, mark, selection = text[1:].partition("=")
    if not mark or not selection.strip():
        raise argparse.ArgumentTypeError(f'{text!r} is not NAME=SELECTION, as in "O=name OW"')
    return (text[0] + name).strip(), selection.strip()


def _frames(text: str) -> slice:
    try:
        parts = [int(part) if part.strip() else None for part in text.split(":")]
    except ValueError:
        parts = []
    if len(parts) not in (2, 3):
        raise argparse.ArgumentTypeError(f"{text!r} is not START:STOP[:STEP], as in 0:400:4")
    return slice(*parts)
