"""Read MDTraj's HDF5 files, which OpenMM's reporters write too. Their topology is JSON."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..frame import Frame, Labels, box_vectors
from ..trajectory import Hints, Trajectory, warn_cut_short
from .library import LibraryReader, open_hdf5
from .stated_units import in_angstroms, in_picoseconds, text_of


def read_mdtraj(path: Path, hints: Hints) -> Trajectory:
    with open_hdf5(path) as file:
        lengths = [len(file[name]) for name in ("coordinates", "cell_angles") if name in file]
        if min(lengths) < max(lengths) or not min(lengths):
            warn_cut_short(str(path), min(lengths))
        labels = _labels(json.loads(text_of(file["topology"][0]))) if "topology" in file else {}
        if labels and len(labels["names"]) != file["coordinates"].shape[1]:
            raise ValueError("its topology and its frames differ in their number of atoms")
        reader = LibraryReader.of(path, open_hdf5, _Frames.of(file, labels))
    return Trajectory(str(path), min(lengths), reader, length_units="Å")


def _labels(topology: dict[str, Any]) -> Labels:
    """Return the atoms' labels from MDTraj's JSON topology."""
    residues = [residue for chain in topology["chains"] for residue in chain["residues"]]
    rows = sorted(
        (atom["index"], atom["name"], atom.get("element") or "", residue["name"], place)
        for place, residue in enumerate(residues)
        for atom in residue["atoms"]
    )
    _, names, elements, resnames, places = map(np.array, zip(*rows, strict=True))
    numbers = np.array([residue.get("resSeq", 0) for residue in residues])
    if np.unique(numbers).size < numbers.size or numbers.min() < 1:  # as each chain counts anew
        numbers = np.arange(numbers.size) + 1
    return {
        "names": names,
        "types": names,
        "elements": np.where(np.isin(elements, ["VS", "None"]), "", elements),  # virtual sites
        "resids": numbers[places],
        "resnames": resnames,
        "bonds": np.array([bond[:2] for bond in topology["bonds"]], np.int64).reshape(-1, 2),
    }


@dataclass(frozen=True, eq=False)
class _Frames:
    """This callable reads one frame of an open file, in Å and ps."""

    labels: Labels
    factors: dict[str, float]  # the factor to Å or ps for each array that the file has

    @classmethod
    def of(cls, file: Any, labels: Labels) -> "_Frames":
        factors = {
            name: in_angstroms(file[name].attrs.get("units", "nm"))
            for name in ("coordinates", "cell_lengths")
            if name in file
        }
        if "time" in file and len(file["time"]) >= len(file["coordinates"]):
            factors["time"] = in_picoseconds(file["time"].attrs.get("units", "ps")) or 1.0
        return cls(labels, factors)

    def __call__(self, number: int, file: Any) -> Frame:
        values = {name: file[name][number] * factor for name, factor in self.factors.items()}
        box = None
        if "cell_lengths" in values:
            box = box_vectors(np.append(values["cell_lengths"], file["cell_angles"][number]))
        time = float(values.get("time", np.nan))
        return Frame(number, values["coordinates"], box, time, dict(self.labels), unit="Å")
