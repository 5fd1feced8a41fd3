"""How a result's variables are described, and those that several kinds of result share."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

TEXT = np.dtypes.StringDType()


class Variable(NamedTuple):
    """The description of one variable of a result."""

    dims: tuple[str, ...]  # the dimensions after the labels; "x" stands for the curves' axis
    stage: str  # the task that gives it: "fit", or "errors", which waits for the replicates
    units: str | None  # the unit, which may refer to the result's own, as in "1/{length}"
    description: str
    dtype: Any = "float64"

    def attrs(self, units: Mapping[str, str | None]) -> dict[str, str]:
        """Return its attributes, without a unit that is not known, such as a plain sample's."""
        known = self.units and not any(
            v is None and f"{{{k}}}" in self.units for k, v in units.items()
        )
        stated = {"units": str(self.units).format(**units)} if known else {}
        return {"long_name": self.description} | stated


WARNINGS = Variable((), "errors", None, "warnings, one on each line", TEXT)
N_FRAMES = Variable((), "fit", "1", "number of frames analysed", "int64")


def with_error(name: str, dims: tuple[str, ...], units: str, what: str) -> dict[str, Variable]:
    """Describe a variable and its standard error."""
    return {
        name: Variable(dims, "fit", units, what),
        f"{name}_err": Variable(dims, "errors", units, f"standard error of {name}"),
    }


def with_band(name: str, units: str, what: str) -> dict[str, Variable]:
    """Describe a curve, its standard error and the ends of its 95 % band."""
    return {
        **with_error(name, ("x",), units, what),
        f"{name}_lower": Variable(("x",), "errors", units, f"lower end of the 95 % band of {name}"),
        f"{name}_upper": Variable(("x",), "errors", units, f"upper end of the 95 % band of {name}"),
    }


def with_free_energy(
    density: str, units: str, what: str, energy: str, name: str
) -> dict[str, Variable]:
    """Describe a density with its band, and its free energy with its error."""
    return with_band(density, units, what) | with_error(energy, ("x",), "{energy}", name)


def fit_diagnostics(density: str, units: str, points: str) -> dict[str, Variable]:
    """Describe a fit of the variable ``density`` to a sample of ``points``, such as "frames"."""
    return {
        "histogram": Variable(
            ("x",), "fit", units, "normalised counts, in bins centred on the points"
        ),
        "residual": Variable(
            ("x",), "fit", "1", "cumulative distribution of the data minus the fit's"
        ),
        "q": Variable((), "fit", "1", "goodness of fit (Kolmogorov–Smirnov probability)"),
        "n_pieces": Variable(
            (), "fit", "1", "number of ranges that are fitted separately", "int64"
        ),
        "n_modes": Variable(
            (), "fit", "1", "terms in the fit's series, or a spline's degrees of freedom", "int64"
        ),
        "n_samples": Variable((), "fit", "1", "number of values that were fitted", "int64"),
        "error_kind": Variable(
            (), "errors", None, "whether the errors come from time, particles or both", TEXT
        ),
        "n_blocks": Variable((), "errors", "1", "number of time blocks behind the errors", "int64"),
        "inefficiency": Variable(
            (), "errors", "1", f"statistical inefficiency: {points} per independent sample"
        ),
        "n_effective": Variable((), "errors", "1", f"effective number of independent {points}"),
        f"{density}_replicates": Variable(
            ("replicate", "x"),
            "errors",
            units,
            f"jackknife replicates of {density}, each without some frames or molecules",
        ),
        "replicate_weight": Variable(
            ("replicate",), "errors", "1", "weight of each replicate in the variance"
        ),
        "warnings": WARNINGS,
        "fit": Variable((), "fit", None, "the analytic fit, as JSON", TEXT),
        "fit_replicates": Variable(
            (), "errors", None, "the fits of the jackknife replicates, as JSON", TEXT
        ),
    }


FITTED_DENSITY = {
    **with_free_energy(
        "pdf", "1/{length}", "probability density", "free_energy", "free energy, −kT ln pdf"
    ),
    "cdf": Variable(("x",), "fit", "1", "cumulative distribution of the fit"),
    **fit_diagnostics("pdf", "1/{length}", "points"),
}
FORCE = with_error("force", ("x",), "{energy}/{length}", "mean force; positive pushes outwards")


# The variables of an analysis that finds its values around each particle of a species.
CENTRES = {
    "n_centres": Variable((), "fit", "1", "mean number of central particles"),
    "n_frames": N_FRAMES,
}
