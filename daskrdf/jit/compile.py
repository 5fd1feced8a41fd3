"""The decorators that compile every kernel and its helpers with numba.

Write kernels with plain loops: `internals.translation` lists what compiles quickly.

There is no fastmath: fused or reordered arithmetic would make the last bit of a distance depend on
the processor.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from . import fallback

try:
    from .internals import dispatchers
except Exception as error:
    fallback.activate(error)

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F, nogil: bool = True) -> F:
    """Compile a function to run without the GIL. Cache it on disk if there is a place to write."""
    return _decorate(function, nogil, lambda: dispatchers.make_kernel(function, nogil))


def brief(function: F) -> F:
    """Compile a kernel that keeps the GIL, as it ends sooner than another thread could wake up."""
    return kernel(function, nogil=False)


def helper(function: F, allocates: bool = True) -> F:
    """Compile a function that only kernels call, as a part of each caller."""
    return _decorate(function, False, lambda: dispatchers.make_helper(function, allocates))


def lean(function: F) -> F:
    """Compile a helper that makes and returns no array, and so needs no reference counting."""
    return helper(function, allocates=False)


def shared(function: F) -> F:
    """Compile a helper once for each kernel, and not anew at each place that calls it."""
    vars(function)["is_shared"] = True
    return helper(function)


def awaits_compiling(function: Any) -> bool:
    """Return whether a kernel has no code yet, in a disk cache that other processes can fill."""
    return not fallback.is_active() and getattr(function, "awaits_compiling", False)


def _decorate(function: F, nogil: bool, make_dispatcher: Callable[[], Any]) -> F:
    if not fallback.is_active():
        try:
            return cast(F, make_dispatcher())
        except Exception as error:
            fallback.activate(error)
    return cast(F, fallback.PlainFunction(function, nogil))
