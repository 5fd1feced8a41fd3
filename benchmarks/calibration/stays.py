"""Check residence times on kinetics whose truth is exact.

    python benchmarks/calibration/stays.py [--runs 200] [--seed 0] [kinetics] [compare] [sphere]

The script prints the tables of benchmarks/results/residence.md. It fails if the interval of a
two-state system holds the truth in under 90 % or over 99 % of the runs, if its mean is off by more
than three standard errors and 2 %, if `compare` raises over 8 % false alarms, or if the escape from
a sphere misses its closed form.
"""

from dataclasses import dataclass, replace

import numpy as np
from measures import noting, readings
from parts import run_parts

import daskrdf

COVERAGE, FALSE_ALARMS = (90, 99), 8
OPTIONS = {"pairs": ["A-B"], "r_in": 1.2, "r_out": 1.8}
OVERSHOOT = 0.5826  # a random walk with normal steps crosses a wall by this share of a step


@dataclass(frozen=True)
class Kinetics:
    """Ions, each with ligands of its own that hop between its shell and the outside.

    With a ``contrast`` the rate of leaving has two values, which differ by that factor and swap
    once in ``memory`` frames. They swap for each "ligand", for each "ion", or for "all" at once.
    """

    n_frames: int
    stay: float = 20  # frames
    n_ions: int = 10
    n_ligands: int = 12
    contrast: float = 1
    memory: float = 1e9
    shared_by: str = "ligand"

    def matrix(self):
        """Return the chances of a step between (outside, inside) × (slow, fast)."""
        leave, enter = self.contrast ** np.array([-0.5, 0.5]) / self.stay, np.full(2, 1 / self.stay)
        swap = np.eye(2) + np.array([[-1, 1], [1, -1]]) / self.memory
        hop = np.array([[1 - enter, enter], [leave, 1 - leave]])
        return np.einsum("abe,ef->aebf", hop, swap).reshape(4, 4)

    def shares(self):
        matrix = np.vstack([(self.matrix().T - np.eye(4))[1:-1], [1, 0, 1, 0], [0, 1, 0, 1]])
        return np.linalg.solve(matrix, [0, 0, 0.5, 0.5])

    def run(self, rng):
        shape = self.n_ions, self.n_ligands
        own = {"ligand": shape, "ion": (self.n_ions, 1), "all": (1, 1)}[self.shared_by]
        swaps = rng.random((self.n_frames, *own)) < 1 / self.memory
        fast = (swaps.cumsum(axis=0) + rng.integers(2, size=own)) % 2
        chance, draws = self.matrix()[:, 2:].sum(axis=1), rng.random((self.n_frames, *shape))
        inside = np.empty(draws.shape, int)
        inside[0] = draws[0] < 2 * self.shares()[2 + fast[0]]
        for f in range(1, self.n_frames):
            inside[f] = draws[f] < chance[2 * inside[f - 1] + fast[f - 1]]
        ions = np.outer(np.arange(self.n_ions), [6, 0, 0])
        arms = rng.normal(size=(*shape, 3))
        arms /= np.linalg.norm(arms, axis=-1, keepdims=True)
        ligands = ions[:, None] + arms * np.where(inside, 1, 2.5)[..., None]
        ions = np.broadcast_to(ions, (self.n_frames, *ions.shape))
        positions = np.concatenate([ions, ligands.reshape(self.n_frames, -1, 3)], axis=1)
        types = ["A"] * self.n_ions + ["B"] * (self.n_ions * self.n_ligands)
        return daskrdf.Source(positions, box=[6 * self.n_ions, 6, 6], types=types)

    def truths(self, t, duration):
        matrix, shares = self.matrix(), self.shares()
        staying, now, new = matrix[2:, 2:], shares[2:], shares[:2] @ matrix[:2, 2:]
        rates, modes = np.linalg.eig(staying)

        def left(start, lags):
            weights = (start @ modes) * np.linalg.solve(modes, np.ones(2)) / start.sum()
            return rates ** np.asarray(lags, float)[..., None] @ weights

        rate = 1 - left(now, 1)
        return {
            "residence_time": 1 / rate,
            "exchange_rate": rate,
            "survival_time": now @ np.linalg.solve(np.eye(2) - staying, np.ones(2)) / now.sum(),
            "survival": left(now, t),
            "pdf": left(new, duration - 1) - left(new, duration),
        }


SHORT = Kinetics(41)
LONG = Kinetics(2001)
SYSTEMS = {
    "half a stay": Kinetics(11),
    "two stays": SHORT,
    "ten stays": Kinetics(201),
    "a hundred stays": LONG,
    "one ion, half a stay": Kinetics(51, 100, n_ions=1),
    "one ion, two stays": replace(SHORT, n_ions=1),
    "one ion, a hundred stays": replace(LONG, n_ions=1),
    "one ligand, ten stays": Kinetics(201, n_ions=1, n_ligands=1),
    "two kinds of stay": Kinetics(1001, contrast=20, memory=200),
    "ions that differ": Kinetics(401, n_ions=20, n_ligands=6, contrast=3, shared_by="ion"),
    "exchange in bursts": Kinetics(1001, contrast=6, memory=20, shared_by="all"),
    "slow bursts": Kinetics(401, n_ions=20, contrast=1.5, memory=50, shared_by="all"),
}


def residence_rows(system, rng, n_runs=1):
    """Yield the readings of `residence`, for `conditions.py`.

    The curves are read to the end of the run, or until the survival has fallen to 5 %.
    """
    source = system.run(rng) if n_runs == 1 else {k: system.run(rng) for k in range(n_runs)}
    result = noting(daskrdf.residence, source, pool=n_runs > 1, **OPTIONS).isel(pair=0)
    t = result.t.values
    end = t[system.truths(t, t + 1)["survival"] > 0.05].max()
    result = result.sel(t=slice(1, end), duration=slice(end))
    yield from readings("residence", result, **system.truths(result.t, result.duration))


def kinetics(n_runs, seed):
    """Print the bias and the coverage of the residence time. A run with no exit counts too."""
    print("\n| system | exits in a run | mean / truth | 1 / mean rate / truth | covered | warned |")
    print("|---" * 6 + "|")
    passed = True
    for name, system in SYSTEMS.items():
        truth, rows = system.truths(0, 1)["residence_time"], []
        for number in range(n_runs):
            source = system.run(np.random.default_rng([seed, number, *name.encode()]))
            result = noting(daskrdf.residence, source, **OPTIONS).isel(pair=0)
            held = result.residence_time_lower <= truth <= result.residence_time_upper
            values = result.n_exits, result.residence_time / truth, result.exchange_rate * truth
            rows.append([*values, held, result.warned])
        exits, time, rate, held, warned = np.array(rows, float).T
        given, error = np.isfinite(rate), np.nanstd(rate) / np.sqrt(n_runs)
        coverage = round(100 * held[given].mean())
        times = f"{np.nanmean(time):.3f} ± {np.nanstd(time) / np.sqrt(n_runs):.3f}"
        figures = (
            f"{1 / np.nanmean(rate):.3f} ± {error:.3f} | {coverage} | {100 * warned.mean():.0f}"
        )
        print(f"| {name} | {exits.mean():.1f} | {times} | {figures} |", flush=True)
        if system.contrast == 1:
            passed &= COVERAGE[0] <= coverage <= COVERAGE[1]
            passed &= system.n_ions == 1 or abs(np.nanmean(time) - 1) < max(3 * error, 0.02)
    return passed


def comparisons(n_runs, seed):
    """Print how often `compare` tells a run from one of the same system, and from a slower one."""
    print("\n| system | false alarms | a stay that is 20 % longer is found |\n" + "|---" * 3 + "|")
    passed = True
    for name in ("two stays", "ten stays", "one ion, a hundred stays", "two kinds of stay"):
        system, rng, found = SYSTEMS[name], np.random.default_rng([seed, *name.encode()]), []
        for _ in range(n_runs // 2):
            systems = system, system, replace(system, stay=1.2 * system.stay)
            a, *others = (daskrdf.residence(s.run(rng), **OPTIONS).compute() for s in systems)
            found.append([daskrdf.compare(a, b).differs.item() for b in others])
        alarms, power = 100 * np.mean(found, axis=0)
        print(f"| {name} | {alarms:.0f} | {power:.0f} |", flush=True)
        passed &= alarms <= FALSE_ALARMS
    return passed


def free_diffusion(rng, n_frames, step, n=3000):
    """Return particles B that diffuse through a cubic lattice of 8 fixed particles A."""
    fixed = np.broadcast_to(np.indices((2, 2, 2)).reshape(3, -1).T * 2.4, (n_frames, 8, 3))
    steps = rng.standard_normal((n_frames, n, 3), np.float32) * np.float32(step)
    moving = rng.uniform(0, 4.8, (n, 3)).astype(np.float32) + steps.cumsum(axis=0)
    positions = np.concatenate([fixed, moving], axis=1, dtype=np.float32)
    return daskrdf.Source(positions, box=4.8, types=["A"] * 8 + ["B"] * n)


def escape_time(r_in, r_out, step):
    """Return (r_out² − r_in²) / 6D, with each radius moved by the walk's overshoot."""
    return ((r_out + OVERSHOOT * step) ** 2 - (r_in - OVERSHOOT * step) ** 2) / (3 * step**2)


def survival_in_a_sphere(t, radius, step):
    """Return the survival of walks that start anywhere in a sphere, by its modes."""
    wall = radius + OVERSHOOT * step
    k = np.arange(1, 200)[:, None] * np.pi / wall
    overlap = (np.sin(k * radius) - k * radius * np.cos(k * radius)) / k**2
    weights = 6 * overlap * -np.cos(k * wall) / k / radius**3
    return (weights * np.exp(-(k**2) * step**2 / 2 * np.asarray(t))).sum(axis=0)


def sphere(n_runs, seed):
    """Print the escape from a sphere of radius 1, over its closed forms.

    The overshoot is that of a long walk, so the survival is compared from its tenth step on.
    """
    print("\n| step | mean stay from 0.6 / closed form | survival − closed form, at most |")
    print("|---" * 3 + "|")
    passed = True
    for step, n_frames in ((0.1, 4000), (0.05, 12_000)):
        source = free_diffusion(np.random.default_rng(seed), n_frames, step)
        two = daskrdf.residence(source, pairs=["A-B"], r_in=0.6, r_out=1).compute().isel(pair=0)
        one = daskrdf.residence(source, pairs=["A-B"], r_in=1, r_out=1).compute().isel(pair=0)
        time, error = (
            two[f"residence_time{end}"] / escape_time(0.6, 1, step) for end in ("", "_err")
        )
        gap = abs(one.survival - survival_in_a_sphere(one.t, 1, step))[10:].max()
        print(f"| {step} | {time:.3f} ± {error:.3f} | {gap:.4f} |", flush=True)
        passed &= abs(time - 1) < 0.01 + 3 * error and gap < 0.01
    return passed


def main():
    parts = {"kinetics": kinetics, "compare": comparisons, "sphere": sphere}
    run_parts(parts, __doc__, 200)


if __name__ == "__main__":
    main()
