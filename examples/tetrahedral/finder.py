"""A finder that gives one value for each particle of each species."""

from functools import partial

import numpy as np

from daskrdf.counts.exposure import FrameSizes
from daskrdf.pairs.teams import TEAM_BITS
from daskrdf.particles.finders.finder import DerivedFinder
from daskrdf.particles.finders.scan import ListedPairs

from .kernel import order_parameters


class OrderFinder(DerivedFinder):
    @property
    def pairs(self):
        return tuple((name,) for name in self.base.query.species)

    def frames(self, frames, in_memory, checksums=False):
        for placed in self.base.placed(frames, in_memory, checksums):
            search, space = placed.particles.search, placed.space
            n = np.array([search.species[name].size for (name,) in self.pairs])
            molecules = np.array([search.teams[name].n_molecules for (name,) in self.pairs])
            sizes = FrameSizes(n, n, n, space.volume, space.width, molecules, molecules, 0, 0)
            yield ListedPairs(partial(self._values, placed)), sizes

    def _values(self, placed, subject, batch):
        """Yield one species' values, each tagged with the team of its particle."""
        (name,), search = self.pairs[subject], placed.particles.search
        values = order_parameters(placed.positions[search.species[name]], placed.vectors)
        yield values.astype(np.float32), search.teams[name].team << TEAM_BITS
