"""Tell Dask how much memory the results of our tasks take.

It would take any dataclass for 48 bytes. A worker would then never move counts to its disk when its
memory is short, and the scheduler would send them between workers as if that cost nothing.
"""

from dataclasses import fields
from typing import Any

from dask.sizeof import sizeof

from ...counts.counts import Counts
from ...counts.pair_counts import PairCounts
from ...estimators.sample import Sample


@sizeof.register((Counts, PairCounts, Sample))
def _size_of_fields(value: Any) -> int:
    return sum(sizeof(getattr(value, field.name)) for field in fields(value))
