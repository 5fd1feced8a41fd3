"""Choose the pairs or triples of an analysis, and the cut-off of each of their arms."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...errors import DaskRDFError, listing
from ...particles.selection.labels import choose_pairs, choose_triples, pair_label
from ...planning.checks import positive
from .finder import Group, arms_of

Arm = tuple[str, str]  # the species of the centre, and that of its neighbours


@dataclass(frozen=True, eq=False)
class ShellRequest:
    """The pairs or triples and the cut-offs that the user asked for, before species are known.

    Lengths are in the user's unit.
    """

    key: str  # "pairs" or "triples"
    labels: list[str] | None
    given: float | Mapping[str, float]  # one cut-off for all, or some by their labels
    minima: Mapping[Any, float] = field(
        default_factory=dict
    )  # each arm's first minimum of g, or NaN
    reach: float | None = None  # the cut-off of that g, once it has been computed

    @classmethod
    def of(cls, key: str, labels: Any, r_max: Any) -> "ShellRequest":
        labels = labels if labels is None else [labels] if isinstance(labels, str) else list(labels)
        if r_max is not None and not isinstance(r_max, Mapping):
            return cls(key, labels, positive("r_max", r_max))
        by_pair = {str(k): positive(f"r_max of {k}", r) for k, r in (r_max or {}).items()}
        return cls(key, labels, by_pair)

    @property
    def longest(self) -> float | None:
        if not isinstance(self.given, Mapping):
            return self.given
        return max(
            (r for r in (*self.given.values(), *self.minima.values()) if r > 0), default=None
        )

    def groups(self, names: Sequence[str], families: Collection[str]) -> list[Group]:
        choose = choose_triples if self.key == "triples" else choose_pairs
        return list(choose(names, self.labels, families))

    def arms(
        self, names: Sequence[str], families: Collection[str], surfaces: Collection[str] = ()
    ) -> list[Arm]:
        """Return the distinct (centre, neighbour) pairs, called arms. Refuse a surface in one."""
        arms = (arm for group in self.groups(names, families) for arm in arms_of(group))
        distinct = list(dict.fromkeys(arms))
        if bodies := [name for arm in distinct for name in arm if name in surfaces]:
            raise DaskRDFError(f"{bodies[0]} is a surface, which has no shell; select its atoms")
        return distinct

    def cut_offs(
        self, names: Sequence[str], families: Collection[str]
    ) -> tuple[dict[Arm, float], dict[str, float]]:
        """Return each arm's cut-off and, by label, the cut-offs that the user did not give.

        Those are the first minima of g, and NaN until g has been computed.
        """
        arms = self.arms(names, families)
        if not isinstance(self.given, Mapping):
            return dict.fromkeys(arms, self.given), {}
        given: dict[frozenset[str], float] = {}
        for label, r in self.given.items():
            for pair in choose_pairs(names, label, families):
                if given.setdefault(frozenset(pair), r) != r:
                    raise DaskRDFError(f"r_max has two values for {pair_label(*pair)}; give one")
        from_minima = {}
        for arm in arms:
            if frozenset(arm) not in given:
                given[frozenset(arm)] = from_minima[pair_label(*arm)] = self.minima.get(
                    arm, math.nan
                )
        if self.reach is not None and (
            lacking := [k for k, r in from_minima.items() if math.isnan(r)]
        ):
            raise DaskRDFError(
                f"g of {listing(lacking)} has no clear first minimum below {self.reach:.4g} to end "
                f"its shell; give r_max (--r-max), or choose other {self.key}"
            )
        return {arm: given[frozenset(arm)] for arm in arms}, from_minima
