"""`extract`: write a trajectory's pair distances to a store."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from ...particles.selection.species import Selection
from ...pipeline.write_samples import write_samples
from ...planning.options import SearchOptions
from ...planning.targets import plan_extract
from ...stores.location import Location
from ...stores.lock import only_writer
from ...stores.sample_reader import open_samples


def extract(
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
    source, species, pairs, r_max, exclude, within, reference, normal, breakdown, frames, time,
    length_unit
        As for `rdf`. The store itself is in Å, in reduced units, or in a table's own.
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
    options = SearchOptions.taken_from(dict(locals()))
    with only_writer(Location.of(store)):
        write_samples(plan_extract(source, store, storage_options, options, overwrite, append))
    return open_samples(store, storage_options=storage_options)
