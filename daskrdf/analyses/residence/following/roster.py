"""The particles of a frame as the kernels need them, each with an id that lasts through the run."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from ....errors import DaskRDFError
from ....pairs.teams import N_TEAMS, SIMILAR_RATIO
from ....particles.selection.selector import Particles

HOME_TEAMS, OTHER_TEAMS = 1, 2  # bits that say whose teams a pair's stays are tallied by
_LEAST_WITNESSES = 5  # fewer molecules tell too little of how they differ
_LARGEST_ID = 2**31 - 1


class Roster(NamedTuple):
    """The particles of all species, one species after another.

    Each atom of a surface is listed, with the id and the team of its body.
    """

    atoms: np.ndarray  # each particle's row in the frame's positions
    starts: np.ndarray  # the first particle of each species, and the end
    ids: np.ndarray
    teams: np.ndarray
    groups: np.ndarray  # each particle's exclusion group; see `PairSearch`
    barred_row: np.ndarray  # each particle's row of `barred`
    barred_starts: np.ndarray
    barred: np.ndarray  # row by row and sorted: the groups with which a particle forms no pair

    def ids_of(self, species: int) -> np.ndarray:
        return self.ids[self.starts[species] : self.starts[species + 1]]


@dataclass(frozen=True, eq=False)
class Cast:
    """What holds for the whole run: the species, their roles in each pair, and the first roster."""

    names: tuple[str, ...]
    # For each pair: the species around whose particles the search goes, and the other one.
    arms: np.ndarray
    witnesses: np.ndarray  # for each pair: HOME_TEAMS, OTHER_TEAMS, or both bits
    first: Roster
    has_surfaces: bool

    @classmethod
    def of(cls, particles: Particles, ids: np.ndarray | None) -> "Cast":
        """Take the first frame's particles, and its atoms' ids if the frames have their own."""
        search, bodies = particles.search, particles.bodies
        names, arms, witnesses = tuple(search.species), [], []
        teams = search.teams | {name: surface.teams for name, surface in bodies.items()}
        for pair in search.pairs:
            home, other = sorted(pair, key=lambda n: (n not in bodies, search.species[n].size))
            arms.append((names.index(home), names.index(other)))
            witnesses.append(_witnesses(teams[home].n_molecules, teams[other].n_molecules))
        first = _roster(names, particles, ids)
        return cls(names, np.array(arms), np.array(witnesses), first, bool(bodies))

    def roster(self, particles: Particles, ids: np.ndarray) -> Roster:
        """Return the roster of a frame with other atoms, who keep the teams that they began in."""
        roster = _roster(self.names, particles, ids)
        teams = 1 + roster.ids % N_TEAMS
        for species, start in enumerate(roster.starts[:-1]):
            known = self.first.ids_of(species)
            ids = roster.ids_of(species)
            if known.size:
                order = np.argsort(known, kind="stable")
                at = order[known.searchsorted(ids, sorter=order).clip(max=known.size - 1)]
                same = np.flatnonzero(known[at] == ids)
                teams[start + same] = self.first.teams[self.first.starts[species] + at[same]]
        return roster._replace(teams=teams)


def _witnesses(n_home: int, n_other: int) -> int:
    """Choose the rarer species, since each of its molecules weighs more; or both, if they tie."""
    rarer, commoner = sorted((n_home, n_other))
    if commoner < SIMILAR_RATIO * rarer:
        return HOME_TEAMS | OTHER_TEAMS
    chosen = rarer if rarer >= _LEAST_WITNESSES else commoner
    return HOME_TEAMS if chosen == n_home else OTHER_TEAMS


def _roster(names: tuple[str, ...], particles: Particles, ids: np.ndarray | None) -> Roster:
    search, n_atoms = particles.search, particles.n_atoms
    ids = np.arange(n_atoms) if ids is None else ids
    if ids.size and not 0 <= ids.min() <= ids.max() <= _LARGEST_ID:
        raise DaskRDFError(f"the atoms' ids must lie from 0 to {_LARGEST_ID:,}; renumber them")
    if (ids[1:] == ids[:-1]).any():
        raise DaskRDFError(
            f"two atoms of one frame have the id {ids[1:][ids[1:] == ids[:-1]][0]}, so neither can "
            "be followed; give each its own id"
        )
    ids = np.concatenate([ids, *(ids[centres.roots] for centres in particles.centres)])
    columns, n_rows = [], 0
    for name in names:
        if (bodies := particles.bodies.get(name)) is None:
            atoms = search.species[name]
            own_ids, teams, rows = ids[atoms], search.teams[name].team, np.arange(atoms.size)
        else:
            atoms, rows = bodies.atoms, bodies.body
            own_ids, teams = ids[atoms[bodies.starts[rows]]], bodies.teams.team[rows]
        columns.append((atoms, own_ids, teams, n_rows + rows))
        n_rows += rows.max(initial=-1) + 1
    atoms, own_ids, teams, rows = map(np.concatenate, zip(*columns, strict=True))
    groups, partners = search.groups[atoms], search.partners
    n_groups = search.groups.max(initial=0) + 1 if partners is None else partners.shape[0]
    barred = csr_array((np.ones(atoms.size, bool), (rows, groups)), (n_rows, n_groups))
    if partners is not None:
        barred = barred @ (eye_array(n_groups, dtype=bool, format="csr") + partners)
    barred.sort_indices()
    starts = np.cumsum([0, *(column[0].size for column in columns)])
    narrow = (own_ids, teams, groups, rows, barred.indptr, barred.indices)
    return Roster(atoms.astype(np.int64), starts, *(array.astype(np.int32) for array in narrow))
