"""Smooth radial distribution functions, potentials of mean force and error bars.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from ._version import __version__
from .errors import DaskRDFError, DaskRDFWarning

if TYPE_CHECKING:
    from .analyses.binding.api import barriers, binding
    from .analyses.compare.api import compare
    from .analyses.convergence.api import convergence
    from .analyses.density.api import density
    from .analyses.evaluate import evaluate
    from .analyses.integrals.api import kirkwood_buff, structure_factor, thermodynamics
    from .analyses.local_order.api import angles, neighbours
    from .analyses.profile.api import profile
    from .analyses.rdf.api import rdf
    from .analyses.rdf.count import count
    from .analyses.rdf.extract import extract
    from .analyses.residence.api import residence
    from .analyses.scattering.api import scattering
    from .analyses.umbrella.api import umbrella
    from .example import example_files
    from .particles.finders.distances import Distances
    from .pipeline.results.fits import pieces
    from .stores.sample_reader import open_samples
    from .trajectories.source import Source
    from .view.files.save import save
    from .view.live.server import live
    from .view.plot import plot, plot_fit
    from .view.summary import summary

__all__ = [
    "DaskRDFError",
    "DaskRDFWarning",
    "Distances",
    "Source",
    "__version__",
    "angles",
    "barriers",
    "binding",
    "compare",
    "convergence",
    "count",
    "density",
    "evaluate",
    "example_files",
    "extract",
    "kirkwood_buff",
    "live",
    "neighbours",
    "open_samples",
    "pieces",
    "plot",
    "plot_fit",
    "profile",
    "rdf",
    "residence",
    "save",
    "scattering",
    "structure_factor",
    "summary",
    "thermodynamics",
    "umbrella",
]

# Imported on first use, so that `daskrdf --help` does not wait for the scientific stack.
_HOMES = {
    "Distances": ".particles.finders.distances",
    "Source": ".trajectories.source",
    "angles": ".analyses.local_order.api",
    "barriers": ".analyses.binding.api",
    "compare": ".analyses.compare.api",
    "convergence": ".analyses.convergence.api",
    "binding": ".analyses.binding.api",
    "count": ".analyses.rdf.count",
    "density": ".analyses.density.api",
    "evaluate": ".analyses.evaluate",
    "example_files": ".example",
    "extract": ".analyses.rdf.extract",
    "kirkwood_buff": ".analyses.integrals.api",
    "live": ".view.live.server",
    "neighbours": ".analyses.local_order.api",
    "open_samples": ".stores.sample_reader",
    "pieces": ".pipeline.results.fits",
    "plot": ".view.plot",
    "plot_fit": ".view.plot",
    "profile": ".analyses.profile.api",
    "rdf": ".analyses.rdf.api",
    "residence": ".analyses.residence.api",
    "save": ".view.files.save",
    "scattering": ".analyses.scattering.api",
    "structure_factor": ".analyses.integrals.api",
    "summary": ".view.summary",
    "thermodynamics": ".analyses.integrals.api",
    "umbrella": ".analyses.umbrella.api",
}


def __getattr__(name: str) -> object:
    if name == "neighbors":
        raise AttributeError("module 'daskrdf' has no attribute 'neighbors'; write 'neighbours'")
    if name not in _HOMES:
        raise AttributeError(f"module 'daskrdf' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__


if "IPython" in sys.modules:  # a notebook shows progress bars, and the tables of results
    import_module(".view.notebook.hooks", __name__).install()
