"""List the contacts of one frame: who is within reach of whom, and how far."""

from typing import NamedTuple

import numpy as np

from ...jit.compile import kernel, lean
from ...jit.packing import End
from ...jit.vectors import INT, LANES, Code, Rows, Value, step
from ...pairs.cell import Cell
from ...pairs.clusters import CellLists, gather_near, next_cluster, sort_into_rows
from ...pairs.simd import square
from .roster import Roster

_FIRST_ROOM = 4096


class Contacts(NamedTuple):
    """The contacts of a frame, pair after pair. A contact may be listed more than once."""

    # Rows: the home particle and the other one in the roster, and their squared distance as the
    # bits of a float32.
    rows: np.ndarray
    ends: np.ndarray  # the end of each pair's contacts


class ContactSearch:
    """The search for one roster's contacts, which keeps its scratch space from frame to frame."""

    def __init__(self, roster: Roster, arms: np.ndarray, reach: np.ndarray) -> None:
        """``arms`` has the two species of each pair, and ``reach`` its distance."""
        widths = np.zeros(roster.starts.size - 1)
        np.maximum.at(widths, arms.ravel(), reach.repeat(2))
        marks = np.arange(roster.atoms.size, dtype=np.int32)
        self._fixed = roster.atoms, marks, roster.starts, widths, arms, reach
        self._make_room(_FIRST_ROOM)

    def find(self, positions: np.ndarray, cell: Cell) -> Contacts:
        """Return the frame's contacts, which are valid until the next call."""
        while not _find(positions, cell, *self._fixed, self._near, *self._found):
            self._make_room(2 * self._found.rows.shape[1])
        return self._found

    def _make_room(self, n: int) -> None:
        n_particles, n_pairs = self._fixed[0].size, self._fixed[-1].size
        n = max(n, 4 * n_particles)
        self._near = np.empty((4, n // 4 + n_particles + LANES), np.int32)
        self._found = Contacts(np.empty((3, n), np.int32), np.zeros(n_pairs, np.int64))


@kernel
def _find(
    positions: np.ndarray,
    cell: Cell,
    atoms: np.ndarray,
    marks: np.ndarray,
    starts: np.ndarray,
    widths: np.ndarray,
    arms: np.ndarray,
    reach: np.ndarray,
    near: np.ndarray,
    rows: np.ndarray,
    ends: np.ndarray,
) -> bool:
    """Fill the `Contacts`. Return False if they or ``near`` have too little room."""
    grid = sort_into_rows(positions, cell, atoms, marks, marks, starts, widths)
    n = 0
    for pair in range(reach.size):
        home, other = arms[pair, 0], arms[pair, 1]
        homes = starts[home], starts[home + 1]
        n = _around(grid, cell, homes, other, home == other, reach[pair], near, rows, n)
        if n < 0:
            return False
        ends[pair] = n
    return True


@lean
def _around(
    grid: CellLists,
    cell: Cell,
    homes: tuple[int, int],
    other: int,
    like: bool,
    reach: float,
    near: np.ndarray,
    rows: np.ndarray,
    n: int,
) -> int:
    """Append one pair's contacts, cluster by cluster. Return their end, or −1 for lack of room."""
    placed, stop, most = grid.placed, homes[0], near.shape[1] - grid.placed.shape[1]
    limit, scale = np.float32((reach / cell.quantum) ** 2), np.float32(cell.quantum**2)
    while stop < homes[1]:
        start = stop
        stop, middle, half = next_cluster(placed, start, homes[1], cell)
        n_near = gather_near(grid, other, cell, (middle, half), (reach, limit), near, 0, most)
        if n_near < 0 or n + (stop - start) * n_near + LANES > rows.shape[1]:
            return -1
        for i in range(np.uintp(start), np.uintp(stop)):
            back = middle[0] - placed[0, i], middle[1] - placed[1, i], middle[2] - placed[2, i]
            marks = placed[3, i], placed[3, i] if like else np.int32(-1)
            n = _append_in_reach(near, n_near, back, (limit, scale), marks, rows, n)
    return n


@step
def _append_in_reach(
    code: Code,
    near: Rows,
    n_near: Value,
    shift: list[Value],
    lengths: list[Value],
    marks: list[Value],
    rows: Rows,
    n: Value,
) -> Value:
    """Append the contacts of one home particle, and return the new length.

    ``lengths`` are the squared reach in quanta and a quantum's square. ``marks`` are the home's,
    and one that its neighbours' must exceed, so that a species meets each of its own pairs once.
    """
    end, (limit, scale), (home, least) = End(n), lengths, marks
    with code.loop(0, n_near) as j:
        squares, others = square([near[d][j] + shift[d] for d in range(3)]), near[3][j]
        kept = (squares < limit) & (others > least) & code.first(n_near - j)
        end.append(rows, [code.spread(home.to(INT)), others, squares * scale], kept)
    return end.value
