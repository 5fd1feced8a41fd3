"""The calls that intrinsics make on numba's target context while they are lowered to LLVM IR."""

from functools import reduce
from typing import Any

from llvmlite import ir

from .. import fallback
from ..instructions import BYTE_POINTER, call


def cpu_features(context: Any) -> list[str]:
    """Return the target's features, such as "+avx2". An empty list selects the portable code."""
    try:
        return context.codegen().magic_tuple()[2].split(",")
    except Exception as error:
        fallback.announce(fallback.describe(error))
        return []


def data_and_shape(context: Any, builder: Any, kind: Any, array: Any) -> tuple[Any, Any]:
    """Return the pointer to an array's first element, and its shape."""
    try:
        fields = context.make_array(kind)(context, builder, array)
        return fields.data, fields.shape
    except Exception as error:
        fallback.announce(fallback.describe(error))
    return last_fields(builder, array)


def last_fields(builder: Any, array: Any) -> tuple[Any, Any]:
    """Return `data_and_shape` from the array's layout alone, in a tenth of the instructions."""
    # An array is a structure that ends in its data pointer, its shape and its strides.
    n = len(array.type.elements)
    data, shape = builder.extract_value(array, n - 3), builder.extract_value(array, n - 2)
    if not (isinstance(data.type, ir.PointerType) and isinstance(shape.type, ir.ArrayType)):
        raise TypeError("numba has changed the layout of its arrays; install an earlier numba")
    return data, shape


def new_view(context: Any, builder: Any, base: Any, data: Any, shape: Any, strides: Any) -> Any:
    """Return an array in C order that shares the memory of ``base``, and has as many axes."""
    fields, owner = base.type.elements, builder.extract_value(base, 0)
    if getattr(context, "enable_nrt", True):
        call(builder, "NRT_incref", ir.VoidType(), builder.bitcast(owner, BYTE_POINTER))
    structure = ir.LiteralStructType([*fields[:4], data.type, *fields[5:]])
    return array_of(builder, structure, owner, data, shape, strides, strides[-1])


def array_of(
    builder: Any, structure: Any, owner: Any, data: Any, shape: Any, strides: Any, item_size: Any
) -> Any:
    """Fill numba's ``structure`` of an array. Its second field, a Python object, stays null."""
    size, array = reduce(builder.mul, shape), structure(None)
    for field, value in ((0, owner), (2, size), (3, item_size), (4, data)):
        array = builder.insert_value(array, value, field)
    for axis, both in enumerate(zip(shape, strides, strict=True)):
        for field, value in enumerate(both, start=5):
            array = builder.insert_value(array, value, [field, axis])
    return array


def with_data(context: Any, builder: Any, kind: Any, array: Any, data: Any) -> Any:
    """Return the array with another data pointer. A caller needs a `PlainFunction` of its own."""
    fields = context.make_array(kind)(context, builder, array)
    fields.data = data
    return fields._getvalue()


def new_reference(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Return the value with its reference count raised. A caller needs a `PlainFunction` too."""
    if context.enable_nrt:
        context.nrt.incref(builder, kind, value)
    return value
