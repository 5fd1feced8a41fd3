"""Independent particles in a known profile, which move as fast or as slowly as is wanted."""

from dataclasses import dataclass
from functools import cached_property

import MDAnalysis as mda
import numpy as np
from measures import noting, readings
from scipy import constants
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lfilter
from scipy.special import ndtr

import daskrdf

SIDE = 40.0  # of the cubic box, in Å
VOLTS = constants.e / constants.epsilon_0 / constants.angstrom
DENSE, DILUTE, RISES, FALLS, SHARPNESS = 1.0, 0.05, 11.0, 29.0, 0.8  # the film


def film(z):
    steps = np.tanh((z - RISES) / SHARPNESS) - np.tanh((z - FALLS) / SHARPNESS)
    return DILUTE + (DENSE - DILUTE) * steps / 2


def waves(z):
    """Layers whose densest place lies across the periodic boundary."""
    return np.exp(np.cos(2 * np.pi * z / SIDE) + 0.4 * np.sin(10 * np.pi * z / SIDE))


def walled(z):
    """A liquid that layers against two hard walls."""
    depth = np.minimum(z - 5, 35 - z)
    return (depth >= 0) * (1 + 1.5 * np.exp(-np.abs(depth) / 3) * np.cos(2 * depth))


def shelled(r):
    """A dense core, and a shell around it."""
    return 0.15 + 1 / (1 + np.exp((r - 8) / 0.6)) + 0.6 * np.exp(-((r - 13) ** 2) / 2)


@dataclass(frozen=True)
class System:
    shape: callable  # in proportion to the density
    power: int = 0  # 0 for layers, 1 for cylinders, 2 for spheres
    n_frames: int = 200
    memory: float = 0.0  # the correlation time of a particle, in frames
    n: int = 1000

    @cached_property
    def _table(self):
        x = np.linspace(0, SIDE / 2 if self.power else SIDE, 40_001)
        area = (SIDE**2, 2 * np.pi * SIDE * x, 4 * np.pi * x**2)[self.power]
        return x, cumulative_trapezoid(self.shape(x) * area, x, initial=0)

    def density(self, x):
        return self.n * self.shape(x) / self._table[1][-1]

    def running_total(self, x):
        return self.n * np.interp(x, *self._table) / self._table[1][-1]

    def normals(self, rng):
        """Return a standard normal series for each particle, on (frame, particle)."""
        noise, kept = rng.normal(size=(self.n_frames, self.n)), np.exp(-1 / max(self.memory, 1e-9))
        noise[1:] *= np.sqrt(1 - kept**2)
        return lfilter([1], [1, -kept], noise, axis=0)

    def positions(self, rng):
        grid, below = self._table
        x = np.interp(ndtr(self.normals(rng)) * below[-1], below, grid)
        positions = rng.uniform(0, SIDE, (*x.shape, 3))
        if not self.power:
            positions[..., 2] = x
            return positions
        directions = rng.normal(size=(*x.shape, self.power + 1))
        directions /= np.linalg.norm(directions, axis=2, keepdims=True)
        positions[..., : self.power + 1] = (5 + x[..., None] * directions) % SIDE
        return positions

    def profile(self, positions, **options):
        if self.power:
            options |= {"along": "radius", "centre": [5, 5, 5], "axis": {1: "z"}.get(self.power)}
        source = daskrdf.Source(positions, box=SIDE)
        return noting(daskrdf.profile, source, **options).isel(species=0)


@dataclass(frozen=True)
class Dipoles(System):
    """Molecules of two charges, which point up in one half of a film and down in the other."""

    def _arms(self, z):
        return 0.6 * np.sin(2 * np.pi * z / SIDE)  # the mean height of + over −

    def universe(self, rng):
        negative = self.positions(rng)
        positive = negative.copy()
        positive[..., 2] += self._arms(negative[..., 2]) + 0.5 * self.normals(rng)
        residues = np.arange(2 * self.n) // 2
        u = mda.Universe.empty(2 * self.n, self.n, atom_resindex=residues, trajectory=True)
        u.add_TopologyAttr("charges", [-0.8, 0.8] * self.n)
        frames = np.stack([negative, positive], axis=2).reshape(self.n_frames, -1, 3) % SIDE
        return u.load_new(frames.astype(np.float32), dimensions=[SIDE] * 3 + [90] * 3)

    @cached_property
    def exact(self):
        """Return the charge density, the field and the potential as functions."""
        z = np.linspace(0, SIDE, 2001)
        sources = (z[1:] + z[:-1]) / 2
        gaps = (z[:, None] - sources - self._arms(sources) + SIDE / 2) % SIDE - SIDE / 2
        spread = np.exp(-2 * gaps**2) / np.sqrt(np.pi / 2) * (z[1] - z[0])
        charge = 0.8 * (spread @ self.density(sources) - self.density(z))
        field = VOLTS * cumulative_trapezoid(charge, z, initial=0)
        curves = charge, field, -cumulative_trapezoid(field, z, initial=0)
        return [lambda x, curve=curve: np.interp(x, z, curve) for curve in curves]


def number_rows(system, rng):
    x = np.linspace(0.5, 19.7, 40) if system.power else np.linspace(0.3, 39.7, 40)
    result = system.profile(system.positions(rng)).sel(x=x[system.shape(x) > 0], method="nearest")
    x = result.x.values
    truths = {"density": system.density(x), "free_energy": -np.log(system.density(x))}
    yield from readings("profile", result, **truths)
    within = result.isel(x=slice(4, -1))  # nearer the ends, a count is too small to be normal
    yield from readings("profile", within, running_total=system.running_total(within.x.values))
    if system.shape is film:
        level = system.density(20) / film(20)
        truths = {"dense_bulk": level * DENSE, "dilute_bulk": level * DILUTE}
        truths |= {"surface_rising": RISES, "surface_falling": FALLS}
        yield from readings("profile", result, **truths, width=2 * np.arctanh(0.8) * SHARPNESS)


def charge_rows(system, rng):
    result = noting(daskrdf.profile, system.universe(rng), quantity="charge").isel(species=0)
    result = result.sel(x=np.linspace(0.3, 39.7, 40), method="nearest")
    density, field, potential = (exact(result.x.values) for exact in system.exact)
    yield from readings("profile", result, field=field, potential=potential)
    for reading in readings("profile", result, density=density):
        yield reading._replace(row="profile density of charge")
