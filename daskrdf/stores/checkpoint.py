"""A checkpoint holds the counts of a store that is being written, so that a run can resume.

Each *piece* is one file with the counts of a span of frames. Once every frame is in a piece, the
store's arrays are made from the pieces, which are then removed.
"""

import re
import zipfile
from dataclasses import dataclass
from io import BytesIO
from typing import Any

import numpy as np
from numcodecs import blosc

from ..text.failures import not_visible
from .count_block import StoredBlock
from .count_format import FOLLOWED, LARGE, OPTIONAL, TABLES, zero_followed_arrays
from .location import Location

FOLDER = "pieces"


@dataclass(frozen=True)
class Checkpoint:
    """A checkpoint sees only the pieces that have its ``fingerprint``, a hash of the inputs."""

    location: Location
    fingerprint: str

    def spans(self) -> list[range]:
        """Return the range of frames in each piece, as indices into the chosen frames."""
        pattern = rf"{FOLDER}/{self.fingerprint[:16]}-(\d+)-(\d+)\.npz"
        matches = (re.fullmatch(pattern, key) for key in self.location.keys(FOLDER))
        return [range(int(match[1]), int(match[2])) for match in matches if match]

    def save(self, span: range, block: StoredBlock) -> None:
        if not self.location.has("zarr.json"):
            raise not_visible(self.location.address)
        arrays: dict[str, Any] = dict(block)
        for name in LARGE:
            values = np.ascontiguousarray(block[name])
            content = blosc.compress(values, b"lz4", 5, blosc.BITSHUFFLE)
            arrays[name] = np.frombuffer(content, np.uint8)
            arrays[f"{name}_like"] = values[:0]  # an empty array that records the type and shape
        np.savez(file := BytesIO(), **arrays)
        self.location.write(self._key(span), file.getvalue())

    def load(self, span: range) -> StoredBlock | None:
        """Return a piece, or None if it is missing or damaged, as each array's CRC-32 shows."""
        (content,) = self.location.read([self._key(span)])
        try:
            with np.load(BytesIO(content or b"")) as arrays:
                names = (*LARGE, *TABLES, *OPTIONAL.keys() & arrays.keys())
                absent = () if "followed" in arrays else FOLLOWED
                block = {name: arrays[name] for name in names if name not in absent}
                for name in LARGE.keys() & block.keys():
                    like = arrays[f"{name}_like"]
                    values = np.frombuffer(blosc.decompress(block[name]), like.dtype)
                    block[name] = values.reshape(-1, *like.shape[1:])
        except (zipfile.BadZipFile, EOFError, KeyError, ValueError, RuntimeError, OSError):
            return None
        return zero_followed_arrays(pair=len(block["counts"])) | block

    def clear(self) -> None:
        self.location.remove(FOLDER)

    def _key(self, span: range) -> str:
        return f"{FOLDER}/{self.fingerprint[:16]}-{span.start}-{span.stop}.npz"
