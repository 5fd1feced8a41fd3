"""`tetrahedral`: the distribution of the tetrahedral order parameter."""

from dataclasses import replace

import numpy as np

from daskrdf import DaskRDFError
from daskrdf.estimators.histogram import bins_around
from daskrdf.estimators.sample import FitOptions
from daskrdf.pairs.lattice import Lattice
from daskrdf.pipeline.analysis import run
from daskrdf.planning.batch import open_runs
from daskrdf.planning.options import SearchOptions
from daskrdf.planning.runs import run_of_values
from daskrdf.planning.scan import plan_scan
from daskrdf.planning.study import Division, study_of

from .analysis import Tetrahedral
from .finder import OrderFinder


def tetrahedral(source, *, weights=None, windows=None, pool=False, **search):
    """Fit the distribution of S among each species' own particles. The options are `rdf`'s."""
    division, x = Division.of(source, windows, None, pool), np.linspace(0, 1, 501)
    options = SearchOptions(**search, normalised=False)
    runs = open_runs(source, options, weights, None, pool, _open)
    return run(Tetrahedral(study_of(runs, division, FitOptions(bins=bins_around(x, 0, 1)), x)))


def _open(source, options, weights, temperature):
    scan = plan_scan(source, options)
    if min(atoms.size for atoms in scan.finder.particles.search.species.values()) < 5:
        raise DaskRDFError("a species has fewer than five particles; choose others with species")
    scan = replace(scan, finder=OrderFinder(scan.finder))
    return run_of_values(scan, options, weights, Lattice.up_to(1))
