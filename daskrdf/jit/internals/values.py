"""The values of a function that is being translated: numba's types, held as LLVM scalars."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.datamodel.models import PrimitiveModel
from numba.core.registry import cpu_target

from ..instructions import BYTE_POINTER
from .lowering import array_of

INDEX = cgutils.intp_t
_TYPING = cpu_target.typing_context


class Untranslatable(Exception):
    """The function uses more of Python than is translated, so numba's own compiler must take it."""


class Value(NamedTuple):
    """A number, None, a tuple, an array, or else a Python object such as a module or a function.

    The ``parts`` of a tuple are values. Those of an array are its data, its owner (a ``MemInfo`` of
    numba), its shape and, unless it is in C order, its strides.
    """

    kind: Any  # numba's type; None for a Python object
    parts: Sequence[Any] = ()
    constant: Any = None  # the value itself, if it is known while compiling
    natural: bool = False  # it is surely not negative, so as an index it needs no wrapping

    @property
    def raw(self) -> Any:
        return self.parts[0]

    @property
    def shape(self) -> Sequence[Any]:
        return self.parts[2 : 2 + self.kind.ndim]

    def scalars(self) -> list[Any]:
        if self.kind is None:
            raise Untranslatable(f"{self.constant!r} is used as a value")
        if isinstance(self.kind, types.BaseTuple):
            return [scalar for part in self.parts for scalar in part.scalars()]
        return list(self.parts)


NONE = Value(types.none)


def size_value(raw: Any) -> Value:
    return Value(types.intp, [raw], natural=True)


def tuple_value(items: Sequence[Value], named: Any = None) -> Value:
    if any(item.kind is None for item in items):
        raise Untranslatable("a tuple holds a Python object")
    return Value(types.BaseTuple.from_types([item.kind for item in items], named), items)


def holds_array(kind: Any) -> bool:
    return isinstance(kind, types.Array) or (
        isinstance(kind, types.BaseTuple) and any(map(holds_array, kind))
    )


def common_kind(kinds: Sequence[Any]) -> Any:
    """Return the type that numba gives a variable with values of all these, or None."""
    return reduce(_unify, kinds)


@cache
def _unify(first: Any, second: Any) -> Any:
    if first is None or second is None:
        return None
    kind = first if first == second else _TYPING.unify_pairs(first, second)
    return None if isinstance(kind, types.Optional) else kind


@cache
def _size_of(dtype: Any) -> int:
    context = cpu_target.target_context
    return context.get_abi_sizeof(context.get_data_type(dtype))


@cache
def _signature(function: Any, kinds: tuple[Any, ...]) -> tuple[Any, Any]:
    """Return numba's type of a function, and its signature for these arguments."""
    try:
        kind = _TYPING.resolve_value_type(function)
        signature = _TYPING.resolve_function_type(kind, kinds, {})
    except Exception as error:
        raise Untranslatable(f"numba cannot type {function!r} of {kinds}") from error
    if signature is None or isinstance(signature.return_type, types.Optional):
        raise Untranslatable(f"numba cannot type {function!r} of {kinds}")
    return kind, signature


class Emitter:
    """Emits the instructions that make and convert values. Arithmetic is left to numba."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder

    def assemble(self, kind: Any, scalar: Callable[[Any], Any]) -> Value:
        """Make a value, with a call of ``scalar`` on the LLVM type of each of its scalars."""
        if isinstance(kind, types.BaseTuple):
            return Value(kind, [self.assemble(part, scalar) for part in kind])
        return Value(kind, [*map(scalar, scalar_types(self.context, kind))])

    def known(self, value: Any) -> Value:
        """Make a value of a literal or a global."""
        if value is None:
            return NONE
        if isinstance(value, tuple):
            named = type(value) if hasattr(value, "_fields") else None
            return tuple_value([*map(self.known, value)], named)
        if callable(value) or not (isinstance(value, int | float) or hasattr(value, "flat")):
            return Value(None, (), value)
        kind = _TYPING.resolve_value_type(value)
        made = self.from_numba(kind, self.context.get_constant_generic(self.builder, kind, value))
        if isinstance(kind, types.Array):
            return made
        return made._replace(constant=value, natural=bool(value >= 0))

    def cast(self, value: Value, kind: Any) -> Value:
        if value.kind == kind:
            return value
        if isinstance(kind, types.BaseTuple):
            return Value(kind, [*map(self.cast, value.parts, kind)])
        if value.kind is None or holds_array(value.kind) != holds_array(kind):
            raise Untranslatable(f"{value.kind} is used as {kind}")
        raw = self.context.cast(self.builder, self.to_numba(value), value.kind, kind)
        return self.from_numba(kind, raw)

    def truth(self, value: Value) -> Any:
        if value.kind == types.boolean:
            return value.raw
        if isinstance(value.kind, types.Integer):
            return self.builder.icmp_signed("!=", value.raw, value.raw.type(0))
        if isinstance(value.kind, types.Float):
            return self.builder.fcmp_unordered("!=", value.raw, value.raw.type(0))
        raise Untranslatable(f"{value.kind} is used as a condition")

    def by_numba(self, function: Any, arguments: Sequence[Value]) -> Value:
        """Emit numba's own code for an operator, a function of numbers, or an intrinsic."""
        kind, signature = _signature(function, tuple(argument.kind for argument in arguments))
        raws = [self.to_numba(self.cast(*both)) for both in zip(arguments, signature.args)]  # noqa: B905
        raw = self.context.get_function(kind, signature)(self.builder, raws)
        return self.from_numba(signature.return_type, raw)

    def strides(self, array: Value) -> list[Any]:
        """Return an array's strides in bytes."""
        if array.kind.layout != "C":
            return list(array.parts[2 + array.kind.ndim :])
        strides = [self.item_size(array.kind)]
        for length in array.shape[:0:-1]:
            strides.insert(0, self.builder.mul(strides[0], length))
        return strides

    def item_size(self, kind: Any) -> Any:
        return INDEX(_size_of(kind.dtype))

    def size(self, array: Value) -> Any:
        return reduce(self.builder.mul, array.shape)

    def to_numba(self, value: Value) -> Any:
        """Return the value in numba's own representation."""
        context, builder, kind = self.context, self.builder, value.kind
        if isinstance(kind, types.BaseTuple):
            return context.make_tuple(builder, kind, [*map(self.to_numba, value.parts)])
        if isinstance(kind, types.Array):
            structure, (data, owner, *_) = context.get_value_type(kind), value.parts
            owner, strides = builder.bitcast(owner, structure.elements[0]), self.strides(value)
            return array_of(
                builder, structure, owner, data, value.shape, strides, self.item_size(kind)
            )
        return context.get_dummy_value() if kind == types.none else value.raw

    def from_numba(self, kind: Any, raw: Any) -> Value:
        builder = self.builder
        if isinstance(kind, types.BaseTuple):
            return Value(kind, [*map(self.from_numba, kind, _members(builder, raw))])
        if isinstance(kind, types.Array):
            *_, data, shape, strides = members = list(_members(builder, raw))
            parts = [data, builder.bitcast(members[0], BYTE_POINTER), *_members(builder, shape)]
            return Value(
                kind, parts + list(_members(builder, strides) if kind.layout != "C" else ())
            )
        return Value(kind, [raw][: len(scalar_types(self.context, kind))])


def scalar_types(context: Any, kind: Any) -> list[Any]:
    """Return the LLVM types of `Value.scalars`."""
    if isinstance(kind, types.BaseTuple):
        return [scalar for part in kind for scalar in scalar_types(context, part)]
    if isinstance(kind, types.Array) and kind.ndim:
        data = context.get_data_type(kind.dtype).as_pointer()
        return [data, BYTE_POINTER, *[INDEX] * (kind.ndim * (1 + (kind.layout != "C")))]
    if kind == types.none:
        return []
    if isinstance(context.data_model_manager[kind], PrimitiveModel) or kind == types.boolean:
        return [context.get_value_type(kind)]
    raise Untranslatable(f"a value has the type {kind}")


def _members(builder: Any, aggregate: Any) -> Iterator[Any]:
    kind = aggregate.type
    n = kind.count if isinstance(kind, ir.ArrayType) else len(kind.elements)
    return (builder.extract_value(aggregate, i) for i in range(n))
