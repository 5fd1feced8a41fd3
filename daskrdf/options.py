"""The table of the options that analyses share. It imports nothing heavy, so --help is immediate.

A row gives an option its flag, its key in a TOML file of runs, and its way to the keyword of the
same name. Public signatures stay written out, and a test checks them against this table.
"""

import argparse
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any


class Scope(Enum):
    """Who gets an option's value."""

    SOURCE = auto()  # `Source`. Each run of a batch may have its own
    RUN = auto()  # the analysis. Each run of a batch may have its own
    STUDY = auto()  # the analysis, for all runs alike


@dataclass(frozen=True)
class Option:
    """One row of the table: a keyword, its flag, and how the flag is parsed."""

    name: str
    scope: Scope
    help: str
    parsing: Mapping[str, Any]  # further arguments of argparse's add_argument
    flag: str
    is_path: bool  # a path is relative to its TOML file, and no output may replace it
    is_keyword: bool  # False if it only helps the command line to make another option's value


def option(
    name: str,
    scope: Scope,
    help: str,
    *,
    flag: str | None = None,
    is_path: bool = False,
    is_keyword: bool = True,
    **parsing: Any,
) -> Option:
    """Make an `Option`. Its flag follows from its name, and ``parsing`` goes to argparse."""
    flag = flag or "--" + name.replace("_", "-")
    return Option(name, scope, help, parsing, flag, is_path, is_keyword)


def named(text: str) -> tuple[str, str]:
    """Parse NAME=VALUE. The name may itself start with '='."""
    name, mark, value = text[1:].partition("=")
    if not mark or not value.strip():
        raise argparse.ArgumentTypeError(f'{text!r} is not NAME=VALUE, as in "O=name OW"')
    return (text[0] + name).strip(), value.strip()


def _slice_of(kind: type, example: str) -> Callable[[str], slice]:
    """Return a parser of START:STOP[:STEP] into a slice of numbers of this type."""

    def parse(text: str) -> slice:
        try:
            ends = [kind(word) if word.strip() else None for word in text.split(":")]
        except ValueError:
            ends = []
        if len(ends) not in (2, 3):
            raise argparse.ArgumentTypeError(f"{text!r} is not START:STOP[:STEP], as in {example}")
        return slice(*ends)

    return parse


def time_or_auto(text: str) -> float | str:
    """Parse the value of --discard."""
    try:
        return AUTO if text.strip() == AUTO else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a time nor {AUTO}") from None


AUTO = "auto"  # the value of ``discard`` that asks for the equilibration to be detected
DISCARD: dict[str, Any] = {"type": time_or_auto, "metavar": "TIME"}
SOURCE, RUN, STUDY = Scope
# An option that was not given is None, so that its default is written once, in the function.
SWITCH: dict[str, Any] = {"action": "store_true", "default": None}
SEVERAL: dict[str, Any] = {"action": "extend", "nargs": "+"}
GRID: dict[str, Any] = {"type": float, "nargs": 3, "metavar": ("FROM", "TO", "N")}

SPECIES = (
    option(
        "species",
        RUN,
        "in MDAnalysis's selection language, perhaps after 'each of', 'res_com of', "
        "'mol_com of', 'surface of', 'res_surface of', 'mol_surface of' or 'updating'; "
        "repeat for each species (default: elements, else types or names)",
        action="append",
        type=named,
        metavar="NAME=SELECTION",
    ),
)
PAIRS = (
    option(
        "pairs",
        RUN,
        "the pairs to analyse; coordination counts B around A (default: all)",
        metavar="A-B",
        **SEVERAL,
    ),
    option(
        "r_max",
        STUDY,
        "the cut-off (default: half the narrowest box width, 15 Å at most; more for "
        "a small unit cell)",
        type=float,
        metavar="R",
    ),
    option("within", RUN, "only the pairs that --exclude WHAT would leave out", metavar="WHAT"),
    option(
        "reference",
        RUN,
        "where uncorrelated particles would be: box (default), bulk, slab, droplet or window",
        metavar="WHERE",
    ),
    option("normal", RUN, "of a slab: x, y or z (default: found)", metavar="AXIS"),
    option(
        "breakdown",
        RUN,
        "add a surface's parts: by residue, resname, name, type or element, or by groups "
        "NAME=SELECTION",
        action="append",
        type=lambda text: named(text) if "=" in text else text,
        metavar="BY",
    ),
)
FRAMES = (
    option(
        "exclude",
        RUN,
        "pairs within a 'molecule', a 'residue' or a number of bonds (default: none)",
        metavar="WHAT",
    ),
    option(
        "frames",
        RUN,
        "frames from 0, as in a Python slice; write --frames=-100: for the last 100",
        type=_slice_of(int, "0:400:4"),
        metavar="START:STOP:STEP",
    ),
    option(
        "time",
        RUN,
        "frames by time, both ends included: in ps, or a LAMMPS dump's own times or steps",
        type=_slice_of(float, "100:500:2"),
        metavar="FROM:TO:STEP",
    ),
    option(
        "length_unit", STUDY, "A (default), nm or reduced; for a table, any name", metavar="UNIT"
    ),
)
AVERAGING = (
    option(
        "discard",
        RUN,
        "leave out the equilibration: 'auto' finds it; or a time from the start, as --time has "
        "it, else a number of frames (default: nothing)",
        **DISCARD,
    ),
    option(
        "weights",
        RUN,
        "a weight for each frame, as text, .npy or Zarr",
        metavar="FILE",
        is_path=True,
    ),
    option(
        "weights_column",
        RUN,
        "their column, by name or by number from 1",
        metavar="NAME",
        is_keyword=False,
    ),
    option(
        "windows", STUDY, "analyse N consecutive parts, to see convergence", type=int, metavar="N"
    ),
    option("pool", STUDY, "join the runs of a batch into one", **SWITCH),
)
FILES = (
    option(
        "box", SOURCE, "1 to 3 lengths, and perhaps 3 angles", type=float, nargs="+", metavar="L"
    ),
    option(
        "origin", SOURCE, "of a table: the box's lowest corner", type=float, nargs="+", metavar="X"
    ),
    option("periodic", SOURCE, "the periodic directions, such as xy, or none", metavar="AXES"),
    option(
        "plane", SOURCE, "xy, xz or yz: distances in that plane, in two dimensions", metavar="AXES"
    ),
    option(
        "index",
        SOURCE,
        "a GROMACS index file, for selections 'group NAME'",
        metavar="FILE",
        is_path=True,
    ),
    option("format", SOURCE, "of the trajectories: an ending, or MDAnalysis's name for it"),
    option(
        "input_unit", SOURCE, "of lengths in a file that does not say, such as nm", metavar="UNIT"
    ),
    option(
        "force_unit", SOURCE, "of the input's forces, such as kcal/mol/A or eV/A", metavar="UNIT"
    ),
    option(
        "atom_style", SOURCE, "of a LAMMPS data file: its name, or 'id type x y z'", metavar="STYLE"
    ),
    option(
        "particles",
        SOURCE,
        "the input is a LAMMPS dump local of a system with N atoms of TYPE; repeat for each",
        action="append",
        type=named,
        metavar="TYPE=N",
        is_keyword=False,
    ),
    option(
        "columns",
        SOURCE,
        "its two columns of types, and of distances; of a table, such as x=NAME frame=NAME",
        metavar="NAME",
        is_keyword=False,
        **SEVERAL,
    ),
)
ENERGIES = (
    option(
        "temperature", RUN, "in K, or reduced (default: energies in kT)", type=float, metavar="T"
    ),
    option("energy_unit", STUDY, "kJ/mol (default), kcal/mol, eV, kT or reduced", metavar="UNIT"),
)
N_BLOCKS = option("n_blocks", STUDY, "of a plain jackknife, over time alone", type=int, metavar="N")
FIT = (
    option(
        "method", STUDY, "piecewise (default), spline, van-zon-schofield, berg-harris or histogram"
    ),
    N_BLOCKS,
    option("q_cut", STUDY, "fit quality to reach (default: 0.6)", type=float, metavar="Q"),
    option("m_max", STUDY, "most modes on one piece (default: 14)", type=int, metavar="M"),
    option(
        "patch",
        STUDY,
        "leave pieces unjoined",
        flag="--no-patch",
        action="store_false",
        default=None,
    ),
    option("basis", STUDY, "fourier (default) or chebyshev, for the two published methods"),
    option("test", STUDY, "ks (default) or kuiper, for berg-harris"),
    option("resample", STUDY, "resample first, for berg-harris", **SWITCH),
    option("seed", STUDY, "of the resampling (default: 0)", type=int),
)
DR = option("dr", STUDY, "spacing of the output, and a histogram's bin width", type=float)
FORCES = option("forces", STUDY, "let the spline follow the forces", **SWITCH)
NORMALISATION = option(
    "normalisation",
    STUDY,
    "'eligible' pairs (default), or 'n2' for N_A N_B as in gmx rdf, MDAnalysis and freud",
    metavar="HOW",
)

SHARED = (*SPECIES, *PAIRS, *FRAMES, *AVERAGING, *FILES, *ENERGIES, *FIT, DR, FORCES, NORMALISATION)
# The keywords that a run of a batch may have for itself.
OF_A_RUN = tuple(row.name for row in SHARED if row.scope is RUN and row.is_keyword)
