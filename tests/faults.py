"""Ways to make a run fail, and to see what it did."""

import errno
from itertools import count

import zarr

from daskrdf.pairs.search import Neighbours
from daskrdf.stores.checkpoint import Checkpoint


def fill_disk(patch, after):
    """Let the store take this many writes. Returns the keys that it takes."""
    original, calls, keys = zarr.storage.LocalStore.set, count(), []

    async def write(self, key, value):
        if next(calls) >= after:
            raise OSError(errno.ENOSPC, "No space left on device")
        keys.append(key)
        await original(self, key, value)

    patch.setattr(zarr.storage.LocalStore, "set", write)
    return keys


def watch_counting(patch):
    """Returns a list that grows by one for each frame whose pairs are counted."""
    original, counted = Neighbours._count, []

    def watched(self, *arguments):
        counted.extend(self._frames)
        return original(self, *arguments)

    patch.setattr(Neighbours, "_count", watched)
    return counted


def interrupt(patch, after):
    """Ctrl-C, once so many pieces are saved."""
    original, saved = Checkpoint.save, []

    def save(*arguments):
        if len(saved) == after:
            raise KeyboardInterrupt
        saved.append(original(*arguments))

    patch.setattr(Checkpoint, "save", save)
