"""Convert `Counts` to the blocks of a count store and back, and join neighbouring blocks."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from ..counts.blocks import SHARES, Blocks
from ..counts.counts import WEIGHTS, Counts, as_floats, exact_sums, packed
from ..counts.exposure import TOTALS, FrameSizes
from ..counts.rebinning import rebin_cells, rebin_followed, rebin_teams
from ..pairs.lattice import Lattice
from ..pairs.teams import N_TEAMS, TABLE_SIZE
from ..trajectories.trajectory import Frames
from .count_format import CHECKS, FOLLOWED, FURTHER, OPTIONAL, PARTS, zero_followed_arrays

# A stored block maps the name of each of the store's arrays to its values at one block.
StoredBlock = dict[str, np.ndarray]
_BY_SHARE = ("teams", "team_frames", "team_molecules")
_OF_THE_FIRST = ("first_counts", "first_totals", "first_frame", "first_time")
_OF_THE_LAST = ("last_frame", "last_time", "checksum")


def to_stored_block(
    counts: Counts, sizes: FrameSizes, frames: Frames, shares: np.ndarray
) -> StoredBlock:
    """Convert the counts of frames that were counted as one block (`Blocks.to_store`)."""
    terms, leading_shape = np.s_[: -len(WEIGHTS)], (shares.size, SHARES.size)
    block = {
        "counts": np.sum([*counts.cells.values()], axis=0, dtype=np.int64),
        "first_counts": counts.cells[1],
        "first_totals": as_floats(counts.sums[1][terms], 1)[..., 0].T,
        "teams": np.zeros((*leading_shape, TABLE_SIZE), _dtype_for_sum(counts.tables.values())),
        "team_frames": np.zeros(leading_shape, np.int64),
        "team_molecules": np.zeros((*leading_shape, 2, N_TEAMS), np.int64),
        "team_share": shares,
        "width": counts.width,
        "checksum": sizes.checksum[-1],
        "n_frames": len(frames),
        "first_frame": frames[0],
        "last_frame": frames[-1],
        "first_time": sizes.time[0],
        "last_time": sizes.time[-1],
    }
    block = {name: np.asarray(values) for name, values in block.items()}
    block |= zero_followed_arrays(pair=shares.size)
    if counts.followed:
        followed = (counts.followed, counts.followed_frames, counts.followed_rosters)
        block |= {name: by_group[0] for name, by_group in zip(FOLLOWED, followed, strict=False)}
    sums = (counts.tables, counts.team_frames, counts.rosters)
    for name, by_share in zip(_BY_SHARE, sums, strict=True):
        for share, values in by_share.items():
            _add(block[name][:, : share + 1], values[:, None])
    return _completed(block, np.sum([*counts.sums.values()], axis=0)[terms])


def join_blocks(blocks: Sequence[StoredBlock], shares: np.ndarray) -> StoredBlock:
    """Join consecutive blocks into one.

    Each must have been counted by teams at these ``shares``.
    """
    if len(blocks) == 1 and np.array_equal(blocks[0]["team_share"], shares):
        return blocks[0]
    joined = {name: blocks[0][name] for name in _OF_THE_FIRST}
    joined |= {name: blocks[-1][name] for name in _OF_THE_LAST}
    joined |= {"width": np.min([block["width"] for block in blocks]), "team_share": shares}
    for name in ("counts", "n_frames", *_BY_SHARE, *FOLLOWED):
        joined[name] = np.zeros(
            blocks[0][name].shape,
            _dtype_for_sum(b[name] for b in blocks) if name == "teams" else np.int64,
        )
        for block in blocks:
            _add(joined[name], block[name])
    return _completed(joined, exact_sums(np.concatenate([_parts(b) for b in blocks], axis=-1)))


def add_block(
    counts: Counts, block: StoredBlock, frames: Blocks, old: Lattice, new: Lattice, alone: bool
) -> None:
    """Add a stored block, whose frames are ``frames``, to ``counts``.

    The block is rebinned from the lattice ``old`` to ``new``, whose edges must be among the old
    ones. ``alone`` says that each block of the store is one frame. All frames were then counted by
    teams, and those that ``frames`` would choose are picked here.
    """
    start, n = frames.narrow(0, 1), len(frames.part)
    slot, weight, parts = int(start.slots()[0]), start.weight(0), _parts(block)
    first_totals, n_frames = block["first_totals"].T[..., None], np.array([n, *[0] * (PARTS - 1)])
    portions = [(slot, block["counts"], parts, n_frames)]
    if slot % 2 and n > 1:
        later_totals = (np.concatenate([parts, -first_totals], axis=-1), np.append(n_frames, -1))
        portions = [
            (slot, block["first_counts"], first_totals, np.ones(1)),
            (slot - 1, block["counts"] - block["first_counts"], *later_totals),
        ]
    has_images = np.ones(len(parts))
    has_images[list(TOTALS).index("exposure_alone")] = block["width"] < new.r_max
    for portion_slot, cells, terms, n_frames in portions:
        cells = rebin_cells(cells, old, new)
        counts.add_cells(portion_slot, weight, cells.shape, partial(_add, values=cells))
        relative = 1.0 if weight is None else weight / frames.mean_weight
        counts.add_sums(portion_slot, terms * has_images[:, None, None], n_frames, relative)

    table, team_frames, roster = (block[name][greatest_share(block)] for name in _BY_SHARE)
    chosen = (start.turns() < frames.shares if alone else True) & (team_frames > 0)
    rebinning = (block["counts"], old, new, int(block["checksum"]))
    if (weights := chosen * start.whole_weights()).any():
        tables, _ = counts.by_team(slot // 2, weights, weights.size)
        tables += rebin_teams(table, *rebinning) * weights[:, None]
        counts.add_teams(slot // 2, roster * weights[:, None, None], team_frames * weights)

    table, followed_frames, roster = (block[name] for name in FOLLOWED[:3])
    chosen = (frames.follows if alone else block["team_share"] < 1) & (followed_frames > 0)
    if (weights := chosen * start.whole_weights()).any():
        tables, _ = counts.following(slot // 2, weights, weights.size)
        tables += rebin_followed(table, *rebinning) * weights[:, None]
        counts.add_followed(slot // 2, roster * weights[:, None], followed_frames * weights)


def greatest_share(block: StoredBlock) -> tuple[np.ndarray, np.ndarray]:
    """Return the index of each pair's greatest share of frames, which its errors use."""
    shares = block["team_share"]
    return np.arange(shares.size), (shares[:, None] < SHARES).sum(axis=1)


def _dtype_for_sum(tables: Iterable[np.ndarray]) -> np.dtype:
    """Return the smallest integer type that holds the sum of the tables.

    Most entries are 0, and a pass over wide integers takes time.
    """
    return packed(np.array(sum(int(table.max()) for table in tables))).dtype


def _add(to: np.ndarray, values: np.ndarray) -> None:
    np.add(to, values, out=to, casting="unsafe")


def _parts(block: StoredBlock) -> np.ndarray:
    """Return a block's totals and their rounding remainders, indexed by (total, pair, part)."""
    further = (row for name in OPTIONAL if name in block for row in block[name].T)
    values = np.array([*(block[name] for name in TOTALS), *further])[..., None]
    return np.concatenate([values, block["remainders"].swapaxes(0, 1)], axis=-1)


def _completed(block: StoredBlock, totals: np.ndarray) -> StoredBlock:
    """Add the exact ``totals`` and the check sums, and zero the teams beyond each pair's share."""
    parts = as_floats(totals, PARTS)
    block |= dict(zip(TOTALS, parts[..., 0], strict=False))
    if len(parts) > len(TOTALS):
        block[FURTHER[len(parts) - len(TOTALS)]] = parts[len(TOTALS) :, :, 0].T
    block["remainders"] = parts[..., 1:].swapaxes(0, 1)
    for name in _BY_SHARE:
        block[name][block["team_share"][:, None] < SHARES] = 0
    for name, check in CHECKS.items():
        block[check], block[name] = block[name].sum(axis=-1, dtype=np.int64), packed(block[name])
    return block
