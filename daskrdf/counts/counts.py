"""`Counts` holds the sums over frames, by pair and block. Every route to a result gives them.

Everything is summed as integers, so the totals do not depend on how frames were divided among
tasks or on the order in which tasks were merged.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..pairs.teams import FOLLOWED_SIZE, TABLE_SIZE, ByTeam, sizes
from .blocks import Blocks
from .exposure import FrameSizes
from .weights import add_weighted, split

SCALE = 2**200  # real numbers are summed as whole multiples of its inverse
WEIGHTS = ("weight", "squared_weight", "frames")  # summed after the `FrameSizes.terms`
_PACKED = ("cells", "tables", "followed")  # the fields that are kept in the smallest integer type
_LIMB = 2**40  # the largest limb of an exact sum, so that 2²³ of them fit an int64


@dataclass
class Counts:
    """The integer sums of all pairs.

    Weighted frames fill ``weighted`` and ``distances``, not ``cells``.
    """

    # By `Blocks.slots`:
    cells: dict[int, np.ndarray] = field(default_factory=dict)  # (pair, lattice cell)
    sums: dict[int, np.ndarray] = field(default_factory=dict)  # (term, pair), in `SCALE`
    distances: dict[int, np.ndarray] = field(default_factory=dict)  # (pair,)
    # By that slot and the weights' magnitude, on (Σw and Σw², pair, lattice cell):
    weighted: dict[tuple[int, int], np.ndarray] = field(default_factory=dict)
    # By `Blocks.team_slots`:
    tables: dict[int, np.ndarray] = field(default_factory=dict)  # (pair, flat team table)
    rosters: dict[int, np.ndarray] = field(default_factory=dict)  # (pair, species, team): molecules
    team_frames: dict[int, np.ndarray] = field(default_factory=dict)  # (pair,)
    # By block, the same three for the followed molecules:
    followed: dict[int, np.ndarray] = field(default_factory=dict)  # (pair, team and bin)
    followed_rosters: dict[int, np.ndarray] = field(default_factory=dict)  # (pair, team)
    followed_frames: dict[int, np.ndarray] = field(default_factory=dict)  # (pair,)
    width: float = np.inf  # the narrowest width of the box in any frame

    @property
    def has_distances(self) -> bool:
        return any(cells.any() for cells in (*self.cells.values(), *self.weighted.values()))

    def by_team(self, slot: int, weights: np.ndarray, n_pairs: int) -> tuple[np.ndarray, ...]:
        """Return the first half of a `ByTeam`, for frames with these `Blocks.team_weights`."""
        if not weights.any():
            return ByTeam.none(*weights.shape)[:2]
        return _opened(self.tables, slot, (n_pairs, TABLE_SIZE)), weights

    def following(self, block: int, weights: np.ndarray, n_pairs: int) -> tuple[np.ndarray, ...]:
        """Return the followed half of a `ByTeam` for these `Blocks.followed_weights`, if any."""
        if not np.count_nonzero(weights):
            return ()
        return _opened(self.followed, block, (n_pairs, FOLLOWED_SIZE)), weights

    def pack(self) -> "Counts":
        """Keep the cells and the tables in the smallest integers that hold them."""
        self.cells = {slot: packed(cells) for slot, cells in self.cells.items()}
        self.tables = {slot: packed(table) for slot, table in self.tables.items()}
        self.followed = {block: packed(table) for block, table in self.followed.items()}
        return self

    def add_cells(
        self,
        slot: int,
        weight: float | None,
        shape: tuple[int, int],
        count: Callable[[np.ndarray], Any],
    ) -> None:
        """Let ``count`` add distances of one weight to an array of (pair, lattice cell)."""
        if weight is None:
            count(_opened(self.cells, slot, shape))
            return
        count(plain := np.zeros(shape, np.int64))
        magnitude, mantissa = split(weight)
        if (slot, magnitude) not in self.weighted:
            self.weighted[slot, magnitude] = np.zeros((2, *shape), np.int64)
        add_weighted(self.weighted[slot, magnitude], plain, mantissa)
        _add_into(self.distances, {slot: plain.sum(axis=1)}, np.add)

    def add_frames(self, blocks: Blocks, frames: FrameSizes, r_max: float) -> None:
        """Add the exposure, the other totals and the team rosters of the frames of ``blocks``."""
        slots, terms = blocks.slots(), frames.terms(r_max)
        weights = np.ones(slots.size) if blocks.weights is None else blocks.weights
        for slot in np.unique(slots).tolist():
            chosen = slots == slot
            self.add_sums(slot, terms[..., chosen], 1, weights[chosen] / blocks.mean_weight)
        slots, by_team = blocks.team_slots(), blocks.team_weights(frames)
        for slot in np.unique(slots[by_team.any(axis=0)]).tolist():
            chosen = slots == slot
            sides = (frames.molecules_a, frames.molecules_b)
            roster = np.stack([_roster(by_team[:, chosen], own[:, chosen]) for own in sides], 1)
            self.add_teams(slot, roster, by_team[:, chosen].sum(axis=1))
        slots, followed = blocks.slots() // 2, blocks.followed_weights(frames)
        for block in np.unique(slots[followed.any(axis=0)]).tolist():
            chosen = slots == block
            roster = _roster(followed[:, chosen], frames.followed[:, chosen])
            self.add_followed(block, roster, followed[:, chosen].sum(axis=1))
        self.width = min(self.width, float(frames.width.min()))

    def add_sums(self, slot: int, terms: np.ndarray, n_frames: Any, weight: Any) -> None:
        """Add ``terms`` on (total, pair, part), where each part has ``n_frames`` of one weight."""
        frames = np.broadcast_to(n_frames, terms.shape[1:])
        weighted = weight * np.concatenate([terms, [frames, weight * frames]])
        _add_into(self.sums, {slot: exact_sums(np.concatenate([weighted, [frames]]))}, np.add)

    def add_teams(self, slot: int, roster: np.ndarray, n_frames: np.ndarray) -> None:
        _add_into(self.rosters, {slot: roster}, np.add)
        _add_into(self.team_frames, {slot: n_frames}, np.add)

    def add_followed(self, block: int, roster: np.ndarray, n_frames: np.ndarray) -> None:
        _add_into(self.followed_rosters, {block: roster}, np.add)
        _add_into(self.followed_frames, {block: n_frames}, np.add)


def _roster(weights: np.ndarray, molecules: np.ndarray) -> np.ndarray:
    """Sum the weighted sizes of each (pair, team) over the frames. Both are on (pair, frame)."""
    if (molecules == molecules[:, :1]).all():
        return weights.sum(axis=1, keepdims=True) * sizes(molecules[:, 0])
    return np.einsum("pf,pfk->pk", weights, sizes(molecules))


def merge(parts: Sequence[Counts]) -> Counts:
    """Sum counts without changing them. A slot that only one part has is shared, not copied."""
    merged = Counts(width=min(part.width for part in parts))
    for part in parts:
        for name, by_slot in vars(part).items():
            if isinstance(by_slot, dict):
                _add_into(getattr(merged, name), by_slot, packed_sum if name in _PACKED else np.add)
    return merged


def exact_sums(values: np.ndarray) -> np.ndarray:
    """Sum the last axis exactly, as Python integers in units of 1 / `SCALE`."""
    left, sums = np.trunc(values * float(SCALE)), np.zeros(values.shape[:-1], object)
    while most := int(np.abs(left).max(initial=0)):
        unit = max((1 << most.bit_length()) // _LIMB, 1)
        limbs = np.trunc(left / float(unit))
        left -= limbs * float(unit)
        sums += limbs.astype(np.int64).sum(axis=-1).astype(object) * unit
    return sums


def as_floats(sums: np.ndarray, n_parts: int) -> np.ndarray:
    """Expand `exact_sums` into ``n_parts`` floats: the nearest, then those of the remainder."""
    parts = []
    for _ in range(n_parts):
        parts.append((sums / SCALE).astype(float))
        sums = sums - exact_sums(parts[-1][..., None])
    return np.stack(parts, axis=-1)


def packed(table: np.ndarray) -> np.ndarray:
    """Return an int64 table in the smallest integer type that holds it."""
    if table.dtype != np.int64 or (most := table.max()) >= 2**32:
        return table
    return table.astype(np.min_scalar_type(most))


def _opened(by_slot: dict[int, np.ndarray], slot: int, shape: tuple[int, int]) -> np.ndarray:
    """Return the slot's array as int64, to add to. Pack the slot before, as slots fill in turn."""
    if by_slot and (last := next(reversed(by_slot))) != slot:
        by_slot[last] = packed(by_slot[last])
    existing = by_slot.pop(slot, None)
    by_slot[slot] = (
        np.zeros(shape, np.int64) if existing is None else np.asarray(existing, np.int64)
    )
    return by_slot[slot]


def packed_sum(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Add two packed tables, in an integer type that is just large enough for the sum."""
    most = int(a.max()) + int(b.max())
    return np.add(
        a, b, dtype=np.min_scalar_type(most) if most < 2**32 else np.int64, casting="unsafe"
    )


def add_to_slot(by_slot: dict[int, np.ndarray], slot: int, table: np.ndarray) -> None:
    _add_into(by_slot, {slot: packed(table)}, packed_sum)


def _add_into(sums: dict[Any, np.ndarray], part: dict[Any, np.ndarray], add: Any) -> None:
    for key, values in part.items():
        sums[key] = add(sums[key], values) if key in sums else values
