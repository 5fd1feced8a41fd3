"""From stored samples and the options of `rdf` to the pairs and frames to reduce."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..errors import DaskRDFError
from ..io.species import listing, pair_label
from ..io.store_format import COLUMNS, check_finished
from .checks import frame_slice, no_frames, positive


@dataclass(frozen=True)
class Stored:
    samples: xr.Dataset
    pairs: list[tuple[str, str]]
    reverse: list[bool]  # whether each pair is stored the other way round
    r_max: float


def choose(
    samples: xr.Dataset, pairs: Iterable[str] | None, r_max: float | None, frames: slice | None
) -> Stored:
    check_finished(samples.attrs, "the Dataset")
    needed = (*COLUMNS, "species_a", "species_b", "pair", "frame")
    if missing := [name for name in needed if name not in samples.variables]:
        raise DaskRDFError(f"the samples lack {listing(missing)}; select without dropping any")
    if "sample" not in samples.dims:
        raise DaskRDFError("the samples were cut along 'sample'; select only pairs and frames")
    samples = _with_dimensions(samples)
    if not samples.sizes["pair"] or not samples.sizes["frame"]:
        raise DaskRDFError("the selection of samples is empty; choose at least one pair and frame")
    if frames is not None:
        samples = _frames(samples, frame_slice(frames))

    first, second = (samples[name].compute(scheduler="synchronous") for name in needed[-4:-2])
    stored = list(zip(map(str, first.values), map(str, second.values), strict=True))
    known = {pair_label(b, a): (i, (b, a), True) for i, (a, b) in enumerate(stored)}
    known |= {pair_label(a, b): (i, (a, b), False) for i, (a, b) in enumerate(stored)}
    labels = [pair_label(*pair) for pair in stored]
    wanted = labels if pairs is None else [pairs] if isinstance(pairs, str) else list(pairs)
    if not wanted or any(label not in known for label in wanted):
        raise DaskRDFError(f"cannot take the pairs {wanted}; the samples have {listing(labels)}")
    indices, names, reverse = zip(*(known[label] for label in dict.fromkeys(wanted)), strict=True)
    if list(indices) != list(range(len(stored))):
        samples = samples.isel(pair=list(indices))

    reach = samples.attrs["r_max"]
    r_max = reach if r_max is None else positive("r_max", r_max)
    if r_max > reach:
        raise DaskRDFError(f"the samples end at r = {reach:g}; lower r_max, or extract again")
    return Stored(samples, list(names), list(reverse), r_max)


def _with_dimensions(samples: xr.Dataset) -> xr.Dataset:
    """Undo the dropping of a dimension by a single label."""
    for dim in ("pair", "frame"):
        if dim in samples.dims:
            continue
        along = [name for name, column in COLUMNS.items() if dim in column.dims]
        labels = [dim, f"store_{dim}", *(("species_a", "species_b") if dim == "pair" else ())]
        variables = {
            name: samples[name].variable.set_dims({dim: 1, **samples[name].sizes})
            for name in along + labels
            if name in samples.variables
        }
        coords = {name: variables.pop(name) for name in labels if name in variables}
        encoding = samples.encoding
        samples = samples.drop_vars([*variables, *coords]).assign_coords(coords).assign(variables)
        samples.encoding = encoding
    return samples


def _frames(samples: xr.Dataset, frames: slice) -> xr.Dataset:
    """The slice counts the trajectory's frames, as it does on the direct route."""
    numbers = samples["frame"].values
    wanted = range(int(numbers.max()) + 1)[frames]
    chosen = np.flatnonzero(np.isin(numbers, wanted))
    if not chosen.size:
        raise no_frames(frames, numbers.min(), numbers.max())
    chosen = chosen[np.argsort(numbers[chosen] * np.sign(wanted.step), kind="stable")]
    steps = np.unique(np.diff(chosen))
    if steps.size == 1 and steps[0] > 0:
        return samples.isel(frame=slice(chosen[0], chosen[-1] + 1, steps[0]))
    return samples.isel(frame=chosen)
