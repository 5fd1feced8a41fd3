"""Frames that follow a topology, checked against it as far as they name their own atoms."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from string import digits
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import DaskRDFError, warn
from .declared import periodic_in
from .frame import Frame, Labels, nearest, same
from .trajectory import Frames, Reader, Trajectory

if TYPE_CHECKING:
    from MDAnalysis import Universe

_STRETCH = 2.5  # of the topology's longest bond, in a frame whose rows are in its order


@dataclass(frozen=True, eq=False)
class Model:
    """A topology's atoms: as a Universe, or else as the labels of its frame."""

    name: str
    universe: "Universe | None"
    frame: Frame | None  # if it has coordinates
    periodic: str | None = "xyz"  # the directions of its run, which a TPR records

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
        """Pairs of atoms that stay close: the bonds, or else the neighbours in each residue."""
        if self.universe is None:
            bonds, residues = self.labels.get("bonds", ()), self.labels.get("resids", np.zeros(1))
        else:
            bonds = self.universe.bonds.indices if hasattr(self.universe, "bonds") else ()
            residues = self.universe.atoms.resindices
        if len(bonds):
            return np.asarray(bonds)
        first = np.flatnonzero((np.diff(residues) == 0) & residues.any())
        return np.column_stack([first, first + 1])


def follow(model: Model, trajectory: Trajectory) -> Trajectory:
    """A dump's types may change, and without ids its rows are in any order."""
    trajectory, is_dump = periodic_in(model.periodic, trajectory), trajectory.from_lammps
    reader = _Following(trajectory.reader, trajectory.name, model.name, model.n_atoms)
    if model.universe is None:
        reader = replace(
            reader, labels=model.labels, lammps=is_dump and "type_indices" in model.labels
        )
    first = trajectory.first
    own = first.labels
    if "ids" not in own and (own.keys() & {"types", "names", "elements"}):
        kinds = [
            _kinds(model.labels[k]) for k in ("names", "types", "resnames") if k in model.labels
        ]
        finest = (
            [np.unique(kinds, axis=1, return_inverse=True)[1].ravel()] if len(kinds) > 1 else []
        )
        reader = replace(reader, kinds=(*finest, *kinds[:2]))
    if is_dump and "ids" not in own:
        links = model.links
        if len(links) and model.frame is not None and model.frame.box is not None:
            reader = replace(reader, links=links, longest=_STRETCH * _longest(model.frame, links))
        elif len(links) or not reader.kinds:
            warn(
                f"{trajectory.name} has no ids, so its rows are taken in the order of {model.name}"
            )
    next(reader.checked([first]))  # a file of another system is refused at once
    return replace(trajectory, reader=reader, topology=model.universe)


def _kinds(labels: np.ndarray) -> np.ndarray:
    return pd.factorize(labels.astype(object))[0]


def _longest(frame: Frame, links: np.ndarray) -> float:
    assert frame.box is not None
    steps = frame.positions[links[:, 0]] - frame.positions[links[:, 1]]
    return float(np.linalg.norm(nearest(steps, frame.box), axis=1).max())


def _agree(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether one way to sort the atoms into kinds is the other, or divides its kinds further."""
    return np.unique(one * (other.max() + 1) + other).size == max(one.max(), other.max()) + 1


@dataclass(frozen=True, eq=False)
class _Following:
    reader: Reader
    name: str
    topology: str
    n_atoms: int
    labels: Labels | None = None  # that the frames take, where the topology is no Universe
    lammps: bool = False  # both files have LAMMPS's ids and types
    kinds: tuple[np.ndarray, ...] = ()  # of the topology's atoms, for frames with no ids
    links: np.ndarray | None = None
    longest: float = np.inf

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        return self.checked(self.reader.read(frames, in_memory))

    def checked(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        checked = np.empty(0)
        for frame in frames:
            if len(frame.positions) != self.n_atoms:
                raise DaskRDFError(
                    f"cannot read {self.name} with the topology {self.topology} (frame "
                    f"{frame.number} has {len(frame.positions)} atoms, not {self.n_atoms}); give "
                    "whole files from the same system, or a dump whose atoms change alone"
                )
            own = next(
                (frame.labels[k] for k in ("types", "names", "elements") if k in frame.labels), None
            )
            if self.kinds and own is not None and not same(own, checked):
                # Programs name atoms in different ways, but agree on the first letter.
                told = (
                    own if "types" in frame.labels else np.strings.lstrip(own, digits).astype("U1")
                )
                if not any(_agree(kinds, _kinds(told)) for kinds in self.kinds):
                    raise self._disorder(frame, "its atoms do not follow the topology's")
                checked = own
            if (
                self.links is not None
                and frame.box is not None
                and _longest(frame, self.links) > self.longest
            ):
                raise self._disorder(frame, "it tears the topology's molecules apart")
            yield frame if self.labels is None else replace(frame, labels=self._labels(frame))

    def _labels(self, frame: Frame) -> Labels:
        labels = self.labels or {}
        if not self.lammps or "ids" not in frame.labels or "ids" not in labels:
            return labels
        if not same(frame.labels["ids"], labels["ids"]):
            raise self._disorder(frame, "it has other ids")
        types = frame.labels.get("types", labels["types"])
        if same(types, labels["types"]):
            return labels
        _, first = np.unique(labels["types"], return_index=True)
        known = {str(labels[key][i]): i for i in first for key in ("type_indices", "types")}
        distinct, kind = np.unique(types, return_inverse=True)
        if not all(name in known or name.isdecimal() for name in distinct.tolist()):
            return labels  # it calls the types by names that the topology lacks
        like = np.array([known.get(name, -1) for name in distinct.tolist()])[kind]
        changed = {"types": np.where(like < 0, types, labels["types"][like])}
        if "masses" in labels:
            changed["masses"] = np.where(like < 0, labels["masses"], labels["masses"][like])
        return labels | changed

    def _disorder(self, frame: Frame, sign: str) -> DaskRDFError:
        return DaskRDFError(
            f"frame {frame.number} of {self.name} does not have the atoms of {self.topology} in "
            f"their order: {sign}; give it without a topology, or write it with the atoms' ids"
        )
