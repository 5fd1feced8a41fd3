"""Follow the contacts through a chunk of frames, and join neighbouring chunks.

A chunk tallies the stays that begin and end within it, and hands on the visits that touch its
ends. Joining is associative and all sums are integers, so any chunking gives the same result.
Neighbouring chunks share one frame, so that each step between two frames belongs to one of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ....errors import DaskRDFError
from ....pairs.cell import compact_cells
from ....particles.finders.finder import NeighbourFinder, PlacedBatch
from ....trajectories.trajectory import Frames
from .columns import NEVER
from .definitions import Definitions
from .ledger import Ledger
from .pace import Pace
from .roster import Cast, Roster
from .tally import Span, Tally, group_bounds
from .turnover import Turnover


class Rules(NamedTuple):
    """What turns visits into sums. All but the ``definitions`` are those of the `Cast`."""

    definitions: Definitions
    arms: np.ndarray
    witnesses: np.ndarray
    has_surfaces: bool


@dataclass(frozen=True, eq=False)
class Follower:
    """All that a task needs, besides its frames."""

    finder: NeighbourFinder
    cast: Cast
    rules: Rules
    pace: Pace

    def roster(self, placed: PlacedBatch) -> Roster:
        if placed.particles is self.finder.particles:
            return self.cast.first
        if "ids" not in placed.batch.first.labels:
            raise DaskRDFError(
                f"the atoms of frame {placed.batch.numbers[0]} differ from those of the first, and "
                "have no ids by which to follow each; write the ids to the file"
            )
        return self.cast.roster(placed.particles, placed.batch.first.labels["ids"])


class Steps(NamedTuple):
    """What the steps from frame to frame were like, over all pairs. Frames have their numbers."""

    n_breaks: int = 0  # the steps that are not even, each of which breaks all stays
    first_break: int = -1  # the frame after the first of those
    inside: int = 0  # the contacts within r_in before each even step, summed
    lost: int = 0  # those of them that are beyond r_out after it
    # The step that lost most: its lost, its inside, and minus the frame after it.
    worst: tuple[int, int, int] = (0, 0, 0)

    @classmethod
    def of(
        cls, numbers: np.ndarray, is_even: np.ndarray, inside: np.ndarray, lost: np.ndarray
    ) -> "Steps":
        """Sum up the steps that lead to the frames with these numbers."""
        breaks, even = numbers[~is_even].tolist(), np.array([lost, inside, -numbers])[:, is_even]
        worst = max(zip(*even.tolist(), strict=True), default=(0, 0, 0))
        return cls(len(breaks), [*breaks, -1][0], int(even[1].sum()), int(even[0].sum()), worst)

    def __or__(self, later: "Steps") -> "Steps":
        return Steps(
            self.n_breaks + later.n_breaks,
            self.first_break if self.n_breaks else later.first_break,
            self.inside + later.inside,
            self.lost + later.lost,
            max(self.worst, later.worst),
        )


class Stretch(NamedTuple):
    """An unbroken stretch of frames, with the visits that may go on beyond it."""

    span: Span
    visits: np.ndarray
    turnover: Turnover


class Stays(NamedTuple):
    """The outcome of some consecutive frames."""

    first: int
    last: int
    tally: Tally
    stretches: list[Stretch]  # the first and the last one, unless the run is cut at both its ends
    steps: Steps


class _Stretching:
    """A stretch that is being read or joined."""

    def __init__(self, rules: Rules, tally: Tally, first: int, is_cut: bool) -> None:
        seam, self.turnover = NEVER if is_cut else first, Turnover()
        self.ledger = Ledger(rules.definitions, rules.arms, seam, rules.has_surfaces)
        self._rules, self._tally, self._start = rules, tally, (first, is_cut)
        self._open: list[np.ndarray] = []

    def see(self, *frames: Any) -> None:
        """Enter frames as `Ledger.see` does, and tally the stays that end in them."""
        for last in self.ledger.see(*frames):
            self._record(self.ledger.take_closed(), last, False)

    def end(self, last: int, is_cut: bool) -> list[Stretch]:
        """Finish the stretch. Return it, unless there is nothing to join it to."""
        span = self._record(self.ledger.take_all(), last, is_cut)
        visits = np.concatenate(self._open)
        self.turnover.forget(visits, span, self._rules.definitions.bridge.max())
        return [] if span.is_cut_before and is_cut else [Stretch(span, visits, self.turnover)]

    def _record(self, visits: np.ndarray, last: int, is_cut: bool) -> Span:
        definitions, arms, witnesses, _ = self._rules
        span = Span(self._start[0], last, self._start[1], is_cut)
        flags = self.turnover.flags(visits, arms, definitions.bridge)
        self._open.append(self._tally.record(visits, flags, span, definitions, witnesses))
        return span


def follow(follower: Follower, frames: Frames, in_memory: Any, first: int, n_frames: int) -> Stays:
    """Follow the ``frames``, which begin at the place ``first`` in a part of ``n_frames``."""
    last, rules, place = first + len(frames) - 1, follower.rules, first
    tally = Tally.empty(len(rules.arms), group_bounds(n_frames), first, last)
    stretch, stretches, steps = _Stretching(rules, tally, first, first == 0), [], Steps()
    particles, roster, moment, was_inside = None, follower.cast.first, np.nan, 0
    for placed in follower.finder.placed_batches(frames, in_memory):
        moments, numbers = follower.pace.moments(placed.batch), placed.batch.numbers
        goes_on = follower.pace.follows(np.append(moment, moments))
        if placed.particles is not particles:
            particles, earlier, roster = placed.particles, roster, follower.roster(placed)
            if goes_on[0]:
                stretch.turnover.note(earlier, roster, place)
        counts = np.empty((numbers.size, 2), np.int64)
        breaks = np.flatnonzero(~goes_on[1:]) + 1
        for start, stop in pairwise([0, *breaks.tolist(), numbers.size]):
            if place > first and not goes_on[start]:
                stretches += stretch.end(place - 1, True)
                stretch = _Stretching(rules, tally, place, True)
            cells = compact_cells(placed.vectors[start:stop], follower.finder.r_max)
            stretch.see(placed.positions[start:stop], cells, roster, place, counts[start:stop])
            place += stop - start
        inside = np.append(was_inside, counts[:-1, 0])
        own = slice(int(place - numbers.size == first), None)  # no step leads to the first frame
        steps |= Steps.of(numbers[own], goes_on[own], inside[own], (inside - counts[:, 1])[own])
        moment, was_inside = moments[-1], counts[-1, 0]
    stretches += stretch.end(last, last == n_frames - 1)
    tally.trim()
    return Stays(first, last, tally, stretches, steps)


def join(rules: Rules, chunks: Sequence[Stays]) -> Stays:
    """Join neighbouring chunks, and tally the stays that this completes."""
    first, last = chunks[0].first, chunks[-1].last
    tally = Tally.empty(len(rules.arms), chunks[0].tally.bounds, first, last)
    stretches, steps, pieces = [], Steps(), [piece for one in chunks for piece in one.stretches]
    for chunk in chunks:
        tally.add(chunk.tally)
        steps |= chunk.steps
    starts = [i for i, piece in enumerate(pieces) if i == 0 or piece.span.is_cut_before]
    for start, stop in zip(starts, [*starts[1:], len(pieces)], strict=False):
        opening, closing = pieces[start].span, pieces[stop - 1].span
        stretch = _Stretching(rules, tally, opening.first, opening.is_cut_before)
        stretch.turnover = Turnover.join([piece.turnover for piece in pieces[start:stop]])
        for piece in pieces[start:stop]:
            stretch.ledger.absorb(piece.visits)
        stretches += stretch.end(closing.last, closing.is_cut_after)
    tally.trim()
    return Stays(first, last, tally, stretches, steps)
