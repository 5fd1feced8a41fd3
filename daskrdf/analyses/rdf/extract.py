"""`extract`: write a trajectory's pair distances to a store."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from ...particles.selection.species import Selection
from ...pipeline.write_samples import write_samples
from ...planning.keyword_docs import shared_keywords
from ...planning.options import SearchOptions
from ...planning.targets import plan_extract
from ...stores.location import Location
from ...stores.lock import only_writer
from ...stores.sample_reader import open_samples


@shared_keywords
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
    """Write every pair distance below ``r_max`` to a Zarr store, called a sample store.

    Use it when you want the distances themselves. It takes about 3.9 bytes for each of them, so
    for g(r) alone `count` makes a far smaller store. The store's own lengths are in Å, in reduced
    units, or in the unit of a table of particles. After an interruption, the same call resumes.

    Parameters
    ----------
    source : Universe, path, list of paths, Source or Distances
        One trajectory, as for `rdf`.
    {store species pairs r_max exclude within reference normal breakdown frames time length_unit}
    overwrite : bool, default False
        Replace an existing store. The old one is kept until the new one is complete, and an
        interrupted call starts again from the first frame.
    append : bool, default False
        Add the frames by which the trajectory has grown. The other arguments must be those that
        made the store. Its frames are checked against the trajectory first.
    {storage_options}

    Returns
    -------
    xarray.Dataset
        The store, as `open_samples` opens it.

    Examples
    --------
    >>> import daskrdf
    >>> water = daskrdf.example_files()
    >>> samples = daskrdf.extract(water, "oxygen.zarr", pairs=["O-O"], r_max=4, frames=slice(8))
    >>> print(f"The closest pair is {float(samples.distance.min()):.1f} Å apart")
    The closest pair is 2.5 Å apart
    """
    options = SearchOptions.taken_from(dict(locals()))
    with only_writer(Location.of(store)):
        write_samples(plan_extract(source, store, storage_options, options, overwrite, append))
    return open_samples(store, storage_options=storage_options)
