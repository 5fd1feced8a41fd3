"""Every variable of a result: its dimensions after ``pair``, its units and what it is."""

from typing import NamedTuple


class Variable(NamedTuple):
    dims: tuple[str, ...]
    stage: str  # the task that gives it; only "errors" waits for the replicates
    units: str
    description: str
    dtype: str = "float64"


RDF = {
    "g": Variable(("r",), "fit", "1", "radial distribution function"),
    "g_err": Variable(("r",), "errors", "1", "standard error of g"),
    "g_lower": Variable(("r",), "errors", "1", "lower end of the 95 % band of g"),
    "g_upper": Variable(("r",), "errors", "1", "upper end of the 95 % band of g"),
    "pmf": Variable(("r",), "fit", "{energy}", "potential of mean force, −kT ln g"),
    "pmf_err": Variable(("r",), "errors", "{energy}", "standard error of the PMF"),
    "coordination": Variable(("r",), "fit", "1", "particles of B within r of a particle of A"),
    "peak_r": Variable((), "fit", "{length}", "position of the first peak"),
    "peak_g": Variable((), "fit", "1", "height of the first peak"),
    "minimum_r": Variable((), "fit", "{length}", "position of the first minimum"),
    "minimum_g": Variable((), "fit", "1", "height of the first minimum"),
    "shell_coordination": Variable((), "fit", "1", "coordination number at the first minimum"),
    "shell_coordination_err": Variable((), "errors", "1", "standard error of that number"),
    "q": Variable((), "fit", "1", "Kolmogorov–Smirnov probability of the fit"),
    "n_pieces": Variable((), "fit", "1", "pieces of the fit", "int64"),
    "n_modes": Variable((), "fit", "1", "Fourier modes in all pieces", "int64"),
    "n_samples": Variable((), "fit", "1", "distances below r_max", "int64"),
}
