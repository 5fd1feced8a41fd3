"""`Clock`: the times of a run's frames or of a series' points, in which ``discard`` is measured."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import xarray as xr

from ..errors import DaskRDFError

_JITTER = 1e-3  # the share of the spacing by which a time may be off
_ROUNDING = 2e-7  # the relative error of a time that a file keeps as float32
_MOST_SLACK = 0.4  # a share of the spacing under half, so that no time matches two frames


@dataclass(frozen=True, eq=False)
class Clock:
    """The time since the first of ``n`` frames or points. Without times, it counts them."""

    n: int
    items: str  # "frames" or "points"
    places: np.ndarray  # those whose times are known already, with the first and the last
    times: np.ndarray
    time_unit: str | None = None
    read: Callable[[np.ndarray], np.ndarray] | None = None  # gives the times at other places
    _was_read: dict[int, float] = field(default_factory=dict)

    @classmethod
    def of_times(cls, times: np.ndarray, items: str, unit: str | None) -> "Clock":
        return cls(times.size, items, np.arange(times.size), np.asarray(times, float), unit)

    @classmethod
    def of_series(cls, values: xr.DataArray) -> "Clock":
        """Take the times from the coordinate of the last dimension, if it has one of numbers."""
        dim = values.dims[-1]
        if dim in values.coords and values[dim].dtype.kind in "iuf" and values.size:
            return cls.of_times(values[dim].values, "points", values[dim].attrs.get("units"))
        return cls(values.shape[-1], "points", np.zeros(1, int), np.full(1, np.nan))

    @cached_property
    def has_times(self) -> bool:
        """Whether the source records times, which are not all the same."""
        return bool(np.isfinite(self.times).all() and (self.n == 1 or np.ptp(self.times) > 0))

    @property
    def unit(self) -> str | None:
        return self.time_unit if self.has_times else self.items

    @property
    def must_read(self) -> bool:
        """Whether `elapsed` reads frames, because they are not evenly spaced."""
        return self.has_times and self.read is not None and not self._is_even

    def elapsed(self, places: np.ndarray) -> np.ndarray:
        """Return the time from the first frame to each of those at ``places``."""
        if not self.has_times:
            return np.asarray(places, float)
        return np.abs(self.at(places) - self.times[0])

    def at(self, places: np.ndarray) -> np.ndarray:
        """Return the times that the source records for the frames at ``places``."""
        if self.read is None or self._is_even:
            known = np.s_[:] if self.read is None else np.s_[[0, -1]]
            return np.interp(places, self.places[known], self.times[known])
        if new := sorted(set(places.tolist()) - self._was_read.keys()):
            self._was_read.update(zip(new, self.read(np.array(new)).tolist(), strict=True))
        return np.array([self._was_read[i] for i in places.tolist()])

    def first_after(self, discard: float, name: str) -> int:
        """Return the index of the first frame that ``discard`` keeps, or ``n`` if it keeps none."""
        if not self.has_times:
            if 0 < discard < 1:
                raise DaskRDFError(
                    f"{name} has no times, so discard is a number of {self.items}; give a whole one"
                )
            return min(int(np.ceil(discard)), self.n)
        late = self.elapsed(np.arange(self.n)) >= discard - self._slack
        return int(late.argmax()) if late.any() else self.n

    def nothing_left(self, discard: float, name: str) -> DaskRDFError:
        length = self.elapsed(np.array([self.n - 1]))[0] if self.has_times else self.n
        lasts = f"{length:g} {self.unit or ''}".strip()
        return DaskRDFError(
            f"discard = {discard:g} leaves too little of {name}, which lasts {lasts}; discard less"
        )

    @cached_property
    def _slack(self) -> float:
        spacing = np.ptp(self.times) / max(self.n - 1, 1)
        return min(_JITTER * spacing + _ROUNDING * np.abs(self.times).max(), _MOST_SLACK * spacing)

    @cached_property
    def _is_even(self) -> bool:
        even = np.interp(self.places, self.places[[0, -1]], self.times[[0, -1]])
        return bool(np.abs(even - self.times).max() <= self._slack)
