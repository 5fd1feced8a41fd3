"""What the teams owe to the edges of a slab, a droplet or a window.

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

_EDGE_MODES, _MODES = 5, 12  # polynomials in r; the further ones show the noise without an edge
_NEIGHBOURS = 6  # within the blurred sphere whose number of particles is judged
_LEAST_REACH = 2.7  # of the cut-off, in widths of that blur


class Shape(NamedTuple):
    """How far the edges of a pair's particles can move its result."""

    softness: float  # the `density_variance` of the rarer species
    fixed: bool  # the reference, if any, does not follow the particles


@dataclass(frozen=True, eq=False)
class Edges:
    """The smooth modes of one table of teams."""

    readers: np.ndarray  # (mode, bin): they give each mode's size in some deviations
    shapes: np.ndarray  # (mode, bin): the deviations that a mode of size 1 is
    noise: np.ndarray  # the share of each mode's variance that it would have with no edge

    @classmethod
    def of(
        cls, rows: np.ndarray, couples: np.ndarray, counts: np.ndarray, softness: float
    ) -> "Edges":
        """``rows`` and ``couples`` are `Centred.whole`, and ``softness`` the `density_variance`.

        What two teams have together, beyond what each has with all, owes nothing to an edge.
        """
        if np.count_nonzero(counts) <= 2 * _MODES:
            return cls(np.empty((0, counts.size)), np.empty((0, counts.size)), np.empty(0))
        root, modes = np.sqrt(counts), _polynomials(counts)
        readers, shapes = ratio(modes, root), modes * root
        variance = (np.einsum("ki,mi->km", rows, readers) ** 2).sum(axis=0)
        coarse = ratio(
            *(
                own.reshape(-1, COARSE_BINS, counts.size // COARSE_BINS).sum(axis=2)
                for own in (shapes, counts)
            )
        )
        paired = (np.einsum("ci,mi->cm", without_teams(couples), coarse) ** 2).sum(axis=0)
        noise = np.maximum(softness * paired, variance[_EDGE_MODES:].mean())
        kept = np.minimum(ratio(noise, variance), 1)
        return cls(readers[:_EDGE_MODES], shapes[:_EDGE_MODES], kept[:_EDGE_MODES])

    def scaled(self, deviations: np.ndarray, factor: float) -> np.ndarray:
        """Deviations in bins, with the variance that the edges cause multiplied by a factor."""
        change = np.sqrt(self.noise + (1 - self.noise) * factor) - 1
        sizes = np.einsum("...i,mi->...m", deviations, self.readers) * change
        return deviations + np.einsum("...m,mi->...i", sizes, self.shapes)


def density_variance(sample: Sample, density: float) -> float:
    """How much a local number of particles varies, from 1 in an ideal gas to 0.1 in water.

    It is the structure factor at long waves, for particles of this number ``density``.
    """
    dimensions, ends = sample.power + 1, np.linspace(0, sample.edges[-1], 129)
    if density * (np.sqrt(2 * np.pi) * ends[-1] / _LEAST_REACH) ** dimensions < _NEIGHBOURS:
        return 1.0
    width = (_NEIGHBOURS / density) ** (1 / dimensions) / np.sqrt(2 * np.pi)
    (found, ideal), r = sample.rebin(ends), (ends[1:] + ends[:-1]) / 2
    blur = np.exp(-((r / width) ** 2) / 2) * np.diff(ends**dimensions)
    excess = _NEIGHBOURS * np.average(ratio(found - ideal, ideal), weights=blur)
    return float(np.clip(1 + excess, 0, 1))


def _polynomials(counts: np.ndarray) -> np.ndarray:
    """Orthonormal rows: polynomials in the bin's number, times the root of its counts."""
    x, modes = np.linspace(-1, 1, counts.size), np.zeros((_MODES, counts.size))
    mode = np.sqrt(counts)
    for i in range(_MODES):
        mode = mode - np.einsum("m,mi->i", np.einsum("mi,i->m", modes, mode), modes)
        modes[i] = mode / np.sqrt((mode**2).sum())
        mode = x * modes[i]
    return modes
