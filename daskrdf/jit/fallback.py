"""Compilation by plain `numba.njit`, for a release of numba on which `jit.internals` fails.

The numbers are the same to the last bit. Nothing is cached on disk, because numba's own cache would
miss a change to a helper or a constant in another file. So every run compiles its kernels.
"""

from collections.abc import Iterator
from functools import update_wrapper
from threading import RLock
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba

from ..errors import LOG

_LOCK = RLock()
_cause = ""  # the error that activated the fallback
_announced = False


def activate(error: Exception) -> None:
    """Use the fallback for all that this process has yet to compile."""
    global _cause
    _cause = _cause or describe(error)


def is_active() -> bool:
    return bool(_cause)


def describe(error: Exception) -> str:
    first_line = str(error).partition("\n")[0]
    return f"{type(error).__name__}: {first_line}"


def announce(cause: str) -> None:
    """Log, once in a process, that public interfaces are standing in for private ones."""
    global _announced
    with _LOCK:
        if not _announced:
            _announced = True
            LOG.info(
                f"the internals of numba {numba.__version__} are not as expected ({cause}), so its "
                "public interfaces are used; the results are the same, but every run is slower; "
                "upgrade daskrdf or install an earlier numba"
            )


class PlainFunction:
    """A kernel or a helper that is compiled by `numba.njit`, as is everything that it calls.

    A callee that needs numba's internals names its own `PlainFunction` in an attribute ``plain``.
    """

    def __init__(self, function: Any, nogil: bool = False) -> None:
        update_wrapper(self, function)
        self.plain, self._function, self._nogil = self, function, nogil
        self._dispatcher: Any = None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        announce(_cause)  # not on import, when logging may not have been set up
        return self.dispatcher()(*arguments, **keywords)

    def __reduce__(self) -> str:
        return self._function.__qualname__

    def dispatcher(self) -> Any:
        """Return `numba.njit` of a copy of the function, whose globals hold the plain callees."""
        with _LOCK:
            if self._dispatcher is None:
                function, namespace = self._function, dict(self._function.__globals__)
                copy = FunctionType(
                    function.__code__, namespace, None, function.__defaults__, function.__closure__
                )
                self._dispatcher = numba.njit(nogil=self._nogil, error_model="numpy")(copy)
                _substitute(namespace, set(_names(function.__code__)))
            return self._dispatcher


def _names(code: CodeType) -> Iterator[str]:
    """Yield the globals and attributes that a function, or one nested in it, refers to."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _substitute(namespace: dict[str, Any], names: set[str]) -> None:
    """Replace the named callees by their plain versions, also those called as ``module.name``."""
    for name in names & namespace.keys():
        value = namespace[name]
        if isinstance(value, ModuleType):
            if callees := {key for key in names if _has_plain(vars(value).get(key))}:
                namespace[name] = module = ModuleType(value.__name__)
                vars(module).update(vars(value))
                _substitute(vars(module), callees)
        elif _has_plain(value):
            namespace[name] = value.plain.dispatcher()


def _has_plain(value: Any) -> bool:
    return isinstance(getattr(value, "plain", None), PlainFunction)
