"""The trajectory that is installed with daskrdf: the first half of examples/water."""

import filecmp
import shutil
from os import PathLike
from pathlib import Path

from ..errors import DaskRDFError

_FILES = [Path(__file__).with_name(name) for name in ("water.tpr", "water.xtc")]


def example_files(folder: str | PathLike[str] | None = None) -> list[str]:
    """Return the paths of a small simulation of water that is installed with daskrdf.

    It has 512 SPC/E molecules at 298 K in a cube of 24.8 Å, with the atom names OW, HW1 and HW2.
    Its 64 frames are 0.5 ps apart, and were made with GROMACS 2022.5.

    Parameters
    ----------
    folder : str or path, optional
        Copy the files into this folder, and return the paths of the copies. A different file that
        has one of their names is never replaced: that is an error.

    Returns
    -------
    list of str
        The topology ``water.tpr`` and the trajectory ``water.xtc``. Every analysis takes this list
        as its source.

    Examples
    --------
    >>> import daskrdf
    >>> result = daskrdf.rdf(daskrdf.example_files(), pairs=["O-O"]).compute()
    >>> result.n_frames.item()
    64
    """
    if folder is None:
        return [str(path) for path in _FILES]
    copies = {Path(folder) / path.name: path for path in _FILES}
    for copy, path in copies.items():
        if copy.exists() and not filecmp.cmp(copy, path, shallow=False):
            raise DaskRDFError(f"{copy} exists and is not the example's; choose another folder")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for copy, path in copies.items():
        if not copy.exists():
            shutil.copyfile(path, copy)
    return [str(copy) for copy in copies]
