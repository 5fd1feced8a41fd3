"""The entry point: errors and warnings as single lines, and the exit status."""

import gc
import logging
import os
import shlex
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

from ..arguments.command import UsageError
from ..errors import LOG, DaskRDFError, DaskRDFWarning, one_line
from .foreign_words import refuse_foreign_words
from .parser import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    own_process = argv is None
    argv = sys.argv[1:] if argv is None else argv
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # not every terminal has Å and ±
    try:
        refuse_foreign_words(argv)
        arguments = build_parser().parse_args(argv)
    except UsageError as error:
        return _fail(str(error), 2)
    arguments.typed = shlex.join(["daskrdf", *argv])
    if own_process and not arguments.debug:
        # It reports the timers that a closed cluster or page leaves behind, as late as at the exit.
        logging.getLogger("asyncio").setLevel(logging.CRITICAL)
    with _own_warnings(arguments), _notices(arguments.quiet):
        try:
            return _commands(own_process).execute(arguments)
        except KeyboardInterrupt:
            return _fail("interrupted", 130)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except Exception as error:
            if arguments.debug:
                raise
            if isinstance(error, DaskRDFError):
                return _fail(one_line(error), 1)
            return _fail(f"{type(error).__name__}: {one_line(error)}; --debug shows where", 1)


def _commands(own_process: bool) -> ModuleType:
    """Import the commands, and in our own process hide the modules from the collector.

    Modules never become garbage, and searching them for some takes a tenth of a small run.
    """
    if not own_process:
        return import_module(".commands", __package__)
    gc.disable()
    commands = import_module(".commands", __package__)
    gc.freeze()
    gc.enable()
    return commands


def _clear_bar() -> str:
    """Return what erases the progress bar's line on a terminal."""
    return "\r\033[K" if sys.stderr.isatty() else ""


def _fail(message: str, status: int) -> int:
    print(f"daskrdf: error: {message}", file=sys.stderr)
    return status


@contextmanager
def _notices(quiet: bool) -> Iterator[None]:
    """Print each logged notice once, although a run of a batch may be opened twice."""
    handler, level, said = logging.StreamHandler(sys.stderr), LOG.level, set()
    handler.setFormatter(logging.Formatter(f"{_clear_bar()}daskrdf: %(message)s"))

    def is_new(record: logging.LogRecord) -> bool:
        new = record.msg not in said
        said.add(record.msg)
        return new

    handler.addFilter(is_new)
    LOG.addHandler(handler)
    LOG.setLevel(logging.WARNING if quiet else logging.INFO)
    try:
        yield
    finally:
        LOG.removeHandler(handler)
        LOG.setLevel(level)


@contextmanager
def _own_warnings(arguments: Namespace) -> Iterator[None]:
    """Print each of daskrdf's warnings once, and keep them in ``arguments.warnings``.

    Other libraries warn about what does not bear on g(r), such as the masses that they guess.
    """
    arguments.warnings, usual, hook = [], warnings.showwarning, sys.unraisablehook

    def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, DaskRDFWarning):
            if arguments.debug:
                usual(message, category, *where, **more)
        elif (text := one_line(message)) not in arguments.warnings:
            arguments.warnings.append(text)
            print(f"{_clear_bar()}daskrdf: warning: {text}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", DaskRDFWarning)
        warnings.showwarning = show
        if not arguments.debug:
            sys.unraisablehook = lambda _: None  # a reader that failed to open fails when deleted
        try:
            yield
        finally:
            sys.unraisablehook = hook
