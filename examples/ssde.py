"""Metropolis Monte Carlo of the paper's water: SSD/E with the pair energy in steps of kT/4.

    python examples/ssde.py OUTPUT.npz [FRAMES]

Event-driven dynamics and Monte Carlo sample the same Boltzmann distribution of the stepped
potential. benchmarks/results/paper.md lists what had to be assumed. Lengths are in Å and
energies in kcal/mol.
"""

import sys

import numba
import numpy as np

N, SIDE, KT = 512, 24.8, 0.0019872043 * 298
STEP = KT / 4
EPSILON, SIGMA, V0, OMEGA = 0.152, 3.035, 3.90, 0.07715
MU2 = 2.42**2 * 14.3933  # (2.42 D)² in kcal/mol Å³
CUT = (4 * MU2 / STEP) ** (1 / 3)  # beyond this, no orientation reaches half a step
# The sites in the body frame, whose z is the dipole: TIP3P's geometry about the centre of mass.
SITES = np.array([[0, 0, -0.0656], [0, 0.7570, 0.5203], [0, -0.7570, 0.5203]])


@numba.njit
def switch(r, lower, upper):
    r = min(max(r, lower), upper)
    return (upper - r) ** 2 * (upper + 2 * r - 3 * lower) / (upper - lower) ** 3


@numba.njit
def sticky(axes, dx, dy, dz, r):
    """One molecule's half, for the unit vector from it to the other."""
    x = axes[0, 0] * dx + axes[0, 1] * dy + axes[0, 2] * dz
    y = axes[1, 0] * dx + axes[1, 1] * dy + axes[1, 2] * dz
    z = axes[2, 0] * dx + axes[2, 1] * dy + axes[2, 2] * dz
    tetrahedral = 2 * z * (x * x - y * y)  # sin θ sin 2θ cos 2φ
    correction = (z - 0.6) ** 2 * (z + 0.8) ** 2 - OMEGA
    return V0 / 2 * (switch(r, 2.4, 3.8) * tetrahedral + switch(r, 2.75, 3.35) * correction)


@numba.njit(fastmath=True)
def energy(i, position, axes, positions, all_axes):
    """Of molecule i, if it were at ``position`` with ``axes``."""
    total = 0.0
    for j in range(N):
        dx, dy = positions[j, 0] - position[0], positions[j, 1] - position[1]
        dz = positions[j, 2] - position[2]
        dx, dy = dx - SIDE * np.rint(dx / SIDE), dy - SIDE * np.rint(dy / SIDE)
        dz -= SIDE * np.rint(dz / SIDE)
        square = dx * dx + dy * dy + dz * dz
        if j == i or square > CUT**2:
            continue
        r = np.sqrt(square)
        dx, dy, dz = dx / r, dy / r, dz / r
        parallel = axes[2, 0] * all_axes[j, 2, 0] + axes[2, 1] * all_axes[j, 2, 1]
        parallel += axes[2, 2] * all_axes[j, 2, 2]
        mine = axes[2, 0] * dx + axes[2, 1] * dy + axes[2, 2] * dz
        theirs = all_axes[j, 2, 0] * dx + all_axes[j, 2, 1] * dy + all_axes[j, 2, 2] * dz
        sixth = (SIGMA**2 / square) ** 3
        v = 4 * EPSILON * sixth * (sixth - 1) + MU2 * (parallel - 3 * mine * theirs) / (square * r)
        if r < 3.8:
            v += sticky(axes, dx, dy, dz, r) + sticky(all_axes[j], -dx, -dy, -dz, r)
        total += STEP * np.rint(v / STEP)
    return total


@numba.njit
def sweep(positions, all_axes, rng):
    """Try to shift each molecule, and to turn it about one of its own axes."""
    for i in range(N):
        position, axes = positions[i] + rng.uniform(-0.15, 0.15, 3), all_axes[i].copy()
        a, angle = rng.integers(0, 3), rng.uniform(-0.45, 0.45)
        for d in range(3):
            u, v = axes[a, d], axes[a - 1, d]
            axes[a, d] = np.cos(angle) * u + np.sin(angle) * v
            axes[a - 1, d] = np.cos(angle) * v - np.sin(angle) * u
        before = energy(i, positions[i], all_axes[i], positions, all_axes)
        if energy(i, position, axes, positions, all_axes) - before < KT * rng.exponential():
            for d in range(3):
                positions[i, d] = position[d]
                for k in range(3):
                    all_axes[i, k, d] = axes[k, d]


def simulate(n_frames, settle=10_000, between=500, seed=0):
    """The sites O, H, H of every molecule, as (frame, atom, 3)."""
    rng = np.random.default_rng(seed)
    positions = np.ascontiguousarray(np.indices((8, 8, 8)).reshape(3, -1).T * SIDE / 8)
    axes = np.ascontiguousarray(np.linalg.qr(rng.normal(size=(N, 3, 3)))[0])
    frames = []
    for done in range(1, settle + n_frames * between + 1):
        sweep(positions, axes, rng)
        if done > settle and (done - settle) % between == 0:
            frames.append((positions[:, None] + SITES @ axes).reshape(-1, 3))
    return np.array(frames, np.float32)


if __name__ == "__main__":
    np.savez_compressed(sys.argv[1], positions=simulate(int(sys.argv[2]) if sys.argv[2:] else 4))
