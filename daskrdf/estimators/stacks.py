"""Curves that are evaluated together, as the replicates of a fit are."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .sample import Curve


class Stack(NamedTuple):
    """Curves that differ in their coefficients alone, and so have the same joints."""

    curves: list[Curve]
    at: Callable[[np.ndarray], np.ndarray]  # a row of points for each curve, or one for all


def stacks(curves: Sequence[Curve]) -> list[Stack]:
    """Of neighbours among the ``curves``, in order. A curve's values do not depend on its stack."""
    runs = (list(run) for _, run in groupby(curves, lambda curve: id(curve.layout)))
    return [Stack(run, run[0].together(run)) for run in runs]
