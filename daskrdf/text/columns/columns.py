"""Read columns of numbers from text: CSV, whitespace, GROMACS `.xvg` and PLUMED `COLVAR`.

The layout is read from the first rows. After that every line is a row, a comment, a blank, a
repeated header or an error: none is dropped in silence.
"""

import os
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import chain
from pathlib import Path

import dask
import dask.array as da
import numpy as np
from dask.system import CPU_COUNT

from ...errors import LOG
from ..copies import Copy
from ..decoding import text_lines
from ..failures import reading
from ..opening import Stamp, check_file
from .blocks import Block, blocks_of
from .cells import Cells, Draft
from .layout import Layout
from .rows import RECENT, Row, Rows

ROWS_PER_TASK = 2**22  # 32 MiB of each column
_MOST_HELD = 2**22  # rows that stay in memory; more go to a temporary file
_MOST_THREADS = 8  # the most parsing threads that the one reading thread can keep busy
_SLOW_TO_READ = 4 * 10**10  # bytes of plain rows that take minutes to read
_SLOWER = 200  # how many times slower a row is if the kernel leaves it to Python
_SAMPLE = 2000  # rows from which the layout is read
_SAMPLE_SIZE = 10**6  # characters at which that sample ends early, if rows are long


def read_columns(
    path: Path, wanted: Sequence[str | None], decimal: str | None = None
) -> list[tuple[str, np.ndarray | da.Array]]:
    """Return the name and the values of each wanted column. A missing value is NaN.

    A column is wanted by its name or its number from 1. None asks for the only column of numbers
    that is not a time or an index. The text is parsed once; long columns are then lazy.
    """
    check_file(path)
    stamp, held, n_rows = Stamp.of(path), [], 0
    table: np.ndarray | da.Array
    with reading(str(path)):
        names, parts = _read(path, wanted, decimal)
        while n_rows <= _MOST_HELD and (part := next(parts, None)) is not None:
            held.append(part)
            n_rows += len(part)
        if n_rows <= _MOST_HELD:
            table = np.concatenate(held)
        else:
            again = partial(_as_bytes, wanted=tuple(wanted), decimal=decimal)
            copy = Copy.of(stamp, again, map(np.ndarray.tobytes, chain(held, parts)))
            table = _lazy(copy, len(names))
    return [(name, table[:, i]) for i, name in enumerate(names)]


def _read(
    path: Path, wanted: Sequence[str | None], decimal: str | None
) -> tuple[list[str], Iterator[np.ndarray]]:
    """Return the columns' names, and an iterator over their values as (row, column) arrays."""
    _say_if_long(path, 0)
    rows, sample, length, ended = Rows(path), list[Row](), 0, True
    for number, line in enumerate(text_lines(path, ends=True), start=1):
        if (row := rows.take(number, line)) is not None:
            sample.append(row)
            length += len(row.text)
            if len(sample) == _SAMPLE or (length > _SAMPLE_SIZE and len(sample) > 2):
                ended = not line.endswith("\n")
                break
    layout = Layout(path, sample, rows.notes, decimal, wanted)
    cells = Cells(layout, rows, wanted)
    sample_values = [
        values for values in map(cells.of_row, sample[layout.n_leading :]) if values is not None
    ]
    first = np.array(sample_values, float).reshape(-1, len(wanted))
    return cells.names, chain([first], () if ended else _after(path, number, cells))


def _after(path: Path, n_lines: int, cells: Cells) -> Iterator[np.ndarray]:
    """Yield the values of the rows that follow the first ``n_lines`` lines."""
    blocks = (block.after(n_lines + 1 - block.first) for block in blocks_of(path, RECENT))
    for i, (block, draft) in enumerate(_drafted((block for block in blocks if block.n), cells)):
        if not i and path.stat().st_size <= _SLOW_TO_READ:
            _say_if_long(path, draft.doubtful.size / block.n)
        yield from cells.of_block(block, draft)


def _drafted(blocks: Iterator[Block], cells: Cells) -> Iterator[tuple[Block, Draft]]:
    """Yield each block with its draft, in order, parsing on as many threads as Dask would use."""
    n_threads = min(dask.config.get("num_workers", None) or CPU_COUNT, _MOST_THREADS)
    if n_threads == 1:
        yield from ((block, cells.draft(block, cells.shape)) for block in blocks)
        return
    waiting: deque[tuple[Block, Future[Draft]]] = deque()
    with ThreadPoolExecutor(n_threads) as pool:
        for block in chain(blocks, [None]):
            if block is not None:
                waiting.append((block, pool.submit(cells.draft, block, cells.shape)))
            while len(waiting) > 2 * n_threads * (block is not None):
                first, draft = waiting.popleft()
                yield first, draft.result()


def _say_if_long(path: Path, slow_share: float) -> None:
    if (size := path.stat().st_size) * (1 + _SLOWER * slow_share) > _SLOW_TO_READ:
        LOG.warning(f"reading {size / 1e6:,.0f} MB of {path} will take minutes; .npy is far faster")


def _as_bytes(path: Path, wanted: Sequence[str | None], decimal: str | None) -> Iterator[bytes]:
    return map(np.ndarray.tobytes, _read(path, wanted, decimal)[1])


def _lazy(copy: Copy, width: int) -> da.Array:
    """Return a Dask array over the binary copy of a table.

    The copy is a task of its own, so that a worker keeps it from one chunk to the next.
    """
    chunks = da.core.normalize_chunks((ROWS_PER_TASK, width), (copy.size // 8 // width, width))
    shared = dask.delayed(copy, name=f"copy-{os.urandom(16).hex()}", traverse=False)
    name = f"read-columns-{os.urandom(16).hex()}"
    return da.map_blocks(_chunk, shared, chunks=chunks, meta=np.empty((0, 0)), name=name)


def _chunk(copy: Copy, block_info: dict | None = None) -> np.ndarray:
    assert block_info is not None
    (start, stop), (_, width) = block_info[None]["array-location"]
    with copy.open() as file:
        values = np.fromfile(file, float, (stop - start) * width, offset=8 * start * width)
    return values.reshape(-1, width)
