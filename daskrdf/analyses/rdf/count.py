"""`count`: write a trajectory's pair counts to a store, which `rdf` can fit many times."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from ...particles.selection.species import Selection
from ...pipeline.write_counts import write_counts
from ...planning.keyword_docs import shared_keywords
from ...planning.options import SearchOptions
from ...planning.targets import plan_count
from ...stores.count_reader import open_counts
from ...stores.location import Location
from ...stores.lock import only_writer


@shared_keywords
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
    """Count the pairs of a trajectory once, into a small store that `rdf` can fit many times.

    The store holds finely binned counts for up to 256 blocks of frames, in about 10 MB for each
    pair. `rdf` takes it in place of the trajectory, with any method, grid, temperature, range of
    frames or smaller ``r_max``. The species and exclusions are fixed here. The store's own lengths
    are in Å, in reduced units, or in the unit of a table of particles.

    The store is also a checkpoint. After an interruption, repeat the same call: it counts only the
    frames that are missing.

    Parameters
    ----------
    source : Universe, path, list of paths, Source or Distances
        One trajectory, as for `rdf`.
    {store species pairs r_max exclude within reference normal breakdown}
    forces : bool, default False
        Keep the sums of the trajectory's forces too, so that ``rdf(store, forces=True)`` works.
    {frames time length_unit}
    overwrite : bool, default False
        Replace an existing count store. The old one is kept until every new frame is counted.
    append : bool, default False
        Add the frames by which the trajectory has grown. The other arguments must be those that
        made the store. The last frame of each stored block is checked against the trajectory.
    {storage_options}

    Returns
    -------
    xarray.Dataset
        The opened store. It, or any selection of it along ``pair`` and ``block``, is a source for
        `rdf`, and so is the store's path.

    See Also
    --------
    extract : Store every distance, and not only their counts.

    Examples
    --------
    >>> import daskrdf
    >>> counts = daskrdf.count(daskrdf.example_files(), "counts.zarr", pairs=["O-O"])
    >>> result = daskrdf.rdf("counts.zarr", method="spline", frames=slice(16, None)).compute()
    >>> result.n_frames.item()
    48
    """
    options = SearchOptions.taken_from(dict(locals()))
    with only_writer(Location.of(store)):
        target = plan_count(source, store, storage_options, options, overwrite, append)
        write_counts(target)
    return open_counts(target.location)
