"""A small language in which SIMD instructions are written as Python expressions.

A function under `step` runs while its caller is compiled, and each operation on a `Value` emits one
instruction. The arithmetic is in portable LLVM vectors and gives the same bits everywhere.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic, overload

from .fallback import PlainFunction
from .instructions import BYTE_POINTER, call, for_range
from .internals import lowering

LANES = 16  # SIMD lanes of 32 bits: one AVX-512 register, and one cache line
INT, LONG, FLOAT, DOUBLE = ir.IntType(32), ir.IntType(64), ir.FloatType(), ir.DoubleType()
_ROUND_DOWN = 9  # AVX-512's rounding mode: towards −∞, with exceptions suppressed


def _operator(on_integers: str, on_floats: str = "", test: str = "") -> Callable[..., "Value"]:
    """Return a binary operator that calls the builder's method for integers or for floats."""

    def operate(self: "Value", other: Any) -> "Value":
        name = on_integers if isinstance(self.kind, ir.IntType) else on_floats
        operands = (self.raw, self.code.like(self, other))
        return self.new(getattr(self.code.builder, name)(*([test] if test else []), *operands))

    return operate


class Value:
    """A scalar or a SIMD vector. The right operand of an operator is converted to its type."""

    def __init__(self, code: "Code", raw: Any) -> None:
        self.code, self.raw = code, raw
        self.is_vector = isinstance(raw.type, ir.VectorType)
        self.kind = raw.type.element if self.is_vector else raw.type

    __add__, __sub__ = _operator("add", "fadd"), _operator("sub", "fsub")
    __mul__, __floordiv__ = _operator("mul", "fmul"), _operator("udiv")
    __truediv__ = _operator("sdiv", "fdiv")
    __and__, __or__, __xor__ = _operator("and_"), _operator("or_"), _operator("xor")
    __lshift__, __rshift__ = _operator("shl"), _operator("lshr")  # >> shifts in zeros
    __lt__ = _operator("icmp_signed", "fcmp_ordered", "<")
    __gt__ = _operator("icmp_signed", "fcmp_ordered", ">")
    __ge__ = _operator("icmp_signed", "fcmp_ordered", ">=")
    differs = _operator("icmp_signed", "fcmp_ordered", "!=")
    unsigned_below = _operator("icmp_unsigned", test="<")

    def __abs__(self) -> "Value":
        return self.at_least(self.new(self.code.builder.neg(self.raw)))

    def __invert__(self) -> "Value":
        return self.new(self.code.builder.not_(self.raw))

    def new(self, raw: Any) -> "Value":
        return Value(self.code, raw)

    def at_least(self, other: Any) -> "Value":
        return self.where(self > other, other)

    def at_most(self, other: Any) -> "Value":
        return self.where(self < other, other)

    def to(self, kind: Any) -> "Value":
        """Convert to another element type. Integers are taken as signed."""
        if kind == self.kind:
            return self
        if isinstance(self.kind, ir.IntType):
            is_float = not isinstance(kind, ir.IntType)
            name = "sitofp" if is_float else "trunc" if kind.width < self.kind.width else "sext"
        else:
            resize = "fptrunc" if kind == FLOAT else "fpext"
            name = "fptosi" if isinstance(kind, ir.IntType) else resize
        return self.new(getattr(self.code.builder, name)(self.raw, self._type_like(kind)))

    def unsigned(self) -> "Value":
        """Zero-extend an integer to int64."""
        return self.new(self.code.builder.zext(self.raw, self._type_like(LONG)))

    def any(self) -> "Value":
        """Return whether any lane of a mask is set."""
        return self.new(self.code.builder.bitcast(self.raw, ir.IntType(LANES))).differs(0)

    def view(self, kind: Any) -> "Value":
        """Reinterpret the bits as another element type."""
        return self.new(self.code.builder.bitcast(self.raw, self._type_like(kind)))

    def multiply_add(self, factor: Any, term: Any) -> "Value":
        """Return self × factor + term, fused if the processor can, so the last bit may vary."""
        return self.apply("fmuladd", factor, term)

    def apply(self, function: str, *others: Any) -> "Value":
        """Call one of LLVM's floating-point intrinsics, such as sqrt, on a vector."""
        name = f"llvm.{function}.v{LANES}f{32 if self.kind == FLOAT else 64}"
        return self.code.call(name, self.raw, *(self.code.like(self, other) for other in others))

    def where(self, kept: "Value", other: Any) -> "Value":
        """Return this value in the lanes where ``kept`` is set, and ``other`` in the rest."""
        return self.new(self.code.builder.select(kept.raw, self.raw, self.code.like(self, other)))

    def _type_like(self, kind: Any) -> Any:
        return ir.VectorType(kind, LANES) if self.is_vector else kind


class Row:
    """A contiguous array, read and written `LANES` at a time. It needs that many spare elements."""

    def __init__(self, code: "Code", data: Any) -> None:
        self.code, self.data = code, data

    def __getitem__(self, at: Value) -> Value:
        return Value(self.code, self._load(at.raw, LANES))

    def __setitem__(self, at: Value, lanes: Value) -> None:
        b = self.code.builder
        b.store(lanes.raw, b.bitcast(self._address(at.raw), lanes.raw.type.as_pointer()), align=1)

    def after(self, n: Value) -> "Row":
        """Return the row from element ``n`` on."""
        return Row(self.code, self._address(n.raw))

    def item(self, at: Value | int) -> Value:
        """Load one element."""
        address = self._address(LONG(at) if isinstance(at, int) else at.unsigned().raw)
        return Value(self.code, self.code.builder.load(address))

    def add(self, at: Value, amount: Value | int) -> None:
        """Add ``amount`` to one element."""
        self.code.builder.store((self.item(at) + amount).raw, self._address(at.unsigned().raw))

    def deinterleave(self, at: Value) -> list[Value]:
        """Load `LANES` (x, y, z) triples from triple ``at`` on, as vectors of x, y and z."""
        interleaved = self._load((at * 3).raw, 3 * LANES)
        return [
            Value(self.code, self.code.shuffle(interleaved, range(d, 3 * LANES, 3)))
            for d in range(3)
        ]

    def prefetch(self, at: Value) -> None:
        """Start to load an element's cache line. It may lie beyond the array."""
        b = self.code.builder
        address = b.bitcast(self._address(at.raw), BYTE_POINTER)
        hints = INT(0), INT(3), INT(1)  # for reading, into every level, of the data cache
        call(b, "llvm.prefetch.p0i8", ir.VoidType(), address, *hints)

    def _load(self, at: Any, n: int) -> Any:
        b, kind = self.code.builder, ir.VectorType(self.data.type.pointee, n)
        return b.load(b.bitcast(self._address(at), kind.as_pointer()), align=1)

    def _address(self, at: Any) -> Any:
        return self.code.builder.gep(self.data, [at])


class Rows:
    """A contiguous array of two dimensions."""

    def __init__(self, code: "Code", data: Any, length: Any) -> None:
        self.code, self._data, self._length = code, data, length

    def __getitem__(self, row: int) -> Row:
        b = self.code.builder
        return Row(self.code, b.gep(self._data, [b.mul(self._length, LONG(row))]))


class Code:
    """The emitter of a step's instructions: an IR builder, and the processor's features."""

    def __init__(self, context: Any, builder: Any) -> None:
        self._context, self.builder = context, builder
        self.features = lowering.cpu_features(context)

    def argument(self, kind: Any, raw: Any) -> Any:
        """Wrap an argument of a step as a `Value`, a `Row`, `Rows`, a list of those, or None."""
        if kind == types.none:
            return None
        if isinstance(kind, types.BaseTuple):
            return [
                self.argument(k, self.builder.extract_value(raw, i)) for i, k in enumerate(kind)
            ]
        if isinstance(kind, types.Integer):
            raw = (self.builder.sext if kind.signed else self.builder.zext)(raw, LONG)
        if not isinstance(kind, types.Array):
            return Value(self, raw)
        if kind.layout != "C":
            raise TypeError("a step needs contiguous arrays")
        data, shape = lowering.data_and_shape(self._context, self.builder, kind, raw)
        if kind.ndim == 1:
            return Row(self, data)
        return Rows(self, data, self.builder.extract_value(shape, 1))

    def like(self, model: Value, other: Any) -> Any:
        """Convert a number or a `Value` to the type of ``model``, and return the raw LLVM value."""
        if not isinstance(other, Value):
            other = Value(self, model.kind(other))
        other = other.to(model.kind)
        return (self.spread(other) if model.is_vector and not other.is_vector else other).raw

    def integer(self, number: int) -> Value:
        return Value(self, LONG(number))

    def spread(self, number: Value) -> Value:
        """Broadcast a scalar to all lanes."""
        empty = ir.Constant(ir.VectorType(number.kind, LANES), None)
        first = self.builder.insert_element(empty, number.raw, INT(0))
        return Value(self, self.shuffle(first, [0] * LANES))

    def lanes(self) -> Value:
        """Return the vector of lane indices 0, 1, 2, …"""
        return Value(self, ir.Constant(ir.VectorType(INT, LANES), list(range(LANES))))

    def first(self, n: Value) -> Value:
        """Return a mask of the first ``n`` lanes."""
        return self.lanes() < n

    def shuffle(self, raw: Any, lanes: Any) -> Any:
        return self.builder.shuffle_vector(raw, raw, ir.VectorType(INT, len(lanes))(list(lanes)))

    def pair_sums(self, first: Value, second: Value) -> Value:
        """Return the sums of neighbouring lanes: those of one vector, then those of another."""
        evens, odds = (
            self.builder.shuffle_vector(first.raw, second.raw, ir.VectorType(INT, LANES)(lanes))
            for lanes in (list(range(k, 2 * LANES, 2)) for k in (0, 1))
        )
        return Value(self, evens) + Value(self, odds)

    def call(self, name: str, *raws: Any) -> Value:
        """Call an LLVM intrinsic whose result has the type of its first argument."""
        return Value(self, call(self.builder, name, raws[0].type, *raws))

    @contextmanager
    def loop(self, start: Value | int, stop: Value, stride: int = LANES) -> Iterator[Value]:
        start = self.integer(start) if isinstance(start, int) else start
        with for_range(self.builder, start.raw, stop.raw, LONG(stride)) as at:
            yield Value(self, at)

    def when(self, test: Value) -> Any:
        """Return a context whose instructions run only if the test holds."""
        return self.builder.if_then(test.raw)

    def both_branches(self, test: Value) -> Iterator[bool]:
        """Yield True and False, so that a for loop emits its body in both branches of a test."""
        with self.builder.if_else(test.raw) as branches:
            for holds, branch in zip((True, False), branches, strict=True):
                with branch:
                    yield holds

    def floor_products(self, factor: Value) -> Iterator[Callable[[Value], Value]]:
        """Yield a function for ⌊floats × factor⌋ as in float64, for a loop as in `both_branches`.

        Neither factor may be negative. Two float32 have an exact product in float64, and rounding
        it down to float32 keeps its integer part, so AVX-512 can stay in float32. So can a fused
        multiply-add, whose sign tells whether the product was rounded up to a whole number.
        """

        def rounded_down(floats: Value) -> Value:
            operands = (floats.raw, self.like(floats, factor), INT(_ROUND_DOWN))
            return self.call("llvm.x86.avx512.mul.ps.512", *operands).to(INT)

        def corrected(floats: Value) -> Value:
            whole = (floats * factor).to(INT)
            rest = floats.apply("fma", factor, floats.new(self.builder.fneg(whole.to(FLOAT).raw)))
            return whole - (rest.view(INT) >> 31)

        exact = ~factor.to(FLOAT).to(DOUBLE).differs(factor)
        ways = {"+avx512f": rounded_down, "+fma": corrected}
        way = next((way for feature, way in ways.items() if feature in self.features), None)
        for in_float32 in self.both_branches(exact) if way else [False]:
            yield way if way and in_float32 else lambda floats: (floats.to(DOUBLE) * factor).to(INT)


def step(function: Callable[..., Value | None]) -> Callable[..., Any]:
    """Turn a function that emits instructions into an intrinsic that kernels can call.

    The function takes a `Code`, then its arguments as `Code.argument` wraps them. It may return an
    integer.
    """

    def emit(context: Any, builder: Any, signature: Any, raws: Any) -> Any:
        code = Code(context, builder)
        outcome = function(code, *map(code.argument, signature.args, raws))
        return LONG(0) if outcome is None else outcome.raw

    @wraps(function)
    def signature(_: Any, *kinds: Any) -> Any:
        return types.int64(*map(types.unliteral, kinds)), emit

    return intrinsic(signature)


@intrinsic
def aligned(_: Any, rows: Any) -> Any:
    """Return an int32 array moved up to the next cache line. Its last row must not be used."""

    def emit(context: Any, builder: Any, signature: Any, raws: Any) -> Any:
        data, _ = lowering.data_and_shape(context, builder, rows, raws[0])
        address = Value(Code(context, builder), builder.ptrtoint(data, LONG))
        data = builder.gep(data, [((address * -1 & 4 * LANES - 1) >> 2).raw])
        moved = lowering.with_data(context, builder, rows, raws[0], data)
        return lowering.new_reference(context, builder, rows, moved)

    return rows(rows), emit


@intrinsic
def unwrap_optional(_: Any, value: Any) -> Any:
    """Return a value of type Optional[T] as a T, so that it is not tested for None at run time.

    A value of any other type, None included, is returned as it is.
    """
    kind = _without_optional(value)

    def emit(context: Any, builder: Any, signature: Any, raws: Any) -> Any:
        return lowering.new_reference(context, builder, kind, raws[0])

    return kind(kind), emit


def _without_optional(kind: Any) -> Any:
    return kind.type if isinstance(kind, types.Optional) else kind


def _unwrap(value: Any) -> Any:
    return value


@overload(_unwrap)
def _compile_unwrap(value):  # type: ignore[no-untyped-def]  # numba wants the lambda's signature
    kind = _without_optional(value)
    convert = njit(kind(kind))(_unwrap)
    return lambda value: convert(value)


aligned.plain = PlainFunction(lambda rows: rows)  # alignment matters only to the speed
unwrap_optional.plain = PlainFunction(lambda value: _unwrap(value))
