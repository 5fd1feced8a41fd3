"""These numba intrinsics examine many bytes of text at once (SIMD), in portable LLVM instructions.

They take addresses, not arrays, whose references would be counted at every call. Each may read
`SPAN` bytes from its address, so a text needs that many spare bytes after its end.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..jit.internals.lowering import data_and_shape

SPAN = 64  # bytes in one comparison, which gives a bit of an int64 for each
_BYTE, _LONG = ir.IntType(8), ir.IntType(64)
_BYTES = ir.VectorType(_BYTE, SPAN)
_EACH = 0x0101010101010101  # multiplying a byte by this repeats it in all eight bytes of a word
_I64 = types.int64


def _load(builder: Any, address: Any, kind: Any) -> Any:
    return builder.load(builder.inttoptr(address, kind.as_pointer()), align=1)


def _zeros_below(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, ir.IntType(1)(0))


def _comparison(sign: str) -> Callable[..., Any]:
    """Return an emitter that compares `SPAN` bytes with one byte, and gives a bit mask."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_BYTES(None), builder.trunc(values[1], _BYTE), _LONG(0))
        repeated = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), SPAN)(None))
        matches = builder.icmp_signed(sign, _load(builder, values[0], _BYTES), repeated)
        return builder.bitcast(matches, _LONG)

    return emit


@intrinsic
def address_of(typer: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(data_and_shape(context, builder, array, values[0])[0], _LONG)

    return _I64(array), emit


@intrinsic
def equal_at(typer: Any, address: Any, byte: Any) -> Any:
    """Return a bit mask of which of the next `SPAN` bytes equal ``byte``."""
    return _I64(_I64, _I64), _comparison("==")


@intrinsic
def below_at(typer: Any, address: Any, byte: Any) -> Any:
    """Return a bit mask of which of the next `SPAN` bytes are below ``byte``, or are not ASCII."""
    return _I64(_I64, _I64), _comparison("<")


@intrinsic
def byte_at(typer: Any, address: Any) -> Any:
    return _I64(_I64), lambda _, b, __, values: b.zext(_load(b, values[0], _BYTE), _LONG)


@intrinsic
def digits_at(typer: Any, address: Any) -> Any:
    """Return how many of the next eight bytes are leading digits, and the number they spell."""

    def emit(context: Any, b: Any, signature: Any, values: Any) -> Any:
        word = b.xor(_load(b, values[0], _LONG), _LONG(ord("0") * _EACH))
        # Adding 118 sets the top bit of a byte above 9.
        non_digits = b.and_(b.or_(b.add(word, _LONG(118 * _EACH)), word), _LONG(128 * _EACH))
        n = b.lshr(_zeros_below(b, non_digits), _LONG(3))
        half = b.sub(_LONG(32), b.shl(n, _LONG(2)))  # a shift by 64 is not defined
        word = b.shl(b.shl(word, half), half)
        # Neighbours are joined to numbers of two digits, then four, then eight.
        for bits, mask in ((8, 0x00FF00FF00FF00FF), (16, 0x0000FFFF0000FFFF), (32, 0xFFFFFFFF)):
            joined = b.mul(word, _LONG((10 ** (bits // 8) << bits) + 1))
            word = b.and_(b.lshr(joined, _LONG(bits)), _LONG(mask))
        return b.insert_value(b.insert_value(ir.ArrayType(_LONG, 2)(None), n, 0), word, 1)

    return types.UniTuple(_I64, 2)(_I64), emit


@intrinsic
def trailing_zeros(typer: Any, bits: Any) -> Any:
    """Return the index of the lowest set bit, or 64 if none is set."""
    return _I64(_I64), lambda _, b, __, values: _zeros_below(b, values[0])


@intrinsic
def popcount(typer: Any, bits: Any) -> Any:
    """Return the number of set bits (the population count)."""
    return _I64(_I64), lambda _, b, __, values: b.ctpop(values[0])


@intrinsic
def fma(typer: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a × b + c, rounded once (a fused multiply-add)."""
    real = types.float64
    return real(real, real, real), lambda _, builder, __, values: builder.fma(*values)
