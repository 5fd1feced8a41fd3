"""Force sampling: the sums of (F_j − F_i) · r̂ over the pairs in equal intervals of distance.

The search carries the forces beside the positions, and notes (F_j − F_i) · (r_j − r_i) for each
pair that it finds. An interval is a run of lattice cells, so it sums the very pairs that it counts.
"""

from typing import NamedTuple

import numpy as np

from ..jit.compile import kernel, lean
from ..jit.vectors import FLOAT, INT, Code, Row, Rows, Value, step
from .cell import Cells
from .grid import Grid, sort_atoms
from .tally import BUFFER_ROWS, Target, tally

FORCE_ROW = BUFFER_ROWS  # the buffer's row for those products, after the rows that are counted
LARGEST_FORCE = 1e25  # times a distance in quanta, this still fits a float32


class Forces(NamedTuple):
    """The forces of one frame. A particle has one of each *kind*, such as its molecule's."""

    values: np.ndarray  # float32, (carrier, axis)
    carriers: np.ndarray  # (kind, particle): the row of `values` that holds that force
    kinds: np.ndarray  # (pair, 2): the kinds of force on its first and its second species
    width: float  # the width of an interval
    sums: np.ndarray  # (pair, interval), to which counting adds


class Pulling(NamedTuple):
    """The `Forces` of a frame, in the order of the sorted grid."""

    rows: np.ndarray  # (kind, axis, atom of the grid): the forces
    kinds: np.ndarray
    width: float
    sums: np.ndarray


# A Pull holds, for one pair, the forces on its home and on its other species, the number of
# intervals per lattice cell, and the sums.
Pull = tuple[np.ndarray, np.ndarray, float, np.ndarray]


@kernel
def sort_with_forces(
    picked: np.ndarray,
    cells: Cells,
    grid: Grid,
    members: tuple[np.ndarray, np.ndarray],
    values: np.ndarray,
    carriers: np.ndarray,
) -> np.ndarray:
    """Sort one frame of `Members.numbered` as `sort_atoms` does, and return `Pulling.rows`.

    ``members`` holds the particle and the true mark of each number.
    """
    atoms = grid.atoms[0]
    sort_atoms(picked, np.empty(atoms.shape, np.int32), cells, grid, 0)
    rows = np.zeros((len(carriers), 3, atoms.shape[1]), np.float32)
    for i in range(grid.starts[0, -1]):
        number = np.uintp(atoms[3, i])
        particle, atoms[3, i] = np.uintp(members[0][number]), members[1][number]
        for kind in range(len(carriers)):
            for d in range(3):
                rows[kind, d, i] = values[np.uintp(carriers[kind, particle]), d]
    return rows


@lean
def pull_of(pulling: Pulling, pair: int, turned: bool, cells_per_length: float) -> Pull:
    """Return one pair's `Pull`. The pair is ``turned`` if its second species is its home."""
    rows, kinds, width, sums = pulling
    home, other = rows[kinds[pair, int(turned)]], rows[kinds[pair, 1 - turned]]
    return home, other, 1 / (width * cells_per_length), sums[pair]


@lean
def tally_pulling(
    buffer: np.ndarray, n: int, quantum: float, target: Target, last: bool, pull: Pull | None
) -> None:
    """Count squared distances as `tally` does, and sum their projected forces if there are any."""
    if pull is not None:
        _project(buffer, n)
    tally(buffer, n, quantum, target, last)
    if pull is not None:
        _add_projections(buffer, n, pull[2], pull[3], pull[3].size - 1)


@step
def _project(code: Code, buffer: Rows, n: Value) -> None:
    """Divide each (F_j − F_i) · (r_j − r_i) by the pair's distance."""
    with code.loop(0, n) as j:
        r = buffer[0][j].view(FLOAT).at_least(1.0).apply("sqrt")  # atoms in one place add 0
        buffer[FORCE_ROW][j] = buffer[FORCE_ROW][j].view(FLOAT) / r


@step
def _add_projections(
    code: Code, buffer: Rows, n: Value, per_cell: Value, sums: Row, last: Value
) -> None:
    """Add the projected forces to their intervals, once `tally` has turned distances into cells."""
    with code.loop(0, n) as j:
        buffer[0][j] = ((buffer[0][j].to(FLOAT) + 0.5) * per_cell).to(INT).at_most(last)
    with code.loop(0, n, 1) as j:
        sums.add(buffer[0].item(j), buffer[FORCE_ROW].item(j).view(FLOAT))
