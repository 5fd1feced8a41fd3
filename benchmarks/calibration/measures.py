"""Each public variable with an error, beside its truth.

A function here analyses one run and yields a `Reading` for each variable. Its row is named for the
public function and the variable.
"""

import warnings
from typing import NamedTuple

import numpy as np
from molecules import ARMS, CUT_OFF, arm

import daskrdf

ERRORS = 2  # to each side make the interval of a variable that has no band
SPECIES = {"A": "type A", "B": "type B"}
LENGTHS = {"A": 3.0, "B": 5.0}  # for scattering, in fm


class Reading(NamedTuple):
    row: str
    off: np.ndarray  # the value less the truth
    error: np.ndarray
    held: np.ndarray
    warned: bool


def noting(function, *arguments, **options):
    """The computed result, with the attribute "warned"."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **options).compute()
    said = any(issubclass(one.category, daskrdf.DaskRDFWarning) for one in caught)
    given = any(getattr(one, "attrs", {}).get("warned") for one in arguments)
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
    """The curves of one pair from `rdf` and `evaluate`, at 40 points of a ``span``."""
    some = result.sel(r=np.linspace(*span, 40), method="nearest")
    r = some.r.values
    yield from readings("rdf", some, g=g(r), pmf=-np.log(g(r)), coordination=coordination(r))
    evaluated = noting(daskrdf.evaluate, result, r)
    yield from readings("evaluate", evaluated, force=slope(g, r) / g(r))


def first_shell(result, g, coordination, reverse):
    """``reverse`` is the number of A for each B."""
    r = np.arange(0.5, 1.1, 0.0001)
    peak = r[g(r).argmax()]
    minimum = r[np.where(r > peak, g(r), np.inf).argmin()]
    truths = {"peak_r": peak, "peak_g": g(peak), "minimum_r": minimum, "minimum_g": g(minimum)}
    truths["shell_coordination"] = coordination(minimum)
    truths["shell_coordination_reverse"] = coordination(minimum) * reverse
    yield from readings("rdf", result, **truths)


def pair_rows(system, result):
    """All that follows from a result of `rdf` with every pair of the molecules."""
    one = _only(result, "A-B")
    yield from curves(one, system.g, system.coordination, (0.55, 2.5))
    yield from first_shell(one, system.g, system.coordination, 1 / ARMS)

    exact = system.energy_and_pressure(potential, lambda r: slope(potential, r, 1e-5))
    found = noting(daskrdf.thermodynamics, result, potential, r_cut=4)
    names = ("energy", "pressure", "excess_pressure")
    yield from readings("thermodynamics", found, **dict(zip(names, exact, strict=True)))

    each = system.side**3 * np.exp(system.breathing**2 / 2) / system.n  # the mean volume
    yield from readings("kirkwood_buff", noting(daskrdf.kirkwood_buff, one), kirkwood_buff=each)
    found = noting(daskrdf.kirkwood_buff, _only(result, ["B-B"]))
    yield from readings("kirkwood_buff", found, compressibility=each)

    q = np.linspace(0.3, 12, 40)
    found, h = noting(daskrdf.structure_factor, one, q), system.h(q)
    yield from readings("structure_factor", found, h=h, s=np.sqrt(ARMS) / each * h)
    yield from _scattering(system, result, (1 + ARMS) / each)


def _only(result, pair):
    """A warning about another pair excuses nothing."""
    own = result.sel(pair=pair)
    return own.assign_attrs(warned=int(any(np.ravel(own.warnings))))


def potential(r):
    return np.exp(-(r**2))


def _scattering(system, result, density):
    q = np.linspace(2 * np.pi / result.attrs["r_max"], 12, 40)
    found = noting(daskrdf.scattering, result, q, elements=LENGTHS)
    found = found.sel(r=np.linspace(0.55, 2.5, 40), method="nearest")
    r, a, b = found.r.values, LENGTHS["A"] / (1 + ARMS) / 10, LENGTHS["B"] * ARMS / (1 + ARMS) / 10
    weights = {"A-A": a * a, "A-B": 2 * a * b, "B-B": b * b}  # in barn
    counted = weights | {"B-B": b * b * (1 - 1 / (ARMS * system.n))}
    f = density * sum(weight * system.h(q, pair) for pair, weight in counted.items())
    g = sum(weight * (system.g(r, pair) - 1) for pair, weight in weights.items())
    shell, mean = 4 * np.pi * r * density, (a + b) ** 2
    truths = {"f": f, "s": 1 + f / mean, "total_g": g, "total_d": shell * g}
    yield from readings("scattering", found, **truths, total_t=shell * (g + mean))


def within_rows(source, **options):
    options |= {"species": SPECIES, "pairs": ["A-B"], "within": "residue", "r_max": 2.5}
    found = noting(daskrdf.rdf, source, **options)
    found = found.sel(r=np.linspace(0.55, 1.35, 40), method="nearest")
    yield from readings("rdf", found, pdf=arm(found.r.values))


def shell_rows(system, source, **options):
    options |= {"species": SPECIES, "r_max": CUT_OFF}
    found = noting(daskrdf.angles, source, triples=["B-A-B"], **options)
    found = found.sel(angle=np.linspace(10, 170, 40), method="nearest")
    at, every = found.angle.values, np.arange(0.05, 180, 0.1)
    mean = np.average(every, weights=system.angles(every) * np.sin(np.radians(every)))
    truths = {"pdf": system.angles(at) * np.sin(np.radians(at)), "mean_angle": mean}
    yield from readings("angles", found, pdf_over_sine=system.angles(at), **truths)

    found = noting(daskrdf.neighbours, source, pairs=["A-B"], n_max=30, **options)
    exact = system.neighbours(31)
    common = np.flatnonzero(exact > 0.02)
    truths = {"probability": exact[common], "coordination": exact @ np.arange(31)}
    yield from readings("neighbours", found.sel(n=common), **truths)
