"""Turn one pair's stays into the variables of the result."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...pairs.teams import N_TEAMS
from ...pipeline.curve_variables import Values, announce
from ...pipeline.dask.builder import Failure
from ...uncertainty.groups import MOST_GROUPS
from .cautions import about_the_stays
from .counts import PairStays
from .following.definitions import COARSE, NARROW, WIDE
from .lengths import Lengths, lengths_of
from .survival import UNKNOWN, Band, Survival, inverted

N_REPLICATES = MOST_GROUPS + N_TEAMS + 1


class Wanted(NamedTuple):
    """What is wanted of one pair. Times are in the unit of the result."""

    label: str
    dt: float
    unit: str
    t: np.ndarray
    duration: np.ndarray


def pair_variables(runs: list[PairStays | Failure], wanted: Wanted) -> Values | Failure:
    """Return the variables of one pair, from its run or from the sound runs of a pool."""
    if not (sound := [run for run in runs if isinstance(run, PairStays)]):
        return Failure("")
    stays, dt = sound[0] if len(sound) == 1 else PairStays.pool(sound), wanted.dt
    survival = Survival.of(stays) if stays.risk else None
    rate, means = UNKNOWN if survival is None else survival.rate, stays.mean_stays * dt
    said = announce(about_the_stays(stays, survival, wanted.label, dt, wanted.unit))
    return {
        **_of_survival(survival, wanted.t / dt),
        **_of_lengths(Lengths.of(stays), wanted.duration / dt, dt),
        **_named("residence_time", inverted(rate), dt),
        **_named("exchange_rate", rate, 1 / dt),
        **_named("survival_time", UNKNOWN if survival is None else survival.integral, dt),
        "residence_time_narrow": means[NARROW],
        "residence_time_wide": means[WIDE],
        "residence_time_every_second_frame": means[COARSE],
        "n_exits": stays.n_exits,
        "n_stays": stays.n_stays,
        "time_inside": stays.risk * dt,
        "n_frames": stays.n_frames,
        "error_kind": "none" if survival is None else survival.error_kind,
        "warnings": "\n".join([*stays.cautions, *said]),
    }


def _named(name: str, band: Band, factor: float = 1.0) -> Values:
    ends = ("", "_err", "_lower", "_upper")
    return {name + end: values * factor for end, values in zip(ends, band, strict=True)}


def _of_survival(survival: Survival | None, lags: np.ndarray) -> Values:
    replicates, weights = np.full((N_REPLICATES, lags.size), np.nan), np.zeros(N_REPLICATES)
    band = UNKNOWN
    if survival is not None:
        known, curve, last = survival.lags, survival.curve, 0 if survival.has_died_out else np.nan
        # The survival cannot rise, so its upper end holds beyond the longest stay.
        beyond = last, curve.error[-1] + last, last, curve.upper[-1]
        band = Band(*map(partial(_onto, lags, known), curve, beyond))
        replicates[:], weights[: len(survival.deviations)] = band.value, 1
        for row, deviations in zip(replicates, survival.deviations, strict=False):
            row += _onto(lags, known, deviations, 0)
    others = {"survival_replicates": replicates, "replicate_weight": weights}
    return _named("survival", band) | others


def _of_lengths(lengths: Lengths | None, frames: np.ndarray, dt: float) -> Values:
    if lengths is None:
        return _named("pdf", UNKNOWN) | {"histogram": np.nan}
    onto = partial(_onto, frames, lengths_of(lengths.histogram.size))
    last = 0 if lengths.has_died_out else np.nan
    band = Band(*map(onto, lengths.density, (last, np.nan, last, np.nan)))
    return _named("pdf", band, 1 / dt) | {"histogram": onto(lengths.histogram, last) / dt}


def _onto(frames: np.ndarray, known: np.ndarray, values: np.ndarray, beyond: float) -> np.ndarray:
    """Interpolate at some numbers of frames. On a single run's default grid, all are known."""
    return np.interp(frames.round(6), known, values, np.nan, beyond)
