"""Find minimum distances from particles to the nearest atom of a body, such as a solute."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...counts.exposure import INTERVALS, LEAST_PROBES, FrameSizes, ideal_count
from ...pairs.cell import compact_cell
from ...pairs.halves import PROBES, KdTree
from ...pairs.nearest import Nearest, Points, find_nearest
from ...pairs.teams import TEAM_BITS, FollowedSide
from ...trajectories.trajectory import Frames
from ..selection.bodies import Bodies
from .finder import DerivedFinder, Placed
from .scan import ListedPairs, Pair

_AT_ONCE = 2**20  # about how many distances one call of the kernel returns


@dataclass(frozen=True, eq=False)
class SurfaceFinder(DerivedFinder):
    """A finder of a query's pairs with a surface, of their parts, and of its ordinary pairs."""

    @property
    def pairs(self) -> tuple[Pair, ...]:
        return tuple(pair for pair, _, _ in self._places())

    def frames(
        self, frames: Frames, in_memory: Any, checksums: bool = False
    ) -> Iterator[tuple[ListedPairs, FrameSizes]]:
        places = [(place, part) for _, place, part in self._places()]
        rows = [place for place, _ in places]
        for placed in self.base.placed(frames, in_memory, checksums):
            bodies, sizes = placed.particles.bodies, placed.sizes
            # By (field, pair): eligible, n_a, n_b, molecules_a, molecules_b and followed.
            table = np.array([*sizes[:3], sizes.molecules_a, sizes.molecules_b, sizes.followed])
            ideal, searches = np.zeros((len(self.base.pairs), INTERVALS), np.float32), {}
            for place, pair in enumerate(self.base.pairs):
                if not bodies.keys().isdisjoint(pair):
                    side = int(pair[1] in bodies)
                    searches[place] = search = _Search(placed, pair, side)
                    table[[0, 1 + side, 3 + side, 5], place] = search.sizes
                    ideal[place] = search.ideal
                    table[4 - side, place] = placed.particles.search.teams[pair[1 - side]][1]
            others = placed.neighbours() if len(searches) < len(self.base.pairs) else None
            eligible, n_a, n_b, molecules_a, molecules_b, followed = table[:, rows]
            sizes = sizes._replace(eligible=eligible, n_a=n_a, n_b=n_b, ideal=ideal[rows])
            yield (
                ListedPairs(_Lists(places, searches, others)),
                sizes._replace(molecules_a=molecules_a, molecules_b=molecules_b, followed=followed),
            )

    def _places(self) -> Iterator[tuple[Pair, int, int | None]]:
        """Yield each pair, the index of its whole in the query, and its part of that or None."""
        for place, (a, b) in enumerate(self.base.pairs):
            yield (a, b), place, None
            for side, name in enumerate((a, b)):
                for k, part in enumerate(self.base.query.species[name].parts):
                    yield ((a, part) if side else (part, b)), place, k


class _Search:
    """One frame's search for the particles of a species around some bodies."""

    def __init__(self, placed: Placed, pair: Pair, side: int) -> None:
        """Run the search. ``side`` is the index of the bodies in the pair."""
        search, solvent = placed.particles.search, pair[1 - side]
        bodies = placed.particles.bodies[pair[side]]
        around = search.teams[solvent]
        witness = FollowedSide.of(
            (pair[side], solvent), bodies.teams.n_molecules, around.n_molecules
        )
        points, barred = search.species[solvent], bodies.barred(search, solvent)
        eligible = points.size - np.diff(barred.indptr).astype(np.int64)
        self.sizes = (eligible.sum(), eligible.size, bodies.teams.n_molecules, witness.n_followed)
        distances, (point, atom), self.ideal = _nearest(placed, bodies, points, eligible)
        if barred.nnz and point.size:
            kept = ~barred[bodies.body[atom], point]
            distances, point, atom = distances[kept], point[kept], atom[kept]
        teams = (
            bodies.teams.tags(witness.first)[bodies.body[atom]],
            around.tags(witness.second)[point],
        )
        self._whole = distances, teams[side] << TEAM_BITS | teams[1 - side]
        if bodies.part is not None:
            order = np.argsort(part := bodies.part[atom], kind="stable")
            self._whole, self._part = (distances[order], self._whole[1][order]), part[order]

    def distances(self, part: int | None) -> tuple[np.ndarray, np.ndarray]:
        chosen = np.s_[:] if part is None else slice(*self._part.searchsorted([part, part + 1]))
        return self._whole[0][chosen], self._whole[1][chosen]


def _nearest(placed: Placed, bodies: Bodies, atoms: np.ndarray, eligible: np.ndarray) -> Nearest:
    """Find the nearest atoms, with enough random probes to measure the shells' volumes.

    There are at least as many probes as particles, so that they add little to the noise. If few
    particles are in reach, the search is repeated with more probes. The number of probes in reach
    must not decide that, since it would then be biased.
    """
    cell = compact_cell(placed.vectors, placed.particles.search.r_max)
    ball = float(ideal_count(np.ones(1), cell.r_max, placed.geometry.dimensions)[0])
    density = atoms.size / placed.space.volume
    enough = LEAST_PROBES / (min(ball, placed.space.volume) * max(eligible.size, 1))
    nearest = _probed(placed, bodies, atoms, eligible, density)
    wanted = min(enough, density * LEAST_PROBES / (nearest.distances.size or 1e-9))
    return nearest if wanted <= density else _probed(placed, bodies, atoms, eligible, wanted)


def _probed(
    placed: Placed, bodies: Bodies, atoms: np.ndarray, eligible: np.ndarray, density: float
) -> Nearest:
    """Search with at least this ``density`` of probes, scaled to each body's ``eligible`` count."""
    normal, n_bodies = placed.geometry.normal, eligible.size
    cell = compact_cell(placed.vectors, placed.particles.search.r_max)
    volume = cell.volume if normal is None else cell.volume / np.abs(cell.vectors[:, normal]).max()
    halves = KdTree.of(cell, normal, density * volume / PROBES)
    positions = np.ascontiguousarray(placed.positions, np.float32)
    points = Points(*halves.sort(positions, atoms), int(placed.frame.number))

    size = atoms.size * min(n_bodies, 2 + _AT_ONCE // (atoms.size + 1))
    batch = Nearest(np.empty(size, np.float32), np.empty((2, size), np.int32), np.zeros(INTERVALS))
    distances, places, done = [batch.distances[:0]], [batch.places[:, :0]], 0
    while done < n_bodies:
        remaining = (bodies.atoms, bodies.starts[done:], eligible[done:])
        n, more = find_nearest(halves, positions, *remaining, points, batch)
        distances.append(batch.distances[:n].copy())
        places.append(batch.places[:, :n].copy())
        done += more
    share = volume / (PROBES * 2**halves.axes.size * placed.space.volume)
    return Nearest(np.concatenate(distances), np.concatenate(places, axis=1), batch.probed * share)


@dataclass(frozen=True, eq=False)
class _Lists:
    """The distances of each pair in one frame, from a surface's search or from the ordinary one."""

    places: list[tuple[int, int | None]]
    searches: Mapping[int, _Search]
    others: Any  # the frame's `Neighbours`, if a pair has no surface

    def __call__(self, pair: int, batch: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        place, part = self.places[pair]
        if place in self.searches:
            return iter([self.searches[place].distances(part)])
        return self.others.distances(place, batch)
