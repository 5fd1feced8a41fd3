"""The kernels that move the records on from frame to frame, and close their visits."""

from typing import Any

import numpy as np

from ....jit.compile import kernel, lean
from ....jit.packing import End
from ....jit.vectors import INT, Code, Row, Value, step
from .columns import (
    DEFINITION,
    ENTRIES,
    ENTRY,
    FIRST,
    FIRSTS,
    HOME,
    INSIDE,
    KIND,
    LAST,
    LASTS,
    N_ROWS,
    NEVER,
    OTHER,
    PAIR_SHIFT,
    SIGHTED,
)
from .definitions import MAIN, N_DEFINITIONS
from .lookup import open_record, record_in, slot_of


@lean
def advance(
    stride: np.ndarray,
    bridge: np.ndarray,
    frame: int,
    ended: np.ndarray,
    records: np.ndarray,
    n_records: int,
    closed: np.ndarray,
    n_closed: int,
    seam: int,
) -> tuple[int, int, int]:
    """Carry on the visits that were SIGHTED, and close those that can no longer go on.

    Return the number of closed visits, and the frame's two counts of `Ledger.see`. ``ended`` is
    scratch space.
    """
    sighted, inside, n_inside, n_kept = records[SIGHTED], records[INSIDE], 0, 0
    for d in range(N_DEFINITIONS):
        if frame % stride[d] == 0:
            visits = records[FIRSTS + d], records[ENTRIES + d], records[LASTS + d]
            for k in range(_carry_on(visits, sighted, n_records, d, frame, bridge[d], ended, 0)):
                n_closed = _close(records, np.uintp(ended[k]), d, bridge[d], closed, n_closed, seam)
    for at in range(np.uintp(n_records)):
        is_inside = sighted[at] >> N_DEFINITIONS + MAIN & 1
        n_kept += sighted[at] >> MAIN & 1 & (inside[at] == frame - 1)
        n_inside += is_inside
        inside[at], sighted[at] = frame if is_inside else inside[at], 0
    return n_closed, n_inside, n_kept


@step
def _carry_on(
    code: Code,
    visits: list[Row],
    sighted: Row,
    n_records: Value,
    d: Value,
    frame: Value,
    bridge: Value,
    ended: Row,
    n: Value,
) -> Value:
    """Add a frame to the visits of one definition. Append the records whose visit has ended."""
    end, (firsts, entries, lasts), now = End(n), visits, code.spread(frame.to(INT))
    with code.loop(0, n_records) as j:
        is_out, is_in = ((sighted[j] >> bit & 1) > 0 for bit in (d, d + N_DEFINITIONS))
        firsts[j] = now.where(is_out & ~firsts[j].differs(NEVER), firsts[j])
        entries[j] = now.where(is_in & ~entries[j].differs(NEVER), entries[j])
        lasts[j] = last = now.where(is_out, lasts[j])
        has_ended = ~last.differs(frame - bridge) & code.first(n_records - j)
        end.append([ended], [code.lanes() + j], has_ended)
    return end.value


@kernel
def absorb(
    visits: np.ndarray,
    bridge: np.ndarray,
    slots: np.ndarray,
    hints: np.ndarray,
    records: np.ndarray,
    n_records: int,
    closed: np.ndarray,
    n_closed: int,
    seam: int,
) -> tuple[int, int]:
    """Add each visit to its contact's, or close that one first if they do not connect."""
    for i in range(len(visits)):
        home, other, kind = visits[i, HOME], visits[i, OTHER], np.int64(visits[i, KIND])
        slot, d = slot_of(slots, home, other, kind >> PAIR_SHIFT), np.int64(visits[i, DEFINITION])
        if record_in(slots, slot) < 0:
            open_record(slots, hints, slot, records, n_records, (home, other, kind))
            n_records += 1
        at = np.uintp(record_in(slots, slot))
        if visits[i, FIRST] - records[LASTS + d, at] > bridge[d]:
            n_closed = _close(records, at, d, bridge[d], closed, n_closed, seam)
            records[FIRSTS + d, at] = visits[i, FIRST]
        if records[ENTRIES + d, at] == NEVER:
            records[ENTRIES + d, at] = visits[i, ENTRY]
        records[LASTS + d, at] = visits[i, LAST]
        if d == MAIN:
            records[INSIDE, at] = max(records[INSIDE, at], visits[i, INSIDE])
    return n_records, n_closed


@kernel
def close_all(
    bridge: np.ndarray,
    records: np.ndarray,
    n_records: int,
    closed: np.ndarray,
    n_closed: int,
    seam: int,
) -> int:
    for at in range(np.uintp(n_records)):
        for d in range(N_DEFINITIONS):
            n_closed = _close(records, at, d, bridge[d], closed, n_closed, seam)
    return n_closed


@kernel
def drop_idle(records: np.ndarray, n_records: int, bridge: np.ndarray, seam: int) -> int:
    """Move the records that have a visit that matters to the front, and return their number."""
    n = 0
    for at in range(np.uintp(n_records)):
        is_needed = False
        for d in range(N_DEFINITIONS):
            is_needed |= _matters(
                records[FIRSTS + d, at], records[ENTRIES + d, at], seam + bridge[d]
            )
        for row in range(N_ROWS):
            records[row, np.uintp(n)] = records[row, at]
        n += is_needed
    return n


@lean
def _close(
    records: np.ndarray, at: Any, d: Any, bridge: int, closed: np.ndarray, n: int, seam: int
) -> int:
    """End a record's visit. Append it to the ``closed`` if it matters, and return their number."""
    first, entry = records[FIRSTS + d, at], records[ENTRIES + d, at]
    if _matters(first, entry, seam + bridge):
        for column in range(DEFINITION):
            closed[n, column] = records[column, at]
        closed[n, DEFINITION], closed[n, FIRST], closed[n, ENTRY] = d, first, entry
        closed[n, LAST] = records[LASTS + d, at]
        n += 1
    records[FIRSTS + d, at] = records[ENTRIES + d, at] = records[LASTS + d, at] = NEVER
    return n


@lean
def _matters(first: int, entry: int, early: int) -> bool:
    """Return whether a visit holds a stay, or is so early that it may carry on an earlier one."""
    return (entry != NEVER) | ((first != NEVER) & (first < early))
