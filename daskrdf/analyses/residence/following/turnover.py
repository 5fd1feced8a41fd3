"""`Turnover`: the particles that appear or vanish, as in a grand-canonical run or a tracked film.

A stay whose particle vanishes has not been seen to end, so it is censored. One whose particle has
just appeared may have begun earlier.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .columns import DEFINITION, ENTRY, HOME, KIND, LAST, OTHER, PAIR_SHIFT
from .roster import Roster
from .tally import ARRIVED, VANISHED, Span

_FRAME_BITS = 31


@dataclass(eq=False)
class Turnover:
    """The events by (species, ARRIVED or VANISHED). An event is an id, with its frame below it."""

    events: dict[tuple[int, int], list[np.ndarray]] = field(default_factory=dict)

    @classmethod
    def join(cls, parts: Sequence["Turnover"]) -> "Turnover":
        joined = cls()
        for part in parts:
            for key, events in part.events.items():
                joined.events.setdefault(key, []).extend(events)
        return joined

    def note(self, before: Roster, now: Roster, frame: int) -> None:
        """Note how the particles of a frame differ from those of the frame before."""
        for species in range(now.starts.size - 1):
            old, new = before.ids_of(species), now.ids_of(species)
            for what, ids in (ARRIVED, np.setdiff1d(new, old)), (VANISHED, np.setdiff1d(old, new)):
                if ids.size:
                    self.events.setdefault((species, what), []).append(_events(ids, frame))

    def flags(self, visits: np.ndarray, arms: np.ndarray, bridge: np.ndarray) -> np.ndarray:
        """Return for each visit the bits ARRIVED and VANISHED, if one of its particles did so."""
        flags = np.zeros(len(visits), np.int8)
        for (species, what), parts in self.events.items():
            events = np.sort(np.concatenate(parts))
            for side in (HOME, OTHER):
                own = np.flatnonzero(arms[visits[:, KIND] >> PAIR_SHIFT, side] == species)
                gap = bridge[visits[own, DEFINITION]]
                after = visits[own, LAST] if what == VANISHED else visits[own, ENTRY] - gap
                ends = (_events(visits[own, side], f.clip(0)) for f in (after, after + gap))
                low, high = (events.searchsorted(end, "right") for end in ends)
                flags[own[low < high]] |= what
        return flags

    def forget(self, visits: np.ndarray, span: Span, bridge: int) -> None:
        """Keep only the events that the open ``visits`` or the neighbouring spans may need."""
        for key, parts in self.events.items():
            events = np.concatenate(parts)
            frames = events & 2**_FRAME_BITS - 1
            at_an_end = (frames <= span.first + bridge) | (frames >= span.last - bridge)
            is_open = np.isin(events >> _FRAME_BITS, visits[:, [HOME, OTHER]])
            self.events[key] = [events[at_an_end | is_open]]


def _events(ids: np.ndarray, frames: np.ndarray | int) -> np.ndarray:
    return ids.astype(np.int64) << _FRAME_BITS | frames
