"""Species that stand for several: one for each site, or the parts of a surface."""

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
    """With a species for each atom, centre or body of those that ask for it.

    It is named for the index of its atom, or for its residue or the index of its molecule.
    """
    found = {}
    for name, one in species.items():
        atoms = one.atoms(topology, index) if one.each else np.empty(0, int)
        if not atoms.size:
            found[name] = one
            continue
        kind = one.centres or one.surface
        PAIRS.check(atoms.size * (kind is None), f"{one.words!r} makes at least")
        for label, own in _split(atoms, kind, topology).items():
            words = f"{kind or 'index'} {label}, in {one.words}"
            found[member_name(name, label)] = replace(
                one, words=words, sites=Sites.of(own, topology)
            )
            if member_name(name, label) in species:
                raise DaskRDFError(f"two species are named {member_name(name, label)}; rename one")
    return found


def broken_down(
    species: Mapping[str, Species],
    breakdown: str | Mapping[str, Selection],
    topology: Topology,
    index: Mapping[str, np.ndarray],
) -> dict[str, Species]:
    """With the parts of each surface. The atoms that are in no group form a last one."""
    if not any(one.surface for one in species.values()):
        raise DaskRDFError("breakdown is for a species with 'surface of'; add one, or leave it out")
    groups = parse_species(breakdown, topology) if isinstance(breakdown, Mapping) else None
    if groups is None and breakdown not in BREAKDOWNS:
        raise DaskRDFError(
            f"breakdown cannot be {breakdown!r}; use one of {', '.join(BREAKDOWNS)}, or map names "
            "to selections"
        )
    if groups and any(g.centres or g.surface or g.each for g in groups.values()):
        raise DaskRDFError("a group of a breakdown is a set of atoms; give it as a plain selection")

    def with_parts(name: str, one: Species) -> Species:
        atoms = one.atoms(topology, index)
        parts: dict[str, Any] = dict(groups or {})
        if groups is None:
            for label, own in _split(atoms, str(breakdown), topology).items():
                parts[label] = Species(label, sites=Sites.of(own, topology))
        covered = [part.atoms(topology, index) for part in parts.values()]
        for label, own in zip(parts, covered, strict=True):
            if not (one.updating or one.each or np.isin(own, atoms).any()):
                raise DaskRDFError(f"the group {label!r} has no atom of {name!r}; select others")
        if one.updating or not np.isin(atoms, np.concatenate([atoms[:0], *covered])).all():
            if _REST in parts:
                raise DaskRDFError(f"{_REST!r} names the atoms that are in no group; rename yours")
            parts[_REST] = None
        return replace(one, parts={member_name(name, label): p for label, p in parts.items()})

    return {name: with_parts(name, one) if one.surface else one for name, one in species.items()}


def _split(atoms: np.ndarray, kind: str | None, topology: Topology) -> dict[str, np.ndarray]:
    """By their labels, in the order of the file."""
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
    """Such as ALA12, for an atom of each. Where chains repeat it, with the residue's index."""
    every = topology.system.atoms
    numbers = getattr(every, "resids", every.resindices)[atoms]
    names = every.resnames[atoms] if hasattr(every, "resnames") else [""] * atoms.size
    labels = [f"{name}{number}" for name, number in zip(names, numbers, strict=True)]
    times = Counter(labels)
    return [
        label if times[label] == 1 else f"{label}.{own}"
        for label, own in zip(labels, every.resindices[atoms], strict=True)
    ]
