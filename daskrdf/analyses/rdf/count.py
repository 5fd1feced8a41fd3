"""`count`: write a trajectory's pair counts to a store, which `rdf` can fit many times."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from ...particles.selection.species import Selection
from ...pipeline.write_counts import write_counts
from ...planning.options import SearchOptions
from ...planning.targets import plan_count
from ...stores.count_reader import open_counts
from ...stores.location import Location
from ...stores.lock import only_writer


def count(
    source: Any,
    store: str | os.PathLike[str],
    *,
    species: Mapping[str, Selection] | None = None,
    pairs: Iterable[str] | None = None,
    r_max: float | None = None,
    exclude: str | int | None = None,
    within: str | int | None = None,
    reference: str | None = None,
    normal: str | None = None,
    breakdown: str | Mapping[str, Selection] | None = None,
    forces: bool = False,
    frames: slice | None = None,
    time: slice | None = None,
    length_unit: str | None = None,
    overwrite: bool = False,
    append: bool = False,
    storage_options: dict[str, Any] | None = None,
) -> xr.Dataset:
    """Count the pairs of a trajectory into a small Zarr store, in parallel, and open it.

    `rdf` takes the store, or a selection of it along ``pair`` and ``block``, in place of the
    trajectory. The store is also the checkpoint: the same call, made again after any interruption
    or damage, counts only what is missing.

    Parameters
    ----------
    source, species, pairs, r_max, exclude, within, reference, normal, breakdown, frames, time,
    length_unit
        As for `rdf`. The store itself is in Å, in reduced units, or in a table's own.
    forces
        Keep the sums of the source's forces too, for ``rdf(..., forces=True)``.
    store
        A path or an fsspec URL that every worker can reach.
    overwrite
        Replace an existing count store, once every frame of the new one is counted.
    append
        Add the frames by which the trajectory has grown. The other arguments must be those that
        made the store, and the last frame of each of its blocks is checked against the trajectory.
    storage_options
        Passed to fsspec, for a URL.
    """
    options = SearchOptions.taken_from(dict(locals()))
    with only_writer(Location.of(store)):
        target = plan_count(source, store, storage_options, options, overwrite, append)
        write_counts(target)
    return open_counts(target.location)
