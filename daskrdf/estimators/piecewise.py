"""The estimator of van Zon and Schofield, J. Chem. Phys. 132, 154110 (2010), with exact weights."""

from dataclasses import dataclass, replace
from itertools import islice, pairwise

import numpy as np
from scipy.special import kolmogorov

from .sample import FitOptions, Sample
from .series import Series, fourier_terms

_VOID_CELLS = 64
_VOID_POINTS = 20


@dataclass(frozen=True, eq=False)
class _Piece:
    start: int  # the lattice edges that bound it
    stop: int
    modes: np.ndarray
    residual: np.ndarray  # the empirical minus the fitted integral of f, at its edges


def ks_quality(deviation: float, n: float) -> float:
    """The chance that n independent points deviate this much from their own distribution."""
    return float(kolmogorov((np.sqrt(n) + 0.12 + 0.11 / np.sqrt(n)) * deviation))


def fit(sample: Sample, options: FitOptions) -> Series:
    edges = sample.edges
    if not sample.total.any():
        return Series(edges[[0, -1]], np.zeros(1), (np.empty(0),), np.empty((0, 3)), np.nan)
    mass = sample.total * sample.weight
    square = mass * sample.weight
    total = mass.sum()

    pieces = []
    pending = list(pairwise(_cut_at_voids(sample.total)))[::-1]
    while pending:
        start, stop = pending.pop()
        cells = slice(start, stop)
        q_cut = options.q_cut * mass[cells].sum() / total
        modes, residual, passed = _expand(
            edges[start : stop + 1], mass[cells], square[cells], q_cut, options.m_max
        )
        if passed:
            pieces.append(_Piece(start, stop, modes, residual))
        else:
            split = start + 1 + int(np.argmax(np.abs(residual[1:-1])))
            pending += [(split, stop), (start, split)]

    bounds = np.array([pieces[0].start, *(piece.stop for piece in pieces)])
    masses = np.array([mass[piece.start : piece.stop].sum() for piece in pieces])
    series = Series(edges[bounds], masses, tuple(p.modes for p in pieces), np.empty((0, 3)), np.nan)
    residual = np.concatenate([[0], *(piece.residual[1:] for piece in pieces)])
    patches = _patch(series, edges[bounds[0] : bounds[-1] + 1], residual)
    q = ks_quality(np.abs(residual).max() / total, total**2 / square.sum())
    return replace(series, patches=patches, q=q)


def _expand(
    edges: np.ndarray, mass: np.ndarray, square: np.ndarray, q_cut: float, m_max: int
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Add modes to one piece until the test passes. A single cell or an empty piece always does."""
    cumulative = np.append(0, np.cumsum(mass))
    total = cumulative[-1]
    if total == 0:
        return np.empty(0), cumulative, True
    n = total**2 / square.sum()
    u = (edges - edges[0]) / (edges[-1] - edges[0])
    residual = cumulative / total - u
    terms = islice(fourier_terms(u, cumulative / total), min(m_max, mass.size - 1))
    modes = []
    while ks_quality(np.abs(residual).max(), n) <= q_cut:
        term = next(terms, None)
        if term is None:
            return np.array(modes), residual * total, False
        modes.append(term[0])
        residual -= term[1]
    return np.array(modes), residual * total, True


def _cut_at_voids(counts: np.ndarray) -> list[int]:
    """The lattice edges where the fit starts, ends, and enters or leaves an empty stretch.

    A stretch is void when it is wider than the nearest twenty points on each side, which chance
    does less than once in a million. The gap after a rigid bond is one; a thin tail has none.
    """
    occupied = np.flatnonzero(counts)
    before = np.cumsum(counts[occupied])
    gaps = np.append(np.diff(occupied), counts.size - occupied[-1]) - 1
    cuts = [occupied[0]]
    for i in np.flatnonzero(gaps >= _VOID_CELLS):
        left = np.searchsorted(before, before[i] - _VOID_POINTS, side="right")
        right = min(np.searchsorted(before, before[i] + _VOID_POINTS), occupied.size - 1)
        after = occupied[i] + 1 + gaps[i]
        spans = (occupied[i] - occupied[left], occupied[right] - after)
        if before[i] >= _VOID_POINTS and gaps[i] > max(spans):
            cuts += [occupied[i] + 1, after]
    return sorted({*map(int, cuts), counts.size})


def _patch(series: Series, edges: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """The widest quadratic patches that do not worsen the test. Updates ``residual``."""
    allowed = np.abs(residual).max()
    patches = []
    for k in range(1, series.masses.size):
        if not series.masses[k - 1] or not series.masses[k]:
            continue
        at = series.breaks[k : k + 1]
        jump = float((series.on_piece(k, at) - series.on_piece(k - 1, at))[0])
        width = np.diff(series.breaks[k - 1 : k + 2]).min() / 2
        for _ in range(60):
            near = slice(*np.searchsorted(edges, [at[0] - width, at[0] + width]))
            patched = residual[near] - jump / (4 * width) * (width - np.abs(edges[near] - at)) ** 2
            if np.abs(patched).max(initial=0) <= allowed:
                residual[near] = patched
                patches.append((at[0], width, jump))
                break
            width /= 2
    return np.array(patches).reshape(-1, 3)
