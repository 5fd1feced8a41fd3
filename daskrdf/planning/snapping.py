"""Snap the frames, cut-off and parts that are asked of a count store to its blocks and cells."""

from collections.abc import Mapping

import numpy as np

from ..errors import DaskRDFError, listing, warn
from ..pairs.lattice import Lattice
from ..pairs.teams import BINS
from ..pipeline.runs import Stored
from ..trajectories.trajectory import Frames
from ..units import convert
from .frames import by_number, by_time
from .options import SearchOptions

_LEAST_CELLS = 2 * BINS
# With fewer blocks, or fewer frames counted by teams, a store's errors are much rougher than those
# of the direct route. benchmarks/count_store.py compares the two on parts of a run.
_LEAST_BLOCKS, _LEAST_BY_TEAM = 8, 4


def each_frame(tables: Mapping[str, np.ndarray], of: str = "frame") -> np.ndarray:
    """Return the number or the time of every frame, assuming even spacing within each block."""
    n = tables["n_frames"]
    first, last = (np.repeat(tables[f"{end}_{of}"], n) for end in ("first", "last"))
    place = np.arange(n.sum()) - np.repeat(np.cumsum(n) - n, n)
    values = first + (last - first) * place / np.repeat(np.maximum(n - 1, 1), n)
    return np.rint(values).astype(int) if of == "frame" else values


def snap_frames(tables: Mapping[str, np.ndarray], options: SearchOptions, store: str) -> np.ndarray:
    """Return the stored blocks in which half or more of the frames are chosen.

    If there is no such block, return the one with the most chosen frames.
    """
    frames, sizes = each_frame(tables), tables["n_frames"]
    places = by_number(frames, options.frames)
    places = np.asarray(
        by_time(places, options.time, lambda numbers: each_frame(tables, "time")[numbers])
    )
    owner = np.repeat(np.arange(sizes.size), sizes)[places]
    chosen = np.bincount(owner, minlength=sizes.size)
    n_partial = np.count_nonzero((chosen > 0) & (chosen < sizes))
    if n_partial > 2 or (np.abs(np.diff(places))[np.diff(owner) == 0] > 1).any():
        raise DaskRDFError(
            f"{store} has summed its frames in blocks of {sizes.max()}, so a step cannot pick "
            "among them; leave out the step, or give it to count"
        )
    blocks = owner[np.sort(np.unique(owner, return_index=True)[1])]
    blocks = blocks[2 * chosen[blocks] >= sizes[blocks]]
    blocks = blocks if blocks.size else np.array([chosen.argmax()])
    if n_partial:
        first, last = tables["first_frame"][blocks].min(), tables["last_frame"][blocks].max()
        warn(
            f"the frames are snapped to the blocks of {store}: {first} to {last} are used, in "
            f"place of {frames[places].min()} to {frames[places].max()}. The result holds for "
            "those; for the exact range, analyse the trajectory"
        )
    return blocks


def snap_cut_off(lattice: Lattice, r_max: float, options: SearchOptions, store: str) -> Lattice:
    """Return the store's lattice cut to whole cells at ``r_max``. Warn if that moves it."""
    if r_max == lattice.r_max:
        return lattice
    shorter = lattice.whole_cells(r_max)
    if shorter.size < _LEAST_CELLS:
        least = convert(_LEAST_CELLS / lattice.cells_per_length, 1 / options.scale)
        raise DaskRDFError(
            f"the stored bins of {store} are too coarse for an r_max below {least:g}; narrow r "
            "instead, or count again"
        )
    if options.r_max is not None and not np.isclose(shorter.r_max, r_max, rtol=1e-9, atol=0):
        snapped = convert(shorter.r_max, 1 / options.scale)
        warn(
            f"r_max is snapped to the lattice of {store}, from {options.r_max:.9g} to "
            f"{snapped:.9g}. That is the nearest stored distance below it, and the result can be "
            "used"
        )
    return shorter


def snap_parts(stored: Stored, frames: Frames, bounds: np.ndarray) -> np.ndarray:
    """Move the bounds of a run's parts to the nearest stored block boundaries."""
    cuts = stored.cuts
    snapped = cuts[np.searchsorted((cuts[1:] + cuts[:-1]) / 2, bounds)]
    if not np.diff(snapped).all():
        raise DaskRDFError(
            f"{cuts.size - 1} blocks of {stored.name} cannot fill {bounds.size - 1} windows; "
            "ask for fewer"
        )
    if (snapped != bounds).any():
        starts = listing((frames[start] for start in snapped[:-1]), 10)
        warn(
            f"the windows are snapped to the blocks of {stored.name}, and start at frames "
            f"{starts}. The result can be used; for equal windows, analyse the trajectory"
        )
    return snapped


def cuts_within(stored: Stored, start: int, stop: int, n_groups: int | None) -> np.ndarray:
    """Return the stored block boundaries in one part. Warn if too few for good errors."""
    inside = np.flatnonzero((stored.cuts >= start) & (stored.cuts <= stop))
    n_blocks, n = inside.size - 1, stop - start
    by_team = np.diff(stored.by_team[:, inside[[0, -1]]]).min(initial=n)
    if n_blocks < min(n_groups or _LEAST_BLOCKS, n) or (
        not n_groups and by_team < min(_LEAST_BY_TEAM, n)
    ):
        warn(
            f"{n} frames are too small a part of {stored.name} for good errors: it has them in "
            f"{n_blocks} blocks, and records the differences between particles in {by_team} "
            "frames. The curves can be used, but their error bars are rough; take more frames, or "
            "use the trajectory"
        )
    return stored.cuts[inside]
