"""Check the options of `scattering` against a result of `rdf`, and make its `Instrument`."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...errors import LOG, DaskRDFError, listing, warn
from ...limits import PHASE, WAVES
from ...particles.selection.labels import spelled
from ...particles.topology.identity import SpeciesIdentity
from ...planning.checks import one_of, points
from ...units import ANGSTROMS
from .measured import measured_curve
from .scatterers import LARGEST_XRAY_Q, PROBES, Scatterer, mass_of
from .totals import Instrument, back_transform, missing_pairs

_STEP, _STEPS = 0.05, 500  # the default grid of q, in 1/Å: a good diffractometer's range
_STEPS_PER_RIPPLE = 10  # with no known unit of length, the grid's steps in 2π / r_max
_BARN = 100  # fm²
Natures = Callable[[str], SpeciesIdentity]
_DEUTERIUM_MASS = 2.014
_MASS_TOLERANCE = 0.4  # above a force field's rounding, and below the mass of a neutron
_TAIL = 0.25  # the last share of a measured curve, in which S should have reached 1


def plan_scatterers(
    pairs: Sequence[tuple[str, str]],
    runs: Sequence[Mapping[str, str]],
    elements: Any,
    natures: Natures | None = None,
) -> dict[str, Scatterer]:
    """Return a `Scatterer` for each species that is not left out.

    Each of the ``runs`` maps its species to the selections that chose them.
    """
    words = {name: "" for pair in pairs for name in pair} | {k: v[k] for v in runs for k in v}
    elements = {} if elements is None else elements
    if isinstance(elements, Mapping):
        named = {spelled(str(name), words): what for name, what in elements.items()}
        if len(named) < len(elements):
            raise DaskRDFError(f"elements names a species twice in {listing(elements)}; give one")
        elements = named
    if not isinstance(elements, Mapping) or not set(elements) <= set(words):
        raise DaskRDFError(
            f"elements must map some of the species {listing(words)} to what they are, as in "
            "{'H': 'D'}"
        )
    given = {
        n: elements[n] if n in elements else _symbol(n, selection) for n, selection in words.items()
    }
    if natures is not None:
        for name in (name for name in runs[0] if name not in elements):
            given[name] = _by_nature(name, given[name], natures(name))
    kept = {
        name: Scatterer.of(name, what_it_is)
        for name, what_it_is in given.items()
        if what_it_is is not None
    }
    if not kept:
        raise DaskRDFError("elements leaves out every species; keep one at least")
    for species in runs:
        missing_pairs([name for name in species if name in kept], pairs)
    return kept


def plan_instrument(
    result: xr.Dataset,
    scatterers: Mapping[str, Scatterer],
    q: Any,
    probe: str,
    taper: bool,
    q_range: Any,
    q_taper: bool,
    measured: Any,
) -> Instrument:
    """Check the options, choose the grid of q, and evaluate each species' amplitude on it."""
    one_of("probe", probe, PROBES)
    r_max, unit = float(result.attrs["r_max"]), result["r"].attrs["units"]
    reliable, angstroms = 2 * np.pi / r_max, ANGSTROMS.get(unit)
    span = None if q_range is None else _span(q_range, r_max)
    if q_taper and span is None:
        raise DaskRDFError("q_window tapers a range of q; give q_range (--q-range) too")
    if measured is not None:
        if q is not None:
            raise DaskRDFError("a measured curve brings its own q; leave out q, or use q_range")
        q, measured = _measured(measured, span, reliable, angstroms)
    elif q is None:
        step = _STEP * angstroms if angstroms else reliable / _STEPS_PER_RIPPLE
        low, high = span or (reliable, max(_STEPS * step, 4 * reliable))
        q = np.arange(math.ceil(low / step - 1e-9), int(high / step + 1e-9) + 1) * step
        q = q.round(12) if q.size > 1 else [low, high]
    q = points("q", q)
    if q.min() < 0:
        raise DaskRDFError(f"q is the length of a wave vector, and cannot be {q.min():g}")
    WAVES.check(q.size, "q has")
    PHASE.check(q.max() * r_max, "q × r_max reaches")
    nodes, weights = back_transform(span, r_max, q_taper) if span else (np.zeros(1), None)

    all_q = np.append(q, nodes)
    if probe == "xray" and angstroms and all_q.max() > LARGEST_XRAY_Q * angstroms:
        raise DaskRDFError(
            f"form factors end at q = {LARGEST_XRAY_Q * angstroms:.3g}/{unit}; check the unit of q"
        )
    at = all_q / angstroms if angstroms else None
    amplitudes = {
        name: scatterer.amplitude(probe, at, all_q.size) for name, scatterer in scatterers.items()
    }
    _announce(
        scatterers, amplitudes, probe, f"{reliable:.3g}/{unit}", q.min() < reliable * (1 - 1e-9)
    )
    if probe == "neutron":
        amplitudes = {name: amplitude / math.sqrt(_BARN) for name, amplitude in amplitudes.items()}
    r, sharpened = result["r"].values, probe == "xray"
    return Instrument(q, r, r_max, bool(taper), nodes, weights, amplitudes, sharpened, measured)


def _symbol(name: str, words: str) -> str:
    """Return the element symbol that a species is taken for, which is its name.

    The case is mended only for a selection by element, since CA and HO may be atom names.
    """
    if "_com of" in words:
        raise DaskRDFError(
            f"species {name!r} is made of centres of mass, which have no element to scatter as; "
            "use its atoms, or give it a number in elements (--elements)"
        )
    return name.capitalize() if words == f"element {name}" else name


def _by_nature(name: str, symbol: str, nature: SpeciesIdentity) -> str:
    """Check a species' assumed element against its atoms' masses, and recognise deuterium."""
    if nature.guessed:
        symbol = symbol.capitalize()
        LOG.warning(f"{name} scatters as {symbol}, an element that was guessed from atom names")
    if (
        symbol == "H"
        and nature.masses.size
        and np.allclose(nature.masses, _DEUTERIUM_MASS, atol=0.003)
    ):
        LOG.warning(f"{name} has the mass of deuterium, and scatters as D")
        return "D"
    if (usual := mass_of(symbol)) and (
        odd := nature.masses[abs(nature.masses - usual) > _MASS_TOLERANCE]
    ).size:
        warn(
            f"{name} scatters as {symbol}, whose mass is {usual:.4g}, but has atoms of mass "
            f"{listing(f'{mass:g}' for mass in odd)}. If those are another element, an isotope or "
            "united atoms with their hydrogens, the result is wrong; say what they are in elements "
            "(--elements), which also ends this warning"
        )
    return symbol


def _span(q_range: Any, r_max: float) -> tuple[float, float]:
    ends = points("q_range", q_range).tolist()
    if len(ends) != 2 or not 0 <= ends[0] < ends[1]:
        raise DaskRDFError(f"q_range is {q_range!r}; give the least and the largest q, from 0 on")
    PHASE.check(ends[1] * r_max, "q_range × r_max reaches")
    return ends[0], ends[1]


def _measured(
    given: Any, span: tuple[float, float] | None, reliable: float, angstroms: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the measured q within ``span``, and the rows of S and perhaps its error."""
    table = measured_curve(given, angstroms)
    level = float(np.median(table[1, -math.ceil(_TAIL * table.shape[1]) :]))
    if abs(level - 1) > 0.5:
        warn(
            f"the measured curve ends near {level:.2g}, where S(q) would be near 1; if it is F(q), "
            "S − 1 or an intensity, the comparison is wrong, so convert it first"
        )
    if span is not None:
        table = table[:, (table[0] >= span[0]) & (table[0] <= span[1])]
    if not (table[0] >= reliable).any():
        raise DaskRDFError(
            f"no measured point is left from q = {reliable:.3g} on, where S(q) is reliable; check "
            "the unit of q, and q_range"
        )
    return table[0], table[1:]


def _announce(
    scatterers: Mapping[str, Scatterer],
    amplitudes: Mapping[str, np.ndarray],
    probe: str,
    reliable: str,
    below: bool,
) -> None:
    """Log what each species scatters as, and warn if q goes ``below`` the reliable range."""
    described = []
    for name, scatterer in scatterers.items():
        length = f" ({amplitudes[name][0]:.4g} fm)" if probe == "neutron" else ""
        described.append(f"{name} as {scatterer.words}{length}")
    LOG.info(f"scatterers: {listing(described)}")
    if below:
        warn(
            f"S(q) is unreliable below q = 2π/r_max = {reliable}; the values at higher q can be "
            "used. To reach lower q, raise r_max"
        )
