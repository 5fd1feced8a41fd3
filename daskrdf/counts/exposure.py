"""What normalises the counts: the pairs and the volume that each frame offers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..pairs.lattice import Lattice

SURFACE = {2: 2 * np.pi, 3: 4 * np.pi}  # of the unit circle and the unit sphere
INTERVALS = 128  # up to the cut-off, in which a shape or a surface gives its `FrameSizes.ideal`
FORCE_INTERVALS = 512  # in which forces are summed
LEAST_PROBES = 2048  # about, within the cut-off of a surface in each frame

# What is summed over the frames of a block. A count store has an array of each.
TOTALS = {
    "exposure": "eligible pairs / volume",
    "exposure_n2": "N_A N_B / volume",
    "exposure_alone": "N_A N_B / volume, in frames whose only pairs are own images",
    "eligible": "pairs at any distance",
    "n_a": "particles of the first species",
    "n_b": "particles of the second species",
    "volume": "volume of the box",
}


class FrameSizes(NamedTuple):
    """The fields are for one frame, or have frame as their last axis."""

    eligible: np.ndarray
    n_a: np.ndarray
    n_b: np.ndarray
    volume: Any
    width: Any
    molecules_a: Any = 0  # in the teams of each species
    molecules_b: Any = 0
    time: Any = None
    checksum: Any = None
    followed: Any = 0  # the molecules that are followed
    ideal: Any = None  # (pair, interval) in float32: the distances of uncorrelated particles
    pulls: Any = None  # or else, likewise: Σ (F_j − F_i) · r̂ / 2, in kJ/mol/Å or ε/σ

    @classmethod
    def stack(cls, frames: Sequence["FrameSizes"]) -> "FrameSizes":
        def stacked(own: tuple[Any, ...]) -> np.ndarray:
            return np.moveaxis(np.array(own), 0, -1).copy()  # `numpy.stack` is slow over many

        fields: Any = zip(*frames, strict=True)
        return cls._make(None if own[0] is None else stacked(own) for own in fields)

    @property
    def has_teams(self) -> Any:
        """Two lone molecules have none to disagree with."""
        return self.molecules_a * self.molecules_b > 1

    def terms(self, r_max: float) -> np.ndarray:
        """The `TOTALS` of each frame and then any `ideal` or `pulls`, by (total, pair, frame)."""
        every = self.n_a * self.n_b / self.volume
        # A cell of one atom or one excluded molecule has only its images for neighbours.
        alone = every * ((self.eligible == 0) & (self.width < r_max))
        terms = (self.eligible / self.volume, every, alone, self.eligible, self.n_a, self.n_b)
        totals = np.array(np.broadcast_arrays(*terms, self.volume), float)
        further = (own.swapaxes(0, 1) for own in (self.ideal, self.pulls) if own is not None)
        return np.concatenate([totals, *further])


def force_interval(r_max: float) -> float:
    """The width of one: whole cells of the lattice."""
    lattice = Lattice.up_to(r_max)
    return -(-lattice.size // FORCE_INTERVALS) / lattice.cells_per_length


def within(exposure: np.ndarray, r_max: float, dimensions: int) -> np.ndarray:
    """The distances below the cut-off that an ideal gas would have."""
    return exposure * (SURFACE[dimensions] / dimensions * r_max**dimensions)
