"""`rdf`: a trajectory or its samples to g(r), the PMF and their errors."""

import math
import os
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr
from MDAnalysis import Universe
from numpy.typing import ArrayLike

from .._version import __version__
from ..errors import DaskRDFError, warn
from ..estimators.methods import METHODS
from ..estimators.sample import FitOptions
from ..graph.builder import Graph
from ..graph.count import count_pairs
from ..graph.fit import Request, fit_pair
from ..graph.reduce import reduce_samples
from ..graph.tally import Blocks, Tally
from ..io.species import Selection, pair_label
from ..io.store_reader import open_samples
from ..pairs.lattice import Lattice
from ..physics.pmf import thermal_energy
from .checks import one_of, positive, whole
from .plan import plan
from .stored import choose
from .variables import RDF


def rdf(
    source: Universe | xr.Dataset | str | os.PathLike[str],
    *,
    species: Mapping[str, Selection] | None = None,
    pairs: Iterable[str] | None = None,
    r_max: float | None = None,
    exclude: str | None = None,
    frames: slice | None = None,
    temperature: float | None = None,
    method: str = "piecewise",
    r: ArrayLike | None = None,
    n_blocks: int | None = None,
    q_cut: float = 0.6,
    m_max: int = 14,
) -> xr.Dataset:
    """Radial distribution functions, potentials of mean force and their errors."""
    graph = Graph()
    if isinstance(source, str | os.PathLike):
        source = open_samples(source)
    if isinstance(source, xr.Dataset):
        if species is not None or exclude is not None:
            raise DaskRDFError("species and exclude were fixed by extract; leave them out")
        stored = choose(source, pairs, r_max, frames)
        names, r_max, attrs = stored.pairs, stored.r_max, source.attrs
        blocks = _blocks(stored.samples.sizes["frame"], n_blocks)
        lattice = Lattice.up_to(r_max)
        tallies = reduce_samples(graph, stored.samples, blocks, lattice)
        summaries = [
            graph.add("summarise", Tally.summary, tally, 0, lattice, a == b, reverse)
            for tally, (a, b), reverse in zip(tallies, names, stored.reverse, strict=True)
        ]
    else:
        system = plan(source, species, pairs, r_max, exclude, frames)
        names, r_max, attrs = list(system.job.search.pairs), system.job.search.r_max, system.attrs
        blocks = _blocks(len(system.frames), n_blocks)
        summaries = count_pairs(graph, system, blocks)

    if not 0 < positive("q_cut", q_cut) < 1:
        raise DaskRDFError(f"q_cut is {q_cut}; give a probability between 0 and 1")
    x = _grid(r, r_max)
    options = FitOptions(one_of("method", method, METHODS), q_cut, whole("m_max", m_max, 0), x)
    kt = thermal_energy(None if temperature is None else positive("temperature", temperature))
    request = Request(options, kt, blocks.n_blocks, len(names) == 1, attrs["exclude"] != "none")
    labels = [pair_label(*pair) for pair in names]
    tasks = [fit_pair(graph, s, label, request) for s, label in zip(summaries, labels, strict=True)]
    units = {"length": "Å", "energy": "kT" if temperature is None else "kJ/mol"}
    variables = {}
    for name, variable in RDF.items():
        records = np.array([task[variable.stage] for task in tasks], object)
        values = graph.array(name, records, name, (x.size,) * len(variable.dims), variable.dtype)
        described = {"long_name": variable.description, "units": variable.units.format(**units)}
        variables[name] = (("pair", *variable.dims), values, described)
    coords = {"pair": np.array(labels, object), "r": ("r", x, {"units": "Å"})}
    return xr.Dataset(variables, coords, {"r_max": r_max, "daskrdf_version": __version__})


def _blocks(n_frames: int, n_blocks: int | None) -> Blocks:
    if n_frames == 1:
        warn("one frame gives a curve but no errors; analyse two or more for those")
    return Blocks(n_frames, min(20 if n_blocks is None else whole("n_blocks", n_blocks, 2), n_frames))


def _grid(r: ArrayLike | None, r_max: float) -> np.ndarray:
    if r is None:
        decade = 10.0 ** math.floor(math.log10(500 / r_max))
        per_length = next(f * decade for f in (1, 2, 5, 10, 20) if f * decade * r_max >= 500)
        return np.arange(int(r_max * per_length) + 1) / per_length
    return np.asarray(r, float)
