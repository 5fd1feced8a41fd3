"""The fine lattice on which distances are counted."""

import math
from dataclasses import dataclass

import numpy as np

_LEAST_CELLS = 10_000


@dataclass(frozen=True)
class Lattice:
    """Equal cells from 0 to ``r_max``. The last takes up what does not divide."""

    r_max: float
    cells_per_length: float

    @classmethod
    def up_to(cls, r_max: float) -> "Lattice":
        """10,000 to 25,000 cells of a round width, so that counts are exact at round distances."""
        decade = 10.0 ** math.floor(math.log10(_LEAST_CELLS / r_max))
        choices = (factor * decade for factor in (1, 2, 4, 10, 20))
        return cls(r_max, next(c for c in choices if c * r_max >= _LEAST_CELLS))

    @property
    def size(self) -> int:
        return round(self.r_max * self.cells_per_length)

    @property
    def edges(self) -> np.ndarray:
        return np.append(np.arange(self.size) / self.cells_per_length, self.r_max)
