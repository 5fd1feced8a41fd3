"""The one place where the analyses are named.

A folder's `kind` module lists its `KINDS`, and its `command` module its `COMMANDS`. They are
imported when they are needed, so a command does not wait for the other analyses' libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ..errors import DaskRDFError

if TYPE_CHECKING:
    import xarray as xr

    from ..arguments.command import Command
    from ..pipeline.results.kind import Kind

# The package of each kind of result, in the order in which the help lists their commands.
PACKAGES = {
    "rdf": ".rdf",
    "density": ".density",
    "scattering": ".scattering",
    "angles": ".local_order",
    "neighbours": ".local_order",
    "profile": ".profile",
    "residence": ".residence",
    "umbrella": ".umbrella",
    "compare": ".compare",
    "convergence": ".convergence",
    "binding": ".binding",
    "structure_factor": ".integrals",
    "kirkwood_buff": ".integrals",
    "thermodynamics": ".integrals",
}


def commands() -> "dict[str, Command]":
    packages = dict.fromkeys(PACKAGES.values())
    modules = (import_module(f"{package}.command", __package__) for package in packages)
    return {command.name: command for module in modules for command in module.COMMANDS}


def kind_named(name: str) -> "Kind":
    if name not in PACKAGES:
        raise DaskRDFError(f"this release knows no result of the kind {name!r}; upgrade daskrdf")
    kinds = import_module(f"{PACKAGES[name]}.kind", __package__).KINDS
    return next(kind for kind in kinds if kind.name == name)


def kind_of(result: "xr.Dataset") -> "Kind":
    """Return a result's kind. Results of `rdf` and `density` state none, and differ by axis."""
    along_r = "r" in result.coords and "x" not in result.coords
    name = result.attrs.get("kind") or ("rdf" if along_r else "density")
    return kind_named(name).suited_to(result)
