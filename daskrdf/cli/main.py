"""The entry point: errors and warnings as single lines, and the exit status."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ..errors import DaskRDFError, DaskRDFWarning, one_line
from .parser import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # not every terminal has Å and ±
    with warnings.catch_warnings():
        if not arguments.debug:
            _show_own_warnings_only()
        try:
            from . import commands

            return getattr(commands, arguments.command)(arguments)
        except KeyboardInterrupt:
            print("daskrdf: interrupted", file=sys.stderr)
            return 130
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except Exception as error:
            if arguments.debug:
                raise
            message = one_line(error)
            if not isinstance(error, DaskRDFError):
                message = f"{type(error).__name__}: {message}; --debug shows where"
            print(f"daskrdf: error: {message}", file=sys.stderr)
            return 1


def _show_own_warnings_only() -> None:
    """Libraries warn about what does not bear on g(r), such as the masses that they guess."""
    seen = set()

    def show(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, DaskRDFWarning) and str(message) not in seen:
            seen.add(str(message))
            print(f"daskrdf: warning: {one_line(message)}", file=sys.stderr)

    warnings.simplefilter("always", DaskRDFWarning)
    warnings.showwarning = show
    sys.unraisablehook = lambda _: None  # a reader that failed to open fails again when deleted
