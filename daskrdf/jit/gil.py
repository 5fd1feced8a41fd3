"""Release of the GIL from within a `brief` kernel, only when the frame makes its work long.

A thread that releases the GIL must wait to get it back, and waking takes tens of microseconds.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .instructions import BYTE_POINTER, call, variable

_WAKE_UP_NS = 30_000  # about the time to wake a thread; shorter work keeps the GIL


@intrinsic
def release_gil(typer: Any, nanoseconds: Any) -> Any:
    """Release the GIL if the work ahead, estimated in nanoseconds, is long enough.

    Return the thread state, which must reach `acquire_gil` on every path.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        state = variable(builder, BYTE_POINTER(None))
        with builder.if_then(builder.icmp_signed(">", values[0], ir.IntType(64)(_WAKE_UP_NS))):
            builder.store(call(builder, "PyEval_SaveThread", BYTE_POINTER), state)
        return builder.load(state)

    return types.voidptr(types.int64), emit


@intrinsic
def acquire_gil(typer: Any, state: Any) -> Any:
    """Acquire the GIL again if `release_gil` released it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        with builder.if_then(builder.icmp_unsigned("!=", values[0], BYTE_POINTER(None))):
            call(builder, "PyEval_RestoreThread", ir.VoidType(), values[0])

    return types.void(types.voidptr), emit
