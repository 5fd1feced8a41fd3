"""`ProfileCounts`: one species' amounts by block and cell, and the sample that is fitted."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...counts.pair_counts import PairCounts
from ...estimators.profile import measure
from ...estimators.sample import Sample
from ...estimators.support import sampled_stretches
from ...pairs.teams import bounds
from ...uncertainty.groups import MOST_GROUPS, groups_of
from ...uncertainty.haar_tree import HaarTree
from ...uncertainty.replicates import BlockedSample
from ...uncertainty.team_tables import ratio
from ...uncertainty.team_variance import TeamRows, TeamVariance
from .coordinate import CELLS_IN_BIN, Coordinate, Shape

_AREAS = {Shape.LAYERS: 1, Shape.CYLINDERS: 2 * np.pi, Shape.SPHERES: 4 * np.pi}  # at x = 1
_OFFSET = 2.0  # that of signed amounts, over the most that a cell would hold if all had one sign
LEAST_GROUPS = 8  # the groups of blocks from which the scatter in time can scale the teams'
_LEAST_VARIANCE = 1e-4  # the variance given to an empty cell among signed amounts, over the mean


class TeamDeviations(NamedTuple):
    """How far each team's amounts in one block deviate from its share of the total.

    The squares of the deviations add up to the variance.
    """

    values: np.ndarray  # (team, bin)
    unit: float = 1.0  # the weight of a frame of mean weight


@dataclass(frozen=True, eq=False, kw_only=True)
class ProfileCounts(PairCounts):
    """The binned amounts of one species: its particles, mass, charge or electrons.

    ``counts`` has the sums of the amounts, and ``squares`` the sums of their squares.
    Lengths are in the user's unit. The ``totals`` are these weighted sums, besides those that count
    frames:

    exposure
        the area of the layers, the length of the cylinders, or 1 for spheres; the volume if the
        box is stretched
    corner, length
        the height of the box's lower face, and that of the box
    n_a, molecules, net, square
        the species' particles, their molecules, their amounts and the squares of those
    """

    coordinate: Coordinate
    drift: float = 0.0  # the RMS shift of its layers between frames, if chance cannot explain it

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The range of x in the mean box."""
        return self.coordinate.ends(*self._box)

    @cached_property
    def lattice(self) -> np.ndarray:
        """The edges of the cells in the mean box."""
        return self.coordinate.edges(*self._box)

    @property
    def _box(self) -> tuple[float, float]:
        if not self.totals["weight"].any():
            return 0.0, self.coordinate.span
        return self.mean("corner"), self.mean("length")

    def plain(self, like: "ProfileCounts | None" = None) -> Sample:
        """Return a `Sample` of the unscaled amounts, on this lattice or on that of ``like``."""
        whole, shape = like or self, self.coordinate.shape
        exposure = self.totals["exposure"] * _AREAS[shape]
        if self.coordinate.is_stretched:
            exposure = exposure / (whole.ends[1] - whole.ends[0])
        return Sample(whole.lattice, self.counts, exposure, int(shape), self.squares)

    @cached_property
    def is_signed(self) -> bool:
        return bool(self.counts.min() < 0)

    @cached_property
    def _sizes(self) -> Sample:
        """A `Sample` of the squared amounts, in units of a typical one, so that no signs cancel."""
        plain = self.plain()
        assert plain.squares is not None
        return replace(plain, counts=plain.squares / (self._typical**2 or 1), squares=None)

    @cached_property
    def _typical(self) -> float:
        """The RMS amount of a particle, with its frame's weight."""
        sums = {name: values.sum() for name, values in self.totals.items()}
        square = sums["square"] / (sums["n_a"] or 1) * sums["squared_weight"] / sums["frames"]
        return float(np.sqrt(square))

    def one_particle(self) -> float:
        """Return what one typical particle adds to the integral of the density."""
        return self._typical / (self.plain().exposure.sum() or np.inf)

    @cached_property
    def seen(self) -> np.ndarray:
        """The number of typical particles below each edge of the lattice."""
        return self._sizes.running

    @cached_property
    def is_sampled(self) -> np.ndarray:
        """A mask of the cells that lie outside the regions with no particles."""
        mask = np.zeros(self.coordinate.n_cells, bool)
        for start, stop in sampled_stretches(self._sizes) if self._sizes.filled.size else ():
            mask[start:stop] = True
        return mask

    @cached_property
    def by_cell(self) -> np.ndarray:
        """The amounts in a unit of volume, in each cell."""
        plain = self.plain()
        return ratio(self.counts.sum(axis=0), plain.exposure.sum() * plain.measure(plain.edges))

    def holds(self, x: np.ndarray) -> np.ndarray:
        """Mark the points that lie within the lattice. None do if the frames have no weight."""
        (low, high), slack = self.lattice[[0, -1]], 1e-6 * self.coordinate.span
        return (x >= low - slack) & (x <= high + slack) & self.totals["weight"].any()

    @cached_property
    def _offset(self) -> np.ndarray:
        """The density that is added in each cell to make signed amounts positive; 0 in voids.

        The shared tests for correlation and drift take counts. A constant changes neither.
        """
        if not self.is_signed:
            return np.zeros(self.coordinate.n_cells)
        plain = self.plain()
        volumes = plain.measure(plain.edges) * plain.exposure.sum()
        volumes = np.maximum(volumes, volumes[volumes.size // 16])  # the first shells are tiny
        sizes = np.maximum(np.abs(self.counts.sum(axis=0)), self._sizes.total * self._typical)
        return _OFFSET * (sizes / volumes).max() * self.is_sampled

    @cached_property
    def _scales(self) -> tuple[float, float]:
        """The amount that is worth one independent point, and the mean density."""
        raised = self._raised(self)
        if not raised.filled.size:
            return 1.0, 1.0
        volume = raised.measure(raised.edges[[0, -1]]).item() * raised.exposure.sum()
        return raised.variance.sum() / raised.total.sum(), raised.total.sum() / volume

    @property
    def level(self) -> float:
        """The density of the amounts, with any offset, where that of the `sample` is 1."""
        return self._scales[1]

    def sample(self, to_fit: bool = True, like: "ProfileCounts | None" = None) -> Sample:
        """Return the sample to fit. Its mean density is 1, and a count is about one point."""
        raised, (unit, level) = self._raised(like or self), (like or self)._scales
        assert raised.squares is not None
        counts, squares = raised.counts / unit, raised.squares / unit**2
        sample = Sample(raised.edges, counts, raised.exposure * level / unit, raised.power)
        if np.allclose(counts, squares, 1e-9, 0):  # all amounts are the same
            return replace(sample, counts=counts.round())
        return replace(sample, squares=squares, n_points=int(self.totals["samples"].sum()))

    def blocked(self) -> BlockedSample:
        sample, single = self.sample(), self.single_frames
        assert single is None or isinstance(single, ProfileCounts)
        single_frames = None if single is None else single.sample(like=self)
        return BlockedSample.of(sample, self.frames, single_frames, self._teams(sample), self.runs)

    @cached_property
    def group_starts(self) -> np.ndarray:
        """The first block of each of the shortest groups that a jackknife may leave out."""
        return np.flatnonzero(np.diff(groups_of(self.runs, MOST_GROUPS), prepend=-1))

    @cached_property
    def by_team(self) -> np.ndarray:
        """The `TeamDeviations` of those groups."""
        tables: Any = self.teams
        return np.add.reduceat([table.values / table.unit for table in tables], self.group_starts)

    def _raised(self, whole: "ProfileCounts") -> Sample:
        plain = self.plain(whole)
        if not whole._offset.any():
            return plain
        added = np.outer(plain.exposure, whole._offset * measure(plain.edges, plain.power))
        assert plain.squares is not None and added.any()
        floor = _LEAST_VARIANCE * plain.squares.sum() / added.sum() * added
        return replace(plain, counts=plain.counts + added, squares=plain.squares + floor)

    def _teams(self, sample: Sample) -> TeamVariance | None:
        """Return the variance between the teams, or None if no two molecules are alike.

        In a dense liquid, molecules trade places and leave the density as it was. So the teams'
        variance is scaled by the share of it that the whole shows in time, if the run can tell.
        """
        starts = self.group_starts
        if not sample.filled.size or not (rows := self.by_team).any():
            return None
        edges = bounds(sample.total.size) // CELLS_IN_BIN * CELLS_IN_BIN
        counts = np.diff(sample.running[edges])
        tree = HaarTree.of(counts)
        rows = np.add.reduceat(rows, edges[:-1] // CELLS_IN_BIN, axis=2)
        weights = np.add.reduceat(self.totals["weight"], starts)
        nodes = TeamRows(starts, weights, tree.split(rows / self._scales[0]), 1.0)
        totals, gain = None, np.ones(counts.size)
        if starts.size >= LEAST_GROUPS:
            amounts = self.plain().blocks.binned(edges)
            totals = tree.split(np.add.reduceat(amounts, starts) / self._scales[0])
        return TeamVariance(edges, counts, tree, nodes, None, totals, gain, [], 0.0)
