"""`Target`: a store that is to be written, and the scan that fills it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import zarr

from ..errors import DaskRDFError, one_line
from ..particles.finders.scan import Scan
from ..stores.location import Location


@dataclass(frozen=True, eq=False)
class Target:
    """The store that `count` or `extract` is to write, and any store that is already there."""

    scan: Scan
    location: Location
    existing: zarr.Group | None  # the store that is there, if it was made from the same inputs
    overwrite: bool  # another store is there, and stays until the new one is complete
    attrs: dict[str, Any]

    @contextmanager
    def writing(self, resumes: bool = True) -> Iterator[None]:
        """Turn a failure to write into a one-line error, within the block."""
        try:
            yield
        except OSError as error:
            again = "run again, which resumes" if resumes else "run again"
            raise DaskRDFError(
                f"cannot write {self.location.address} ({one_line(error)}); mend that and {again}"
            ) from error


def other_inputs(location: Location, detail: str) -> DaskRDFError:
    return DaskRDFError(
        f"{location.address} was made from other inputs ({detail}); repeat those, "
        "or use overwrite (--overwrite) to start anew"
    )
