"""Kernels that count the distances of the followed molecules, by team and by team bin.

A long run counts all teams in only a share of its frames, whose fast noise hides what changes
slowly. So a few molecules of each team are *followed*: their distances are counted in every frame.
"""

import numpy as np

from ..jit.compile import kernel
from ..jit.vectors import FLOAT, Code, Row, Rows, Value, step
from .tally import BATCH
from .teams import BIN_SCALE, BINS, N_TEAMS, TEAM_BITS, TEAM_SLOTS, bin_of, joint_place


@step
def follow(
    code: Code, buffer: Rows, stop: Value, rule: list[Value], table: Row, weight: Value
) -> None:
    """Add squared distances, with ``weight``, to the table's rows of the teams in their tags.

    ``rule`` is the quantum, the lattice's cells per length and its number of cells.
    """
    quantum, cells_per_length, n_cells = rule
    scale = code.integer(BIN_SCALE) // n_cells
    for cells_of in code.floor_products(cells_per_length * quantum):
        with code.loop(0, stop) as j:
            cells = cells_of(buffer[0][j].view(FLOAT).apply("sqrt")).at_most(n_cells - 1)
            buffer[0][j] = joint_place(cells, buffer[1][j], scale)
    with code.loop(0, stop, 1) as j:
        table.add(buffer[0].item(j), weight)


@kernel
def follow_rows(
    distances: np.ndarray,
    tags: np.ndarray,
    rows: np.ndarray,
    sizes: np.ndarray,
    rule: tuple[float, float, int],
    table: np.ndarray,
    weights: np.ndarray,
) -> bool:
    """Count listed distances as `follow` does, for each side whose team in ``tags`` is not 0.

    ``rule`` is the cut-off, the lattice's cells per length and its number of cells. The distances
    must be valid. Return False if a tag is not that of two teams.
    """
    cut, cells_per_length, n_cells = np.float32(rule[0]), rule[1], rule[2]
    tagged, scale = np.empty(BATCH + 1, np.uintp), BIN_SCALE // n_cells
    for i in range(rows.size):
        row_distances, row_tags = distances[rows[i]], tags[rows[i]]
        for start in range(0, sizes[i] if weights[i] else 0, BATCH):
            n = 0
            for j in range(np.uintp(start), np.uintp(min(start + BATCH, sizes[i]))):
                tagged[np.uintp(n)] = j
                n += row_tags[j] != 0
            for j in tagged[:n]:
                first, second = row_tags[j] >> TEAM_BITS, row_tags[j] & TEAM_SLOTS - 1
                if first > N_TEAMS or second > N_TEAMS:
                    return False
                if row_distances[j] < cut:
                    cell = min(int(np.float64(row_distances[j]) * cells_per_length), n_cells - 1)
                    team_bin = bin_of(cell, scale)
                    table[np.uintp(first * BINS + team_bin)] += weights[i] * (first > 0)
                    table[np.uintp(second * BINS + team_bin)] += weights[i] * (second > 0)
    return True
