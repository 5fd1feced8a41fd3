"""A scan is a trajectory together with the finder that searches its frames."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ...counts.exposure import FrameSizes
from ...errors import DaskRDFError, warn
from ...pairs.lattice import Lattice
from ...pairs.teams import ByTeam
from ...trajectories.trajectory import Frames, Reader, Trajectory
from ..topology.connectivity import Topology

Pair = tuple[str, str]


class Searched(Protocol):
    """One frame, ready to give its pairs."""

    def count(
        self, lattice: Lattice, counts: np.ndarray, by_team: ByTeam | None = None
    ) -> None: ...

    def distances(self, pair: int, batch: int) -> Iterator[tuple[np.ndarray, np.ndarray]]: ...


@dataclass(frozen=True, eq=False)
class ListedPairs:
    """A searched frame whose distances come as lists, and are not counted in the search kernel."""

    distances: Callable[[int, int], Iterator[tuple[np.ndarray, np.ndarray]]]

    def count(self, lattice: Lattice, counts: np.ndarray, by_team: ByTeam | None = None) -> None:
        for pair, cells in enumerate(counts):
            for distances, tags in self.distances(pair, 2**17):
                lattice.count_list(distances, tags, cells, by_team, pair)


class Finder(Protocol):
    """All that a task needs, besides its frame numbers, to search frames."""

    @property
    def reader(self) -> Reader: ...

    @property
    def pairs(self) -> tuple[tuple[str, str], ...]: ...

    @property
    def r_max(self) -> float: ...

    @property
    def is_batched(self) -> bool:
        """Whether `batches` gets through its frames without running Python for each."""

    def frames(
        self, frames: Frames, in_memory: Any, checksums: bool = False
    ) -> Iterator[tuple[Searched, FrameSizes]]: ...

    def batches(
        self, frames: Frames, in_memory: Any, checksums: bool = False
    ) -> Iterator[tuple[Any, FrameSizes]]:
        """Yield what `frames` does, or else batches of frames that can be counted in one call.

        A batch has the methods ``count`` and ``part`` of `Neighbours`.
        """


@dataclass(frozen=True)
class Scan:
    """A checked request: the frames, the finder, and the attributes that describe them."""

    trajectory: Trajectory
    frames: Frames
    finder: Finder
    attrs: dict[str, Any]
    identity: bytes  # changes with anything that changes the pairs, other than the frames
    expected: np.ndarray  # about how many distances each pair has in a frame
    exposure: np.ndarray  # each pair's exposure in the first frame
    n_atoms: int
    warn_below_width: float = 0.0  # a box narrower than this has not been warned about yet
    # True if finding no pairs is no error, because the result then says so itself.
    may_be_empty: bool = False
    nature: Callable[[str], Any] | None = (
        None  # returns the `SpeciesIdentity` of a species of atoms
    )
    topology: Topology | None = None  # that of the first frame, if the source has atoms
    probed_times: tuple[float, ...] = ()  # those of `evenly_spaced` frames, if any were read

    def frames_at(self, span: range) -> tuple[Frames, Any]:
        """Return the frames at the places ``span``, and what a task needs to read them."""
        frames = self.frames[span.start : span.stop]
        return frames, self.trajectory.in_memory(frames)


def one_by_one(batches: Iterator[tuple[Any, FrameSizes]]) -> Iterator[tuple[Any, FrameSizes]]:
    """Turn a finder's `batches` into its `frames`."""
    for batch, sizes in batches:
        for place, own in zip(np.arange(sizes.n_frames)[:, None], sizes.each(), strict=True):
            yield batch.part(place), own


def evenly_spaced(frames: Frames, n: int) -> np.ndarray:
    """Return up to ``n`` of the frames, spaced evenly from the first to the last."""
    return np.array([frames[i] for i in np.unique(np.linspace(0, len(frames) - 1, n).astype(int))])


def no_pairs(r_max: float) -> DaskRDFError:
    return DaskRDFError(
        f"no pair of atoms is within the cut-off of {r_max:g}; raise r_max (mind its unit), "
        "or check the species and the exclusions"
    )


def warn_beyond_half_box(r_max: float, width: float) -> None:
    warn(
        f"r_max is {2 * r_max / width:.3g} times half the narrowest box width; all periodic images "
        "are counted, an atom's own too, so g(r) beyond half the box shows its periodicity. That "
        "is right for a crystal; for a liquid, use only the part within half the box"
    )
