"""The histogram kernel, which puts a float32 distance into its lattice cell on every route.

Distances wait in a buffer of int32 rows: their bits, which are overwritten by their cells; their
tags; and their three indices in a table of teams. Where they are many, they are first counted in
16-bit *tallies*, which stay in the processor's nearest caches. A *sweep* adds the tallies to the
int64 counts before any could overflow.

A table of teams has three entries for each distance. Many distances are first counted once, in a
*joint* table by both teams and the bin, whose margins are then added to the tallies.
"""

from typing import Any

import numpy as np

from ..jit.compile import kernel, lean
from ..jit.vectors import FLOAT, LANES, Code, Row, Rows, Value, step
from .teams import (
    BIN_SCALE,
    BINS,
    COARSE_BINS,
    N_TEAMS,
    TABLE_SIZE,
    TEAM_BITS,
    TEAM_SLOTS,
    ByTeam,
    joint_place,
    table_places,
)

BUFFER_ROWS = 5
# The speed that BATCH and _LEAD give is measured by benchmarks/pair_search.py and pair_cases.py.
BATCH = 2048  # distances that are counted together; fewer in all are not worth a sweep
_LEAD = 4 * LANES  # cells are found this far ahead, so that square roots overlap with counting
_MOST_TALLY = 2**16 - 1

# A Target holds the counts on the lattice, its cells per length, the table of teams, the frame's
# weight, and the tallies. Those are the table's, then the lattice's, then two more: 1 if they have
# ever been swept, and a number that none of them exceeds. Last comes a joint table, or an empty
# array. Its counts are included in that number.
Target = tuple[np.ndarray, float, np.ndarray, int, np.ndarray, np.ndarray]
EXTRA_TALLIES = TABLE_SIZE + 2
_SWEPT = -2  # the index of that flag


class Tallies:
    """The tallies of all pairs, kept from one frame to the next.

    The int64 sums of many pairs outgrow the caches, so they get only what would overflow.
    """

    def __init__(self, n_pairs: int, n_cells: int) -> None:
        self._counts = np.zeros((n_pairs, n_cells), np.int64)
        self._tables = np.zeros((n_pairs, TABLE_SIZE), np.int64)
        self._rows = np.zeros((n_pairs, n_cells + EXTRA_TALLIES), np.uint16)
        self.has_counts = self.has_tables = False

    def open(self, by_teams: np.ndarray, direct: bool) -> tuple[np.ndarray, ByTeam, np.ndarray]:
        """Return the counts, the tables of teams and the tallies in which to count a frame.

        ``by_teams`` is 1 for the pairs that are counted by teams, and else 0. ``direct`` says that
        some distances may bypass the tallies and go straight to the sums.
        """
        if direct:
            self._rows[:, _SWEPT] = 1
        self.has_counts = True
        self.has_tables = self.has_tables or bool(np.count_nonzero(by_teams))
        return self._counts, ByTeam(self._tables, by_teams), self._rows

    def take_counts(self) -> np.ndarray:
        """Return the counts since the last call, and reset them."""
        self.has_counts = False
        return self._taken(self._rows[:, TABLE_SIZE:_SWEPT], self._counts)

    def take_tables(self) -> np.ndarray:
        """Return the tables of teams since the last call, and reset them."""
        self.has_tables = False
        return self._taken(self._rows[:, :TABLE_SIZE], self._tables)

    def _taken(self, tallies: np.ndarray, sums: np.ndarray) -> np.ndarray:
        if self._rows[:, _SWEPT].any():
            taken, sums[:] = tallies + sums, 0
        else:
            taken = tallies.astype(np.min_scalar_type(tallies.max()))
        tallies[:] = 0
        return taken


@lean
def tally(buffer: np.ndarray, n: int, quantum: float | None, target: Target, last: bool) -> None:
    """Count ``n`` distances or, if there is a ``quantum``, squared distances in quanta.

    The tallies must be 0 at first, and are so again after the ``last`` of the target's distances.
    Until then, all distances must have the same weight, or weight 0.
    """
    counts, cells_per_length, table, weight, tallies, joint = target
    rule, bound = (quantum, cells_per_length, counts.size), tallies[-1]
    if last and bound == 0 and n < BATCH:
        _count(buffer, n, rule, counts, 0, None)
        if weight:
            _count_teams(buffer, n, counts.size, table, weight)
        return
    if weight and joint.size:
        _count(buffer, n, rule, tallies, TABLE_SIZE, joint)
    else:
        _count(buffer, n, rule, tallies, TABLE_SIZE, None)
        if weight:
            _count_teams(buffer, n, counts.size, tallies, 1)
    tallies[-1] = bound + n
    if not last and bound + n + buffer.shape[1] <= _MOST_TALLY:
        return
    empty_joint(joint, tallies)
    tallies[-1] = 0 if last else _upper_bound(tallies, tallies.size + _SWEPT)
    if last or tallies[-1] > _MOST_TALLY // 2:
        _sweep(tallies, TABLE_SIZE, counts, counts.size, 1)
        _sweep(tallies, 0, table, table.size, weight or 1)
        tallies[_SWEPT], tallies[-1] = 1, 0


@lean
def empty_joint(joint: np.ndarray, tallies: np.ndarray) -> None:
    """Move the counts of a joint table, if there is one, to the tallies."""
    for first in range(N_TEAMS + 1 if joint.size else 0):
        for second in range(N_TEAMS + 1):
            _add_margins(joint, first, second, tallies)


@step
def _add_margins(code: Code, joint: Row, first: Value, second: Value, table: Row) -> None:
    """Add the row of two teams to its three places in the table, and zero it."""
    tag = first << TEAM_BITS | second
    row = joint.after(tag * BINS)
    of_first, of_second, of_both = map(table.after, table_places(code.integer(0), tag, 0))
    with code.loop(0, code.integer(COARSE_BINS)) as coarse:
        sums = []
        for k in range(BINS // COARSE_BINS):
            j = coarse * (BINS // COARSE_BINS) + k * LANES
            sums.append(lanes := row[j])
            of_first[j], of_second[j], row[j] = of_first[j] + lanes, of_second[j] + lanes, lanes * 0
        while len(sums) > 1:
            sums = list(map(code.pair_sums, sums[::2], sums[1::2]))
        of_both[coarse] = of_both[coarse] + sums[0]


@lean
def _upper_bound(tallies: np.ndarray, n: int) -> int:
    """Return a bound on the first ``n`` tallies: their bitwise OR, at most twice the largest."""
    bits = np.uint16(0)
    for j in range(n):
        bits = np.uint16(bits | tallies[j])
    return int(bits)


@step
def _count(
    code: Code,
    buffer: Rows,
    stop: Value,
    rule: list[Any],
    counts: Row,
    first: Value,
    joint: Row | None,
) -> None:
    """Histogram the buffer into ``counts[first:]`` and any ``joint`` table, leaving the cells."""
    quantum, cells_per_length, n_cells = rule
    whole, scale = stop & -LANES, code.integer(BIN_SCALE) // n_cells
    targets = [(counts.after(first), buffer[0])] + ([] if joint is None else [(joint, buffer[1])])

    def count(at: Value) -> None:
        for sums, places in targets:
            sums.add(places.item(at), 1)

    # The quantum is a power of two, so it can be moved to the other factor.
    factor = cells_per_length if quantum is None else cells_per_length * quantum
    for cells_of in code.floor_products(factor):
        with code.loop(-_LEAD, whole) as j:
            with code.when((ahead := j + _LEAD) < stop):
                values = buffer[0][ahead].view(FLOAT)
                cells = cells_of(values if quantum is None else values.apply("sqrt"))
                buffer[0][ahead] = cells = cells.at_most(n_cells - 1)
                if joint is not None:
                    buffer[1][ahead] = joint_place(cells, buffer[1][ahead], scale)
            with code.when(j >= 0):
                for lane in range(LANES):
                    count(j + lane)
    with code.loop(whole, stop, 1) as j:
        count(j)


@step
def _count_teams(
    code: Code, buffer: Rows, stop: Value, n_cells: Value, table: Row, weight: Value
) -> None:
    """Add the cells that `_count` has left to a table of teams."""
    scale = code.integer(BIN_SCALE) // n_cells
    with code.loop(0, stop) as j:
        for row, places in enumerate(table_places(buffer[0][j], buffer[1][j], scale), 2):
            buffer[row][j] = places
    for row in range(2, BUFFER_ROWS):  # a third of the table at a time fits the L1 cache
        with code.loop(0, stop, 1) as j:
            table.add(buffer[row].item(j), weight)


@step
def fetch(code: Code, tallies: Row, start: Value, stop: Value) -> None:
    """Prefetch tallies into the cache. Counting would otherwise wait for each line in turn."""
    with code.loop(start, stop, 2 * LANES) as j:
        tallies.prefetch(j)


@step
def _sweep(code: Code, tallies: Row, first: Value, sums: Row, n: Value, weight: Value) -> None:
    """Add ``n`` tallies from ``first`` on, times ``weight``, to their sums, and zero them."""
    tallies, whole = tallies.after(first), n & -LANES
    with code.loop(0, whole) as j:
        lanes = tallies[j]
        with code.when(lanes.differs(0).any()):
            sums[j] = sums[j] + lanes.unsigned() * weight
            tallies[j] = lanes * 0
    with code.loop(whole, n, 1) as j:
        sums.add(j, (count := tallies.item(j)).unsigned() * weight)
        tallies.add(j, count * -1)


@kernel
def tally_rows(
    distances: np.ndarray,
    tags: np.ndarray,
    rows: np.ndarray,
    sizes: np.ndarray,
    r_max: float,
    counts: np.ndarray,
    cells_per_length: float,
    table: np.ndarray,
    weights: np.ndarray,
) -> bool:
    """Count the first ``sizes`` distances of ``rows``, if below ``r_max``, as the search does.

    ``tags`` are read for the rows whose ``weights`` are not 0. Return False if a distance is NaN
    or negative, or a tag is not that of two teams.
    """
    cut = np.float32(r_max)
    buffer = np.empty((BUFFER_ROWS, BATCH + LANES), np.int32)
    tallies = np.zeros(counts.size + EXTRA_TALLIES, np.uint16)
    kept = buffer[0].view(np.float32)
    for i in range(rows.size):
        target = (counts, cells_per_length, table, weights[i], tallies, tallies[:0])
        for start in range(0, sizes[i], BATCH):
            part = distances[rows[i]][start : min(start + BATCH, sizes[i])]
            n = 0
            for j in range(part.size if weights[i] else 0):
                tag = np.int32(tags[rows[i], start + j])
                if tag >> TEAM_BITS > N_TEAMS or tag & TEAM_SLOTS - 1 > N_TEAMS:
                    return False
                buffer[1, np.uintp(n)] = tag
                n += part[j] < cut
            all_in_range = True
            for j in range(part.size):
                kept[j] = part[j]
                all_in_range &= (part[j] >= 0) & (part[j] < cut)
            n = part.size if all_in_range else 0
            for j in range(n, part.size):
                if not part[j] >= 0:
                    return False
                kept[np.uintp(n)] = part[j]
                n += part[j] < cut
            tally(buffer, n, None, target, False)
        if i + 1 == rows.size or weights[i + 1] != weights[i]:
            tally(buffer, 0, None, target, True)
    return True
