"""The blocks of one row of values that are kept after its equilibration."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...counts.value_counts import Binning, Counted, filled_blocks, sample_of
from ...estimators.sample import Sample
from ...pipeline.start_warnings import Advice
from ...uncertainty.equilibration import Settling, Verdict, find_start, series_of
from ...uncertainty.replicates import BlockedSample


class Starts(NamedTuple):
    """The start of each block, as the number of points and the time that come before it."""

    places: np.ndarray
    elapsed: np.ndarray

    def of(self, blocks: list[int]) -> "Starts":
        return Starts(self.places[blocks], self.elapsed[blocks])


class KeptValues(NamedTuple):
    """One row's sample after ``discard``."""

    blocked: BlockedSample
    starts: Starts | None  # of its blocks; None if the points are shuffled
    dropped: Starts  # where the kept points begin
    verdict: Verdict

    def record(self) -> dict[str, Any]:
        """Return the values of the variables that say what was discarded."""
        (place,), (time,) = self.dropped
        return {"discard": time, "n_discarded": place, "equilibration": str(self.verdict)}

    def advice(self) -> list[Advice]:
        """Return what the detection of equilibration would cut."""
        if self.starts is None:
            return []
        settling = _settling(self.blocked.sample)
        place, time = (values[settling.start] for values in self.starts)
        return [Advice(settling, int(place), time)]


def keep(counted: Counted, binning: Binning, starts: Starts, detect: bool) -> KeptValues:
    """Make the sample of a row's counts. With ``detect``, leave out its equilibration."""
    blocks, first, verdict = filled_blocks(counted), 0, Verdict.UNCHECKED
    sample, points = sample_of(counted, blocks, binning.edges)
    if detect:
        start, verdict, *_ = _settling(sample)
        later, n_later = sample_of(counted, blocks[start:], binning.edges)
        if start and later.filled.size > 1:
            sample, points, blocks, first = _narrowed(later), n_later, blocks[start:], blocks[start]
        elif start:  # the rest has left the bounds, or has stopped moving
            verdict = Verdict.UNSETTLED
    of_blocks = None if binning.shuffle else starts.of(blocks)
    return KeptValues(BlockedSample.of(sample, points), of_blocks, starts.of([first]), verdict)


def _settling(sample: Sample) -> Settling:
    return find_start([series_of(sample)], len(sample.counts))


def _narrowed(sample: Sample) -> Sample:
    """Take off the ends of the lattice that only the discarded points had reached."""
    start, stop = sample.occupied
    squares = None if sample.squares is None else sample.squares[:, start:stop]
    edges, counts = sample.edges[start : stop + 1], sample.counts[:, start:stop]
    return replace(sample, edges=edges, counts=counts, squares=squares)
