"""The error and the warning that daskrdf raises about its input."""

import logging
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_SILENCED = ContextVar("silenced", default=False)
# Notices: what was read is logged at INFO; long jobs and chosen cut-offs at WARNING.
LOG = logging.getLogger("daskrdf")


class DaskRDFError(ValueError):
    """Input that cannot be analysed. The message is one line: the cause, then the remedy."""


class DaskRDFWarning(UserWarning):
    """Input that was analysed, but whose result needs care."""


def warn(message: str) -> None:
    """Warn at the user's own line, or on the client when called from a Dask worker."""
    if _SILENCED.get():
        return
    distributed = sys.modules.get("distributed")
    if distributed is not None:
        try:
            distributed.get_worker()
        except ValueError:
            pass
        else:
            distributed.warn(message, DaskRDFWarning)
            return
    package = str(Path(__file__).parent)
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DaskRDFWarning, stacklevel=level)


@contextmanager
def silenced() -> Iterator[None]:
    """Suppress `warn` in this thread. The filters of `warnings` would affect every thread."""
    token = _SILENCED.set(True)
    try:
        yield
    finally:
        _SILENCED.reset(token)


def one_line(problem: object) -> str:
    """Return another library's error or warning as text to quote in a one-line message."""
    return " ".join(str(problem).split()) or type(problem).__name__


def listing(values: Iterable[object], most: int = 20) -> str:
    """Join the distinct values with commas, and say how many there are beyond ``most``."""
    distinct = list(dict.fromkeys(str(value) for value in values))
    more = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + more
