"""Emit the innermost loops around a centre as vector instructions.

A step is the vector from a centre to a neighbour. Steps are stored in rows x, y and z.
"""

import math

from ...jit.packing import End
from ...jit.vectors import DOUBLE, INT, Code, Row, Rows, Value, step
from ...pairs.simd import square

# arccos x / √(1 − x) from x⁷ down, to 2 × 10⁻⁸: Abramowitz and Stegun, 4.4.46. It is vectorised,
# and has the same bits everywhere, as a library's would not.
_ARCCOS = (
    *(-0.0012624911, 0.0066700901, -0.0170881256, 0.0308918810),
    *(-0.0501743046, 0.0889789874, -0.2145988016, 1.5707963050),
)


@step
def in_reach(
    code: Code,
    near: Rows,
    start: Value,
    stop: Value,
    shift: list[Value],
    test: list[Value],
    tile: Rows,
    n: Value,
) -> Value:
    """Append the shifted steps that pass a test, with their marks. Return the new length.

    ``test`` has an upper and a lower limit on the squared length, and a mark that is excluded.
    """
    end, (limit, least, excluded) = End(n), test
    with code.loop(start, stop) as j:
        xyz, marks = [near[d][j] + shift[d] for d in range(3)], near[3][j]
        squares = square(xyz)
        kept = (squares < limit) & (squares > least) & marks.differs(excluded)
        end.append(tile, [*xyz, marks], kept & code.first(stop - j))
    return end.value


@step
def directions(code: Code, tile: Rows, stop: Value, units: Rows) -> None:
    """Write the unit vector of each step before ``stop`` to ``units``."""
    with code.loop(0, stop) as j:
        x, y, z = steps = [tile[d][j].to(DOUBLE) for d in range(3)]
        length = (x * x + y * y + z * z).apply("sqrt")
        inverse = length.new(code.like(length, 1)) / length
        for d in range(3):
            units[d][j] = steps[d] * inverse


@step
def append_cosines(
    code: Code,
    units: Rows,
    i: Value,
    start: Value,
    stop: Value,
    cosines: Row,
    tags: Row,
    n: Value,
    tag: Value,
) -> None:
    """Append the cosines between direction ``i`` and the directions ``start`` to ``stop``."""
    with code.loop(start, stop) as j:
        x, y, z = (units[d][j] * units[d].item(i) for d in range(3))
        cosines[n + j - start], tags[n + j - start] = x + y + z, code.spread(tag.to(INT))


@step
def angle_cells(code: Code, cosines: Row, n: Value, size: Value, cells: Row) -> None:
    """Write the cell of each cosine's angle, on a lattice of ``size`` cells up to 180°."""
    with code.loop(0, n) as j:
        cosine = cosines[j]
        x = cosine.at_least(cosine * -1).at_most(1)
        series = x * _ARCCOS[0] + _ARCCOS[1]
        for coefficient in _ARCCOS[2:]:
            series = series * x + coefficient
        acute = series * (x * -1 + 1).apply("sqrt") * (size.to(DOUBLE) * (1 / math.pi))
        cells[j] = acute.where(cosine > 0, acute * -1 + size).to(INT).at_most(size - 1)
