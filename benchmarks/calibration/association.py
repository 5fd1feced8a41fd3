"""Check `binding`, and `barriers` of `rdf`, on pairs whose association constant is exact.

    python benchmarks/calibration/association.py [--runs 100] [--seed 0] [--all] [CASE ...]

The script prints the table of benchmarks/results/analyses.md, with every run judged whether it
warned or not. It fails if under 90 % of the intervals of K hold the truth, unless a hopeless case
warns of it.
"""

import argparse
import logging
import sys
import warnings
from dataclasses import dataclass, replace
from functools import cached_property, partial

import dask
import numpy as np
from measures import noting, readings
from molecules import scores
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr

import daskrdf

LITRES_PER_MOLE = 6.02214076e-4  # of 1 Å³ for each particle
CONTACT, SEPARATED = 3.8, 6.0  # the radii in Å at which the two bound states are made to end
R = np.linspace(0.005, 20, 4000)


@dataclass(frozen=True)
class Pair:
    """Two partners in a cubic box, with a wall, a contact well, a barrier and a second well.

    Lengths are in Å and energies in kT. The potential ends at `SEPARATED`, but for its ``tail``.
    """

    depth: float
    side: float = 16.0
    tail: float = 0.0  # the Bjerrum length of a further attraction like 1 / r
    square: bool = False  # a square well from 2.5 Å to `CONTACT` replaces all that

    def energy(self, r):
        if self.square:
            return np.where(r < 2.5, 700, np.where(r < CONTACT, -self.depth, 0))

        def bump(centre, width):
            return np.maximum(1 - ((r - centre) / width) ** 2, 0) ** 3

        r = np.maximum(r, 0.5)
        wall = 40 * np.maximum(2.8 - r, 0) ** 3 / 0.5**3
        wells = 1.5 * bump(3.8, 0.9) - self.depth * bump(2.9, 0.9) - bump(5.0, 1.0)
        return np.minimum(wall + wells - self.tail / r, 700)

    @cached_property
    def volumes(self):
        """∫ 4πr² exp(−u) dr up to each of `R`."""
        return cumulative_trapezoid(4 * np.pi * R**2 * np.exp(-self.energy(R)), R, initial=0)

    def constants(self, *radii):
        """Return the exact K in 1/M of the states that end at the radii."""
        if self.square:
            cubes = np.diff(np.clip([0, *radii], 2.5, CONTACT) ** 3)
            return 4 / 3 * np.pi * cubes * np.exp(self.depth) * LITRES_PER_MOLE
        return np.diff(np.interp([0, *radii], R, self.volumes)) * LITRES_PER_MOLE

    @cached_property
    def extrema(self):
        """The places of the two wells and of the top between them."""
        r = np.arange(2.6, 5.5, 0.0001)
        return r[1:-1][np.diff(np.sign(np.diff(self.energy(r)))) != 0]

    def separations(self, rng, n_frames, n_events=None):
        """Draw one pair's vectors. It binds ``n_events`` times on average, or else at random."""
        inside = np.interp(CONTACT, R, self.volumes)
        free, outside = self._free(rng, n_frames)
        share = inside / (inside + outside)
        bound = rng.random(n_frames) < share
        if n_events is not None:  # the state is drawn anew only now and then
            anew = rng.random(n_frames) < n_events / (n_frames * share * (1 - share))
            bound = bound[np.maximum.accumulate(np.where(anew, np.arange(n_frames), 0))]
        directions = rng.normal(size=(n_frames, 3))
        lengths = np.interp(rng.random(n_frames) * inside, self.volumes, R)
        directions *= (lengths / np.linalg.norm(directions, axis=1))[:, None]
        return np.where(bound[:, None], directions, free)

    def _free(self, rng, n):
        """Draw n vectors beyond `CONTACT` by rejection, and return ∫ exp(−u) dv there."""
        ceiling = np.exp(-self.energy(R[R > CONTACT])).max()
        trials = rng.uniform(-self.side / 2, self.side / 2, (int(2 * ceiling * n) + 100, 3))
        r = np.linalg.norm(trials, axis=1)
        kept = rng.random(r.size) * ceiling < np.exp(-self.energy(r)) * (r > CONTACT)
        return trials[kept][:n], self._outside

    @cached_property
    def _outside(self):
        half = self.side / 2
        x = ((np.arange(60) + 0.5) * half / 60) ** 2
        r = np.sqrt(x[:, None, None] + x[:, None] + x)
        corners = np.exp(-self.energy(r[r > half])).mean() * (8 - 4 / 3 * np.pi) * half**3
        return np.diff(np.interp([CONTACT, half], R, self.volumes))[0] + corners

    def source(self, rng, n_frames, n_events=None, n_partners=1, like=False):
        """Return a run of one A and partners that do not feel each other, so that K is exact."""
        centre = rng.uniform(0, self.side, (n_frames, 3))
        others = [centre + self.separations(rng, n_frames, n_events) for _ in range(n_partners)]
        positions = np.stack([centre, *others], axis=1) % self.side
        types = ["A"] + ["A" if like else "B"] * n_partners
        return daskrdf.Source(positions, box=self.side, types=types)

    def windows(self, rng, n_points, correlation_time=0.0, first=2.6, last=9.4, **options):
        """Return the lazy result of umbrella windows every 0.4 Å along the distance."""
        centres, spring, points = np.arange(first, last + 0.1, 0.4), 20.0, []
        for centre in centres:
            energy = self.energy(R) + spring * (R - centre) ** 2 / 2 - 2 * np.log(R)
            below = cumulative_trapezoid(np.exp(energy.min() - energy), R, initial=0)
            ranks = ndtr(scores(rng, (n_points,), correlation_time))
            points.append(np.interp(ranks, below / below[-1], R))
        return daskrdf.umbrella(points, centres=centres, springs=spring, **options)


WEAK, HALF, STRONG = Pair(1.5), Pair(4.5), Pair(8.0)  # bound 6 %, 47 % and 96 % of the time


def binding_readings(result, pair, radii, like=False, **options):
    """Yield the readings of `binding`, or none if it refuses the curve."""
    try:
        found = noting(daskrdf.binding, result, r_max=radii, **options)
    except daskrdf.DaskRDFError:
        return
    k = pair.constants(*np.ravel(pair.extrema[1] if radii is None else radii)) / (1 + like)
    truths = {"association_constant": k, "standard_free_energy": -np.log(k)}
    yield from readings("binding", found, **truths, **({} if pair.tail else {"plateau_drift": 0}))


def pair_rows(rng, pair, n_frames, n_events=None, radii=CONTACT, n_partners=1, like=False):
    """Yield the readings of `binding` for a result of `rdf`."""
    source = pair.source(rng, n_frames, n_events, n_partners, like)
    result = noting(daskrdf.rdf, source, pairs=["A-A" if like else "A-B"])
    yield from binding_readings(result, pair, radii, like)


def reweighted_rows(rng, pair, n_frames):
    """Yield the readings for a run with a shallow well, whose weights make it a deep one."""
    sampled = replace(pair, depth=HALF.depth)
    vectors = sampled.separations(rng, n_frames)
    r = np.linalg.norm(vectors, axis=1)
    positions = np.stack([0 * vectors, vectors], axis=1) % pair.side
    source = daskrdf.Source(positions, box=pair.side, types=["A", "B"])
    weights = np.exp(sampled.energy(r) - pair.energy(r))
    result = noting(daskrdf.rdf, source, pairs=["A-B"], weights=weights)
    yield from binding_readings(result, pair, CONTACT)


def window_rows(rng, pair, n_points, correlation_time, radii=CONTACT, jacobian="radial"):
    """Yield the readings of `binding` for a result of `umbrella`."""
    result = noting(pair.windows, rng, n_points, correlation_time, jacobian=jacobian)
    yield from binding_readings(result, pair, radii, length_unit="Å")


def barrier_rows(rng, pair, n_frames, n_partners):
    """Yield the readings of `barriers` for a result of `rdf`, in rows named as for `umbrella`."""
    result = noting(daskrdf.rdf, pair.source(rng, n_frames, n_partners=n_partners), pairs=["A-B"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", daskrdf.DaskRDFWarning)
        table = daskrdf.barriers(result).nlargest(1, "forward").reset_index().reindex([0])
    left, top, right = pair.energy(pair.extrema)
    truths = dict(zip(("left", "top", "right"), pair.extrema, strict=True))
    truths |= {"forward": top - left, "backward": top - right, "difference": right - left}
    yield from readings("barriers", table.to_xarray().assign_attrs(result.attrs), **truths)


def _of_pair(pair, n_frames, **options):
    return partial(pair_rows, pair=pair, n_frames=n_frames, **options)


def _of_windows(pair, n_points, correlation_time, **options):
    options |= {"n_points": n_points, "correlation_time": correlation_time}
    return partial(window_rows, pair=pair, **options)


CASES = {
    "weak": _of_pair(WEAK, 2000),
    "half bound": _of_pair(HALF, 1000, radii=None),
    "strong": _of_pair(STRONG, 2000),
    "very strong": _of_pair(Pair(9.5), 4000),
    "square well": _of_pair(Pair(3.0, side=12.0, square=True), 1000),
    "like pair": _of_pair(HALF, 1000, like=True),
    "eight partners": _of_pair(WEAK, 500, radii=[CONTACT, SEPARATED], n_partners=8),
    "reweighted": partial(reweighted_rows, pair=Pair(14.0), n_frames=1000),
    "weak, slow": _of_pair(Pair(2.5), 2000, n_events=40),
    "strong, slow": _of_pair(Pair(7.0), 2000, n_events=40),
    "eight partners, slow": _of_pair(Pair(2.5), 500, n_events=6, n_partners=8),
    "few events": _of_pair(HALF, 1000, n_events=6),
    "windows, weak": _of_windows(WEAK, 10_000, 2, radii=None, jacobian="none"),
    "windows, strong": _of_windows(Pair(12.0), 10_000, 2, radii=[CONTACT, SEPARATED]),
    "windows, slow": _of_windows(STRONG, 20_000, 50),
    "long tail": _of_pair(Pair(1.5, tail=7.0), 1000, n_partners=20),
    "faint tail": _of_pair(Pair(1.5, tail=2.0), 1000, n_partners=20),
    "barriers": partial(barrier_rows, pair=WEAK, n_frames=500, n_partners=40),
}
HOPELESS = ("few events", "long tail", "faint tail")  # no interval can be trusted in these


def measure(case, seed, n_runs):
    """Return the readings of each row over the runs of a case."""
    rows = {}
    for number in range(n_runs):
        for reading in CASES[case](np.random.default_rng([seed, number, *case.encode()])):
            rows.setdefault(reading.row, []).append(reading)
    return rows


def figures(row):
    """Return the coverage in %, the stated and true errors, the bias, its error, % warned."""
    off, error, held = (np.concatenate([np.ravel(r[i]) for r in row]) for i in (1, 2, 3))
    given = np.isfinite(off + error)
    off, error, held = off[given], error[given], held[given]
    stated, true = (np.sqrt(np.mean(values**2)) for values in (error, off))
    warned = 100 * np.mean([reading.warned for reading in row])
    return 100 * held.mean(), stated, true, off.mean(), off.std() / np.sqrt(len(row)), warned


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help="; ".join(CASES))
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--all", action="store_true", help="show the plateau's drift too")
    asked, failed = parser.parse_args(), False
    logging.getLogger("daskrdf").setLevel(logging.ERROR)
    dask.config.set(scheduler="synchronous")
    print("| case | runs not refused | coverage | stated error | true error | bias | warned |")
    print("|---" * 7 + "|")
    for case in asked.cases or CASES:
        rows = measure(case, asked.seed, asked.runs)
        if not rows:
            print(f"| {case} | 0 |" + " |" * 5)
        for name, row in rows.items():
            function, variable = name.split()
            # K has the same coverage as ΔG°, whose errors in kT are those of ln K.
            is_main = variable == "standard_free_energy"
            if is_main or function == "barriers" or (asked.all and variable == "plateau_drift"):
                coverage, stated, true, bias, bias_err, warned = figures(row)
                print(
                    f"| {case if is_main else f'{case}: {variable}'} | {len(row)} | "
                    f"{coverage:.0f} % | {stated:.3f} | {true:.3f} | "
                    f"{bias:+.3f} ± {bias_err:.3f} | {warned:.0f} % |",
                    flush=True,
                )
                failed |= is_main and coverage < 90 and not (case in HOPELESS and warned >= 80)
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
