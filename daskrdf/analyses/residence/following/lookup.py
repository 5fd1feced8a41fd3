"""The hash table that finds a contact's record, and the kernel that looks up a frame's contacts."""

from typing import Any, NamedTuple

import numpy as np

from ....jit.compile import kernel, lean
from ....jit.vectors import LANES
from ....pairs.teams import TEAM_BITS
from .columns import HOME, HOME_MARK, KIND, N_ROWS, NEVER, OTHER, OTHER_MARK, PAIR_SHIFT, SIGHTED
from .contacts import Search
from .definitions import N_DEFINITIONS, Definitions
from .roster import Roster

_RECORD = 3  # a slot holds HOME, OTHER, the pair in the place of KIND, and its record or −1
_MIX = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ / the golden ratio, as in Fibonacci hashing


class Table(NamedTuple):
    """A hash table with linear probing."""

    slots: np.ndarray
    # A bit for each eighth of a slot, which is set if a contact's hash falls there. Most contacts
    # between r_in and r_out have no record, and this small filter says so without a cache miss.
    hints: np.ndarray

    def emptied(self, n: int) -> "Table":
        """Return an empty table for ``n`` records, in this one's memory if that has the size."""
        if len(self.slots) != (size := 1 << (n + n // 8).bit_length()):
            return Table(np.full((size, 4), -1, np.int32), np.zeros(size, np.uint8))
        self.slots[:], self.hints[:] = -1, 0
        return self


NO_TABLE = Table(np.empty((0, 4), np.int32), np.empty(0, np.uint8))


@lean
def note_contacts(
    search: Search,
    roster: Roster,
    definitions: Definitions,
    is_early: bool,
    scratch: np.ndarray,
    table: Table,
    records: np.ndarray,
    n_records: int,
) -> int:
    """Set the SIGHTED bits of the contacts' records, and open one for each new contact in r_in.

    Return the number n of records, or −n − 1 if they have no more room; then call it again. The
    passes filter the contacts, try the first slot of each, and set the bits, all without a branch.
    Only the few that are left take the slow way.
    """
    (slots, hints), rows, ends, ids = table, search.rows, search.ends, roster.ids
    teams, groups = roster.teams, roster.groups
    i: Any
    squares, sighted, low = rows[2].view(np.float32), records[SIGHTED], 0
    waiting, found, spare = scratch[0], scratch[1], sighted.size - LANES
    for pair in range(ends.size):
        r_in, r_out = radii_of(definitions, pair)
        entrance, n, n_left = np.float32(np.inf) if is_early else max(r_in), 0, 0
        for i in range(np.uintp(low), np.uintp(ends[pair])):
            place = _hash(ids[np.uintp(rows[0, i])], ids[np.uintp(rows[1, i])], pair, hints.size)
            waiting[np.uintp(n)] = i
            n += (hints[np.uintp(place >> 3)] >> (place & 7) & 1 > 0) | (squares[i] < entrance)
        for k in range(np.uintp(n)):
            i = np.uintp(waiting[k])
            home, other = ids[np.uintp(rows[0, i])], ids[np.uintp(rows[1, i])]
            slot = np.uintp(_hash(home, other, pair, hints.size) >> 3)
            hit = (slots[slot, HOME] == home) & (slots[slot, OTHER] == other)
            hit &= slots[slot, KIND] == pair
            found[k] = slots[slot, _RECORD] | hit - 1
        for k in range(np.uintp(n)):
            i, at = np.uintp(waiting[k]), found[k]
            bits = bits_of(squares[i], r_in, r_out)
            sighted[np.uintp(at if at >= 0 else spare + (n_left & 15))] |= bits
            waiting[np.uintp(n_left)] = i
            n_left += at < 0
        for k in range(np.uintp(n_left)):
            i = np.uintp(waiting[k])
            a, b = np.uintp(rows[0, i]), np.uintp(rows[1, i])
            slot = slot_of(slots, ids[a], ids[b], pair)
            if slots[slot, _RECORD] < 0:
                if squares[i] >= entrance or _holds(
                    roster.barred_starts, roster.barred, roster.barred_row[a], groups[b]
                ):
                    continue
                if n_records + LANES == records.shape[1]:
                    return -n_records - 1
                kind = pair << PAIR_SHIFT | teams[a] << TEAM_BITS | teams[b]
                open_record(slots, hints, slot, records, n_records, (ids[a], ids[b], kind))
                records[HOME_MARK, n_records], records[OTHER_MARK, n_records] = a, b
                n_records += 1
            sighted[np.uintp(slots[slot, _RECORD])] |= bits_of(squares[i], r_in, r_out)
        low = ends[pair]
    return n_records


@kernel
def reindex(slots: np.ndarray, hints: np.ndarray, records: np.ndarray, n_records: int) -> None:
    """Enter the records into an empty table."""
    for at in range(n_records):
        home, other = records[HOME, at], records[OTHER, at]
        pair = np.int64(records[KIND, at]) >> PAIR_SHIFT
        _enter(slots, hints, slot_of(slots, home, other, pair), (home, other, pair), at)


@lean
def slot_of(slots: np.ndarray, home: int, other: int, pair: Any) -> Any:
    """Return the slot of a contact, or the free one that it would get."""
    slot = np.uintp(_hash(home, other, pair, len(slots)) >> 3)
    while slots[slot, _RECORD] >= 0 and not (
        (slots[slot, HOME] == home) & (slots[slot, OTHER] == other) & (slots[slot, KIND] == pair)
    ):
        slot = np.uintp(np.int64(slot) + 1 & len(slots) - 1)
    return slot


@lean
def record_in(slots: np.ndarray, slot: Any) -> Any:
    """Return the record in a slot, or −1."""
    return np.int64(slots[slot, _RECORD])


@lean
def open_record(
    slots: np.ndarray, hints: np.ndarray, slot: Any, records: np.ndarray, at: int, who: Any
) -> None:
    """Begin the record ``at`` for the (home, other, kind) ``who``, which has no visit yet."""
    for row in range(N_ROWS):
        records[row, at] = NEVER
    records[HOME, at], records[OTHER, at], records[KIND, at] = who
    records[SIGHTED, at] = 0
    _enter(slots, hints, slot, (who[0], who[1], who[2] >> PAIR_SHIFT), at)


@lean
def _enter(slots: np.ndarray, hints: np.ndarray, slot: Any, key: Any, at: int) -> None:
    slots[slot, HOME], slots[slot, OTHER], slots[slot, KIND] = key
    slots[slot, _RECORD], place = at, _hash(key[0], key[1], key[2], hints.size)
    hints[place >> 3] |= 1 << (place & 7)


@lean
def _hash(home: int, other: int, pair: int, n_slots: int) -> Any:
    """Return a contact's place in the table, in eighths of a slot."""
    mixed = np.uint64((np.int64(home) << 32 | other) + (pair << 21)) * _MIX
    mixed = (mixed ^ mixed >> np.uint64(32)) * _MIX
    return np.int64(mixed >> np.uint64(28)) & 8 * n_slots - 1


@lean
def radii_of(definitions: Definitions, pair: Any) -> tuple[Any, Any]:
    """Return a pair's squared r_in and r_out by each definition, as two tuples."""
    inner, outer = definitions.inner, definitions.outer
    r_in = inner[pair, 0], inner[pair, 1], inner[pair, 2], inner[pair, 3]
    return r_in, (outer[pair, 0], outer[pair, 1], outer[pair, 2], outer[pair, 3])


@lean
def bits_of(squared: float, r_in: Any, r_out: Any) -> int:
    """Return bit d for within r_out by the definition d, and the next four bits for r_in."""
    bits = 0
    for d in range(N_DEFINITIONS):
        bits |= (squared < r_out[d]) << d | (squared < r_in[d]) << N_DEFINITIONS + d
    return bits


@lean
def _holds(starts: np.ndarray, values: np.ndarray, row: int, value: int) -> bool:
    """Return whether a row of sorted values holds a value."""
    low, high = starts[row], starts[row + 1]
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if values[middle] <= value else (low, middle)
    return values[low] == value
