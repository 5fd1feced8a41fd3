"""Lines that stay bytes until they are asked for, so that a frame's rows never become strings."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .decoding import decoded
from .fields import PADDING

_HEAD = 32  # lines that are decoded without the rest; no usual header has more


class Encoded(Sequence[str]):
    """The n lines from byte ``start`` to ``stop``. ``content`` goes on for at least a `PADDING`."""

    def __init__(self, content: bytearray, start: int, stop: int, n: int) -> None:
        self.content, self.start, self.stop, self._n = content, start, stop, n
        self._head: list[str] = []
        self._starts = [start]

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
        for row in range(min(self._n, _HEAD)):
            yield self[row]
        yield from self[_HEAD : self._n] if self._n > _HEAD else ()

    def __getitem__(self, some: Any) -> Any:
        if not isinstance(some, slice):
            if 0 <= some < len(self._head):
                return self._head[some]
            return self._first(some + 1)[some] if 0 <= some < _HEAD else self._all[some]
        start, stop, step = some.indices(self._n)
        if step == 1 and some.stop is None and start < _HEAD:
            self._first(start)
            return Encoded(self.content, self._starts[start], self.stop, self._n - start)
        return self._first(stop)[start:stop] if step == 1 and stop <= _HEAD else self._all[some]

    def _first(self, n: int) -> list[str]:
        """At least so many lines, if there are."""
        head, starts, content = self._head, self._starts, self.content
        if (more := min(n, self._n) - len(head)) > 0:
            for _ in range(more):
                starts.append(content.index(b"\n", starts[-1]) + 1)
            head += self._decoded(starts[-more - 1], starts[-1] - 1)
        return head

    def _decoded(self, start: int, stop: int) -> list[str]:
        return decoded(self.content[start:stop]).replace("\r", "").split("\n")

    @cached_property
    def _all(self) -> list[str]:
        return self._decoded(self.start, self.stop)[: self._n]
