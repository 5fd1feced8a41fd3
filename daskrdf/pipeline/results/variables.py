"""Every variable of a result: its own dimensions, its units and what it is."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._version import __version__
from ...analyses.registry import FORMAT
from ..dask.builder import Graph

VERSION = 4
# Of a variable. A chunk of all variables costs Dask as much as a small fit, so a result with more
# curves puts several in each; selecting one of them then fits the others too.
_CHUNKS = 8
_TEXT = np.dtypes.StringDType()


class Variable(NamedTuple):
    dims: tuple[str, ...]  # after the labels; "x" stands for the axis of the curves
    stage: str  # the task that gives it; only "errors" waits for the replicates
    units: str | None
    description: str
    dtype: Any = "float64"

    def attrs(self, units: Mapping[str, str | None]) -> dict[str, str]:
        """A unit that is not known, such as that of a plain sample, is left out."""
        known = self.units and not any(
            v is None and f"{{{k}}}" in self.units for k, v in units.items()
        )
        stated = {"units": str(self.units).format(**units)} if known else {}
        return {"long_name": self.description} | stated


def _with_error(name: str, dims: tuple[str, ...], units: str, what: str) -> dict[str, Variable]:
    return {
        name: Variable(dims, "fit", units, what),
        f"{name}_err": Variable(dims, "errors", units, f"standard error of {name}"),
    }


def _with_band(name: str, units: str, what: str) -> dict[str, Variable]:
    return {
        **_with_error(name, ("x",), units, what),
        f"{name}_lower": Variable(("x",), "errors", units, "lower end of the 95 % band"),
        f"{name}_upper": Variable(("x",), "errors", units, "upper end of the 95 % band"),
    }


def _curves(density: str, units: str, what: str, energy: str, name: str) -> dict[str, Variable]:
    return _with_band(density, units, what) | _with_error(energy, ("x",), "{energy}", name)


def _diagnostics(density: str, units: str, points: str) -> dict[str, Variable]:
    return {
        "histogram": Variable(("x",), "fit", units, "counts in bins centred on the points"),
        "residual": Variable(("x",), "fit", "1", "empirical minus fitted cumulative distribution"),
        "q": Variable((), "fit", "1", "Kolmogorov–Smirnov probability of the fit"),
        "n_pieces": Variable((), "fit", "1", "pieces of the fit", "int64"),
        "n_modes": Variable((), "fit", "1", "modes, or a spline's degrees of freedom", "int64"),
        "n_samples": Variable((), "fit", "1", "points in the fit", "int64"),
        "error_kind": Variable((), "errors", None, "what the errors come from", _TEXT),
        "n_blocks": Variable((), "errors", "1", "blocks of the jackknife", "int64"),
        "inefficiency": Variable((), "errors", "1", f"{points} per independent one"),
        "n_effective": Variable((), "errors", "1", f"effective number of independent {points}"),
        f"{density}_replicates": Variable(
            ("replicate", "x"), "errors", units, f"{density} with a block or a team left out"
        ),
        "replicate_weight": Variable(("replicate",), "errors", "1", "weight in the variance"),
        "warnings": Variable((), "errors", None, "warnings, one a line", _TEXT),
        "fit": Variable((), "fit", None, "the analytic fit, as JSON", _TEXT),
        "fit_replicates": Variable(
            (), "errors", None, "the fits behind the errors, as JSON", _TEXT
        ),
    }


RDF = {
    **_curves("g", "1", "radial distribution function", "pmf", "potential of mean force, −kT ln g"),
    **_with_error("coordination", ("x",), "1", "particles of B within r of a particle of A"),
    "coordination_ideal": Variable(("x",), "fit", "1", "the coordination that g = 1 would give"),
    **_with_error("peak_r", (), "{length}", "position of the first peak"),
    **_with_error("peak_g", (), "1", "height of the first peak"),
    **_with_error("minimum_r", (), "{length}", "position of the first minimum"),
    **_with_error("minimum_g", (), "1", "height of the first minimum"),
    **_with_error("shell_coordination", (), "1", "coordination number at the first minimum"),
    **_with_error("shell_coordination_reverse", (), "1", "the same for A around a particle of B"),
    "shell_note": Variable((), "fit", None, "why there is no first minimum, if so", _TEXT),
    "n_frames": Variable((), "fit", "1", "frames analysed", "int64"),
    "n_a": Variable((), "fit", "1", "mean number of particles of A"),
    "n_b": Variable((), "fit", "1", "mean number of particles of B"),
    "eligible": Variable((), "fit", "1", "mean number of pairs at any distance"),
    "volume": Variable((), "fit", "{volume}", "mean volume"),
    "harmonic_volume": Variable((), "fit", "{volume}", "1 / the mean of 1 / volume"),
    "pair_density": Variable((), "fit", "1/{volume}", "mean pairs per volume where g is 1"),
    **_diagnostics("g", "1", "frames"),
}
DENSITY = {
    **_curves("pdf", "1/{length}", "probability density", "free_energy", "free energy, −kT ln pdf"),
    "cdf": Variable(("x",), "fit", "1", "cumulative distribution of the fit"),
    **_diagnostics("pdf", "1/{length}", "points"),
}
FORCE = _with_error("force", ("x",), "{energy}/{length}", "mean force; positive pushes outwards")
_BY_WINDOW = ("window",)
UMBRELLA = {
    **DENSITY,
    **_with_band("free_energy", "{energy}", "free energy"),
    **FORCE,
    "q": Variable((), "fit", "1", "probability that any window fits as badly as the worst"),
    "window_samples": Variable(_BY_WINDOW, "fit", "1", "points of the window", "int64"),
    "window_inefficiency": Variable(_BY_WINDOW, "fit", "1", "its points per independent one"),
    "window_mean": Variable(_BY_WINDOW, "fit", "{length}", "its mean"),
    "window_offset": Variable(_BY_WINDOW, "fit", "{energy}", "free energy of adding its bias"),
    "window_distance": Variable(_BY_WINDOW, "fit", "1", "its Kolmogorov distance from the fit"),
    "window_q": Variable(_BY_WINDOW, "fit", "1", "probability of so bad a fit by chance"),
    "window_histogram": Variable(("window", "x"), "fit", "1/{length}", "its density, as counted"),
    "window_pdf": Variable(("window", "x"), "fit", "1/{length}", "its density, as fitted"),
    "overlap": Variable(("window", "other_window"), "fit", "1", "area under both fitted densities"),
}

_CENTRES = {
    "n_centres": Variable((), "fit", "1", "mean number of centres"),
    "n_frames": RDF["n_frames"],
}
ANGLES = {
    **_with_band("pdf", "1/°", "probability density"),
    "cdf": Variable(("x",), "fit", "1", "share of the angles below, from the counts"),
    **_with_error("mean_angle", (), "°", "mean angle"),
    "per_centre": Variable((), "fit", "1", "mean number of angles at a centre"),
    **_CENTRES,
    **_diagnostics("pdf", "1/°", "frames"),
}
OVER_SINE = _with_band("pdf_over_sine", "1/°", "probability density over sin θ")
_OF_A_FIT = ("histogram", "residual", "q", "n_pieces", "n_modes", "fit", "fit_replicates")
NEIGHBOURS = {
    **_with_band("probability", "1", "probability of n neighbours"),
    **_with_error("coordination", (), "1", "mean number of neighbours"),
    **_CENTRES,
    **{k: v for k, v in _diagnostics("probability", "1", "frames").items() if k not in _OF_A_FIT},
}
SCATTERING = {
    **_with_band("s", "1", "total structure factor"),
    "s_truncation": Variable(("x",), "fit", "1", "how far s moves with the cut-off"),
    "s_share": Variable(("pair", "x"), "fit", "1", "each pair's part of s − 1"),
    "weight": Variable(("pair", "x"), "fit", "1", "each pair's weight in s"),
    **_with_error("f", ("x",), "{area}", "total interference function F(q)"),
    **_with_error("total_g", ("r",), "{area}", "total radial distribution function G(r)"),
    **_with_error("total_d", ("r",), "{area}/{length}^2", "differential correlation function D(r)"),
    **_with_error("total_t", ("r",), "{area}/{length}^2", "total correlation function T(r)"),
    "number_density": Variable((), "fit", "1/{length}^3", "atoms per volume"),
    "warnings": RDF["warnings"],
}
MEASURED = {
    "measured": Variable(("x",), "fit", "1", "measured structure factor"),
    "residual": Variable(("x",), "fit", "1", "measured minus computed structure factor"),
    "r_chi": Variable((), "fit", "1", "root of Σ residual² / Σ measured²"),
}
MEASURED_ERR = {
    "measured_err": Variable(("x",), "fit", "1", "standard error of measured"),
    "chi_squared": Variable((), "errors", "1", "mean of residual² over both variances"),
}


def lazy_variables(
    graph: Graph,
    table: Mapping[str, Variable],
    tasks: np.ndarray,
    labels: tuple[str, ...],
    sizes: Mapping[str, int],
    axis: str,
    units: Mapping[str, str | None],
) -> dict[str, Any]:
    """Dask arrays from ``tasks``, which holds each label's task for each stage."""
    dims = {name: tuple(axis if d == "x" else d for d in own.dims) for name, own in table.items()}
    arrays: dict[str, Any] = {}
    chunk = _chunk(labels, tasks.shape)
    for stage in ("fit", "errors"):
        records = np.array([by_stage[stage] for by_stage in tasks.flat], object)
        fields = {
            name: (tuple(sizes[dim] for dim in dims[name]), own.dtype)
            for name, own in table.items()
            if own.stage == stage
        }
        arrays |= graph.arrays(records.reshape(tasks.shape), fields, chunk)
    return {
        name: (labels + dims[name], arrays[name], own.attrs(units)) for name, own in table.items()
    }


def _chunk(labels: tuple[str, ...], shape: tuple[int, ...]) -> list[int]:
    """Neighbours along the last labels share a chunk. Runs never do, as each is counted apart."""
    chunk, wanted = [], -(-math.prod(shape) // _CHUNKS)
    for label, n in zip(labels[::-1], shape[::-1], strict=True):
        chunk.append(1 if label == "run" else min(n, wanted))
        wanted = max(wanted // n, 1)
    return chunk[::-1]


def provenance() -> dict[str, Any]:
    return {"format": FORMAT, "format_version": VERSION, "daskrdf_version": __version__}
