"""The commands and their options. This imports nothing heavy, so --help is immediate."""

import argparse
from typing import Any, NoReturn

from .._version import __version__
from ..arguments.groups import (
    N_BLOCKS,
    TRAJECTORY,
    energy_options,
    fit_options,
    named,
    output_options,
    rdf_options,
    running_options,
    shell_options,
    storing_options,
)

_WATER = 'water.tpr water.xtc --species "O=name OW" --species "H=name HW*" --exclude molecule'


class UsageError(Exception):
    """Arguments that cannot be parsed."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        options |= {"allow_abbrev": False, "formatter_class": argparse.RawDescriptionHelpFormatter}
        super().__init__(**options)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see '{self.prog} --help'")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="daskrdf",
        description="Smooth radial distribution functions g(r), potentials of mean force\n"
        "and error bars from molecular trajectories, with no bin size to choose.",
    )
    parser.add_argument("--version", action="version", version=f"daskrdf {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for add in (_rdf, _count, _extract, _density, _scattering, _angles, _neighbours, _umbrella):
        running_options(add(commands))
    return parser


def _rdf(commands: Any) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        "rdf",
        help="g(r), the PMF and their errors, from a trajectory, a store or a batch",
        description="Fit g(r) and the potential of mean force, -kT ln g, for every pair of "
        "species,\nand print the first coordination shell of each.",
        epilog=f"examples:\n  daskrdf rdf {_WATER} -o g.png\n"
        "  daskrdf rdf water.zarr --temperature 298 -o result.csv -o report.html\n"
        "  daskrdf rdf runs.toml --workers 8 -o runs.nc",
    )
    what = f"{TRAJECTORY}; stores made by count or extract; a TOML file of runs; or a saved result"
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help=what)
    rdf_options(parser, energies=True)
    output_options(parser, ", .dist and .pot (VOTCA), or .table (LAMMPS)")
    add = parser.add_argument_group("live view").add_argument
    add("--dashboard", action="store_true", help="watch, stop and refit the run in a browser")
    add("--target-error", type=float, metavar="E", help="with it, stop once g_err is below E")
    add("--port", type=int, help="of the page, on loopback (default: a free one)")
    return parser


def _count(commands: Any) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        "count",
        help="count the pairs of a trajectory once, into a small store for rdf",
        description="Write the counts of every pair, by block of frames, to a Zarr store that rdf\n"
        "takes in place of the trajectory. An interrupted run resumes when it is repeated.",
        epilog=f"example:\n  daskrdf count {_WATER} -o water.zarr\n"
        "  daskrdf rdf water.zarr --temperature 298 -o g.png",
    )
    what = f"{TRAJECTORY}; or a TOML file of runs, which makes STORE a folder of stores"
    about = "keep the sums of the forces too, for rdf --forces"
    parser.add_argument("--forces", action="store_true", default=None, help=about)
    return storing_options(parser, what)


def _extract(commands: Any) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        "extract",
        help="store the pair distances of a trajectory in Zarr",
        description="Write every pair distance below the cut-off to a Zarr store, about 3.9 bytes "
        "each.\nAn interrupted run resumes when it is repeated.",
        epilog=f"example:\n  daskrdf extract {_WATER} -o water.zarr",
    )
    return storing_options(parser, TRAJECTORY)


def _density(commands: Any) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        "density",
        help="the density and the free energy of any one-dimensional sample",
        description="Fit the probability density of a column of numbers, and -kT ln of it.",
        epilog="example:\n  daskrdf density COLVAR --column d1 --temperature 300 -o profile.csv",
    )
    what = ".npy, Zarr, or text: CSV, whitespace, .xvg or PLUMED COLVAR"
    parser.add_argument("inputs", nargs=1, metavar="FILE", help=what)
    add = parser.add_argument_group("points").add_argument
    add("--column", metavar="NAME", help="by name or number from 1 (default: the one beside time)")
    add("--weights-column", metavar="NAME", help="the column of the points' weights")
    add(
        "--decimal", choices=(".", ","), metavar="MARK", help=". or , where the file leaves it open"
    )
    add("--dim", help="the dimension of the points in a Zarr variable (default: the last)")
    add("--bounds", type=float, nargs=2, metavar=("LOW", "HIGH"), help="fit only between these")
    add("--skipna", action="store_true", help="leave out missing values")
    add("--independent", action="store_true", help="the order of the points is not time")
    add = fit_options(parser)
    add("--grid", type=float, nargs=3, metavar=("FROM", "TO", "N"), help="where to evaluate")
    output_options(parser, "")
    return parser


def _scattering(commands: Any) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        "scattering",
        help="the total neutron or X-ray S(q), G(r), D(r) and T(r), to compare with experiment",
        description="Weigh the g(r) of all pairs into the totals that a diffractometer measures,\n"
        "as Keen defines them (J. Appl. Cryst. 34, 172, 2001).",
        epilog="examples:\n  daskrdf scattering water.tpr water.xtc --elements H=D -o s.png\n"
        "  daskrdf scattering result.nc --probe xray --measured glass.sq -o report.html",
    )
    what = "a result that rdf has saved as .nc or .zarr, or any input of rdf"
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help=what)
    add = parser.add_argument_group("experiment").add_argument
    add("--probe", help="neutron (default) or xray")
    add(
        "--elements",
        action="extend",
        nargs="+",
        type=named,
        metavar="SPECIES=WHAT",
        help="an element, isotope or ion (D, 7Li, O2-), a mixture (H:0.64,D:0.36), a number in fm "
        "or electrons, or none to leave it out (default: the species' name)",
    )
    add("--q", type=float, nargs=3, metavar=("FROM", "TO", "N"), help="where to evaluate")
    add("--window", action="store_true", default=None, help="taper g - 1 by Lorch's window")
    add("--q-range", type=float, nargs=2, metavar=("LOW", "HIGH"), help="make G(r) from these q")
    add("--q-window", action="store_true", default=None, help="and taper them by Lorch's window")
    add("--measured", metavar="FILE", help="columns of q, S and perhaps its error, to compare with")
    rdf_options(parser, energies=False)
    output_options(parser, "")
    return parser


def _angles(commands: Any) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        "angles",
        help="the distribution of the angles between an atom's neighbours",
        description="Fit the distribution of the angle at B in A-B-C, per degree.",
        epilog="example:\n  daskrdf angles glass.lammpstrj --triples O-Si-O Si-O-Si -o angles.png",
    )
    shell_options(parser, "--triples", "A-B-C", "the triples to analyse, with the centre B")
    add = fit_options(parser, energies=False)
    add("--spacing", type=float, metavar="DEGREES", help="of the output (default: 0.25)")
    output_options(parser, "")
    return parser


def _neighbours(commands: Any) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        "neighbours",
        help="the shares of atoms that have 0, 1, 2, ... neighbours",
        description="Count the probability that an A has n neighbours B within the cut-off.",
        epilog="example:\n  daskrdf neighbours glass.lammpstrj --pairs Si-O O-Si -o n.png",
    )
    add = shell_options(parser, "--pairs", "A-B", "the pairs to analyse, as B around A")
    add("--n-max", type=int, metavar="N", help="the largest n (default: well beyond what occurs)")
    add("--n-blocks", type=int, metavar="N", help=N_BLOCKS)
    output_options(parser, "")
    return parser


def _umbrella(commands: Any) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        "umbrella",
        help="one free energy from umbrella windows, with its barriers and errors",
        description="Fit the free energy to all windows at once, and print their overlap, their\n"
        "agreement with the fit, and the barriers.",
        epilog="examples:\n  daskrdf umbrella w*_pullx.xvg w*.mdp --discard 100 -o pmf.png\n"
        "  daskrdf umbrella metadata.txt --temperature 300 --period 360 -o report.html",
    )
    what = (
        "Grossfield's metadata file; each run's output and input, from GROMACS (pullx.xvg and "
        ".mdp), PLUMED or Colvars; or a file of points for each window"
    )
    parser.add_argument("inputs", nargs="+", metavar="FILE", help=what)
    add = parser.add_argument_group("windows").add_argument
    add("--column", metavar="NAME", help="the coordinate, by name or number, if there are several")
    add("--centres", type=float, nargs="+", metavar="X", help="of the biases, if no file has them")
    add("--springs", type=float, nargs="+", metavar="K", help="of k (x - centre)^2 / 2; or one k")
    add("--spring-unit", metavar="UNIT", help="their energy (default: that of the files' program)")
    add("--period", type=float, metavar="P", help="of a periodic coordinate, such as 360")
    add("--discard", type=float, metavar="TIME", help="to leave out at the start of each window")
    add = parser.add_argument_group("free energy").add_argument
    energy_options(add)
    add("--jacobian", metavar="KIND", help="radial or planar: take out 4 pi x^2 or 2 pi x")
    add("--zero", type=float, nargs="+", metavar="X", help="a point or a range at which it is 0")
    add("--grid", type=float, nargs=3, metavar=("FROM", "TO", "N"), help="where to evaluate")
    output_options(parser, ", and for a distance .dist and .pot (VOTCA), or .table (LAMMPS)")
    return parser
