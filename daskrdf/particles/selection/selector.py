"""Turn species and exclusions into the pair search of a frame."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...errors import DaskRDFError, warn
from ...pairs.search import PairSearch
from ...pairs.teams import Teams
from ...trajectories.frame import Frame
from ..topology.connectivity import Topology
from ..topology.dealing import Witnesses
from ..topology.whole import Whole
from .bodies import Bodies
from .centres import Centres
from .species import Species, unlisted_labels


@dataclass(frozen=True, eq=False)
class Query:
    """The species, pairs, cut-off and exclusions that the user asked for."""

    species: dict[str, Species]
    pairs: tuple[tuple[str, str], ...]
    r_max: float
    exclude: str | int | None
    index: Mapping[str, np.ndarray]  # the groups of a GROMACS index file
    every_label: bool  # whether the species are the default, and meant to cover every atom
    beyond_half: bool  # whether r_max exceeds half the box, so that a molecule meets its images
    within: bool = False  # whether the excluded pairs are the ones that are wanted

    @property
    def updating(self) -> bool:
        return any(species.updating for species in self.species.values())


@dataclass(frozen=True, eq=False)
class Particles:
    """The particles of a frame and their search. Indices run over atoms, and then over centres."""

    search: PairSearch
    centres: tuple[Centres, ...]
    n_atoms: int
    # Makes excluded units whole, if their images count or their pairs are wanted.
    whole: Whole | None
    bodies: Mapping[str, Bodies]  # the bodies of each species that is a surface

    def check_atoms(self, frame: Frame) -> None:
        if len(frame.positions) != self.n_atoms:
            raise DaskRDFError(
                f"frame {frame.number} has {len(frame.positions)} atoms and the topology "
                f"{self.n_atoms}; give a dump whose atoms change without a topology"
            )

    def positions(self, frame: Frame, box: np.ndarray, periodic: np.ndarray) -> np.ndarray:
        added = [centres.positions(frame.positions, box, periodic) for centres in self.centres]
        return np.concatenate([frame.positions, *added]) if added else frame.positions

    def shifts(self, frame: Frame, box: np.ndarray, periodic: np.ndarray) -> np.ndarray | None:
        """Return the shifts that make the excluded units whole. A centre moves with its root."""
        if self.whole is None:
            return None
        with np.errstate(invalid="ignore"):  # an atom in no species may be anywhere
            shifts = self.whole.shifts(frame.positions, box, periodic)
        return np.concatenate([shifts, *(shifts[centres.roots] for centres in self.centres)])


class Selector:
    """A selector finds the particles of frames that share one topology."""

    def __init__(self, query: Query, topology: Topology) -> None:
        self._query, self.topology = query, topology
        used = {name for pair in query.pairs for name in pair}
        self._used = {name: species for name, species in query.species.items() if name in used}
        self._fixed = {
            name: self._select(species)
            for name, species in self._used.items()
            if not species.updating
        }
        self._teams: dict[str, Teams] = {}  # cached for the species that are not updating
        self._bodies: dict[str, Bodies] = {}  # cached likewise
        if query.every_label and (new := unlisted_labels(topology, query.species.values())):
            warn(
                f"atoms of {', '.join(sorted(new))} appear in some frames only and are left out; "
                "name them in species to include them"
            )

    def particles(self, frame: Frame, box: np.ndarray) -> Particles:
        if not self._query.updating:
            return self._unchanging
        self.topology.place(frame, box)
        return self._combine(
            {
                name: self._fixed.get(name) or self._select(species)
                for name, species in self._used.items()
            }
        )

    @cached_property
    def _unchanging(self) -> Particles:
        return self._combine(self._fixed)

    @cached_property
    def _exclusions(self) -> tuple[np.ndarray, csr_array | None]:
        """Each atom's group, within which no pair counts, and any partners excluded by bonds."""
        exclude, topology = self._query.exclude, self.topology
        if isinstance(exclude, str):
            return topology.units(exclude), None
        every = np.arange(topology.n_atoms)
        used = [every] if self._query.updating else [atoms for atoms, _ in self._fixed.values()]
        return every, topology.within_bonds(exclude, np.concatenate(used)) if exclude else None

    @cached_property
    def _whole(self) -> Whole | None:
        wanted = self._query.beyond_half or (self._query.within and self.topology.bonds.nnz)
        wanted = wanted and isinstance(self._query.exclude, str)
        return Whole(self._exclusions[0], self.topology.bonds) if wanted else None

    @cached_property
    def _witnesses(self) -> Witnesses:
        return Witnesses.of(self.topology)

    def _select(self, species: Species) -> tuple[np.ndarray, Centres | None]:
        atoms = species.atoms(self.topology, self._query.index)
        wanted = species.centres is not None and atoms.size
        return atoms, Centres.of(self.topology, str(species.centres), atoms) if wanted else None

    def _combine(self, chosen: dict[str, tuple[np.ndarray, Centres | None]]) -> Particles:
        """Build the search from the chosen atoms and centres of each species."""
        (groups, partners), n_atoms = self._exclusions, self.topology.n_atoms
        species, teams, all_centres = {}, {}, []
        identities: dict[bytes, int] = {}
        for name, (atoms, centres) in chosen.items():
            species[name] = atoms
            teams[name] = self._teams.get(name) or self._witnesses.teams(
                atoms if centres is None else centres.roots
            )
            if centres is None:
                continue
            species[name] = groups.size + np.arange(centres.roots.size)
            all_centres.append(centres)
            if self._query.exclude is not None:
                centre_groups = groups[centres.roots]
            else:  # the centre of one atom is that atom, and equal sets of atoms are one particle
                centre_groups = np.array(
                    [
                        np.frombuffer(key, np.int64)[0]
                        if len(key) == 8
                        else identities.setdefault(key, n_atoms + len(identities))
                        for key in centres.members
                    ]
                )
            groups = np.append(groups, centre_groups)
        query = self._query
        self._teams = {name: dealt for name, dealt in teams.items() if name in self._fixed}
        search = PairSearch(
            species, query.pairs, groups.astype(np.int32), query.r_max, partners, teams
        )
        bodies = {
            name: self._bodies.get(name) or self._body(name, species[name])
            for name, definition in self._used.items()
            if definition.surface
        }
        self._bodies = {name: body for name, body in bodies.items() if name in self._fixed}
        return Particles(search, tuple(all_centres), n_atoms, self._whole, bodies)

    def _body(self, name: str, atoms: np.ndarray) -> Bodies:
        return Bodies.of(self._used[name], atoms, self.topology, self._query.index, self._witnesses)
