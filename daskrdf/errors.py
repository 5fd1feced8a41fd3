"""The error and the warning that daskrdf raises about its input."""

import logging
import os
import pickle
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from types import FrameType
from typing import Any, NamedTuple

CALL_SITE = "daskrdf-call-site"  # its key in the event by which a worker sends a warning
# The packages that can lie on the stack between the user's line and a warning.
_LIBRARIES = {"daskrdf", "dask", "distributed", "xarray", "numpy", "contextlib", "functools"}
_SILENCED = ContextVar("silenced", default=False)
_SITE: "ContextVar[CallSite | None]" = ContextVar("call site", default=None)
_SHOWN: deque[tuple[str, str]] = deque(maxlen=4096)  # the latest, by call and message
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


class CallSite(NamedTuple):
    """The line of the user's code that called daskrdf, at which its warnings point."""

    filename: str
    line: int
    module: str
    token: str  # tells this call from others on the same line

    @classmethod
    def current(cls) -> "CallSite":
        """Return that of the running task, or else the innermost caller outside the libraries."""
        if (site := _SITE.get()) is not None:
            return site
        frame = _users_frame()[0]
        module = str(frame.f_globals.get("__name__"))
        return cls(frame.f_code.co_filename, frame.f_lineno, module, os.urandom(8).hex())

    def warn(self, message: str) -> None:
        """Warn at this line. Unless the filters say "always", a call shows each message once.

        Python's own record of what it has shown is wiped whenever a library touches the filters,
        so a lazy result would repeat its warnings each time that it is computed.
        """
        if (self.token, message) not in _SHOWN:
            record: dict[Any, Any] = {}
            warnings.warn_explicit(
                message, DaskRDFWarning, self.filename, self.line, self.module, record
            )
            if record.keys() - {"version"}:
                _SHOWN.append((self.token, message))


def at_call_site(site: CallSite, function: Callable[..., Any], *arguments: Any) -> Any:
    """Run a task so that its warnings point at ``site``, whichever thread or worker runs it."""
    token = _SITE.set(site)
    try:
        return function(*arguments)
    finally:
        _SITE.reset(token)


def warn(message: str) -> None:
    """Give a `DaskRDFWarning` at the user's own line. A Dask worker sends it to the client."""
    if _SILENCED.get():
        return
    site = _SITE.get()
    if (worker := _worker()) is not None:
        # This is the event of `distributed.warn`, which every client shows. The one further key is
        # for pipeline/dask/relay.py.
        event = {"message": pickle.dumps(message), "category": pickle.dumps(DaskRDFWarning)}
        worker.log_event("warn", event | {CALL_SITE: site and tuple(site)})
    elif site is not None:
        site.warn(message)
    else:
        warnings.warn(message, DaskRDFWarning, stacklevel=_users_frame()[1])


def _worker() -> Any:
    """Return the Dask worker whose task is running in this thread, or None."""
    if (distributed := sys.modules.get("distributed")) is not None:
        with suppress(ValueError):
            return distributed.get_worker()
    return None


def _users_frame() -> tuple[FrameType, int]:
    """Return the innermost frame outside `_LIBRARIES`, and its stack level from the caller."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and str(frame.f_globals.get("__name__")).split(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    return frame, level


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
