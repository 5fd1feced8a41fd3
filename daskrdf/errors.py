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
    """The error for input that cannot be analysed. It is a ``ValueError``.

    Its message is one line, which gives the cause and then the remedy.

    Examples
    --------
    >>> import daskrdf
    >>> try:
    ...     daskrdf.density([1.0, 2.0, 3.0], temperature=-5)
    ... except daskrdf.DaskRDFError as error:
    ...     print(error)
    temperature is -5; give a number above 0
    """


class DaskRDFWarning(UserWarning):
    """The warning for input that was analysed, but whose result needs care.

    Its message says what happened, whether the numbers can be used, and what to do. The warnings
    about a curve are also kept in the result's variable ``warnings``, and are saved with it.

    Examples
    --------
    Python's filters apply. This one stops a script at the first doubt:

    >>> import warnings
    >>> import daskrdf
    >>> with warnings.catch_warnings(action="error", category=daskrdf.DaskRDFWarning):
    ...     daskrdf.density([1.0, 2.0, 4.0])
    Traceback (most recent call last):
    daskrdf.errors.DaskRDFWarning: ... only 3 points...
    """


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
