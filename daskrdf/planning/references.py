"""Check that a reference suits the source, and suggest one that would."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import DaskRDFError, warn
from ..particles.finders import shapes
from ..particles.finders.evenness import LEAST_PARTICLES, density_modes, layering
from ..particles.finders.finder import Placed
from ..particles.finders.shapes import Droplet, members
from ..pipeline.reference import Reference, Region
from ..trajectories.frame import axes_of
from .checks import one_of

_AXES = "xyz"
# A species with fewer is never called uneven: a few large ones are so by chance.
_LEAST_MOLECULES = 20
_OBLONG = 1.25  # the longest axis of a droplet over its shortest, beyond which it is not round
_ACROSS = 1.5  # in droplet radii, the distance beyond which a pair must join opposite sides
_OVERHANG = 0.05  # the share of a window's width by which particles may overfill or underfill it


class Shape(NamedTuple):
    """A slab, droplet or window: the function that adds a frame's ideal counts, and attributes."""

    add_ideal: Callable[[Placed], Placed]
    attrs: dict[str, Any]


def region_of(reference: str | None, normal: str | None) -> Region:
    """Check the options ``reference`` and ``normal``."""
    region = Region(one_of("reference", Region.BOX if reference is None else reference, Region))
    if normal is not None and one_of("normal", normal, _AXES) and region is not Region.SLAB:
        raise DaskRDFError(
            "normal is that of a slab, the direction across its layers; add reference='slab' "
            "(--reference slab)"
        )
    return region


def stored_reference(
    stored: Reference, reference: str | None, normal: str | None
) -> dict[str, str]:
    """Return the attributes of the requested reference. Refuse one that a store cannot give."""
    region = region_of(stored.region if reference is None else reference, normal)
    may_change = not (region.is_shape or stored.region is Region.DROPLET or stored.within)
    if (region is not stored.region and not may_change) or normal not in (None, stored.normal):
        made = f"reference={stored.region.value!r}"
        if stored.region is Region.SLAB:
            made += f" and normal={stored.normal!r}"
        raise DaskRDFError(
            f"the store was made with {made}, and has no positions from which to compute another "
            "reference; give reference (--reference) to count or extract"
        )
    return {"reference": region.value} | ({} if region is Region.SLAB else {"normal": "none"})


def unevenness(probes: Sequence[Placed]) -> str:
    """Return a warning if the density is not uniform or the box has open walls, and else ""."""
    for placed in probes:
        if (pair := _uneven_pair(placed)) is None:
            continue
        label, normal = pair
        if normal is not None and _spans(placed, normal):
            remedy = f"for this slab across {_AXES[normal]} use reference='slab' (--reference slab)"
        elif placed.geometry.normal is None and _in_droplet([placed]) is not None:
            remedy = "for this droplet use reference='droplet' (--reference droplet)"
        else:
            remedy = (
                "it is neither a flat slab nor a free droplet, so no reference corrects that. "
                "Coordination numbers can still be used"
            )
        return (
            f"the particles of {label} fill the box unevenly, so their g is normalised by a wrong "
            f"density and does not level off at 1; {remedy}"
        )
    if not (walls := probes[0].geometry.walls).any():
        return ""
    remedy = "use reference='window' (--reference window)"
    if probes[0].particles.bodies:
        remedy = "keep r_max below their distance from the surface"
    cause = (
        f"the box is open along {axes_of(walls)}, so g sags below 1 at long distances, as pairs "
        "are lost at its walls"
    )
    return f"{cause}; {remedy}"


def _uneven_pair(placed: Placed) -> tuple[str, int | None] | None:
    """Return the first pair that fills the box unevenly, and its slab's normal if any."""
    search = placed.particles.search
    modes = {
        name: density_modes(placed, atoms)
        for name, atoms in search.species.items()
        if atoms.size >= LEAST_PARTICLES
        and search.teams[name].n_molecules >= _LEAST_MOLECULES
        and name not in placed.particles.bodies
    }
    for a, b in (pair for pair in search.pairs if modes.keys() >= set(pair)):
        normal, uneven = layering(modes[a], modes[b])
        if uneven:
            return f"{a}-{b}", normal
    return None


def _spans(placed: Placed, normal: int) -> bool:
    """Tell whether the box is periodic in the plane of a slab with this normal."""
    return not np.delete(placed.geometry.walls, normal).any()


def _slab(probes: Sequence[Placed], given: str | None) -> Shape:
    """Find or check the normal of a slab, and return its reference."""
    geometry, verdicts = probes[0].geometry, []
    for placed in probes:
        groups = (members(placed, True), members(placed, False))
        for atoms in (*groups, *placed.particles.search.species.values()):
            if atoms.size >= LEAST_PARTICLES:
                verdicts.append(layering(modes := density_modes(placed, atoms), modes))
    seen = {normal for normal, _ in verdicts if normal is not None}
    if not seen and any(uneven for _, uneven in verdicts):
        raise DaskRDFError(
            "the particles form no flat slab along a face of the box; choose another reference"
        )
    likely = seen or set(np.flatnonzero(geometry.walls).tolist())
    if given is None and len(likely) != 1:
        raise DaskRDFError(
            "no single slab is found in these frames; give normal (--normal), or leave out "
            "reference"
        )
    normal = likely.pop() if given is None else _AXES.index(given)
    if seen and given is not None and normal not in seen:
        raise DaskRDFError(
            f"the slab lies across {_AXES[min(seen)]}, not {given}; leave out normal"
        )
    if normal == geometry.normal or not _spans(probes[0], normal):
        raise DaskRDFError(
            f"a slab across {_AXES[normal]} must be periodic along its plane, and cannot be the "
            "plane of the analysis; choose another reference"
        )
    return Shape(partial(shapes.slab, normal), {"normal": _AXES[normal]})


def _in_droplet(probes: Sequence[Placed]) -> bool | None:
    """Return True if all atoms form a droplet, False if only the species do, else None."""

    def forms_one(placed: Placed, all_atoms: bool) -> bool:
        atoms = members(placed, all_atoms)
        if Droplet.of(placed, all_atoms).touches:
            return False
        # In an open box, all atoms touch no image even if the droplet is only some of them.
        few = atoms.size < LEAST_PARTICLES or not all_atoms
        return few or layering(modes := density_modes(placed, atoms), modes)[1]

    return next(
        (whole for whole in (True, False) if all(forms_one(p, whole) for p in probes)), None
    )


def _droplet(probes: Sequence[Placed], normal: None) -> Shape:
    """Return a droplet's reference. Warn if it is not round, or too small for the cut-off."""
    if probes[0].geometry.normal is not None:
        raise DaskRDFError("a droplet has three dimensions; leave out plane, or the reference")
    all_atoms, ratios, radii = bool(_in_droplet(probes)), [], []
    for placed in probes:
        shapes.droplet(all_atoms, placed)  # which says if it touches
        steps, radius, _ = Droplet.of(placed, all_atoms)
        radii.append(radius)
        steps = steps[members(placed, all_atoms)]
        steps = steps[np.einsum("id,id->i", steps, steps) <= (2 * radius) ** 2]
        if len(steps) >= LEAST_PARTICLES:
            axes = np.sqrt(np.maximum(np.linalg.eigvalsh(steps.T @ steps), 1e-12))
            ratios.append(axes[-1] / axes[0] - 2 / len(steps) ** 0.5)  # less what chance gives
    if ratios and np.median(ratios) > _OBLONG:
        warn(
            f"the droplet is about {np.median(ratios):.2g} times as long as it is wide, but g is "
            "normalised as for a round one, so it will not level off at 1. Coordination numbers "
            "can still be used"
        )
    if probes[0].particles.search.r_max > _ACROSS * np.median(radii):
        warn(
            f"the droplet's radius is {np.median(radii):.3g}, and beyond {_ACROSS} radii g shows "
            "only the roughness of its surface; lower r_max"
        )
    size = members(probes[0], all_atoms).size
    return Shape(partial(shapes.droplet, all_atoms), {"droplet_size": size})


def _window(probes: Sequence[Placed], normal: None) -> Shape:
    """Return the reference of a box with open walls. Check that the particles fill it."""
    walls = probes[0].geometry.walls
    if not walls.any():
        raise DaskRDFError(
            "a window has open walls, and this box is periodic; leave out reference, or if it is "
            "not periodic say Source(..., periodic='none') (--periodic none)"
        )
    fills, n = [], 0
    for placed in probes:
        if (atoms := members(placed, False)).size:
            inverse = np.linalg.inv(placed.space.box)[:, walls]
            fills.append(np.ptp(np.einsum("id,dk->ik", placed.positions[atoms], inverse), axis=0))
            n = max(n, atoms.size)
    fill = np.max(fills, axis=0, initial=0.0) if fills else np.ones(1)
    if fill.max() > 1 + _OVERHANG:
        raise DaskRDFError(
            f"the particles spread {fill.max():.3g} times as far as the window reaches; give it as "
            "the box (--box), or select those inside"
        )
    if n >= LEAST_PARTICLES and fill.min() < 1 - _OVERHANG - 10 / n:
        warn(
            f"the particles fill only {fill.min():.0%} of the window's width, so g will not level "
            "off at 1; give the range in which they are seen as the box (--box)"
        )
    elif pair := next(filter(None, map(_uneven_pair, probes)), None):
        warn(
            f"the particles of {pair[0]} fill the window unevenly, so g will not level off at 1. "
            "Coordination numbers can still be used; for g, choose an evenly filled part as the "
            "box (--box)"
        )
    return Shape(shapes.window, {})


SHAPES: dict[Region, Callable[[Sequence[Placed], Any], Shape]] = {
    Region.SLAB: _slab,
    Region.DROPLET: _droplet,
    Region.WINDOW: _window,
}
