"""Integrate a fitted g(r) for the energy, the pressure and Kirkwood–Buff integrals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any

import numpy as np

from ...counts.exposure import SURFACE
from ...errors import DaskRDFError
from ...estimators.quadrature import nodes_of
from ...estimators.sample import Curve
from ...uncertainty.ensemble import Ensemble
from ...uncertainty.joint import beyond_noise, variance_of_sum

Potential = Callable[[np.ndarray], np.ndarray]
# The variables that make a `PairMeans`.
MEANS = ("pair_density", "eligible", "volume", "harmonic_volume", "n_a", "n_b")
# Shares of an integral's radius at which it is also taken. They span about one oscillation of g.
RADII = np.linspace(0.7, 1, 13)
# A truncation error that fades as 1 / radius² shows only part of its square over the `RADII`.
_TRUNCATION_FACTOR = 2


@dataclass(frozen=True)
class PairMeans:
    """The means over frames that turn an integral of g into a physical quantity."""

    pair_density: float
    eligible: float
    volume: float
    harmonic_volume: float  # 1 / the mean of 1 / volume; less than the mean at constant pressure
    n_a: float
    n_b: float
    like: bool
    dimensions: int


def first_incomplete_pair(
    species: Sequence[tuple[str, str]], pairs: Sequence[PairMeans]
) -> tuple[str, str] | None:
    """Return the first two species that have fewer than N_A N_B eligible pairs, or None.

    Numbers that change from frame to frame may explain a shortfall up to their covariance.
    """
    spread = {
        a: max(2 * pair.eligible + pair.n_a - pair.n_a**2, 0) ** 0.5
        for (a, _), pair in zip(species, pairs, strict=True)
        if pair.like
    }
    for (a, b), pair in zip(species, pairs, strict=True):
        all_pairs = pair.n_a * (pair.n_b - pair.like) / (1 + pair.like)
        if all_pairs - pair.eligible > spread[a] * spread[b] + 1e-13 * all_pairs + 1e-6:
            return a, b
    return None


@dataclass(frozen=True, eq=False)
class RadialQuadrature:
    """Quadrature nodes from 0 to a radius, with the volume that each stands for."""

    r: np.ndarray
    volume: np.ndarray

    @classmethod
    def up_to(
        cls, radius: float, curve: Curve, dimensions: int, least: int = 1000
    ) -> "RadialQuadrature":
        joints = np.union1d(np.linspace(0, radius, least + 1), np.clip(curve.joints(), 0, radius))
        r, weights = (values.ravel() for values in nodes_of(joints))
        return cls(r, SURFACE[dimensions] * r ** (dimensions - 1) * weights)


def energy_and_virial(
    pair: PairMeans, shells: RadialQuadrature, potential: Potential
) -> Callable[[Curve], np.ndarray]:
    """Return a function of g that gives the array (Σ u, −Σ r u′, 1) for the pairs of a frame.

    The 1 is scaled by each replicate's density, and so gives the kinetic pressure its error.
    """
    r, step = shells.r, 1e-6
    with np.errstate(all="ignore"):
        u, outer, inner = (_energies(potential, r * f) for f in (1, 1 + step, 1 - step))
        terms = np.array([u, (inner - outer) / (2 * step)]) * shells.volume * pair.pair_density

    def integrate(g: Curve) -> np.ndarray:
        values = g(r)
        return np.append((terms[:, values > 0] * values[values > 0]).sum(axis=1), 1)

    return integrate


def energy_and_pressure(
    ensembles: Sequence[Ensemble],
    quantities: Sequence[Callable[[Curve], np.ndarray]],
    box: PairMeans,
    n: float,
    kt: float,
    factor: float,
) -> dict[str, tuple[float, float]]:
    """Return the values and errors for n particles, from each pair's `energy_and_virial`.

    ``factor`` converts an energy per volume to the unit of pressure.
    """
    kinetic = factor * (n or np.nan) * kt / box.harmonic_volume

    def combine(parts: list[np.ndarray]) -> np.ndarray:
        energy, virial, _ = np.sum(parts, axis=0)
        excess = virial * factor / (box.dimensions * box.volume)
        return np.array([energy / (n or np.nan), excess + kinetic * parts[0][2], excess])

    value, variance = joint_error(ensembles, quantities, combine, np.array([1, 2, 1]))
    names = ("energy", "pressure", "excess_pressure")
    return dict(zip(names, zip(value, np.sqrt(variance), strict=True), strict=True))


def kirkwood_buff(
    pair: PairMeans, shells: RadialQuadrature, radius: float
) -> Callable[[Curve], np.ndarray]:
    """Return a function of g that gives the Kirkwood–Buff integral at each of the `RADII`.

    The integral is that of an open, infinite system. In a closed box, the excess of B near an A is
    missing further out. g is divided by that depleted density (Ganguly and van der Vegt, 2013). The
    cut-off is softened by the weight u₂ of Krüger and Vlugt (2018) or, in a plane, by the
    polynomial that likewise starts as 1 − O(x²).
    """
    x = np.minimum(shells.r / (radius * RADII[:, None]), 1)
    weight = (1 - x) ** 2 * (1 + 2 * x)
    if pair.dimensions == 3:
        weight = 1 - 23 / 8 * x**3 + 3 / 4 * x**4 + 9 / 8 * x**5
    outside = pair.harmonic_volume - np.cumsum(shells.volume) + shells.volume / 2

    def integrate(g: Curve) -> np.ndarray:
        in_shell = pair.pair_density * g(shells.r) * shells.volume
        far_density = (pair.eligible - np.cumsum(in_shell) + in_shell / 2) / outside
        return ((in_shell / far_density - shells.volume) * weight).sum(axis=1)

    return integrate


def excess_volume(
    pair: PairMeans, ensemble: Ensemble, radius: float, in_bulk: bool
) -> Callable[[Curve], np.ndarray]:
    """Return a function of g that gives the Kirkwood–Buff integral around a surface.

    That is the excess of particles over their density, at each of the `RADII`. Unless g is
    ``in_bulk`` units already, it is divided by the density beyond the ``radius``.
    """
    assert ensemble.ideal is not None
    joints = np.union1d(ensemble.curve.joints(), ensemble.ideal.joints())
    joints = np.union1d(np.clip(joints, 0, radius), radius * RADII)
    r, weights = (values.ravel() for values in nodes_of(joints))
    ideal = ensemble.ideal(r) * weights * pair.n_a * (r < radius * RADII[:, None])
    volume = ideal.sum(axis=1) / pair.pair_density
    if volume[-1] > 0.98 * pair.volume:
        raise DaskRDFError(f"a radius of {radius:g} takes in the whole box; lower radius")

    def integrate(g: Curve) -> np.ndarray:
        inside = (g(r) * ideal).sum(axis=1)
        far_density = (pair.eligible - inside) / (pair.harmonic_volume - volume)
        return inside / (pair.pair_density if in_bulk else far_density) - volume

    return integrate


def compressibility(
    rho: np.ndarray, places: Sequence[tuple[int, ...]], kt: float, integrals: list[np.ndarray]
) -> np.ndarray:
    """Return the isothermal compressibility at each of the `RADII`, by Kirkwood–Buff theory.

    ``places`` has, for each of the ``integrals``, the indices of its two species in ``rho``.
    """
    fluctuations = np.zeros((RADII.size, rho.size, rho.size))
    for (i, j), value in zip(places, integrals, strict=True):
        element = rho[i] * (i == j) + rho[i] * rho[j] * value
        fluctuations[:, i, j] = fluctuations[:, j, i] = element
    return 1 / (np.linalg.solve(fluctuations, rho[None, :, None])[..., 0] @ rho * kt)


def joint_error(
    ensembles: Sequence[Ensemble],
    quantities: Sequence[Callable[[Curve], np.ndarray]],
    combine: Callable[[list[np.ndarray]], np.ndarray],
    powers: Any = 0,
    broad: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the value and squared error of a function of one quantity from each of some pairs.

    The quantities grow as these ``powers`` of the density, which varies if the volume does.
    ``broad`` is as for `variance_of_sum`.
    """
    pairs = list(zip(ensembles, quantities, strict=True))
    values, moved = [quantity(ensemble.curve) for ensemble, quantity in pairs], []
    for i, (ensemble, quantity) in enumerate(pairs):
        members = zip(ensemble.members, chain(ensemble.densities, repeat(1.0)), strict=False)
        in_members = (quantity(curve) * density**powers for curve, density in members)
        moved.append([combine([*values[:i], varied, *values[i + 1 :]]) for varied in in_members])
    value = combine(values)
    finer = combine([quantity(ensemble.finer or ensemble.curve) for ensemble, quantity in pairs])
    return value, variance_of_sum(ensembles, moved, broad)[0] + (finer - value) ** 2


def truncated_error(
    ensembles: Sequence[Ensemble],
    integrals: Sequence[Callable[[Curve], np.ndarray]],
    combine: Callable[[list[np.ndarray]], np.ndarray],
) -> tuple[float, float]:
    """Return the value and error of a function of integrals that are given at the `RADII`.

    The error includes how far the value moves with the radius, since it should not move at all.
    """

    def with_shifts(values: list[np.ndarray]) -> np.ndarray:
        by_radius = combine(values)
        return np.append(by_radius[:-1] - by_radius[-1], by_radius[-1])

    shifts_and_value, variance = joint_error(ensembles, integrals, with_shifts, broad=True)
    return shifts_and_value[-1], np.sqrt(
        variance[-1] + _TRUNCATION_FACTOR * beyond_noise(shifts_and_value[:-1], variance[:-1])
    )


def _energies(potential: Potential, r: np.ndarray) -> np.ndarray:
    try:
        return np.broadcast_to(np.asarray(potential(r), float), r.shape)
    except (TypeError, ValueError) as error:
        raise DaskRDFError(
            f"the potential failed ({error}); give a function of an array of distances"
        ) from error
