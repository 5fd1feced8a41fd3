"""The table of methods."""

from collections.abc import Callable

from . import histogram, piecewise
from .sample import Curve, FitOptions, Sample

METHODS: dict[str, Callable[[Sample, FitOptions], Curve]] = {
    "piecewise": piecewise.fit,
    "histogram": histogram.fit,
}
