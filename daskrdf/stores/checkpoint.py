"""The pieces of a count store that is being written: each is one file, with the counts of a span.

The store's arrays are made from them once every frame is in one, and they are then removed.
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
from .count_format import FOLLOWED, LARGE, OPTIONAL, TABLES, none_followed
from .location import Location

FOLDER = "pieces"


@dataclass(frozen=True)
class Checkpoint:
    """Pieces from other inputs have another ``fingerprint``, and are not seen."""

    location: Location
    fingerprint: str

    def spans(self) -> list[range]:
        """The places of each piece's frames, among the chosen ones."""
        pattern = rf"{FOLDER}/{self.fingerprint[:16]}-(\d+)-(\d+)\.npz"
        found = (re.fullmatch(pattern, key) for key in self.location.keys(FOLDER))
        return [range(int(match[1]), int(match[2])) for match in found if match]

    def save(self, span: range, block: StoredBlock) -> None:
        if not self.location.has("zarr.json"):
            raise not_visible(self.location.address)
        arrays: dict[str, Any] = dict(block)
        for name in LARGE:
            values = np.ascontiguousarray(block[name])
            content = blosc.compress(values, b"lz4", 5, blosc.BITSHUFFLE)
            arrays[name] = np.frombuffer(content, np.uint8)
            arrays[f"{name}_like"] = values[:0]  # its type and shape
        np.savez(file := BytesIO(), **arrays)
        self.location.write(self._key(span), file.getvalue())

    def load(self, span: range) -> StoredBlock | None:
        """None if it is missing or damaged; the archive has a CRC-32 for each array."""
        (content,) = self.location.read([self._key(span)])
        try:
            with np.load(BytesIO(content or b"")) as arrays:
                names = (*LARGE, *TABLES, *OPTIONAL.keys() & arrays.keys())
                older = () if "followed" in arrays else FOLLOWED
                block = {name: arrays[name] for name in names if name not in older}
                for name in LARGE.keys() & block.keys():
                    like = arrays[f"{name}_like"]
                    values = np.frombuffer(blosc.decompress(block[name]), like.dtype)
                    block[name] = values.reshape(-1, *like.shape[1:])
        except (zipfile.BadZipFile, EOFError, KeyError, ValueError, RuntimeError, OSError):
            return None
        return none_followed(pair=len(block["counts"])) | block

    def clear(self) -> None:
        self.location.remove(FOLDER)

    def _key(self, span: range) -> str:
        return f"{FOLDER}/{self.fingerprint[:16]}-{span.start}-{span.stop}.npz"
