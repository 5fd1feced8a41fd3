"""Smooth radial distribution functions, potentials of mean force and error bars.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._version import __version__
from .errors import DaskRDFError, DaskRDFWarning

if TYPE_CHECKING:
    from .api.extract import extract
    from .api.rdf import rdf
    from .io.store_reader import open_samples

__all__ = ["DaskRDFError", "DaskRDFWarning", "__version__", "extract", "open_samples", "rdf"]

# Imported on first use, so that `daskrdf --help` does not wait for the scientific stack.
_HOMES = {"extract": ".api.extract", "open_samples": ".io.store_reader", "rdf": ".api.rdf"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'daskrdf' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
