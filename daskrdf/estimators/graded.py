"""Lay a lattice for any one-dimensional sample: fine where the points are, coarser in the tails."""

import numpy as np

_CELLS = 2**14  # about how many cells the lattice has
_MOST_RATIO = 2.0  # the largest ratio between the widths of neighbouring stretches


def graded_edges(subsample: np.ndarray, least: float, greatest: float) -> np.ndarray:
    """Return cell edges, given a ``subsample`` and the whole sample's two distinct extremes.

    Quantiles cut the range into stretches, each of which gets the same number of equal cells.
    """
    subsample = np.sort(subsample)
    if (step := _rounding_step(subsample)) is not None:
        edges = _subdivide(subsample, least - step / 2, greatest + step / 2)
        return np.unique(least + (np.rint((edges - least) / step + 0.5) - 0.5) * step)
    return _subdivide(subsample, least, greatest)


def _subdivide(subsample: np.ndarray, least: float, greatest: float) -> np.ndarray:
    """Cut at quantiles, halve stretches much wider than a neighbour, and divide each into cells."""
    n = int(np.clip(np.sqrt(subsample.size) / 2, 2, 128))
    tail = 0.5 ** np.arange(1, 20) / n
    tail = tail[tail * subsample.size >= 4]
    inner = np.quantile(subsample, np.concatenate([tail, np.arange(1, n) / n, 1 - tail]))
    knots = np.unique(np.concatenate([[least], inner, [greatest]]))
    for _ in range(2200):  # enough halvings to span the whole range of floats
        widths = np.diff(knots)
        beside = np.minimum(np.append(np.inf, widths[:-1]), np.append(widths[1:], np.inf))
        wide = widths > 1.01 * _MOST_RATIO * beside
        if not wide.any() or knots.size > _CELLS // 8:
            break
        knots = np.union1d(knots, (knots[:-1] + widths / 2)[wide])
    fractions = np.arange(_CELLS // widths.size) / (_CELLS // widths.size)
    edges = np.append(knots[:-1, None] + np.diff(knots)[:, None] * fractions, greatest)
    # Cells keep enough digits for points inside them.
    keep = np.append(True, np.diff(edges) > 256 * np.spacing(np.abs(edges[1:])))
    return np.union1d(edges[keep], [least, greatest])


def _rounding_step(subsample: np.ndarray) -> float | None:
    """Return the step to which the values were rounded, or None unless that left many ties.

    Each value then stands for the interval around it, and the density has no comb of spikes.
    """
    values, counts = np.unique(subsample, return_counts=True)
    if values.size < 2 or np.median(np.repeat(counts, counts)) < 2:
        return None
    gaps = np.diff(values)
    steps = np.rint(gaps / gaps.min())
    if np.abs(gaps / gaps.min() - steps)[steps < 20].max() > 0.02 or np.median(steps) > 3:
        return None
    return float(gaps[steps < 20].sum() / steps[steps < 20].sum())
