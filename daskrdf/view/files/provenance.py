"""How a result was made, in plain words: the last table of the report."""

import json
from contextlib import suppress
from importlib.metadata import version
from platform import python_version
from typing import Any

import numpy as np
import xarray as xr

from ...analyses.registry import kind_of
from ...estimators.methods import METHODS
from ...units import KJ_PER_MOL, LENGTHS, REDUCED_ENERGY, REDUCED_LENGTH, powers_of
from ..labels import label_of, part_label, typeset

_LIBRARIES = ("numpy", "scipy", "numba", "xarray", "dask", "zarr", "MDAnalysis")
# Attributes that only the program reads, or that another row gives in words.
_INTERNAL = {
    *("format", "format_version", "daskrdf_version", "kind", "warnings", "command"),
    *("residues", "breakdown", "first_frame", "last_frame"),
    *(option for method in METHODS.values() for option in method.options),
}
_UNUSED = ("none", "unknown", "[]", "{}", "")  # the values of options that played no part
_USUAL = {"dimensions": 3, "droplet_size": 0, "symmetrise": 0, "reference": "box"}
_UNITS = {
    **dict.fromkeys(("r_max", "radius"), (*LENGTHS, REDUCED_LENGTH)),
    "kT": (*KJ_PER_MOL, REDUCED_ENERGY),
}
_HEADINGS = {
    "exclude": "pairs left out within",
    "within": "pairs counted only within",
    "periodic": "periodic along",
    "r_max": "cut-off",
    "pmf_convention": "potential of mean force",
    "q_reliable": "reliable from q",
    "name_a": "first curve",
    "name_b": "second curve",
    "compared": "results of",
    "level": "significance level",
}


def provenance_of(result: xr.Dataset) -> dict[str, str]:
    """List the command, the frames, the options that mattered, and the versions."""
    attrs = result.attrs
    facts = {"command": attrs.get("command", "called from Python")}
    facts |= {"trajectory": "", "frames analysed": "\n".join(_frames(result))}
    for name, value in attrs.items():
        text = _text(value)
        if name not in _INTERNAL and str(value) not in (*_UNUSED, str(_USUAL.get(name, ""))):
            heading = _HEADINGS.get(name, name.replace("_", " "))
            facts[heading] = f"{text} {_unit(result, name)}".strip()
    method = METHODS.get(attrs.get("method", ""))
    if options := [name for name in (method.options if method else ()) if name in attrs]:
        facts["method"] += f" ({', '.join(f'{name} = {attrs[name]}' for name in options)})"
    if not _unit(result, "kT"):  # it is 1, or plays no part
        facts.pop("kT", None)
    if "symmetrise" in facts:
        facts["symmetrise"] = "yes"
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    facts["daskrdf"] = attrs.get("daskrdf_version", "")
    facts["report written with"] = f"Python {python_version()}, {libraries}"
    return {heading: text for heading, text in facts.items() if text}


def _frames(result: xr.Dataset) -> list[str]:
    """Return a line for each run and part: how many frames were analysed, and which."""
    known = [name for name in ("n_frames", "n_discarded") if name in result]
    dims = [dim for dim in ("run", "window") if any(dim in result[n].dims for n in known[:1])]
    counts, lines = result[known], []
    for index in np.ndindex(*(result.sizes[dim] for dim in dims)):
        own = counts.isel(dict(zip(dims, index, strict=True)), missing_dims="ignore")
        words = [f"{int(own['n_frames'].max())} frames"] if "n_frames" in own else []
        if "first_frame" in (ends := own.coords if "window" in own.coords else own.attrs):
            words.append(
                f"between numbers {int(ends['first_frame'])} and {int(ends['last_frame'])}"
            )
        if "first_time" in own.coords:
            words.append(f"({part_label(own)})")
        is_first = not own.coords.get("window", 0)
        if words and is_first and "n_discarded" in own and (n := int(own["n_discarded"].sum())):
            words.append(f"after {n} were discarded as equilibration")
        if words and words[0] != "0 frames":
            where = ", ".join(label_of(dim, own[dim].values[()]) for dim in dims)
            lines.append(f"{where}: {' '.join(words)}" if where else " ".join(words))
    return lines


def _text(value: Any) -> str:
    """Write an attribute. JSON holds the species, and the values that differ between runs."""
    if isinstance(value, str) and value.startswith(("[", "{")):
        with suppress(ValueError):
            value = json.loads(value)
    if isinstance(value, dict):
        return "; ".join(f"{name}: {_text(own)}" for name, own in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(map(_text, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _unit(result: xr.Dataset, name: str) -> str:
    """Return the unit of an attribute, as far as the result's variables show it."""
    kind = kind_of(result)
    if name in kind.attrs_on_axis:
        return typeset(result[str(kind.axis)].attrs["units"])
    stated = (variable.attrs.get("units", "1") for variable in result.variables.values())
    bases = [base for unit in stated for base, _ in powers_of(unit)]
    if name == "temperature":
        return "ε/k" if {REDUCED_ENERGY, REDUCED_LENGTH} & set(bases) else "K"
    return next((base for base in bases if base in _UNITS.get(name, ())), "")
