"""A profile is an exposure that varies in any way along the lattice, in place of a power of x."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import running_sum


@dataclass(frozen=True, eq=False)
class Profile:
    """The counts that a density of 1 gives in each lattice cell, per unit of exposure."""

    edges: np.ndarray
    cells: np.ndarray  # the expected counts of each cell, all above 0

    @cached_property
    def running(self) -> np.ndarray:
        return running_sum(self.cells)

    def measure(self, edges: np.ndarray) -> np.ndarray:
        below = np.interp(edges, self.edges, self.running)
        return below[1:] - below[:-1]

    def at(self, x: np.ndarray) -> np.ndarray:
        """Return the profile at ``x``, per unit of x."""
        low, high = self.edges[:-1], self.edges[1:]
        return np.interp(x, (low + high) / 2, self.cells / (high - low))


@dataclass(frozen=True, eq=False)
class Shares:
    """The exposure of each block at a few places, for blocks that differ in their profiles.

    A fit takes the profile of all blocks together. Their differences are then no noise, and must
    not enter the errors.
    """

    x: np.ndarray
    exposure: np.ndarray  # (block, place), in proportion to the counts of a constant density

    def at(self, x: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        """Return rows of ``exposure`` over that of all blocks, interpolated to (row, point)."""
        return np.array([np.interp(x, self.x, row) for row in exposure / self.exposure.sum(axis=0)])


def measure(edges: np.ndarray, power: int, profile: Profile | None = None) -> np.ndarray:
    """Integrate the profile, or else x^power (0, 1 or 2), between neighbouring edges."""
    if profile is not None:
        return profile.measure(edges)
    a, b = edges[:-1], edges[1:]
    if not power:
        return b - a
    return (b - a) * (b + a if power == 1 else b * b + a * b + a * a) / (power + 1)
