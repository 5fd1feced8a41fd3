"""`PairStays`: the tally of one pair, from one run or from several that are pooled."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...uncertainty.groups import MOST_GROUPS
from .following.chunks import Stays
from .following.definitions import MAIN
from .following.tally import EXITS, RISK, STAYS, TRANSIT


@dataclass(frozen=True, eq=False)
class PairStays:
    """One pair's stays. Times are numbers of frames."""

    cells: np.ndarray  # on (group, team, UNSEEN or SEEN, bin of age, RISK or EXITS); see `Tally`
    totals: np.ndarray  # on (definition, total)
    runs: np.ndarray  # the run of each group; runs that share a group count as one
    by_both: bool  # whether each stay is shared between the teams of its two particles
    n_frames: int
    n_stretches: int  # the unbroken stretches of frames
    cautions: tuple[str, ...]  # the warnings about its runs

    @classmethod
    def of(cls, stays: Stays, pair: int, n_sides: int, cautions: Sequence[str]) -> "PairStays":
        cells, n_frames = stays.tally.cells[:, pair], stays.last + 1 - stays.first
        n_ages = max(np.count_nonzero(cells[..., RISK].any(axis=(0, 1, 2))), 1)
        return cls(
            cells[..., :n_ages, :] / n_sides,
            stays.tally.totals[pair],
            np.zeros(len(cells), int),
            n_sides == 2,
            n_frames,
            1 + stays.steps.n_breaks,
            tuple(cautions),
        )

    @classmethod
    def pool(cls, runs: Sequence["PairStays"]) -> "PairStays":
        """Join independent runs. No group holds a part of one run and a part of another."""
        each, n_ages = max(MOST_GROUPS // len(runs), 1), max(run.cells.shape[3] for run in runs)
        cells = np.zeros((MOST_GROUPS, *runs[0].cells.shape[1:3], n_ages, 2))
        owner = np.full(MOST_GROUPS, -1)
        for number, run in enumerate(runs):
            first, n = number * each % MOST_GROUPS, len(run.cells)
            for group, of_group in zip(first + np.arange(n) * each // n, run.cells, strict=True):
                cells[group, :, :, : of_group.shape[2]] += of_group
                owner[group] = first
        return cls(
            cells[owner >= 0],
            np.sum([run.totals for run in runs], axis=0),
            np.unique(owner[owner >= 0], return_inverse=True)[1],
            any(run.by_both for run in runs),
            sum(run.n_frames for run in runs),
            sum(run.n_stretches for run in runs),
            tuple(dict.fromkeys(text for run in runs for text in run.cautions)),
        )

    @property
    def n_exits(self) -> int:
        return int(self.totals[MAIN, EXITS])

    @property
    def n_stays(self) -> int:
        return int(self.totals[MAIN, STAYS])

    @property
    def risk(self) -> int:
        """The steps that begin in a stay: the time inside."""
        return int(self.totals[MAIN, RISK])

    @property
    def transit(self) -> float:
        """The mean number of frames between a stay's last within r_in and its exit."""
        return self.totals[MAIN, TRANSIT] / max(self.n_exits, 1)

    @property
    def stretch(self) -> float:
        """The mean number of steps in an unbroken stretch."""
        return self.n_frames / self.n_stretches - 1

    @property
    def mean_stays(self) -> np.ndarray:
        """The time inside over the exits, by each definition; NaN where there is no exit."""
        exits = self.totals[:, EXITS]
        return self.totals[:, RISK] / np.where(exits > 0, exits, np.nan)
