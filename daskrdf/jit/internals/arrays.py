"""Indexing, slicing and allocation in a translated function.

Arrays are not reference counted. Each new one joins a list, the *arena*, and is released when a
function returns that hands no array to its caller. So a loop that allocates should do it in a
helper.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types

from ..instructions import BYTE_POINTER, call
from .values import INDEX, Emitter, Untranslatable, Value, size_value

_LINE = 64  # bytes in a cache line; an allocation's first holds the link to the one before
_VOID = ir.VoidType()


class ArrayEmitter(Emitter):
    """Emits what a function does with arrays. An index is an integer `Value` or a `slice`."""

    arena: Any  # the address of the variable that holds the newest allocation

    def load(self, array: Value, indices: Sequence[Any]) -> Value:
        """Return an element or a view."""
        found = self._locate(array, indices)
        if isinstance(found, Value):
            return found
        align = None if array.kind.aligned else 1
        raw = self.context.unpack_value(self.builder, array.kind.dtype, found, align)
        return Value(array.kind.dtype, [raw])

    def store(self, array: Value, indices: Sequence[Any], value: Value) -> None:
        found = self._locate(array, indices)
        if isinstance(found, Value) or not array.kind.mutable:
            raise Untranslatable("a slice or a read-only array is assigned to")
        raw, align = self.cast(value, array.kind.dtype).raw, None if array.kind.aligned else 1
        self.context.pack_value(self.builder, array.kind.dtype, raw, found, align)

    def flat(self, array: Value) -> Value:
        if array.kind.layout != "C":
            raise Untranslatable("an array that is not in C order is flattened")
        return Value(array.kind.copy(ndim=1), [*array.parts[:2], self.size(array)])

    def view(self, array: Value, dtype: Any) -> Value:
        kind = array.kind.copy(dtype=dtype)
        if self.item_size(kind) != self.item_size(array.kind):
            raise Untranslatable("a view changes the size of the elements")
        return Value(kind, [self._as_data(array.raw, kind), *array.parts[1:]])

    def allocate(self, shape: Sequence[Value], dtype: Any, zeroed: bool = False) -> Value:
        b, kind = self.builder, types.Array(dtype, len(shape), "C")
        lengths = [self._integer(length) for length in shape]
        n_bytes = self.item_size(kind)
        for length, raw in zip(shape, lengths, strict=True):
            if not length.natural:
                self.fail_if(b.icmp_signed("<", raw, INDEX(0)), ValueError, "negative dimension")
            n_bytes = b.mul(n_bytes, raw)
        request = b.add(n_bytes, INDEX(_LINE)), ir.IntType(32)(_LINE)
        owner = call(b, "NRT_MemInfo_alloc_aligned", BYTE_POINTER, *request)
        self.fail_if(b.icmp_unsigned("==", owner, BYTE_POINTER(None)), MemoryError, "no memory")
        link = self._link(owner)
        b.store(b.load(self.arena), link)
        b.store(owner, self.arena)
        data = b.gep(b.bitcast(link, BYTE_POINTER), [INDEX(_LINE)])
        if zeroed:
            fill = data, ir.IntType(8)(0), n_bytes, ir.IntType(1)(0)
            b.call(b.module.declare_intrinsic("llvm.memset", [BYTE_POINTER, INDEX]), fill)
        return Value(kind, [self._as_data(data, kind), owner, *lengths])

    def release(self, mark: Any) -> None:
        """Release the arrays that have joined the arena since ``mark`` was its newest."""
        b = self.builder
        test, body, end = (b.append_basic_block() for _ in range(3))
        b.branch(test)
        b.position_at_end(test)
        b.cbranch(b.icmp_unsigned("==", owner := b.load(self.arena), mark), end, body)
        b.position_at_end(body)
        b.store(b.load(self._link(owner)), self.arena)
        call(b, "NRT_decref", _VOID, owner)
        b.branch(test)
        b.position_at_end(end)

    def retain(self, value: Value) -> None:
        """Keep the arrays in a kernel's result alive for Python."""
        if isinstance(value.kind, types.Array):
            call(self.builder, "NRT_incref", _VOID, value.parts[1])
        elif isinstance(value.kind, types.BaseTuple):
            for part in value.parts:
                self.retain(part)

    def fail_if(self, test: Any, error: type[Exception], message: str) -> None:
        with self.builder.if_then(test, likely=False):
            self.context.call_conv.return_user_exc(self.builder, error, (message,))

    def _link(self, owner: Any) -> Any:
        data = call(self.builder, "NRT_MemInfo_data_fast", BYTE_POINTER, owner)
        return self.builder.bitcast(data, BYTE_POINTER.as_pointer())

    def _as_data(self, pointer: Any, kind: Any) -> Any:
        return self.builder.bitcast(pointer, self.context.get_data_type(kind.dtype).as_pointer())

    def _locate(self, array: Value, indices: Sequence[Any]) -> Any:
        """Return the address of an element, or a view. Only the last index may be a slice."""
        b, kind, shape = self.builder, array.kind, list(array.shape)
        if len(indices) > kind.ndim or any(isinstance(index, slice) for index in indices[:-1]):
            raise Untranslatable("an array has too many indices, or a slice before the last")
        places, first_kept = [], len(indices)
        for axis, index in enumerate(indices):
            if isinstance(index, slice):
                start, shape[axis] = self._range(index, shape[axis])
                places.append(start)
                first_kept = axis
            else:
                places.append(self._place(index, shape[axis]))
        if kind.layout == "C":
            offset, strides = places[0], []
            for axis in range(1, kind.ndim):
                offset = b.mul(offset, array.shape[axis], flags=["nsw"])
                if axis < len(places):
                    offset = b.add(offset, places[axis], flags=["nsw"])
            data = b.gep(array.raw, [offset], inbounds=True)
        else:
            data, strides = b.bitcast(array.raw, BYTE_POINTER), self.strides(array)
            for place, stride in zip(places, strides, strict=False):
                data = b.gep(data, [b.mul(place, stride)])
            data = self._as_data(data, kind)
        if first_kept == kind.ndim:
            return data
        kind = kind.copy(ndim=kind.ndim - first_kept, layout="C" if kind.layout == "C" else "A")
        return Value(kind, [data, array.parts[1], *shape[first_kept:], *strides[first_kept:]])

    def _place(self, index: Value, length: Any) -> Any:
        place = self._wrapped(index, length)
        if self.context.enable_boundscheck:
            outside = self.builder.icmp_unsigned(">=", place, length)
            self.fail_if(
                outside, IndexError, f"index out of bounds in {self.builder.function.name}"
            )
        return place

    def _range(self, part: slice, length: Any) -> tuple[Any, Any]:
        """Return the start and the length of a slice, which is cut to the axis as in Python."""
        b = self.builder

        def within(end: Value, low: Any) -> Any:
            raw = self._wrapped(end, length)
            raw = b.select(b.icmp_signed("<", raw, low), low, raw)
            return b.select(b.icmp_signed(">", raw, length), length, raw)

        start = INDEX(0) if part.start is None else within(part.start, INDEX(0))
        return start, b.sub(length if part.stop is None else within(part.stop, start), start)

    def _wrapped(self, index: Value, length: Any) -> Any:
        """Count a negative index from the end."""
        b, raw = self.builder, self._integer(index)
        if index.natural or not index.kind.signed:
            return raw
        return b.select(b.icmp_signed("<", raw, INDEX(0)), b.add(raw, length), raw)

    def _integer(self, value: Value) -> Any:
        if not isinstance(value.kind, types.Integer):
            raise Untranslatable(f"{value.kind} is used as an index or a length")
        return self.cast(value, types.intp).raw


def lengths_of(array: Value) -> list[Value]:
    return [*map(size_value, array.shape)]
