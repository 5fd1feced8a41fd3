"""Check the detection of equilibration and the forecast of frames, on systems with an exact truth.

    python benchmarks/calibration/settling.py [--runs 40] [--seed 0] [PART ...]

The script prints the tables of benchmarks/results/analyses.md. It fails if the bands after a
transient hold the truth in under 90 % of the points, if a settled run loses more than 8 % on
average, or if under 80 % of the forecasts are within a factor of 2.
"""

from dataclasses import replace
from functools import partial
from itertools import cycle

import numpy as np
import series
from measures import SPECIES, noting, readings
from molecules import ARMS, Molecules
from parts import run_parts
from scipy.stats import gmean

import daskrdf

COVERAGE, KEPT, FORECASTS = 90, 92, 80
_SLOW = {"slow_share": 0.6, "step": 0.03, "jitter": 0.3}
SYSTEMS = {
    "short": Molecules(32, slow_share=0.8, slow_time=2, step=1),
    "fast": Molecules(200),
    "correlated": Molecules(400, slow_share=0.8, slow_time=8, step=0.3),
    "slow": Molecules(100, slow_time=300, **_SLOW),
}
SERIES = {"fast": (4000, 2), "correlated": (10_000, 30), "slow": (10_000, 100)}
# What is left of a transient at a time t, which is 1 where it has ended or nearly so.
SHAPES = {
    "decay": lambda t: np.exp(-3 * t),
    "ramp": lambda t: np.maximum(1 - t, 0),
    "plateau": lambda t: (1 - np.tanh(10 * (t - 0.8))) / 2,
    "two decays": lambda t: 0.8 * np.exp(-15 * t) + 0.2 * np.exp(-2.5 * t),
    "ringing": lambda t: np.exp(-3 * t) * np.cos(9 * t),
}
LENGTHS = (0.03, 0.35)  # the range of a transient's share of the run
SIZES = {"none": 0, "small": 1, "medium": 3, "large": 12}
STRETCH = 0.015  # what the size 1 adds to the length of the arms, as a share of it
SHIFT = 0.35  # what it adds to a series, in its standard deviations
FORECAST_LENGTHS = {"short": 32, "fast": 64, "correlated": 128}
REFERENCES = 10  # the long runs that set each target
R, X = np.linspace(0.55, 1.4, 40), np.linspace(-1.3, 1.3, 40)


def transient(rng, n, size):
    """Return a transient of a random shape, length and sign."""
    shape = SHAPES[rng.choice(list(SHAPES))]
    return size * rng.choice([-1, 1]) * shape(np.arange(n) / (n * rng.uniform(*LENGTHS)))


def unsettled_gas(system, rng, size):
    """Return a run of the molecules whose arms start too long or too short."""
    source = system.run(rng)[0]
    atoms = source.trajectory.get_array().reshape(system.n_frames, -1, 1 + ARMS, 3)
    stretch = transient(rng, system.n_frames, STRETCH * size)[:, None, None, None]
    atoms[:, :, 1:] += stretch * (atoms[:, :, 1:] - atoms[:, :, :1])
    return source


def _search(system):
    return {"species": SPECIES, "r_max": min(round(0.47 * system.side, 1), 3)}


def gas(system, rng, size):
    """Return the function that analyses a run, the variable to judge, its truth and the length."""
    source = unsettled_gas(system, rng, size)

    def analyse(**options):
        result = daskrdf.rdf(source, r=R, **_search(system), **options)
        return result.sel(pair="A-B")

    return analyse, "g", system.g(R), system.n_frames


def values(n, correlation_time, rng, size):
    energy = series.double_well(1.5)
    points = series.draw(rng, energy, n, correlation_time)
    points += transient(rng, n, SHIFT * size * points.std())
    return partial(daskrdf.density, points, x=X), "pdf", series._truths(energy, X)["pdf"], n


def windows(n, correlation_time, rng, size):
    """All windows lag behind in the same way, as after a pull."""
    energy, spring, lag = series.double_well(5), series.SPRING, transient(rng, n, SHIFT * size / 2)
    points = [
        series.draw(rng, lambda x, c=c: energy(x) + spring * (x - c) ** 2 / 2, n, correlation_time)
        + lag / np.sqrt(spring)
        for c in series.CENTRES
    ]
    analyse = partial(daskrdf.umbrella, points, centres=series.CENTRES, springs=spring, x=X)
    return analyse, "free_energy", series._truths(energy, X)["free_energy"], n * len(points)


CASES = {
    "rdf": {name: partial(gas, system) for name, system in SYSTEMS.items()},
    "density": {name: partial(values, *sizes) for name, sizes in SERIES.items()},
    "umbrella": {name: partial(windows, *sizes) for name, sizes in SERIES.items()},
}


def one_run(case, rng, size):
    """Return the coverage with and without discarding, the share kept, and the verdicts."""
    analyse, name, truth, n = case(rng, size)

    def coverage(result):
        return ((result[f"{name}_lower"] <= truth) & (truth <= result[f"{name}_upper"])).mean()

    auto, plain = analyse(discard="auto").compute(), analyse().compute()
    verdict, advised = auto["equilibration"].item(), "the first" in plain["warnings"].item()
    kept = 1 - auto["n_discarded"].item() / n
    verdicts = verdict == "not settled", verdict == "too short to tell"
    return coverage(plain), coverage(auto), kept, advised, *verdicts


def discarding(part, n_runs, seed):
    """Print the table of one function, and return whether it meets the limits."""
    headings = "covered, default | covered, auto | kept | advised | not settled | too short"
    print(f"\n| {part} | transient | {headings} |\n" + "|---" * 8 + "|")
    passed = True
    for name, case in CASES[part].items():
        for words, size in SIZES.items():
            rngs = (np.random.default_rng([seed, i, size, *name.encode()]) for i in range(n_runs))
            means = 100 * np.mean([one_run(case, rng, size) for rng in rngs], axis=0)
            print(
                f"| {name} | {words} | {' | '.join(f'{mean:.0f}' for mean in means)} |", flush=True
            )
            passed &= means[1].round() >= COVERAGE if size else means[2].round() >= KEPT
    return passed


def forecasts(n_runs, seed):
    """Print how often the frames to add are right within a factor of 2.

    The target is the typical largest error of other runs that are 4 or 10 times as long.
    """
    print("\n| system | frames | longer by | within a factor of 2 | median forecast / truth |")
    print("|---" * 5 + "|")
    hits = []
    for name, n in FORECAST_LENGTHS.items():
        rng, system = np.random.default_rng([seed, *name.encode()]), SYSTEMS[name]
        options = {"r": np.linspace(0.55, 2.5, 100), **_search(system)}
        for factor in (4, 10):
            runs = (replace(system, n_frames=n * factor).run(rng)[0] for _ in range(REFERENCES))
            errors = [daskrdf.rdf(run, **options).g_err.max("r").compute() for run in runs]
            targets = dict(zip(errors[0].pair.values, gmean(errors, axis=0), strict=True))
            ratios = []
            for _, (pair, target) in zip(range(n_runs), cycle(targets.items())):
                source = replace(system, n_frames=n).run(rng)[0]
                result = daskrdf.convergence(source, target, pairs=[pair], **options).compute()
                ratios.append(result.frames_needed.item() / (n * factor - result.n_frames.item()))
            hits += (within := [0.5 <= ratio <= 2 for ratio in ratios])
            figures = f"{100 * np.mean(within):.0f} | {np.nanmedian(ratios):.2f}"
            print(f"| {name} | {n} | {factor} | {figures} |", flush=True)
    print(f"| all | | | {100 * np.mean(hits):.0f} | |")
    return 100 * np.mean(hits) >= FORECASTS


def convergence_rows(system, rng):
    """Yield the readings of `convergence` on a settled run, for `conditions.py`."""
    source, weights = system.run(rng)
    options = {"pairs": ["A-B"], "weights": weights, **_search(system)}
    result = noting(daskrdf.convergence, source, **options).isel(pair=0)
    r = np.linspace(result.peak_from.item(), result.peak_to.item(), 201)
    r = (r[1:] + r[:-1]) / 2
    yield from readings("convergence", result, peak_height=np.average(system.g(r), weights=r**2))


def main():
    parts = {part: partial(discarding, part) for part in CASES} | {"forecast": forecasts}
    run_parts(parts, __doc__, 40)


if __name__ == "__main__":
    main()
