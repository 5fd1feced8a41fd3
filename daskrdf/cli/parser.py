"""The parser of the whole command line."""

from functools import partial

from .._version import __version__
from ..analyses.registry import commands
from ..arguments.command import Parser


def build_parser() -> Parser:
    parser = Parser(
        prog="daskrdf",
        description="Smooth radial distribution functions g(r), potentials of mean force\n"
        "and error bars from molecular trajectories, with no bin size to choose.",
    )
    parser.add_argument("--version", action="version", version=f"daskrdf {__version__}")
    choices = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in commands().items():
        command.parser(partial(choices.add_parser, name, help=command.summary))
    return parser
