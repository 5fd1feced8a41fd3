"""The disk cache of compiled kernels. It is never stale, and one process compiles at a time."""

import hashlib
import pickle
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import locket
import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache

from ...errors import LOG
from .expect import replace

_LOCK_TIMEOUT = 60  # seconds; a process that holds a lock longer is stopped, or its node is down
_IMPORT = re.compile(rb"^\s*from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_DAMAGED = (OSError, EOFError, pickle.UnpicklingError)


class KernelCache(NullCache):
    """A replacement for numba's cache of one function, which notices changes to its own file only.

    The files are named for the source of every module that the function's module imports. Each
    signature and processor has its own, so no two processes need agree on an index.
    """

    def __init__(self, function: Any) -> None:
        self._locks = ExitStack()
        self._disk: Any = None
        with suppress(OSError, RuntimeError):  # there is no source, or no place to write
            source = Path(function.__code__.co_filename)
            self._name, self._version = f"{source.stem}.{function.__name__}", _version(source)
            self._disk = FunctionCache(function)

    @property
    def is_empty(self) -> bool:
        """Whether there is a folder to write to, with no code of this version of the function."""
        pattern = "" if self._disk is None else f"{self._name}-{self._version}-*.nbc"
        return bool(pattern) and not any(Path(self._disk.cache_path).glob(pattern))

    @contextmanager
    def lock_scope(self) -> Iterator[None]:
        """Enclose one compilation, and release at its end any lock that `load_overload` takes."""
        outer = self._locks
        try:
            with ExitStack() as self._locks:
                yield
        finally:
            self._locks = outer

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the cached code or None, after waiting for any process that is compiling it."""
        if self._disk is None:
            _announce("to keep them, set NUMBA_CACHE_DIR to a folder that can be written to")
            return None
        name = self._choose_files(signature, context.codegen())
        if (cached := self._load(signature, context)) is not None:
            return cached
        _announce("later runs reuse them")
        # The system frees the lock of a process that dies. Where locks fail, each process compiles.
        with suppress(OSError, locket.LockError):
            path = Path(self._disk.cache_path, f"{name}.lock")
            self._locks.enter_context(locket.lock_file(str(path), timeout=_LOCK_TIMEOUT))
        return self._load(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save the code and delete its older versions. A failure, as on a full disk, is ignored."""
        if self._disk is None:
            return
        self._choose_files(signature, compiled.codegen)
        with suppress(*_DAMAGED):
            self._disk.save_overload(signature, compiled)
            for path in Path(self._disk.cache_path).glob(f"{self._name}-*"):
                if self._version not in path.name:
                    path.unlink()

    def _choose_files(self, signature: Any, codegen: Any) -> str:
        """Point numba's cache at the files of this signature and processor. Return their stem."""
        variant = repr((self._disk._impl.filename_base, signature, codegen.magic_tuple()))
        name = f"{self._name}-{self._version}-{_digest(variant.encode())}"
        files = IndexDataCacheFile(self._disk.cache_path, name, self._version)
        replace(self._disk, "_cache_file", files)
        return name

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            return self._disk.load_overload(signature, context)
        except _DAMAGED:
            with suppress(OSError):
                self._disk.flush()
            return None


@cache
def _announce(advice: str) -> None:
    LOG.info(f"compiling the kernels, which takes some seconds; {advice}")


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@cache
def _version(source: Path) -> str:
    """Return a digest of a module and of all that it imports from its package, at any depth."""
    modules, waiting = {source}, [source]
    while waiting:
        waiting += (new := _read(waiting.pop())[1] - modules)
        modules |= new
    return _digest(
        repr([numba.__version__, *(_read(path)[0] for path in sorted(modules))]).encode()
    )


@cache
def source_text(source: Path) -> bytes:
    """Return a module's text as it was when a kernel that depends on it was first imported."""
    return source.read_bytes()


@cache
def _read(source: Path) -> tuple[str, set[Path]]:
    """Return the digest of a module's text, and the files that its relative imports name."""
    text, imported = source_text(source), set()
    for dots, module, names in _IMPORT.findall(text):
        path = source.parents[len(dots) - 1].joinpath(*module.decode().split("."))
        if path.is_dir():
            modules = ["__init__", *re.findall(r"\w+", names.decode())]
            imported |= {path / f"{name}.py" for name in modules}
        else:
            imported.add(path.with_suffix(".py"))
    return _digest(text), set(filter(Path.is_file, imported))
