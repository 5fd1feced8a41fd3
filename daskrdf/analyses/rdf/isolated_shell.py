"""Find the first shell of a unit cell or a lone molecule, whose pairs are too few for statistics.

Three bonds are no significant peak if they are taken for Poisson counts, but they are geometry and
not chance. Such a shell is narrow, has an empty gap behind it, and holds the same number of pairs
throughout the run. This module also asks for a sign that no fluid would give.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from ...counts.pair_counts import PairCounts
from ...estimators.sample import Sample

# Ratios of distances.
_CRYSTAL_GAP = 1.06  # the narrowest gap that `first_shell` resolves in a large crystal
_MOLECULE_GAP = 1.25  # above the spread of bond lengths, and below the step to second neighbours
_WIDEST_SHELL = 1.35  # about the first minimum of a dense phase, over its peak
# Coordination numbers below which the closest pairs are strays, and no shell.
_CRYSTAL_NEIGHBOURS, _MOLECULE_NEIGHBOURS = 0.5, 0.25
_NO_SOLVENT = 0.25  # the least coordination of the commoner species; a solvent's is lower
_BY_CHANCE = 1e-4  # the probability below which a shell is too sharp for uncorrelated particles
# The least mean g of a molecule in a large box: within its shell, and up to the next distance.
_BONDED_G, _COMPACT_G = 50, 10


class IsolatedShell(NamedTuple):
    """The closest pairs, which an empty gap parts from all others."""

    start: float
    stop: float
    gap_stop: float  # the next distance, or the cut-off
    n_pairs: int  # the pairs in each frame
    mean_r: float
    mean_g: float


def isolated_shell(pair: PairCounts, sample: Sample) -> IsolatedShell | None:
    """Return the first shell of a crystal or of a molecule in a large box, else None."""
    if not pair.mean("n_a") * pair.mean("n_b"):  # ready distances need not say how many atoms
        return None
    shell = _before_gap(pair, sample, _CRYSTAL_GAP, _CRYSTAL_NEIGHBOURS)
    if shell is not None and _is_crystal(pair, sample, shell):
        return shell
    shell = _before_gap(pair, sample, _MOLECULE_GAP, _MOLECULE_NEIGHBOURS)
    return shell if shell is not None and _is_molecule(sample, shell) else None


def _before_gap(
    pair: PairCounts, sample: Sample, least_gap: float, least_neighbours: float
) -> IsolatedShell | None:
    """Return the pairs before the first gap, if they are a narrow shell of constant size."""
    edges, filled, weights = sample.edges, sample.filled, pair.totals["weight"]
    filled = filled[: filled.searchsorted(edges.searchsorted(_WIDEST_SHELL * edges[filled[0]])) + 1]
    stops, next_starts = edges[filled + 1], np.append(edges[filled[1:]], edges[-1])
    gaps = (next_starts > least_gap * stops) & (stops < _WIDEST_SHELL * edges[filled[0]])
    for last in gaps.nonzero()[0]:
        cells = filled[: last + 1]
        by_block = pair.counts[:, cells].sum(axis=1, dtype=float)
        n_pairs = round(by_block.sum() / weights.sum())
        if _coordinations(pair, n_pairs).max() < least_neighbours:
            continue
        if not np.allclose(by_block, n_pairs * weights, rtol=1e-6, atol=0):
            return None
        start, stop = edges[cells[0]], stops[last]
        mean_r = np.average((edges[cells] + edges[cells + 1]) / 2, weights=sample.total[cells])
        mean_g = _mean_g(sample, start, stop)
        return IsolatedShell(start, stop, next_starts[last], n_pairs, mean_r, mean_g)
    return None


def _is_crystal(pair: PairCounts, sample: Sample, shell: IsolatedShell) -> bool:
    """Return whether the cell repeats within the cut-off, or the shell is too sharp for chance."""
    if shell.n_pairs > 2 and shell.stop - shell.start < 2.5 * sample.widths[0]:
        return True  # the distances are equal, by symmetry
    if _coordinations(pair, shell.n_pairs).min() < _NO_SOLVENT:
        return False
    if not pair.mean("eligible") or sample.edges[-1] ** pair.dimensions > pair.mean("volume"):
        return True
    # The first pair only sets the place. This is Poisson's chance that the others fall beside it.
    expected = shell.n_pairs / shell.mean_g
    return bool(shell.n_pairs > 1 and gammainc(shell.n_pairs - 1, expected) < _BY_CHANCE)


def _is_molecule(sample: Sample, shell: IsolatedShell) -> bool:
    """Return whether the shell and what follows it are far denser than the box."""
    return _mean_g(sample, 0, shell.stop) > _BONDED_G and (
        shell.gap_stop == sample.edges[-1]
        or _mean_g(sample, 0, shell.gap_stop + sample.widths[0]) > _COMPACT_G
    )


def _coordinations(pair: PairCounts, n_pairs: int) -> np.ndarray:
    """Return the B around an A, and the A around a B, that so many pairs in each frame give."""
    return n_pairs * (1 + pair.like) / np.array([pair.mean("n_a"), pair.mean("n_b")])


def _mean_g(sample: Sample, start: float, stop: float) -> float:
    (counts,), (ideal,) = sample.rebin(np.array([start, stop]))
    return float(counts / ideal) if ideal > 0 else np.nan
