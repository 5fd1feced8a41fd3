"""Evaluate similar curves, such as the replicates of a fit, in one call."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .sample import Curve


class Stack(NamedTuple):
    """Curves that differ in their coefficients alone, and so have the same joints."""

    curves: list[Curve]
    at: Callable[[np.ndarray], np.ndarray]  # takes a row of points for each curve, or one for all


def stacks(curves: Sequence[Curve]) -> list[Stack]:
    """Group consecutive curves of one layout. A curve's values do not depend on its stack."""
    batches = (list(batch) for _, batch in groupby(curves, lambda curve: id(curve.layout)))
    return [Stack(batch, batch[0].together(batch)) for batch in batches]
