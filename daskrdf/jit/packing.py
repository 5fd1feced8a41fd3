"""Appending the lanes of a vector that pass a test.

That is one instruction with AVX-512, two permutations with AVX2, and a chain of stores without
branches elsewhere.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from .vectors import INT, LANES, LONG, Code, Row, Rows, Value

_HALF = LANES // 2

# For each mask of eight lanes, the numbers of those that are set, a byte each.
_UNSET = ~np.arange(2**_HALF)[:, None] >> np.arange(_HALF) & 1
_ORDERS = np.argsort(_UNSET, axis=1, kind="stable").astype(np.uint8).view("<i8").ravel()


class End:
    """The length of some rows of int32 that grow together."""

    def __init__(self, n: Value) -> None:
        self._code, self._place = n.code, cgutils.alloca_once_value(n.code.builder, n.raw)

    @property
    def value(self) -> Value:
        return Value(self._code, self._code.builder.load(self._place))

    def append(self, rows: Rows | list[Row], vectors: list[Value], mask: Value) -> None:
        """Add the masked lanes of each vector to its row."""
        code, b = self._code, self._code.builder
        columns = [(rows[i], vector.view(INT).raw) for i, vector in enumerate(vectors)]
        bits = mask.new(b.bitcast(mask.raw, ir.IntType(LANES))).unsigned()
        if "+avx512f" in code.features:
            for row, lanes in columns:
                name = "llvm.x86.avx512.mask.compress.v16i32"
                row[self.value] = code.call(name, lanes, lanes, mask.raw)
            self._grow(bits.new(b.ctpop(bits.raw)))
        elif "+avx2" in code.features:
            for half in (0, _HALF):
                own = bits >> half & 2**_HALF - 1
                order = _order(code, own)
                for row, lanes in columns:
                    some = code.pick(lanes, range(half, half + _HALF))
                    row[self.value] = code.call("llvm.x86.avx2.permd", some, order)
                self._grow(own.new(b.ctpop(own.raw)))
        else:
            for lane in range(LANES):
                for row, lanes in columns:
                    row[self.value] = mask.new(b.extract_element(lanes, INT(lane)))
                self._grow(bits >> lane & 1)

    def append_one(self, row: Row, number: Value, count: Value) -> None:
        """Add a number if ``count`` is 1, and not if it is 0."""
        row[self.value] = number
        self._grow(count.unsigned())

    def _grow(self, count: Value) -> None:
        self._code.builder.store((self.value + count).raw, self._place)


def _order(code: Code, mask: Value) -> Any:
    b, name = code.builder, "lane_orders"
    table = b.module.globals.get(name) or cgutils.global_constant(
        b.module, name, ir.ArrayType(LONG, _ORDERS.size)(_ORDERS.tolist())
    )
    order = b.load(b.gep(table, [LONG(0), mask.raw]))
    return b.zext(b.bitcast(order, ir.VectorType(ir.IntType(8), _HALF)), ir.VectorType(INT, _HALF))
