"""The radii of each pair's stays: as the user gave them."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import DaskRDFError
from ...particles.finders.scan import Pair
from ...particles.selection.labels import choose_pairs, pair_label
from ...planning.checks import positive

Given = float | Mapping[str, float]  # one radius for all pairs, or some by their labels


@dataclass(frozen=True)
class RadiiRequest:
    """What the user asked for, in the user's unit."""

    r_in: Given
    r_out: Given
    single: bool  # whether a missing radius equals the other, as it does with a grace time

    @classmethod
    def of(cls, r_in: Any, r_out: Any, single: bool) -> "RadiiRequest":
        return cls(_checked("r_in", r_in), _checked("r_out", r_out), single)

    def given(
        self, pairs: Sequence[Pair], names: Sequence[str], families: Collection[str]
    ) -> np.ndarray:
        """Return r_in and r_out on (pair, 2), with NaN for those that g(r) must give."""
        columns = (
            _by_pair(key, getattr(self, key), pairs, names, families) for key in ("r_in", "r_out")
        )
        radii = np.column_stack([*columns])
        return np.where(np.isnan(radii), radii[:, ::-1], radii) if self.single else radii


def _checked(key: str, given: Any) -> Given:
    if given is not None and not isinstance(given, Mapping):
        return positive(key, given)
    return {str(label): positive(f"{key} of {label}", r) for label, r in (given or {}).items()}


def _by_pair(
    key: str, given: Given, pairs: Sequence[Pair], names: Sequence[str], families: Collection[str]
) -> list[float]:
    if not isinstance(given, Mapping):
        return [given] * len(pairs)
    radii: dict[frozenset[str], float] = {}
    for label, r in given.items():
        for pair in choose_pairs(names, [label], families):
            if radii.setdefault(frozenset(pair), r) != r:
                raise DaskRDFError(f"{key} has two values for {pair_label(*pair)}; give one")
    return [radii.get(frozenset(pair), math.nan) for pair in pairs]
