"""The two innermost steps of the search, written as vector instructions.

Both keep only the lanes that pass a test, which compilers do not vectorise by themselves. The
arithmetic is in portable LLVM vectors and gives the same bits everywhere. Packing the kept lanes is
one instruction with AVX-512, and a chain of stores without branches elsewhere.

Each step reads and writes whole vectors, so its arrays need `LANES` spare elements at their ends.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .teams import PLACES

LANES = 16
_INT, _FLOAT, _LONG = ir.IntType(32), ir.FloatType(), ir.IntType(64)
_INTS, _FLOATS = ir.VectorType(_INT, LANES), ir.VectorType(_FLOAT, LANES)


class _Vectors:
    """Emits operations on the arguments of one intrinsic."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.builder = builder
        self._packs = "+avx512f" in context.codegen().magic_tuple()[2].split(",")
        self.arguments = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]

    def load(self, data: Any, at: Any) -> Any:
        return self.builder.load(self._address(data, at), align=4)

    def spread(self, scalar: Any) -> Any:
        if isinstance(scalar.type, ir.IntType) and scalar.type.width > 32:
            scalar = self.builder.trunc(scalar, _INT)
        empty = ir.Constant(ir.VectorType(scalar.type, LANES), None)
        first = self.builder.insert_element(empty, scalar, _INT(0))
        return self.builder.shuffle_vector(first, empty, ir.Constant(_INTS, None))

    def first(self, n: Any) -> Any:
        """A mask of the first n lanes."""
        return self.builder.icmp_signed("<", ir.Constant(_INTS, list(range(LANES))), self.spread(n))

    def square(self, differences: list[Any]) -> Any:
        b = self.builder
        x, y, z = (b.fmul(f, f) for f in (b.sitofp(d, _FLOATS) for d in differences))
        return b.fadd(b.fadd(x, y), z)

    def larger(self, first: Any, second: Any) -> Any:
        return self.builder.select(self.builder.icmp_signed(">", first, second), first, second)

    def append(self, vectors: list[Any], mask: Any, arrays: list[Any], n: Any) -> Any:
        """Write the masked lanes of each vector to its array from ``n`` on; return the new end."""
        b = self.builder
        if self._packs:
            kind = ir.FunctionType(_INTS, [_INTS, _INTS, mask.type])
            pack = cgutils.get_or_insert_function(
                b.module, kind, "llvm.x86.avx512.mask.compress.v16i32"
            )
            for vector, data in zip(vectors, arrays, strict=True):
                lanes = b.bitcast(vector, _INTS)
                b.store(b.call(pack, [lanes, lanes, mask]), self._address(data, n), align=4)
            return b.add(n, b.zext(b.ctpop(b.bitcast(mask, ir.IntType(LANES))), _LONG))
        bits = b.zext(b.bitcast(mask, ir.IntType(LANES)), _LONG)
        for lane in range(LANES):
            for vector, data in zip(vectors, arrays, strict=True):
                b.store(b.extract_element(vector, _INT(lane)), b.gep(data, [n]))
            n = b.add(n, b.and_(b.lshr(bits, _LONG(lane)), _LONG(1)))
        return n

    def _address(self, data: Any, at: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(data, [at]), _INTS.as_pointer())


_ROWS = types.Array(types.int32, 2, "C")
_TRIPLE = types.UniTuple(types.int64, 3)


@intrinsic
def gather_step(
    typer: Any,
    atoms: Any,
    start: Any,
    stop: Any,
    shift: Any,
    half: Any,
    limit: Any,
    tile: Any,
    n: Any,
) -> Any:
    """Append to the tile those of the next atoms that, once shifted, lie near a centred box.

    ``atoms`` and ``tile`` have rows x, y, z and mark. ``half`` is the box's half-size and
    ``limit`` the squared reach. Returns the tile's new length.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        v = _Vectors(context, builder, signature, values)
        _, start, stop, shift, half, limit, _, n = v.arguments
        sources, targets = (_rows(context, builder, values[i]) for i in (0, 6))
        lanes, outside = [v.load(row, start) for row in sources], []
        for d in range(3):
            lanes[d] = builder.add(lanes[d], v.spread(builder.extract_value(shift, d)))
            size = v.larger(lanes[d], builder.sub(ir.Constant(_INTS, None), lanes[d]))
            beyond = builder.sub(size, v.spread(builder.extract_value(half, d)))
            outside.append(v.larger(beyond, ir.Constant(_INTS, None)))
        near = builder.fcmp_ordered("<=", v.square(outside), v.spread(limit))
        return v.append(lanes, builder.and_(near, v.first(builder.sub(stop, start))), targets, n)

    i64 = types.int64
    return i64(_ROWS, i64, i64, _TRIPLE, _TRIPLE, types.float32, _ROWS, i64), emit


@intrinsic
def meet_step(
    typer: Any, tile: Any, start: Any, stop: Any, atom: Any, limit: Any, found: Any, n: Any
) -> Any:
    """Append the squared distances below ``limit`` from an atom to the tile's next atoms.

    ``atom`` is (x, y, z, mark), and atoms of its group are passed over. ``found`` is a tuple of the
    array for the squares and, if wanted, one for the other atoms' marks. Returns the new length.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        v = _Vectors(context, builder, signature, values)
        _, start, stop, atom, limit, _, n = v.arguments
        lanes = [v.load(row, start) for row in _rows(context, builder, values[0])]
        own = [v.spread(builder.extract_value(atom, d)) for d in range(4)]
        square = v.square([builder.sub(lanes[d], own[d]) for d in range(3)])
        keep = builder.and_(
            builder.fcmp_ordered("<", square, v.spread(limit)),
            builder.icmp_unsigned(">=", builder.xor(lanes[3], own[3]), v.spread(_INT(PLACES))),
        )
        keep = builder.and_(keep, v.first(builder.sub(stop, start)))
        targets = [
            context.make_array(kind)(context, builder, builder.extract_value(values[5], i)).data
            for i, kind in enumerate(found)
        ]
        return v.append([square, lanes[3]][: len(targets)], keep, targets, n)

    i64 = types.int64
    return i64(_ROWS, i64, i64, types.UniTuple(i64, 4), types.float32, found, i64), emit


def _rows(context: Any, builder: Any, value: Any) -> list[Any]:
    array = context.make_array(_ROWS)(context, builder, value)
    length = builder.extract_value(array.shape, 1)
    return [builder.gep(array.data, [builder.mul(length, _LONG(row))]) for row in range(4)]
