"""A store, or a selection from one, to a Run."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DaskRDFError
from ..graph.from_samples import from_samples
from ..graph.runs import Pair, Run
from ..pairs.lattice import Lattice
from ..particles.labels import find_pairs, listing
from ..stores import sample_format
from ..stores.sample_reader import open_samples
from ..trajectories.trajectory import as_index, compact
from .frames import by_number, by_time, frame_weights
from .notices import say_what_is_stored, seconds_to_reduce
from .scan import SearchOptions


def open_stored(source: Any, options: SearchOptions, weights: Any) -> Run:
    return _samples(
        source if isinstance(source, xr.Dataset) else open_samples(source), options, weights
    )


def _samples(samples: xr.Dataset, options: SearchOptions, weights: Any) -> Run:
    sample_format.check_finished(samples.attrs, "the Dataset")
    options.refuse_selection("were fixed by extract")
    if "sample" not in samples.dims and "distance" in samples:
        raise DaskRDFError("the samples were cut along 'sample'; select only pairs and frames")
    dims = {name: column.dims for name, column in sample_format.COLUMNS.items()}
    dims |= dict.fromkeys(("pair", "species_a", "species_b"), ("pair",)) | {"frame": ("frame",)}
    optional = {name: column.dims for name, column in sample_format.TEAM_COLUMNS.items()}
    optional |= {"store_pair": ("pair",), "store_frame": ("frame",)}
    samples = _with_dimensions(samples, "samples", "frame", dims, optional)
    r_max = _cut_off(samples, options, "samples", "extract")
    samples, pairs, reverse = _with_pairs(samples, options)

    available = samples["frame"].values
    rows = by_number(available, options.frames)
    rows = by_time(rows, options.time, lambda some: _values(samples["time"])[some])
    rows = compact(np.asarray(rows))
    if not (isinstance(rows, range) and rows == range(available.size)):
        samples = samples.isel(frame=as_index(rows))
    frames = samples["frame"].values
    first = samples[["count", "eligible", "n_a", "n_b", "volume"]].isel(frame=0)
    first = first.compute(scheduler="synchronous")
    say_what_is_stored(first, frames.size)
    has_teams = all(name in samples for name in sample_format.TEAM_COLUMNS)
    return Run(
        pairs=pairs,
        frames=frames,
        route=partial(from_samples, samples),
        lattice=Lattice.up_to(r_max),
        exposure=first["eligible"].values / first["volume"].values,
        has_teams=has_teams and samples.attrs["exclude"] != "unknown",  # as for ready distances
        seconds=seconds_to_reduce(frames.size * float(first["count"].sum())),
        reverse=reverse,
        weights=frame_weights(weights, frames, available),
        **options.described(samples.attrs),
    )


def _cut_off(stored: xr.Dataset, options: SearchOptions, what: str, verb: str) -> float:
    reach = float(stored.attrs["r_max"])
    r_max = options.cut_off or options.default_r_max or reach
    if r_max > reach:
        unit = stored.attrs["length_units"]
        raise DaskRDFError(f"the {what} end at r = {reach:g} {unit}; lower r_max, or {verb} again")
    return r_max


def _with_pairs(
    stored: xr.Dataset, options: SearchOptions
) -> tuple[xr.Dataset, list[Pair], frozenset[Pair]]:
    """The chosen pairs, and those of them that are stored the other way round."""
    first, second = (_values(stored[name]) for name in ("species_a", "species_b"))
    known = list(zip(map(str, first), map(str, second), strict=True))
    places, pairs = zip(*find_pairs(known, options.pairs), strict=True)
    if places != tuple(range(len(known))):
        stored = stored.isel(pair=list(places))
    reverse = (pair for place, pair in zip(places, pairs, strict=True) if pair != known[place])
    return stored, list(pairs), frozenset(reverse)


def _values(array: xr.DataArray) -> np.ndarray:
    return array.compute(scheduler="synchronous").values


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
