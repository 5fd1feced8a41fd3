"""The groups of options that commands share."""

import argparse
from collections.abc import Callable
from typing import Any

N_BLOCKS = "of a plain jackknife, over time alone"
TRAJECTORY = "a topology and its trajectories in order; or files that name their own atoms"


def rdf_options(parser: argparse.ArgumentParser, energies: bool) -> None:
    _study_options(_search_options(parser))
    _source_options(parser)
    add = fit_options(parser, energies)
    add("--dr", type=float, help="spacing of the output, and a histogram's bin width")
    if energies:
        add("--forces", action="store_true", default=None, help="let the spline follow the forces")
    add(
        "--normalisation",
        metavar="HOW",
        help="'eligible' pairs (default), or 'n2' for N_A N_B as in gmx rdf, MDAnalysis and freud",
    )


def storing_options(parser: argparse.ArgumentParser, inputs: str) -> argparse.ArgumentParser:
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help=inputs)
    _search_options(parser)
    _source_options(parser)
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", required=True, metavar="STORE", help="a path or a URL")
    add("--overwrite", action="store_true", help="replace an existing store")
    add("--append", action="store_true", help="add the frames by which the trajectory has grown")
    return parser


def shell_options(
    parser: argparse.ArgumentParser, flag: str, form: str, what: str
) -> Callable[..., Any]:
    inputs = f"{TRAJECTORY}; or a TOML file of runs"
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help=inputs)
    add = _species_options(parser)
    add(flag, action="extend", nargs="+", metavar=form, help=f"{what} (default: all)")
    add(
        "--r-max",
        action="append",
        metavar="[A-B=]R",
        help="the cut-off, or that of one pair; repeat for each (default: the first minimum of g)",
    )
    _study_options(_frame_options(add))
    parser.set_defaults(breakdown=None)
    _source_options(parser)
    return add


def _study_options(add: Callable[..., Any]) -> None:
    add("--weights", metavar="FILE", help="a weight for each frame, as text, .npy or Zarr")
    add("--weights-column", metavar="NAME", help="their column, by name or by number from 1")
    add("--windows", type=int, metavar="N", help="analyse N consecutive parts, to see convergence")
    add("--pool", action="store_true", default=None, help="join the runs of a batch into one")


def _species_options(parser: argparse.ArgumentParser) -> Callable[..., Any]:
    add = parser.add_argument_group("pairs and frames").add_argument
    add(
        "--species",
        action="append",
        type=named,
        metavar="NAME=SELECTION",
        help="in MDAnalysis's selection language, perhaps after 'each of', 'res_com of', "
        "'mol_com of', 'surface of', 'res_surface of', 'mol_surface of' or 'updating'; "
        "repeat for each species (default: elements, else types or names)",
    )
    return add


def _search_options(parser: argparse.ArgumentParser) -> Callable[..., Any]:
    add = _species_options(parser)
    add(
        "--pairs",
        action="extend",
        nargs="+",
        metavar="A-B",
        help="the pairs to analyse; coordination counts B around A (default: all)",
    )
    add(
        "--r-max",
        type=float,
        metavar="R",
        help="the cut-off (default: half the narrowest box width, 15 Å at most; more for "
        "a small unit cell)",
    )
    add("--within", metavar="WHAT", help="only the pairs that --exclude WHAT would leave out")
    add(
        "--reference",
        metavar="WHERE",
        help="where uncorrelated particles would be: box (default), bulk, slab, droplet or window",
    )
    add("--normal", metavar="AXIS", help="of a slab: x, y or z (default: found)")
    add(
        "--breakdown",
        action="append",
        type=lambda text: named(text) if "=" in text else text,
        metavar="BY",
        help="add a surface's parts: by residue, resname, name, type or element, or by groups "
        "NAME=SELECTION",
    )
    return _frame_options(add)


def _frame_options(add: Callable[..., Any]) -> Callable[..., Any]:
    add(
        "--exclude",
        metavar="WHAT",
        help="pairs within a 'molecule', a 'residue' or a number of bonds (default: none)",
    )
    add(
        "--frames",
        type=_slice_of(int, "0:400:4"),
        metavar="START:STOP:STEP",
        help="frames from 0, as in a Python slice; write --frames=-100: for the last 100",
    )
    add(
        "--time",
        type=_slice_of(float, "100:500:2"),
        metavar="FROM:TO:STEP",
        help="frames by time, both ends included: in ps, or a LAMMPS dump's own times or steps",
    )
    add("--length-unit", metavar="UNIT", help="A (default), nm or reduced; for a table, any name")
    return add


def _source_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what the files do not say").add_argument
    add("--box", type=float, nargs="+", metavar="L", help="1 to 3 lengths, and perhaps 3 angles")
    add("--origin", type=float, nargs="+", metavar="X", help="of a table: the box's lowest corner")
    add("--periodic", metavar="AXES", help="the periodic directions, such as xy, or none")
    add("--plane", metavar="AXES", help="xy, xz or yz: distances in that plane, in two dimensions")
    add("--index", metavar="FILE", help="a GROMACS index file, for selections 'group NAME'")
    add("--format", help="of the trajectories: an ending, or MDAnalysis's name for it")
    add("--input-unit", metavar="UNIT", help="of lengths in a file that does not say, such as nm")
    add("--force-unit", metavar="UNIT", help="of the input's forces, such as kcal/mol/A or eV/A")
    add("--atom-style", metavar="STYLE", help="of a LAMMPS data file: its name, or 'id type x y z'")
    add(
        "--particles",
        action="append",
        type=named,
        metavar="TYPE=N",
        help="the input is a LAMMPS dump local of a system with N atoms of TYPE; repeat for each",
    )
    add(
        "--columns",
        action="extend",
        nargs="+",
        metavar="NAME",
        help="its two columns of types, and of distances; of a table, such as x=NAME frame=NAME",
    )


def energy_options(add: Callable[..., Any]) -> None:
    add("--temperature", type=float, metavar="T", help="in K, or reduced (default: energies in kT)")
    add("--energy-unit", metavar="UNIT", help="kJ/mol (default), kcal/mol, eV, kT or reduced")


def fit_options(parser: argparse.ArgumentParser, energies: bool = True) -> Callable[..., Any]:
    add = parser.add_argument_group("fit").add_argument
    if energies:
        energy_options(add)
    add("--method", help="piecewise (default), spline, van-zon-schofield, berg-harris or histogram")
    add("--n-blocks", type=int, metavar="N", help=N_BLOCKS)
    add("--q-cut", type=float, metavar="Q", help="fit quality to reach (default: 0.6)")
    add("--m-max", type=int, metavar="M", help="most modes on one piece (default: 14)")
    add(
        "--no-patch", dest="patch", action="store_false", default=None, help="leave pieces unjoined"
    )
    add("--basis", help="fourier (default) or chebyshev, for the two published methods")
    add("--test", help="ks (default) or kuiper, for berg-harris")
    add("--resample", action="store_true", default=None, help="resample first, for berg-harris")
    add("--seed", type=int, help="of the resampling (default: 0)")
    return add


def output_options(parser: argparse.ArgumentParser, more: str) -> None:
    add = parser.add_argument_group("output").add_argument
    add(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help=f"repeat for several: .zarr, .nc, .csv, .png, .svg, .pdf, .html (report), .xvg{more}",
    )
    add("--overwrite", action="store_true", help="replace outputs that exist")


def running_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("running")
    group.add_argument(
        "--threads", type=int, metavar="N", help="(default: every core, or 1 for each worker)"
    )
    add = group.add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="start a local cluster of N processes")
    add("--scheduler", metavar="ADDRESS", help="join a Dask cluster by address or scheduler file")
    add(
        "--slurm",
        action="extend",
        nargs="+",
        type=named,
        metavar="KEY=VALUE",
        help="start workers as SLURM jobs: cores, memory and interface, and perhaps jobs, "
        "walltime, queue, account, processes, logs, directive and prologue",
    )
    group.add_argument("-q", "--quiet", action="store_true", help="do not say what was read")
    group.add_argument("--debug", action="store_true", help="show tracebacks and all warnings")


def named(text: str) -> tuple[str, str]:
    """Split at the first '=' after the first character, which a name may start with."""
    name, mark, value = text[1:].partition("=")
    if not mark or not value.strip():
        raise argparse.ArgumentTypeError(f'{text!r} is not NAME=VALUE, as in "O=name OW"')
    return (text[0] + name).strip(), value.strip()


def _slice_of(kind: type, example: str) -> Callable[[str], slice]:
    def parse(text: str) -> slice:
        try:
            parts = [kind(part) if part.strip() else None for part in text.split(":")]
        except ValueError:
            parts = []
        if len(parts) not in (2, 3):
            raise argparse.ArgumentTypeError(f"{text!r} is not START:STOP[:STEP], as in {example}")
        return slice(*parts)

    return parse
