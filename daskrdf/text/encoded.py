"""Keep lines as bytes until they are asked for, so that a frame's rows never become strings."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from .decoding import decoded
from .fields import PADDING

_HEAD = 16  # lines that are decoded without the rest; no usual header has more
_LINES = [re.compile(rb"(?:[^\n]*+\n){%d}" % n) for n in range(_HEAD + 1)]


class Encoded(Sequence[str]):
    """This sequence holds the n lines from byte ``start`` to ``stop``, and decodes them lazily.

    ``content`` must go on after ``stop`` for at least the length of `PADDING`.
    """

    def __init__(self, content: bytearray, start: int, stop: int, n: int) -> None:
        self.content, self.start, self.stop, self._n = content, start, stop, n
        self._decoded: list[str] = []  # the lines decoded so far: the head, or all

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Encoded":
        if isinstance(texts, Encoded):
            return texts
        content = bytearray("\n".join([*texts, ""]).encode())
        return cls(content + PADDING, 0, len(content), len(texts))

    @property
    def data(self) -> np.ndarray:
        return np.frombuffer(self.content, np.uint8)

    def __len__(self) -> int:
        return self._n

    def __iter__(self) -> Iterator[str]:
        """Decode the head first, since most callers stop within it."""
        head = self._first(1)
        return chain(head, self._from(len(head)))

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, slice):
            return self._first(index + 1 if index >= 0 else self._n)[index]
        start, stop, step = index.indices(self._n)
        if step == 1 and index.stop is None and start <= _HEAD:
            tail = Encoded(self.content, self._start_of(start), self.stop, self._n - start)
            tail._decoded = self._decoded[start:_HEAD]
            return tail
        return self._first(stop)[start:stop] if step == 1 else self._first(self._n)[index]

    def _first(self, n: int) -> list[str]:
        """Return the decoded lines: at least the first n, if there are so many."""
        if len(self._decoded) < n and len(self._decoded) < self._n:
            head_only = n <= _HEAD < self._n
            text = decoded(
                self.content[self.start : self._start_of(_HEAD) if head_only else self.stop]
            )
            self._decoded = text.replace("\r", "").split("\n")[: _HEAD if head_only else self._n]
        return self._decoded

    def _from(self, row: int) -> Iterator[str]:
        yield from self._first(self._n)[row:]

    def _start_of(self, row: int) -> int:
        match = _LINES[row].match(self.content, self.start)
        assert match is not None
        return match.end()
