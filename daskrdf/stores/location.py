"""Reach the files of a store, in a folder or at an fsspec URL."""

import asyncio
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import zarr
from zarr.abc.store import Store
from zarr.buffer import default_buffer_prototype
from zarr.storage import FsspecStore, LocalStore

from ..errors import DaskRDFError, one_line
from .atomic import check_name
from .zarr_loop import sync

# Zarr cannot open these file systems, nor would a file that is written there appear whole.
_OVER_SSH = re.compile(r"(^|::)(sftp|ssh|scp)://", re.IGNORECASE)


@dataclass(frozen=True)
class Location:
    """A location says where a store is, in a form that means the same on every worker."""

    address: str  # an absolute path or a URL
    storage_options: dict[str, Any] | None = None
    remedy: str = "make it again"  # the advice in the message about a damaged store

    @classmethod
    def of(
        cls,
        store: str | os.PathLike[str],
        storage_options: dict[str, Any] | None = None,
        remedy: str = remedy,
    ) -> "Location":
        """Resolve a path or a URL to an absolute address. Refuse one that is reached over SSH."""
        name = os.fspath(store)
        if name.startswith("file://"):
            literal = re.sub("^file://(localhost(?=/))?", "", name)
            name = literal if os.path.exists(literal) else unquote(literal)  # noqa: PTH110
        if "://" not in name:
            name = str(Path(name).expanduser().resolve())
            check_name(Path(name))
        elif _OVER_SSH.search(name):
            raise DaskRDFError(
                f"{name} is reached over SSH, which stores do not support; use a local folder and "
                "copy it, mount the remote one with sshfs, or run daskrdf on that machine"
            )
        return cls(name, storage_options, remedy)

    @property
    def path(self) -> Path | None:
        return None if "://" in self.address else Path(self.address)

    def store(self, read_only: bool = False) -> Store:
        if self.path is not None:
            return LocalStore(self.path, read_only=read_only)
        options = {"use_listings_cache": False} | (self.storage_options or {})  # workers write too
        try:
            return FsspecStore.from_url(self.address, options, read_only=read_only)
        except (ImportError, OSError, TypeError, ValueError) as error:
            raise DaskRDFError(f"cannot reach {self.address}: {one_line(error)}") from error

    def occupied(self) -> bool:
        """Return whether anything is here besides an empty folder or a killed write's remains."""
        if self.path is not None:
            return self.path.is_file() or any(
                not p.match("zarr.*.partial") for p in self.path.glob("*")
            )
        return not sync(self.store(read_only=True).is_empty(""))

    def has(self, *keys: str) -> bool:
        store = self.store(read_only=True)
        return all(sync(store.exists(key)) for key in keys)

    def keys(self, folder: str) -> list[str]:
        async def listed() -> list[str]:
            return [key async for key in self.store(read_only=True).list_prefix(f"{folder}/")]

        return sync(listed()) if self.path is None or (self.path / folder).is_dir() else []

    def read(self, keys: Sequence[str]) -> list[bytes | None]:
        """Return the content of each key, or None where it is missing."""
        if self.path is not None:  # Zarr's event loop would take longer than the reading
            return [_content(self.path / key) for key in keys]

        async def read_all() -> list[Any]:
            store, prototype = self.store(read_only=True), default_buffer_prototype()
            return await asyncio.gather(*(store.get(key, prototype) for key in keys))

        return [None if content is None else content.to_bytes() for content in sync(read_all())]

    def write(self, key: str, content: bytes) -> None:
        """Write one file atomically."""
        sync(self.store().set(key, default_buffer_prototype().buffer.from_bytes(content)))

    def remove(self, folder: str = "") -> None:
        sync(self.store().delete_dir(folder))

    def group(self, writable: bool = False) -> zarr.Group | None:
        """Open the Zarr group at this location, or return None if there is none."""
        if self.path is not None and not self.path.is_dir():
            return None
        try:
            return zarr.open_group(self.store(not writable), mode="r+" if writable else "r")
        except FileNotFoundError:
            return None
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise DaskRDFError(
                f"the metadata of {self.address} is damaged ({one_line(error)}); {self.remedy}"
            ) from error


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        return None
