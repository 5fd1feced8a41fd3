"""Read a result of `umbrella` along a distance as a `Radial`."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ...errors import LOG, DaskRDFError
from ...uncertainty.ensemble import Ensemble
from ...units import ANGSTROMS, REDUCED_ENERGY, REDUCED_LENGTH, length_meant, length_named
from ..umbrella.barriers import first_top
from ..umbrella.free_energy import JACOBIANS, Coordinate
from .radial import Radial, UnusableCurveError, running_integrals, versions_of

NEEDED = ("free_energy", "fit", "fit_replicates", "window_mean")
LABEL = "the umbrella windows"
_LENGTHS = (*ANGSTROMS, REDUCED_LENGTH)


@dataclass(frozen=True)
class _Distance(Coordinate):
    """A coordinate whose `log` is ln g plus a constant, whichever Jacobian its fit left out."""

    def log(self, curve: Any, x: np.ndarray, order: int = 0) -> np.ndarray:
        r = np.maximum(x, 1e-100)
        of_log_r = (np.log(r), 1 / r, -1 / r**2)[order]
        return super().log(curve, x, order) + (JACOBIANS[self.shape][1] - 2) * of_log_r


def unit_of_distance(result: xr.Dataset, length_unit: str | None) -> tuple[str, list[str]]:
    """Return the unit of the coordinate, and a warning for each thing that had to be assumed."""
    stated, warnings = result["x"].attrs.get("units"), []
    given = length_named(length_unit)
    if "period" in result.attrs:
        raise DaskRDFError(
            "the windows' coordinate is periodic, so it cannot be a distance; a binding constant "
            "needs windows on the distance between the two partners"
        )
    if stated and length_meant(stated) not in _LENGTHS:
        raise DaskRDFError(
            f"the windows' coordinate is in {stated}; a binding constant needs a distance in Å, nm "
            "or reduced units"
        )
    if given not in (None, *_LENGTHS):
        raise DaskRDFError(f"length_unit cannot be {given!r}; use Å (or A), nm or reduced")
    if stated and given not in (None, length_meant(stated)):
        raise DaskRDFError(
            f"the windows' coordinate is in {stated}, not {given}; leave out length_unit, and give "
            f"distances in {stated}"
        )
    unit = length_meant(stated) if stated else given
    if unit is None and result["free_energy"].attrs["units"] == REDUCED_ENERGY:
        unit = REDUCED_LENGTH
    if unit is None:
        unit = "Å"
        warnings.append(
            "the windows' coordinate has no unit, and is taken to be in Å. If it is in nm, K is "
            "1000 times too small; state the unit with length_unit (--length-unit)"
        )
    if result.attrs["jacobian"] == "planar":
        warnings.append(
            "the windows were fitted with jacobian='planar', but their coordinate is taken for a "
            "distance in three dimensions; if the distance really lies in a plane, K cannot be "
            "used"
        )
    elif result.attrs["jacobian"] == "none":
        LOG.warning(
            "the windows' coordinate is taken for a distance in three dimensions, and its "
            "Jacobian 4πr² is taken out; K is wrong for a distance along one axis"
        )
    return unit, warnings


def radial_of_windows(result: xr.Dataset, ensemble: Ensemble) -> Radial:
    """Return the `Radial` of the windows' joint fit, or raise `UnusableCurveError`."""
    shape, knots = result.attrs["jacobian"], ensemble.curve.joints()
    if knots[0] < -1e-3 * knots[-1]:  # the lattice starts a little below the least point
        raise UnusableCurveError(
            f"the windows' coordinate reaches {knots[0]:.3g}, so it cannot be a distance; a "
            "binding constant needs windows on the distance between the two partners"
        )
    # The unbiased density of the distance is 4πr² g but for a factor, whatever the Jacobian.
    density = Coordinate(shape=shape).density
    # The outermost points are few, so the fit is used only halfway to the last of them.
    start, end = max(float(knots[0]), 0), float(result["window_mean"].max() + knots[-1]) / 2
    distance = _Distance(shape=shape)

    def first_minimum() -> tuple[float, float]:
        if (top := first_top(ensemble, distance, end)) is None:
            raise UnusableCurveError(
                "the free energy has no clear barrier behind a well to end the bound state; say "
                "where it ends with r_max (--r-max)"
            )
        return top

    def missing(radius: float) -> float:
        """Continue g inwards at the mean rate at which it falls from its peak to the start."""
        if start == 0:
            return 0.0
        log_g = distance.log(ensemble.curve, r := np.linspace(start, radius, 200))
        peak = int(log_g.argmax())
        depth = (r[peak] - start) / (log_g[peak] - log_g[0]) if peak else np.inf
        return float(density(ensemble.curve, r[:1])[0] * min(depth, start / 3))

    return Radial(
        label=LABEL,
        ensemble=ensemble,
        within=partial(running_integrals, density, versions_of(ensemble)),
        start=start,
        end=end,
        first_minimum=first_minimum,
        further="add windows further out, but within half the box, and check that the coordinate "
        "is a distance in three dimensions",
        has_events=False,
        missing=missing,
    )
