"""Check the options that say where the bound states end, and where the plateau is."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import DaskRDFError, listing
from ...particles.selection.labels import spelled
from ...planning.checks import points

Species = tuple[str, str]


@dataclass(frozen=True, eq=False)
class Radii:
    """The option ``r_max``. A pair with no radii is bound within its first minimum."""

    for_all: np.ndarray | None
    by_label: Mapping[str, np.ndarray]
    n_states: int | None  # None if only single numbers were given, so there is no such dimension

    @classmethod
    def of(cls, r_max: Any) -> "Radii":
        if r_max is None:
            return cls(None, {}, None)
        given = dict(r_max) if isinstance(r_max, Mapping) else {"": r_max}
        radii = {str(label): _rising(value) for label, value in given.items()}
        has_states = any(np.ndim(value) for value in given.values())
        n_states = max(own.size for own in radii.values()) if has_states else None
        if isinstance(r_max, Mapping):
            return cls(None, radii, n_states)
        return cls(radii[""], {}, n_states)

    def by_pair(self, pairs: Iterable[Species]) -> dict[Species, np.ndarray | None]:
        """Return the radii of each pair. A label may name its species either way round."""
        names = {(a, b): (f"{a}-{b}", f"{b}-{a}") for a, b in pairs}
        known, given = {name for both in names.values() for name in both}, {}
        for label, radii in self.by_label.items():
            if (name := spelled(label, known)) not in known:
                labels = listing(both[0] for both in names.values())
                raise DaskRDFError(
                    f"r_max names {label!r}, which is not a pair of the result; choose from "
                    f"{labels}"
                )
            given[name] = radii
        return {
            pair: given.get(name, given.get(reverse, self.for_all))
            for pair, (name, reverse) in names.items()
        }


def plateau_range(plateau: Any) -> tuple[float, float] | None:
    """Return the two ends of the option ``plateau``. One number is its start."""
    if plateau is None:
        return None
    ends = points("plateau", plateau)
    if ends.size > 2 or (np.diff(ends, prepend=0) <= 0).any():
        raise DaskRDFError(
            f"plateau is {plateau!r}; give the distance at which it starts, or its start and end"
        )
    return float(ends[0]), float(ends[1]) if ends.size == 2 else np.inf


def _rising(value: Any) -> np.ndarray:
    radii = points("r_max", value)
    if (np.diff(radii, prepend=0) <= 0).any():
        raise DaskRDFError(f"r_max is {value!r}; give a distance above 0, or several that increase")
    return radii
