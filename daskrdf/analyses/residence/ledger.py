"""`Ledger`: the visits that are going on, which turns the contacts of frames into visits.

Each contact has a *record*, which a hash table finds. A frame first notes in the records which
radii their contacts are within, and then moves all records on at once. So a contact may be listed
many times and in any order, as it is through each atom of a surface.
"""

from typing import Any

import numpy as np

from ...jit.vectors import LANES
from .columns import COLUMNS, N_ROWS
from .contacts import Contacts
from .definitions import N_DEFINITIONS, Definitions
from .lookup import Table, note_contacts, reindex
from .records import absorb, advance, close_all, drop_idle
from .roster import Roster

_LEAST_RECORDS = 2**12
_IDLE = 0.5  # idle records are dropped when there may be this many for each one in use


class Ledger:
    """The contacts of an unbroken stretch of frames that begins at ``start``."""

    def __init__(self, definitions: Definitions, start: int) -> None:
        self._definitions, self._start = definitions, start
        self._records, self._table = np.empty((N_ROWS, LANES), np.int32), Table.with_room(0)
        self._closed, self._scratch = np.empty((0, COLUMNS), np.int32), np.empty((2, 0), np.int32)
        self._n_records = self._n_closed = self._drop_at = 0

    @property
    def is_due(self) -> bool:
        """Whether so many closed visits wait that they should be taken."""
        return self._n_closed > self._drop_at

    def see(self, contacts: Contacts, roster: Roster, frame: int) -> tuple[int, int]:
        """Enter the contacts of the next frame.

        Return how many are within r_in, and how many of those of the frame before are within r_out.
        """
        inner, outer, stride, bridge = self._definitions
        # A contact outside r_in needs a record only near the start of the stretch, where it may
        # carry on a stay of the stretch before.
        is_early = frame < self._start + bridge.max()
        self._make_room(int(contacts.ends[-1]), 0)
        given: Any = *contacts, *roster[2:], inner, outer, is_early, self._scratch
        while (n := note_contacts(*given, *self._table, self._records, self._n_records)) < 0:
            self._n_records = -n - 1
            self._rebuild(max(self._n_records * 3 // 2, int(contacts.ends[-1])), False)
        self._n_records = n
        self._make_room(0, N_DEFINITIONS * n)
        self._n_closed, inside, kept = advance(
            stride, bridge, frame, self._scratch[0], *self._state
        )
        if n > self._drop_at:
            self._rebuild(0, True)
        return inside, kept

    def absorb(self, visits: np.ndarray) -> None:
        """Enter visits, of which each contact's must be in order, and join those that connect."""
        self._make_room(0, len(visits))
        if self._n_records + len(visits) > self._room:
            self._rebuild(self._n_records + len(visits), False)
        bridge = self._definitions.bridge
        self._n_records, self._n_closed = absorb(visits, bridge, *self._table, *self._state)

    def take_closed(self) -> np.ndarray:
        """Hand over the closed visits, which are valid until the next call of any method."""
        n, self._n_closed = self._n_closed, 0
        return self._closed[:n]

    def take_all(self) -> np.ndarray:
        self._make_room(0, N_DEFINITIONS * self._n_records)
        self._n_closed = close_all(self._definitions.bridge, *self._state)
        return self.take_closed()

    @property
    def _state(self) -> tuple[np.ndarray, int, np.ndarray, int, int]:
        return self._records, self._n_records, self._closed, self._n_closed, self._start

    @property
    def _room(self) -> int:
        return self._records.shape[1] - LANES

    def _make_room(self, n_contacts: int, n_visits: int) -> None:
        if self._scratch.shape[1] < (n := max(n_contacts, self._n_records) + LANES):
            self._scratch = np.empty((2, 2 * n), np.int32)
        if len(self._closed) < (n := self._n_closed + n_visits):
            closed, self._closed = self._closed, np.empty((n + n // 2, COLUMNS), np.int32)
            self._closed[: self._n_closed] = closed[: self._n_closed]

    def _rebuild(self, least: int, drops_idle: bool) -> None:
        """Index the records anew, with room for ``least`` of them and for those to come."""
        n = self._n_records
        if drops_idle:
            n = self._n_records = drop_idle(self._records, n, self._definitions.bridge, self._start)
            self._drop_at = max(int(n * (1 + _IDLE)), _LEAST_RECORDS)
        room = max(least, self._drop_at + self._drop_at // 4, n + 1)
        records, self._records = self._records, np.empty((N_ROWS, room + LANES), np.int32)
        self._records[:, :n], self._table = records[:, :n], Table.with_room(room)
        reindex(*self._table, self._records, n)
