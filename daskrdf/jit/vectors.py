"""Writing vector instructions as Python expressions.

A function under `step` runs while its caller is compiled, and each operation on a `Value` emits one
instruction. The arithmetic is in portable LLVM vectors and gives the same bits everywhere.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic

LANES = 16
INT, LONG, FLOAT, DOUBLE = ir.IntType(32), ir.IntType(64), ir.FloatType(), ir.DoubleType()
_ROUND_DOWN = 9  # and raise no flags


def _operator(on_integers: str, on_floats: str = "", test: str = "") -> Callable[..., "Value"]:
    def operate(self: "Value", other: Any) -> "Value":
        name = on_integers if isinstance(self.kind, ir.IntType) else on_floats
        operands = (self.raw, self.code.like(self, other))
        return self.new(getattr(self.code.builder, name)(*([test] if test else []), *operands))

    return operate


class Value:
    """A number or a vector. What stands to the right of an operator is converted to its type."""

    def __init__(self, code: "Code", raw: Any) -> None:
        self.code, self.raw = code, raw
        self.is_vector = isinstance(raw.type, ir.VectorType)
        self.kind = raw.type.element if self.is_vector else raw.type

    __add__, __sub__ = _operator("add", "fadd"), _operator("sub", "fsub")
    __mul__, __floordiv__ = _operator("mul", "fmul"), _operator("udiv")
    __truediv__ = _operator("sdiv", "fdiv")
    __and__, __or__, __xor__ = _operator("and_"), _operator("or_"), _operator("xor")
    __lshift__, __rshift__ = _operator("shl"), _operator("lshr")  # which brings in zeros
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
        if kind == self.kind:
            return self
        if isinstance(self.kind, ir.IntType):
            is_float = not isinstance(kind, ir.IntType)
            name = "sitofp" if is_float else "trunc" if kind.width < self.kind.width else "sext"
        else:
            resize = "fptrunc" if kind == FLOAT else "fpext"
            name = "fptosi" if isinstance(kind, ir.IntType) else resize
        return self.new(getattr(self.code.builder, name)(self.raw, self._of(kind)))

    def unsigned(self) -> "Value":
        """As int64, of an integer without a sign."""
        return self.new(self.code.builder.zext(self.raw, self._of(LONG)))

    def any(self) -> "Value":
        return self.new(self.code.builder.bitcast(self.raw, ir.IntType(LANES))).differs(0)

    def view(self, kind: Any) -> "Value":
        return self.new(self.code.builder.bitcast(self.raw, self._of(kind)))

    def times_plus(self, factor: Any, term: Any) -> "Value":
        """Fused where the processor can, so the last bit is not the same everywhere."""
        return self.apply("fmuladd", factor, term)

    def apply(self, function: str, *others: Any) -> "Value":
        """One of LLVM's functions of floats, such as sqrt."""
        name = f"llvm.{function}.v{LANES}f{32 if self.kind == FLOAT else 64}"
        return self.code.call(name, self.raw, *(self.code.like(self, other) for other in others))

    def where(self, kept: "Value", other: Any) -> "Value":
        """Itself where ``kept``, and elsewhere the other."""
        return self.new(self.code.builder.select(kept.raw, self.raw, self.code.like(self, other)))

    def _of(self, kind: Any) -> Any:
        return ir.VectorType(kind, LANES) if self.is_vector else kind


class Row:
    """A contiguous array, read and written `LANES` at a time. Its end needs that many to spare."""

    def __init__(self, code: "Code", data: Any) -> None:
        self.code, self.data = code, data

    def __getitem__(self, at: Value) -> Value:
        return Value(self.code, self._load(at.raw, LANES))

    def __setitem__(self, at: Value, lanes: Value) -> None:
        b = self.code.builder
        b.store(lanes.raw, b.bitcast(self._address(at.raw), lanes.raw.type.as_pointer()), align=1)

    def after(self, n: Value) -> "Row":
        return Row(self.code, self._address(n.raw))

    def item(self, at: Value | int) -> Value:
        place = self._address(LONG(at) if isinstance(at, int) else at.unsigned().raw)
        return Value(self.code, self.code.builder.load(place))

    def add(self, at: Value, amount: Value | int) -> None:
        """To one element."""
        self.code.builder.store((self.item(at) + amount).raw, self._address(at.unsigned().raw))

    def triples(self, at: Value) -> list[Value]:
        """The first, second and third of each three, from triple ``at`` on."""
        every = self._load((at * 3).raw, 3 * LANES)
        return [Value(self.code, self.code.pick(every, range(d, 3 * LANES, 3))) for d in range(3)]

    def prefetch(self, at: Value) -> None:
        """Start to load an element's cache line. It may lie beyond the array."""
        b = self.code.builder
        place = b.bitcast(self._address(at.raw), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [place.type, INT, INT, INT])
        function = cgutils.get_or_insert_function(b.module, kind, "llvm.prefetch.p0i8")
        b.call(function, [place, INT(0), INT(3), INT(1)])  # to read, and to keep, as data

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
    """Where a step's instructions go."""

    def __init__(self, context: Any, builder: Any) -> None:
        self._context, self.builder = context, builder
        self.features = context.codegen().magic_tuple()[2].split(",")

    def argument(self, kind: Any, raw: Any) -> Any:
        if kind == types.none:
            return None
        if isinstance(kind, types.BaseTuple):
            return list(map(self.argument, kind, cgutils.unpack_tuple(self.builder, raw)))
        if isinstance(kind, types.Integer):
            raw = self._context.cast(self.builder, raw, kind, types.int64)
        if not isinstance(kind, types.Array):
            return Value(self, raw)
        if kind.layout != "C":
            raise TypeError("a step needs contiguous arrays")
        array = self._context.make_array(kind)(self._context, self.builder, raw)
        if kind.ndim == 1:
            return Row(self, array.data)
        return Rows(self, array.data, self.builder.extract_value(array.shape, 1))

    def like(self, model: Value, other: Any) -> Any:
        """A number or a `Value`, as the type of ``model``."""
        if not isinstance(other, Value):
            other = Value(self, model.kind(other))
        other = other.to(model.kind)
        return (self.spread(other) if model.is_vector and not other.is_vector else other).raw

    def integer(self, number: int) -> Value:
        return Value(self, LONG(number))

    def spread(self, number: Value) -> Value:
        empty = ir.Constant(ir.VectorType(number.kind, LANES), None)
        first = self.builder.insert_element(empty, number.raw, INT(0))
        return Value(self, self.pick(first, [0] * LANES))

    def lanes(self) -> Value:
        """0, 1, 2, …"""
        return Value(self, ir.Constant(ir.VectorType(INT, LANES), list(range(LANES))))

    def first(self, n: Value) -> Value:
        """A mask of the first n lanes."""
        return self.lanes() < n

    def pick(self, raw: Any, lanes: Any) -> Any:
        return self.builder.shuffle_vector(raw, raw, ir.VectorType(INT, len(lanes))(list(lanes)))

    def call(self, name: str, *raws: Any) -> Value:
        kind = ir.FunctionType(raws[0].type, [raw.type for raw in raws])
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return Value(self, self.builder.call(function, raws))

    @contextmanager
    def loop(self, start: Value | int, stop: Value, stride: int = LANES) -> Iterator[Value]:
        start = self.integer(start) if isinstance(start, int) else start
        with cgutils.for_range_slice(self.builder, start.raw, stop.raw, LONG(stride)) as (at, _):
            yield Value(self, at)

    def when(self, test: Value) -> Any:
        """A context whose instructions run only if the test holds."""
        return self.builder.if_then(test.raw)

    def either(self, test: Value) -> Iterator[bool]:
        """Emit the body of a loop over this twice: for when the test holds, and for when not."""
        with self.builder.if_else(test.raw) as branches:
            for holds, branch in zip((True, False), branches, strict=True):
                with branch:
                    yield holds

    def whole_parts(self, floats: Value, factor: Value) -> Iterator[Value]:
        """Of the products in float64, for a loop as in `either`. Neither factor may be negative.

        Two float32 have an exact product, and one that is rounded down has the same whole part.
        """
        exact = ~factor.to(FLOAT).to(DOUBLE).differs(factor)
        for short in self.either(exact) if "+avx512f" in self.features else [False]:
            if short:
                operands = (floats.raw, self.like(floats, factor), INT(_ROUND_DOWN))
                yield self.call("llvm.x86.avx512.mul.ps.512", *operands).to(INT)
            else:
                yield (floats.to(DOUBLE) * factor).to(INT)


def step(function: Callable[..., Value | None]) -> Callable[..., Any]:
    """Make a function of `Code`, values, rows, None and tuples of those callable from kernels.

    It may return an integer.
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
    """An array of int32, moved on to where a vector fills a cache line. Its last row is lost."""

    def emit(context: Any, builder: Any, signature: Any, raws: Any) -> Any:
        array = context.make_array(rows)(context, builder, raws[0])
        address = Value(Code(context, builder), builder.ptrtoint(array.data, LONG))
        array.data = builder.gep(array.data, [((address * -1 & 4 * LANES - 1) >> 2).raw])
        return impl_ret_borrowed(context, builder, rows, array._getvalue())

    return rows(rows), emit


@intrinsic
def settled(_: Any, value: Any) -> Any:
    """A value that is None only if its type is None. numba would allow for None at run time."""
    kind = value.type if isinstance(value, types.Optional) else value

    def emit(context: Any, builder: Any, signature: Any, raws: Any) -> Any:
        return impl_ret_borrowed(context, builder, kind, raws[0])

    return kind(kind), emit
