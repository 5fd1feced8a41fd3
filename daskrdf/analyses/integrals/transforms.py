"""The Fourier transform of g − 1, with what the cut-off and the finite box do to it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import j0

from ...uncertainty.ensemble import Ensemble
from ...uncertainty.joint import beyond_noise, summed
from .integrals import Pair, Shells

_AT_ONCE = 2**21  # values of a transform's kernel
_CUT_OFFS = np.linspace(0.75, 1, 9)[:-1]  # of r_max: they span about one oscillation of g
_TYPICAL = 3  # the one of those at which the noise of their shifts is measured
_LEAST_OUTSIDE = 0.1  # of the box, for the density beyond the cut-off to be known


class Transform(NamedTuple):
    """The transforms of one pair, with q as the last axis. All are linear in g − 1."""

    rows: np.ndarray  # of the `curve_rows`
    cut: np.ndarray  # how that of the fit moves with each of the shorter cut-offs
    cut_rows: np.ndarray  # how the rows move with a typical one
    box_rows: np.ndarray  # what they owe to a closed box, in which g does not level off at 1
    unseen: np.ndarray  # of the error of g where a single frame has few pairs or none

    @classmethod
    def of(
        cls,
        pair: Pair,
        ensemble: Ensemble,
        shells: Shells,
        h: np.ndarray,
        q: np.ndarray,
        r_max: float,
        window: bool,
    ) -> "Transform":
        """``h`` is g − 1 times the shells' volume, for each of the `curve_rows`."""
        x = shells.r / (r_max * np.append(_CUT_OFFS, 1))[:, None]
        windows = (x <= 1) * (np.sinc(x) if window else 1)
        changes, sphere = windows[:-1] - windows[-1], shells.volume * windows[-1]
        parts = [h * windows[-1], h[0] * changes, h * changes[_TYPICAL], sphere[None]]
        unseen = None if ensemble.replicates else ensemble.unseen
        parts.append(sphere[None] * (0 if unseen is None else unseen(shells.r)))
        found = transform(np.concatenate(parts), shells.r, q, pair.dimensions)
        ends = np.cumsum([len(own) for own in parts[:-1]])
        rows, cut, cut_rows, flat, core = np.split(found, ends)
        return cls(rows, cut, cut_rows, _far_excess(pair, shells, h)[:, None] * flat, core)

    def times(self, factor: np.ndarray | float) -> "Transform":
        return Transform(*(own * factor for own in self))


def systematic_variance(ensembles: Sequence[Ensemble], parts: Sequence[Transform]) -> np.ndarray:
    """The squared error that the cut-off and the box give a sum of transforms.

    The box's effect moves with the cut-off too, so the larger of the two is taken. Pairs that a
    single frame may have missed in the core are added to it.
    """
    cut, box = np.sum([one.cut for one in parts], 0), np.sum([one.box_rows[:1] for one in parts], 0)
    cut_noise = summed(ensembles, [one.cut_rows[2:] for one in parts])[0]
    box_noise = summed(ensembles, [one.box_rows[2:] for one in parts])[0]
    unseen = np.sum([one.unseen[0] ** 2 for one in parts], 0)
    return np.maximum(beyond_noise(cut, cut_noise), beyond_noise(box, box_noise)) + unseen


def structure_factor(
    pair: Pair, ensemble: Ensemble, q: np.ndarray, r_max: float, window: bool
) -> dict[str, np.ndarray]:
    shells, excess = weighted_excess(ensemble, r_max, np.abs(q).max(), pair.dimensions)
    found = Transform.of(pair, ensemble, shells, excess, q, r_max, window)
    (h, finer), members = found.rows[:2], found.rows[2:]
    variance = summed([ensemble], [members])[0] + systematic_variance([ensemble], [found])
    error = np.sqrt(variance + (h - finer) ** 2)
    rho = np.sqrt(pair.n_a * pair.n_b) / pair.volume or np.nan
    return {"s": pair.like + rho * h, "s_err": rho * error, "h": h, "h_err": error}


def weighted_excess(
    ensemble: Ensemble, r_max: float, q_max: float, dimensions: int = 3
) -> tuple[Shells, np.ndarray]:
    """Shells that resolve waves up to ``q_max``, and the ``h`` that `Transform.of` takes."""
    shells = Shells.up_to(r_max, ensemble.curve, dimensions, max(300, int(q_max * r_max)))
    return shells, (curve_rows(ensemble, shells.r) - 1) * shells.volume


def curve_rows(ensemble: Ensemble, r: np.ndarray) -> np.ndarray:
    """The values of the fit, the finer fit and the members, on (curve, point)."""
    fits = [curve(r) for curve in (ensemble.curve, ensemble.finer or ensemble.curve)]
    return np.concatenate([fits, ensemble.at(r)])


def transform(
    rows: np.ndarray, nodes: np.ndarray, at: np.ndarray, dimensions: int = 3
) -> np.ndarray:
    """The radial Fourier sums of each row, in an order that no thread count changes."""
    phases = (
        np.outer(part, nodes) for part in np.array_split(at, 1 + at.size * nodes.size // _AT_ONCE)
    )
    kernels = (np.sinc(phase / np.pi) if dimensions == 3 else j0(phase) for phase in phases)
    return np.concatenate([np.einsum("kn,an->ka", rows, own) for own in kernels], axis=1)


def _far_excess(pair: Pair, shells: Shells, h: np.ndarray) -> np.ndarray:
    """g − 1 beyond the cut-off, for each row: the pairs that are not within it must be there."""
    inside = shells.volume.sum()
    outside = pair.harmonic_volume - inside
    if not pair.eligible or outside < _LEAST_OUTSIDE * pair.volume:
        return np.zeros(len(h))
    return (pair.eligible / pair.pair_density - inside - h.sum(axis=1)) / outside - 1
