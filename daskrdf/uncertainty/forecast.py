"""Forecast the length at which an error reaches a target, from the errors of shorter pieces."""

from typing import NamedTuple

import numpy as np

# A mean's error falls as length^−1/2. That of a fit falls more slowly, since more data let it
# smooth less. The forecasts of benchmarks/calibration/settling.py set these values.
_USUAL_EXPONENT = 0.47
_OWN_SHARE = 0.4  # the weight of the run's own exponent, which is noisy, against the usual one
_EXPONENTS = (0.2, 0.8)  # the range to which the run's own is limited
_STALLED = 0.15  # an error with a lower exponent hardly falls
# The weights of the whole run, its halves and so on. One fit's largest error is off by about 30 %,
# so the shorter pieces, of which there are more, count for more.
_LEVEL_WEIGHTS = (1, 2, 3, 3)


class Forecast(NamedTuple):
    lengths: np.ndarray  # the lengths at which the error is known, in frames; falling
    errors: np.ndarray
    exponent: float  # the error is taken to fall as length^−exponent
    frames_needed: float  # the frames to add
    has_stalled: bool  # the target is not met, and the error hardly falls

    def error_at(self, lengths: np.ndarray) -> np.ndarray:
        """Interpolate the error between the known lengths; it is NaN below them."""
        if not self.lengths.size:
            return np.full(lengths.size, np.nan)
        known = np.log(self.lengths[::-1]), np.log(self.errors[::-1])
        return np.exp(np.interp(np.log(np.maximum(lengths, 0.5)), *known, left=np.nan))


def forecast(lengths: np.ndarray, errors: np.ndarray, target: float) -> Forecast:
    """Extrapolate the ``errors`` of a whole run and of its halves, its quarters and so on."""
    if not errors[0] > 0:
        needed = 0.0 if errors[0] == 0 else np.nan
        return Forecast(np.empty(0), np.empty(0), np.nan, needed, False)
    weights = np.array(_LEVEL_WEIGHTS[: errors.size])[errors > 0]
    lengths, errors = lengths[errors > 0], errors[errors > 0]
    x, y = np.log(lengths / lengths[0]), np.log(errors)
    own = -np.polyfit(x, y, 1, w=np.sqrt(weights))[0] if x.size > 2 else _USUAL_EXPONENT
    exponent = float(_USUAL_EXPONENT + _OWN_SHARE * (np.clip(own, *_EXPONENTS) - _USUAL_EXPONENT))
    if errors[0] <= target:
        return Forecast(lengths, errors, exponent, 0.0, False)
    level = np.exp(np.average(y + exponent * x, weights=weights))
    level = level if level > target else errors[0]
    with np.errstate(over="ignore"):
        needed = np.ceil(lengths[0] * ((level / target) ** (1 / exponent) - 1))
    return Forecast(lengths, errors, exponent, float(needed), bool(own < _STALLED))
