"""`Tally`: the stays as integer sums, whose size does not grow with the frames.

A stay's *age* is the number of frames since it began, or since it was first seen. Each step from
one frame to the next adds 1 to the *risk* at the stay's age, and 1 to the *exits* if the stay ends
in it. A stay that is cut off adds risk and no exit, which is how it is censored.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ....jit.compile import kernel, lean
from ....pairs.teams import N_TEAMS, TEAM_BITS, TEAM_SLOTS
from ....uncertainty.groups import MOST_GROUPS
from .columns import COLUMNS, DEFINITION, ENTRY, FIRST, INSIDE, KIND, LAST, NEVER, PAIR_SHIFT
from .definitions import MAIN, N_DEFINITIONS, Definitions
from .roster import HOME_TEAMS, OTHER_TEAMS

# The edges of the bins of age: every frame up to 64, and then 16 bins for each doubling.
AGES = np.append(np.arange(64), np.rint(64 * 2 ** (np.arange(24 * 16 + 1) / 16))).astype(np.int64)
# The totals. TRANSIT sums the frames between a stay's last within r_in and its exit.
RISK, EXITS, TRANSIT, STAYS = range(N_TOTALS := 4)
UNSEEN, SEEN = range(2)  # whether a stay's start was seen, so that its age is known
ARRIVED, VANISHED = 1, 2  # bits for a visit at whose start or end a particle came or went


def n_bins(n_steps: int) -> int:
    """Return the bins of age that a stay of so many steps can reach."""
    return max(int(AGES.searchsorted(n_steps)), 1)


def group_bounds(n_frames: int) -> np.ndarray:
    """Return the first step of each group that the jackknife in time leaves out, and the end."""
    n_groups = min(MOST_GROUPS, n_frames - 1)
    return np.arange(n_groups + 1) * (n_frames - 1) // n_groups


class Span(NamedTuple):
    """The frames of an unbroken stretch, and whether the run itself is cut at either end."""

    first: int
    last: int
    is_cut_before: bool
    is_cut_after: bool


@dataclass(eq=False)
class Tally:
    """The sums of some consecutive groups of steps."""

    bounds: np.ndarray  # the `group_bounds` of the whole part
    first_group: int
    # On (group, pair, team, UNSEEN or SEEN, bin of age, RISK or EXITS), by the main definition.
    # A pair whose two species are both witnesses is added twice, once to the team of each.
    cells: np.ndarray
    totals: np.ndarray  # on (pair, definition, total)

    @classmethod
    def empty(cls, n_pairs: int, bounds: np.ndarray, first: int, last: int) -> "Tally":
        """Make room for the steps from the frame ``first`` to the frame ``last``."""
        low, high = bounds.searchsorted([first, last - 1], "right") - 1
        shape = (high + 1 - low, n_pairs, N_TEAMS + 1, 2, n_bins(last - first), 2)
        totals = np.zeros((n_pairs, N_DEFINITIONS, N_TOTALS), np.int64)
        return cls(bounds, int(low), np.zeros(shape, np.int64), totals)

    def __sizeof__(self) -> int:
        """Let Dask weigh what it costs to hold this, and to send it."""
        return self.cells.nbytes + self.totals.nbytes

    def add(self, other: "Tally") -> None:
        low, (n_groups, *_, n_ages, _) = other.first_group - self.first_group, other.cells.shape
        self.cells[low : low + n_groups, ..., :n_ages, :] += other.cells
        self.totals += other.totals

    def trim(self) -> None:
        """Drop the bins of age that no stay has reached."""
        reached = self.cells.reshape(-1, *self.cells.shape[-2:]).max(axis=0)[:, RISK]
        self.cells = self.cells[..., : max(np.count_nonzero(reached), 1), :].copy()

    def record(
        self,
        visits: np.ndarray,
        flags: np.ndarray,
        span: Span,
        definitions: Definitions,
        witnesses: np.ndarray,
    ) -> np.ndarray:
        """Add the visits that are complete, and return those that may go on beyond the span."""
        rules = definitions.stride, definitions.bridge, witnesses
        bounds = self.bounds[self.first_group :]
        n = _record(visits, flags, *span, *rules, bounds, AGES, self.cells, self.totals)
        return visits[:n].copy()


@kernel
def _record(
    visits: np.ndarray,
    flags: np.ndarray,
    first: int,
    last: int,
    is_cut_before: bool,
    is_cut_after: bool,
    stride: np.ndarray,
    bridge: np.ndarray,
    witnesses: np.ndarray,
    bounds: np.ndarray,
    ages: np.ndarray,
    cells: np.ndarray,
    totals: np.ndarray,
) -> int:
    """Tally the complete visits. Move the others to the front, and return their number."""
    n_open = 0
    for i in range(len(visits)):
        d, kind, entry = visits[i, DEFINITION], visits[i, KIND], np.int64(visits[i, ENTRY])
        is_first, is_last = visits[i, FIRST] < first + bridge[d], visits[i, LAST] > last - bridge[d]
        if (is_first and not is_cut_before) or (is_last and not is_cut_after):
            for column in range(COLUMNS):
                visits[n_open, column] = visits[i, column]
            n_open += 1
            continue
        end, exits = visits[i, LAST] + stride[d], not is_last and not flags[i] & VANISHED
        if not exits:
            # An exit counts only if its whole grace time is seen. So every stay is at risk only
            # up to the last frame in which an exit could still count.
            end = min(end - stride[d], (last & -stride[d]) - (bridge[d] - stride[d]))
        if entry == NEVER or end <= entry:
            continue
        pair = kind >> PAIR_SHIFT
        totals[pair, d, RISK] += end - entry
        totals[pair, d, EXITS] += exits
        totals[pair, d, STAYS] += 1
        if d != MAIN:
            continue
        totals[pair, d, TRANSIT] += exits * (visits[i, LAST] - visits[i, INSIDE])
        start = UNSEEN if entry < first + bridge[d] or flags[i] & ARRIVED else SEEN
        home, other = kind >> TEAM_BITS & TEAM_SLOTS - 1, kind & TEAM_SLOTS - 1
        teams = (home, witnesses[pair] & HOME_TEAMS), (other, witnesses[pair] // OTHER_TEAMS)
        _spread(cells, (pair, start), teams, (entry, end, exits), bounds, ages)
    return n_open


@lean
def _spread(
    cells: np.ndarray, place: Any, teams: Any, stay: Any, bounds: np.ndarray, ages: np.ndarray
) -> None:
    """Add each step of a stay to the group of its time and the bin of its age.

    ``teams`` are those of its two particles, each with 1 if it is a witness and otherwise 0.
    """
    (pair, start), (entry, end, exits), group, age = place, stay, 0, 0
    for bound in bounds[1:]:
        group += bound <= entry
    frame = entry
    while frame < end:
        group += bounds[group + 1] <= frame
        age += ages[age + 1] <= frame - entry
        stop = min(end, bounds[group + 1], entry + ages[age + 1])
        for team, weight in teams:
            cells[group, pair, team, start, age, RISK] += weight * (stop - frame)
        frame = stop
    for team, weight in teams:
        cells[group, pair, team, start, age, EXITS] += weight * exits
