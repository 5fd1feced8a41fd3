"""Keep the edges of a slab, a droplet or a window from inflating the variance between teams.

A particle near an edge has fewer neighbours at every distance, so teams disagree in a few smooth
modes. That is noise only if the density near the edge is free to vary, and if the reference does
not follow it. A slab's and a droplet's reference does, and a dense liquid keeps its density.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..estimators.sample import Sample
from ..pairs.teams import COARSE_BINS
from .team_tables import ratio, without_teams

# The conditions "slab", "droplet" and "window" of benchmarks/calibration/run.py check these.
_EDGE_MODES, _MODES = 5, 12  # polynomials in r; those after the first five show the noise alone
_NEIGHBOURS = 6  # particles in the blurred sphere in which the density's variance is judged
_LEAST_REACH = 2.7  # the shortest usable cut-off, in widths of that blur


class EdgeResponse(NamedTuple):
    """The properties that decide how far the edges of a pair's particles can move its result."""

    softness: float  # the `density_variance` of the rarer species
    fixed: bool  # whether the reference, if any, stays fixed when the particles move


@dataclass(frozen=True, eq=False)
class EdgeModes:
    """The smooth modes in which edges make the teams of one table disagree."""

    projectors: np.ndarray  # (mode, bin): they project deviations onto the size of each mode
    shapes: np.ndarray  # (mode, bin): the deviations of a mode of size 1
    noise: np.ndarray  # the share of each mode's variance that it would have with no edge

    @classmethod
    def of(
        cls, rows: np.ndarray, couples: np.ndarray, counts: np.ndarray, softness: float
    ) -> "EdgeModes":
        """Measure how much of each mode's variance is noise.

        ``rows`` and ``couples`` are `Centred.whole`, and ``softness`` is the `density_variance`.
        The interaction of two teams, beyond what each has with all, owes nothing to an edge.
        """
        if np.count_nonzero(counts) <= 2 * _MODES:
            return cls(np.empty((0, counts.size)), np.empty((0, counts.size)), np.empty(0))
        root, modes = np.sqrt(counts), _polynomials(counts)
        projectors, shapes = ratio(modes, root), modes * root
        variance = (np.einsum("ki,mi->km", rows, projectors) ** 2).sum(axis=0)
        coarse = ratio(
            *(
                values.reshape(-1, COARSE_BINS, counts.size // COARSE_BINS).sum(axis=2)
                for values in (shapes, counts)
            )
        )
        paired = (np.einsum("ci,mi->cm", without_teams(couples), coarse) ** 2).sum(axis=0)
        noise = np.maximum(softness * paired, variance[_EDGE_MODES:].mean())
        kept = np.minimum(ratio(noise, variance), 1)
        return cls(projectors[:_EDGE_MODES], shapes[:_EDGE_MODES], kept[:_EDGE_MODES])

    def scaled(self, deviations: np.ndarray, factor: float) -> np.ndarray:
        """Multiply the variance that the edges cause in binned deviations by ``factor``."""
        change = np.sqrt(self.noise + (1 - self.noise) * factor) - 1
        sizes = np.einsum("...i,mi->...m", deviations, self.projectors) * change
        return deviations + np.einsum("...m,mi->...i", sizes, self.shapes)


def density_variance(sample: Sample, density: float) -> float:
    """Estimate the variance over the mean of a local particle number: 1 in a gas, 0.1 in water.

    It is the structure factor at long wavelengths, for particles of this number ``density``.
    """
    dimensions, ends = sample.power + 1, np.linspace(0, sample.edges[-1], 129)
    if density * (np.sqrt(2 * np.pi) * ends[-1] / _LEAST_REACH) ** dimensions < _NEIGHBOURS:
        return 1.0
    width = (_NEIGHBOURS / density) ** (1 / dimensions) / np.sqrt(2 * np.pi)
    (counts, ideal), r = sample.rebin(ends), (ends[1:] + ends[:-1]) / 2
    blur = np.exp(-((r / width) ** 2) / 2) * np.diff(ends**dimensions)
    excess = _NEIGHBOURS * np.average(ratio(counts - ideal, ideal), weights=blur)
    return float(np.clip(1 + excess, 0, 1))


def _polynomials(counts: np.ndarray) -> np.ndarray:
    """Return orthonormal rows: polynomials in the bin's index, times the root of its counts."""
    x, modes = np.linspace(-1, 1, counts.size), np.zeros((_MODES, counts.size))
    mode = np.sqrt(counts)
    for i in range(_MODES):
        mode = mode - np.einsum("m,mi->i", np.einsum("mi,i->m", modes, mode), modes)
        modes[i] = mode / np.sqrt((mode**2).sum())
        mode = x * modes[i]
    return modes
