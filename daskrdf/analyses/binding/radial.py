"""`Radial`: what a binding constant needs of a curve, whether `rdf` or `umbrella` made it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...errors import DaskRDFError
from ...estimators.arrays import distinct
from ...estimators.quadrature import nodes_of
from ...estimators.sample import Curve
from ...uncertainty.ensemble import Ensemble
from ...uncertainty.team_variance import SHARED

_INTERVALS = 200  # even intervals of the quadrature, besides those that the fit asks for


class UnusableCurveError(DaskRDFError):
    """One curve gives no binding constant. The other curves of its result still may."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Radial:
    """A curve that is proportional to g(r), with its replicates.

    Its integrals come as *versions*, along a first axis. The first version is the estimate. The
    second is made another way, and so shows what smoothing does. The rest are the replicates.
    """

    label: str  # what messages call it
    ensemble: Ensemble
    within: Callable[[np.ndarray], np.ndarray]  # ∫ 4πr² g dr up to some radii, on (version, radius)
    start: float  # the least distance that was sampled
    end: float  # the greatest distance at which g can be used
    # Gives the first minimum and its error, or raises `UnusableCurveError`.
    first_minimum: Callable[[], tuple[float, float]]
    further: str  # advice on how to reach greater distances
    # The volume of a closed box, and the versions of ∫ g dv over what lies beyond ``end``.
    rest_of_box: tuple[float, np.ndarray] | None = None
    has_events: bool  # the partners bind and part by themselves, as they do not in umbrella windows
    # Gives the independent counts in a unit of volume at a level of g, if they are known.
    counts_per_volume: Callable[[float], float] = lambda _: np.inf
    # Gives what ∫ g dv may lack below ``start``, for a state that ends at a radius.
    missing: Callable[[float], float] = lambda _: 0.0

    def variance(self, versions: np.ndarray) -> float:
        """Return the statistical variance of a quantity; NaN if the curve has no errors."""
        if not self.ensemble.members:
            return np.nan
        return float(self.ensemble.variance(versions[2:], SHARED))

    def inverse_freedom(self, versions: np.ndarray) -> float:
        """Return 1 / the degrees of freedom of that variance."""
        return float(self.ensemble.inverse_freedom(versions[2:])) if self.ensemble.members else 0.0


def sphere(radius: float) -> float:
    return 4 / 3 * np.pi * radius**3


def radius_of(volume: float) -> float:
    return float(np.cbrt(volume / sphere(1)))


def running_integrals(
    density: Callable[[Curve, np.ndarray], np.ndarray], curves: list[Curve], radii: np.ndarray
) -> np.ndarray:
    """Return the integral of each curve's ``density`` from 0, on (curve, radius)."""
    reach = radii.max()
    knots = np.concatenate([curve.joints() for curve in curves[:2]]).clip(0, reach)
    joints = distinct(np.linspace(0, reach, _INTERVALS + 1), knots, radii)
    nodes, weights = nodes_of(joints)
    sums = np.cumsum([(density(curve, nodes) * weights).sum(axis=1) for curve in curves], axis=1)
    return np.pad(sums, ((0, 0), (1, 0)))[:, joints.searchsorted(radii)]


def versions_of(ensemble: Ensemble) -> list[Curve]:
    return [ensemble.curve, ensemble.finer or ensemble.curve, *ensemble.members]
