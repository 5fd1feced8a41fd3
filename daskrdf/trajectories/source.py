"""Define `Source`, which wraps anything that holds frames with what its format does not say."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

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


class Source:
    """A Source gives `rdf` and `extract` their frames, and the geometry in which to read them.

    Those functions also take any one of the ``inputs`` bare, or a list of file names. A Source is
    needed only for its keywords.

    Parameters
    ----------
    *inputs
        File names: a topology and its trajectories in order, or files that name their own atoms,
        such as LAMMPS dumps, XYZ or XDATCAR; CP2K's ``.cell`` files go with their trajectory.
        A table of particles, with columns such as frame, x and y: a CSV file or a DataFrame.
        Or one of: an MDAnalysis Universe; ASE ``Atoms`` or a sequence of them;
        positions in Å as a (frame, atom, 3) NumPy, Dask or xarray array; a Dataset with
        ``positions``, ``box`` and perhaps ``types`` and ``time``.
    box
        A box that replaces the input's own: 1 or 3 lengths, 3 lengths and 3 angles, or 3 × 3
        vectors as rows, once or for each frame. It is in the length unit of the analysis; for
        arrays and tables, in theirs. For a table it is the field of view, by default the extent
        of the particles.
    origin
        The lowest corner of a table's box; the particles outside are left out. Default: 0,
        or where the box holds them.
    periodic
        The periodic directions, such as ``"xy"``, or ``"none"``. Default: what each frame says,
        else all three; for a table, none.
    plane
        ``"xy"``, ``"xz"`` or ``"yz"``: distances in that plane, normalised in two dimensions.
        For ``"xy"``, positions may have two coordinates and the box two lengths.
    types
        Each atom's type, for positions given as arrays.
    forces
        The force on each atom, for arrays, in the shape of the positions; a Dataset may hold it.
    force_unit
        The unit of the input's forces, such as ``"kcal/mol/Å"`` or ``"eV/Å"``. Default:
        what the file says.
    columns
        The headings of a table that are not recognised, as in ``{"x": "u", "type": None}``, for
        any of frame, x, y, z, type and particle. None leaves one out.
    index
        A GROMACS index file, whose groups species can then select as ``"group NAME"``.
    format
        The trajectories' format, if their names do not tell: an ending, ``"XDATCAR"``,
        ``"POSCAR"``, or MDAnalysis's name for it.
    atom_style
        The atom style of a LAMMPS data file that does not show it: a name such as ``"charge"``,
        or the columns, as in ``"id mol type x y z"``.
    unit
        The unit of length of an input that does not state one, such as arrays or XYZ: ``"Å"``,
        ``"nm"``, ``"pm"``, ``"bohr"`` or ``"reduced"``. Default: Å.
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


def _holds_ase(value: Any) -> bool:
    sized = isinstance(value, Sequence) or type(value).__module__.startswith("ase.")
    return sized and len(value) > 0 and is_ase(value[0])
