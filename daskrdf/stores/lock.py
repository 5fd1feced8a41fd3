"""Lock a store on a disk, so that only one job writes it at a time."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import locket

from ..errors import DaskRDFError
from .atomic import staging_path
from .location import Location


@contextmanager
def only_writer(location: Location) -> Iterator[None]:
    """Refuse if another job is writing the store.

    The system frees the lock when its process dies, so a file that is left behind blocks nothing.
    A URL has no lock, and nor has a folder that is missing, read-only or without locks.
    """
    with ExitStack() as held:
        if location.path is not None and location.path.name:
            path = staging_path(location.path.with_name(f"{location.path.name}.lock"), "writing")
            try:
                with suppress(OSError):
                    held.enter_context(locket.lock_file(path, timeout=0))
                    held.callback(path.unlink, missing_ok=True)
            except locket.LockError:
                raise DaskRDFError(
                    f"another job is writing {location.address}; wait for it, or end it and run "
                    "this again to resume"
                ) from None
        yield
