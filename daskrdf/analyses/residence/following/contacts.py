"""List the contacts of one frame: who is within reach of whom, and how far."""

from typing import NamedTuple

import numpy as np

from ....jit.compile import helper, lean
from ....jit.packing import End
from ....jit.vectors import INT, LANES, Code, Rows, Value, step
from ....pairs.cell import Cell
from ....pairs.clusters import CellLists, gather_near, next_cluster, sort_into_rows
from ....pairs.simd import square
from .roster import Roster

_FIRST_ROOM, _USUAL = 4096, 12  # the least room for contacts: in all, and for each particle


class Search(NamedTuple):
    """The search for one roster's contacts, and the room in which it lists those of a frame."""

    marks: np.ndarray  # each particle's place in the roster
    widths: np.ndarray  # the width of each species' grid cells
    arms: np.ndarray  # each pair's home species and its other one
    reach: np.ndarray  # see `Definitions.reach`
    near: np.ndarray  # scratch for the particles near a cluster
    # The contacts, pair after pair. The rows are the home particle and the other one in the roster,
    # and their squared distance as the bits of a float32. A contact may be listed more than once.
    rows: np.ndarray
    ends: np.ndarray  # the end of each pair's contacts

    @classmethod
    def of(cls, roster: Roster, arms: np.ndarray, reach: np.ndarray, room: int = 0) -> "Search":
        """Make a search with at least this ``room`` for contacts."""
        n, widths = roster.atoms.size, np.zeros(roster.starts.size - 1)
        np.maximum.at(widths, arms.ravel(), reach[0].repeat(2))
        room = max(room, _FIRST_ROOM, _USUAL * n)
        near, rows = np.empty((4, room // 4 + n + LANES), np.int32), np.empty((3, room), np.int32)
        marks, ends = np.arange(n, dtype=np.int32), np.zeros(len(arms), np.int64)
        return cls(marks, widths, arms, reach, near, rows, ends)


@helper
def sort_particles(positions: np.ndarray, cell: Cell, roster: Roster, search: Search) -> CellLists:
    marks = search.marks
    return sort_into_rows(positions, cell, roster.atoms, marks, marks, roster.starts, search.widths)


@lean
def find_contacts(
    grid: CellLists, cell: Cell, starts: np.ndarray, search: Search, far: int
) -> bool:
    """List the contacts within r_in, or within r_out if ``far`` is 1, in the ``search``.

    ``starts`` are those of the roster. Return False if there is too little room.
    """
    n = 0
    for pair in range(search.ends.size):
        home, other, reach = search.arms[pair, 0], search.arms[pair, 1], search.reach[far, pair]
        homes = starts[home], starts[home + 1]
        n = _around(grid, cell, homes, other, home == other, reach, search.near, search.rows, n)
        if n < 0:
            return False
        search.ends[pair] = n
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
