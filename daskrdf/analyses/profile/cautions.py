"""The warnings about a profile's values."""

import numpy as np

from ...pipeline.curve_variables import FittedCurve
from .coordinate import Shape

_CLEAR_STEP = 4  # errors by which the potential must differ between the box's ends, for a warning
_NEUTRAL = 1e-4  # a species is neutral if its charge is less than this for each particle


def count_warnings(curve: FittedCurve) -> list[str]:
    """Warn of an empty profile, of layers that drift, and of particles that were left out."""
    counts, _, _, label, _, details = curve
    along, warnings = counts.coordinate, []
    if not counts.squares.any():
        return [
            f"{label} is 0 everywhere: none of its particles lies in the range, or they have no "
            "mass, charge or weight; check the species, the centre and r_max"
        ]
    if counts.drift and not details.follows_atoms:
        warnings.append(
            f"the dense and thin layers in {label} move through the box, by {counts.drift:.2g} "
            f"{details.length_units} RMS, which blurs the profile; give a selection as centre "
            "(--centre) to follow them"
        )
    if along.shape is Shape.LAYERS and not along.is_periodic:
        lost = 1 - counts.counts.sum() / (counts.totals["net"].sum() or 1)
        if counts.is_signed:  # the net amount may be 0; mirroring has halved the squares
            lost = 1 - counts.seen[-1] * (1 + along.is_mirrored) / counts.totals["samples"].sum()
        if lost > 1e-9:
            warnings.append(
                f"{100 * lost:.2g} % of {label} lies far outside the box, along a direction that "
                "is not periodic, and is left out; give a box that holds it (--box)"
            )
    return warnings


def potential_warnings(curve: FittedCurve, step: float, error: float) -> list[str]:
    """Warn if neutral layers leave a ``step`` in the potential across a periodic box."""
    totals, label = curve.counts.totals, curve.label
    is_neutral = np.abs(totals["net"].sum()) <= _NEUTRAL * totals["n_a"].sum()
    if not (curve.counts.coordinate.is_periodic and is_neutral):
        return []
    if not abs(step) > _CLEAR_STEP * error + 1e-4:
        return []
    return [
        f"the electric potential from {label} differs by {step:.3g} ± {error:.2g} between the ends "
        "of the box. The field is taken to be 0 at the lower end, which is right if that end lies "
        "in a vacuum or a conducting bulk. If it does not, choose a centre that puts such a phase "
        "there"
    ]
