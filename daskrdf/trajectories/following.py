"""Check frames against the topology that they follow, as far as they name their own atoms."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from string import digits
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import DaskRDFError, warn
from .batch import Batch, read_batches
from .declared import periodic_in
from .frame import Frame, Labels, labels_equal, minimum_image
from .trajectory import Frames, Reader, Trajectory

if TYPE_CHECKING:
    from MDAnalysis import Universe

_STRETCH = 2.5  # a bond this many times the topology's longest shows that rows are out of order


@dataclass(frozen=True, eq=False)
class Topology:
    """The atoms of a topology: a Universe, or else the labels of the file's own frame."""

    name: str
    universe: "Universe | None"
    frame: Frame | None  # the topology's own coordinates, if it has any
    periodic: str | None = "xyz"  # the periodic directions of the run, which a TPR records

    @property
    def n_atoms(self) -> int:
        return len(self.universe.atoms if self.universe else self.frame.positions)  # type: ignore[union-attr]

    @cached_property
    def labels(self) -> Labels:
        if self.universe is None:
            return self.frame.labels  # type: ignore[union-attr]
        atoms = self.universe.atoms
        return {
            name: getattr(atoms, name)
            for name in ("names", "types", "resnames")
            if hasattr(atoms, name)
        }

    @property
    def links(self) -> np.ndarray:
        """Return pairs of atoms that stay close: the bonds, or else neighbours in each residue."""
        if self.universe is None:
            bonds, residues = self.labels.get("bonds", ()), self.labels.get("resids", np.zeros(1))
        else:
            bonds = self.universe.bonds.indices if hasattr(self.universe, "bonds") else ()
            residues = self.universe.atoms.resindices
        if len(bonds):
            return np.asarray(bonds)
        first = np.flatnonzero((np.diff(residues) == 0) & residues.any())
        return np.column_stack([first, first + 1])


def follow(topology: Topology, trajectory: Trajectory) -> Trajectory:
    """Attach a topology to a trajectory, with checks that each frame has its atoms in order.

    A LAMMPS dump's types may change, and without ids its rows may be in any order.
    """
    trajectory, is_dump = periodic_in(topology.periodic, trajectory), trajectory.from_lammps
    reader = _Following(trajectory.reader, trajectory.name, topology.name, topology.n_atoms)
    if topology.universe is None:
        reader = replace(
            reader, labels=topology.labels, lammps=is_dump and "type_indices" in topology.labels
        )
    first = trajectory.first
    first_labels = first.labels
    if "ids" not in first_labels and (first_labels.keys() & {"types", "names", "elements"}):
        kinds = [
            _kinds(topology.labels[k])
            for k in ("names", "types", "resnames")
            if k in topology.labels
        ]
        finest = (
            [np.unique(kinds, axis=1, return_inverse=True)[1].ravel()] if len(kinds) > 1 else []
        )
        reader = replace(reader, kinds=(*finest, *kinds[:2]))
    if is_dump and "ids" not in first_labels:
        links = topology.links
        if len(links) and topology.frame is not None and topology.frame.box is not None:
            reader = replace(
                reader, links=links, longest=_STRETCH * _longest(topology.frame, links)
            )
        elif len(links) or not reader.kinds:
            warn(
                f"{trajectory.name} has no ids, so its rows are taken in the order of "
                f"{topology.name}. The species are wrong if the order differs; write the atoms' "
                "ids to be sure"
            )
    next(reader.checked([first], []))  # a file of another system is refused at once
    return replace(trajectory, reader=reader, topology=topology.universe)


def _kinds(labels: np.ndarray) -> np.ndarray:
    """Return an integer code for each atom's label."""
    return pd.factorize(labels.astype(object))[0]


def _longest(frame: Frame, links: np.ndarray) -> float:
    """Return the length of the longest link, by the minimum image."""
    assert frame.box is not None
    steps = frame.positions[links[:, 0]] - frame.positions[links[:, 1]]
    return float(np.linalg.norm(minimum_image(steps, frame.box), axis=1).max())


def _agree(first: np.ndarray, second: np.ndarray) -> bool:
    """Return whether two partitions of the atoms are equal, or one refines the other."""
    return np.unique(first * (second.max() + 1) + second).size == max(first.max(), second.max()) + 1


@dataclass(frozen=True, eq=False)
class _Following:
    """A reader that checks another reader's frames against a topology, and may add its labels."""

    reader: Reader
    name: str
    topology: str
    n_atoms: int
    labels: Labels | None = None  # labels for the frames, if the topology is no Universe
    lammps: bool = False  # true if both files have LAMMPS's ids and types
    # Partitions of the topology's atoms, to check frames with no ids.
    kinds: tuple[np.ndarray, ...] = ()
    links: np.ndarray | None = None  # pairs of atoms that stay close, to check dumps with no ids
    longest: float = np.inf  # the greatest length that a link may have

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        return self.checked(self.reader.read(frames, in_memory), [])

    def batches(self, frames: Frames, in_memory: Any) -> Iterator[Batch]:
        agreed: list[np.ndarray] = []
        for batch in read_batches(self.reader, frames, in_memory):
            # Only the links can tell frames with the same labels apart.
            first, *_ = self.checked([batch.first] if self.links is None else batch, agreed)
            yield batch if self.labels is None else batch.changed(labels=first.labels)

    def checked(self, frames: Iterable[Frame], agreed: list[np.ndarray]) -> Iterator[Frame]:
        """Yield the frames, and refuse one whose atoms differ in number or in order.

        ``agreed`` keeps the last names that fitted the ``kinds``, so they are not checked again.
        """
        for frame in frames:
            if len(frame.positions) != self.n_atoms:
                raise DaskRDFError(
                    f"cannot read {self.name} with the topology {self.topology} (frame "
                    f"{frame.number} has {len(frame.positions)} atoms, not {self.n_atoms}); give "
                    "whole files from the same system, or a dump whose atoms change alone"
                )
            frame_names = next(
                (frame.labels[k] for k in ("types", "names", "elements") if k in frame.labels), None
            )
            if (
                self.kinds
                and frame_names is not None
                and not (agreed and labels_equal(frame_names, agreed[0]))
            ):
                # Programs name atoms in different ways, but agree on the first letter.
                comparable = (
                    frame_names
                    if "types" in frame.labels
                    else np.strings.lstrip(frame_names, digits).astype("U1")
                )
                if not any(_agree(kinds, _kinds(comparable)) for kinds in self.kinds):
                    raise self._disorder(frame, "its atoms do not follow the topology's")
                agreed[:] = [frame_names]
            if (
                self.links is not None
                and frame.box is not None
                and _longest(frame, self.links) > self.longest
            ):
                raise self._disorder(frame, "it tears the topology's molecules apart")
            yield frame if self.labels is None else replace(frame, labels=self._labels(frame))

    def _labels(self, frame: Frame) -> Labels:
        """Return the topology's labels, with the types and masses that a dump has changed."""
        labels = self.labels or {}
        if not self.lammps or "ids" not in frame.labels or "ids" not in labels:
            return labels
        if not labels_equal(frame.labels["ids"], labels["ids"]):
            raise self._disorder(frame, "it has other ids")
        types = frame.labels.get("types", labels["types"])
        if labels_equal(types, labels["types"]):
            return labels
        _, first = np.unique(labels["types"], return_index=True)
        example_by_type = {
            str(labels[key][i]): i for i in first for key in ("type_indices", "types")
        }
        distinct, kind = np.unique(types, return_inverse=True)
        if not all(name in example_by_type or name.isdecimal() for name in distinct.tolist()):
            return labels  # the dump names types that the topology lacks
        example = np.array([example_by_type.get(name, -1) for name in distinct.tolist()])[kind]
        changed = {"types": np.where(example < 0, types, labels["types"][example])}
        if "masses" in labels:
            changed["masses"] = np.where(example < 0, labels["masses"], labels["masses"][example])
        return labels | changed

    def _disorder(self, frame: Frame, sign: str) -> DaskRDFError:
        return DaskRDFError(
            f"frame {frame.number} of {self.name} does not have the atoms of {self.topology} in "
            f"their order: {sign}; give it without a topology, or write it with the atoms' ids"
        )
