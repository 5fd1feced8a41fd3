"""Build the neighbour finder for the species, pairs and exclusions that are asked for."""

import pickle
import re
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

from ..errors import DaskRDFError
from ..particles.finders.finder import NeighbourFinder
from ..particles.selection.labels import choose_pairs
from ..particles.selection.selector import Particles, Query, Selector
from ..particles.selection.sites import broken_down, each_of
from ..particles.selection.species import default_species, inventory, parse_species, read_index
from ..particles.topology.connectivity import Topology
from ..particles.topology.identity import check_shared_sites
from ..trajectories.frame import Frame, same_atoms
from ..trajectories.geometry import Geometry
from ..trajectories.trajectory import Trajectory
from .options import SearchOptions


def plan_finder(
    trajectory: Trajectory,
    geometry: Geometry,
    probes: list[Frame],
    r_max: float,
    beyond_half: bool,
    options: SearchOptions,
    index_file: Any,
) -> tuple[NeighbourFinder, list[Particles], Topology]:
    """Return the finder, the particles of the probed frames, and the first topology.

    Of the probed frames, only the first and those with other atoms are used.
    """
    first, labelled_by_frame = probes[0], trajectory.topology is None
    probes = [first] + [
        f
        for f in probes
        if labelled_by_frame and not same_atoms(f, first.labels, len(first.positions))
    ]
    boxes = [geometry.of_frame(frame).for_selection(frame) for frame in probes]
    if trajectory.topology is None:
        topologies = [
            Topology.of_frame(*framed, checked=True) for framed in zip(probes, boxes, strict=True)
        ]
    elif trajectory.has_user_universe:
        topologies = [Topology(trajectory.topology, checked=True)]
    else:  # selections that are made once see the first frame of the files
        start = trajectory.first
        box = boxes[0] if start.box is None else geometry.for_selection(start)
        topologies = [Topology.of_frame(start, box, True, trajectory.topology)]
    if options.species is None:
        species = default_species(topologies)
        check_shared_sites(topologies[0])
    else:
        species = parse_species(options.species, topologies[0])
    index = {} if index_file is None else read_index(Path(index_file), len(first.positions))
    families = [name for name, chosen in species.items() if chosen.each]
    species = each_of(species, topologies[0], index)
    if options.breakdown is not None:
        species = broken_down(species, options.breakdown, topologies[0], index)
    surfaces = {name for name, chosen in species.items() if chosen.surface}
    every_label = options.species is None and options.pairs is None
    exclude, inside = _exclusion("exclude", options.exclude), _exclusion("within", options.within)
    if options.within is not None and (exclude is not None or inside is None):
        raise DaskRDFError(
            "within counts the pairs that exclude would drop, so it cannot be 0 or be combined "
            "with exclude; give one of them"
        )
    exclude = inside or exclude
    if isinstance(exclude, int) and any(chosen.centres for chosen in species.values()):
        raise DaskRDFError("centres of mass have no bonds to count; exclude by molecule or residue")

    for name, chosen in species.items() if options.species is not None else ():
        if not chosen.updating and not any(chosen.atoms(t, index).size for t in topologies):
            raise DaskRDFError(
                f"species {name!r}: {chosen.words!r} selects no atom; "
                f"choose from {inventory(topologies[0], index)}"
            )
    choose = (
        options.pairs if callable(options.pairs) else partial(choose_pairs, labels=options.pairs)
    )
    pairs = tuple(choose(list(species), families=families, surfaces=surfaces))
    query = Query(species, pairs, r_max, exclude, index, every_label, beyond_half, bool(inside))
    selectors = [Selector(query, topology) for topology in topologies]
    if query.updating:
        topologies[0].detach()
    particles = [s.particles(f, box) for s, f, box in zip(selectors, probes, boxes, strict=True)]
    selector = pickle.dumps(selectors[0]) if query.updating else None
    labels = first.labels if labelled_by_frame else None
    finder = NeighbourFinder(trajectory.reader, geometry, query, particles[0], labels, selector)
    return finder, particles, topologies[0]


def _exclusion(name: str, exclude: Any) -> str | int | None:
    """Parse ``exclude`` or ``within`` into "molecule", "residue", a number of bonds or None."""
    if exclude is None or exclude in ("molecule", "residue"):
        return exclude
    if isinstance(exclude, str) and (bonds := re.fullmatch(r"(\d+)( bonds?)?", exclude)):
        exclude = int(bonds[1])
    if isinstance(exclude, Integral) and not isinstance(exclude, bool) and int(exclude) >= 0:
        return int(exclude) or None
    raise DaskRDFError(
        f"{name} cannot be {exclude!r}; use 'molecule', 'residue' or a number of bonds"
    )
