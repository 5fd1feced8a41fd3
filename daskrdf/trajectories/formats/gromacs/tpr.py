"""Read GROMACS's TPR files: the topology by MDAnalysis, and the frame and periodicity here.

MDAnalysis does not read the periodicity, and fails or misses the positions if the topology has
intermolecular interactions. Its parser's functions step over the molecules here.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import warn
from ....text.opening import open_bytes
from ...frame import Frame
from .xdr import NM, box_in_angstroms

_PERIODIC = ("xyz", "", "xy", None)  # indexed by GROMACS's pbcType; the last is a screw axis
_GROUP_KINDS = 10
# The versions of the format from which a part is written, or no longer written.
_CMAP, _INTERMOLECULAR, _EXCLUDED_GROUP, _EIGHT_BIT_FLAGS = 65, 103, 120, 119
_BORN_RADII, _NO_IMPLICIT_SOLVENT, _NO_ATOM_TYPES, _ONE_THERMOSTAT_ARRAY = 60, 113, 128, 69


def read_tpr(path: Path) -> tuple[bytes, Frame | None]:
    """Return the bytes from which MDAnalysis can parse the topology, and the file's frame.

    The bytes are zeroed after the molecules, where MDAnalysis may misparse them. If parsing
    fails here, they are the whole file, and there is no frame.
    """
    with open_bytes(path) as file:
        content = file.read()
    with suppress(Exception):  # the functions are no public part of MDAnalysis
        end, frame = _walk(content)
        return content[:end].ljust(len(content), b"\0"), frame
    return content, None


def warn_of_no_frame(path: Path) -> None:
    warn(
        f"the periodicity that {path} records cannot be read, so all three directions are taken "
        "as periodic; if the run had pbc = xy or no, say so with periodic (--periodic)"
    )


def _walk(content: bytes) -> tuple[int, Frame]:
    """Step through the file, and return the offset at which the molecules end, and the frame."""
    from MDAnalysis.topology.tpr import utils

    data = utils.TPXUnpacker(content)
    header = utils.read_tpxheader(data)
    version, real = header.fver, np.dtype(f">f{header.precision}")
    if version >= _EIGHT_BIT_FLAGS and header.fgen >= 27:
        data = utils.TPXUnpacker2020.from_unpacker(data)
    box = np.array(utils.extract_box_info(data, version).size, ">f4")
    _skip(data, header.ngtc * real.itemsize * (1 + (version < _ONE_THERMOSTAT_ARRAY)))
    symbols = utils.do_symtab(data)
    utils.do_symstr(data, symbols)
    utils.do_ffparams(data, version)
    for _ in range(data.unpack_int()):
        utils.do_moltype(data, symbols, version)
    for _ in range(data.unpack_int()):
        utils.do_molblock(data)
    if data.unpack_int() != header.natoms or not header.bX:
        raise ValueError("the number of atoms does not follow the molecules")
    end = data.get_position()
    if version >= _INTERMOLECULAR and data.unpack_uchar():
        utils.do_ilists(data, version)
    _skip_tables(data, version, real.itemsize)
    positions = np.frombuffer(content, real, 3 * header.natoms, data.get_position())
    _skip(data, positions.nbytes * (1 + bool(header.bV) + bool(header.bF)))
    kind, whole_molecules = (data.unpack_uint(), data.unpack_uchar()) if header.bIr else (0, 0)
    if whole_molecules > 1:
        raise ValueError("no flag follows the periodicity")
    positions = positions.astype(np.float32).reshape(-1, 3) * NM
    cell = box_in_angstroms(box.tobytes())
    return end, Frame(0, positions, cell, periodic=_PERIODIC[kind], unit="Å")


def _skip_tables(data: Any, version: int, real: int) -> None:
    """Step over the atom types, correction maps and groups that end the topology."""
    if version < _NO_ATOM_TYPES:
        n_reals = 0 if version >= _NO_IMPLICIT_SOLVENT else 5 if version >= _BORN_RADII else 3
        _skip(data, data.unpack_uint() * (4 + n_reals * real))
    if version >= _CMAP:
        _skip(data, data.unpack_uint() * data.unpack_uint() ** 2 * 4 * real)
    for _ in range(_GROUP_KINDS + 1):  # and the names of the groups
        _skip(data, 4 * data.unpack_uint())
    for _ in range(_GROUP_KINDS):
        _skip(data, data.unpack_uint() * (1 if version >= _EIGHT_BIT_FLAGS else 4))
    if version >= _EXCLUDED_GROUP:
        _skip(data, 4 * data.unpack_uint64())


def _skip(data: Any, size: int) -> None:
    data.set_position(data.get_position() + size)
