"""Check a source and the search options, and make their `Scan`. No distance is computed here."""

import json
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from .._version import __version__
from ..counts.exposure import ideal_count
from ..errors import LOG, DaskRDFError, warn
from ..pairs.cell import measure
from ..particles.finders.distances import Distances, ListFinder
from ..particles.finders.finder import NeighbourFinder, check_size
from ..particles.finders.scan import Scan, evenly_spaced, warn_beyond_half_box
from ..particles.selection.labels import find_pairs
from ..particles.selection.selector import Particles, Query
from ..particles.selection.sites import residues_of
from ..particles.topology.identity import identity_of
from ..pipeline.clock import Clock
from ..pipeline.reference import PLAIN, Region
from ..trajectories.frame import Frame
from ..trajectories.geometry import Geometry
from ..trajectories.rotation import check_rotation
from ..trajectories.source import Source
from ..trajectories.trajectory import Frames, Trajectory, compact
from ..units import length_named, native_length
from .finders import derive_finder
from .frames import by_number, by_time
from .notices import say_what_was_read
from .options import SearchOptions
from .query import plan_finder
from .references import region_of
from .unit_cells import unit_cell_cut_off

_LONGEST_DEFAULT = 15.0  # Å; the default cut-off is no longer, since the cost grows with its cube
_ROUNDING = 1e-6  # the relative error of a box in float32
_PROBES = 5  # the frames that are read to check the source
_HUDDLED = 0.5  # Å: atoms that all lie this close are no positions


def clock_of(scan: Scan) -> Clock:
    """Return the `Clock` of a scan. Further frames are read only if the times are uneven."""

    def read(places: np.ndarray) -> np.ndarray:
        numbers = np.array([scan.frames[i] for i in places])
        return np.array([frame.time for frame in scan.trajectory.read(numbers)], float)

    places = evenly_spaced(range(len(scan.frames)), _PROBES)
    times = np.array(scan.probed_times, float) if scan.probed_times else read(places)
    return Clock(len(scan.frames), "frames", places, times, scan.trajectory.time_units, read)


def plan_scan(source: Any, options: SearchOptions) -> Scan:
    """Open a source, choose its frames, cut-off and finder, and log what was read.

    A few probed frames are checked, so that most bad input is refused before any counting.
    """
    region_of(options.reference, options.normal)  # a wrong one is refused before any file is read
    if isinstance(source, Distances):
        return _plan_distances(source, options)
    source = source if isinstance(source, Source) else Source(source)
    trajectory, geometry = source._open(options.scale, options.forces)
    options = replace(options, source_unit=trajectory.length_units)
    if trajectory.length_units is None and options.scale != 1:
        warn(
            f"the unit of {trajectory.name} is not stated, so it is taken for Å and converted to "
            f"{options.length_unit}. All lengths are wrong if it is not Å. To declare it, use "
            "Source(..., unit=...) (--input-unit)"
        )
    frames = _choose_frames(trajectory, options)
    probes = _probes(trajectory, frames)
    if not any(len(frame.positions) for frame in probes):
        raise DaskRDFError(f"each chosen frame of {trajectory.name} has no atoms; check the file")
    geometry = geometry.of_frame(probes[0])
    spaces = [geometry.of_frame(frame).space(geometry.box_of(frame)) for frame in probes]
    volume, width = min(s.volume for s in spaces), min(s.width for s in spaces)

    if not (trajectory.arrays or trajectory.tabular):
        _check_are_positions(trajectory.name, probes[0], width)
    last = geometry.of_frame(probes[-1])
    if (
        trajectory.topology is not None
        and last.dimensions == 3
        and last.describe()["periodic"] == "xyz"
    ):
        check_rotation(trajectory.name, probes[-1].positions, spaces[-1].box)

    r_max = options.cut_off
    warn_below_width = 0.0 if r_max is None else 2 * r_max * (1 - _ROUNDING)
    if r_max is None:
        half = _widest_default(geometry, spaces[0].box, width) / 2
        r_max = options.default_r_max or (
            half if trajectory.tabular else min(half, _LONGEST_DEFAULT)
        )
        if _may_be_crystal(trajectory, geometry, options):
            atoms = [frame.positions * (np.arange(3) != geometry.normal) for frame in probes]
            reach = unit_cell_cut_off(atoms, spaces[0].box, volume, half, geometry.dimensions)
            if reach is not None:
                r_max = options.default_r_max or max(r_max, min(reach, _LONGEST_DEFAULT))
                warn_below_width = 2 * r_max * (1 - _ROUNDING)
    d = geometry.dimensions
    for frame, space in zip(probes, spaces, strict=True):
        _, vectors = geometry.of_frame(frame).for_search(np.zeros((1, 3)), space, r_max)
        check_size(frame, vectors, space.width, r_max)
    if options.within is not None or options.region is Region.DROPLET:
        warn_below_width = 0.0  # no image is counted
    if beyond_half := width < warn_below_width:
        warn_beyond_half_box(r_max, width)
        warn_below_width = 0.0
    is_flat = d == 3 and len(probes[0].positions) > 10 and all(map(_flat, probes))
    if is_flat and options.normalised:
        warn(
            "all atoms lie in one plane, but g is normalised by a volume, so it will not level "
            "off at 1; for two dimensions use Source(..., plane='xy') (--plane)"
        )

    finder, particles, topology = plan_finder(
        trajectory, geometry, probes, r_max, beyond_half, options, source._index
    )
    attrs = _attrs(trajectory, options, r_max) | geometry.describe() | _of_query(finder.query)
    if residues := residues_of(finder.query.species, topology):
        attrs["residues"] = json.dumps(residues, ensure_ascii=False)
    derived, derived_attrs = derive_finder(
        finder, probes, topology, source._force_unit, options, attrs
    )
    attrs |= derived_attrs
    if options.forms_pairs:
        _check_pairs(finder.query, particles)
    say_what_was_read(
        trajectory, frames, attrs, geometry.box_of(probes[0]), finder.particles, topology
    )
    exposure = finder.particles.search.eligible / spaces[0].volume
    expected = ideal_count(
        np.max([p.search.eligible for p in particles], axis=0) / volume, r_max, d
    )
    if derived is not finder:
        _, first = next(replace(derived, base=finder.of(probes)).frames(frames[:1], None))
        exposure = first.eligible / first.volume
        expected = first.eligible if finder.query.within else ideal_count(exposure, r_max, d)
        expected = expected if first.ideal is None else np.maximum(expected, first.ideal.sum(1))
    identity = _identity(finder, spaces[0].box, width, attrs)
    sizes = (expected, exposure, max(p.n_atoms for p in particles))
    return Scan(
        *(trajectory, frames, derived, attrs, identity, *sizes, warn_below_width),
        nature=partial(identity_of, topology, finder.query.species, finder.query.index),
        topology=topology,
        probed_times=tuple(frame.time for frame in probes[: min(_PROBES, len(frames))]),
    )


def _check_are_positions(name: str, frame: Frame, width: float) -> None:
    """Warn if the atoms lie so close that the file may hold velocities or forces."""
    if len(frame.positions) < 10 or not np.isfinite(width):
        return
    if (extent := np.ptp(frame.positions, axis=0).max()) < min(_HUDDLED, width / 20):
        warn(
            f"all atoms of {name} lie within {extent:.2g} of one another. If the file holds "
            "velocities or forces, such as CP2K's -vel- and -frc- files, give that of the positions"
        )


def _of_query(query: Query) -> dict[str, str]:
    """Return the attributes that record the species and the exclusions."""
    words = {name: species.words for name, species in query.species.items()}
    unit = f"{query.exclude} bonds" if isinstance(query.exclude, int) else query.exclude or "none"
    units = {"exclude": "none", "within": unit} if query.within else {"exclude": unit}
    return {"species": json.dumps(words, ensure_ascii=False)} | units


def _check_pairs(query: Query, particles: list[Particles]) -> None:
    """Refuse fixed species that form no pair in any probed frame."""
    if query.updating or query.beyond_half:
        return
    if query.within and not any(p.search.n_excluded.any() for p in particles):
        raise DaskRDFError(
            "no two particles of a pair lie within one molecule, residue or range of bonds, as "
            "within asks; choose other species"
        )
    if not query.within and not any(p.search.eligible.any() for p in particles):
        raise DaskRDFError(
            "the species form no pair: they hold one atom, or every pair is excluded; "
            "choose other species, drop exclude, or for a small cell raise r_max"
        )


def _identity(finder: NeighbourFinder, box: np.ndarray, width: float, attrs: Any) -> bytes:
    """Return bytes that change with any option that changes which pairs are counted.

    Stores hold their hash, so for the options that earlier releases had they must not change.
    """
    query, search, bodies = finder.query, finder.particles.search, finder.particles.bodies

    def joined(*arrays: np.ndarray | None) -> bytes:
        return b"|".join(array.astype("<i8").tobytes() for array in arrays if array is not None)

    # Species that are not updating are known by their atoms, whatever words chose them.
    changing = [(kind.updating and kind.words, kind.centres) for kind in query.species.values()]
    identity = repr((changing, finder.geometry.describe(), box.astype("f4").tolist())).encode()
    identity += joined(search.groups, search.partner_lists[1], *search.species.values())
    if query.r_max > width or (query.beyond_half and query.exclude is not None):
        identity += b"with own images"
    if unusual := {name: attrs[name] for name, plain in PLAIN.items() if attrs[name] != plain}:
        identity += repr(unusual).encode()
    return identity + joined(
        *(array for surface in bodies.values() for array in (surface.body, surface.part))
    )


def _probes(trajectory: Trajectory, frames: Frames) -> list[Frame]:
    """Read the first frame and a few more, on which the options are checked.

    Where atoms come and go, the frames are chosen so that one of them has a pair.
    """
    numbers = evenly_spaced(frames, _PROBES).tolist()
    numbers += [n for n in trajectory.frames_with_each_type if n not in numbers and n in frames]
    probes = [deepcopy(frame) for frame in trajectory.read(np.array(numbers))]
    if trajectory.topology is None and all(len(frame.positions) < 2 for frame in probes):
        probes += islice((deepcopy(f) for f in trajectory.read(frames) if len(f.positions) > 1), 1)
    return probes


def _plan_distances(source: Distances, options: SearchOptions) -> Scan:
    """Make the `Scan` of a `Distances` source."""
    options.refuse_selection("do not apply to ready distances")
    if options.region.is_shape or options.forces:
        raise DaskRDFError(
            "this reference, or forces, need positions, and the source has only distances; leave "
            "out reference and forces"
        )
    r_max = options.cut_off
    if r_max is None:
        raise DaskRDFError(
            "lists of distances do not say how far they reach; give r_max (--r-max): the distance "
            "up to which the lists are complete"
        )
    trajectory, known, tables = source._open()
    frames = _choose_frames(trajectory, options)
    chosen, pairs = zip(*find_pairs(known, options.pairs), strict=True)
    tables = tables[:, list(chosen)]
    turned = [pair != known[i] for i, pair in zip(chosen, pairs, strict=True)]
    tables[1:, turned] = tables[:0:-1, turned]
    finder = ListFinder(trajectory.reader, pairs, r_max, chosen, tables)
    first = next(trajectory.read(frames[:1]))
    expected = np.array([first.lists[i].size for i in chosen])
    attrs = _attrs(trajectory, options, r_max) | {"dimensions": source._dimensions}
    attrs |= {"periodic": "unknown", "plane": "unknown", "species": "{}", "exclude": "unknown"}
    attrs["reference"] = options.region.value
    LOG.info(f"read {len(frames):,} frames of distances from {trajectory.name}")
    identity = repr((source._dimensions, tables[..., frames[0]].tolist())).encode()
    exposure = tables[0, :, frames[0]] / first.volume
    return Scan(
        trajectory, frames, finder, attrs, identity, expected, exposure, int(expected.sum()) + 1
    )


def _choose_frames(trajectory: Trajectory, options: SearchOptions) -> Frames:
    frames = by_number(range(trajectory.n_frames), options.frames)
    if trajectory.usable is not None:
        frames = compact(np.asarray(frames)[trajectory.usable[frames]])
        if not len(frames):
            raise DaskRDFError("none of the chosen frames has positions; choose others")
    return by_time(
        frames, options.time, lambda numbers: np.array([f.time for f in trajectory.read(numbers)])
    )


def _attrs(trajectory: Trajectory, options: SearchOptions, r_max: float) -> dict[str, Any]:
    return PLAIN | {
        "r_max": r_max,
        "trajectory": trajectory.name,
        "length_units": native_length(trajectory.length_units, length_named(options.length_unit)),
        "time_units": trajectory.time_units,
        "daskrdf_version": __version__,
    }


def _widest_default(geometry: Geometry, box: np.ndarray, width: float) -> float:
    """Return the narrowest periodic width, or that of the box if nothing is periodic."""
    if np.isfinite(width):
        return float(width)
    return float(measure(box * np.where(np.arange(3) == geometry.normal, 1e9, 1)[:, None])[1])


def _may_be_crystal(trajectory: Trajectory, geometry: Geometry, options: SearchOptions) -> bool:
    """Tell whether the source is fully periodic, and may be counted beyond half its box."""
    periodic = np.count_nonzero(geometry.wraps) >= geometry.dimensions
    plain = options.region is Region.BOX and not options.forces and options.within is None
    return bool(periodic) and plain and options.forms_pairs and not trajectory.tabular


def _flat(frame: Frame) -> bool:
    return bool(len(frame.positions) and (frame.positions[:, 2] == frame.positions[0, 2]).all())
