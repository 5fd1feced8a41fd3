"""Check that a folder holds only a Zarr group, so that replacing it loses nothing else."""

import os
import re
from pathlib import Path

from ..errors import DaskRDFError

# Zarr's own files, the mark of a failed run, and what a killed writer or a file manager leaves.
_DISPOSABLE = re.compile(
    r"(.*/)?(zarr\.json|c(/\d+)*|.*\.partial|\.DS_Store|Thumbs\.db|\.nfs\w+)|stop"
)


def check_replaceable(folder: Path) -> None:
    for root, _, names in os.walk(folder):
        for name in names:
            inner = (Path(root) / name).relative_to(folder).as_posix()
            if not _DISPOSABLE.fullmatch(inner):
                raise DaskRDFError(
                    f"{folder} also holds {inner}, which replacing it would delete; move that out, "
                    "or use another name"
                )
