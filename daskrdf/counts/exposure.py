"""The exposure normalises the counts. It is the eligible pairs over the volume, frame by frame."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..pairs.lattice import Lattice

SURFACE = {2: 2 * np.pi, 3: 4 * np.pi}  # the measure of the unit circle and the unit sphere
INTERVALS = 128  # intervals up to the cut-off in the `FrameSizes.ideal` of a shape or a surface
FORCE_INTERVALS = 512  # intervals up to the cut-off in which forces are summed
LEAST_PROBES = 2048  # roughly the fewest random points within a surface's cut-off in each frame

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
_OF_THE_FRAME = ("volume", "width", "time", "checksum")


class FrameSizes(NamedTuple):
    """The numbers that normalise one frame's counts, or several frames' along a last axis.

    The frames of a batch have the same particles. So only their fields `_OF_THE_FRAME` have that
    axis, until they are stacked.
    """

    eligible: np.ndarray  # the number of pairs at any distance, for each species pair
    n_a: np.ndarray
    n_b: np.ndarray
    volume: Any
    width: Any  # the narrowest width of the box
    molecules_a: Any = 0  # the number of molecules in the teams of each species
    molecules_b: Any = 0
    time: Any = None
    checksum: Any = None
    followed: Any = 0  # the number of molecules that are followed
    ideal: Any = None  # (pair, interval) in float32: the distances of uncorrelated particles
    pulls: Any = None  # in place of that, by interval: Σ (F_j − F_i) · r̂ / 2, in kJ/mol/Å or ε/σ

    @classmethod
    def stack(cls, parts: Sequence["FrameSizes"]) -> "FrameSizes":
        """Join the sizes of frames, or those of batches, along a last axis."""
        lengths = [part.n_frames for part in parts]

        def stacked(name: str, values: tuple[Any, ...]) -> np.ndarray:
            if name in _OF_THE_FRAME and np.ndim(values[0]):
                return np.concatenate(values)
            # `numpy.stack` is slow over many.
            return np.moveaxis(np.array(values), 0, -1).repeat(lengths, axis=-1)

        fields: Any = zip(cls._fields, zip(*parts, strict=True), strict=True)
        return cls._make(None if own[0] is None else stacked(name, own) for name, own in fields)

    @property
    def n_frames(self) -> int:
        return getattr(self.volume, "size", 1)

    def each(self) -> Iterator["FrameSizes"]:
        """Yield the sizes of each frame of a batch."""
        eligible, n_a, n_b, _, _, molecules_a, molecules_b, _, _, followed = self[:10]
        columns = (getattr(self, name).tolist() for name in _OF_THE_FRAME)
        for volume, width, *marks in zip(*columns, strict=True):
            of_teams = (molecules_a, molecules_b, *marks, followed)
            yield FrameSizes(eligible, n_a, n_b, volume, width, *of_teams)

    @property
    def has_teams(self) -> Any:
        """A mask of the pairs that have teams to compare, which two lone molecules do not."""
        return self.molecules_a * self.molecules_b > 1

    def terms(self, r_max: float) -> np.ndarray:
        """Return the `TOTALS` and then any `ideal` or `pulls`, on (total, pair, frame)."""
        every = self.n_a * self.n_b / self.volume
        # A cell of one atom or one excluded molecule has only its images for neighbours.
        alone = every * ((self.eligible == 0) & (self.width < r_max))
        terms = (self.eligible / self.volume, every, alone, self.eligible, self.n_a, self.n_b)
        totals = np.array(np.broadcast_arrays(*terms, self.volume), float)
        further = (sums.swapaxes(0, 1) for sums in (self.ideal, self.pulls) if sums is not None)
        return np.concatenate([totals, *further])


def force_interval(r_max: float) -> float:
    """Return the width of an interval in which forces are summed, in whole lattice cells."""
    lattice = Lattice.up_to(r_max)
    return -(-lattice.size // FORCE_INTERVALS) / lattice.cells_per_length


def ideal_count(exposure: np.ndarray, r_max: float, dimensions: int) -> np.ndarray:
    """Return the number of distances below the cut-off that an ideal gas would have."""
    return exposure * (SURFACE[dimensions] / dimensions * r_max**dimensions)
