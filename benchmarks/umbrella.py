"""Compare `umbrella` on known potentials with WHAM at the bin count that suits the truth best.

    python benchmarks/umbrella.py [RUNS [NAME ...]]

Windows are sampled by Metropolis steps that are too short, so their points are correlated.
"""

import sys
import warnings
from typing import NamedTuple

import numba
import numpy as np
from scipy.special import logsumexp

import daskrdf

BINS = np.geomspace(600, 25, 14).astype(int)


class Case(NamedTuple):
    energy: object  # the true free energy, in kT
    centres: np.ndarray
    spring: float
    n: int  # the points of each window
    step: object = 0.5  # a Metropolis move's size in spring widths, for all windows or for each
    options: dict = {}  # noqa: RUF012

    @property
    def x(self):
        ends = (-180, 180) if "period" in self.options else self.centres[[0, -1]]
        return np.linspace(*ends, 401)


def double_well(x):
    return 10 * (x**2 - 1) ** 2 + x


def ion_pair(r):
    shells = 3 * np.exp(-(((r - 3.6) / 0.35) ** 2)) - 1.2 * np.exp(-(((r - 5) / 0.6) ** 2))
    return 12 * ((2.5 / r) ** 12 - (2.5 / r) ** 6) + shells


def torsion(x):
    return 4 * np.cos(np.radians(3 * x)) + 2 * np.sin(np.radians(x - 20))


def rugged(x):
    return 3 * x + 1.5 * np.sin(7 * x) + 0.6 * np.sin(23 * x + 1)


def membrane(z):
    return 60 / (1 + np.exp((np.abs(z) - 1.2) / 0.25)) - 6 * np.exp(-(((np.abs(z) - 2) / 0.3) ** 2))


def kink(x):
    return 8 - 8 * np.abs(x) + 3 * x**4


WELL = np.linspace(-1.4, 1.4, 21)
CASES = {
    "double well": Case(double_well, WELL, 150, 5000),
    "short": Case(double_well, WELL, 150, 1000),
    "long": Case(double_well, WELL, 150, 100_000),
    "uneven speeds": Case(double_well, WELL, 150, 10_000, np.resize([1.5, 0.5, 0.15], 21)),
    "thin overlap": Case(double_well, np.linspace(-1.4, 1.4, 15), 400, 5000, 1.0),
    "ion pair": Case(ion_pair, np.linspace(2.5, 8, 19), 25, 5000, 0.5, {"jacobian": "radial"}),
    "torsion": Case(torsion, np.arange(-180, 180, 15), 0.02, 5000, 0.5, {"period": 360}),
    "rugged": Case(rugged, np.linspace(-2, 2, 17), 40, 20_000),
    "membrane": Case(membrane, np.linspace(-3, 3, 49), 300, 5000),
    "kink": Case(kink, np.linspace(-1.3, 1.3, 21), 150, 5000),
}


def drawn(seed):
    """Return a random case: bumps on a slope, with any number of windows, overlap and pace."""
    rng = np.random.default_rng([seed, 1])
    n, length = rng.integers(8, 40), 10 ** rng.uniform(-1, 2)
    places, widths = rng.random(6), rng.uniform(0.04, 0.2, 6)
    heights, slope = rng.normal(0, 1.5 * n, 6) * widths, rng.normal(0, n / 3)

    def energy(x):
        bumps = np.exp(-(((np.asarray(x)[..., None] / length - places) / widths) ** 2) / 2)
        return slope * x / length + (heights * np.minimum(n * widths / 3, 1) * bumps).sum(axis=-1)

    spring = (rng.uniform(1.2, 2.5) * (n - 1) / length) ** 2
    steps = rng.uniform(0.4, 1.5) * np.exp(rng.normal(0, rng.uniform(0, 0.4), n))
    return Case(energy, np.linspace(0, length, n), spring, int(10 ** rng.uniform(3.2, 4.5)), steps)


CASES |= {f"drawn {seed}": drawn(seed) for seed in range(12)}


def biases(case, x):
    shift = x - case.centres[:, None]
    if period := case.options.get("period"):
        shift = (shift + period / 2) % period - period / 2
    return case.spring * shift**2 / 2


def jacobian(case, x):
    return 4 * np.pi * x**2 if "jacobian" in case.options else np.ones(x.shape)


@numba.njit
def metropolis(energy, start, moves, chances):
    """Return a Metropolis walk on a fine table of energies, in units of the table's spacing."""
    points, at = np.empty(moves.size), start
    for i in range(moves.size):
        trial = at + moves[i]
        if 0 <= trial < energy.size and energy[int(trial)] - energy[int(at)] < chances[i]:
            at = trial
        points[i] = at
    return points


def sample(case, seed):
    rng, width, windows = np.random.default_rng(seed), case.spring**-0.5, []
    for centre, step in zip(
        case.centres, np.broadcast_to(case.step, len(case.centres)), strict=True
    ):
        x, spacing = np.linspace(centre - 12 * width, centre + 12 * width, 24_000, retstep=True)
        with np.errstate(all="ignore"):
            energy = (
                case.energy(x) - np.log(jacobian(case, x)) + case.spring * (x - centre) ** 2 / 2
            )
        shares = np.exp(energy.min() - energy)
        start = rng.choice(x.size, p=shares / shares.sum()) + rng.random()
        moves = rng.normal(0, step * width / spacing, case.n)
        points = x[0] + spacing * (
            metropolis(energy, start, moves, rng.exponential(size=case.n)) - 0.5
        )
        windows.append((points + 180) % 360 - 180 if "period" in case.options else points)
    return windows


def wham(case, windows, n_bins, f):
    """Return WHAM's free energy, and leave its offsets, found by Newton's method, in ``f``.

    The bins span all points, and the free energy is interpolated linearly between them.
    """
    period, points = case.options.get("period"), np.concatenate(windows)
    counts, edges = np.histogram(points, n_bins, (-180, 180) if period else None)
    x = ((edges[1:] + edges[:-1]) / 2)[counts > 0]
    counts, bias = counts[counts > 0], biases(case, x)

    def total(logs):
        return (top := logs.max(axis=0)) + np.log(np.exp(logs - top).sum(axis=0))

    def loss(f):
        return counts @ total(f[:, None] - bias) - case.n * f.sum()

    for _ in range(200):
        shares = np.exp(f[:, None] - bias - (below := total(f[:, None] - bias)))
        slope = shares @ counts - case.n
        if np.abs(slope).max() < 1e-6 * case.n:
            break
        curvature = np.diag(shares @ counts + 1e-6) - (shares * counts) @ shares.T
        step, before = np.linalg.solve(curvature, slope), loss(f)
        while loss(f - step) > before and np.abs(step).max() > 1e-9:
            step /= 2
        f -= step
    return np.interp(case.x, x, below - np.log(counts / jacobian(case, x)), period=period)


def measure(case, seed):
    """Return one run's coverages, whether it warned, its inefficiency, and the squared errors."""
    windows, x = sample(case, seed), case.x
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = daskrdf.umbrella(
            windows, centres=case.centres, springs=case.spring, x=x, **case.options
        ).compute()
    known, truth = result["free_energy"].notnull().values, case.energy(x)
    offsets = np.zeros(len(windows))
    curves = result["free_energy"].values, *(wham(case, windows, n, offsets) for n in BINS)
    errors = [np.var((curve - truth)[known]) for curve in curves]
    (piece,) = daskrdf.pieces(result).itertuples()
    fine, spacing = np.linspace(piece.start, piece.stop, 5000, retstep=True)
    truth = truth + logsumexp(-case.energy(fine), b=spacing * jacobian(case, fine))
    inside = (result["free_energy_lower"] <= truth) & (truth <= result["free_energy_upper"])
    force = (case.energy(x - 1e-6) - case.energy(x + 1e-6)) / 2e-6
    pushed = abs(result["force"] - force) <= 2.13 * result["force_err"]
    ends = daskrdf.evaluate(result.assign_attrs(zero=[x[40]] * 2), x[260])
    step = case.energy(x[260]) - case.energy(x[40])
    apart = ends["free_energy_lower"] <= step <= ends["free_energy_upper"]
    shares = inside[known].mean(), pushed[known].mean(), apart, bool(caught)
    return [*map(float, shares), float(result["inefficiency"]), *errors]


if __name__ == "__main__":
    n_runs = int(sys.argv[1]) if sys.argv[1:] else 40
    print("| case | windows × points | inefficiency | error (kT) | over WHAM's | its bins ", end="")
    print("| band | force | difference | warned |\n" + "|---" * 10 + "|")
    for name in sys.argv[2:] or CASES:
        case = CASES[name]
        means = np.mean([measure(case, seed) for seed in range(n_runs)], 0)
        *shares, slow, ours = means[:6]
        cells = [name, f"{case.centres.size} × {case.n}", f"{slow:.0f}", f"{ours**0.5:.3f}"]
        cells += [f"{(ours / means[6:].min()) ** 0.5:.2f}", str(BINS[means[6:].argmin()])]
        print(
            "|", " | ".join(cells + [f"{100 * share:.0f} %" for share in shares]), "|", flush=True
        )
