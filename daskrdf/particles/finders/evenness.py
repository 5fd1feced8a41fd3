"""Detect particles that fill their box unevenly, from the longest Fourier modes of the density."""

import numpy as np

from .finder import Placed

LEAST_PARTICLES = 50  # the fewest particles whose evenness is judged
PLAIN = 0.1  # unevenness matters if it lifts or lowers g at short range by this much
_MOST_SAMPLED = 2000  # the size of the random subset that stands for more particles
_CLEAR = 15  # a mode stands out at this many times the shorter ones' power: once in 10⁶ by chance
_LUMP = 0.3  # above this mean power of the longest waves, the particles are one or two lumps
_LEAST_LENGTH = 3  # the shortest wavelength, in atom spacings; shorter may be a crystal's cell
_WAVES = np.stack(np.meshgrid(*[np.arange(-2, 3)] * 3, indexing="ij"), axis=-1)
_ORDER = np.abs(_WAVES).max(axis=-1)
# For each box vector, a mask of the modes that vary along it alone.
ALONG = [(np.abs(_WAVES).sum(axis=-1) == np.abs(_WAVES[..., k])) for k in range(3)]


def density_modes(placed: Placed, atoms: np.ndarray) -> np.ndarray:
    """Return the Fourier coefficients of some particles' density, with 0 for those within noise.

    Each axis runs over −2 to 2 waves along a vector of the box.
    """
    if atoms.size > _MOST_SAMPLED:
        atoms = np.random.default_rng(0).choice(atoms, _MOST_SAMPLED, replace=False)
    space, geometry, inverse = placed.space, placed.geometry, np.linalg.inv(placed.space.box)
    turns = np.einsum("id,dk->ki", placed.positions[atoms], 2j * np.pi * inverse)
    a, b, c = np.exp(turns[..., None] * np.arange(-2, 3))
    coefficients = np.einsum("iab,ic->abc", a[:, :, None] * b[:, None], c) / max(atoms.size, 1)
    power, usable = np.abs(coefficients) ** 2, _ORDER > 0
    if geometry.normal is not None:
        usable &= _WAVES[..., geometry.normal] == 0
    clear = power > _CLEAR * np.median(power[usable & (_ORDER == 2)]) / np.log(2)
    clear |= power[usable & (_ORDER == 1)].mean() > _LUMP
    spacing = (space.volume / max(placed.particles.n_atoms, 1)) ** (1 / geometry.dimensions)
    frequency = np.sqrt((np.einsum("dk,...k->...d", inverse, _WAVES) ** 2).sum(axis=-1))
    return coefficients * (
        usable & clear & (frequency * _LEAST_LENGTH * spacing < 1) & (power > 1e-3)
    )


def layering(a: np.ndarray, b: np.ndarray) -> tuple[int | None, bool]:
    """Return the normal of two species' slab, and whether their `density_modes` are uneven.

    There is no normal unless they are uneven along one vector alone.
    """
    power = np.abs((a * b.conj()).real)
    along = np.array([power[modes].sum() for modes in ALONG])
    across = power.sum() - along.max()
    flat = along.max() > PLAIN / 4 and across < PLAIN * (1 + along.max())
    return int(along.argmax()) if flat else None, bool(power.sum() > PLAIN)
