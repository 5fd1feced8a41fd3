"""Steps that look at many bytes of text at once, as portable LLVM instructions.

They take addresses, not arrays, whose references would be counted at every call. Each may read
`SPAN` bytes from its address, so a text needs that many spare bytes after its end.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

SPAN = 64
_BYTE, _LONG = ir.IntType(8), ir.IntType(64)
_BYTES = ir.VectorType(_BYTE, SPAN)
_EACH = 0x0101010101010101  # times a byte, that byte in each of a word's eight
_I64 = types.int64


def _load(builder: Any, address: Any, kind: Any) -> Any:
    return builder.load(builder.inttoptr(address, kind.as_pointer()), align=1)


def _zeros_below(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, ir.IntType(1)(0))


def _comparison(sign: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_BYTES(None), builder.trunc(values[1], _BYTE), _LONG(0))
        each = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), SPAN)(None))
        found = builder.icmp_signed(sign, _load(builder, values[0], _BYTES), each)
        return builder.bitcast(found, _LONG)

    return emit


@intrinsic
def address_of(typer: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(context.make_array(array)(context, builder, values[0]).data, _LONG)

    return _I64(array), emit


@intrinsic
def equal_at(typer: Any, address: Any, byte: Any) -> Any:
    """A bit for each of the next `SPAN` bytes that is ``byte``."""
    return _I64(_I64, _I64), _comparison("==")


@intrinsic
def below_at(typer: Any, address: Any, byte: Any) -> Any:
    """A bit for each of the next `SPAN` bytes that is below ``byte``, or is not ASCII."""
    return _I64(_I64, _I64), _comparison("<")


@intrinsic
def byte_at(typer: Any, address: Any) -> Any:
    return _I64(_I64), lambda _, b, __, values: b.zext(_load(b, values[0], _BYTE), _LONG)


@intrinsic
def digits_at(typer: Any, address: Any) -> Any:
    """How many of the next eight bytes are leading digits, and the number that those make."""

    def emit(context: Any, b: Any, signature: Any, values: Any) -> Any:
        word = b.xor(_load(b, values[0], _LONG), _LONG(ord("0") * _EACH))
        # Adding 118 sets the top bit of a byte above 9.
        others = b.and_(b.or_(b.add(word, _LONG(118 * _EACH)), word), _LONG(128 * _EACH))
        n = b.lshr(_zeros_below(b, others), _LONG(3))
        half = b.sub(_LONG(32), b.shl(n, _LONG(2)))  # a shift by 64 is not defined
        word = b.shl(b.shl(word, half), half)
        # Neighbours are joined to numbers of two digits, then four, then eight.
        for bits, mask in ((8, 0x00FF00FF00FF00FF), (16, 0x0000FFFF0000FFFF), (32, 0xFFFFFFFF)):
            joined = b.mul(word, _LONG((10 ** (bits // 8) << bits) + 1))
            word = b.and_(b.lshr(joined, _LONG(bits)), _LONG(mask))
        return context.make_tuple(b, signature.return_type, [n, word])

    return types.UniTuple(_I64, 2)(_I64), emit


@intrinsic
def lowest(typer: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set; 64 if none is."""
    return _I64(_I64), lambda _, b, __, values: _zeros_below(b, values[0])


@intrinsic
def n_set(typer: Any, bits: Any) -> Any:
    return _I64(_I64), lambda _, b, __, values: b.ctpop(values[0])


@intrinsic
def fused(typer: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c, rounded once."""
    real = types.float64
    return real(real, real, real), lambda _, builder, __, values: builder.fma(*values)
