"""Simulate ideal gases in a slab, a droplet and around a body, and a rarely visited site."""

import numpy as np
from measures import curves, first_shell, noting
from molecules import STEP, R, arm, arms_from, scores, universe
from scipy.special import ndtr

import daskrdf

N, SIDE, FRAMES, R_MAX = 400, 12.0, 64, 4.0
THICKNESS, RADIUS, BOND = 5.0, 5.0, 1.0


def _uniform(rng, n_frames=FRAMES):
    """Draw coordinates from 0 to 1 that rattle in place, and take ten runs to cross the range."""
    shape = (n_frames, N, 3)
    return ndtr(
        0.98 * scores(rng, shape, 10 * n_frames) + np.sqrt(1 - 0.98**2) * scores(rng, shape, 0)
    )


def _gas_rows(positions, coordination, side=SIDE, periodic=None, **options):
    source = daskrdf.Source(positions, box=side, periodic=periodic)
    result = noting(daskrdf.rdf, source, r_max=R_MAX, **options).isel(pair=0)
    yield from curves(result, np.ones_like, coordination, (0.8, 0.95 * R_MAX))


def slab_rows(rng):
    def coordination(r):
        return (N - 1) * np.pi * r**3 * (4 / 3 - r / (2 * THICKNESS)) / (SIDE**2 * THICKNESS)

    positions = _uniform(rng) * [SIDE, SIDE, THICKNESS] + SIDE * rng.random(3)
    yield from _gas_rows(positions % SIDE, coordination, reference="slab")


def droplet_rows(rng):
    def coordination(r):
        x = r / RADIUS
        return (N - 1) * (x**3 - 9 / 16 * x**4 + x**6 / 32)

    volume, height, turn = np.moveaxis(_uniform(rng), -1, 0)
    z, angle = 2 * height - 1, 2 * np.pi * turn
    across = np.sqrt(1 - z * z)
    directions = np.stack([across * np.cos(angle), across * np.sin(angle), z], axis=-1)
    positions = RADIUS * np.cbrt(volume)[..., None] * directions + 2 * SIDE * rng.random(3)
    yield from _gas_rows(positions % (2 * SIDE), coordination, 2 * SIDE, reference="droplet")


def window_rows(rng):
    def coordination(r):
        x = r / SIDE
        return (N - 1) * (4 / 3 * np.pi * x**3 - 3 / 2 * np.pi * x**4 + 8 / 5 * x**5 - x**6 / 6)

    yield from _gas_rows(SIDE * _uniform(rng), coordination, periodic="none", reference="window")


def surface_rows(rng):
    """Yield the readings of a gas around a body of two atoms, `BOND` apart."""

    def coordination(r):
        return (N - 2) * np.pi * (4 / 3 * r**3 + BOND * r**2 - BOND**3 / 12) / SIDE**3

    positions = SIDE * _uniform(rng)
    positions[:, :2] = SIDE / 2 + np.outer([0, BOND], [1, 0, 0])
    species = {"P": "surface of index 0:1", "W": f"index 2:{N}"}
    yield from _gas_rows(positions, coordination, species=species, pairs=["P-W"])


def site_rows(rng, visits=5, dwell=20, n_frames=1000, n=40, side=30.0):
    """Yield the readings of a site that each of n ligands binds about ``visits`` / n times.

    A ligand that is not bound is anywhere in the box.
    """
    share = visits * dwell / (n_frames * n)
    bound, draws = rng.random((n_frames, n)) < share, rng.random((n_frames, n))
    for frame in range(1, n_frames):
        leaves, arrives = draws[frame] < (1 - share) / dwell, draws[frame] < share / dwell
        bound[frame] = np.where(bound[frame - 1], ~leaves, arrives)
    near = side / 2 + arms_from(rng.normal(size=(n_frames, n, 3)))
    ligands = np.where(bound[..., None], near, side * rng.random(near.shape))
    positions = np.concatenate([np.full((n_frames, 1, 3), side / 2), ligands], axis=1)

    def g(r):
        return 1 - share + share * side**3 * arm(r) / (4 * np.pi * r**2)

    def coordination(r):
        bonded = np.interp(r, R + STEP / 2, arm(R).cumsum() * STEP)
        return n * (share * bonded + (1 - share) * 4 / 3 * np.pi * r**3 / side**3)

    source = universe(positions, side, "A" + "B" * n, np.arange(n + 1))
    species = {"A": "each of type A", "B": "type B"}
    result = noting(daskrdf.rdf, source, species=species, pairs=["A-B"], r_max=R_MAX).isel(pair=0)
    yield from curves(result, g, coordination, (0.58, 1.3))
    yield from first_shell(result, g, coordination, 1 / n)
