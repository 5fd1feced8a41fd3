"""For `brief` kernels whose work depends on the frame: they let go of the GIL only if it is long.

Whoever lets go of it must wait to get it back, and waking a thread takes tens of microseconds.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

_LONG = 30_000  # ns


@intrinsic
def let_go(typer: Any, nanoseconds: Any) -> Any:
    """Given about how long the work takes. What it returns must reach `take_back` on every path."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        state = cgutils.alloca_once_value(builder, cgutils.voidptr_t(None))
        with builder.if_then(builder.icmp_signed(">", values[0], ir.IntType(64)(_LONG))):
            builder.store(context.get_python_api(builder).save_thread(), state)
        return builder.load(state)

    return types.voidptr(types.int64), emit


@intrinsic
def take_back(typer: Any, state: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.if_then(cgutils.is_not_null(builder, values[0])):
            context.get_python_api(builder).restore_thread(values[0])
        return context.get_dummy_value()

    return types.void(types.voidptr), emit
