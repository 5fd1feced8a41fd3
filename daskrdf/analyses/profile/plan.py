"""Check the options of `profile`, open its runs, and lay out its coordinate."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import DaskRDFError, warn
from ...estimators.histogram import bins_around
from ...estimators.rounding import grid_step
from ...pairs.lattice import Lattice
from ...particles.finders.distances import Distances
from ...particles.finders.finder import NeighbourFinder, Placed
from ...particles.finders.scan import evenly_spaced
from ...planning.batch import open_runs
from ...planning.checks import fit_options, one_of, points, positive
from ...planning.options import SearchOptions
from ...planning.runs import is_stored, run_of_values
from ...planning.scan import plan_scan
from ...planning.study import Division, study_of
from .amounts import QUANTITIES
from .analysis import Profiles
from .centre import Centre, room_around
from .coordinate import CELLS, CELLS_IN_BIN, Coordinate, Shape
from .counting import Counter, roster_of, used_atoms
from .roster import Atoms
from .tasks import ProfileRun

_AXES = ("x", "y", "z")
_METHODS = ("spline", "piecewise", "histogram")
_POINTS = CELLS // CELLS_IN_BIN  # of the default grid, which so misses no narrow peak
_PROBES = 5  # the frames that are read to lay out the coordinate
# A centre's atoms fill the box if their circular mean is shorter than the first of these. Or if it
# is shorter than the second, and its square is less than the third over their number.
_FILLING, _LOOSE, _BY_CHANCE = 0.04, 0.3, 10
_MOST_ROUNDING = 0.004  # of the box; coordinates on a coarser grid are those of a lattice
_LOOKED_AT = 30_000  # the coordinates in which rounding is looked for
_WALL_ROOM = 0.9  # the share of the distance to an open side that the default radius takes
_SAME_BOX = 0.1  # pooled layers must have boxes whose lengths agree within this share


@dataclass(frozen=True)
class _Wanted:
    """The options that say what is counted."""

    along: str
    axis: str | None
    centre: Any
    quantity: str
    symmetrise: bool
    r_max: float | None


def plan_profile(
    source: Any,
    *,
    along: str,
    axis: str | None,
    centre: Any,
    quantity: str,
    symmetrise: bool,
    r_max: float | None,
    x: Any,
    weights: Any,
    windows: int | None,
    pool: bool,
    n_blocks: int | None,
    temperature: float | None,
    energy_unit: str | None,
    method: str,
    **search: Any,
) -> Profiles:
    one_of("method", method, _METHODS)
    # Charge has a smoothing of its own, and the shared steps only plan its jackknife.
    options = fit_options("histogram" if quantity == "charge" else method, {})
    x = None if x is None else points("x", x)
    wanted = _Wanted(along, axis, centre, quantity, bool(symmetrise), r_max)
    wanted = _checked(wanted, x)
    if search["species"] is None and quantity != "number":
        search["species"] = {"all": "all"}

    def opener(*arguments: Any) -> ProfileRun:
        return _open(wanted, *arguments)

    division = Division.of(source, windows, n_blocks, pool)
    searched = SearchOptions(**search, normalised=False, forms_pairs=False)
    runs = open_runs(source, searched, weights, temperature, pool, opener)
    sound = {name: run for name, run in runs.items() if isinstance(run, ProfileRun)}
    if pool:
        runs |= (sound := _on_one_lattice(sound))
    ends = np.array([run.ends for run in sound.values()])
    low, high = ends[:, 0].min(), ends[:, 1].max()
    step = (high - low) / _POINTS
    x = low + step * (np.arange(_POINTS) + 0.5) if x is None else x
    options = replace(options, bins=bins_around(x, 0 if along == "radius" else -np.inf))
    return Profiles(study_of(runs, division, options, x, step, energy_unit), along, axis, method)


def _checked(wanted: _Wanted, x: np.ndarray | None) -> _Wanted:
    one_of("quantity", wanted.quantity, QUANTITIES)
    if one_of("along", wanted.along, (*_AXES, "radius")) != "radius":
        if wanted.axis is not None or wanted.r_max is not None:
            raise DaskRDFError(
                "axis and r_max are for along='radius' (--along radius); leave them out"
            )
        return wanted
    if wanted.axis is not None:
        one_of("axis", wanted.axis, _AXES)
    if wanted.centre is None:
        raise DaskRDFError("a radius needs a centre (--centre): a selection, or a fixed point")
    if wanted.symmetrise:
        raise DaskRDFError("a profile along a radius has no mirror image; leave out symmetrise")
    if wanted.r_max is not None:
        positive("r_max", wanted.r_max)
    if x is None:
        return wanted
    points("x", x, 0, wanted.r_max or np.inf)
    return replace(wanted, r_max=wanted.r_max or positive("the largest x", float(x.max())))


def _each_alone(names: list[str], families: Any, surfaces: Any) -> list[tuple[str, str]]:
    """Stand in for the choice of pairs, so that every species is selected."""
    if surfaces:
        raise DaskRDFError(
            "a surface has no single position to count in a profile; give its atoms, or their "
            "centres of mass"
        )
    return [(name, name) for name in names]


def _open(
    wanted: _Wanted, source: Any, options: SearchOptions, weights: Any, temperature: Any
) -> ProfileRun:
    """Open one source. It stands in for `open_run`."""
    if isinstance(source, Distances) or is_stored(source):
        raise DaskRDFError(
            "stores and lists of distances have no positions; give the trajectory itself"
        )
    of_pairs = ("pairs", "exclude", "within", "reference", "normal", "breakdown")
    if given := [name for name in of_pairs if getattr(options, name) is not None]:
        raise DaskRDFError(f"{given[0]} belongs to g(r), and not to a profile; leave it out")
    scan = plan_scan(source, replace(options, pairs=_each_alone))
    finder, topology = scan.finder, scan.topology
    assert isinstance(finder, NeighbourFinder) and topology is not None
    scale, probed = options.run_fields(scan.attrs)["scale"], evenly_spaced(scan.frames, _PROBES)
    probes = finder.probed(probed, scan.trajectory.in_memory(probed))
    shape, axis = _shape(wanted, finder.geometry.normal)
    matters = (np.arange(3) == axis) == (shape is Shape.LAYERS) if axis >= 0 else np.ones(3, bool)
    centre = None
    if wanted.centre is not None:
        centre = Centre.of(wanted.centre, matters, topology, finder.query.index, scale)
        _check_compact(centre, probes[0])
    if shape is Shape.LAYERS:
        along, ends = _layers(wanted, axis, probes)
    else:
        assert centre is not None
        along = _shells(
            Coordinate(shape, axis, 0, True, False, False), centre, probes, wanted, scale
        )
        ends = along.ends(0, 0)

    updating = finder.query.updating
    used = np.arange(topology.n_atoms) if updating else used_atoms(finder.particles)
    topology.checked = True  # an updating selection has switched its warnings off
    atoms = Atoms.of(topology, wanted.quantity, used)
    roster = roster_of(finder, finder.particles, atoms, wanted.quantity, centre)
    scan = replace(scan, expected=np.zeros(len(finder.pairs)))
    run = run_of_values(scan, options, weights, Lattice(1, CELLS))
    changes = {
        "subjects": [(name,) for name, _ in finder.pairs],
        "scale": scale,
        "temperature": None if temperature is None else positive("temperature", temperature),
        "attrs": {name: value for name, value in run.attrs.items() if name != "exclude"},
    }
    return ProfileRun(
        **vars(run) | changes,
        scan=scan,
        counter=Counter(finder, along, centre, wanted.quantity, atoms, roster),
        ends=(ends[0] / scale, ends[1] / scale),
    )


def _shape(wanted: _Wanted, normal: int | None) -> tuple[Shape, int]:
    """Return the shape, and the vector of the cell that it refers to; −1 for spheres."""
    if wanted.along != "radius":
        if (axis := _AXES.index(wanted.along)) == normal:
            raise DaskRDFError(f"the plane has no direction {wanted.along}; choose another along")
        return Shape.LAYERS, axis
    if normal is not None:  # circles are cylinders of unit length
        if wanted.axis not in (None, _AXES[normal]):
            raise DaskRDFError("in a plane the radius is measured from a point; leave out axis")
        return Shape.CYLINDERS, normal
    if wanted.axis is None:
        return Shape.SPHERES, -1
    return Shape.CYLINDERS, _AXES.index(wanted.axis)


def _layers(
    wanted: _Wanted, axis: int, probes: list[Placed]
) -> tuple[Coordinate, tuple[float, float]]:
    """Return the coordinate of layers, and its range in the probed frames."""
    normals = np.array([np.linalg.inv(one.space.box)[:, axis] for one in probes])
    lengths = 1 / np.linalg.norm(normals, axis=1)
    corners = np.einsum("fd,fd->f", normals, [one.frame.origin for one in probes]) * lengths
    length, wraps = float(f"{lengths.mean():.9g}"), bool(probes[0].geometry.wraps[axis])
    rounding = _rounding(probes[0].positions, length)
    is_centred = wanted.centre is not None
    along = Coordinate(Shape.LAYERS, axis, length, is_centred, wraps, wanted.symmetrise, rounding)
    if is_centred and not wraps:  # the centre may lie anywhere in the box
        along = replace(along, span=2 * length)
    return along, along.ends(corners.mean(), along.span)


def _rounding(positions: np.ndarray, length: float) -> float:
    """Return the step to which coordinates were rounded, or 0 if there is none that matters."""
    sample = positions[np.isfinite(positions)][:_LOOKED_AT].astype(float)
    for step in (grid_step(sample), 0.1, 0.01, 0.001):
        if 0 < step < _MOST_ROUNDING * length and np.ptp((sample / step + 0.5) % 1) < 0.1:
            return step
    return 0.0


def _shells(
    along: Coordinate, centre: Centre, probes: list[Placed], wanted: _Wanted, scale: float
) -> Coordinate:
    """Choose the largest radius, and refuse shells that would leave the box."""
    probes = [one for one in probes if len(one.positions) == len(probes[0].positions)]
    rooms = [room_around(one, centre.find(one)[0], along) for one in probes]
    to_images, to_walls = np.min(rooms, axis=0)
    if to_walls <= 0:
        raise DaskRDFError("the centre lies outside the box; give a box that holds it (--box)")
    if wanted.r_max is None:
        return replace(
            along, span=min(to_images, to_walls * (1 if centre.atoms is None else _WALL_ROOM))
        )
    if wanted.r_max * scale > (room := min(to_images, to_walls)) * (1 + 1e-6):
        why = "meet their own periodic images" if room == to_images else "leave the box"
        raise DaskRDFError(
            f"shells of radius {wanted.r_max:g} would {why}; lower r_max (--r-max) or the largest "
            f"x to {np.floor(room / scale * 1000) / 1000:g}"
        )
    return replace(along, span=wanted.r_max * scale)


def _check_compact(centre: Centre, placed: Placed) -> None:
    if centre.atoms is None:
        return
    length = centre.find(placed)[1]
    if length < _FILLING or (length < _LOOSE and length**2 < _BY_CHANCE / centre.atoms.size):
        warn(
            f"the atoms of the centre {centre.words!r} fill the periodic box almost evenly, so "
            "their centre of mass jumps at random and the profile around it cannot be used; "
            "choose atoms that stay together"
        )


def _on_one_lattice(runs: dict[Any, ProfileRun]) -> dict[Any, ProfileRun]:
    """Give runs that are pooled the same lattice, which is the smallest."""
    spans = [run.counter.coordinate.span for run in runs.values()]
    along = next(iter(runs.values())).counter.coordinate
    if along.shape is Shape.LAYERS and max(spans) > (1 + _SAME_BOX) * min(spans):
        raise DaskRDFError(
            "the runs' boxes differ in length, so their layers cannot be pooled; leave out pool"
        )
    span = float(np.mean(spans)) if along.shape is Shape.LAYERS else min(spans)
    shared = {}
    for name, run in runs.items():
        along = replace(run.counter.coordinate, span=span)
        ends = run.ends if along.shape is Shape.LAYERS else (0.0, span / run.scale)
        shared[name] = replace(run, counter=replace(run.counter, coordinate=along), ends=ends)
    return shared
