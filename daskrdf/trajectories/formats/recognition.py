"""Recognise a file's format. Its content decides, and its name is a hint."""

import re
from contextlib import suppress
from pathlib import Path

from ...errors import DaskRDFError
from ...text.decoding import decoded, encoding_of
from ...text.failures import reading
from ...text.opening import is_compressed, open_bytes, plain_name
from ..tracking.delimited import is_table
from . import xyz
from .ase import ase_format
from .library import open_hdf5
from .registry import FORMATS, format_named

_START = 2**13  # bytes that are looked at
_MAGIC_NUMBERS = {
    rb"CDF[\x01\x02\x05]": "NCDF",
    rb"\x89HDF\r\n": "HDF5",
    rb"\0\0\x07[\xcb\xe7]": "XTC",
    rb"\0\0\x07\xc9": "TRR",
    rb"[\0T]{4}CORD": "DCD",
    rb"(?s).{8}VERSION ": "TPR",
    rb"\xdf\x65\xdf\x65": "GSD",
    rb"(- of Ulm|AFFormat)ASE-Trajectory": "TRAJ",
}
_READ_COMPRESSED = ("TPR",)  # the binary formats that may be compressed
_HDF5_GROUPS = {"particles": "H5MD", "spatial": "NCDF", "coordinates": "MDTRAJ"}
_NUMBER = r"[-+]?[\d.]+(?:[EeDd][-+]?\d+)?"
_THREE = rf"(?:[ \t]*{_NUMBER}[ \t]+){{2}}{_NUMBER}"
# Text that only one format has, whatever the file's name.
_SURE = {
    r"\A\s*ITEM:": "LAMMPSDUMP",
    r"(?ms)^\s*\d+\s+atom types.*(xlo\s+xhi|\savec\b)": "DATA",
    r"(?m)(^|\r)\s*<modeling>": "VASPRUN",
    r"(?m)^ vasp\.\d+\.\d.*\s+(executed on|.*\(build)": "OUTCAR",
    r"(?s)\A\s*BEGIN header.*<-- [ERh]": "CASTEP-MD",
    r"(?m)^\s*Program PWSCF": "ESPRESSO",
    r"(?im)^\s*(&system\b|%block\s+lattice_|!BIOSYM archive|<fpmd:simulation)": "ASE",
    r"Invoking FHI-aims|Basic array size parameters:": "ASE",
    r"<hoomd_xml": "XML",
    r"(?m)^begin\s+((comment|lattice) .*\s+)+atom ": "ASE",  # RuNNer's input.data
}
# Text that tells a format if the file's name does not, or names one of these that it is not.
_LIKELY = {
    "XDATCAR": r"(?im)^\s*direct\s+configuration\s*=",
    "POSCAR": rf"\A.*\n\s*{_NUMBER}.*\n(?:{_THREE}\s*\n){{3}}(?:.*\n)?[ \t\d]+\r?\n\s*[SsDdCcKk]",
    "GRO": r"\A.*\n *\d+ *\r?\n[ \d-]{4}\d.{10}[ \d*]{5}( *-?\d+\.\d+){3}",
    "XYZ": rf"\A\s*\d+\s*?\n.*\n\s*\w+[ \t]+{_THREE}",
    "CIF": r"(?ms)^data_.*^_(cell|atom_site)",
    "PDB": r"(?m)^(CRYST1[ \d.]{48}|(ATOM  |HETATM).{24}( *-?\d+\.\d{3}){3})",
    "HISTORY": r"\A(.*\n){2}timestep +\d+ +\d+",
}
_ALIKE = {"POSCAR", "XDATCAR"}  # their starts may be the same, so the name decides between them
# Formats that are not read: a pattern for the start of the file, and what to tell the user.
_UNREAD = {
    r'(?m)^\s*(#include\s+"|\[\s*(defaults|moleculetype)\s*\])': (
        "a GROMACS topology in text; give the TPR that grompp makes of it"
    ),
    r"(?s)\ATITLE\s.*\nPOSITION": (
        "a GROMOS file (G96), which is not read; convert it to GRO or XTC with gmx trjconv"
    ),
    r"\A---\s+creator: LAMMPS": "a LAMMPS dump in YAML, which is not read; write a dump custom",
    r"\ABEGIN_CFG": "an MLIP configuration file, which is not read; convert it to extended XYZ",
    r"<qes:espresso": "Quantum ESPRESSO's XML, which is not read; give the output of pw.x",
    rf"(?m)^\s*Program CP |\A +\d+ +\d+\.\d{{8}}\r?\n{_THREE}\r?\n": (
        "output of Quantum ESPRESSO's cp.x, which names no atoms; convert the run with cppp.x"
    ),
    r"CCC +AA +SSS +TTTTT": "the log of CASTEP; give the run's .md or .geom file",
    r"(?m)^ (DBCSR|CP2K)\| ": "the log of CP2K; give the run's trajectory and its .cell file",
    r"(?s)\A.{8}DUMP(ATOM|CUSTOM)": "a binary LAMMPS dump; convert it with LAMMPS's binary2txt",
    r"\A[\0T]{8}CORD": "a DCD file with 64-bit records; convert it with VMD's catdcd",
    r"\A(.*\n){3}.*V[23]000": "an SDF or MOL file, which has no cell; convert it to XYZ or PDB",
    r"\A(?:\x28\xb5\x2f\xfd|PK\x03\x04)": "compressed with Zstandard or ZIP; decompress it first",
}


def format_of(path: Path) -> str | None:
    """Return a key of `FORMATS`, "CELL", or MDAnalysis's name for the format.

    None leaves it to MDAnalysis and the file's ending, or means that the format is not known.
    """
    content = _start(path, _START)
    ending = format_named(plain_name(path).suffix[1:])
    if (kind := _binary_format(path, content)) is not None:
        return None if (ending, kind) in (("LAMMPS", "DCD"), ("DCD", "DCD")) else kind
    start = _text(content)
    if kind := next((kind for sign, kind in _SURE.items() if re.search(sign, start)), None):
        return kind
    if ending == "XYZ" and xyz.is_tinker(start.splitlines()):
        return "TXYZ"
    if ending == "CIF" and b"_atom_site.Cartn_x" in _start(path, 2**23):
        return "MMCIF"
    if ending == "CRD" and re.match(r"[^*].*\n[-+ .\dE]+\r?\n", start):  # Amber's, not CHARMM's
        return "INPCRD" if start.splitlines()[1].split()[0].isdecimal() else "MDCRD"
    if ending == "CELL":
        return ending
    name = plain_name(path).name.upper()
    in_name = (k for k, entry in FORMATS.items() for word in entry.names.split() if word in name)
    named = ending if ending in FORMATS else next(in_name, None)
    likely = [kind for kind, sign in _LIKELY.items() if re.search(sign, start)]
    if ending not in FORMATS and named not in likely and is_mdanalysis(path):
        return None
    if ending not in FORMATS and _unread(content):
        return None
    if likely and named not in likely and not {named, likely[0]} <= _ALIKE:
        return likely[0]
    if named is not None:
        return named
    return "CSV" if is_table(start.splitlines()) else "ASE" if ase_format(path) else None


def is_mdanalysis(path: Path) -> bool:
    """Return whether MDAnalysis has a reader or a parser for the file's ending."""
    if not (ending := plain_name(path).suffix[1:].upper()):
        return False
    if ending == "XML":  # HOOMD-blue's is known by its content
        return False
    from MDAnalysis import _PARSERS, _READERS

    return ending in _READERS or ending in _PARSERS


def check_readable(path: Path) -> None:
    """Refuse a file whose format `format_of` left open, unless MDAnalysis may read it."""
    is_read = plain_name(path).suffix.lower() in (".itp", ".trc")  # though like .top and .g96
    if not is_read and (words := _unread(_start(path, _START))):
        raise DaskRDFError(f"{path} is {words}")
    if not is_mdanalysis(path):
        from importlib.util import find_spec

        further = "" if find_spec("ase") else ", or pip install ase, which reads many more"
        raise DaskRDFError(
            f"neither the content nor the name of {path} tells a format that is read; convert it "
            f"to extended XYZ, say its format with Source(..., format=...) (--format){further}"
        )


def _unread(content: bytes) -> str | None:
    """Return the message for a known format that is not read, or None."""
    start = content.decode("latin-1")
    return next((words for sign, words in _UNREAD.items() if re.search(sign, start)), None)


def _binary_format(path: Path, content: bytes) -> str | None:
    kind = next((kind for sign, kind in _MAGIC_NUMBERS.items() if re.match(sign, content)), None)
    if kind is not None and kind not in _READ_COMPRESSED and is_compressed(path):
        raise DaskRDFError(f"{path} is a compressed {kind} file; decompress it first")
    if kind != "HDF5":
        return kind
    with reading(str(path)), open_hdf5(path) as file:
        kind = next((kind for name, kind in _HDF5_GROUPS.items() if name in file), None)
    if kind is None:
        raise DaskRDFError(
            f"{path} is an HDF5 file with no trajectory in the layout of H5MD, MDTraj or NetCDF; "
            "load its positions with h5py and give them as an array, or convert it to extended XYZ"
        )
    return kind


def _start(path: Path, size: int) -> bytes:
    with reading(str(path)), suppress(EOFError), open_bytes(path) as file:
        return file.read(size)
    return b""


def _text(content: bytes) -> str:
    return decoded(content, encoding_of(content))
