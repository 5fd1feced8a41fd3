"""A stand-in for counting, which takes a known time and next to no processor. See many_workers.py.

Its `Counts` have the size of the real ones, so they cost as much to send, merge and fit.
"""

import threading
import time
from dataclasses import replace
from functools import lru_cache

import numpy as np

from daskrdf.counts.counts import Counts, merge, packed
from daskrdf.pipeline.from_frames import _count as really_count

DISTINCT = 4  # frames that are really counted, once in each process
_SAMPLES, _LOCK = [], threading.Lock()
_BY_SLOT = ("cells", "sums")
_BY_TEAM = ("tables", "rosters", "team_frames")
_FOLLOWED = ("followed", "followed_rosters", "followed_frames")


def count(seconds_per_frame, light, finder, frames, in_memory, blocks, lattice):
    """Return multiples of one real frame's counts, after the time that ``frames`` would take.

    If ``light``, only the tasks that begin a block return the large tables.
    """
    end = time.monotonic() + seconds_per_frame * len(frames)
    slots, by_team = blocks.slots(), blocks.turns() < blocks.shares.max()
    with _LOCK:
        while len(_SAMPLES) < DISTINCT:
            first = replace(blocks, part=range(1))  # which is always counted by teams
            _SAMPLES.append(really_count(finder, [len(_SAMPLES)], in_memory, first, lattice))
    time.sleep(max(end - time.monotonic(), 0))
    parts, is_small = (
        [],
        light and not any(start in blocks.part for start in blocks.bounds.tolist()),
    )
    left_out = ("cells", *_BY_TEAM, *_FOLLOWED) if is_small else ()
    for slot in np.unique(slots).tolist():
        n, n_by_team = int(np.sum(slots == slot)), int(np.sum(by_team[slots == slot]))
        parts.append(part := Counts(width=_SAMPLES[0].width))
        for names, key, factor in (
            (_BY_SLOT, slot, n),
            (_BY_TEAM, slot // 2, n_by_team),
            (_FOLLOWED, slot // 2, n),
        ):
            for name in names if factor else ():
                if name not in left_out:
                    getattr(part, name)[key] = _times(slot // 2 % DISTINCT, name, factor).copy()
    return merge(parts)


@lru_cache(maxsize=64)
def _times(sample, name, factor):
    (values,) = getattr(_SAMPLES[sample], name).values()
    if name in ("cells", "tables", "followed"):
        return packed(values.astype(np.int64) * factor)
    return values * factor
