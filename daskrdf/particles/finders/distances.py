"""`Distances` makes a source of pair distances that another program has found."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...counts.exposure import FrameSizes
from ...errors import DaskRDFError, listing
from ...text.lines import Lines
from ...text.opening import check_file
from ...trajectories.formats.lammps.conventions import units_of
from ...trajectories.formats.lammps.dump import Snapshot, open_snapshots
from ...trajectories.frame import crc
from ...trajectories.trajectory import Frames, Reader, Trajectory
from ..selection.labels import choose_pairs, pair_label
from .scan import ListedPairs, Pair


class Distances:
    """Pair distances that another program has found, as a source for `rdf`, `count` and `extract`.

    Those functions then need an ``r_max`` up to which the lists of distances are complete. For a
    species with itself, each pair must be listed once. The errors come from the scatter in time
    alone, since the lists do not say which particle a distance belongs to.

    Parameters
    ----------
    data : dict, list of arrays, or path
        For each pair, such as ``"A-B"``, a list with one array of distances for each frame. For one
        species, that list alone will do. Or the name of a LAMMPS ``dump local`` file.
    particles : dict, optional
        The number of particles of each species, once or for each frame. It gives the coordination
        numbers, and the number of pairs if none was excluded.
    eligible : int, array_like or dict, optional
        The number of pairs in a frame at any distance, which normalises g. Give it if pairs were
        excluded: once or for each frame, or as a dict with those for each pair.
    volume : float or array_like, optional
        The volume of the box, once or for each frame. A dump states its own.
    columns : list of str, optional
        For a dump, the name of the column of distances. With several species, name the two columns
        of atom types first.
    dimensions : {2, 3}, default 3
        2 for distances in a plane. ``volume`` is then an area.

    Examples
    --------
    Here are the distances from the middle of a box to 500 atoms of an ideal gas, in 40 frames.

    >>> import numpy as np
    >>> import daskrdf
    >>> positions = np.random.default_rng(0).uniform(-5, 5, (40, 500, 3))
    >>> lists = list(np.linalg.norm(positions, axis=2))
    >>> source = daskrdf.Distances({"A-B": lists}, particles={"A": 1, "B": 500}, volume=1000)
    >>> daskrdf.rdf(source, r_max=5, r=[3, 4]).g.values.round(1)
    array([[1., 1.]])
    """

    def __init__(
        self,
        data: Mapping[str, Sequence[ArrayLike]] | Sequence[ArrayLike] | str | os.PathLike[str],
        *,
        particles: Mapping[str, ArrayLike] | None = None,
        eligible: Mapping[str, ArrayLike] | ArrayLike | None = None,
        volume: ArrayLike | None = None,
        columns: Sequence[str] | None = None,
        dimensions: int = 3,
    ) -> None:
        self._data, self._particles, self._eligible = data, particles, eligible
        self._volume, self._columns, self._dimensions = volume, columns, dimensions

    def _open(self) -> tuple[Trajectory, list[Pair], np.ndarray]:
        """Return the trajectory, the pairs, and (eligible, n_a, n_b) on (3, pair, frame)."""
        if self._dimensions not in (2, 3):
            raise DaskRDFError(f"dimensions is {self._dimensions!r}; give 2 or 3")
        names = [str(name) for name in self._particles or ()]
        if isinstance(self._data, str | os.PathLike):
            pairs = list(combinations_with_replacement(names or ["all"], 2))
            trajectory = _read_dump(Path(self._data), pairs, self._columns, self._dimensions)
        else:
            data = self._data
            if not isinstance(data, Mapping):
                data = {pair_label((names or ["all"])[0], (names or ["all"])[-1]): data}
            names = names or [name for label in data for name in str(label).split("-", 1)]
            pairs = choose_pairs(list(dict.fromkeys(names)), data)
            trajectory = _hold(list(data.values()), self._volume)
        return trajectory, pairs, self._tables(pairs, trajectory.n_frames)

    def _tables(self, pairs: list[Pair], n_frames: int) -> np.ndarray:
        particles = {str(name): n for name, n in (self._particles or {}).items()}
        tables = []
        for a, b in pairs:
            n_a, n_b = (
                _per_frame("particles", particles.get(name, 0), n_frames) for name in (a, b)
            )
            given = self._eligible
            if isinstance(given, Mapping):
                given = given.get(pair_label(a, b))
            if given is None and not particles:
                raise DaskRDFError("g(r) needs the number of pairs; give particles or eligible")
            derived = n_a * (n_a - 1) / 2 if a == b else n_a * n_b
            eligible = derived if given is None else _per_frame("eligible", given, n_frames)
            tables.append([eligible, n_a, n_b])
        return np.array(tables).astype(np.int64).transpose(1, 0, 2)


@dataclass
class ListedFrame:
    """One frame's distances, by pair."""

    number: int
    lists: list[np.ndarray]
    volume: float
    time: float

    @property
    def checksum(self) -> int:
        return crc(*self.lists, np.array(self.volume))


@dataclass(frozen=True, eq=False)
class ListFinder:
    """A `Finder` that reads ready lists of distances, in place of searching positions."""

    reader: Reader
    pairs: tuple[Pair, ...]
    r_max: float
    chosen: tuple[int, ...]  # the index of the list that holds each pair
    tables: np.ndarray  # (eligible or n_a or n_b, pair, frame)

    def frames(
        self, frames: Frames, in_memory: Any, checksums: bool = False
    ) -> Iterator[tuple[ListedPairs, FrameSizes]]:
        for frame in self.reader.read(frames, in_memory):
            checksum = frame.checksum if checksums else 0
            lists = [np.asarray(frame.lists[i], np.float32).ravel() for i in self.chosen]
            if not all((values >= 0).all() for values in lists):
                raise DaskRDFError(
                    f"frame {frame.number} has NaN or negative distances; remove them"
                )
            near = [values[values < np.float32(self.r_max)] for values in lists]
            eligible, n_a, n_b = self.tables[:, :, frame.number]
            none = np.zeros_like(n_a)
            record = FrameSizes(
                eligible, n_a, n_b, frame.volume, np.inf, none, none, frame.time, checksum, none
            )
            yield ListedPairs(partial(_untagged, near)), record

    batches, is_batched = frames, False


def _untagged(
    lists: list[np.ndarray], pair: int, batch: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    yield lists[pair], np.zeros(lists[pair].size, np.int32)


class _ListReader:
    def read(self, frames: Frames, in_memory: Any) -> Iterator[ListedFrame]:
        for number, lists, volume in zip(frames, *in_memory, strict=True):
            yield ListedFrame(number, list(lists), volume, np.nan)


def _hold(by_pair: list[Any], volume: ArrayLike | None) -> Trajectory:
    """Check lists of distances that are in memory, and wrap them as a trajectory."""
    n_frames = len(by_pair[0])
    if not n_frames or any(len(frames) != n_frames or not np.ndim(frames[0]) for frames in by_pair):
        raise DaskRDFError(
            "the lists of distances do not match; give every pair one array of distances for each "
            "of the same frames"
        )
    if volume is None or not (volumes := _per_frame("volume", volume, n_frames)).all():
        raise DaskRDFError("g(r) needs the volume of the box; give volume, above 0")
    lists = np.empty((n_frames, len(by_pair)), object)
    for frame, pair in np.ndindex(lists.shape):
        lists[frame, pair] = np.asarray(by_pair[pair][frame], np.float32).ravel()
    return Trajectory("distances", n_frames, _ListReader(), arrays=(lists, volumes))


def _per_frame(name: str, values: Any, n_frames: int) -> np.ndarray:
    values = np.asarray(values, float)
    if values.shape not in ((), (n_frames,)) or not (np.isfinite(values) & (values >= 0)).all():
        raise DaskRDFError(f"give {name} as one number, or one for each of the {n_frames} frames")
    return np.broadcast_to(values, n_frames)


def _read_dump(
    path: Path, pairs: list[Pair], columns: Sequence[str] | None, dimensions: int
) -> Trajectory:
    check_file(path)
    trajectory, first = open_snapshots(path, lambda *_: None)  # its columns are not known yet
    columns = [columns] if isinstance(columns, str) else columns
    columns = columns or [name for name in first.columns if name != "index"]
    wanted = (1, 3) if len(pairs) == 1 else (3,)
    if (
        first.kind == "ATOMS"
        or len(columns) not in wanted
        or not set(columns) <= set(first.columns)
    ):
        raise DaskRDFError(
            f"{path} has the columns {listing(first.columns)}; give a dump local, and name its two "
            "columns of types and its column of distances with columns (--columns)"
        )
    parse = partial(_parse, pairs=pairs, columns=list(columns), dimensions=dimensions)
    return replace(trajectory, reader=replace(trajectory.reader, parse=parse))  # type: ignore[type-var]


def _parse(
    number: int,
    lines: Lines,
    style: str | None,
    pairs: list[Pair],
    columns: list[str],
    dimensions: int,
) -> ListedFrame:
    snapshot, scale = Snapshot.of(lines), units_of(style, "it")[1]
    table = snapshot.table(dict.fromkeys(columns[:-1], str) | {columns[-1]: float})
    lists = [values := table[columns[-1]] * scale]
    if len(columns) == 3:
        i, j = (table[name] for name in columns[:2])
        lists = [values[(i == a) & (j == b) | (i == b) & (j == a)] for a, b in pairs]
        if values.size and not any(map(len, lists)):
            raise DaskRDFError(f"the dump has the types {listing(i)}; name those in particles")
    volume = abs(np.linalg.det(scale * snapshot.box[:dimensions, :dimensions]))
    if not 0 < volume < np.inf:
        raise ValueError("its box has no volume")
    time = snapshot.step if snapshot.time is None else snapshot.time
    return ListedFrame(number, lists, float(volume), time)
