"""Read the frames of a file that a library opens, such as h5py or gsd."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...text.failures import reading
from ...text.opening import Stamp
from ..frame import Frame
from ..trajectory import Frames


def open_hdf5(path: Path) -> Any:
    import h5py

    return h5py.File(path, "r")


@dataclass(frozen=True)
class LibraryReader:
    """This reader opens a file with its own library. Such files rewrite an index as they grow."""

    stamp: Stamp
    open: Callable[[Path], Any]  # opens the file as a context manager
    frame: Callable[[int, Any], Frame]  # takes a frame's number and the open file

    @classmethod
    def of(
        cls, path: Path, open: Callable[[Path], Any], frame: Callable[[int, Any], Frame]
    ) -> "LibraryReader":
        return cls(Stamp.of(path, appended=False), open, frame)

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        self.stamp.check()
        with reading(str(self.stamp.path)):
            file = self.open(self.stamp.path)
        with file:
            for number in map(int, frames):
                with reading(f"frame {number} of {self.stamp.path}"):
                    frame = self.frame(number, file)
                yield frame
