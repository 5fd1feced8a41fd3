"""`Kind`: all that figures, tables, reports and files need to know about one kind of result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .cells import Cell, Cells, Table, relative_error
from .variables import Variable

BAND_CAPTION = "The band around a curve is its 95 % confidence interval at each point."
Grid = Callable[[float], np.ndarray]  # gives the distances that a format wants, up to a cut-off


class Scale(Enum):
    """How the vertical range of a panel is chosen."""

    PLAIN = auto()  # the range of all the values
    DENSITY = auto()  # a range from 0, which a band that is wide at one point does not stretch
    WELL = auto()  # a free energy, cut off a few kT above its plateau, since its wall has no end
    # A free energy with its whole band, since it was sampled however high it goes.
    LANDSCAPE = auto()
    # A range that holds 0 and most of the band, which may have no useful end at a few points.
    DIFFERENCE = auto()

    @property
    def is_energy(self) -> bool:
        return self in (Scale.WELL, Scale.LANDSCAPE)


class Family(NamedTuple):
    """Many densities that share one panel, each as it was counted and as it was fitted."""

    x: np.ndarray
    counted: np.ndarray  # the densities by (member, x), with NaN where nothing is drawn
    fitted: np.ndarray


class Panel(NamedTuple):
    """How one variable is drawn."""

    title: str | None = None  # the vertical axis's title; None takes the variable's long_name
    scale: Scale = Scale.PLAIN
    level: float | None = None  # where a thin horizontal line is drawn
    bars: bool = False  # the axis holds whole numbers, so bars take the place of a line
    is_residual: bool = False
    # Gives what is drawn in place of the variable.
    family: Callable[[xr.Dataset], Family] | None = None
    partner: str | None = None  # a second variable in the same panel; their long_names tell which
    marks: str | None = None  # a boolean variable, which is true at the points to highlight
    # Logarithmic axes. A function decides from a computed curve, and the first curve counts.
    log_x: bool | Callable[[xr.Dataset], bool] = False
    log_y: bool | Callable[[xr.Dataset], bool] = False

    def logarithmic(self, curve: xr.Dataset) -> tuple[bool, bool]:
        """Tell whether the horizontal and the vertical axis are logarithmic."""
        x, y = (bool(own(curve) if callable(own) else own) for own in (self.log_x, self.log_y))
        return x, y


class Guides(NamedTuple):
    """Marks that help to read one curve in one panel."""

    left_out: tuple[float, float] | None = None  # a range of the axis that is not to be used
    target: float | None = None  # a value at which a dashed line is drawn
    # The rest is only for the report and the live page, since a journal's figure should be bare.
    shell: tuple[float, float] | None = None  # a range of the axis to highlight
    notes: tuple[tuple[float, float, str], ...] = ()  # points to mark, each with its text
    top: float | None = None  # the end of the vertical range at first


class Dots(NamedTuple):
    """The raw values that are shown behind a curve."""

    variable: str
    caption: str  # the sentence that the report adds
    curve: str | None = None  # the curve that they lie behind; default: the main one


class Summary(NamedTuple):
    """The table that a command prints and a report shows, with a row for each curve."""

    heading: str
    first_column: str  # the heading over the curves' labels
    cells: Callable[[xr.Dataset], Cells]  # one curve's cells, by their headings
    # Writes the error of a whole named curve. With None there is no such column.
    error: Callable[[xr.Dataset, str], Cell | str] | None = relative_error
    note: tuple[str, str] | None = None  # a last column's heading and variable, shown if not empty
    further: Callable[[xr.Dataset], dict[str, Table]] | None = None  # more tables, by heading
    at_radius: Callable[[xr.Dataset, float], Cells] | None = None  # cells read at a chosen radius
    caption: str = ""  # what the report says of the columns


class Xvg(NamedTuple):
    """The axes with which the main curve is written for Grace."""

    title: str
    x: np.ndarray
    x_label: str
    y_label: str
    skips_missing: bool = False  # rows in which every curve is NaN are left out


class PairPotential(NamedTuple):
    """One curve, in the terms of the tables of VOTCA and LAMMPS."""

    curves: xr.Dataset  # g, pmf and their errors, along r
    r: np.ndarray
    energies: Callable[[], np.ndarray]  # the PMF at r, continued into the core


class Potentials(NamedTuple):
    """How a kind fills the formats of pair potentials. Both functions get the file's ending."""

    check: Callable[[xr.Dataset, str], object]  # refuses a result before it is computed
    table: Callable[[xr.Dataset, str, Grid | None], PairPotential]  # tabulates one curve


class Comparison(NamedTuple):
    """What `compare` must know of the main curve NAME, beyond its variables.

    It reads ``NAME_err`` and, if they are there, ``NAME_lower`` and ``NAME_replicates``.
    """

    reversible: bool = False  # the species in reverse order have the same curve
    free_level: bool = False  # the curve's zero is arbitrary
    # The attributes and coordinates that define the curve, besides those of all trajectories.
    conventions: tuple[str, ...] = ()
    # Gives one curve with the variables that are to be read, and NaN where it cannot be trusted.
    prepare: Callable[[xr.Dataset], xr.Dataset] | None = None
    # Gives the counts that a curve of 1 would have below each point. Default: those of a pdf.
    ideal_counts: Callable[[xr.Dataset], np.ndarray] | None = None
    # Gives a warning about two curves whose difference has this typical error, or "" for none.
    caution: Callable[[xr.Dataset, xr.Dataset, float], str] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Kind:
    """A kind of result, as data. Views ask it what to show, and never test its name."""

    name: str  # the public function that makes it, and the result's attribute ``kind``
    title: str
    variables: Mapping[str, Variable]  # all that a result may hold, in their order
    summary: Summary
    curves: tuple[str, ...]  # the variables that a figure shows, the main one first
    # The dimensions along which curves run, the main one first, each with its title or None for
    # its long_name. A kind with no axis holds plain numbers.
    axes: Mapping[str, str | None] = field(default_factory=dict)
    label: str | None = None  # the dimension of its pairs or triples, if each has its own curve
    unlabelled: Callable[[xr.Dataset], str] | None = None  # names a curve that has no label
    in_report: tuple[str, ...] = ()  # further curves, which only the report shows
    panels: Mapping[str, Panel] = field(default_factory=dict)
    # Adapts the curves shown to a result.
    arrange: Callable[[xr.Dataset, list[str]], list[str]] | None = None
    # Narrows a computed result to the points that figures and reports show.
    worth_drawing: Callable[[xr.Dataset], xr.Dataset] = lambda result: result
    attrs_on_axis: tuple[str, ...] = ()  # attributes that are in the unit of the main axis
    dots: Dots | None = None
    # Gives the marks for one computed curve and the name of a variable.
    guides: Callable[[xr.Dataset, str], Guides] = lambda curve, name: Guides()
    decorate: Callable[[Any, xr.Dataset, str], None] | None = None  # adds to matplotlib's axes
    units_in_csv: tuple[str, ...] = ()  # variables whose unit gets a column, as the axis's does
    xvg: Callable[[xr.Dataset], Xvg] | None = None
    potentials: Potentials | None = None
    # Evaluates the fits at new points.
    evaluate: Callable[[xr.Dataset, ArrayLike], xr.Dataset] | None = None
    upgrade: Callable[[xr.Dataset], xr.Dataset] | None = None  # adds what an older format lacks
    comparison: Comparison = field(default_factory=Comparison)
    caption: str = BAND_CAPTION  # what the report says of its plots
    # Gives the kind for one result, if its axes and labels are those of the result's inputs.
    adapt: "Callable[[xr.Dataset], Kind] | None" = None

    @property
    def axis(self) -> str | None:
        return next(iter(self.axes), None)

    def suited_to(self, result: xr.Dataset) -> "Kind":
        return self if self.adapt is None else self.adapt(result)

    def panel(self, name: str) -> Panel:
        return self.panels.get(name, Panel())


# The panels and the dots of the variables that every fit has.
FIT_PANELS = {
    "pdf": Panel("probability density", Scale.DENSITY),
    "free_energy": Panel("free energy, −kT ln p", Scale.WELL),
    "force": Panel("mean force", level=0),
    "cdf": Panel("cumulative probability"),
    "residual": Panel("residual (data − fit)", level=0, is_residual=True),
}
HISTOGRAM = Dots(
    "histogram",
    "Grey dots are a histogram of the first curve's data. The residual is the "
    "cumulative distribution of the data minus that of the fit, and dotted lines in it show where "
    "the pieces of the fit meet.",
)
# What the report says of the columns of `fit_cells`.
FIT_CAPTION = (
    "Correlated points carry less information: “independent points” is what they are worth. The "
    "fit is made of “pieces”, and “modes” counts the terms of their series."
)
_IN_ASCII = {"°": "degrees", "Å": "Angstrom", "1/Å": "1/Angstrom", "1/σ": "reduced"}


def xvg_along(axis: xr.DataArray, title: str, y_label: str) -> Xvg:
    """Describe a curve along an axis as the result has it. Grace knows no UTF-8."""
    unit = str(axis.attrs.get("units", ""))
    suffix = f" ({_IN_ASCII.get(unit, unit)})" if unit else ""
    return Xvg(title, axis.values, axis.attrs["long_name"] + suffix, y_label)
