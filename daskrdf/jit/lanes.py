"""Eight float64 as one number, for kernels whose sums must be both vectorised and reproducible.

LLVM vectorises a sum only if it may reorder it, and the order then depends on the processor. Here
the kernel fixes the order. Lanes take ``+ - * /``, ``abs``, `math.sqrt` and `math.exp`, and a plain
number among them stands for eight copies. ``<`` and ``>`` give 1 or 0 in each lane.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from .instructions import call, variable
from .internals import lowering

WIDTH = 8
_INT, _LONG = ir.IntType(32), ir.IntType(64)
VECTOR, _LONGS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(_LONG, WIDTH)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # the first has 32 bits
_ROUNDER = 1.5 * 2**52  # adding this leaves the nearest integer in the low bits


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")

    def unify(self, typer: Any, other: Any) -> Any:
        return self if _is_number(other) else None

    def can_convert_from(self, typer: Any, other: Any) -> Any:
        return typer.can_convert(other, types.float64) if _is_number(other) else None


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


LANES = _Lanes()


def _is_number(kind: Any) -> bool:
    return isinstance(kind, types.Float | types.Integer | types.Boolean)


def _floats(builder: Any, raw: Any, kind: Any) -> Any:
    """Convert a number, or a vector of numbers of this type, to float64."""
    wanted = VECTOR if isinstance(raw.type, ir.VectorType) else VECTOR.element
    if isinstance(kind, types.Float):
        return builder.fpext(raw, wanted)
    return (builder.sitofp if getattr(kind, "signed", False) else builder.uitofp)(raw, wanted)


def _spread(builder: Any, raw: Any) -> Any:
    first = builder.insert_element(ir.VectorType(raw.type, WIDTH)(None), raw, _INT(0))
    return _shuffled(builder, first, first, [0] * WIDTH)


def _shuffled(builder: Any, first: Any, second: Any, order: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, WIDTH)(list(order)))


def _as_lanes(builder: Any, raw: Any, kind: Any) -> Any:
    return raw if kind == LANES else _spread(builder, _floats(builder, raw, kind))


for _number in (types.Float, types.Integer, types.Boolean):
    lower_cast(_number, _Lanes)(lambda _, builder, kind, __, raw: _as_lanes(builder, raw, kind))


def _emitter(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Give ``emit`` the builder and its arguments as lanes, in the form that numba calls."""

    def lowered(_: Any, builder: Any, signature: Any, raws: Any) -> Any:
        return emit(builder, *(_as_lanes(builder, *both) for both in zip(raws, signature.args)))  # noqa: B905

    return lowered


def _constant(number: float) -> Any:
    return VECTOR([number] * WIDTH)


def _greater(b: Any, x: Any, y: Any) -> Any:
    return b.select(b.fcmp_ordered(">", x, y), _constant(1), _constant(0))


def _exp(b: Any, x: Any) -> Any:
    """Emit exp x, exact to rounding for |x| ≤ 708. It is 0 below that, and must not be above."""
    shifted = b.fadd(b.fmul(x, _constant(1 / math.log(2))), _constant(_ROUNDER))
    whole = b.fsub(shifted, _constant(_ROUNDER))
    rest = b.fsub(
        b.fsub(x, b.fmul(whole, _constant(_LN2_HIGH))), b.fmul(whole, _constant(_LN2_LOW))
    )
    series = _constant(1 / math.factorial(13))
    for k in range(12, -1, -1):
        series = b.fadd(b.fmul(series, rest), _constant(1 / math.factorial(k)))
    exponent = b.add(b.bitcast(shifted, _LONGS), _LONGS([1023] * WIDTH))
    value = b.fmul(series, b.bitcast(b.shl(exponent, _LONGS([52] * WIDTH)), VECTOR))
    return b.select(b.fcmp_ordered("<", x, _constant(-708)), _constant(0), value)


def _define(function: Any, emit: Callable[..., Any], unary: bool = False) -> None:
    def of_one(kind: Any) -> Any:
        return LANES if kind == LANES else None

    def of_two(first: Any, second: Any) -> Any:
        others = {first, second} - {LANES}
        return LANES if LANES in (first, second) and all(map(_is_number, others)) else None

    type_callable(function)(lambda _: of_one if unary else of_two)
    others = (types.Number, types.Boolean)
    binary = [(_Lanes, _Lanes), *product([_Lanes], others), *product(others, [_Lanes])]
    for kinds in [(_Lanes,)] if unary else binary:
        lower_builtin(function, *kinds)(_emitter(emit))


for _name, _method in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), getattr(ir.IRBuilder, _method))
_define(operator.gt, _greater)
_define(operator.lt, lambda b, x, y: _greater(b, y, x))
_define(operator.neg, ir.IRBuilder.fneg, unary=True)
_define(abs, lambda b, x: call(b, f"llvm.fabs.v{WIDTH}f64", VECTOR, x), unary=True)
_define(math.sqrt, lambda b, x: call(b, f"llvm.sqrt.v{WIDTH}f64", VECTOR, x), unary=True)
_define(math.exp, _exp, unary=True)


@intrinsic
def where(_: Any, test: Any, chosen: Any, other: Any) -> Any:
    """Return ``chosen`` in the lanes where ``test`` is not 0, and ``other`` in the rest."""
    return LANES(test, chosen, other), _emitter(
        lambda b, test, *both: b.select(b.fcmp_unordered("!=", test, _constant(0)), *both)
    )


@intrinsic
def unzipped(_: Any, first: Any, second: Any) -> Any:
    """Return the even and the odd ones of sixteen numbers."""

    def emit(b: Any, x: Any, y: Any) -> Any:
        parts = ir.ArrayType(VECTOR, 2)(None)
        for i in range(2):
            parts = b.insert_value(parts, _shuffled(b, x, y, range(i, 2 * WIDTH, 2)), i)
        return parts

    return types.UniTuple(LANES, 2)(first, second), _emitter(emit)


@intrinsic
def shifted(_: Any, lanes: Any) -> Any:
    """Return the first lane, and the others followed by 0."""

    def emit(b: Any, x: Any) -> Any:
        parts = ir.LiteralStructType([VECTOR.element, VECTOR])(None)
        parts = b.insert_value(parts, b.extract_element(x, _INT(0)), 0)
        return b.insert_value(parts, _shuffled(b, x, _constant(0), range(1, WIDTH + 1)), 1)

    return types.Tuple([types.float64, LANES])(lanes), _emitter(emit)


def _folded(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(b: Any, x: Any) -> Any:
        for half in (4, 2, 1):
            x = combine(b, x, _shuffled(b, x, x, (i ^ half for i in range(WIDTH))))
        return b.extract_element(x, _INT(0))

    return _emitter(emit)


@intrinsic
def lane_sum(_: Any, lanes: Any) -> Any:
    return types.float64(lanes), _folded(ir.IRBuilder.fadd)


@intrinsic
def lane_max(_: Any, lanes: Any) -> Any:
    return types.float64(lanes), _folded(lambda b, x, y: b.select(b.fcmp_ordered(">", y, x), y, x))


@intrinsic
def lanes_of(_: Any, array: Any) -> Any:
    """View the last axis of a float64 array as lanes.

    With one axis, elements beyond the last whole lanes are left out. With more, there must be none.
    """
    if array.layout != "C" or array.dtype != types.float64:
        return None
    kind = types.Array(LANES, array.ndim, "C", not array.mutable, aligned=False)

    def emit(context: Any, builder: Any, signature: Any, raws: Any) -> Any:
        data, shape = lowering.last_fields(builder, raws[0])
        lengths = [builder.extract_value(shape, axis) for axis in range(array.ndim)]
        lengths[-1] = builder.udiv(lengths[-1], _LONG(WIDTH))
        strides = [_LONG(8 * WIDTH)]
        for length in lengths[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        data = builder.bitcast(data, VECTOR.as_pointer())
        return lowering.new_view(context, builder, raws[0], data, lengths, strides)

    return kind(array), emit


@intrinsic
def lanes_at(_: Any, array: Any, start: Any) -> Any:
    """Load lanes from a contiguous row of any numbers. Those beyond its end are 0."""
    if array.layout != "C" or array.ndim != 1:
        return None

    def emit(context: Any, b: Any, signature: Any, raws: Any) -> Any:
        address, left, mask = _place(b, *lowering.last_fields(b, raws[0]), raws[1])
        kind = address.type.pointee
        masked = partial(
            call, b, f"llvm.masked.load.v{WIDTH}{kind.element.intrinsic_name}.p0", kind
        )
        if array.dtype.bitwidth >= 32 or "+avx512bw" in lowering.cpu_features(context):
            return _floats(b, masked(address, _INT(1), mask, kind(None)), array.dtype)
        loaded = variable(b, kind(None))  # only AVX-512 masks narrower numbers quickly
        with b.if_else(b.icmp_signed(">=", left, _LONG(WIDTH)), likely=True) as (whole, last):
            with whole:
                b.store(b.load(address, align=1), loaded)
            with last:
                b.store(masked(address, _INT(1), mask, kind(None)), loaded)
        return _floats(b, b.load(loaded), array.dtype)

    return LANES(array, types.intp), emit


@intrinsic
def put_lanes(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Store lanes in a contiguous row of float64, without those beyond its end."""
    if array != types.Array(types.float64, 1, "C"):
        return None

    def emit(context: Any, b: Any, signature: Any, raws: Any) -> None:
        address, _, mask = _place(b, *lowering.last_fields(b, raws[0]), raws[1])
        call(b, f"llvm.masked.store.v{WIDTH}f64.p0", ir.VoidType(), raws[2], address, _INT(1), mask)

    return types.void(array, types.intp, LANES), emit


def _place(b: Any, data: Any, shape: Any, start: Any) -> tuple[Any, Any, Any]:
    """Return the address of lanes in a row, the elements from there on, and a mask of those."""
    kind, left = ir.VectorType(data.type.pointee, WIDTH), b.sub(b.extract_value(shape, 0), start)
    mask = b.icmp_signed("<", _LONGS(list(range(WIDTH))), _spread(b, left))
    return b.bitcast(b.gep(data, [start]), kind.as_pointer()), left, mask
