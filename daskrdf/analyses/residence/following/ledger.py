"""`Ledger`: the visits that are going on, which turns the contacts of frames into visits.

Each contact has a *record*, which a hash table finds. A frame first notes in the records which
radii their contacts are within, and then moves all records on at once. So a contact may be listed
many times and in any order, as it is through each atom of a surface.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....jit.compile import kernel
from ....jit.vectors import LANES
from ....pairs.cell import Cells, owned_cell_at
from .columns import COLUMNS, N_ROWS
from .contacts import Search, find_contacts, sort_particles
from .definitions import COARSE, MAIN, N_DEFINITIONS, Definitions
from .lookup import NO_TABLE, Table, note_contacts, reindex
from .measuring import Known, can_measure, drop_known, measure
from .records import absorb, advance, close_all, drop_idle
from .roster import Roster

_LEAST_RECORDS = 2**12
_IDLE = 0.5  # idle records are dropped when there may be this many for each one in use
_DONE, _FOR_CONTACTS, _FOR_RECORDS = range(3)  # why the kernel stopped: the last two lack room


class Ledger:
    """The contacts of an unbroken stretch of frames."""

    def __init__(
        self, definitions: Definitions, arms: np.ndarray, seam: int, has_surfaces: bool
    ) -> None:
        """``seam`` is the frame that the stretch shares with the one before, or else NEVER."""
        self._definitions, self._arms, self._seam = definitions, arms, seam
        self._records, self._table = np.empty((N_ROWS, LANES), np.int32), NO_TABLE.emptied(0)
        self._closed, self._scratch = np.empty((0, COLUMNS), np.int32), np.empty((2, 0), np.int32)
        self._n_records = self._n_closed = self._drop_at = 0
        self._roster: Roster | None = None
        self._may_measure = not has_surfaces

    def see(
        self, positions: np.ndarray, cells: Cells, roster: Roster, first: int, counts: np.ndarray
    ) -> Iterator[int]:
        """Enter the next frames, from the place ``first`` on.

        Whenever the closed visits should be taken, yield the place of the latest frame. Each row of
        ``counts`` gets how many contacts are within r_in, and how many of those that were so in the
        frame before are within r_out.
        """
        if roster is not self._roster:
            self._may_measure &= self._roster is None  # else the records' marks are outdated
            self._roster, self._known = roster, Known.of(roster.atoms.size)
            self._search = Search.of(roster, self._arms, self._definitions.reach)
        done = 0
        while done < len(positions):
            self._make_room(self._drop_at + N_DEFINITIONS * self._room)
            if self._scratch.shape[1] < (n := max(self._search.rows.shape[1], self._room) + LANES):
                self._scratch = np.empty((2, 2 * n), np.int32)
            frames: Any = positions, cells, first, done, counts
            rules: Any = roster, self._search, self._definitions, self._drop_at
            rules += self._may_measure, self._known, self._scratch, self._table, self._state
            done, self._n_records, self._n_closed, why = _see(*frames, *rules)
            if why == _FOR_CONTACTS:
                room = 2 * self._search.rows.shape[1]
                self._search = Search.of(roster, self._arms, self._definitions.reach, room)
            elif why == _FOR_RECORDS:
                n = self._n_records + int(self._search.ends[-1])
                self._drop_at = max(self._drop_at, int(n * (1 + _IDLE)))
                self._rebuild(0, False)
            elif self._n_records > self._drop_at:
                self._rebuild(0, True)
            if self._n_closed > self._drop_at:
                yield first + done - 1

    def absorb(self, visits: np.ndarray) -> None:
        """Enter visits, of which each contact's must be in order, and join those that connect."""
        self._make_room(len(visits))
        if self._n_records + len(visits) > self._room:
            self._rebuild(self._n_records + len(visits), False)
        given: Any = visits, self._definitions.bridge, *self._table, *self._state
        self._n_records, self._n_closed = absorb(*given)

    def take_closed(self) -> np.ndarray:
        """Hand over the closed visits, which are valid until the next call of any method."""
        n, self._n_closed = self._n_closed, 0
        return self._closed[:n]

    def take_all(self) -> np.ndarray:
        self._make_room(N_DEFINITIONS * self._n_records)
        self._n_closed = close_all(self._definitions.bridge, *self._state)
        return self.take_closed()

    @property
    def _state(self) -> tuple[np.ndarray, int, np.ndarray, int, int]:
        return self._records, self._n_records, self._closed, self._n_closed, self._seam

    @property
    def _room(self) -> int:
        return self._records.shape[1] - LANES

    def _make_room(self, n_visits: int) -> None:
        if len(self._closed) < (n := self._n_closed + n_visits):
            closed, self._closed = self._closed, np.empty((n + n // 2, COLUMNS), np.int32)
            self._closed[: self._n_closed] = closed[: self._n_closed]

    def _rebuild(self, least: int, drops_idle: bool) -> None:
        """Index the records anew, with room for ``least`` of them and for those to come."""
        n = self._n_records
        if drops_idle:
            n = self._n_records = drop_idle(self._records, n, self._definitions.bridge, self._seam)
            self._drop_at = max(int(n * (1 + _IDLE)), _LEAST_RECORDS)
        room = int(max(least, self._drop_at + self._drop_at // 4, n + 1))
        if not room <= self._room < 2 * room:
            room += room // 4
            records, self._records = self._records, np.empty((N_ROWS, room + LANES), np.int32)
            self._records[:, :n] = records[:, :n]
        self._table = self._table.emptied(self._room)
        reindex(*self._table, self._records, n)


@kernel
def _see(
    positions: np.ndarray,
    cells: Cells,
    first: int,
    done: int,
    counts: np.ndarray,
    roster: Roster,
    search: Search,
    definitions: Definitions,
    most: int,
    may_measure: bool,
    known: Known,
    scratch: np.ndarray,
    table: Table,
    state: tuple[np.ndarray, int, np.ndarray, int, int],
) -> tuple[int, int, int, int]:
    """Enter frames from ``done`` on, until there are over ``most`` records or closed visits.

    Return the frames that are done, those two numbers, and why it stopped. A frame that lacked room
    is simply entered again.
    """
    (records, n_records, closed, n_closed, seam), bridge = state, definitions.bridge
    for f in range(done, len(positions)):
        cell = owned_cell_at(cells, f)
        grid = sort_particles(positions[f], cell, roster, search)
        # A contact outside r_in needs a record only near the seam, where it may carry on a stay
        # of the stretch before.
        is_early = first + f < seam + max(bridge[MAIN], bridge[COARSE])
        measures = may_measure and not is_early and can_measure(cell)
        if not find_contacts(grid, cell, roster.starts, search, 1 - measures):
            return f, n_records, n_closed, _FOR_CONTACTS
        if measures:
            measure(grid.placed, cell, definitions, records, n_records, known)
            drop_known(search, definitions, known)
        n_records = note_contacts(
            search, roster, definitions, is_early, scratch, table, records, n_records
        )
        if n_records < 0:
            return f, -n_records - 1, n_closed, _FOR_RECORDS
        n_closed, counts[f, 0], counts[f, 1] = advance(
            definitions.stride,
            bridge,
            first + f,
            scratch[0],
            records,
            n_records,
            closed,
            n_closed,
            seam,
        )
        if max(n_records, n_closed) > most:
            return f + 1, n_records, n_closed, _DONE
    return len(positions), n_records, n_closed, _DONE
