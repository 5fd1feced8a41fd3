"""Measure how often `compare` raises a false alarm, and how often it finds a strain in water.

    python benchmarks/calibration/comparisons.py [--runs 100] [--seed 0] [--water TPR XTC]
        [--brine GRO XTC] [CASE ...]

The script prints the table of benchmarks/results/analyses.md, and fails if a case is outside its
limit. Each run is compared with several others, so the comparisons are not all independent.
"""

import argparse
import logging
import sys
import warnings
from dataclasses import replace
from functools import partial
from itertools import combinations

import dask
import MDAnalysis as mda
import numpy as np
import series
from measures import SPECIES, noting, readings
from molecules import CUT_OFF, Molecules

import daskrdf

LEVEL, MOST_ALARMS, LEAST_POWER = 0.05, 8, 70  # the limits are in per cent
PARTNERS = 2  # the other runs with which each run is compared
WATER_FRAMES, BRINE_FRAMES = 40, 32
ASKED_STRAIN = 0.002


def comparison_rows(system, rng):
    """Yield the readings of `compare` on two runs of a system, whose true difference is 0."""
    options = {"species": SPECIES, "pairs": ["A-B"], "r_max": 3}
    a, b = (noting(daskrdf.rdf, system.run(rng)[0], **options) for _ in range(2))
    result = noting(daskrdf.compare, a, b).isel(pair=0)
    result = result.sel(r=np.linspace(0.55, 2.5, 40), method="nearest")
    g = system.g(result.r.values)
    yield from readings("compare", result, curve_a=g, curve_b=g)
    # The band is for the whole curve, and so holds at nearly every point. This checks the error.
    pointwise = result.drop_vars(["difference_lower", "difference_upper"])
    yield from readings("compare", pointwise, difference=0 * g)


def analysed(system, rng, function=daskrdf.rdf, n_pooled=1, **options):
    source, weights = system.run(rng)
    if n_pooled > 1:
        source = {0: source} | {i: system.run(rng)[0] for i in range(1, n_pooled)}
    options = {"species": SPECIES, "r_max": round(0.47 * system.side, 1)} | options
    return function(source, weights=weights, pool=n_pooled > 1, **options).compute()


def exact(system, rng):
    r = np.arange(0.1, 4, 0.02)
    return {"r": r} | {pair: system.g(r, pair) for pair in ("A-A", "A-B", "B-B")}


def histogram(system, rng):
    """Return a table of a plain histogram with no errors, as other programs write it."""
    result = analysed(system, rng, method="histogram", dr=0.02)
    return result.g.sel(r=slice(0.1, 4))


def density(rng):
    return daskrdf.density(series.draw(rng, series.double_well(1.5), 5000, 20)).compute()


def umbrella(rng):
    energy, spring = series.double_well(5), series.SPRING
    windows = [
        series.draw(rng, lambda x, c=c: energy(x) + spring * (x - c) ** 2 / 2, 2000, 10)
        for c in series.CENTRES
    ]
    return daskrdf.umbrella(windows, centres=series.CENTRES, springs=spring).compute()


def exact_cases():
    """Return for each case what makes its one side, and what makes its other if that differs."""
    import conditions as c  # which imports this module

    def of(system, **options):
        return partial(analysed, system, **options)

    def derived(function, **options):
        q = np.linspace(0.3, 12, 100)
        return lambda rng: function(analysed(c.SHORT, rng), q, **options).compute()

    shell = {"r_max": CUT_OFF}
    return {
        "one frame": [of(c.ONE_FRAME)],
        "short run": [of(c.SHORT)],
        "slow": [of(c.SLOW)],
        "long run": [of(replace(c.LONG, n_frames=500, n=48))],
        "weights": [of(replace(c.WEIGHTED, n_frames=100))],
        "constant pressure": [of(c.BREATHING)],
        "pooled": [of(c.POOLED, n_pooled=3)],
        "one frame against 100": [of(Molecules(1)), of(Molecules(100))],
        "other grids": [of(c.SHORT, dr=0.013), of(c.SHORT, dr=0.03, r_max=3, method="histogram")],
        "exact curve": [of(c.SHORT), partial(exact, c.SHORT)],
        "histogram": [of(c.SHORT), partial(histogram, c.SHORT)],
        "angles": [of(c.SLOW, function=daskrdf.angles, triples=["B-A-B"], **shell)],
        "neighbours": [of(c.SLOW, function=daskrdf.neighbours, pairs=["A-B"], **shell)],
        "density": [density],
        "umbrella": [umbrella],
        "structure_factor": [derived(daskrdf.structure_factor)],
        "scattering": [derived(daskrdf.scattering, elements={"A": 3.0, "B": 5.0})],
    }


def in_a_ring(ones, others, apart=1):
    """Pair each run with `PARTNERS` others, which are at least ``apart`` places on."""
    steps = range(apart, apart + PARTNERS)
    return [(one, others[(i + k) % len(others)]) for i, one in enumerate(ones) for k in steps]


def water_cases(files, rng, n_runs):
    """Yield parts of a run of water. Neighbouring parts are correlated, so they are not paired."""
    universe = mda.Universe(*files)
    oxygens, side = universe.select_atoms("name OW"), float(universe.dimensions[0])
    positions = np.array([oxygens.positions for _ in universe.trajectory])
    positions = positions[rng.integers(WATER_FRAMES) :]
    starts = range(0, len(positions) - WATER_FRAMES + 1, WATER_FRAMES)[:n_runs]
    if len(starts) < 2 * (PARTNERS + 2):
        sys.exit(f"the run of water needs {WATER_FRAMES * (2 * PARTNERS + 5)} frames or more")

    def parts(n_frames, strain=0.0):
        sources = (
            daskrdf.Source(positions[i : i + n_frames] * (1 + strain), box=side * (1 + strain))
            for i in starts
        )
        return [daskrdf.rdf(source).compute() for source in sources]

    plain, single = parts(WATER_FRAMES), parts(1)
    yield "water, 40 frames", len(starts), in_a_ring(plain, plain, 2), 0
    yield "water, one frame", len(starts), in_a_ring(single, single, 2), 0
    for strain in (0.001, ASKED_STRAIN, 0.004):
        both = in_a_ring(plain, parts(WATER_FRAMES, strain), 2)
        yield f"water, strained by {100 * strain:g} %", len(starts), both, strain


def brine_case(files):
    universe = mda.Universe(*files)
    n_runs = len(universe.trajectory) // BRINE_FRAMES
    species = {"Na": "name NA", "Cl": "name CL", "O": "name OW"}
    pairs = ["Na-O", "Cl-O", "Na-Cl", "Na-Na", "Cl-Cl"]
    result = daskrdf.rdf(
        universe, species=species, pairs=pairs, r_max=9.5, windows=n_runs
    ).compute()
    runs = [result.isel(window=i) for i in range(n_runs)]
    return "brine, 64 ps", n_runs, list(combinations(runs, 2)), 0


def report(name, n_runs, both, strain):
    """Print one row of the table, and return whether it is within its limit."""
    results = [daskrdf.compare(a, b, level=LEVEL) for a, b in both]
    p, distance, floor = (
        np.array([np.ravel(result[variable]) for result in results])
        for variable in ("p_value", "distance", "distance_floor")
    )
    each, overall = (
        100 * (p < LEVEL).mean(axis=0),
        100 * np.mean([r.differs.any() for r in results]),
    )
    shared = 100 * np.mean(["share frames" in result.warnings.item() for result in results])
    cells = [name, n_runs, len(both), ", ".join(f"{share:.1f}" for share in each), f"{overall:.1f}"]
    cells += [f"{np.mean(distance.mean(axis=0) / floor.mean(axis=0)):.2f}", f"{shared:.1f}"]
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if strain:
        return abs(strain) < ASKED_STRAIN or overall >= LEAST_POWER
    return bool(np.isfinite(p).all()) and max(*each, overall) <= MOST_ALARMS


def main():
    cases = exact_cases()
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help=", ".join(cases) + "; or none")
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--water", nargs=2, help="a long run of water in a cube, with atoms OW")
    parser.add_argument("--brine", nargs=2, help="runs of 32 frames, as in tests/data/brine.*")
    asked, passed = parser.parse_args(), []
    if unknown := set(asked.cases) - {*cases, "none"}:
        parser.error(f"there is no case {unknown.pop()!r}")
    warnings.simplefilter("ignore")
    logging.getLogger("daskrdf").setLevel(logging.ERROR)
    dask.config.set(scheduler="synchronous")
    print(
        "| case | runs | comparisons | alarms by pair (%) | in any pair (%) | distance / floor "
        "| said to share frames (%) |\n" + "|---" * 7 + "|"
    )
    if asked.water:
        rng = np.random.default_rng(asked.seed)
        passed += [report(*case) for case in water_cases(asked.water, rng, asked.runs)]
    if asked.brine:
        passed.append(report(*brine_case(asked.brine)))
    for name in (name for name in asked.cases or cases if name in cases):
        rng = np.random.default_rng([asked.seed, *name.encode()])
        sides = [[make(rng) for _ in range(asked.runs)] for make in cases[name]]
        passed.append(report(name, asked.runs, in_a_ring(sides[0], sides[-1]), 0))
    sys.exit(int(not all(passed)))


if __name__ == "__main__":
    main()
