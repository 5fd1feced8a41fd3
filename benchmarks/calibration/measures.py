"""Compare each public variable that has an error with its true value.

A function here analyses one run and yields a `Reading` for each variable. Its row is named for the
public function and the variable.
"""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from molecules import ARMS, CUT_OFF, arm

import daskrdf

ERRORS = 2  # standard errors to each side, as the interval of a variable that has no band
SPECIES = {"A": "type A", "B": "type B"}
LENGTHS = {"A": 3.0, "B": 5.0}  # scattering lengths, in fm


class Reading(NamedTuple):
    row: str
    off: np.ndarray  # the value less the truth
    error: np.ndarray
    held: np.ndarray  # the interval holds the truth
    warned: bool


def noting(function, *arguments, **options):
    """Return the computed result, whose attribute "warned" says if it or its input warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **options).compute()
    said = any(issubclass(warning.category, daskrdf.DaskRDFWarning) for warning in caught)
    given = any(getattr(argument, "attrs", {}).get("warned") for argument in arguments)
    return result.assign_attrs(warned=int(said or given))


def readings(function, result, **truths):
    for name, truth in truths.items():
        value, error = (np.ravel(result[name + end]) for end in ("", "_err"))
        low, high = value - ERRORS * error, value + ERRORS * error
        if f"{name}_lower" in result:
            low, high = (np.ravel(result[f"{name}_{end}"]) for end in ("lower", "upper"))
        held, warned = (low <= truth) & (truth <= high), bool(result.attrs["warned"])
        yield Reading(f"{function} {name}", value - truth, error, held, warned)


def slope(function, x, step=0.004):
    return (function(x + step) - function(x - step)) / (2 * step)


def curves(result, g, coordination, span):
    """Yield the readings of one pair from `rdf` and `evaluate`, at 40 points of a ``span``."""
    at_points = result.sel(r=np.linspace(*span, 40), method="nearest")
    r = at_points.r.values
    yield from readings("rdf", at_points, g=g(r), pmf=-np.log(g(r)), coordination=coordination(r))
    evaluated = noting(daskrdf.evaluate, result, r)
    yield from readings("evaluate", evaluated, force=slope(g, r) / g(r))


def first_shell(result, g, coordination, reverse):
    """Yield the readings of the first shell. ``reverse`` is the number of A for each B."""
    r = np.arange(0.5, 1.1, 0.0001)
    peak = r[g(r).argmax()]
    minimum = r[np.where(r > peak, g(r), np.inf).argmin()]
    truths = {"peak_r": peak, "peak_g": g(peak), "minimum_r": minimum, "minimum_g": g(minimum)}
    truths["shell_coordination"] = coordination(minimum)
    truths["shell_coordination_reverse"] = coordination(minimum) * reverse
    yield from readings("rdf", result, **truths)


def pair_rows(system, result):
    """Yield the readings of all that follows from an `rdf` of every pair of the molecules."""
    a_b = _only(result, "A-B")
    yield from curves(a_b, system.g, system.coordination, (0.55, 2.5))
    yield from first_shell(a_b, system.g, system.coordination, 1 / ARMS)
    yield from _at_radii(a_b, system.coordination, 1 / ARMS)

    exact = system.energy_and_pressure(potential, lambda r: slope(potential, r, 1e-5))
    derived = noting(daskrdf.thermodynamics, result, potential, r_cut=4)
    names = ("energy", "pressure", "excess_pressure")
    yield from readings("thermodynamics", derived, **dict(zip(names, exact, strict=True)))

    volume_each = system.side**3 * np.exp(system.breathing**2 / 2) / system.n  # the mean volume
    yield from readings(
        "kirkwood_buff", noting(daskrdf.kirkwood_buff, a_b), kirkwood_buff=volume_each
    )
    derived = noting(daskrdf.kirkwood_buff, _only(result, ["B-B"]))
    yield from readings("kirkwood_buff", derived, compressibility=volume_each)

    q = np.linspace(0.3, 12, 40)
    derived, h = noting(daskrdf.structure_factor, a_b, q), system.h(q)
    yield from readings("structure_factor", derived, h=h, s=np.sqrt(ARMS) / volume_each * h)
    yield from _scattering(system, result, (1 + ARMS) / volume_each)


def _at_radii(result, coordination, reverse):
    """Yield the readings of `summary`, at radii that lie between the points of the grid."""
    radii = np.array([0.7137, 0.9371, 1.2713, 1.8317])
    table = pd.concat(daskrdf.summary(result, radius) for radius in radii)
    table.attrs = {"warned": result.attrs["warned"]}
    truths = {"coordination": coordination(radii)}
    truths["coordination_reverse"] = coordination(radii) * reverse
    yield from readings("summary", table, **truths)


def _only(result, pair):
    """Select a pair with its own warnings alone, since one about another pair excuses nothing."""
    selected = result.sel(pair=pair)
    return selected.assign_attrs(warned=int(any(np.ravel(selected.warnings))))


def potential(r):
    return np.exp(-(r**2))


def _scattering(system, result, density):
    q = np.linspace(2 * np.pi / result.attrs["r_max"], 12, 40)
    totals = noting(daskrdf.scattering, result, q, elements=LENGTHS)
    totals = totals.sel(r=np.linspace(0.55, 2.5, 40), method="nearest")
    r, a, b = totals.r.values, LENGTHS["A"] / (1 + ARMS) / 10, LENGTHS["B"] * ARMS / (1 + ARMS) / 10
    weights = {"A-A": a * a, "A-B": 2 * a * b, "B-B": b * b}  # in barn
    counted = weights | {"B-B": b * b * (1 - 1 / (ARMS * system.n))}
    f = density * sum(weight * system.h(q, pair) for pair, weight in counted.items())
    g = sum(weight * (system.g(r, pair) - 1) for pair, weight in weights.items())
    shell, mean = 4 * np.pi * r * density, (a + b) ** 2
    truths = {"f": f, "s": 1 + f / mean, "total_g": g, "total_d": shell * g}
    yield from readings("scattering", totals, **truths, total_t=shell * (g + mean))


def within_rows(source, **options):
    options |= {"species": SPECIES, "pairs": ["A-B"], "within": "residue", "r_max": 2.5}
    result = noting(daskrdf.rdf, source, **options)
    result = result.sel(r=np.linspace(0.55, 1.35, 40), method="nearest")
    yield from readings("rdf", result, pdf=arm(result.r.values))


def shell_rows(system, source, **options):
    options |= {"species": SPECIES, "r_max": CUT_OFF}
    result = noting(daskrdf.angles, source, triples=["B-A-B"], **options)
    result = result.sel(angle=np.linspace(10, 170, 40), method="nearest")
    at, every = result.angle.values, np.arange(0.05, 180, 0.1)
    mean = np.average(every, weights=system.angles(every) * np.sin(np.radians(every)))
    truths = {"pdf": system.angles(at) * np.sin(np.radians(at)), "mean_angle": mean}
    yield from readings("angles", result, pdf_over_sine=system.angles(at), **truths)

    result = noting(daskrdf.neighbours, source, pairs=["A-B"], n_max=30, **options)
    exact = system.neighbours(31)
    common = np.flatnonzero(exact > 0.02)
    truths = {"probability": exact[common], "coordination": exact @ np.arange(31)}
    yield from readings("neighbours", result.sel(n=common), **truths)
