"""Subclasses of numba's dispatcher, compiler and code library that shorten compilation.

benchmarks/first_run.py measures the time that is left. Importing this module raises if numba lacks
a class or a method that is overridden here.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from ...errors import LOG
from .. import fallback
from .cache import KernelCache
from .expect import replace, require
from .translation import translate
from .values import Untranslatable

require(CPUDispatcher, "get_call_template", "compile", "_compile_for_args")
require(Compiler, "compile_extra")
require(JITCodeLibrary, "_optimize_functions", "_optimize_final_module")

_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def make_kernel(function: Any, nogil: bool) -> Any:
    return _Kernel(function, {}, _OPTIONS | {"nogil": nogil}, _Compiler)


def make_helper(function: Any, allocates: bool) -> Any:
    options = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": allocates}
    return _Function(function, {}, options, _Compiler)


class _Function(CPUDispatcher):
    """The dispatcher of a helper, and the base of a kernel's."""

    def __init__(self, function: Any, local_types: Any, options: Any, *pipeline: Any) -> None:
        super().__init__(function, local_types, options, *pipeline)
        self.plain = fallback.PlainFunction(function, options.get("nogil", False))

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Ignore the values of constant arguments, for each of which numba would compile anew."""
        return super().get_call_template(tuple(map(_without_literals, args)), kws)


def _without_literals(kind: Any) -> Any:
    if type(kind) in (types.Tuple, types.UniTuple):
        return types.Tuple([_without_literals(part) for part in kind])
    is_number = isinstance(kind, types.IntegerLiteral | types.BooleanLiteral)
    return kind.literal_type if is_number else kind


class _Kernel(_Function):
    """The dispatcher of a function that Python calls. It has a disk cache."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        super().__init__(function, *arguments)
        replace(self, "_cache", KernelCache(function))

    @property
    def awaits_compiling(self) -> bool:
        return not self.signatures and self._cache.is_empty

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, self._cache.lock_scope(), _young_collections_only():
            return super().compile(signature)

    def _compile_for_args(self, *arguments: Any, **keywords: Any) -> Any:
        """Return what numba is to call with arguments for whose types it has no code yet."""
        if fallback.is_active():
            return self.plain
        try:
            return super()._compile_for_args(*arguments, **keywords)
        except Exception as error:
            return partial(self._retry_plainly, error)

    def _retry_plainly(self, error: Exception, *arguments: Any, **keywords: Any) -> Any:
        """Run the plain version. If that raises too, the fault is not in numba's internals."""
        result = self.plain.dispatcher()(*arguments, **keywords)
        fallback.activate(error)
        fallback.announce(fallback.describe(error))
        return result


@contextmanager
def _young_collections_only() -> Iterator[None]:
    """Suspend older garbage collections, which numba's millions of objects would set off.

    They add a sixth to the time of compiling.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0], 2**30, 2**30)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


class _Compiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        """Translate a kernel with its helpers or, failing that, let numba compile each of them."""
        is_helper = self.state.flags.no_cpython_wrapper
        if not is_helper:
            self._start(_TranslatedLibrary, function)
            try:
                return translate(function, self.state)
            except Untranslatable as reason:
                LOG.debug(f"{function.__qualname__} is compiled the slow way: {reason}")
        self._start(_HelperLibrary if is_helper else _KernelLibrary, function)
        return super().compile_extra(function)

    def _start(self, library: Any, function: Any) -> None:
        self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()


class _TranslatedLibrary(JITCodeLibrary):
    """A translated kernel's code, which needs one run of the optimiser in place of three."""

    vectorises = True

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        _change_linkage(self._final_module, "linkonce_odr", "internal")
        manager = self._codegen._module_pass_manager(loop_vectorize=self.vectorises)
        # The pass manager of numba 0.61 comes without a builder.
        passes, *builder = manager if isinstance(manager, tuple) else [manager]
        passes.run(self._final_module, *builder)


class _KernelLibrary(JITCodeLibrary):
    """A kernel's code. Its helpers get internal linkage, so LLVM drops their unused arguments."""

    def _optimize_final_module(self) -> None:
        _change_linkage(self._final_module, "linkonce_odr", "internal")
        super()._optimize_final_module()


class _HelperLibrary(_KernelLibrary):
    """A helper's code, which is kept as LLVM IR for the kernels to link.

    numba would turn it into machine code by itself, and again within each caller. Here the
    optimiser is left with nothing to work on until a kernel links it.
    """

    def _optimize_final_module(self) -> None:
        _change_linkage(self._final_module, "external", "linkonce_odr")
        replace(self, "_shared_module", self._final_module.clone())
        super()._optimize_final_module()


def _change_linkage(module: Any, before: str, after: str) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage.name == before:
            function.linkage = after
