"""Fourier-transform g − 1, and estimate the errors that the cut-off and the finite box cause."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import j0

from ...uncertainty.ensemble import Ensemble
from ...uncertainty.joint import beyond_noise, variance_of_sum
from .integrals import PairMeans, RadialQuadrature

_AT_ONCE = 2**21  # values of a transform's kernel that are held in memory together
# Shorter cut-offs, as shares of r_max. They span about one oscillation of g.
_CUT_OFFS = np.linspace(0.75, 1, 9)[:-1]
_TYPICAL = 3  # the index of the cut-off at which the noise of their shifts is measured
_LEAST_OUTSIDE = 0.1  # the share of the box beyond the cut-off that tells the density there


class Transform(NamedTuple):
    """The transforms of one pair, with q as the last axis. All are linear in g − 1."""

    rows: np.ndarray  # the transform of each of the `curve_rows`
    cut: np.ndarray  # the shift of the fit's transform at each of the shorter cut-offs
    cut_rows: np.ndarray  # the shift of each row at the typical cut-off
    box_rows: np.ndarray  # each row's part from a closed box, in which g does not level off at 1
    unseen: np.ndarray  # the transform of g's error where a single frame has few pairs or none

    @classmethod
    def of(
        cls,
        pair: PairMeans,
        ensemble: Ensemble,
        shells: RadialQuadrature,
        h: np.ndarray,
        q: np.ndarray,
        r_max: float,
        taper: bool,
    ) -> "Transform":
        """Transform ``h``, which is (g − 1) × the shells' volume for each of the `curve_rows`.

        ``taper`` applies the Lorch function, which damps the ripples from the cut-off.
        """
        x = shells.r / (r_max * np.append(_CUT_OFFS, 1))[:, None]
        tapers = (x <= 1) * (np.sinc(x) if taper else 1)
        changes, sphere = tapers[:-1] - tapers[-1], shells.volume * tapers[-1]
        parts = [h * tapers[-1], h[0] * changes, h * changes[_TYPICAL], sphere[None]]
        unseen = None if ensemble.replicates else ensemble.unseen
        parts.append(sphere[None] * (0 if unseen is None else unseen(shells.r)))
        transformed = transform(np.concatenate(parts), shells.r, q, pair.dimensions)
        ends = np.cumsum([len(part) for part in parts[:-1]])
        rows, cut, cut_rows, flat, core = np.split(transformed, ends)
        return cls(rows, cut, cut_rows, _far_excess(pair, shells, h)[:, None] * flat, core)

    def times(self, factor: np.ndarray | float) -> "Transform":
        return Transform(*(field * factor for field in self))


def systematic_variance(ensembles: Sequence[Ensemble], parts: Sequence[Transform]) -> np.ndarray:
    """Return the squared error that the cut-off and the box give a sum of transforms.

    The box's effect moves with the cut-off too, so the larger of the two is taken. Pairs that a
    single frame may have missed in the core are added to it.
    """
    cut, box = (
        np.sum([part.cut for part in parts], 0),
        np.sum([part.box_rows[:1] for part in parts], 0),
    )
    cut_noise = variance_of_sum(ensembles, [part.cut_rows[2:] for part in parts])[0]
    box_noise = variance_of_sum(ensembles, [part.box_rows[2:] for part in parts])[0]
    unseen = np.sum([part.unseen[0] ** 2 for part in parts], 0)
    return np.maximum(beyond_noise(cut, cut_noise), beyond_noise(box, box_noise)) + unseen


def structure_factor(
    pair: PairMeans, ensemble: Ensemble, q: np.ndarray, r_max: float, taper: bool
) -> dict[str, np.ndarray]:
    """Return one pair's partial structure factor S(q) and transform h(q), with their errors."""
    shells, excess = weighted_excess(ensemble, r_max, np.abs(q).max(), pair.dimensions)
    transformed = Transform.of(pair, ensemble, shells, excess, q, r_max, taper)
    (h, finer), members = transformed.rows[:2], transformed.rows[2:]
    variance = variance_of_sum([ensemble], [members])[0] + systematic_variance(
        [ensemble], [transformed]
    )
    error = np.sqrt(variance + (h - finer) ** 2)
    rho = np.sqrt(pair.n_a * pair.n_b) / pair.volume or np.nan
    return {"s": pair.like + rho * h, "s_err": rho * error, "h": h, "h_err": error}


def weighted_excess(
    ensemble: Ensemble, r_max: float, q_max: float, dimensions: int = 3
) -> tuple[RadialQuadrature, np.ndarray]:
    """Return shells that resolve waves up to ``q_max``, and the ``h`` for `Transform.of`."""
    shells = RadialQuadrature.up_to(r_max, ensemble.curve, dimensions, max(300, int(q_max * r_max)))
    return shells, (curve_rows(ensemble, shells.r) - 1) * shells.volume


def curve_rows(ensemble: Ensemble, r: np.ndarray) -> np.ndarray:
    """Return the values of the fit, the finer fit and the replicates, on (curve, point)."""
    fits = [curve(r) for curve in (ensemble.curve, ensemble.finer or ensemble.curve)]
    return np.concatenate([fits, ensemble.at(r)])


def transform(
    rows: np.ndarray, nodes: np.ndarray, at: np.ndarray, dimensions: int = 3
) -> np.ndarray:
    """Return the radial Fourier sums of each row, added in an order that threads do not change."""
    phases = (
        np.outer(part, nodes) for part in np.array_split(at, 1 + at.size * nodes.size // _AT_ONCE)
    )
    kernels = (np.sinc(phase / np.pi) if dimensions == 3 else j0(phase) for phase in phases)
    return np.concatenate([np.einsum("kn,an->ka", rows, kernel) for kernel in kernels], axis=1)


def _far_excess(pair: PairMeans, shells: RadialQuadrature, h: np.ndarray) -> np.ndarray:
    """Return each row's g − 1 beyond the cut-off, where all pairs that are not within it lie."""
    inside = shells.volume.sum()
    outside = pair.harmonic_volume - inside
    if not pair.eligible or outside < _LEAST_OUTSIDE * pair.volume:
        return np.zeros(len(h))
    return (pair.eligible / pair.pair_density - inside - h.sum(axis=1)) / outside - 1
