"""`Reference`: which pairs a run counts, and against what they are normalised.

Stores and results keep these facts as attributes of plain text. This is the one place that parses
them, so that the rest of the package never compares such strings.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import xarray as xr

# The attributes of ordinary pairs in a box. Stores of earlier versions lack them.
PLAIN = {
    "reference": "box",
    "normal": "none",
    "droplet_size": 0,
    "within": "none",
    "surfaces": "[]",
    "breakdown": "{}",
    "forces": "none",
}


class Region(StrEnum):
    """Where uncorrelated particles would be. The values are those of the option ``reference``."""

    BOX = "box"
    BULK = "bulk"
    SLAB = "slab"
    DROPLET = "droplet"
    WINDOW = "window"

    @property
    def is_shape(self) -> bool:
        """Whether the counts of uncorrelated particles must be computed for each frame."""
        return self not in (Region.BOX, Region.BULK)

    @property
    def is_uniform(self) -> bool:
        """Tell whether the matter in the region has one density."""
        return self not in (Region.SLAB, Region.DROPLET)


@dataclass(frozen=True)
class Reference:
    """The parsed attributes that say which pairs one run counts, and how g is normalised."""

    region: Region
    normal: str | None  # the axis across a slab
    droplet_size: int  # the number of particles whose centre is taken for a droplet's, or 0
    exclude: str | None  # the unit within which pairs are left out, such as "molecule" or "2 bonds"
    within: str | None  # the unit within which alone pairs are counted
    has_atoms: bool  # False for ready distances, of which none of this is known
    surfaces: frozenset[str]  # the species that are surfaces, and their breakdown parts
    wholes: Mapping[str, str]  # the surface that each breakdown part belongs to
    force_unit: str | None  # the unit of the forces, if they are used

    @classmethod
    def of(cls, attrs: Mapping[str, Any]) -> "Reference":
        """Parse the attributes of one run."""
        attrs = {**PLAIN, "exclude": "none", **attrs}

        def stated(name: str) -> str | None:
            return None if attrs[name] in ("none", "unknown") else attrs[name]

        return cls(
            region=Region(attrs["reference"]),
            normal=stated("normal"),
            droplet_size=int(attrs["droplet_size"]),
            exclude=stated("exclude"),
            within=stated("within"),
            has_atoms=attrs["exclude"] != "unknown",
            surfaces=frozenset(json.loads(attrs["surfaces"])),
            wholes=json.loads(attrs["breakdown"]),
            force_unit=stated("forces"),
        )

    @property
    def is_plain(self) -> bool:
        """Tell whether g is normalised by the density of the box alone."""
        return self.region is Region.BOX and not self.surfaces

    @property
    def leaves_out_bonds(self) -> bool:
        """Whether the exclusions remove every bonded pair. Residues do not: bonds may join them."""
        return not self.has_atoms or self.exclude not in (None, "residue")


def references_of(result: xr.Dataset) -> list[Reference]:
    """Return the reference of each of a result's runs, or a single one if they all share it."""
    columns = {
        name: of_each_run(result, name) for name in (*PLAIN, "exclude") if name in result.attrs
    }
    n_runs = max(map(len, columns.values()), default=1)
    return [
        Reference.of({name: values[i % len(values)] for name, values in columns.items()})
        for i in range(n_runs)
    ]


def wholes_of(result: xr.Dataset) -> dict[str, str]:
    """Return the surface that each breakdown part of a result belongs to."""
    return {part: whole for run in references_of(result) for part, whole in run.wholes.items()}


def surfaces_of(result: xr.Dataset) -> set[str]:
    return {name for run in references_of(result) for name in run.surfaces}


def merged_attrs(runs: list[dict[str, Any]]) -> dict[str, Any]:
    """Return each attribute of some runs, as a JSON list of their values where they differ.

    Only ``residues``, which is a JSON object, may be missing from a run.
    """
    names = dict.fromkeys(name for attrs in runs for name in attrs)
    columns = {name: [attrs.get(name, "{}") for attrs in runs] for name in names}
    return {
        name: values[0] if len(set(values)) == 1 else json.dumps(values, ensure_ascii=False)
        for name, values in columns.items()
    }


def of_each_run(result: xr.Dataset, name: str) -> list[Any]:
    """Undo `merged_attrs` for one attribute. That of the surfaces is itself a JSON list."""
    value = result.attrs[name]
    is_merged = isinstance(value, str) and value.startswith('["[' if name == "surfaces" else "[")
    return json.loads(value) if is_merged else [value]
