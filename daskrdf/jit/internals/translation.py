"""Compile a kernel straight from its syntax tree, in a third of the time that numba takes.

numba's compiler serves nearly all of Python, and spends most of its time on bytecode, on type
inference and on instructions that LLVM then removes. A kernel that keeps to the subset below is
translated to LLVM IR in one pass instead. numba still types and emits each operation on numbers,
converts the arguments, and caches the code, so the results are those of `numba.njit` to the bit.

- Values: numbers, None, tuples, named tuples and arrays.
- Statements: assignments, ``if``, ``while``, ``for`` over a range, a tuple or an array of one axis,
  ``break``, ``continue`` and ``return``. A variable must be set on every path to its use.
- Arrays: integer indices, of which the last may be a slice without a step; ``shape``, ``size``,
  ``len``, ``ravel`` and ``view``; `numpy.empty` and `numpy.zeros`.
- Calls, with positional arguments: helpers, kernels, intrinsics, and functions of numbers.

Anything else raises `Untranslatable`. Set ``NUMBA_BOUNDSCHECK=1`` to have all indices checked.
"""

from types import FunctionType
from typing import Any

from llvmlite import ir
from numba.core.bytecode import FunctionIdentity
from numba.core.compiler import compile_result
from numba.core.environment import Environment
from numba.core.funcdesc import PythonFunctionDescriptor
from numba.core.typing import signature

from ..instructions import BYTE_POINTER, variable
from ..lanes import VECTOR
from .statements import Caller, Program


def translate(function: FunctionType, state: Any) -> Any:
    """Return numba's `CompileResult` of a kernel, given the ``state`` of numba's compiler."""
    context, library, kinds = state.targetctx, state.library, tuple(state.args)
    module = library.create_ir_module(function.__qualname__)
    with context.push_code_library(library):
        # Without numba's runtime, intrinsics do not count references.
        program = Program(context.subtarget(enable_nrt=False), module)
        body = program.translate(function, kinds)
        description = _describe(function, kinds, body.result, context)
        environment = Environment.from_fndesc(description)
        context.declare_env_global(module, context.get_env_name(description))
        _emit_entry(program, body, context.declare_function(module, description), kinds)
        context.post_lowering(module, library)
        library.add_ir_module(module)
        library.vectorises = not _has_lanes(module)
        context.create_cpython_wrapper(
            library, description, environment, None, state.flags.release_gil
        )
    entry_point = context.get_executable(library, description, environment)
    context.insert_user_function(entry_point, description, [library])
    return compile_result(
        typing_context=state.typingctx,
        target_context=context,
        entry_point=entry_point,
        library=library,
        signature=signature(body.result, *kinds),
        objectmode=False,
        lifted=(),
        fndesc=description,
        environment=environment,
        metadata={},
        reload_init=[],
    )


def _has_lanes(module: Any) -> bool:
    """Return whether a kernel uses `jit.lanes`, and so has vectorised its own long loops."""
    blocks = (block for function in module.functions for block in function.blocks)
    return any(step.type is VECTOR for block in blocks for step in block.instructions)


def _describe(function: FunctionType, kinds: tuple[Any, ...], result: Any, context: Any) -> Any:
    identity = FunctionIdentity.from_function(function)
    return PythonFunctionDescriptor(
        native=True,
        modname=function.__module__,
        qualname=identity.func_qualname,
        unique_name=identity.unique_name,
        doc="",
        typemap=None,
        restype=result,
        calltypes=None,
        args=tuple(identity.arg_names),
        kws=(),
        mangler=context.mangler,
        argtypes=kinds,
        uid=identity.unique_id,
    )


def _emit_entry(program: Program, body: Any, entry: Any, kinds: tuple[Any, ...]) -> None:
    """Emit the function that numba calls. It owns the arena, and empties it on every path."""
    context, builder = program.context, ir.IRBuilder(entry.append_basic_block())
    caller = Caller(context, builder)
    caller.arena = variable(builder, BYTE_POINTER(None))
    raws = context.call_conv.decode_arguments(builder, kinds, entry)
    status, address = caller.start_call(body, [*map(caller.from_numba, kinds, raws)])
    if body.raises:
        with builder.if_then(builder.icmp_signed("!=", status, status.type(0)), likely=False):
            caller.release(BYTE_POINTER(None))
    result = caller.finish_call(body, status, address)
    caller.retain(result)
    if body.leaves_arrays:
        caller.release(BYTE_POINTER(None))
    raw = context.get_return_value(builder, result.kind, caller.to_numba(result))
    context.call_conv.return_value(builder, raw)
