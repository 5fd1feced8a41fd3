"""Pair counts by block, and the one place where they are normalised."""

from dataclasses import dataclass

import numpy as np

from ..estimators.sample import Sample


@dataclass(frozen=True, eq=False)
class Summary:
    """One species pair. Every array but ``edges`` has a row for each block of frames."""

    edges: np.ndarray
    counts: np.ndarray  # distances in each lattice cell
    exposure: np.ndarray  # Σ over frames of eligible pairs / volume
    n_a: np.ndarray  # Σ over frames of the particles at the centre
    frames: np.ndarray
    like: bool  # a species with itself, whose pairs are counted once

    def sample(self) -> Sample:
        """The sample whose density is g = counts / (shell volume × exposure)."""
        return Sample(self.edges, self.counts.astype(float), 4 * np.pi * self.exposure, power=2)

    def coordination(self, r: np.ndarray, keep: np.ndarray) -> np.ndarray:
        """Particles of B within ``r`` of a particle of A, from the counts of the kept blocks."""
        within = np.append(0, np.cumsum(self.counts[keep].sum(axis=0)))
        return (2 if self.like else 1) * np.interp(r, self.edges, within) / self.n_a[keep].sum()
