"""The layout of the sample store. docs/store.md describes it for readers of other programs."""

import os
import re
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import zarr
from zarr.abc.store import Store
from zarr.core.sync import sync
from zarr.storage import FsspecStore, LocalStore

from ..errors import DaskRDFError, one_line
from .atomic import check_name

FORMAT = "daskrdf-samples"
VERSION = 2
ANEW = "extract it again with overwrite (--overwrite), or if it is at a URL delete it first"


class Column(NamedTuple):
    dims: tuple[str, ...]
    dtype: str
    fill: Any  # what an unwritten chunk reads as; never a valid value, but for time
    description: str
    units: str | None = None  # in terms of the store's length and time units


COLUMNS = {
    "distance": Column(
        ("pair", "frame", "sample"), "float32", np.nan, "pair distance, NaN-padded", "{length}"
    ),
    "count": Column(("pair", "frame"), "int64", -1, "distances below r_max"),
    "eligible": Column(("pair", "frame"), "int64", -1, "pairs at any distance"),
    "n_a": Column(("pair", "frame"), "int64", -1, "particles of the first species"),
    "n_b": Column(("pair", "frame"), "int64", -1, "particles of the second species"),
    "volume": Column(("frame",), "float64", np.nan, "volume of the box", "{volume}"),
    "width": Column(("frame",), "float64", np.nan, "narrowest width of the box", "{length}"),
    "time": Column(("frame",), "float64", np.nan, "time of the frame", "{time}"),
    "checksum": Column(("frame",), "int64", -1, "CRC-32 of the positions and the box"),
}
# Stores of version 1 have none of these.
TEAM_COLUMNS = {
    "teams": Column(("pair", "frame", "sample"), "uint8", 255, "16 × A's team + B's team"),
    "molecules_a": Column(("pair", "frame"), "int64", -1, "molecules in the first species' teams"),
    "molecules_b": Column(("pair", "frame"), "int64", -1, "molecules in the second species' teams"),
}


def columns_of(attrs: Any) -> dict[str, Column]:
    """Of a store with these attributes."""
    return COLUMNS | (TEAM_COLUMNS if attrs["format_version"] > 1 else {})


@dataclass(frozen=True)
class Location:
    """Where a store is, in a form that means the same on every worker."""

    address: str  # an absolute path or a URL
    storage_options: dict[str, Any] | None = None

    @classmethod
    def of(
        cls, store: str | os.PathLike[str], storage_options: dict[str, Any] | None = None
    ) -> "Location":
        name = os.fspath(store)
        if name.startswith("file://"):
            literal = re.sub("^file://(localhost(?=/))?", "", name)
            name = literal if os.path.exists(literal) else unquote(literal)  # noqa: PTH110
        if "://" not in name:
            name = str(Path(name).expanduser().resolve())
            check_name(Path(name))
        return cls(name, storage_options)

    @property
    def path(self) -> Path | None:
        return None if "://" in self.address else Path(self.address)

    def store(self, read_only: bool = False) -> Store:
        if self.path is not None:
            return LocalStore(self.path, read_only=read_only)
        try:
            return FsspecStore.from_url(self.address, self.storage_options, read_only=read_only)
        except (ImportError, ValueError) as error:
            raise DaskRDFError(f"cannot reach {self.address}: {one_line(error)}") from error

    def occupied(self) -> bool:
        """Whether there is anything here but an empty folder."""
        if self.path is not None:
            return self.path.is_file() or (self.path.is_dir() and any(self.path.iterdir()))
        return not sync(self.store(read_only=True).is_empty(""))

    def remove(self) -> None:
        sync(self.store().delete_dir(""))

    def group(self, writable: bool = False) -> zarr.Group | None:
        """The Zarr group at this place, or None if there is none."""
        if self.path is not None and not self.path.is_dir():
            return None
        try:
            return zarr.open_group(self.store(not writable), mode="r+" if writable else "r")
        except FileNotFoundError:
            return None
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise DaskRDFError(
                f"the metadata of {self.address} is damaged ({one_line(error)}); {ANEW}"
            ) from error


def check_finished(attrs: Any, name: str) -> None:
    """Refuse anything but a complete store of a version that this release reads."""
    if attrs.get("format") != FORMAT:
        raise DaskRDFError(
            f"{name} does not hold daskrdf samples; give a store made by extract, "
            "or a selection from one that keeps its attributes"
        )
    if not isinstance(attrs.get("format_version"), Integral) or "complete" not in attrs:
        raise DaskRDFError(f"the metadata of {name} is damaged; {ANEW}")
    if attrs["format_version"] > VERSION:
        raise DaskRDFError(
            f"{name} has format version {attrs['format_version']} and this release reads up to "
            f"{VERSION}; upgrade daskrdf"
        )
    if not attrs["complete"]:
        raise DaskRDFError(f"{name} is unfinished; run the same extract again to resume it")


def array_in(group: zarr.Group, name: str) -> zarr.Array:
    array = group.get(name)
    if not isinstance(array, zarr.Array):
        raise DaskRDFError(f"the store has lost its array {name!r}; {ANEW}")
    return array
