"""Lines that stay bytes until they are asked for, so that a frame's rows never become strings."""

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
    """The n lines from byte ``start`` to ``stop``. ``content`` goes on for at least a `PADDING`."""

    def __init__(self, content: bytearray, start: int, stop: int, n: int) -> None:
        self.content, self.start, self.stop, self._n = content, start, stop, n
        self._known: list[str] = []  # the first lines, or all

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
        """Most callers stop within the head."""
        head = self._first(1)
        return chain(head, self._from(len(head)))

    def __getitem__(self, some: Any) -> Any:
        if not isinstance(some, slice):
            return self._first(some + 1 if some >= 0 else self._n)[some]
        start, stop, step = some.indices(self._n)
        if step == 1 and some.stop is None and start <= _HEAD:
            rest = Encoded(self.content, self._start_of(start), self.stop, self._n - start)
            rest._known = self._known[start:_HEAD]
            return rest
        return self._first(stop)[start:stop] if step == 1 else self._first(self._n)[some]

    def _first(self, n: int) -> list[str]:
        """At least so many lines, if there are."""
        if len(self._known) < n and len(self._known) < self._n:
            few = n <= _HEAD < self._n
            text = decoded(self.content[self.start : self._start_of(_HEAD) if few else self.stop])
            self._known = text.replace("\r", "").split("\n")[: _HEAD if few else self._n]
        return self._known

    def _from(self, row: int) -> Iterator[str]:
        yield from self._first(self._n)[row:]

    def _start_of(self, row: int) -> int:
        found = _LINES[row].match(self.content, self.start)
        assert found is not None
        return found.end()
