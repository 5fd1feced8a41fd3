"""Check the options of `count` and `extract` against what is at their store's place."""

import hashlib
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import zarr

from ..errors import DaskRDFError
from ..particles.finders.scan import Scan
from ..pipeline.target_store import Target, other_inputs
from ..stores import checkpoint, count_format, sample_format
from ..stores.contents import check_replaceable
from ..stores.location import Location
from ..stores.sample_reader import open_samples
from .notices import say_if_long, seconds_to_count
from .options import SearchOptions
from .runs import is_stored
from .scan import plan_scan

Name = str | os.PathLike[str]
_APART = 9  # the frame that identifies a trajectory; replicas that start alike differ by then
# The attributes that record an option. They cannot be taken from the table of options, since a
# store's own ``format`` and ``origin`` are not the options of those names.
_COMPARED = (
    *("r_max", "exclude", "species", "pairs", "periodic", "plane", "length_units"),
    *("reference", "normal", "within", "breakdown", "forces"),
)


def plan_count(
    source: Any,
    store: Name,
    storage_options: dict[str, Any] | None,
    options: SearchOptions,
    overwrite: bool,
    append: bool,
) -> Target:
    """Return the `Target` of `count`. An existing store must come from the same inputs."""
    location = count_format.locate(store, storage_options)
    _check(source, overwrite, append)
    existing = _existing(location, overwrite, count_format.FORMAT, count_format.MARKS, "count")
    if existing is not None and not overwrite:
        count_format.check_version(existing.attrs, location.address)
        if not existing.attrs["complete"] and not location.keys(checkpoint.FOLDER):
            existing = None  # nothing was counted yet
    existing = None if overwrite else existing
    scan, attrs = _scan(source, options, existing)
    attrs |= {"origin": _origin(scan), "pairs": json.dumps(scan.finder.pairs, ensure_ascii=False)}
    if existing is not None:
        if existing.attrs["fingerprint"] != attrs["fingerprint"]:
            raise other_inputs(location, _difference(existing.attrs, attrs))
        had: Any = existing.attrs["planned_frames"]
        if had > len(scan.frames):
            raise other_inputs(location, f"it has {had} frames, more than are chosen now")
        if had < len(scan.frames) and existing.attrs["complete"] and not append:
            raise DaskRDFError(
                f"{store} has {had} frames and {len(scan.frames)} are chosen now; use append "
                "(--append) to add the new ones, or overwrite (--overwrite) to start anew"
            )
    kept = had if existing is not None and existing.attrs["complete"] else 0
    say_if_long(seconds_to_count(scan) * (1 - kept / len(scan.frames)))
    return Target(scan, location, existing, overwrite and location.occupied(), attrs)


def plan_extract(
    source: Any,
    store: Name,
    storage_options: dict[str, Any] | None,
    options: SearchOptions,
    overwrite: bool,
    append: bool,
) -> Target:
    """Return the `Target` of `extract`. An existing store must come from the same inputs."""
    location = sample_format.locate(store, storage_options)
    _check(source, overwrite, append)
    existing = _existing(location, overwrite, sample_format.FORMAT, sample_format.MARKS, "sample")
    if overwrite := overwrite and location.occupied():
        if location.path is None:
            raise DaskRDFError(f"{store} cannot be replaced safely; delete it, or use another name")
        check_replaceable(location.path)
        existing = None
    elif existing is not None and existing.attrs.get("complete", True):
        if not append:
            raise DaskRDFError(
                f"{store} exists already; use another name, overwrite (--overwrite) to replace it, "
                "or append (--append) to add new frames"
            )
        open_samples(store, storage_options=storage_options)
    scan, attrs = _scan(source, options, existing)
    if existing is not None and existing.attrs.get("fingerprint") != attrs["fingerprint"]:
        if "fingerprint" in existing.attrs:
            raise other_inputs(location, _difference(existing.attrs, attrs))
        if location.path is not None:
            check_replaceable(location.path)
        existing = None
    say_if_long(seconds_to_count(scan, stored=True))
    return Target(scan, location, existing, overwrite, attrs)


def _check(source: Any, overwrite: bool, append: bool) -> None:
    if overwrite and append:
        raise DaskRDFError("overwrite and append exclude each other; choose one")
    if is_stored(source):
        name = source if isinstance(source, str | os.PathLike) else "the Dataset"
        raise DaskRDFError(f"{name} is a store or a folder; give a trajectory")


def _existing(
    location: Location, overwrite: bool, format: str, marks: tuple[str, ...], kind: str
) -> zarr.Group | None:
    """Return the store of this kind that is there, or None. Refuse anything else."""
    was_one = location.has(*marks)
    if was_one and overwrite:
        return None  # it may be too damaged to open
    group = location.group()
    if group is not None and group.attrs.get("format") == format:
        return group
    if was_one:
        raise DaskRDFError(
            f"the metadata of {location.address} is missing or damaged; {location.remedy}"
        )
    if location.occupied():
        raise DaskRDFError(
            f"{location.address} exists already and is not a {kind} store; use another name"
        )
    if location.path is not None and not location.path.parent.is_dir():
        raise DaskRDFError(f"there is no folder {location.path.parent}; create it first")
    return None


def _scan(
    source: Any, options: SearchOptions, existing: zarr.Group | None
) -> tuple[Scan, dict[str, Any]]:
    """Return the scan of a source, and the attributes of its store."""
    if existing is not None and options.r_max is None and existing.attrs.get("default_r_max"):
        # The default follows the boxes of the frames, and so would change as the trajectory grows.
        options = replace(options, default_r_max=existing.attrs["r_max"])  # type: ignore[arg-type]
    scan = plan_scan(source, options)
    attrs = {"fingerprint": _fingerprint(scan), "default_r_max": options.r_max is None}
    return scan, scan.attrs | attrs | {"planned_frames": len(scan.frames)}


def _fingerprint(scan: Scan) -> str:
    """Return a hash of a scan's inputs. It stays the same when the trajectory only grows."""
    finder, frames = scan.finder, scan.frames
    first = next(scan.trajectory.read(frames[:1])).checksum
    pace = (int(frames[0]), frames.step if isinstance(frames, range) else None)
    described = repr((finder.pairs, finder.r_max, pace, first, scan.attrs["length_units"]))
    return hashlib.sha256(described.encode() + scan.identity).hexdigest()


def _origin(scan: Scan) -> int:
    """Return a checksum that all stores of one trajectory share, or −1 if it is unknown."""
    trajectory = scan.trajectory
    usable = (
        range(trajectory.n_frames)
        if trajectory.usable is None
        else np.flatnonzero(trajectory.usable)
    )
    with suppress(DaskRDFError):  # the frame need not be a chosen one
        return next(trajectory.read(usable[: _APART + 1][-1:])).checksum
    return -1


def _difference(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    """Say which options differ between a store's attributes and the new ones."""
    changes = [
        f"{n} was {old[n]} and is now {new[n]}" for n in _COMPARED if n in old and old[n] != new[n]
    ]
    return (
        ", ".join(changes[:2])
        or "the trajectory, its box, the pairs, or the start or step of the frames"
    )
