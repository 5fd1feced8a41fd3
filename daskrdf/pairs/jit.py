"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F, nogil: bool = True) -> F:
    """Compile without the GIL, and cache on disk where there is a place to write.

    There is no fastmath: fused or reordered arithmetic would make the last bit of a distance
    depend on the processor. numba refreshes a cached kernel only when its own file changes, so
    after a change to one that others call, delete the caches (``*.nbi`` in ``__pycache__``).
    """
    try:
        return cast(F, numba.njit(nogil=nogil, error_model="numpy", cache=True)(function))
    except RuntimeError:
        return cast(F, numba.njit(nogil=nogil, error_model="numpy")(function))


def brief(function: F) -> F:
    """A kernel that keeps the GIL: it is over sooner than another thread could wake up."""
    return kernel(function, nogil=False)


def helper(function: F) -> F:
    """Compile a function that only kernels call. Leaving out its wrappers saves compile time."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast(F, numba.njit(**options)(function))
