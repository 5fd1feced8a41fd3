"""Word the errors for files that cannot be read."""

import socket
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..errors import DaskRDFError, DaskRDFWarning, one_line


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Turn the many ways in which a reader fails into one message."""
    try:
        with np.errstate(all="ignore"):  # numbers that are not finite are refused later
            yield
    except (DaskRDFError, DaskRDFWarning):  # a warning that the user has made an error
        raise
    except Exception as error:
        raise unreadable(what, error) from error


def unreadable(
    what: str,
    error: BaseException,
    remedy: str = "check that the file is whole, or convert it to another format",
) -> DaskRDFError:
    """Say why a file could not be read, in a parser's own words if it wrote them for users.

    An error that merely happened in a parser, such as an index out of range, tells users nothing.
    """
    while " with parser <class" in str(error) and error.__context__ is not None:
        error = error.__context__  # MDAnalysis wraps its parsers' errors
    last = traceback.extract_tb(error.__traceback__)[-1]
    is_meant = last.filename.endswith(".py") and (last.line or "").startswith("raise")
    cause = "it is damaged, or a variant of its format that is not read"
    if isinstance(error, ImportError):
        cause, remedy = one_line(error), "install that package with pip"
    elif isinstance(error, OSError) and error.strerror:
        cause = ": ".join(map(str, filter(None, (error.strerror, error.filename))))
    elif is_meant and not isinstance(error, AttributeError | LookupError | TypeError | EOFError):
        cause = one_line(error)
    return DaskRDFError(f"cannot read {what} ({cause}); {remedy}")


def not_visible(what: str) -> DaskRDFError:
    """Return the error for a file or store that a worker cannot see."""
    return DaskRDFError(
        f"the worker on {socket.gethostname()} cannot see {what}; put it where every worker "
        "finds it under the same path"
    )
