"""Expand a species into several: one for each site, or one for each part of a surface."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import DaskRDFError
from ...limits import PAIRS
from ..topology.connectivity import Topology
from .labels import member_name
from .species import Selection, Sites, Species, parse_species

BREAKDOWNS = ("residue", "resname", "name", "type", "element")
_REST = "other"


def each_of(
    species: Mapping[str, Species], topology: Topology, index: Mapping[str, np.ndarray]
) -> dict[str, Species]:
    """Replace each species that says "each of" by one for each of its atoms, centres or bodies.

    A new species is named for the index of its atom, for its residue, or for the index of its
    molecule.
    """
    expanded = {}
    for name, definition in species.items():
        atoms = definition.atoms(topology, index) if definition.each else np.empty(0, int)
        if not atoms.size:
            expanded[name] = definition
            continue
        kind = definition.centres or definition.surface
        PAIRS.check(atoms.size * (kind is None), f"{definition.words!r} makes at least")
        for label, members in _split(atoms, kind, topology).items():
            words = f"{kind or 'index'} {label}, in {definition.words}"
            expanded[member_name(name, label)] = replace(
                definition, words=words, sites=Sites.of(members, topology)
            )
            if member_name(name, label) in species:
                raise DaskRDFError(f"two species are named {member_name(name, label)}; rename one")
    return expanded


def broken_down(
    species: Mapping[str, Species],
    breakdown: str | Mapping[str, Selection],
    topology: Topology,
    index: Mapping[str, np.ndarray],
) -> dict[str, Species]:
    """Give each surface its parts. The atoms that are in no group form a last part."""
    if not any(definition.surface for definition in species.values()):
        raise DaskRDFError("breakdown is for a species with 'surface of'; add one, or leave it out")
    groups = parse_species(breakdown, topology) if isinstance(breakdown, Mapping) else None
    if groups is None and breakdown not in BREAKDOWNS:
        raise DaskRDFError(
            f"breakdown cannot be {breakdown!r}; use one of {', '.join(BREAKDOWNS)}, or map names "
            "to selections"
        )
    if groups and any(g.centres or g.surface or g.each for g in groups.values()):
        raise DaskRDFError("a group of a breakdown is a set of atoms; give it as a plain selection")

    def with_parts(name: str, definition: Species) -> Species:
        atoms = definition.atoms(topology, index)
        parts: dict[str, Any] = dict(groups or {})
        if groups is None:
            for label, members in _split(atoms, str(breakdown), topology).items():
                parts[label] = Species(label, sites=Sites.of(members, topology))
        covered = [part.atoms(topology, index) for part in parts.values()]
        for label, members in zip(parts, covered, strict=True):
            if not (definition.updating or definition.each or np.isin(members, atoms).any()):
                raise DaskRDFError(f"the group {label!r} has no atom of {name!r}; select others")
        if definition.updating or not np.isin(atoms, np.concatenate([atoms[:0], *covered])).all():
            if _REST in parts:
                raise DaskRDFError(
                    f"{_REST!r} names the atoms that are in no group; give your group another name"
                )
            parts[_REST] = None
        return replace(
            definition, parts={member_name(name, label): p for label, p in parts.items()}
        )

    return {
        name: with_parts(name, definition) if definition.surface else definition
        for name, definition in species.items()
    }


def _split(atoms: np.ndarray, kind: str | None, topology: Topology) -> dict[str, np.ndarray]:
    """Group the atoms by ``kind``, under their labels and in the order of the file."""
    if kind in (None, "all"):
        keys = atoms
    elif kind in ("residue", "molecule"):
        keys = topology.units(kind)[atoms]
    elif hasattr(topology.system.atoms, f"{kind}s"):
        keys = getattr(topology.system.atoms, f"{kind}s")[atoms].astype(str)
    else:
        raise DaskRDFError(f"the topology has no {kind}s; choose another breakdown")
    distinct, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    members = np.split(atoms[np.argsort(inverse, kind="stable")], np.bincount(inverse).cumsum())
    labels = _residues(atoms[first], topology) if kind == "residue" else list(map(str, distinct))
    return {labels[k]: members[k] for k in np.argsort(first)}


def _residues(atoms: np.ndarray, topology: Topology) -> list[str]:
    """Return a label such as ALA12 for each atom's residue, with its index if chains repeat it."""
    every = topology.system.atoms
    numbers = getattr(every, "resids", every.resindices)[atoms]
    names = every.resnames[atoms] if hasattr(every, "resnames") else [""] * atoms.size
    labels = [f"{name}{number}" for name, number in zip(names, numbers, strict=True)]
    times = Counter(labels)
    return [
        label if times[label] == 1 else f"{label}.{resindex}"
        for label, resindex in zip(labels, every.resindices[atoms], strict=True)
    ]


def residues_of(species: Mapping[str, Species], topology: Topology) -> dict[str, tuple[int, str]]:
    """Return the residue's number and name, for each site or breakdown part that lies in one."""
    atoms, residues = topology.system.atoms, {}
    parts = {name: part for one in species.values() for name, part in (one.parts or {}).items()}
    sited = {name: one for name, one in {**species, **parts}.items() if one and one.sites}
    if not sited or not hasattr(atoms, "resids"):
        return {}
    indices, numbers, names = atoms.resindices, atoms.resids, getattr(atoms, "resnames", None)
    for name, definition in sited.items():
        assert definition.sites is not None
        members = definition.sites.atoms(topology)
        if members.size and not np.ptp(indices[members]):
            residues[name] = (
                int(numbers[members[0]]),
                "" if names is None else str(names[members[0]]),
            )
    return residues
