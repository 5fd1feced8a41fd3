"""Compute each frame's reference for a slab, a droplet or a window: its uncorrelated distances."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...counts.exposure import INTERVALS, FrameSizes
from ...counts.ideal_shapes import in_droplet, in_slab, in_window
from ...errors import DaskRDFError
from ...pairs.cell import Cell, compact_cell
from ...pairs.images import lattice_vectors, shortest
from ...pairs.profiles import add_lags, drop_lags, profile_of, rebin_lags
from ...pairs.search import Neighbours, PairSearch
from ...trajectories.frame import LARGEST
from ...trajectories.trajectory import Frames
from .finder import DerivedFinder, Placed

_MOST_BINS = 2**20  # the most bins of a droplet's radial profile; particles beyond share the last
_REACH = 1.3  # particles within this many radii of a droplet's centre are averaged to refine it
_BALL = 2.0  # the radius in which a bridge to an image is looked for, in atom spacings
_SLICE = 0.2  # the half-thickness of that ball's middle slice, as a share of its radius
_BRIDGE = 0.5  # a bridge has at least this share of the droplet's density


@dataclass(frozen=True, eq=False)
class ShapeFinder(DerivedFinder):
    """A finder that also gives each frame the reference of its shape."""

    shape: Callable[[Placed], Placed]  # adds the frame's `FrameSizes.ideal`

    def frames(
        self, frames: Frames, in_memory: Any, checksums: bool = False
    ) -> Iterator[tuple[Neighbours, FrameSizes]]:
        for placed in map(self.shape, self.base.placed(frames, in_memory, checksums)):
            yield placed.neighbours(), placed.sizes


def window(placed: Placed) -> Placed:
    """Add the reference of a box with open walls."""
    geometry, search = placed.geometry, placed.particles.search
    per_density = in_window(placed.space.box, geometry.walls, geometry.normal, search.r_max)
    return _with_ideal(placed, (search.eligible / placed.space.volume)[:, None] * per_density)


def slab(normal: int, placed: Placed) -> Placed:
    """Add the reference of a slab. ``normal`` is the box vector that leaves its plane."""
    search, step = placed.particles.search, placed.particles.search.r_max / INTERVALS
    (axis, period), (_, height) = (
        _across(box.tobytes(), normal) for box in (placed.vectors, placed.space.box)
    )
    n_bins, bins = max(round(period / step), 1), np.empty(len(placed.positions), np.int64)
    profiles = {name: np.zeros(n_bins) for name in search.species}
    for name, atoms in search.species.items():
        profile_of(placed.positions, atoms, axis, bins, profiles[name])
    ratio = step * n_bins / period  # the bins divide the period, and so are not quite intervals
    bin_lags = _lags(search, profiles, bins, np.ones(n_bins), int((INTERVALS + 0.5) * ratio) + 2)
    rebin_lags(bin_lags, ratio, lags := np.empty((len(bin_lags), INTERVALS + 1)))
    area = placed.space.volume / height
    return _with_ideal(placed, in_slab(lags, step, area, placed.geometry.dimensions))


@lru_cache(maxsize=8)  # most runs have one box
def _across(box: bytes, normal: int) -> tuple[np.ndarray, float]:
    """Return a reciprocal vector, and the distance between the faces that it is normal to."""
    axis = np.linalg.inv(np.frombuffer(box).reshape(3, 3))[:, normal].copy()
    return axis, float(axis @ axis) ** -0.5


class Droplet(NamedTuple):
    """The place and size of a droplet in one frame."""

    steps: np.ndarray  # the minimum-image vector from its centre to every particle
    radius: float
    touches: bool  # whether it touches its own periodic image

    @classmethod
    def of(cls, placed: Placed, all_atoms: bool) -> "Droplet":
        """Locate the droplet of all atoms if ``all_atoms``, or else that of the species."""
        positions, cell = _finite(placed.positions), _periodic_cell(placed)
        inside = positions[members(placed, all_atoms)]
        if not len(inside):
            return cls(positions, 0.0, False)
        turns = 2 * np.pi * np.einsum("id,kd->ki", inside, cell.reciprocal)
        around = np.arctan2(np.sin(turns).sum(axis=1), np.cos(turns).sum(axis=1))
        centre = around / (2 * np.pi) @ cell.vectors
        for _ in range(2):  # leave out the vapour, wherever it is
            steps = shortest(inside - centre, cell)
            squares = np.einsum("id,id->i", steps, steps)
            radius = float(np.sqrt(np.median(squares))) * 2 ** (1 / 3)
            centre = centre + steps[squares <= (_REACH * radius) ** 2].mean(axis=0)
        return cls(shortest(positions - centre, cell), radius, _bridged(steps, radius, cell))


def droplet(all_atoms: bool, placed: Placed) -> Placed:
    """Add the reference of a droplet, and drop periodicity so that no pair reaches its image."""
    located, search = Droplet.of(placed, all_atoms), placed.particles.search
    if located.touches:
        raise DaskRDFError(
            f"in frame {placed.frame.number} the particles form no droplet, or it touches its "
            "periodic image; use a larger box, or another reference"
        )
    radii = np.sqrt(np.einsum("id,id->i", located.steps, located.steps)) * (
        INTERVALS / search.r_max
    )
    bins = np.minimum(radii, _MOST_BINS).astype(np.int64)
    n_bins = max(bins[atoms].max(initial=0) for atoms in search.species.values()) + INTERVALS + 2
    weights = 1 / (np.arange(n_bins) + 0.5)
    profiles = {
        name: np.bincount(bins[atoms], minlength=n_bins) * weights
        for name, atoms in search.species.items()
    }
    lags = _lags(search, profiles, bins, weights, INTERVALS + 1)
    for pair, (a, b) in enumerate(search.pairs):
        sums = np.convolve(profiles[a][:INTERVALS], profiles[b][:INTERVALS])[:INTERVALS]
        for i, j, times in _ineligible_pairs(search, pair):
            both = np.minimum(bins[i] + bins[j], INTERVALS)
            ineligible = np.bincount(both, weights[bins[i]] * weights[bins[j]], INTERVALS + 1)
            sums -= times * ineligible[:INTERVALS]
        lags[pair, 1:] -= sums / (1 + (a == b))
    alone = replace(placed.geometry, periodic=np.zeros(3, bool))
    positions, vectors = alone.for_search(located.steps, placed.space, search.r_max)
    placed = placed._replace(positions=positions, vectors=vectors, shifts=None)
    return _with_ideal(placed._replace(sizes=placed.sizes._replace(width=np.inf)), in_droplet(lags))


def members(placed: Placed, all_atoms: bool) -> np.ndarray:
    """Return the indices of all atoms that have a position, or of the species' particles."""
    if all_atoms:
        atoms = placed.positions[: placed.particles.n_atoms]
        return np.flatnonzero((_finite(atoms) == atoms).all(axis=1))
    return np.unique(np.concatenate(list(placed.particles.search.species.values())))


def _finite(positions: np.ndarray) -> np.ndarray:
    """Replace wild coordinates by 0. An atom in no species may have them."""
    return np.where(np.abs(positions) < LARGEST, positions, 0).astype(float)


def _periodic_cell(placed: Placed) -> Cell:
    """Return the cell with its open directions so long that no particle is nearer to an image."""
    lengths = 1 + 2 * placed.geometry.walls[:, None]
    return compact_cell(placed.vectors * lengths, placed.particles.search.r_max)


def _bridged(steps: np.ndarray, radius: float, cell: Cell) -> bool:
    """Return whether there is liquid halfway to an image. ``steps`` lead from the centre.

    It must fill much of a ball there, as vapour does not, and of the ball's middle slice, as two
    surfaces that only come close do not.
    """
    ball = radius * min(_BALL * (4 * np.pi / 3 / len(steps)) ** (1 / 3), 0.5)
    full = len(steps) * (ball / radius) ** 3 if radius else 0
    far = steps[np.einsum("id,id->i", steps, steps) > (cell.shortest / 2 - ball) ** 2]
    middles = lattice_vectors(cell, 1.5 * cell.shortest)[1:] / 2
    lengths = np.sqrt((middles**2).sum(axis=1))
    # The two ends of a bridge lie at opposite middles.
    along = np.abs(np.einsum("id,kd->ik", far, middles)) / lengths
    inside = (far**2).sum(axis=1)[:, None] - 2 * along * lengths + lengths**2 < ball**2
    sliced = inside & (np.abs(along - lengths) < _SLICE * ball)
    filled = inside.sum(axis=0) > max(_BRIDGE * full, 2)
    return bool((filled & (sliced.sum(axis=0) > _BRIDGE * full * 1.5 * _SLICE)).any())


def _lags(
    search: PairSearch,
    profiles: dict[str, np.ndarray],
    bins: np.ndarray,
    weights: np.ndarray,
    n: int,
) -> np.ndarray:
    """Return the weighted number of eligible pairs that are so many bins apart, on (pair, lag)."""
    lags = np.zeros((len(search.pairs), n))
    for pair, (a, b) in enumerate(search.pairs):
        add_lags(profiles[a], profiles[b], pair_lags := lags[pair])
        if a != b:
            add_lags(profiles[b], profiles[a], pair_lags)
        for i, j, times in _ineligible_pairs(search, pair):
            drop_lags(i, j, bins, weights, times / (1 + (a == b)), pair_lags)
    lags[:, 0] /= 2
    return lags


def _ineligible_pairs(
    search: PairSearch, pair: int
) -> Iterator[tuple[np.ndarray, np.ndarray, int]]:
    """Yield the self and excluded pairs in a product of two profiles, with their multiplicity."""
    a, b = search.pairs[pair]
    yield search.shared[pair], search.shared[pair], 1
    for i, j in search.barred(pair):
        yield i, j, 1 + (a == b)


def _with_ideal(placed: Placed, ideal: np.ndarray) -> Placed:
    rounded = np.maximum(ideal, 0).astype(np.float32)
    return placed._replace(sizes=placed.sizes._replace(ideal=rounded))
