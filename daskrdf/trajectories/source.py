"""Define `Source`, which wraps anything that holds frames with what its format does not say."""

import os
from collections.abc import Mapping, Sequence, Sized
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import DaskRDFError
from .arrays import boxes_for, from_arrays, with_forces
from .declared import in_unit
from .files import open_files
from .formats.ase import from_ase, is_ase
from .geometry import Geometry
from .tracking.headings import checked_columns
from .tracking.table import from_dataframe
from .trajectory import Hints, Trajectory, View, is_of_mdanalysis

_MOST_LISTED = 9  # the most numbers or file names that a Source's repr lists


class Source:
    """A trajectory, together with what its format does not say: its box, units or atom types.

    Every analysis also takes any one of the ``inputs`` bare, or a list of file names, so you need
    a Source only for its keywords. It reads nothing until it is analysed.

    Parameters
    ----------
    *inputs
        One of these:

        - File names: a topology and its trajectories in order, or files that name their own atoms,
          such as LAMMPS dumps, XYZ or XDATCAR. CP2K's ``.cell`` files go with their trajectory.
        - An MDAnalysis Universe; or ASE ``Atoms``, or a sequence of them.
        - Positions, as a (frame, atom, 3) NumPy, Dask or xarray array; or a Dataset with
          ``positions``, ``box`` and perhaps ``types``, ``time`` and ``forces``.
        - A table of tracked particles, with columns such as frame, x and y: a CSV file or a
          DataFrame.
    box : array_like, optional
        A box that replaces the input's own: 1 or 3 lengths, 3 lengths and 3 angles, or 3 × 3
        vectors as rows, once or for each frame. It is in the length unit of the analysis; for
        arrays and tables, in their own. For a table it is the field of view, by default the extent
        of the particles.
    origin : array_like, optional
        The lowest corner of a table's box. Particles outside the box are left out. Default: 0, or
        else a corner from which the box holds all particles.
    periodic : str, optional
        The periodic directions, such as ``"xy"``, or ``"none"``. Default: what each frame says,
        else all three; for a table, none.
    plane : str, optional
        ``"xy"``, ``"xz"`` or ``"yz"``: measure distances in that plane, and normalise them in two
        dimensions. For ``"xy"``, positions may have two coordinates and the box two lengths.
    types : array_like, optional
        Each atom's type, for positions given as arrays. The types are the default species.
    forces : array_like, optional
        The force on each atom, for positions given as arrays, and in their shape.
    force_unit : str, optional
        The unit of the input's forces, such as ``"kcal/mol/Å"`` or ``"eV/Å"``. Default:
        what the file says.
    columns : dict, optional
        The headings of a table that are not recognised, as in ``{"x": "u", "type": None}``, for
        any of frame, x, y, z, type and particle. None ignores that column.
    index : path, optional
        A GROMACS index file, whose groups species can then select as ``"group NAME"``.
    format : str, optional
        The trajectories' format, if their names do not tell: an ending, ``"XDATCAR"``,
        ``"POSCAR"``, or MDAnalysis's name for it.
    atom_style : str, optional
        The atom style of a LAMMPS data file that does not show it: a name such as ``"charge"``,
        or the columns, as in ``"id mol type x y z"``.
    unit : str, optional
        The unit of length of an input that does not state one, such as arrays or XYZ: ``"Å"``,
        ``"nm"``, ``"pm"``, ``"bohr"`` or ``"reduced"``. Default: Å.

    Examples
    --------
    >>> import daskrdf
    >>> import numpy as np
    >>> positions = np.random.default_rng(0).uniform(0, 2, (10, 200, 3))
    >>> source = daskrdf.Source(positions, box=2, unit="nm")
    >>> source
    Source(<ndarray 10 × 200 × 3>, box=2, unit='nm')
    >>> daskrdf.rdf(source).attrs["r_max"]  # half the box, in Å
    10.0
    """

    def __init__(
        self,
        *inputs: Any,
        box: ArrayLike | None = None,
        origin: ArrayLike | None = None,
        periodic: str | None = None,
        plane: str | None = None,
        types: ArrayLike | None = None,
        forces: ArrayLike | None = None,
        force_unit: str | None = None,
        columns: Mapping[str, str | None] | None = None,
        index: str | os.PathLike[str] | None = None,
        format: str | None = None,
        atom_style: str | None = None,
        unit: str | None = None,
    ) -> None:
        self._inputs = inputs
        self._box, self._periodic, self._plane = box, periodic, plane
        self._types, self._index, self._format = types, index, format
        self._atom_style, self._unit = atom_style, unit
        self._origin, self._columns = origin, columns
        self._forces, self._force_unit = forces, force_unit

    def __repr__(self) -> str:
        """Name the inputs and the keywords that were given. No file is opened."""
        given = {name[1:]: value for name, value in vars(self).items() if value is not None}
        inputs = map(_in_brief, given.pop("inputs"))
        keywords = (f"{name}={_in_brief(value)}" for name, value in given.items())
        return f"Source({', '.join([*inputs, *keywords])})"

    def _open(self, to_native: float, forces: bool = False) -> tuple[Trajectory, Geometry]:
        """Open the inputs, and return their trajectory and geometry.

        ``to_native`` converts the user's lengths to the trajectory's. ``forces`` says whether
        forces are wanted.
        """
        inputs, box = self._inputs, self._box
        if len(inputs) == 1 and isinstance(inputs[0], list | tuple):
            inputs = tuple(inputs[0])
        first: Any = inputs[0] if inputs else None
        arrays = len(inputs) == 1 and (hasattr(first, "ndim") or hasattr(first, "data_vars"))
        table = arrays and isinstance(first, pd.DataFrame)
        for name, given in (("types", self._types), ("forces", self._forces)):
            if given is not None and (table or not arrays):
                raise DaskRDFError(f"{name} is for positions given as arrays; leave it out")
        columns = {} if self._columns is None else checked_columns(self._columns)
        view = View(box, self._origin, self._periodic, self._plane, columns)
        if table:
            trajectory = from_dataframe(first, view)
        elif arrays:
            trajectory, box = from_arrays(first, box, self._types), None
            held = first.get("forces") if hasattr(first, "data_vars") else None
            held = held if self._forces is None else self._forces
            trajectory = with_forces(trajectory, held, None, forces)
        elif inputs and all(isinstance(item, str | os.PathLike) for item in inputs):
            hints = Hints(self._atom_style, boxed=box is not None, view=view, forces=forces)
            trajectory = open_files([Path(item) for item in inputs], self._format, hints)
        elif len(inputs) == 1 and is_of_mdanalysis(first, "Universe"):
            from .mdanalysis.corrections import from_universe
            from .mdanalysis.universe import with_held_forces

            trajectory = with_held_forces(from_universe(first), first.trajectory, forces)
        elif inputs and all(map(is_ase, inputs)):
            trajectory = from_ase(inputs)
        elif len(inputs) == 1 and _holds_ase(first):
            trajectory = from_ase(list(first))  # type: ignore[arg-type]
        else:
            raise DaskRDFError(
                f"cannot analyse a {type(first).__name__}; give a Universe, file names, positions, "
                "a DataFrame or ASE Atoms, and choose atoms with species"
            )
        if self._unit is not None:
            trajectory = in_unit(trajectory, self._unit)
        if trajectory.tabular:
            to_native = 1
        elif columns or self._origin is not None:
            raise DaskRDFError("origin and columns are for tables of particles; leave them out")
        boxes = None if box is None else boxes_for(box, trajectory.n_frames)
        return trajectory, Geometry.of(
            boxes, to_native, self._periodic, self._plane or trajectory.plane
        )


def _in_brief(value: Any) -> str:
    """Write a file name or a few numbers in full, and of anything large only its kind and size."""
    if isinstance(value, str | os.PathLike):
        return repr(os.fspath(value))
    if isinstance(value, np.ndarray | np.generic) and value.size <= _MOST_LISTED:
        return repr(value.tolist())
    if isinstance(value, list | tuple) and len(value) <= _MOST_LISTED:
        return f"[{', '.join(map(_in_brief, value))}]"
    if isinstance(value, int | float | dict) or is_of_mdanalysis(value, "Universe"):
        return repr(value)
    shape = getattr(getattr(value, "positions", value), "shape", None)
    shape = (len(value),) if shape is None and isinstance(value, Sized) else shape
    return f"<{type(value).__name__} {' × '.join(map(str, shape or ()))}".rstrip() + ">"


def _holds_ase(value: Any) -> bool:
    sized = isinstance(value, Sequence) or type(value).__module__.startswith("ase.")
    return sized and len(value) > 0 and is_ase(value[0])
