"""`extract`: a trajectory to a store of pair distances."""

import hashlib
import os
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import xarray as xr
import zarr
from dask.utils import format_bytes

from ..errors import DaskRDFError, one_line
from ..graph.write_samples import Row, inspect_rows, rows_of, write_rows
from ..pairs.lattice import Lattice
from ..particles.scan import Scan, no_pairs, warn_beyond_half_box
from ..particles.species import Selection
from ..planning.frames import spread
from ..planning.notices import say_if_long, seconds_to_count
from ..planning.runs import is_store
from ..planning.scan import SearchOptions, plan_scan
from ..stores import sample_writer
from ..stores.atomic import move_into_place, staging_path
from ..stores.contents import check_replaceable, has_arrays
from ..stores.sample_format import ANEW, FORMAT, Location, array_in
from ..stores.sample_reader import open_samples


def extract(
    source: Any,
    store: str | os.PathLike[str],
    *,
    species: Mapping[str, Selection] | None = None,
    pairs: Iterable[str] | None = None,
    r_max: float | None = None,
    exclude: str | int | None = None,
    frames: slice | None = None,
    time: slice | None = None,
    length_unit: str | None = None,
    overwrite: bool = False,
    append: bool = False,
    storage_options: dict[str, Any] | None = None,
) -> xr.Dataset:
    """Write every pair distance below ``r_max`` to a Zarr store, in parallel, and open it.

    A store takes about 3.9 bytes per distance. It pays when the distances are wanted themselves,
    or the trajectory is slow to read; for one g(r), `rdf` on the trajectory is faster.
    An interrupted run leaves a store marked as unfinished, and the same call resumes it.

    Parameters
    ----------
    source, species, pairs, r_max, exclude, frames, time, length_unit
        As for `rdf`. The store itself is in Å, or in reduced units.
    store
        A path or an fsspec URL that every worker can reach.
    overwrite
        Replace an existing store, once the new one is complete. This always starts anew.
    append
        Add the frames by which the trajectory has grown. The other arguments must be those that
        made the store, and its frames are checked against the trajectory first.
    storage_options
        Passed to fsspec, for a URL.
    """
    if overwrite and append:
        raise DaskRDFError("overwrite and append exclude each other; choose one")
    if is_store(source):
        raise DaskRDFError(f"{source} is a store or a folder; give a trajectory")
    target = Location.of(store, storage_options)
    existing, work = _existing_store(target, overwrite), target
    if overwrite and target.occupied():
        if target.path is None:
            raise DaskRDFError(f"{store} cannot be replaced safely; delete it, or use another name")
        check_replaceable(target.path)
        work = Location.of(staging_path(target.path))
        existing = None  # what an earlier attempt left there is of no value
    elif existing is not None and existing.attrs.get("complete", True):
        if not append:
            raise DaskRDFError(
                f"{store} exists already; use another name, overwrite (--overwrite) to replace it, "
                "or append (--append) to add new frames"
            )
        open_samples(store, storage_options=storage_options)
    options = SearchOptions(species, pairs, r_max, exclude, frames, time, length_unit)
    if existing is not None and r_max is None and existing.attrs.get("default_r_max"):
        # The default follows the boxes of the frames, and so would change as the trajectory grows.
        options = replace(options, default_r_max=existing.attrs["r_max"])  # type: ignore[arg-type]

    scan = plan_scan(source, options)
    fingerprint = _fingerprint(scan)
    if existing is not None and existing.attrs.get("fingerprint") != fingerprint:
        if "fingerprint" in existing.attrs:
            raise _other_inputs(target, "the trajectory, species, pairs, r_max, exclude or frames")
        if target.path is not None:
            check_replaceable(target.path)
        existing = None
    say_if_long(seconds_to_count(scan, stored=True))
    try:
        attrs = {"fingerprint": fingerprint, "default_r_max": r_max is None}
        attrs["planned_frames"] = len(scan.frames)
        _fill(scan, work, existing, attrs)
        if work.path is not None and target.path is not None and work != target:
            move_into_place(work.path, target.path)
    except OSError as error:
        raise DaskRDFError(
            f"cannot write {store} ({one_line(error)}); mend that and run again"
            + ", which resumes" * (work == target)
        ) from error
    finally:
        if work.path is not None and work != target:
            shutil.rmtree(work.path, ignore_errors=True)
    return open_samples(store, storage_options=storage_options)


def _fill(
    scan: Scan, location: Location, existing: zarr.Group | None, attrs: dict[str, Any]
) -> None:
    """Write the rows that are not there yet. On bad input, a store made by this call is removed."""
    n_frames, finder = len(scan.frames), scan.finder
    writer = sample_writer.StoreWriter(location, n_frames)
    per_frame = _samples_per_frame(scan)
    if existing is None:
        chunks = sample_writer.choose_chunks(per_frame, scan.n_atoms, n_frames)
        done: dict[range, Row | None] = dict.fromkeys(rows_of(n_frames, chunks[0], 0))
    else:
        done = _rows_to_keep(scan, writer, existing)
    todo = [row for row, kept in done.items() if kept is None]
    _check_room(location, per_frame.sum() * sum(map(len, todo)))
    if existing is None:
        sample_writer.create(location, finder.pairs, chunks, scan.attrs | attrs)
    try:
        rows = [row for row in done.values() if row] + write_rows(scan, writer, todo)
        most_samples = max(row.most_samples for row in rows)
        if not most_samples:
            raise no_pairs(finder.r_max)
    except DaskRDFError:
        if existing is None:
            location.remove()
        raise
    writer.finish(scan.frames, most_samples)
    if (width := min(row.width for row in rows)) < scan.warn_below_width:
        warn_beyond_half_box(finder.r_max, width)


def _rows_to_keep(
    scan: Scan, writer: sample_writer.StoreWriter, existing: zarr.Group
) -> dict[range, Row | None]:
    distance = array_in(existing, "distance")
    complete = existing.attrs["complete"]
    n_kept = distance.shape[1] if complete else 0
    least = max(n_kept, cast(int, existing.attrs["planned_frames"]))
    if least > len(scan.frames):
        raise _other_inputs(writer.location, f"it has {least} frames, more than are chosen now")
    rows = rows_of(len(scan.frames), distance.chunks[1], n_kept)
    found = dict(zip(rows, inspect_rows(scan, writer, rows), strict=True))
    for row, kept in found.items():
        if kept is None and row.start < n_kept:
            raise DaskRDFError(
                f"{writer.location.address} has lost the counts of frame "
                f"{scan.frames[row.start]}; restore it from a copy, or {ANEW}"
            )
        if kept is not None and kept.changed_frame is not None:
            if not complete or row.start < n_kept:
                raise _other_inputs(writer.location, f"frame {kept.changed_frame} has changed")
            found[row] = None
    return found


def _existing_store(location: Location, overwrite: bool) -> zarr.Group | None:
    """The sample store at this place. Anything else that is there is never touched."""
    was_one = has_arrays(location.path, "distance", "count", "eligible")
    if was_one and overwrite:
        return None  # it may be too damaged to open
    group = location.group()
    if group is not None and group.attrs.get("format") == FORMAT:
        return group
    if was_one:
        raise DaskRDFError(f"the metadata of {location.address} is missing or damaged; {ANEW}")
    if location.occupied():
        raise DaskRDFError(
            f"{location.address} exists already and is not a sample store; use another name"
        )
    if location.path is not None and not location.path.parent.is_dir():
        raise DaskRDFError(f"there is no folder {location.path.parent}; create it first")
    return None


def _fingerprint(scan: Scan) -> str:
    """Stays the same while a trajectory grows, and changes with anything else."""
    finder, frames = scan.finder, scan.frames
    first = next(scan.trajectory.read(frames[:1])).checksum
    pace = (int(frames[0]), frames.step if isinstance(frames, range) else None)
    described = repr((finder.pairs, finder.r_max, pace, first, scan.attrs["length_units"]))
    return hashlib.sha256(described.encode() + scan.identity).hexdigest()


def _samples_per_frame(scan: Scan) -> np.ndarray:
    """Counted on up to three frames, since a system need not be uniform."""
    frames = spread(scan.frames, 3 if len(scan.frames) >= 30 else 1)
    lattice = Lattice.up_to(scan.finder.r_max)
    counts = np.zeros((len(scan.finder.pairs), lattice.size), np.int64)
    for neighbours, _ in scan.finder.frames(frames, scan.trajectory.in_memory(frames)):
        neighbours.count(lattice, counts)
    return counts.sum(axis=1) / len(frames)


def _check_room(location: Location, n_samples: float) -> None:
    if location.path is None:
        return
    needed = int(n_samples * sample_writer.COMPRESSED_BYTES_PER_SAMPLE)
    free = shutil.disk_usage(location.path.parent).free
    if needed > free:
        raise DaskRDFError(
            f"the store would take about {format_bytes(needed)} and {format_bytes(free)} is free; "
            "call rdf (daskrdf rdf) on the trajectory itself, which stores nothing"
        )


def _other_inputs(location: Location, detail: str) -> DaskRDFError:
    return DaskRDFError(
        f"{location.address} was made from other inputs ({detail}); repeat those, "
        "or use overwrite (--overwrite) to start anew"
    )
