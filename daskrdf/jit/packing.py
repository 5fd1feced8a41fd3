"""Compress-store: the SIMD lanes that pass a test are appended to an array, without gaps.

That is one instruction with AVX-512, two permutations with AVX2, and a chain of stores without
branches elsewhere.
"""

from typing import Any

import numpy as np
from llvmlite import ir

from .instructions import variable
from .vectors import INT, LANES, LONG, Code, Row, Rows, Value

_HALF = LANES // 2

# _ORDERS holds, for each mask of eight lanes, the indices of the lanes that are set, a byte each.
_UNSET = ~np.arange(2**_HALF)[:, None] >> np.arange(_HALF) & 1
_ORDERS = np.argsort(_UNSET, axis=1, kind="stable").astype(np.uint8).view("<i8").ravel()


class End:
    """The common length of some int32 rows, to which lanes are appended."""

    def __init__(self, n: Value) -> None:
        self._code, self._address = n.code, variable(n.code.builder, n.raw)

    @property
    def value(self) -> Value:
        return Value(self._code, self._code.builder.load(self._address))

    def append(self, rows: Rows | list[Row], vectors: list[Value], mask: Value) -> None:
        """Append the lanes of each vector that ``mask`` selects to that vector's row."""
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
                half_bits = bits >> half & 2**_HALF - 1
                order = _permutation(code, half_bits)
                for row, lanes in columns:
                    half_lanes = code.shuffle(lanes, range(half, half + _HALF))
                    row[self.value] = code.call("llvm.x86.avx2.permd", half_lanes, order)
                self._grow(half_bits.new(b.ctpop(half_bits.raw)))
        else:
            for lane in range(LANES):
                for row, lanes in columns:
                    row[self.value] = mask.new(b.extract_element(lanes, INT(lane)))
                self._grow(bits >> lane & 1)

    def append_one(self, row: Row, number: Value, count: Value) -> None:
        """Append a number if ``count`` is 1, and nothing if it is 0, without a branch."""
        row[self.value] = number
        self._grow(count.unsigned())

    def _grow(self, count: Value) -> None:
        self._code.builder.store((self.value + count).raw, self._address)


def _permutation(code: Code, mask: Value) -> Any:
    """Return the permutation that moves the lanes of an 8-bit mask to the front."""
    b, name = code.builder, "lane_orders"
    if (table := b.module.globals.get(name)) is None:
        orders = ir.ArrayType(LONG, _ORDERS.size)(_ORDERS.tolist())
        table = ir.GlobalVariable(b.module, orders.type, name)
        table.linkage, table.global_constant, table.initializer = "internal", True, orders
    order = b.load(b.gep(table, [LONG(0), mask.raw]))
    return b.zext(b.bitcast(order, ir.VectorType(ir.IntType(8), _HALF)), ir.VectorType(INT, _HALF))
