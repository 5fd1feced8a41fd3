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
        'name a group of atoms, as in "O=name OW"; repeat for each species. SELECTION is in '
        "MDAnalysis's language, or is 'group NAME' for a group of --index. It may start with "
        "'each of', then 'res_com of', 'mol_com of', 'surface of', 'res_surface of' or "
        "'mol_surface of', then 'updating' (default: a species for each element, else for each "
        "atom type or name)",
        action="append",
        type=named,
        metavar="NAME=SELECTION",
    ),
)
PAIRS = (
    option(
        "pairs",
        RUN,
        "the pairs of species to analyse; the coordination number counts B around A (default: all)",
        metavar="A-B",
        **SEVERAL,
    ),
    option(
        "r_max",
        STUDY,
        "the largest distance, in Å unless --length-unit says otherwise (default: half the "
        "narrowest box width, and at most 15 Å; more for a small unit cell)",
        type=float,
        metavar="R",
    ),
    option(
        "within",
        RUN,
        "the opposite of --exclude: count only the pairs within a 'molecule', a 'residue' or a "
        "number of bonds",
        metavar="WHAT",
    ),
    option(
        "reference",
        RUN,
        "how g is normalised: 'box' for a uniform system (default), 'bulk' around a large "
        "solute, 'slab' for layers, 'droplet', or 'window' for a box with open sides",
        metavar="WHERE",
    ),
    option(
        "normal",
        RUN,
        "the direction across the layers of a slab: x, y or z (default: found from the positions)",
        metavar="AXIS",
    ),
    option(
        "breakdown",
        RUN,
        "split each pair that has a surface by the nearest atom's residue, resname, name, type "
        "or element; or repeat it with groups NAME=SELECTION",
        action="append",
        type=lambda text: named(text) if "=" in text else text,
        metavar="BY",
    ),
)
FRAMES = (
    option(
        "exclude",
        RUN,
        "leave out the pairs within a 'molecule', a 'residue' or a number of bonds (default: none)",
        metavar="WHAT",
    ),
    option(
        "frames",
        RUN,
        "the frames to analyse, numbered from 0 as in a Python slice; write --frames=-100: for "
        "the last 100 (default: all)",
        type=_slice_of(int, "0:400:4"),
        metavar="START:STOP:STEP",
    ),
    option(
        "time",
        RUN,
        "the frames to analyse by their times, with both ends included; in ps, or in a LAMMPS "
        "dump's own times or steps",
        type=_slice_of(float, "100:500:2"),
        metavar="FROM:TO:STEP",
    ),
    option(
        "length_unit",
        STUDY,
        "the unit of the results and of the lengths that you give: A (default), nm or reduced; "
        "for a table of particles, any name",
        metavar="UNIT",
    ),
)
AVERAGING = (
    option(
        "discard",
        RUN,
        "leave out the equilibration: 'auto' detects it; a number is a duration in the unit of "
        "--time, or a number of frames if there are no times (default: nothing)",
        **DISCARD,
    ),
    option(
        "weights",
        RUN,
        "reweight a biased run by a weight for each frame, read from text, .npy or Zarr",
        metavar="FILE",
        is_path=True,
    ),
    option(
        "weights_column",
        RUN,
        "the column of that file which holds the weights, by name or by number from 1",
        metavar="NAME",
        is_keyword=False,
    ),
    option(
        "windows",
        STUDY,
        "split the frames into N consecutive parts and analyse each, to see whether the curves "
        "change during the run",
        type=int,
        metavar="N",
    ),
    option(
        "pool",
        STUDY,
        "join the runs of a batch into one result, whose errors include their differences",
        **SWITCH,
    ),
)
FILES = (
    option(
        "box",
        SOURCE,
        "the box, in place of the file's own: 1 to 3 lengths, and perhaps 3 angles in degrees",
        type=float,
        nargs="+",
        metavar="L",
    ),
    option(
        "origin",
        SOURCE,
        "the lowest corner of the box, for a table of particles",
        type=float,
        nargs="+",
        metavar="X",
    ),
    option(
        "periodic",
        SOURCE,
        "the periodic directions, such as xy, or none (default: what the file says, else xyz; "
        "none for a table of particles)",
        metavar="AXES",
    ),
    option(
        "plane",
        SOURCE,
        "analyse in two dimensions, by the distances in the plane xy, xz or yz",
        metavar="AXES",
    ),
    option(
        "index",
        SOURCE,
        "a GROMACS index file, whose groups --species can select as 'group NAME'",
        metavar="FILE",
        is_path=True,
    ),
    option(
        "format",
        SOURCE,
        "the format of the trajectories, if their names do not tell: a file ending, or "
        "MDAnalysis's name for it",
    ),
    option(
        "input_unit",
        SOURCE,
        "the unit of length of a file that states none, such as XYZ: A (default), nm, pm, bohr "
        "or reduced",
        metavar="UNIT",
    ),
    option(
        "force_unit",
        SOURCE,
        "the unit of the forces in the input, such as kcal/mol/A or eV/A (default: what the file "
        "says)",
        metavar="UNIT",
    ),
    option(
        "atom_style",
        SOURCE,
        "the atom style of a LAMMPS data file: a name such as charge, or its columns, as in 'id "
        "type x y z'",
        metavar="STYLE",
    ),
    option(
        "particles",
        SOURCE,
        "read the input as a LAMMPS dump local of pair distances, from a system with N atoms of "
        "TYPE; repeat for each type",
        action="append",
        type=named,
        metavar="TYPE=N",
        is_keyword=False,
    ),
    option(
        "columns",
        SOURCE,
        "for a dump local, its two columns of types and its column of distances; for a table of "
        "particles, its headings, as in x=NAME frame=NAME",
        metavar="NAME",
        is_keyword=False,
        **SEVERAL,
    ),
)
ENERGIES = (
    option(
        "temperature",
        RUN,
        "the temperature in K, or kT/epsilon in reduced units (default: none, and energies are "
        "in kT)",
        type=float,
        metavar="T",
    ),
    option(
        "energy_unit",
        STUDY,
        "the unit of the energies: kJ/mol (default, given a temperature), kcal/mol, eV, kT or "
        "reduced",
        metavar="UNIT",
    ),
)
N_BLOCKS = option(
    "n_blocks",
    STUDY,
    "take the errors from plain block averaging over N blocks of time (default: the errors "
    "allow for the measured correlation)",
    type=int,
    metavar="N",
)
FIT = (
    option(
        "method",
        STUDY,
        "how the curve is made from the counts: piecewise (default), spline, histogram, or the "
        "published van-zon-schofield or berg-harris",
    ),
    N_BLOCKS,
    option(
        "q_cut",
        STUDY,
        "the goodness of fit at which no more terms are added; a lower value gives a smoother "
        "curve (default: 0.6)",
        type=float,
        metavar="Q",
    ),
    option(
        "m_max",
        STUDY,
        "the most Fourier modes on one piece, before it is cut in two (default: 14)",
        type=int,
        metavar="M",
    ),
    option(
        "patch",
        STUDY,
        "do not join the pieces of the fit smoothly",
        flag="--no-patch",
        action="store_false",
        default=None,
    ),
    option(
        "basis", STUDY, "the series of the two published methods: fourier (default) or chebyshev"
    ),
    option(
        "test",
        STUDY,
        "the goodness-of-fit test of berg-harris: ks (Kolmogorov-Smirnov, default) or kuiper",
    ),
    option(
        "resample",
        STUDY,
        "let berg-harris first resample the distances with the weight 1/r^2",
        **SWITCH,
    ),
    option("seed", STUDY, "the random seed of any resampling (default: 0)", type=int),
)
DR = option(
    "dr",
    STUDY,
    "the spacing of the points in the output; with --method histogram, the bin width",
    type=float,
)
FORCES = option(
    "forces",
    STUDY,
    "fit the trajectory's forces too, which reduces the error; needs --method spline and "
    "--temperature",
    **SWITCH,
)
NORMALISATION = option(
    "normalisation",
    STUDY,
    "divide by the 'eligible' pairs, which leaves out self pairs and excluded pairs "
    "(default); or by N_A N_B with 'n2', as gmx rdf, MDAnalysis and freud do",
    metavar="HOW",
)

SHARED = (*SPECIES, *PAIRS, *FRAMES, *AVERAGING, *FILES, *ENERGIES, *FIT, DR, FORCES, NORMALISATION)
# The keywords that a run of a batch may have for itself.
OF_A_RUN = tuple(row.name for row in SHARED if row.scope is RUN and row.is_keyword)
