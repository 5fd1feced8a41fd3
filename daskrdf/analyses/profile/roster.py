"""`Roster`: the particles that a frame adds to the profiles, with their amounts and their teams."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...pairs.teams import N_TEAMS, deal
from ...particles.selection.selector import Particles
from ...particles.topology.connectivity import Topology
from ...particles.topology.dealing import Witnesses
from .amounts import QUANTITIES

_MOST_KINDS = 4  # the kinds of molecule in one species that are each dealt to teams
_LEAST_COPIES = 2


@dataclass(frozen=True, eq=False)
class Atoms:
    """What is known of every atom of a topology."""

    amounts: np.ndarray
    witnesses: Witnesses

    @classmethod
    def of(cls, topology: Topology, quantity: str, used: np.ndarray) -> "Atoms":
        return cls(QUANTITIES[quantity](topology, used), Witnesses.of(topology))


@dataclass(frozen=True, eq=False)
class Roster:
    """The particles of all species, one after the other.

    Each kind of molecule in a species has `N_TEAMS` rows in the table of teams. Row 0 takes the
    molecules that are one of a kind, whose errors only time can show.
    """

    particles: np.ndarray  # (particle, 3): its index among the positions, its species, its row
    amounts: np.ndarray
    members: np.ndarray  # the number of molecules in each row
    sizes: np.ndarray  # (4, species): the particles, their molecules, Σ amount and Σ amount²

    @classmethod
    def of(
        cls,
        found: Particles,
        names: Sequence[str],
        atoms: Atoms,
        is_number: bool,
        left_out: int | None,
    ) -> "Roster":
        """List the particles of the named species, but for the atom ``left_out``."""
        amounts, molecules = [atoms.amounts], [atoms.witnesses.molecule]
        for centres in found.centres:
            members = (np.frombuffer(member, np.int64) for member in centres.members)
            amounts.append(
                np.array([1.0 if is_number else atoms.amounts[m].sum() for m in members])
            )
            molecules.append(atoms.witnesses.molecule[centres.roots])
        amount, molecule = np.concatenate(amounts), np.concatenate(molecules)
        size = np.concatenate(
            [atoms.witnesses.size, *(atoms.witnesses.size[c.roots] for c in found.centres)]
        )
        lists, sizes, in_rows = [], [], np.zeros(n_rows(len(names)))
        for place, name in enumerate(names):
            chosen = found.search.species[name]
            chosen = chosen[chosen != left_out]
            rows, owner = _deal(molecule[chosen], size[chosen], amount[chosen])
            rows[rows > 0] += place * _MOST_KINDS * N_TEAMS
            in_rows += np.bincount(rows, minlength=in_rows.size)
            lists.append(np.stack([chosen, np.full(chosen.size, place), rows[owner]], axis=1))
            sizes.append(
                (chosen.size, rows.size, amount[chosen].sum(), (amount[chosen] ** 2).sum())
            )
        particles = np.concatenate(lists).astype(np.int32)
        return cls(particles, amount[particles[:, 0]], in_rows, np.array(sizes, float).T)


def n_rows(n_species: int) -> int:
    return 1 + n_species * _MOST_KINDS * N_TEAMS


def by_kind(rows: np.ndarray) -> np.ndarray:
    """Reshape the rows of a table of teams to (species, kind, team, …)."""
    return rows[1:].reshape(-1, _MOST_KINDS, N_TEAMS, *rows.shape[1:])


def _deal(molecule: np.ndarray, size: np.ndarray, amount: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return each molecule's row among those of its species, and each particle's molecule.

    Molecules are of one kind if they have as many atoms, and their particles the same amounts. If
    most are unlike any other, as with polydisperse chains, they are all taken for one kind.
    """
    names, first, owner = np.unique(molecule, True, True)
    traits = [size[first], *(np.bincount(owner, amount**k, names.size).round(4) for k in range(3))]
    _, kind, copies = np.unique(traits, False, True, True, axis=1)
    common = np.argsort(-copies, kind="stable")[:_MOST_KINDS]
    common, rows = common[copies[common] >= _LEAST_COPIES], np.zeros(names.size, np.int64)
    if names.size > N_TEAMS and copies[common].sum() < names.size / 2:
        kind, common = np.zeros(names.size, int), np.zeros(1, int)
    for i, one in enumerate(common):
        rows[kind == one] = i * N_TEAMS + deal(names[kind == one])
    return rows, owner
