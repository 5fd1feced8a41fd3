"""How every kernel is compiled.

There is no fastmath: fused or reordered arithmetic would make the last bit of a distance depend on
the processor.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from .internals.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F, nogil: bool = True) -> F:
    """Compile without the GIL, and cache on disk where there is a place to write."""
    return cast(F, _Kernel(function, {}, _OPTIONS | {"nogil": nogil}, _Compiler))


def brief(function: F) -> F:
    """A kernel that keeps the GIL: it is over sooner than another thread could wake up."""
    return kernel(function, nogil=False)


def helper(function: F, allocates: bool = True) -> F:
    """Compile a function that only kernels call, as a part of them."""
    options = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": allocates}
    return cast(F, _Function(function, {}, options, _Compiler))


def lean(function: F) -> F:
    """A helper that makes and returns no array, and so need not count references."""
    return helper(function, allocates=False)


class _Function(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba would compile the function anew for each constant number that it is called with."""
        return super().get_call_template(tuple(map(_any_value, args)), kws)


def _any_value(kind: Any) -> Any:
    if type(kind) in (types.Tuple, types.UniTuple):
        return types.Tuple([_any_value(part) for part in kind])
    is_number = isinstance(kind, types.IntegerLiteral | types.BooleanLiteral)
    return kind.literal_type if is_number else kind


class _Kernel(_Function):
    def __init__(self, function: Any, *arguments: Any) -> None:
        super().__init__(function, *arguments)
        self._cache = KernelCache(function)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, self._cache.turn(), _no_collection():
            return super().compile(signature)


@contextmanager
def _no_collection() -> Iterator[None]:
    """numba makes millions of objects, and searching all the program's for garbage adds a sixth."""
    thresholds = gc.get_threshold()
    gc.set_threshold(*thresholds[:2], 2**30)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


class _Compiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        library = _Part if self.state.flags.no_cpython_wrapper else _Whole
        self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _Whole(JITCodeLibrary):
    """A kernel. Its helpers are private to it, so that the arguments they ignore are not passed."""

    def _optimize_final_module(self) -> None:
        _relink(self._final_module, "linkonce_odr", "internal")
        super()._optimize_final_module()


class _Part(_Whole):
    """A helper. numba would turn it into machine code by itself, and again within each caller.

    This keeps its code for the kernels to link, and leaves nothing to work on before that.
    """

    def _optimize_final_module(self) -> None:
        _relink(self._final_module, "external", "linkonce_odr")
        self._shared_module = self._final_module.clone()
        super()._optimize_final_module()


def _relink(module: Any, before: str, after: str) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage.name == before:
            function.linkage = after
