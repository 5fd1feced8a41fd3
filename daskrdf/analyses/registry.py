"""The kinds of result, as tables, figures and reports need to know them."""

from typing import NamedTuple

import xarray as xr

FORMAT = "daskrdf-result"


class Kind(NamedTuple):
    name: str  # of the function that makes it
    title: str
    label: str | None  # the dimension of its pairs or triples, if each has a curve
    axis: str
    curves: tuple[str, ...]  # of a figure, the main one first
    more: tuple[str, ...]  # that a report adds
    summary: str  # the heading of its table


RDF = Kind(
    "rdf",
    "Radial distribution functions",
    "pair",
    "r",
    ("g", "pmf"),
    ("coordination", "residual"),
    "First coordination shells",
)
DENSITY = Kind(
    "density",
    "Probability density",
    "pair",
    "x",
    ("pdf", "free_energy"),
    ("cdf", "residual"),
    "Fit",
)
ANGLES = Kind(
    "angles", "Angles", "triple", "angle", ("pdf", "pdf_over_sine"), ("cdf", "residual"), "Means"
)
NEIGHBOURS = Kind("neighbours", "Neighbours", "pair", "n", ("probability",), (), "Shares")
SCATTERING = Kind(
    "scattering",
    "Total scattering",
    None,
    "q",
    ("s", "total_d"),
    ("residual", "f", "total_g", "total_t"),
    "Summary",
)
UMBRELLA = Kind(
    "umbrella",
    "Free energy from umbrella windows",
    "pair",
    "x",
    ("free_energy", "force"),
    ("pdf", "residual"),
    "Fit",
)
_MARKED = {kind.name: kind for kind in (ANGLES, NEIGHBOURS, SCATTERING, UMBRELLA)}


def kind_of(result: xr.Dataset) -> Kind:
    """Results of `rdf` and `density` have no attribute ``kind``. A density may have a label r."""
    of_pairs = "r" in result.coords and "x" not in result.coords
    return _MARKED.get(result.attrs.get("kind", "")) or (RDF if of_pairs else DENSITY)
