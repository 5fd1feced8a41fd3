"""The sums of (F_j − F_i) · r̂ over the pairs in equal intervals of distance.

The search carries the forces beside the positions, and notes (F_j − F_i) · (r_j − r_i) for each
pair that it finds. An interval is a run of lattice cells, so it sums the very pairs that it counts.
"""

from typing import NamedTuple

import numpy as np

from ..jit.compile import kernel, lean
from ..jit.vectors import FLOAT, INT, Code, Row, Rows, Value, step
from .cell import Cell
from .grid import Grid, sort_atoms
from .tally import BUFFER_ROWS, Target, tally

ALONG = BUFFER_ROWS  # the row for those products, after the rows that are counted
LARGEST_FORCE = 1e25  # times a distance in quanta, this still fits a float32


class Forces(NamedTuple):
    """Of one frame. A particle has a force of each *kind*: its own, say, and its molecule's."""

    values: np.ndarray  # float32, (carrier, axis)
    carriers: np.ndarray  # (kind, particle): a row of the values
    kinds: np.ndarray  # (pair, its first and its second species)
    width: float  # of an interval
    sums: np.ndarray  # (pair, interval), to which counting adds


class Pulling(NamedTuple):
    """`Forces`, ready for the search."""

    rows: np.ndarray  # (kind, axis, atom of the grid)
    kinds: np.ndarray
    width: float
    sums: np.ndarray


# Of one pair: the rows of its home and its other species, intervals for each cell, and the sums.
Pull = tuple[np.ndarray, np.ndarray, float, np.ndarray]


@kernel
def sort_with_forces(
    picked: np.ndarray,
    cell: Cell,
    grid: Grid,
    members: tuple[np.ndarray, np.ndarray],
    values: np.ndarray,
    carriers: np.ndarray,
) -> np.ndarray:
    """As `sort_atoms`, for atoms that were picked from `Members.numbered`.

    ``members`` are the particle and the mark of each number. Returns the `Pulling.rows`.
    """
    sort_atoms(picked, np.empty(grid.atoms.shape, np.int32), cell, grid)
    rows = np.zeros((len(carriers), 3, grid.atoms.shape[1]), np.float32)
    for i in range(grid.starts[-1]):
        number = np.uintp(grid.atoms[3, i])
        particle, grid.atoms[3, i] = np.uintp(members[0][number]), members[1][number]
        for kind in range(len(carriers)):
            for d in range(3):
                rows[kind, d, i] = values[np.uintp(carriers[kind, particle]), d]
    return rows


@lean
def pull_of(pulling: Pulling, pair: int, turned: bool, cells_per_length: float) -> Pull:
    """The pair is ``turned`` if its second species is its home."""
    rows, kinds, width, sums = pulling
    home, other = rows[kinds[pair, int(turned)]], rows[kinds[pair, 1 - turned]]
    return home, other, 1 / (width * cells_per_length), sums[pair]


@lean
def tally_pulling(
    found: np.ndarray, n: int, quantum: float, target: Target, last: bool, pull: Pull | None
) -> None:
    """As `tally` for squared distances, and with any forces."""
    if pull is not None:
        _project(found, n)
    tally(found, n, quantum, target, last)
    if pull is not None:
        _add(found, n, pull[2], pull[3], pull[3].size - 1)


@step
def _project(code: Code, found: Rows, n: Value) -> None:
    with code.loop(0, n) as j:
        r = found[0][j].view(FLOAT).at_least(1.0).apply("sqrt")  # atoms in one place add 0
        found[ALONG][j] = found[ALONG][j].view(FLOAT) / r


@step
def _add(code: Code, found: Rows, n: Value, per_cell: Value, sums: Row, last: Value) -> None:
    """Once the distances have given way to their cells."""
    with code.loop(0, n) as j:
        found[0][j] = ((found[0][j].to(FLOAT) + 0.5) * per_cell).to(INT).at_most(last)
    with code.loop(0, n, 1) as j:
        sums.add(found[0].item(j), found[ALONG].item(j).view(FLOAT))
