"""Cache in temporary files what is slow to get from a file, such as its decompressed bytes.

The client makes a copy when it opens the original, and removes it with the last reference to it.
Workers that see the same temporary folder read that copy. On any other host, the first worker to
need it makes it again for all. The copies of a killed process are removed by the next process.
"""

import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from ..errors import DaskRDFError, one_line, silenced
from .opening import Stamp

_PREFIX = "daskrdf-copies-"
_FOLDER_NAME = _PREFIX + os.urandom(8).hex()
_OPEN_FOLDERS: "weakref.WeakValueDictionary[Path, _Folder]" = weakref.WeakValueDictionary()
_FOLDERS_LOCK = threading.Lock()


class NoRoom(DaskRDFError):
    """The temporary folder cannot take a copy."""


@dataclass(eq=False)
class Copy:
    """A copy is a temporary file that any host can make again from the original."""

    stamp: Stamp  # identifies the original file
    make: Callable[[Path], Iterable[bytes]]  # makes the bytes from the original; sent to tasks
    name: str  # the path within the temporary folder
    size: int = 0

    @classmethod
    def of(
        cls, stamp: Stamp, make: Callable[[Path], Iterable[bytes]], made: Iterable[bytes]
    ) -> "Copy":
        """Write a copy from ``made``, which must be the bytes that ``make`` would give."""
        copy = cls(stamp, make, f"{_FOLDER_NAME}/{os.urandom(8).hex()}")
        copy.size = copy._fill(copy._folder(), made)
        return copy

    def open(self) -> IO[bytes]:
        """Open the copy, making it first if this host has none."""
        with suppress(OSError):
            if _owned_by_user(self._path.parent):
                return self._path.open("rb")
        folder = self._folder()
        with self._writing():
            lock_file = self._path.with_suffix(".turn").open("ab")
        with lock_file, silenced():  # the client has given the warnings
            _lock(lock_file, "LOCK_EX")
            if not self._path.exists():
                self.stamp.check()
                self._fill(folder, self.make(self.stamp.path))
            return self._path.open("rb")

    @property
    def _path(self) -> Path:
        return Path(tempfile.gettempdir(), self.name)

    def _folder(self) -> "_Folder":
        with _FOLDERS_LOCK, self._writing():
            path = self._path.parent
            folder = _OPEN_FOLDERS.get(path)
            if folder is None or not path.exists():
                _OPEN_FOLDERS[path] = folder = _Folder(path)
            return folder

    def _fill(self, folder: "_Folder", blocks: Iterable[bytes]) -> int:
        """Write the copy atomically, and return its size."""
        part, size = self._path.with_suffix(f".{os.urandom(8).hex()}"), 0
        with ExitStack() as stack:
            stack.callback(part.unlink, missing_ok=True)
            with self._writing():
                room = shutil.disk_usage(part.parent).free // 2  # others need the disk too
                file = stack.enter_context(part.open("xb"))
            for block in blocks:
                with self._writing():
                    if (size := size + len(block)) > room:
                        raise OSError("it would take more than half the free space")
                    file.write(block)
                    file.flush()
            with self._writing():
                file.close()
                part.replace(self._path)
        weakref.finalize(self, folder.remove, self._path)
        return size

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise NoRoom(
                f"cannot keep a temporary copy of {self.stamp.path} ({one_line(error)}); set "
                "TMPDIR to a folder with room"
            ) from error


class _Folder:
    """A folder holds one client's copies.

    Each process that has copies in it holds a shared lock, and the last to leave removes it.
    """

    def __init__(self, path: Path) -> None:
        for other in path.parent.glob(_PREFIX + "[0-9a-f]" * 16):
            if other != path:
                _remove_if_unused(other)
        while True:
            path.mkdir(0o700, exist_ok=True)
            if not _owned_by_user(path):
                raise OSError(f"{path} is another user's")
            lock = (path / "lock").open("a+b")
            _lock(lock, "LOCK_SH")
            if os.fstat(lock.fileno()).st_nlink:  # else the last to leave was removing it
                break
            lock.close()
        weakref.finalize(self, _leave, lock, path)

    def remove(self, copy: Path) -> None:
        """Delete a copy. A finalizer that refers to this method keeps the folder until it runs."""
        copy.unlink(missing_ok=True)


def _leave(lock: IO[bytes], folder: Path) -> None:
    lock.close()
    _remove_if_unused(folder)


def _remove_if_unused(folder: Path) -> None:
    with suppress(OSError), (folder / "lock").open("r+b") as lock:
        if _owned_by_user(folder) and _lock(lock, "LOCK_EX", "LOCK_NB"):
            shutil.rmtree(folder)


def _owned_by_user(folder: Path) -> bool:
    return not hasattr(os, "getuid") or folder.lstat().st_uid == os.getuid()


def _lock(file: IO[bytes], *how: str) -> bool:
    """Lock a file with ``flock``, and return whether that worked.

    Where there are no locks, a copy may be made twice, and a killed process's copies stay.
    """
    try:
        import fcntl

        fcntl.flock(file, sum(getattr(fcntl, name) for name in how))
    except (ImportError, OSError):
        return False
    return True
