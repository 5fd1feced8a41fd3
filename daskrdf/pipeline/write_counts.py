"""Write a count store: first a checkpoint with a piece for each block, and then its arrays."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..counts.blocks import Blocks, stored_length, stored_shares
from ..counts.exposure import ideal_count
from ..errors import LOG, DaskRDFError
from ..pairs.lattice import Lattice
from ..particles.finders.scan import Finder, no_pairs, warn_beyond_half_box
from ..stores.checkpoint import FOLDER, Checkpoint
from ..stores.chunks import array_in
from ..stores.count_block import StoredBlock, join_blocks, to_stored_block
from ..stores.count_format import LARGE, REPAIR_ADVICE, lacks, zero_followed_arrays
from ..stores.count_reader import (
    LazyArray,
    block_at,
    checked_block,
    open_counts,
    tables_of,
    with_followed,
)
from ..stores.count_writer import CountWriter, mark_unfinished
from ..trajectories.trajectory import Frames
from .dask.builder import Graph
from .dask.watch import ClusterError
from .from_frames import count_frames, divide, paced
from .target_store import Target, other_inputs

Load = Callable[[], StoredBlock | None]  # loads a block, or gives None if it is damaged


class _Piece(NamedTuple):
    """A summary of the saved counts of a span of frames."""

    span: range
    largest: dict[str, int]  # the largest value of each large array
    width: float  # the narrowest width of the box
    shares: np.ndarray
    changed_frame: int | None = None  # its last frame, if that is no longer the trajectory's

    @classmethod
    def of(cls, span: range, block: StoredBlock) -> "_Piece":
        largest = {name: int(block[name].max()) for name in LARGE}
        return cls(span, largest, float(block["width"]), block["team_share"])


def write_counts(target: Target) -> None:
    """Count the frames that neither the store nor its checkpoint has."""
    with target.writing():
        width = _Writing(target).run()
    if width < target.scan.warn_below_width:
        warn_beyond_half_box(target.scan.finder.r_max, width)


class _Writing:
    """One attempt to fill a count store, which keeps what earlier attempts have counted."""

    def __init__(self, target: Target) -> None:
        self.target, self.scan, self.location = target, target.scan, target.location
        n, attrs = len(self.scan.frames), target.attrs
        self.lattice, self.length = Lattice.up_to(attrs["r_max"]), stored_length(n)
        self.spans = [range(a, min(a + self.length, n)) for a in range(0, n, self.length)]
        self.shares = stored_shares(
            n, ideal_count(self.scan.exposure, attrs["r_max"], attrs["dimensions"])
        )
        self.attrs = attrs | {
            "cells_per_length": self.lattice.cells_per_length,
            "block_frames": self.length,
        }
        self.checkpoint = Checkpoint(self.location, attrs["fingerprint"])
        self.complete = target.existing is not None and bool(target.existing.attrs["complete"])
        self.new = not self.location.occupied()
        # True if a store is there, which stays as it is until every frame is counted.
        self.stays = self.complete or (target.overwrite and self.location.has("zarr.json"))

    def run(self) -> float:
        """Count and write what is missing, and return the narrowest width of the box."""
        n, old = len(self.scan.frames), _old_blocks(self.target) if self.complete else {}
        kept, saved = _sound_pieces(self.target, self.checkpoint, old)
        if [piece.span for piece in kept] == self.spans:
            LOG.info(f"{self.location.address} has all {n:,} frames already")
            pieces = kept
        else:
            if not self.stays:
                mark_unfinished(self.location, self.attrs)
            pieces = _cover([*saved, *kept], self.length, self.shares)
            if done := sum(len(piece.span) for piece in pieces):
                LOG.info(f"{done:,} frames are counted already, and {n - done:,} are left")
            pieces += self._count_rest(pieces, old)
            self._write_arrays(pieces)
        self.checkpoint.clear()
        return min(piece.width for piece in pieces)

    def _count_rest(self, have: list[_Piece], old: dict[range, Load]) -> list[_Piece]:
        """Save a piece for each gap. The store's blocks are copied, since all are written anew."""
        scan, graph, how = self.scan, Graph(), (self.lattice, self.shares)
        finder, tasks = graph.parcel("finder", scan.finder), []
        stops = {piece.span.start: piece.span.stop for piece in have}
        cuts = sorted({0, *stops, *stops.values(), *(span.stop for span in self.spans)})
        for gap in (range(a, b) for a, b in pairwise(cuts) if a not in stops):
            counted = [
                graph.add(
                    "count-pairs", paced(scan, _count), finder, *scan.frames_at(span), span, *how
                )
                for span in divide(scan, gap)
            ]
            whole = graph.reduce("merge-counts", partial(join_blocks, shares=self.shares), counted)
            tasks.append(graph.add("save-counts", _save, self.checkpoint, gap, whole))
        copies = [
            graph.add("keep-counts", _copy, self.checkpoint, piece.span, old[piece.span])
            for piece in have
            if piece.span in old
        ]
        try:
            return graph.compute(tasks + copies)[: len(tasks)]
        except ClusterError:
            raise
        except DaskRDFError:
            if not self.stays:  # bad input may be left out by choosing fewer frames
                mark_unfinished(self.location, self.attrs | {"planned_frames": 0})
            raise

    def _write_arrays(self, pieces: list[_Piece]) -> None:
        """Join the checkpoint's pieces into blocks, and write those to the store."""
        blocks: list[list[_Piece]] = [[] for _ in self.spans]
        for piece in sorted(pieces, key=lambda piece: piece.span.start):
            blocks[piece.span.start // self.length].append(piece)
        largest = {
            n: max(sum(p.largest[n] for p in of_block) for of_block in blocks) for n in LARGE
        }
        if not largest["counts"]:
            self.location.remove("" if self.new else FOLDER)
            raise no_pairs(self.lattice.r_max)
        layout = (self.scan.finder.pairs, self.lattice, len(blocks), largest)
        writer, graph = CountWriter.begin(self.location, self.attrs, *layout), Graph()
        common = (graph.constant("store", writer), self.checkpoint, self.shares)
        tasks = [
            graph.add("write-counts", _write, *common, k, tuple(piece.span for piece in of_block))
            for k, of_block in enumerate(blocks)
        ]
        writer.finish(graph.compute(tasks))


@dataclass(frozen=True, eq=False)
class _OldBlock:
    """A `Load` for one block of an existing store's arrays."""

    large: dict[str, LazyArray]
    number: int
    tables: StoredBlock

    def __call__(self) -> StoredBlock | None:
        block = zero_followed_arrays(pair=self.tables["team_share"].size) | self.tables
        place = (np.s_[:], slice(self.number, self.number + 1))
        with suppress(DaskRDFError):
            for name, array in self.large.items():
                block[name] = array[place + (np.s_[:],) * (array.ndim - 2)][:, 0]
            return checked_block(block, "")
        return None


def _old_blocks(target: Target) -> dict[range, Load]:
    """Return a loader for each block of the existing store, by its span.

    There are none if a table is damaged, since all of them need it.
    """
    location, group = target.location, target.existing
    assert group is not None
    try:
        tables = tables_of(with_followed(open_counts(location, group)))
    except DaskRDFError:
        return {}
    names = [name for name in LARGE if not lacks(group.attrs, name)]
    large = {name: LazyArray(location, array_in(location, group, name)) for name in names}
    ends = np.cumsum(tables["n_frames"]).tolist()
    return {
        range(start, stop): _OldBlock(large, k, block_at(tables, k))
        for k, (start, stop) in enumerate(zip([0, *ends], ends, strict=False))
    }


def _sound_pieces(
    target: Target, checkpoint: Checkpoint, old: dict[range, Load]
) -> tuple[list[_Piece], list[_Piece]]:
    """Return the store's blocks and the checkpoint's pieces that can be kept.

    They must be undamaged, and still match the trajectory.

    Only the last frame of each is read again: trajectories that differ at all soon differ in all.
    """
    scan, graph = target.scan, Graph()
    finder = graph.parcel("finder", scan.finder)
    spans = [span for span in checkpoint.spans() if span.stop <= len(scan.frames)]
    loads = [*old.items(), *((span, partial(checkpoint.load, span)) for span in spans)]
    tasks = [
        graph.add("verify-counts", _verify, finder, *scan.frames_at(span[-1:]), span, load)
        for span, load in loads
    ]
    verified = graph.compute(tasks) if tasks else []
    kept, saved = (
        [p for p in group if p] for group in (verified[: len(old)], verified[len(old) :])
    )
    resumed = target.existing is not None and not target.existing.attrs["complete"]
    for piece in sorted(kept + saved if resumed else kept, key=lambda piece: piece.span.start):
        if piece.changed_frame is not None:
            raise other_inputs(target.location, f"frame {piece.changed_frame} has changed")
    if any(piece.changed_frame is not None for piece in saved):
        checkpoint.clear()  # it is left from an attempt to append or overwrite that was given up
        saved = []
    return kept, saved


def _cover(pieces: list[_Piece], length: int, shares: np.ndarray) -> list[_Piece]:
    """Choose pieces that do not overlap, lie within one block each, and have its teams."""
    chosen: list[_Piece] = []
    for piece in sorted(pieces, key=lambda piece: (piece.span.start, -len(piece.span))):
        span = piece.span
        fits = span[0] // length == span[-1] // length and (piece.shares >= shares).all()
        if fits and (not chosen or chosen[-1].span.stop <= span.start):
            chosen.append(piece)
    return chosen


def _verify(finder: Finder, last: Frames, in_memory: Any, span: range, load: Load) -> _Piece | None:
    """Load a piece and compare its last frame with the trajectory. Return None if damaged."""
    if (block := load()) is None:
        return None
    frame = next(finder.reader.read(last, in_memory))
    same = (frame.number, frame.checksum) == (block["last_frame"], block["checksum"])
    return _Piece.of(span, block)._replace(changed_frame=None if same else int(block["last_frame"]))


def _count(
    finder: Finder,
    frames: Frames,
    in_memory: Any,
    span: range,
    lattice: Lattice,
    shares: np.ndarray,
) -> StoredBlock:
    blocks = Blocks(np.array([span.start, span.stop]), span, shares, to_store=True)
    return to_stored_block(
        *count_frames(finder, frames, in_memory, blocks, lattice), frames, shares
    )


def _save(checkpoint: Checkpoint, span: range, block: StoredBlock) -> _Piece:
    checkpoint.save(span, block)
    return _Piece.of(span, block)


def _copy(checkpoint: Checkpoint, span: range, load: Load) -> None:
    if (block := load()) is not None:  # else `_write` misses it
        checkpoint.save(span, block)


def _write(
    writer: CountWriter,
    checkpoint: Checkpoint,
    shares: np.ndarray,
    number: int,
    spans: tuple[range, ...],
) -> StoredBlock:
    blocks = [block for span in spans if (block := checkpoint.load(span)) is not None]
    if len(blocks) < len(spans):
        raise DaskRDFError(
            f"{checkpoint.location.address} has lost a part of its checkpoint; {REPAIR_ADVICE}"
        )
    return writer.write(number, join_blocks(blocks, shares))
