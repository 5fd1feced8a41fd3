"""`Ledger`: a hash table of the visits that are going on, which turns sightings into visits.

Nothing is done for a contact in a frame that does not show it. Its visit is closed when it is next
seen, or when the table is swept. So a contact may be seen many times in a frame and in any order,
as it is through each atom of a surface.
"""

from typing import Any

import numpy as np

from ...jit.compile import kernel, lean
from ...pairs.teams import TEAM_BITS
from .contacts import Contacts
from .definitions import MAIN, N_DEFINITIONS, Definitions
from .roster import Roster

# The columns of a visit. KIND is its pair, and in the low bits the teams of its two particles.
# INSIDE is the last frame within r_in, by the main definition. ENTRY is the first frame within
# r_in, and FIRST and LAST are those within r_out. Frames are places among those of the part.
HOME, OTHER, KIND, INSIDE, DEFINITION, FIRST, ENTRY, LAST = range(COLUMNS := 8)
PAIR_SHIFT = 2 * TEAM_BITS
NEVER = -(2**30)
# A record has a visit's first four columns, and its last three for each definition.
_FIRST, _ENTRY, _LAST, _RECORD = (4 + k * N_DEFINITIONS for k in range(4))
_LEAST_RECORDS = 2**12


class Ledger:
    """The contacts of an unbroken stretch of frames that begins at ``start``."""

    def __init__(self, definitions: Definitions, start: int) -> None:
        self._definitions, self._start = definitions, start
        self._records = np.empty((0, _RECORD), np.int32)
        self._index = np.empty(0, np.int32)  # the record in each slot of the hash table, or −1
        self._closed = np.empty((0, COLUMNS), np.int32)
        self._n_records = self._n_closed = self._sweep_at = 0

    @property
    def is_due(self) -> bool:
        """Whether so many closed visits wait that they should be taken."""
        return self._n_closed > self._sweep_at

    def see(self, contacts: Contacts, roster: Roster, frame: int) -> tuple[int, int]:
        """Enter a frame's contacts.

        Return how many are within r_in, and how many of those of the frame before are within r_out.
        """
        self._make_room(int(contacts.ends[-1]), frame - 1)
        given: Any = *contacts, *roster[2:], *self._definitions, *self._state, self._start, frame
        self._n_records, self._n_closed, inside, kept = _see(*given)
        return inside, kept

    def absorb(self, visits: np.ndarray) -> None:
        """Enter visits, of which each contact's must be in order, and join those that connect."""
        self._make_room(len(visits), NEVER)
        bridge = self._definitions.bridge
        self._n_records, self._n_closed = _absorb(visits, bridge, *self._state, self._start)

    def take_closed(self) -> np.ndarray:
        """Hand over the closed visits, which are valid until the next call of any method."""
        n, self._n_closed = self._n_closed, 0
        return self._closed[:n]

    def take_all(self) -> np.ndarray:
        self._sweep(-NEVER)
        return self.take_closed()

    @property
    def _state(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, int, int]:
        return self._records, self._index, self._closed, self._n_records, self._n_closed

    def _make_room(self, n: int, frame: int) -> None:
        """Make room for ``n`` sightings. Sweep out what has ended by ``frame``, if that is due."""
        if self._n_records > self._sweep_at or self._n_records + n >= len(self._records):
            self._sweep(frame)
            self._sweep_at = max(2 * self._n_records, n, _LEAST_RECORDS)
            size = self._sweep_at + n + n // 4
            self._records = _with_room(self._records, self._n_records, size)
            self._index = np.full(2 << len(self._records).bit_length(), -1, np.int32)
            _reindex(self._records, self._index, self._n_records)
        self._closed = _with_room(self._closed, self._n_closed, self._n_closed + N_DEFINITIONS * n)

    def _sweep(self, frame: int) -> None:
        most = self._n_closed + N_DEFINITIONS * self._n_records
        self._closed = _with_room(self._closed, self._n_closed, most)
        bridge = self._definitions.bridge
        self._n_records, self._n_closed = _sweep(bridge, *self._state, self._start, frame)


def _with_room(rows: np.ndarray, n_used: int, size: int) -> np.ndarray:
    if len(rows) >= size:
        return rows
    larger = np.empty((size + size // 4, rows.shape[1]), rows.dtype)
    larger[:n_used] = rows[:n_used]
    return larger


@kernel
def _see(
    rows: np.ndarray,
    ends: np.ndarray,
    ids: np.ndarray,
    teams: np.ndarray,
    groups: np.ndarray,
    barred_row: np.ndarray,
    barred_starts: np.ndarray,
    barred: np.ndarray,
    inner: np.ndarray,
    outer: np.ndarray,
    stride: np.ndarray,
    bridge: np.ndarray,
    records: np.ndarray,
    index: np.ndarray,
    closed: np.ndarray,
    n_records: int,
    n_closed: int,
    start: int,
    frame: int,
) -> tuple[int, int, int, int]:
    """Enter the contacts. Return the numbers of records and of closed visits, and `Ledger.see`'s.

    A new contact outside r_in gets a record only near the start of the stretch, where it may carry
    on a stay of the stretch before.
    """
    squares, n_inside, n_kept, low = rows[2].view(np.float32), 0, 0, 0
    is_early, sees = False, 0
    for d in range(N_DEFINITIONS):
        is_early |= frame < start + bridge[d]
        sees |= (frame % stride[d] == 0) << d
    for pair in range(ends.size):
        entrance = np.float32(np.inf if is_early else 0)
        for d in range(N_DEFINITIONS):
            entrance = max(entrance, inner[pair, d])
        for i in range(np.uintp(low), np.uintp(ends[pair])):
            a, b, squared = np.uintp(rows[0, i]), np.uintp(rows[1, i]), squares[i]
            slot = _slot(records, index, ids[a], ids[b], pair)
            if index[slot] < 0:
                if squared >= entrance or _holds(barred_starts, barred, barred_row[a], groups[b]):
                    continue
                kind = pair << PAIR_SHIFT | teams[a] << TEAM_BITS | teams[b]
                _open(records, n_records, ids[a], ids[b], kind)
                index[slot], n_records = n_records, n_records + 1
            at = np.uintp(index[slot])
            is_new = (records[at, _LAST + MAIN] < frame) & (squared < outer[pair, MAIN])
            n_kept += is_new & (records[at, INSIDE] == frame - 1)
            for d in range(N_DEFINITIONS):
                if (squared < outer[pair, d]) & (sees >> d & 1 > 0):
                    entry = frame if squared < inner[pair, d] else NEVER
                    n_closed = _extend(
                        records, at, d, (frame, entry, frame), bridge[d], closed, n_closed, start
                    )
            is_inside, inside = squared < inner[pair, MAIN], records[at, INSIDE]
            n_inside += is_inside & (inside < frame)
            records[at, INSIDE] = frame if is_inside else inside
        low = ends[pair]
    return n_records, n_closed, n_inside, n_kept


@kernel
def _absorb(
    visits: np.ndarray,
    bridge: np.ndarray,
    records: np.ndarray,
    index: np.ndarray,
    closed: np.ndarray,
    n_records: int,
    n_closed: int,
    start: int,
) -> tuple[int, int]:
    for i in range(len(visits)):
        home, other, kind = visits[i, HOME], visits[i, OTHER], np.int64(visits[i, KIND])
        slot = _slot(records, index, home, other, kind >> PAIR_SHIFT)
        if index[slot] < 0:
            _open(records, n_records, home, other, kind)
            index[slot], n_records = n_records, n_records + 1
        at, d = np.uintp(index[slot]), np.int64(visits[i, DEFINITION])
        frames = np.int64(visits[i, FIRST]), np.int64(visits[i, ENTRY]), np.int64(visits[i, LAST])
        n_closed = _extend(records, at, d, frames, bridge[d], closed, n_closed, start)
        if d == MAIN:
            records[at, INSIDE] = max(records[at, INSIDE], visits[i, INSIDE])
    return n_records, n_closed


@kernel
def _sweep(
    bridge: np.ndarray,
    records: np.ndarray,
    index: np.ndarray,
    closed: np.ndarray,
    n_records: int,
    n_closed: int,
    start: int,
    frame: int,
) -> tuple[int, int]:
    """Close the visits that nothing after ``frame`` can carry on, and drop the idle records."""
    n = 0
    for at in range(np.uintp(n_records)):
        is_needed = False
        for d in range(N_DEFINITIONS):
            if records[at, _LAST + d] + bridge[d] <= frame:
                n_closed = _close(records, at, d, bridge[d], closed, n_closed, start)
            is_needed |= _matters(records, at, d, bridge[d], start)
        for column in range(_RECORD):
            records[np.uintp(n), column] = records[at, column]
        n += is_needed
    return n, n_closed


@kernel
def _reindex(records: np.ndarray, index: np.ndarray, n_records: int) -> None:
    for at in range(n_records):
        pair = np.int64(records[at, KIND]) >> PAIR_SHIFT
        index[_slot(records, index, records[at, HOME], records[at, OTHER], pair)] = at


@lean
def _slot(records: np.ndarray, index: np.ndarray, home: int, other: int, pair: Any) -> np.uintp:
    """Return the slot of a contact, or the free one that it would get.

    The slots of one home particle's contacts lie close together, which spares cache misses.
    """
    mask = np.uintp(index.size - 1)
    region = np.uint64(home + (pair << 32)) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)
    slot = region + (np.uint64(other) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(58)) & mask
    while index[slot] >= 0:
        at = np.uintp(index[slot])
        is_same = (records[at, HOME] == home) & (records[at, OTHER] == other)
        if is_same & (records[at, KIND] >> PAIR_SHIFT == pair):
            break
        slot = slot + np.uintp(2 * other + 1) & mask  # an odd step visits every slot
    return slot


@lean
def _holds(starts: np.ndarray, values: np.ndarray, row: int, value: int) -> bool:
    """Return whether a row of sorted values holds a value."""
    low, high = starts[row], starts[row + 1]
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if values[middle] <= value else (low, middle)
    return values[low] == value


@lean
def _open(records: np.ndarray, at: int, home: int, other: int, kind: Any) -> None:
    for column in range(_RECORD):
        records[at, column] = NEVER
    records[at, HOME], records[at, OTHER], records[at, KIND] = home, other, kind


@lean
def _extend(
    records: np.ndarray,
    at: Any,
    d: Any,
    frames: tuple[Any, Any, Any],
    bridge: int,
    closed: np.ndarray,
    n_closed: int,
    start: int,
) -> int:
    """Add the (first, entry, last) ``frames`` to a visit, or close it and begin the next."""
    if frames[0] - records[at, _LAST + d] > bridge:
        n_closed = _close(records, at, d, bridge, closed, n_closed, start)
        records[at, _FIRST + d] = frames[0]
    entry = records[at, _ENTRY + d]
    records[at, _ENTRY + d] = frames[1] if entry == NEVER else entry
    records[at, _LAST + d] = frames[2]
    return n_closed


@lean
def _close(
    records: np.ndarray, at: Any, d: int, bridge: int, closed: np.ndarray, n: int, start: int
) -> int:
    """End a record's visit. Append it to the ``closed`` if it matters, and return their number."""
    if _matters(records, at, d, bridge, start):
        for column in range(DEFINITION):
            closed[n, column] = records[at, column]
        closed[n, DEFINITION], closed[n, FIRST] = d, records[at, _FIRST + d]
        closed[n, ENTRY], closed[n, LAST] = records[at, _ENTRY + d], records[at, _LAST + d]
        n += 1
    records[at, _FIRST + d] = records[at, _ENTRY + d] = records[at, _LAST + d] = NEVER
    return n


@lean
def _matters(records: np.ndarray, at: Any, d: int, bridge: int, start: int) -> bool:
    """Return whether a visit holds a stay, or may carry on one from before the stretch."""
    first = records[at, _FIRST + d]
    return (records[at, _ENTRY + d] != NEVER) | ((first != NEVER) & (first < start + bridge))
