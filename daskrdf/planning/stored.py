"""Open a count store, a sample store or a selection from one as a `Run`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import dask
import numpy as np
import xarray as xr

from ..counts.exposure import TOTALS
from ..errors import DaskRDFError, listing, warn
from ..pairs.lattice import Lattice
from ..particles.selection.labels import find_pairs
from ..pipeline.clock import Clock
from ..pipeline.from_counts import from_counts
from ..pipeline.from_samples import from_samples
from ..pipeline.reference import Reference, Region
from ..pipeline.runs import Run, Stored, Subject
from ..stores import checkpoint, count_format, sample_format
from ..stores.count_reader import (
    damage_error,
    lattice_of,
    name_of,
    open_counts,
    tables_of,
    with_followed,
)
from ..stores.sample_reader import open_samples
from ..trajectories.trajectory import as_index, compact
from .forces import stored_forces
from .frames import by_number, by_time, frame_weights
from .notices import say_what_is_stored, seconds_to_reduce
from .options import SearchOptions
from .references import stored_reference
from .snapping import each_frame, snap_cut_off, snap_frames


def open_stored(source: Any, options: SearchOptions, weights: Any) -> Run:
    stored = source if isinstance(source, xr.Dataset) else _open(source)
    options = replace(options, source_unit=stored.attrs.get("length_units"))
    holds_counts = stored.attrs.get("format") == count_format.FORMAT or "first_counts" in stored
    run = (_counts if holds_counts else _samples)(stored, options, weights)
    attrs = stored_reference(run.reference, options.reference, options.normal)
    run = replace(run, attrs=run.attrs | attrs | stored_forces(run.reference, options.forces))
    lacks_wholes = not set(map(run.whole_pair, run.subjects)) <= set(run.subjects)
    if run.reference.region is Region.BULK and lacks_wholes:
        raise DaskRDFError(
            "a part of a breakdown takes the bulk's density from the pair of the whole surface; "
            "choose that pair too"
        )
    if doubt := stored.attrs.get("warning"):
        warn(f"as was said when the store was made, {doubt}")
    return run


def _open(store: str | os.PathLike[str]) -> xr.Dataset:
    """Open a store of either kind, and say what is wrong if it is damaged or absent."""
    location = count_format.locate(store, None)
    was_one = location.has(*count_format.MARKS)
    if not was_one and location.has(*sample_format.MARKS):
        return open_samples(store)
    group = location.group()
    if group is not None and group.attrs.get("format") == count_format.FORMAT:
        counts = open_counts(location, group)
        if location.keys(checkpoint.FOLDER):
            warn(
                f"a later count into {store} is unfinished, so it still has the "
                f"{counts.attrs['planned_frames']} frames and the options that it had; run that "
                "count again to resume it"
            )
        return counts
    if was_one:
        raise DaskRDFError(f"the metadata of {store} is missing or damaged; {location.remedy}")
    if group is None:
        raise DaskRDFError(f"there is no store at {store}; check the name, or run count first")
    return open_samples(store)


def _counts(counts: xr.Dataset, options: SearchOptions, weights: Any) -> Run:
    """Check a Dataset of counts, select its pairs and blocks, and return its run."""
    name = name_of(counts)
    if "format" not in counts.attrs:
        raise DaskRDFError("the counts have lost their attributes; only select pairs and blocks")
    count_format.check_finished(counts.attrs, name)
    options.refuse_selection("were fixed by count")
    counts = with_followed(counts)
    columns = count_format.LARGE | count_format.table_columns(counts.attrs)
    dims = {n: column.dims for n, column in columns.items()}
    dims |= dict.fromkeys(("pair", "species_a", "species_b"), ("pair",)) | {"block": ("block",)}
    counts, lattice = _with_dimensions(counts, "counts", "block", dims, {}), lattice_of(counts)
    for dim, size in count_format.fixed_sizes(lattice, counts.attrs).items():
        cut = counts.sizes.get(dim) != size
        if cut or (dim == "r" and not (np.diff(counts["r"].values) > 0).all()):
            raise DaskRDFError(
                f"the counts were cut along {dim!r}; select only pairs and blocks, and give r_max"
            )
    if not all(_values(counts[side]).astype(object).all() for side in ("species_a", "species_b")):
        raise damage_error(name, "names of the species")
    if np.unique(counts["block"].values).size < counts.sizes["block"]:
        raise DaskRDFError("the counts repeat a block; take each once, and join stores with pool")
    lattice = snap_cut_off(lattice, _cut_off(counts, options, "counts", "count"), options, name)
    counts, pairs, reverse = _with_pairs(counts, options)

    tables = tables_of(counts)
    available, blocks = each_frame(tables), snap_frames(tables, options, name)
    if not np.array_equal(blocks, np.arange(counts.sizes["block"])):
        tables = tables_of(counts := counts.isel(block=as_index(compact(blocks))))
    frames, sizes = each_frame(tables), tables["n_frames"]
    cuts = np.cumsum([0, *sizes])
    weights = frame_weights(weights, frames, available)
    if weights is not None and (weights != np.repeat(weights[cuts[:-1]], sizes)).any():
        raise DaskRDFError(
            f"{name} has summed its frames in blocks of {sizes.max()}, so they cannot have weights "
            "of their own; use the trajectory, or a store made by extract"
        )
    by_team = np.cumsum(np.pad(tables["team_frames"].max(axis=2), [(0, 0), (1, 0)]), axis=1)
    if sizes.size > 1 and sizes[-1] < counts.attrs["block_frames"]:  # it joins the one before
        cuts, by_team = np.delete(cuts, -2), np.delete(by_team, -2, axis=1)
    has_teams = Reference.of(counts.attrs).has_atoms
    thinned = has_teams & (tables["team_share"] < 1)
    unfollowed = tables["followed_frames"] < tables["team_frames"].max(axis=2)
    checksums = frozenset(tables["checksum"].tolist()) - {-1, 0}
    first = dict(zip(TOTALS, tables["first_totals"][:, 0].T, strict=False))
    sizes_of = {"n_a": first["n_a"], "n_b": first["n_b"], "volume": first["volume"][0]}
    say_what_is_stored(counts, sizes_of, frames.size)
    return Run(
        subjects=pairs,
        frames=frames,
        route=partial(from_counts, counts, tables),
        lattice=lattice,
        exposure=first["exposure"],
        has_teams=has_teams,
        seconds=0.0,
        reach=float(counts.attrs["r_max"]),
        clock=Clock.of_times(each_frame(tables, "time"), "frames", counts.attrs.get("time_units")),
        reverse=reverse,
        weights=weights,
        stored=Stored(name, cuts, by_team[thinned], int(counts.attrs["origin"]), checksums),
        can_follow=not unfollowed.any(),
        unfollowed=frozenset(compress(pairs, thinned & unfollowed.any(axis=1))),
        **options.run_fields(counts.attrs),
    )


def _samples(samples: xr.Dataset, options: SearchOptions, weights: Any) -> Run:
    """Check a Dataset of samples, select its pairs and frames, and return its run."""
    sample_format.check_finished(samples.attrs, "the Dataset")
    options.refuse_selection("were fixed by extract")
    if "sample" not in samples.dims and "distance" in samples:
        raise DaskRDFError("the samples were cut along 'sample'; select only pairs and frames")
    shaped = samples.attrs.get("intervals")
    if shaped and samples.sizes.get("interval", shaped) != shaped:
        raise DaskRDFError("the samples were cut along 'interval'; select only pairs and frames")
    columns = sample_format.COLUMNS | (sample_format.IDEAL if shaped else {})
    dims = {name: column.dims for name, column in columns.items()}
    dims |= dict.fromkeys(("pair", "species_a", "species_b"), ("pair",)) | {"frame": ("frame",)}
    tagged = sample_format.TEAM_COLUMNS | sample_format.FOLLOWED_COLUMNS
    optional = {name: column.dims for name, column in tagged.items()}
    optional |= {"store_pair": ("pair",), "store_frame": ("frame",)}
    samples = _with_dimensions(samples, "samples", "frame", dims, optional)
    r_max = _cut_off(samples, options, "samples", "extract")
    samples, pairs, reverse = _with_pairs(samples, options)

    available = samples["frame"].values
    rows = by_number(available, options.frames)
    rows = by_time(rows, options.time, lambda places: _values(samples["time"])[places])
    rows = compact(np.asarray(rows))
    if not (isinstance(rows, range) and rows == range(available.size)):
        samples = samples.isel(frame=as_index(rows))
    frames = samples["frame"].values
    first = samples[["count", "eligible", "n_a", "n_b", "volume"]].isel(frame=0)
    first = first.compute(scheduler=dask.get)
    say_what_is_stored(first, first, frames.size)
    times = _values(samples["time"]) if "time" in samples else np.full(frames.size, np.nan)
    has_teams = all(name in samples for name in sample_format.TEAM_COLUMNS)
    return Run(
        subjects=pairs,
        frames=frames,
        route=partial(from_samples, samples),
        lattice=Lattice.up_to(r_max),
        exposure=first["eligible"].values / first["volume"].values,
        has_teams=has_teams and Reference.of(samples.attrs).has_atoms,
        seconds=seconds_to_reduce(frames.size * float(first["count"].sum())),
        reach=float(samples.attrs["r_max"]),
        clock=Clock.of_times(np.ravel(times), "frames", samples.attrs.get("time_units")),
        reverse=reverse,
        weights=frame_weights(weights, frames, available),
        can_follow=all(name in samples for name in tagged),
        **options.run_fields(samples.attrs),
    )


def _cut_off(stored: xr.Dataset, options: SearchOptions, what: str, verb: str) -> float:
    """Return the cut-off that is asked for, which cannot exceed the store's."""
    reach = float(stored.attrs["r_max"])
    r_max = options.cut_off or options.default_r_max or reach
    if r_max > reach * (1 + 1e-6):  # a default is half a box in float32
        unit = stored.attrs["length_units"]
        raise DaskRDFError(f"the {what} end at r = {reach:g} {unit}; lower r_max, or {verb} again")
    return min(r_max, reach)


def _with_pairs(
    stored: xr.Dataset, options: SearchOptions
) -> tuple[xr.Dataset, list[Subject], frozenset[Subject]]:
    """Select the chosen pairs, and say which of them are stored the other way round."""
    first, second = (_values(stored[name]) for name in ("species_a", "species_b"))
    known = list(zip(map(str, first), map(str, second), strict=True))
    places, pairs = zip(*find_pairs(known, options.pairs), strict=True)
    if places != tuple(range(len(known))):
        stored = stored.isel(pair=list(places))
    reverse = (pair for place, pair in zip(places, pairs, strict=True) if pair != known[place])
    return stored, list(pairs), frozenset(reverse)


def _values(array: xr.DataArray) -> np.ndarray:
    return array.compute(scheduler=dask.get).values


def _with_dimensions(
    stored: xr.Dataset,
    what: str,
    in_time: str,
    needed: Mapping[str, tuple[str, ...]],
    optional: Mapping[str, tuple[str, ...]],
) -> xr.Dataset:
    """Check a selection, and undo the dropping of a dimension by a single label.

    The mappings give the dimensions of each variable.
    """
    if missing := [name for name in needed if name not in stored.variables]:
        raise DaskRDFError(f"the {what} lack {listing(missing)}; select without dropping any")
    for dim in {"pair", in_time} - set(stored.dims):
        variables = {
            name: stored[name].variable.set_dims([dim, *stored[name].dims])
            for name, dims in {**needed, **optional}.items()
            if dim in dims and name in stored.variables
        }
        coords = {name: variables.pop(name) for name in list(variables) if name in stored.coords}
        stored = stored.drop_vars([*variables, *coords]).assign_coords(coords).assign(variables)
    if not stored.sizes["pair"] or not stored.sizes[in_time]:
        raise DaskRDFError(
            f"the selection of {what} is empty; choose at least one pair and {in_time}"
        )
    return stored
