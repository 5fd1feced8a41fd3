"""Check that a source's forces can be used, and find their unit."""

from collections.abc import Mapping
from typing import Any

from ..counts.exposure import FORCE_INTERVALS
from ..errors import LOG, DaskRDFError
from ..particles.finders.finder import NeighbourFinder
from ..particles.finders.forces import Carriers, ForceFinder
from ..particles.topology.connectivity import Topology
from ..pipeline.reference import Reference
from ..pipeline.runs import Run
from ..trajectories.frame import Frame
from ..units import FORCE_UNITS, REDUCED_ENERGY, REDUCED_LENGTH

_REDUCED = f"{REDUCED_ENERGY}/{REDUCED_LENGTH}"
_OPTION = "method='spline' and forces=True (--method spline --forces)"


def force_finder(
    finder: Any, first: Frame, topology: Topology, declared: str | None, length_units: str
) -> tuple[ForceFinder, dict[str, Any]]:
    """Return a finder that also sums the forces, and the attributes that describe it."""
    if first.forces is None:
        raise DaskRDFError(
            f"frame {first.number} has no forces; write them to the file, or leave out forces"
        )
    if not isinstance(finder, NeighbourFinder) or finder.query.updating:
        raise DaskRDFError(
            "forces work only for fixed species with the reference 'box' or 'bulk', and not with "
            "an updating selection, a surface or within; leave out forces"
        )
    if finder.query.beyond_half:
        raise DaskRDFError(
            "forces can be used only up to half the box; lower r_max, or leave out forces"
        )
    unit = _unit(declared, first.force_unit, length_units)
    carriers = Carriers.of(finder.query, finder.particles, topology)
    LOG.info(f"forces: in {unit}, on {'s and '.join(carriers.names)}s")
    attrs = {"forces": unit, "intervals": FORCE_INTERVALS}
    return ForceFinder(finder, carriers, FORCE_UNITS.get(unit, 1.0)), attrs


def stored_forces(stored: Reference, wanted: bool) -> dict[str, str]:
    """Return the attribute ``forces`` of a run that comes from a store."""
    if wanted and stored.force_unit is None:
        raise DaskRDFError("the store has no forces; count it with forces=True (--forces)")
    if not wanted and stored.force_unit:
        say_forces_are_unused()
    return {"forces": stored.force_unit if wanted and stored.force_unit else "none"}


def say_forces_are_unused() -> None:
    LOG.info(f"the source has forces, which can lower the errors of g: use {_OPTION}")


def check_forces(runs: Mapping[Any, Run], method: str) -> None:
    """Refuse forces without the spline, without a temperature, or with weights."""
    for run in (run for run in runs.values() if run.reference.force_unit):
        if method != "spline":
            raise DaskRDFError(f"only the spline can use forces; use {_OPTION}")
        if run.temperature is None:
            raise DaskRDFError("forces need the temperature of the run; give it (--temperature)")
        if run.weights is not None:
            raise DaskRDFError(
                "the forces of a weighted run hold its bias, which the weights cannot remove; "
                "leave out forces"
            )


def _unit(declared: str | None, read: str | None, length_units: str) -> str:
    """Return the unit of the forces: the one that the user declared, else the file's."""
    if length_units == REDUCED_LENGTH:
        if declared not in (None, "reduced"):
            raise DaskRDFError(
                f"lengths are reduced, so forces are not in {declared}; leave out force_unit"
            )
        return _REDUCED
    if (given := declared or read) is None:
        raise DaskRDFError(
            "the source does not say in which unit its forces are; give it with Source(..., "
            "force_unit=...) (--force-unit), or length_unit='reduced' (--length-unit)"
        )
    spelt = {
        name.replace("Å", spelling): name
        for name in FORCE_UNITS
        for spelling in ("Å", "A", "angstrom")
    }
    if given not in spelt:
        raise DaskRDFError(f"force_unit cannot be {given!r}; use one of {', '.join(FORCE_UNITS)}")
    return spelt[given]
