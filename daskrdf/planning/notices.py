"""What is said before the work starts: what was read, and whether it will take long."""

import logging
import math
from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from ..errors import LOG, listing
from ..particles.finders.scan import Scan
from ..particles.selection.selector import Particles
from ..particles.topology.connectivity import Topology
from ..trajectories.frame import lengths_and_angles
from ..trajectories.trajectory import Frames, Trajectory

# Rough costs in seconds on one core, which only serve to announce a long job.
_A_PAIR, _A_STORED_PAIR, _AN_ATOM, _AN_ATOM_OF_TEXT, _A_CURVE = 2e-9, 6e-9, 1e-7, 1e-6, 0.025
_WRITING_A_PAIR = 12  # the cost of storing a distance, over that of finding it
_LONG = 90  # seconds, from which a job is announced
_LARGE = 4e9  # bytes of counts, from which a job is announced
_MOST_LISTED = 200  # the most species that are listed; with more, not every pair is analysed


def say_what_was_read(
    trajectory: Trajectory,
    frames: Frames,
    attrs: dict[str, Any],
    box: np.ndarray,
    particles: Particles,
    topology: Topology,
) -> None:
    """Log the cell, the species and the molecules of the first chosen frame."""
    if not LOG.isEnabledFor(logging.INFO):
        return
    unit, shape = attrs["length_units"], lengths_and_angles(box)
    kept = [k for k, axis in enumerate("xyz") if axis in attrs["plane"].replace("none", "xyz")]
    cell = f"{' × '.join(f'{shape[k]:.5g}' for k in kept)} {unit}"
    if not np.allclose(shape[3:], 90, atol=0.005):
        cell += f", at {', '.join(f'{angle:.4g}°' for angle in shape[3:])}"
    cell += (
        ", not periodic" if attrs["periodic"] == "none" else f", periodic in {attrs['periodic']}"
    )
    assumed = "" if trajectory.length_units else "; the file does not say (--input-unit)"
    counts = (f"{name} {atoms.size:,}" for name, atoms in particles.search.species.items())
    molecules, basis = topology.molecules
    sizes = Counter(np.bincount(molecules).tolist()).most_common()
    kinds = listing(
        (f"{n:,} of {size:,} {'atoms' if size > 1 else 'atom'}" for size, n in sizes), 6
    )
    of_all = f" of {trajectory.n_frames:,}" if len(frames) < trajectory.n_frames else ""
    chosen = f"{len(frames):,}{of_all} {'frames' if trajectory.n_frames > 1 else 'frame'}"
    lines = [
        f"read {chosen} of {particles.n_atoms:,} atoms from {trajectory.name}",
        f"cell: {cell}",
        f"unit: {unit}{assumed}",
        f"species: {listing(counts, _MOST_LISTED)}",
        "molecules: " + ("none are recorded" if basis == "nothing" else f"{kinds}, by {basis}"),
    ]
    LOG.info("\n  ".join(" ".join(line.split()) for line in lines))


def say_what_is_stored(stored: xr.Dataset, first: Any, n_frames: int) -> None:
    """Log what a store holds. ``first`` has the sizes of the first chosen frame."""
    if not LOG.isEnabledFor(logging.INFO):
        return
    a, b = (stored[name].values.tolist() for name in ("species_a", "species_b"))
    n_a, n_b, volume = (np.asarray(first[name]).tolist() for name in ("n_a", "n_b", "volume"))
    counts = (f"{name} {n:,.0f}" for name, n in zip(a + b, n_a + n_b, strict=True))
    unit = stored.attrs["length_units"]
    lines = [
        f"read {n_frames:,} stored frames of {stored.attrs['trajectory']}",
        f"cell: {volume:.6g} {unit}^{stored.attrs['dimensions']}, periodic in "
        f"{stored.attrs['periodic']}",
        f"unit: {unit}",
        f"species: {listing(counts, _MOST_LISTED)}",
        f"excluded: {stored.attrs['exclude']}",
    ]
    LOG.info("\n  ".join(" ".join(line.split()) for line in lines))


def seconds_to_count(scan: Scan, stored: bool = False) -> float:
    reading = scan.n_atoms * (_AN_ATOM_OF_TEXT if scan.trajectory.text else _AN_ATOM)
    factor = 1 + _WRITING_A_PAIR if stored else 1
    return len(scan.frames) * (reading + scan.expected.sum() * _A_PAIR * factor)


def seconds_to_reduce(n_distances: float) -> float:
    return n_distances * _A_STORED_PAIR


def say_if_long(seconds: float, n_curves: int = 0, n_bytes: float = 0) -> None:
    """Announce a long or large job, from its time to count, its curves and its memory."""
    fitting = n_curves * _A_CURVE
    if (total := seconds + fitting) < _LONG and n_bytes < _LARGE:
        return
    span = f"{math.ceil(total / 60)} minutes" if total < 7200 else f"{total / 3600:,.0f} hours"
    cost = f"this will take about {span} of one core's time"
    if n_bytes >= _LARGE:
        cost += f" and {n_bytes / 1e9:,.0f} GB of memory"
    if fitting > seconds or n_bytes >= _LARGE:
        LOG.warning(f"{cost}, for {n_curves:,} pairs or curves; --pairs chooses fewer")
    else:
        LOG.warning(f"{cost}; fewer frames or a shorter cut-off take less")
