"""A species is a selection of atoms, centres or bodies, made once or anew in each frame."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ...errors import DaskRDFError, listing, one_line, warn
from ...text.decoding import text_lines
from ...text.opening import check_file
from ...trajectories.trajectory import is_of_mdanalysis
from ..topology.connectivity import Topology
from ..topology.labelled import Labelled, numbered

if TYPE_CHECKING:
    from MDAnalysis import AtomGroup

Selection: TypeAlias = "str | AtomGroup"

_CENTRES = {"res_com": "residue", "mol_com": "molecule"}
_SURFACES = {"surface": "all", "res_surface": "residue", "mol_surface": "molecule"}
_PREFIXES = re.compile(
    rf"\s*(each\s+of\s+)?(?:({'|'.join(_CENTRES | _SURFACES)})\s+of\s+)?(updating\s+)?(.*)",
    re.DOTALL,
)
_GEOMETRIC = re.compile(
    r"\b(around|sphzone|sphlayer|isolayer|cyzone|cylayer|point|prop +(abs +)?[xyz])\b"
)
# No word of MDAnalysis's language starts with a capital or a digit, or ends with a digit.
_BY_LABEL = re.compile(r"\s*(type|name|element)((?:\s+(?:[A-Z0-9]\w*|[a-z]\w*\d))+)\s*", re.ASCII)


class Sites(NamedTuple):
    """A fixed set of atoms, known by their ids if they have any, since others may come and go."""

    numbers: np.ndarray  # the atoms' ids, or else their indices
    n_atoms: int | None  # the size of the topology, if the numbers are indices; None for ids

    @classmethod
    def of(cls, atoms: np.ndarray, topology: Topology) -> "Sites":
        if topology.ids is None:
            return cls(atoms, topology.n_atoms)
        return cls(topology.ids[atoms], None)

    def atoms(self, topology: Topology) -> np.ndarray:
        if self.n_atoms == topology.n_atoms:
            return self.numbers
        if self.n_atoms is not None or topology.ids is None:
            raise DaskRDFError(
                "the atoms change, and have no ids by which to follow each; write ids to the file, "
                "or give the sites as selections"
            )
        return np.flatnonzero(np.isin(topology.ids, self.numbers))


@dataclass(frozen=True, eq=False)
class Species:
    words: str  # the user's text, for messages and provenance
    selections: tuple[str, ...] = ()  # their union is taken; with none, every atom of `within`
    within: np.ndarray | None = None  # the indices of the atoms to select from; None for all
    label: tuple[str, str] | None = None  # in place of selections: an attribute and its value
    updating: bool = False
    centres: str | None = None  # "residue" or "molecule"
    surface: str | None = None  # its bodies: "all" for a single one, "residue" or "molecule"
    each: bool = False  # whether it stands for one species for each atom, centre or body
    sites: Sites | None = None  # in place of selections
    parts: Mapping[str, "Species | None"] = field(default_factory=dict)  # a surface's breakdown

    def atoms(self, topology: Topology, index: Mapping[str, np.ndarray]) -> np.ndarray:
        if self.sites is not None:
            return self.sites.atoms(topology)
        if self.label is not None:
            numbers, known = topology.kinds
            return np.flatnonzero(numbers == known.get(" ".join(self.label), -1))
        if (
            self.within is None
            and (indices := _by_labels(self.selections[0], topology)) is not None
        ):
            return indices
        universe, selections, named = topology.universe, self.selections, dict(index)
        atoms = universe.atoms if self.within is None else universe.atoms[self.within]
        if topology.turned is not None:
            selections = tuple(topology.turned.translate(words, named) for words in selections)
        if selections:
            groups = {name: universe.atoms[members] for name, members in named.items()}
            try:
                atoms = atoms.select_atoms(*selections, **groups)
            except Exception as error:
                raise DaskRDFError(
                    f"cannot select {self.words!r} ({one_line(error)}); use MDAnalysis's selection "
                    f"language on {inventory(topology, index)}"
                ) from error
        return np.unique(atoms.ix).astype(np.int64)


def parse_species(species: Mapping[str, Selection], topology: Topology) -> dict[str, Species]:
    if not isinstance(species, Mapping) or not species:
        raise DaskRDFError("species must map names to selections, as in {'O': 'name OW'}")
    if not all(str(name).strip() for name in species):
        raise DaskRDFError("a species has no name; give it one, as in O=name OW")
    return {str(name): _parse(str(name), value, topology) for name, value in species.items()}


def without_each_of(species: Mapping[str, Selection]) -> dict[str, Selection]:
    """Return the selections with the sites of each "each of" taken together as one species."""

    def together(selection: Selection) -> Selection:
        parts = _PREFIXES.fullmatch(selection) if isinstance(selection, str) else None
        return parts.string[parts.end(1) :] if parts and parts[1] else selection

    return {name: together(selection) for name, selection in species.items()}


def default_species(topologies: Iterable[Topology]) -> dict[str, Species]:
    """Return a species for each element, type or name that occurs in the topologies."""
    labels = list(dict.fromkeys(label for topology in topologies for label in topology.kinds[1]))
    if all(label.partition(" ")[2].isdecimal() for label in labels):
        labels.sort(key=lambda label: int(label.partition(" ")[2]))
    species: dict[str, Species] = {}
    for words in labels:
        keyword, _, name = words.partition(" ")
        species[words if name in species else name] = Species(words, label=(keyword, name))
    return species


def unlisted_labels(topology: Topology, species: Iterable[Species]) -> set[str]:
    return set(topology.kinds[1]) - {definition.words for definition in species}


def read_index(path: Path, n_atoms: int) -> dict[str, np.ndarray]:
    """Read the groups of a GROMACS index file, by their names (spaces as _) and their numbers."""
    check_file(path)
    groups: list[tuple[str, list[int]]] = []
    for number, line in enumerate(text_lines(path), start=1):
        line = line.partition(";")[0].strip()
        if title := re.fullmatch(r"\[(.*)\]", line):
            groups.append(("_".join(title[1].split()), []))
        elif line:
            atoms = [
                int(word) if word.isdecimal() and len(word) < 19 else 0 for word in line.split()
            ]
            if not groups or min(atoms) < 1 or max(atoms) > n_atoms:
                raise DaskRDFError(
                    f"line {number} of {path} is neither a [ title ] nor atoms from 1 to {n_atoms} "
                    "under one; give an index file of this system"
                )
            groups[-1][1].extend(atoms)
    members = [np.array(atoms, np.int64) - 1 for _, atoms in groups]
    by_name = {name: atoms for (name, _), atoms in zip(groups[::-1], members[::-1], strict=True)}
    return dict(reversed(by_name.items())) | {str(i): atoms for i, atoms in enumerate(members)}


def inventory(topology: Topology, index: Mapping[str, np.ndarray]) -> str:
    """List what a selection can refer to, for an error message."""
    atoms = topology.system.atoms
    kinds = [kind for kind in ("names", "types", "resnames") if hasattr(atoms, kind)]
    listings = [f"{kind} {listing(getattr(atoms, kind))}" for kind in kinds]
    if index:
        listings.append(f"groups {listing(name for name in index if not name.isdecimal())}")
    return "; ".join(listings) or f"index 0 to {topology.n_atoms - 1}"


def _by_labels(selection: str, topology: Topology) -> np.ndarray | None:
    """Evaluate a selection such as 'type 1 2 or name O'. Return None if it needs MDAnalysis."""
    if not isinstance(topology.system, Labelled):
        return None
    chosen = np.full(topology.n_atoms, selection.strip() == "all")
    for part in () if selection.strip() == "all" else re.split(r"\sor\s", selection):
        if not (match := _BY_LABEL.fullmatch(part)):
            return None
        if (labels := getattr(topology.system.atoms, f"{match[1]}s", None)) is None:
            return None
        places, distinct = numbered(labels)
        chosen |= np.isin(distinct, match[2].split())[places]
    return np.flatnonzero(chosen)


def _parse(name: str, selection: Selection, topology: Topology) -> Species:
    if not isinstance(selection, str) and is_of_mdanalysis(selection, "AtomGroup"):
        from MDAnalysis.core.groups import UpdatingAtomGroup

        if selection.universe is not topology.system:
            raise DaskRDFError(
                f"species {name!r} is from another Universe; select it from this one"
            )
        if isinstance(selection, UpdatingAtomGroup):
            texts = tuple(selection._selection_strings)
            words = "updating " + " or ".join(texts)
            return Species(words, texts, selection._base_group.ix, updating=True)
        return Species(f"{len(selection)} given atoms", within=selection.ix)
    parts = _PREFIXES.fullmatch(selection) if isinstance(selection, str) else None
    if parts is None or not parts[4].strip():
        raise DaskRDFError(f"species {name!r} is {selection!r}; give a selection or an AtomGroup")
    each, kind, updating, words = parts.groups()
    if each and (updating or kind == "surface"):
        raise DaskRDFError(
            f"species {name!r}: 'each of' takes fixed atoms, centres or bodies; leave out "
            "'updating', and write 'res_surface of' or 'mol_surface of' for several bodies"
        )
    if not updating and not each and _GEOMETRIC.search(words):
        warn(
            f"species {name!r} is selected once, by the positions in one frame, and keeps those "
            f"atoms as they move away; write 'updating {words}' to select it anew in each"
        )
    return Species(
        selection,
        (words,),
        updating=bool(updating),
        centres=_CENTRES.get(kind),
        surface=_SURFACES.get(kind),
        each=bool(each),
    )
