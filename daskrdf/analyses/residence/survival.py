"""The survival probability: the chance that a neighbour who is in a stay now still is after t.

Every frame of a stay is a time origin, as for Impey, Madden and McDonald and in MDAnalysis. The
estimate is Kaplan and Meier's over those origins. An origin leaves after j steps if its stay ends
at an age of j − 1 or more. So the hazard at the lag j is the exits over the risk, both summed from
that age up, and it does not matter whether the stay's own start was seen.
"""

from typing import Any, NamedTuple

import numpy as np

from ...uncertainty.team_tables import ratio
from .counts import PairStays
from .errors import Scatter, highest_rate, rate_factors
from .following.tally import AGES, EXITS, RISK

DIED_OUT = 0.01  # a curve that ends below this counts as 0 beyond the longest stay
_FEW_STAYS = 3  # with fewer stays left, the band takes its upper end from before
_LARGEST_TAIL = 0.1  # the most that the unseen tail may add to the integral, as a share of it
# The integral needs a run of so many integrals, and so many exits. With fewer, the curve dies out
# only if the stays were short by chance.
_LEAST_LENGTH, _LEAST_EXITS = 4, 20
_MOST_HAZARD = 1 - 1e-12


class Band(NamedTuple):
    """A value or a curve with its error and the ends of its 95 % interval."""

    value: Any
    error: Any
    lower: Any
    upper: Any


UNKNOWN = Band(*np.full(4, np.nan))


class Survival(NamedTuple):
    """The survival of a pair that has stays, with lags and times as numbers of frames."""

    lags: np.ndarray  # from 0 to the end of the longest stay's bin
    curve: Band
    deviations: np.ndarray  # on (replicate, lag); see `Scatter`
    has_died_out: bool  # whether the curve is 0 beyond its lags, and not unknown
    rate: Band  # the exits per step in a stay
    integral: Band
    error_kind: str

    @classmethod
    def of(cls, stays: PairStays) -> "Survival":
        whole, n = stays.cells.sum(axis=(0, 1)), stays.n_exits
        lags, hazards = AGES[: whole.shape[1] + 1], _hazards(whole[None])[0]

        def statistic(sums: np.ndarray) -> np.ndarray:
            """Return the rate, the integral's inverse, and the curve."""
            own = _hazards(sums)
            curves, integrals = _curves(np.where(np.isnan(own), hazards, own))
            risk, exits = sums.sum(axis=(1, 2)).T
            return np.column_stack([exits / np.where(risk, risk, np.nan), 1 / integrals, curves])

        values, scatter = statistic(whole[None])[0], Scatter.of(stays, statistic)
        curve, deviations = values[2:], scatter.deviations[:, 2:]
        if not n:
            most = highest_rate(stays.risk)
            band = Band(curve, np.where(lags, np.nan, 0), np.exp(-most * lags), curve)
            rate = Band(*np.array([0, np.nan, 0, most]))
            return cls(lags, band, deviations, False, rate, UNKNOWN, "counts")

        # All are treated as rates. That of the curve is the cumulative hazard, −ln survival.
        rates = np.append(values[:2], np.log(1 / curve.clip(1e-300)))
        scale = rates * np.append([1, 1], curve)
        error, low, high = rate_factors(ratio(scatter.error, scale), scatter.student, n)
        rate, inverse, hazard = (
            Band(rates[part], (error * scale)[part], (rates * low)[part], (rates * high)[part])
            for part in (0, 1, np.s_[2:])
        )
        # Where few origins are left, the band must allow for one exit that did not happen.
        one_exit = np.append(0, np.cumsum(np.diff(lags) / _origins(whole[None])[0, :, RISK]))
        lower = curve * np.exp(-np.hypot(hazard.upper - hazard.value, one_exit))
        band = Band(curve, hazard.error, lower, np.exp(-hazard.lower))
        left = np.append(whole[..., RISK].sum(axis=0) / np.diff(lags), 0)  # stays at each lag
        sure = max(int(np.count_nonzero(left >= _FEW_STAYS)) - 1, 0)
        band.upper[sure:] = np.maximum(band.upper[sure:], band.upper[sure])
        has_died_out = bool(curve[-1] < DIED_OUT or whole[:, -1, EXITS].any())
        integral = inverted(inverse)
        tail = curve[-1] * stays.stretch / integral.value
        is_short = stays.stretch < _LEAST_LENGTH * integral.upper or n < _LEAST_EXITS
        if tail > _LARGEST_TAIL or is_short:
            integral = UNKNOWN
        return cls(lags, band, deviations, has_died_out, rate, integral, scatter.kind)

    def departure(self) -> float:
        """Return the largest gap between the band and the exponential that has the same rate."""
        slowest, fastest = ((1 - min(rate, 1)) ** self.lags for rate in self.rate[2:])
        return float(np.maximum(self.curve.lower - slowest, fastest - self.curve.upper).max())


def inverted(rate: Band) -> Band:
    """Return the time of a rate. For a rate of 0 that is NaN, but it has a lower limit."""
    with np.errstate(divide="ignore"):
        value = np.where(rate.value > 0, 1 / rate.value, np.nan)
        return Band(value, rate.error * value**2, 1 / rate.upper, 1 / rate.lower)


def _origins(sums: np.ndarray) -> np.ndarray:
    """Return the origins at risk and those that exit, in the middle step of each bin of lag."""
    in_bin = sums.sum(axis=1)
    widths = np.diff(AGES[: in_bin.shape[1] + 1])[:, None]
    return in_bin[:, ::-1].cumsum(axis=1)[:, ::-1] - in_bin * (widths - 1) / (2 * widths)


def _hazards(sums: np.ndarray) -> np.ndarray:
    """Return the origins' hazard per step, on (replicate, bin of lag); NaN if none is left."""
    origins = _origins(sums)
    return origins[..., EXITS] / np.where(origins[..., RISK] > 0, origins[..., RISK], np.nan)


def _curves(hazards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the survival at the bins' edges, and its sum over all whole lags."""
    widths = np.diff(AGES[: hazards.shape[1] + 1])
    kept = np.exp(widths * np.log1p(-np.minimum(hazards, _MOST_HAZARD)))
    curves = np.cumprod(np.pad(kept, [(0, 0), (1, 0)], constant_values=1), axis=1)
    steps = np.where(hazards > 0, ratio(1 - kept, hazards), widths)  # a geometric series
    return curves, np.einsum("kb,kb->k", curves[:, :-1], steps)
