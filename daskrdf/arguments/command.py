"""`Command`: a command as data, and its parser. It imports nothing heavy, so --help is quick."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

from ..options import SEVERAL, Option, Scope, named
from .figure import add_figure_flags

if TYPE_CHECKING:
    import xarray as xr

    from ..errors import DaskRDFError

SOME_RUNS_BROKEN = 3  # the exit status if a batch has left runs out
TRAJECTORY = "a topology and its trajectories in order; or files that name their own atoms"
# The headings of groups of options that several commands have.
OF_FRAMES, OF_FILES, OF_THE_FIT = "pairs and frames", "what the files do not say", "fit"


class UsageError(Exception):
    """Arguments that cannot be parsed."""


class Parser(argparse.ArgumentParser):
    """A parser that raises `UsageError` in place of exiting, and takes no abbreviations."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        options |= {"allow_abbrev": False, "formatter_class": argparse.RawDescriptionHelpFormatter}
        super().__init__(**options)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see '{self.prog} --help'")


class Job(NamedTuple):
    """An analysis whose arguments have been checked. It is called once any cluster is up."""

    analyse: "Callable[[], xr.Dataset]"
    # Gives the error for a result in which nothing was found, or else None.
    why_empty: "Callable[[xr.Dataset], DaskRDFError | None] | None" = None
    # Gives a line that is printed last.
    remark: "Callable[[xr.Dataset], str] | None" = None
    status: "Callable[[xr.Dataset], int] | None" = None  # the exit status, if no run is broken
    live: tuple[Any, dict[str, Any]] | None = None  # the arguments of `live`, if it is to run


class StoreJob(NamedTuple):
    """The writing of a store, which returns the exit status."""

    write: Callable[[], int]


@dataclass(frozen=True, eq=False, kw_only=True)
class Command:
    """A subcommand as data: its help, its options, and how it makes a job of them.

    A command that is named for a kind of result saves that kind, and converts a saved one.
    """

    name: str
    summary: str  # its line in the list of commands
    description: str
    examples: Sequence[str]
    inputs: str  # the help of its positional arguments
    groups: Mapping[str | None, Sequence[Option]]  # its options, by their headings in the help
    # Checks the arguments, before any cluster is started.
    prepare: Callable[["Command", argparse.Namespace], Job | StoreJob]
    input_form: tuple[str, int | str] = ("INPUT", "+")  # argparse's metavar and nargs
    further_formats: str = ""  # continues the help's list of the output's endings
    # Groups that the help lists after the output's.
    after_output: Mapping[str, Sequence[Option]] | None = None
    writes_store: bool = False  # its output is one store, and its job is a `StoreJob`
    input_kinds: tuple[str, ...] = ()  # the kinds of saved result that it analyses further
    # Tells whether the input is plain data to analyse, even if it looks like a saved result.
    analyses_saved: Callable[[argparse.Namespace], bool] | None = None

    @property
    def options(self) -> list[Option]:
        groups = (*self.groups.values(), *(self.after_output or {}).values())
        return [option for group in groups for option in group]

    def given(self, arguments: argparse.Namespace, *scopes: Scope) -> dict[str, Any]:
        """Return the keywords that the user gave, so that defaults are written once, in the API."""
        values = {
            option.name: getattr(arguments, option.name, None)
            for option in self.options
            if option.scope in scopes and option.is_keyword
        }
        return {name: value for name, value in values.items() if value is not None}

    def parser(self, new: Callable[..., Parser] = Parser) -> Parser:
        heading = "example" if self.writes_store or len(self.examples) == 1 else "examples"
        epilog = f"{heading}:" + "".join(f"\n  daskrdf {line}" for line in self.examples)
        parser = new(prog=f"daskrdf {self.name}", description=self.description, epilog=epilog)
        metavar, nargs = self.input_form
        parser.add_argument("inputs", nargs=nargs, metavar=metavar, help=self.inputs)
        _add_groups(parser, self.groups)
        self._add_output(parser.add_argument_group("output").add_argument)
        _add_groups(parser, self.after_output or {})
        if not self.writes_store:
            add_figure_flags(parser)
        _add_running(parser)
        return parser

    def _add_output(self, add: Callable[..., Any]) -> None:
        if self.writes_store:
            add("-o", "--output", required=True, metavar="STORE", help="a path or a URL")
            add("--overwrite", action="store_true", help="replace an existing store")
            add(
                "--append",
                action="store_true",
                help="add the frames by which the trajectory has grown",
            )
            return
        endings = ".zarr, .nc, .csv, .png, .svg, .pdf, .html (report), .xvg" + self.further_formats
        about = f"repeat for several: {endings}"
        add("-o", "--output", action="append", default=[], metavar="FILE", help=about)
        about = "the printed table as .csv, or drawn along its residues as .png, .svg or .pdf"
        add("--summary", action="append", default=[], metavar="FILE", help=about)
        about = "for g(r), add to that table the coordination at this radius"
        add("--summary-r-max", type=float, metavar="R", help=about)
        add("--overwrite", action="store_true", help="replace outputs that exist")


def _add_groups(parser: Parser, groups: Mapping[Any, Sequence[Option]]) -> None:
    for heading, options in groups.items():
        group = parser if heading is None else parser.add_argument_group(heading)
        for option in options:
            group.add_argument(option.flag, dest=option.name, help=option.help, **option.parsing)


def _add_running(parser: Parser) -> None:
    group = parser.add_argument_group("running")
    group.add_argument(
        "--threads", type=int, metavar="N", help="(default: every core, or 1 for each worker)"
    )
    add = group.add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="start a local cluster of N processes")
    add("--scheduler", metavar="ADDRESS", help="join a Dask cluster by address or scheduler file")
    add(
        "--slurm",
        type=named,
        metavar="KEY=VALUE",
        help="start workers as SLURM jobs: cores, memory and interface, and perhaps jobs, "
        "walltime, queue, account, processes, logs, directive and prologue",
        **SEVERAL,
    )
    group.add_argument("-q", "--quiet", action="store_true", help="do not say what was read")
    group.add_argument("--debug", action="store_true", help="show tracebacks and all warnings")
