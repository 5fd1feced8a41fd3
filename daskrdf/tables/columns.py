"""Columns of numbers in text: CSV, whitespace, GROMACS `.xvg` and PLUMED `COLVAR`.

The layout is read from the first rows. After that every line is a row, a comment, a blank, a
repeated header or an error: none is dropped in silence.
"""

from collections.abc import Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ..errors import LOG
from ..trajectories.opening import check_file
from ..trajectories.trajectory import reading
from .layout import Layout
from .rows import Notes, rows_of

_SLOW_TO_READ = 2 * 10**8  # bytes
_SAMPLE = 2000  # rows from which the layout is read
_SAMPLE_SIZE = 10**6  # and their characters, where rows are long


def read_columns(
    path: Path, wanted: Sequence[str | None], decimal: str | None = None
) -> list[tuple[str, np.ndarray]]:
    """The name and the values of each wanted column; a missing value is NaN.

    A column is wanted by its name or its number from 1. None asks for the only column of numbers
    that is not a time or an index.
    """
    check_file(path)
    if (size := path.stat().st_size) > _SLOW_TO_READ:
        LOG.warning(f"reading {size / 1e6:,.0f} MB of {path} will take minutes; .npy is far faster")
    notes = Notes()
    with reading(str(path)):
        rows = rows_of(path, notes)
        sample, length = [], 0
        for row in islice(rows, _SAMPLE):
            sample.append(row)
            if (length := length + len(row.text)) > _SAMPLE_SIZE and len(sample) > 2:
                break
        table = Layout(path, sample, notes, decimal, wanted)
        return table.read(chain(sample[table.n_leading :], rows), wanted)
