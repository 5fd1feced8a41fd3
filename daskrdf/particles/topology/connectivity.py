"""`Topology` gives the kinds of a system's atoms, and their masses, bonds and molecules."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, eye_array

from ...errors import LOG, DaskRDFError, listing, warn
from ...trajectories.frame import Frame
from ..selection.axes import Turned, place
from .labelled import Labelled, System, numbered
from .molecules import components, hosts, unrecorded

if TYPE_CHECKING:
    from MDAnalysis import Universe

_CARBON = 12.011


class Topology:
    """A system's topology, with each property derived once.

    Only a ``checked`` topology warns, so that tasks do not repeat the warnings.
    """

    def __init__(self, system: System, checked: bool) -> None:
        self.system, self.checked = system, checked
        self.n_atoms = len(system.atoms.ix)
        self.turned: Turned | None = None

    @classmethod
    def of_frame(
        cls,
        frame: Frame,
        box: np.ndarray,
        checked: bool = False,
        universe: "Universe | None" = None,
    ) -> "Topology":
        """Build a topology from the frame's own labels, or from a Universe that it may change."""
        if universe is not None:
            universe.load_new(np.zeros((1, len(universe.atoms), 3), np.float32))
        topology = cls(universe or Labelled(frame.labels, len(frame.positions)), checked)
        topology.place(frame, box)
        if topology.guessed is not None:  # so that selections by type or mass agree with it
            # Cache both now: once the masses are added below, they would seem to have been read.
            masses, _ = topology.atom_masses, topology.has_read_masses
            topology.universe.add_TopologyAttr("types", topology.guessed)
            topology.universe.add_TopologyAttr("masses", np.nan_to_num(masses))
        return topology

    @property
    def universe(self) -> "Universe":
        """The system as a Universe, made on demand: importing MDAnalysis outlasts a small job."""
        if isinstance(self.system, Labelled):
            self.system = self.system.as_universe()
        return self.system

    def place(self, frame: Frame, box: np.ndarray) -> None:
        if len(frame.positions) == self.n_atoms > 0:
            self.turned = place(self.system, frame.positions, box)

    def detach(self) -> None:
        """Swap the Universe for a copy that has no files and whose frame may be changed."""
        from MDAnalysis import Universe

        self.atom_masses  # noqa: B018 (it may need the positions)
        copy = Universe(self.universe._topology, to_guess=())
        placed = hasattr(self.universe, "trajectory")
        positions = self.universe.atoms.positions if placed else np.zeros((self.n_atoms, 3))
        copy.load_new(positions[None], dimensions=self.universe.dimensions if placed else None)
        self.system, self.checked = copy, False

    @cached_property
    def kinds(self) -> tuple[np.ndarray, dict[str, int]]:
        """A code for each atom's element, type or name, and the codes by words such as 'element O'.

        An atom goes by its element; one without (a virtual site, say) by its type or name.
        """
        atoms, numbers, words = self.system.atoms, np.zeros(self.n_atoms, int), ["label all"]
        known = {
            "name": getattr(atoms, "names", None),
            "type": getattr(atoms, "types", None) if self.guessed is None else self.guessed,
            "element": self._elements,
        }
        for keyword, values in known.items():
            if values is not None:
                codes, names = numbered(values)
                numbers = np.where((names != "")[codes], len(words) + codes, numbers)
                words += [f"{keyword} {name}" for name in names]
        numbers, used = pd.factorize(numbers)
        return numbers, {words[k]: number for number, k in enumerate(used)}

    @cached_property
    def ids(self) -> np.ndarray | None:
        """The atoms' ids, or None unless they are unique."""
        ids = getattr(self.system.atoms, "ids", None)
        if ids is None or (ids[1:] > ids[:-1]).all() or np.unique(ids).size == ids.size:
            return ids
        return None

    @cached_property
    def bonds(self) -> csr_array:
        """The symmetric adjacency matrix of the bonds, which is empty if the topology has none."""
        if not hasattr(self.system, "bonds"):
            return csr_array((self.n_atoms,) * 2, dtype=bool)
        i, j = np.asarray(self.system.bonds.indices, np.int64).reshape(-1, 2).T
        one_way = csr_array((np.ones(i.size, bool), (i, j)), shape=(self.n_atoms,) * 2)
        return one_way + one_way.T

    def units(self, kind: str) -> np.ndarray:
        """Return the index of each atom's "residue" or "molecule", counted from 0."""
        if kind == "residue":
            return self.system.atoms.resindices
        molecules, basis = self.molecules
        if self.checked and basis == "nothing":
            raise DaskRDFError(
                "the topology has no molecules, bonds or residues to tell molecules by; "
                "give one that has (such as a TPR, PSF or LAMMPS data file)"
            )
        if self.checked and basis == "residues":
            warn(
                "the topology has no bonds, so each residue (LAMMPS's mol) is one molecule, and "
                "so is each chain of a protein or a nucleic acid. If other molecules span several "
                "residues, give a topology with bonds"
            )
        return molecules

    @cached_property
    def molecules(self) -> tuple[np.ndarray, str]:
        """The index of each atom's molecule, and words that say how the molecules were found."""
        atoms = self.system.atoms
        if hasattr(atoms, "molnums"):
            return np.unique(atoms.molnums, return_inverse=True)[1], "the topology"
        if not self.bonds.nnz and len(self.system.residues) == 1:
            return atoms.resindices, "nothing"
        links = np.concatenate([np.transpose(self.bonds.nonzero()), self._unrecorded])
        molecules = components(self.n_atoms, links)
        if self.bonds.nnz:
            return molecules, "bonds and residues" if self._unrecorded.size else "bonds"
        first = np.unique(molecules, return_index=True)[1]  # they keep the order of their residues
        return np.unique(atoms.resindices[first], return_inverse=True)[1][molecules], "residues"

    def within_bonds(self, n_bonds: int, used: np.ndarray) -> csr_array:
        """Return a mask of the pairs of different atoms that at most ``n_bonds`` bonds connect.

        A virtual site has the bonds of its host. The atoms that are ``used`` must lack none.
        """
        if not self.bonds.nnz:
            raise DaskRDFError(
                "the topology has no bonds to count; give one that has (such as a TPR, PSF or "
                "LAMMPS data file), or exclude by residue"
            )
        host, atoms = hosts(self.system, self.bonds, self.atom_masses), self.system.atoms
        if not hasattr(atoms, "molnums"):
            piece = components(self.n_atoms, np.transpose(self.bonds.nonzero()))[host]
            missing = self._unrecorded[np.diff(piece[self._unrecorded])[:, 0] != 0]
            if (lacking := np.intersect1d(atoms.resindices[missing], atoms.resindices[used])).size:
                raise DaskRDFError(
                    f"the topology lacks bonds in {lacking.size} residues, such as that of atom "
                    f"index {np.argmax(atoms.resindices == lacking[0])}; give one that has "
                    "them all, or exclude by molecule or residue"
                )
        itself = eye_array(self.n_atoms, dtype=bool, format="csr")
        reach = itself
        for _ in range(n_bonds):
            reach, before = reach + reach @ self.bonds, reach.nnz
            if reach.nnz == before:
                break
        return csr_array(reach[host][:, host] > itself)

    def masses(self, used: np.ndarray) -> np.ndarray:
        """Return all masses, and warn if those of the ``used`` atoms are unknown or guessed."""
        masses, unknown = np.nan_to_num(self.atom_masses), np.isnan(self.atom_masses[used])
        if self.checked and not masses.any():
            warn(
                "the topology has no masses, so centres of mass are geometric centres; for true "
                "ones, give a topology that has masses"
            )
        elif self.checked and unknown.any():
            words = np.array(list(self.kinds[1]))[self.kinds[0][used[unknown]]]
            warn(
                f"the mass of {listing(words)} is not known, and counts as 0 in centres of mass. "
                "That is right for virtual sites; otherwise give a topology that has masses"
            )
        elif self.checked and self.guessed is not None and not self.has_read_masses:
            self._say_masses_are_guessed(used)
        return masses

    def _say_masses_are_guessed(self, used: np.ndarray) -> None:
        from .elements import are_beads

        if np.unique(self.atom_masses[used]).size < 2:
            return
        names = listing(sorted(set(self.universe.atoms.names[used])))
        if are_beads(self.universe, used):
            warn(
                f"{names} lie further apart than bonded atoms do, so they seem to be coarse-"
                "grained beads. Their masses were guessed from their names, as if they were "
                "elements, which moves the centres of mass; give a topology that has masses"
            )
        else:
            LOG.warning(f"the centres of mass use masses that were guessed from the names {names}")

    @cached_property
    def _unrecorded(self) -> np.ndarray:
        return unrecorded(self.system, self.bonds)

    @cached_property
    def has_read_masses(self) -> bool:
        return self._is_read("masses")

    def _is_read(self, name: str) -> bool:
        """Return whether the file or the user gave this attribute, as opposed to a guess."""
        if isinstance(self.system, Labelled):
            return hasattr(self.system.atoms, name)
        attribute = getattr(self.system._topology, name, None)
        return attribute is not None and not np.all(attribute.is_guessed)

    @cached_property
    def _by_names(self) -> tuple[np.ndarray, np.ndarray]:
        from .elements import guess_elements

        return guess_elements(self.universe)

    @cached_property
    def guessed(self) -> np.ndarray | None:
        """The atoms' types if they are guessed from names alone, and otherwise None."""
        atoms = self.system.atoms
        if not hasattr(atoms, "names") or self._is_read("types") or self._is_read("elements"):
            return None
        ours, theirs = self._by_names
        types = getattr(atoms, "types", theirs)
        return np.where(types == theirs, ours, types)  # unless the user has changed them

    @cached_property
    def _elements(self) -> np.ndarray | None:
        atoms = self.system.atoms
        if not hasattr(atoms, "elements"):
            return None
        if self.guessed is not None:
            return np.where(atoms.elements == self._by_names[1], self.guessed, atoms.elements)
        if (
            not (atoms.elements == "C").all()
            or not hasattr(atoms, "types")
            or hasattr(atoms, "resnames")
        ):
            return atoms.elements
        # LAMMPS calls every type C unless dump_modify has named the elements.
        types = set(atoms.types)
        if hasattr(atoms, "masses"):
            unset = not np.allclose(atoms.masses, _CARBON, atol=2)
        else:
            unset = len(types) > 1
        if not unset or not all(str(name).isdecimal() for name in types):
            return atoms.elements
        if self.checked:
            warn(
                "every atom has the element C, as in a dump whose elements were never set, so the "
                "atoms go by their types. The result can be used; to name the types, give species "
                "(--species)"
            )
        return None

    @cached_property
    def atom_masses(self) -> np.ndarray:
        """The atoms' masses, with NaN for those that are not known."""
        atoms = self.system.atoms
        if hasattr(atoms, "masses") and (self.guessed is None or self.has_read_masses):
            return atoms.masses
        from .elements import lack_masses, masses_of

        if self.guessed is not None:
            ours, theirs = masses_of(self.guessed), self._by_names[1]
            if not hasattr(atoms, "masses"):
                return ours
            untouched = np.isclose(atoms.masses, np.nan_to_num(masses_of(theirs)), atol=0.01)
            untouched |= ~(atoms.masses > 0) & lack_masses(theirs)
            return np.where(untouched, ours, atoms.masses)  # unless the user has changed them
        return (
            np.full(self.n_atoms, np.nan) if self._elements is None else masses_of(self._elements)
        )
