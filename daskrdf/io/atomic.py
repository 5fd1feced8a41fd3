"""Files and folders that appear whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def staging_path(path: Path, mark: str = "partial") -> Path:
    """A hidden name beside ``path``, with the same ending."""
    return path.with_name(f".{path.stem}.{mark}{path.suffix}")


def move_into_place(staged: Path, path: Path) -> None:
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
