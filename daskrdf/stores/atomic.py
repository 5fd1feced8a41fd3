"""Write files and folders atomically, so that they appear whole or not at all."""

import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import DaskRDFError

_LONGEST_NAME = 255  # bytes in a file name, on the usual file systems


def staging_path(path: Path, mark: str = "partial") -> Path:
    """Return a hidden name beside ``path``, with the same ending."""
    name = os.fsencode(path.stem)
    stem = path.stem if len(name) < _LONGEST_NAME - 50 else hashlib.sha256(name).hexdigest()
    return path.with_name(f".{stem}.{mark}{path.suffix}")


def is_staged(path: Path) -> bool:
    return path.name.startswith(".") and ".partial" in path.name


def check_name(path: Path) -> None:
    if len(os.fsencode(path.name)) > _LONGEST_NAME:
        raise DaskRDFError(
            f"the file name {path.name[:40]}… is beyond the limit of {_LONGEST_NAME} bytes; "
            "shorten it, or the labels that go into it"
        )


def move_into_place(staged: Path, path: Path) -> None:
    """Rename ``staged`` to ``path``. A folder that was there is restored if that fails."""
    if not path.is_dir():
        staged.replace(path)
        return
    old = staging_path(path, f"old-{os.getpid()}")
    path.rename(old)
    try:
        staged.rename(path)
    except OSError:
        old.rename(path)
        raise
    _remove(old)


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Yield a name to write to, which becomes ``path`` if the block succeeds."""
    temporary = staging_path(path, f"partial-{os.getpid()}")
    try:
        yield temporary
        move_into_place(temporary, path)
    finally:
        _remove(temporary)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
