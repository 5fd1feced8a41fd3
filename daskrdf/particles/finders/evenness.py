"""Whether particles plainly fill their box unevenly, from the longest waves of their density."""

import numpy as np

from .finder import Placed

LEAST_PARTICLES = 50
PLAIN = 0.1  # by which unevenness must lift or lower g at short range
_MOST_SAMPLED = 2000
_CLEAR = 15  # times the mean power of the shorter waves; chance does that once in a million
_LUMP = 0.3  # the mean power of the longest waves, from which the particles are one or two lumps
_LEAST_LENGTH = 3  # distances between atoms; a shorter wave may be that of a crystal's cell
_WAVES = np.stack(np.meshgrid(*[np.arange(-2, 3)] * 3, indexing="ij"), axis=-1)
_ORDER = np.abs(_WAVES).max(axis=-1)
ALONG = [(np.abs(_WAVES).sum(axis=-1) == np.abs(_WAVES[..., k])) for k in range(3)]


def waves(placed: Placed, atoms: np.ndarray) -> np.ndarray:
    """The Fourier coefficients of some particles' density that stand out of the noise, or else 0.

    Each axis runs over −2 to 2 waves along a vector of the box.
    """
    if atoms.size > _MOST_SAMPLED:
        atoms = np.random.default_rng(0).choice(atoms, _MOST_SAMPLED, replace=False)
    space, geometry, inverse = placed.space, placed.geometry, np.linalg.inv(placed.space.box)
    turns = np.einsum("id,dk->ki", placed.positions[atoms], 2j * np.pi * inverse)
    a, b, c = np.exp(turns[..., None] * np.arange(-2, 3))
    found = np.einsum("iab,ic->abc", a[:, :, None] * b[:, None], c) / max(atoms.size, 1)
    power, usable = np.abs(found) ** 2, _ORDER > 0
    if geometry.normal is not None:
        usable &= _WAVES[..., geometry.normal] == 0
    clear = power > _CLEAR * np.median(power[usable & (_ORDER == 2)]) / np.log(2)
    clear |= power[usable & (_ORDER == 1)].mean() > _LUMP
    spacing = (space.volume / max(placed.particles.n_atoms, 1)) ** (1 / geometry.dimensions)
    frequency = np.sqrt((np.einsum("dk,...k->...d", inverse, _WAVES) ** 2).sum(axis=-1))
    return found * (usable & clear & (frequency * _LEAST_LENGTH * spacing < 1) & (power > 1e-3))


def layering(a: np.ndarray, b: np.ndarray) -> tuple[int | None, bool]:
    """From the `waves` of two species: the normal of their slab, and whether they are uneven.

    There is no normal unless they are uneven along one vector alone.
    """
    power = np.abs((a * b.conj()).real)
    along = np.array([power[own].sum() for own in ALONG])
    across = power.sum() - along.max()
    flat = along.max() > PLAIN / 4 and across < PLAIN * (1 + along.max())
    return int(along.argmax()) if flat else None, bool(power.sum() > PLAIN)
