"""Parse many small frames of text in one call, if they repeat the outline of the first.

Only plain frames are read in this way. The first that is not ends the batch, and is left to the
format's own parser, which reads it or says what is wrong with it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...text.fields import words_at
from ...text.headers import Header
from ...text.lines import Lines
from ..batch import Batch
from ..frame import Frame
from ..ordering import reordered, sorting_order

_WIDEST_IDS = 2**40  # a range of ids that still fits an int64 when multiplied by a batch's frames


@dataclass(frozen=True)
class Outline:
    """An outline says how the frames like one model are written: a header, and rows of atoms."""

    header: Header
    # This takes the headers' numbers and the (frame, line, 3) positions, which it may convert in
    # place. It returns the arguments of `Batch.like` from ``boxes`` on.
    place: Callable[[np.ndarray, np.ndarray], tuple[Any, ...]]
    axes: Sequence[int]  # these and the next three are the arguments of `Lines.points`
    kinds: Mapping[int, type]
    width: int | None
    ragged: bool
    labels: Sequence[str] = ()  # the name of each of the ``kinds``

    def batch(
        self, model: Frame, lines: Lines, numbers: np.ndarray, content: bytearray, starts: list[int]
    ) -> Batch | None:
        """Parse the frames between the offsets ``starts``, up to the first that is not plain.

        All have as many lines as the first, which has given the ``lines`` and the ``model``.
        """
        skipped, length = self.header.n_lines, len(lines)
        in_headers = self.header.numbers(content, starts[:-1])
        if not (n := _n_leading(np.isfinite(in_headers).all(axis=1))) or length == skipped:
            return None
        # The headers are parsed as rows too, which is faster than a call for each frame.
        kinds = dict.fromkeys(self.axes, float) | dict(self.kinds)
        fields = lines[skipped:].fields(kinds, self.width, self.ragged)
        data = np.frombuffer(content, np.uint8)
        reals, others, unparsed = fields.parse(data, starts[0], starts[n], n * length)
        reals, others = reals.reshape(n, length, -1), others.reshape(-1, n, length)
        of_atoms = unparsed[unparsed[:, 0] % length >= skipped, 0]
        if not (n := int(of_atoms[0]) // length if of_atoms.size else n):
            return None

        positions = reals[:n]
        if not reals.shape[2] == len(self.axes) == 3:
            positions = np.zeros((n, length, 3))
            positions[..., : len(self.axes)] = reals[:n, :, : len(self.axes)]
        with np.errstate(all="ignore"):
            described = self.place(in_headers[:n], positions)
        of_reals = iter(np.moveaxis(reals[:n, skipped:, len(self.axes) :], 2, 0))
        of_others, labels = iter(others[:, :n, skipped:]), {}
        for name, kind in zip(self.labels, self.kinds.values(), strict=True):
            values = next(of_reals if kind is float else of_others).ravel()
            labels[name] = words_at(data, values) if kind is str else values
        positions = positions[:, skipped:]
        if "ids" in labels and (order := _order_by_id(labels["ids"], n)) is not None:
            positions = reordered(positions.reshape(-1, 3), order).reshape(n, -1, 3)
            labels = {name: reordered(values, order) for name, values in labels.items()}
        n = min([n, *(_n_alike(values, n) for values in labels.values())])
        own = (None if values is None else values[:n] for values in described)
        return Batch.like(model, numbers[:n], positions[:n], *own)  # type: ignore[arg-type]


def _order_by_id(ids: np.ndarray, n_frames: int) -> np.ndarray | None:
    """Return the order that sorts each frame's rows by their ids, or None if they are sorted."""
    ids, width = ids.reshape(n_frames, -1), int(ids.max()) - int(ids.min()) + 1
    if width > _WIDEST_IDS:
        ids, width = np.unique(ids, return_inverse=True)[1].reshape(ids.shape), ids.size
    return sorting_order((ids + np.arange(n_frames)[:, None] * width).ravel())


def _n_alike(labels: np.ndarray, n_frames: int) -> int:
    """Return the number of leading frames whose labels are those of the first."""
    words = labels.view(np.uint32).reshape(n_frames, -1)
    return _n_leading((words == words[0]).all(axis=1))


def _n_leading(flags: np.ndarray) -> int:
    return int(np.append(flags, False).argmin())
