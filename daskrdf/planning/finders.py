"""The finder that a query, its reference and its forces call for."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..counts.exposure import INTERVALS
from ..errors import DaskRDFError, warn
from ..particles.finders.finder import NeighbourFinder, Placed
from ..particles.finders.inside import InsideFinder
from ..particles.finders.shapes import ShapeFinder
from ..particles.finders.surfaces import SurfaceFinder
from ..particles.topology.connectivity import Topology
from ..pipeline.reference import Region
from ..trajectories.frame import Frame
from .forces import force_finder, say_forces_are_unused
from .options import SearchOptions
from .references import SHAPES, unevenness


def derive_finder(
    finder: NeighbourFinder,
    probes: Sequence[Frame],
    topology: Topology,
    force_unit: str | None,
    options: SearchOptions,
    attrs: dict[str, Any],
) -> tuple[Any, dict[str, Any]]:
    """Return the finder for the reference and the forces, and the attributes it adds.

    For ordinary pairs in a box, that is ``finder`` itself.
    """
    if not options.normalised:
        return finder, {}
    derived, of_reference = _for_reference(finder, probes, options.region, options.normal)
    if options.forces:
        forced, of_forces = force_finder(
            derived, probes[0], topology, force_unit, attrs["length_units"]
        )
        return forced, of_reference | of_forces
    if probes[0].has_forces and derived is finder:
        say_forces_are_unused()
    return derived, of_reference


def _for_reference(
    finder: NeighbourFinder, probes: Sequence[Frame], region: Region, normal: str | None
) -> tuple[Any, dict[str, Any]]:
    """Wrap the finder for pairs within molecules, a shape or surfaces, if there are any.

    Return it with its attributes. For a plain box, warn if the particles fill it unevenly.
    """
    query, attrs = finder.query, {"reference": region.value}
    surfaces = {name: query.species[name].parts for name in finder.particles.bodies}
    if query.within:
        if surfaces or region is not Region.BOX:
            raise DaskRDFError(
                "pairs within molecules have no surface or reference; leave out within, or leave "
                "out the surface and the reference"
            )
        return InsideFinder(finder), attrs
    if region.is_shape:
        if surfaces:
            raise DaskRDFError(
                "a surface is normalised by a shape of its own, and cannot have the reference "
                f"'{region}'; use 'bulk'"
            )
        shape = SHAPES[region](_placed(finder, probes), normal)
        return ShapeFinder(finder, shape.add_ideal), attrs | shape.attrs | {"intervals": INTERVALS}
    with suppress(DaskRDFError):  # a bad frame is reported when it is counted
        if doubt := unevenness(_placed(finder, [probes[0], *probes[1:][-1:]])):
            warn(attrs.setdefault("warning", doubt))  # a store repeats it
    if not surfaces:
        return finder, attrs
    wholes = {part: name for name, parts in surfaces.items() for part in parts}
    if clash := wholes.keys() & query.species.keys():
        raise DaskRDFError(f"a species and a part are both named {min(clash)}; rename one")
    return SurfaceFinder(finder), attrs | {
        "surfaces": json.dumps([*surfaces, *wholes], ensure_ascii=False),
        "breakdown": json.dumps(wholes, ensure_ascii=False),
        "intervals": INTERVALS,
    }


def _placed(finder: NeighbourFinder, probes: Sequence[Frame]) -> list[Placed]:
    """Return the probed frames with their particles selected and placed."""
    return finder.of(probes).probed(np.array([frame.number for frame in probes]), None)
