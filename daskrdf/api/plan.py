"""From a source and the search options to a checked System."""

import json
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from MDAnalysis import Universe

from .._version import __version__
from ..errors import DaskRDFError
from ..io.species import Selection, choose_pairs, exclusion_groups, select_species
from ..io.system import Job, System, checked_box, warn_beyond_half_box
from ..io.universe import from_universe
from ..pairs.cell import measure
from ..pairs.search import PairSearch
from .checks import frame_slice, no_frames, positive

_LONGEST_DEFAULT = 15.0
_ROUNDING = 1e-6  # of a box in float32
_MOST_IMAGES = 1e6


def plan(
    source: Universe,
    species: Mapping[str, Selection] | None,
    pairs: Iterable[str] | None,
    r_max: float | None,
    exclude: str | None,
    frames: slice | None,
) -> System:
    """Check the request against the topology and the boxes of a few frames. Finds no distances."""
    if not isinstance(source, Universe):
        raise DaskRDFError(
            f"cannot analyse a {type(source).__name__}; give an MDAnalysis Universe, "
            "and choose atoms with species"
        )
    trajectory = from_universe(source)
    numbers = range(trajectory.n_frames)[frame_slice(frames)]
    if not numbers:
        raise no_frames(frame_slice(frames), 0, trajectory.n_frames - 1)
    chosen = select_species(trajectory.topology, species)
    pair_names = choose_pairs(list(chosen), pairs)
    groups = exclusion_groups(trajectory.topology, exclude)

    boxes = [measure(checked_box(frame)) for frame in trajectory.read(spread(numbers, 5))]
    volume, width = np.min(boxes, axis=0)
    if r_max is None:
        r_max, warn_below_width = min(float(width) / 2, _LONGEST_DEFAULT), 0.0
    else:
        r_max = positive("r_max", r_max)
        warn_below_width = 2 * r_max * (1 - _ROUNDING)
    sphere = 4 / 3 * np.pi * r_max**3
    if sphere > _MOST_IMAGES * volume:
        raise DaskRDFError(f"r_max = {r_max:g} dwarfs a box of width {width:g}; check its unit")
    if width < warn_below_width:
        warn_beyond_half_box(r_max, width)
        warn_below_width = 0.0

    used = {name: atoms for name, (atoms, _) in chosen.items() if any(name in p for p in pair_names)}
    search = PairSearch(used, tuple(pair_names), groups, r_max)
    if not search.eligible().any():
        raise DaskRDFError(
            "the species form no pair: they hold one atom, or every pair is excluded; "
            "choose other species, or drop exclude"
        )
    attrs = {
        "r_max": r_max,
        "species": json.dumps({name: chosen[name][1] for name in used}, ensure_ascii=False),
        "exclude": exclude or "none",
        "trajectory": trajectory.name,
        "length_units": "Å",
        "daskrdf_version": __version__,
    }
    expected = search.eligible() * sphere / volume
    return System(
        trajectory, numbers, Job(trajectory.reader, search), expected, attrs, warn_below_width
    )


def spread(frames: Sequence[int], n: int) -> list[int]:
    """Up to n of the frames, evenly from the first to the last."""
    return [frames[i] for i in np.unique(np.linspace(0, len(frames) - 1, n).astype(int))]
