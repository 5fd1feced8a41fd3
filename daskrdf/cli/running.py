"""Where a command's tasks run, and their progress bar."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from dask.diagnostics import ProgressBar

from ..api.checks import whole


@contextmanager
def running(arguments: Namespace) -> Iterator[None]:
    with ExitStack() as stack:
        if arguments.threads is not None:
            stack.enter_context(dask.config.set(num_workers=whole("--threads", arguments.threads, 1)))
        if sys.stderr.isatty():
            stack.enter_context(ProgressBar(minimum=0.05, out=sys.stderr))
        yield
