"""The short way through a frame: measure the contacts that have records, and search for the new.

A new contact matters only within r_in, so the search need not reach r_out, and few of the contacts
that it finds need a lookup. This sets the same bits as a search to r_out, since both ways subtract
the same integer coordinates. It does not suit a surface, whose nearest atom changes.
"""

from typing import Any, NamedTuple

import numpy as np

from ....jit.compile import lean
from ....jit.vectors import FLOAT, INT, LANES, Code, Rows, Value, step
from ....pairs.cell import Cell
from ....pairs.simd import square
from .columns import HOME_MARK, KIND, OTHER_MARK, PAIR_SHIFT, SIGHTED
from .contacts import Search
from .definitions import Definitions
from .lookup import bits_of, radii_of

_AT_ONCE = 1024  # the records that are measured together
_MARGIN = 1.001  # keeps a contact's fractional coordinates clear of one half


class Known(NamedTuple):
    """Scratch space by particle, for what the records say of its contacts within r_in."""

    places: np.ndarray  # (particle, 4): its coordinates in quanta
    bits: np.ndarray  # a bit for each of those contacts, which may share one
    balance: np.ndarray  # their number, less the contacts found that have one of those bits
    steps: np.ndarray  # (3, record): from the home particle to the other one

    @classmethod
    def of(cls, n: int) -> "Known":
        steps = np.empty((3, _AT_ONCE + LANES), np.int32)
        return cls(np.empty((n, 4), np.int32), np.empty(n, np.int64), np.empty(n, np.int32), steps)


@lean
def can_measure(cell: Cell) -> bool:
    """Return whether rounding a contact's fractional coordinates gives the image within reach."""
    return min(cell.widths[0], cell.widths[1], cell.widths[2]) > 2 * _MARGIN * cell.r_max


@lean
def measure(
    placed: np.ndarray,
    cell: Cell,
    definitions: Definitions,
    records: np.ndarray,
    n_records: int,
    known: Known,
) -> None:
    """Set the SIGHTED bits of all records from the `CellLists`' ``placed``, and fill ``known``."""
    places, bits, balance, steps = known
    for i in range(np.uintp(len(places))):
        mark, bits[i], balance[i] = np.uintp(placed[3, i]), 0, 0
        for d in range(3):
            places[mark, d] = placed[d, i]
    homes, others, kinds = records[HOME_MARK], records[OTHER_MARK], records[KIND]
    sighted, squares, pair = records[SIGHTED], steps[0].view(np.float32), 0
    r_in, r_out = radii_of(definitions, pair)
    for low in range(0, n_records, _AT_ONCE):
        first, n = np.uintp(low), np.uintp(min(n_records - low, _AT_ONCE))
        for k in range(n):
            a, b = np.uint32(homes[first + k]), np.uint32(others[first + k])
            for d in range(3):
                steps[d, k] = places[b, d] - places[a, d]
        _square(steps, n, cell.reciprocal, cell.integer_vectors, cell.quantum)
        for k in range(n):
            if kinds[first + k] >> PAIR_SHIFT != pair:
                pair = kinds[first + k] >> PAIR_SHIFT
                r_in, r_out = radii_of(definitions, pair)
            a, is_in = np.uint32(homes[first + k]), squares[k] < max(r_in)
            sighted[first + k] = bits_of(squares[k], r_in, r_out)
            bits[a] |= np.int64(is_in) << _bit(others[first + k], pair)
            balance[a] += is_in


@lean
def drop_known(search: Search, definitions: Definitions, known: Known) -> None:
    """Leave in the search's list only the contacts that may have no record.

    A contact whose bit is set is known, unless it shares that bit with a known one. Then more
    contacts of its home particle have their bits set than are known, and all of those stay.
    """
    rows, ends, bits, balance = search.rows, search.ends, known.bits, known.balance
    squares, low, n = rows[2].view(np.float32), 0, np.uintp(0)
    for pair in range(ends.size):
        entrance = max(radii_of(definitions, pair)[0])
        for i in range(np.uintp(low), np.uintp(ends[pair])):
            a = np.uint32(rows[0, i])
            balance[a] -= bits[a] >> _bit(rows[1, i], pair) & (squares[i] < entrance)
        low = ends[pair]
    low = 0
    for pair in range(ends.size):
        for i in range(np.uintp(low), np.uintp(ends[pair])):
            a, b = rows[0, i], rows[1, i]
            rows[0, n], rows[1, n], rows[2, n] = a, b, rows[2, i]
            is_known = bits[np.uint32(a)] >> _bit(b, pair) & (balance[np.uint32(a)] == 0)
            n += np.uintp(1 - is_known)
        low, ends[pair] = ends[pair], n


@lean
def _bit(other: int, pair: Any) -> int:
    return other + 17 * pair & 63


@step
def _square(
    code: Code, steps: Rows, n: Value, reciprocal: Rows, vectors: Rows, quantum: Value
) -> None:
    """Replace the first row of the steps by the squared lengths of their nearest images."""
    with code.loop(0, n) as j:
        xyz = [steps[d][j] for d in range(3)]
        x, y, z = (own.to(FLOAT) * quantum for own in xyz)
        for k in range(3):
            a, b, c = (reciprocal[k].item(d) for d in range(3))
            image = (x * a + y * b + z * c).apply("rint").to(INT)
            xyz = [xyz[d] - image * vectors[k].item(d) for d in range(3)]
        steps[0][j] = (square(xyz) * (quantum * quantum)).view(INT)
