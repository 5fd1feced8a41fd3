"""Integrals over g(r), from its analytic form."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import j0

from ..errors import DaskRDFError
from ..estimators.quadrature import nodes_of
from ..estimators.sample import Curve
from ..uncertainty.ensemble import Ensemble
from ..uncertainty.joint import joint_shifts
from .exposure import SURFACE

Potential = Callable[[np.ndarray], np.ndarray]
MEANS = ("pair_density", "eligible", "volume", "n_a", "n_b")  # the variables that make a `Pair`
_AT_ONCE = 2**21  # values of a transform's kernel


@dataclass(frozen=True)
class Pair:
    """The means over frames that turn an integral of g into a physical quantity."""

    pair_density: float
    eligible: float
    volume: float
    n_a: float
    n_b: float
    like: bool
    dimensions: int


@dataclass(frozen=True, eq=False)
class Shells:
    """Quadrature nodes from 0 to a radius, with the volume that each stands for."""

    r: np.ndarray
    volume: np.ndarray

    @classmethod
    def up_to(cls, radius: float, curve: Curve, dimensions: int, least: int = 1000) -> "Shells":
        joints = np.union1d(np.linspace(0, radius, least + 1), np.clip(curve.joints(), 0, radius))
        r, weights = (values.ravel() for values in nodes_of(joints))
        return cls(r, SURFACE[dimensions] * r ** (dimensions - 1) * weights)


def energy_and_virial(
    pair: Pair, shells: Shells, potential: Potential
) -> Callable[[Curve], np.ndarray]:
    """A function of g that gives Σ u and −Σ r u′ over the pairs of a frame."""
    r, step = shells.r, 1e-6
    with np.errstate(all="ignore"):
        u, outer, inner = (_energies(potential, r * f) for f in (1, 1 + step, 1 - step))
        terms = np.array([u, (inner - outer) / (2 * step)]) * shells.volume * pair.pair_density

    def integrate(g: Curve) -> np.ndarray:
        values = g(r)
        return (terms[:, values > 0] * values[values > 0]).sum(axis=1)

    return integrate


def energy_and_pressure(
    ensembles: Sequence[Ensemble],
    quantities: Sequence[Callable[[Curve], np.ndarray]],
    box: Pair,
    n: float,
    kt: float,
    factor: float,
) -> dict[str, tuple[float, float]]:
    """Values and errors for n particles, from each pair's `energy_and_virial`.

    ``factor`` converts an energy per volume to the unit of pressure.
    """
    scale = np.array([1 / n if n else np.nan, factor / (box.dimensions * box.volume)])
    value, error = joint_error(ensembles, quantities, lambda parts: scale * sum(parts))
    return {
        "energy": (value[0], error[0]),
        "pressure": (value[1] + factor * (n or np.nan) * kt / box.volume, error[1]),
        "excess_pressure": (value[1], error[1]),
    }


def kirkwood_buff(pair: Pair, shells: Shells, radius: float) -> Callable[[Curve], np.ndarray]:
    """A function of g that gives the integral for an open, infinite system.

    In a closed box, the excess of B near an A is missing further out. g is divided by that depleted
    density (Ganguly and van der Vegt, 2013). The cut-off is softened by the weight u₂ of Krüger and
    Vlugt (2018) or, in a plane, by the polynomial that likewise starts as 1 − O(x²).
    """
    x = shells.r / radius
    weight = (1 - x) ** 2 * (1 + 2 * x)
    if pair.dimensions == 3:
        weight = 1 - 23 / 8 * x**3 + 3 / 4 * x**4 + 9 / 8 * x**5
    outside = pair.volume - np.cumsum(shells.volume) + shells.volume / 2

    def integrate(g: Curve) -> np.ndarray:
        found = pair.pair_density * g(shells.r) * shells.volume
        far = (pair.eligible - np.cumsum(found) + found / 2) / outside
        return ((found / far - shells.volume) * weight).sum()

    return integrate


def excess_volume(
    pair: Pair, ensemble: Ensemble, radius: float, in_bulk: bool
) -> Callable[[Curve], np.ndarray]:
    """The Kirkwood–Buff integral around a surface: the excess of particles over their density.

    Unless g is ``in_bulk`` units already, it is divided by the density beyond the ``radius``.
    """
    assert ensemble.ideal is not None
    joints = np.union1d(ensemble.curve.joints(), ensemble.ideal.joints())
    r, weights = (values.ravel() for values in nodes_of(np.unique(np.clip(joints, 0, radius))))
    ideal = ensemble.ideal(r) * weights * pair.n_a
    volume = ideal.sum() / pair.pair_density
    if volume > 0.98 * pair.volume:
        raise DaskRDFError(f"a radius of {radius:g} takes in the whole box; lower radius")

    def integrate(g: Curve) -> np.ndarray:
        found = (g(r) * ideal).sum()
        far = pair.pair_density if in_bulk else (pair.eligible - found) / (pair.volume - volume)
        return found / far - volume

    return integrate


def compressibility(
    rho: np.ndarray, places: Sequence[tuple[int, ...]], kt: float, integrals: list[np.ndarray]
) -> np.ndarray:
    """From the Kirkwood–Buff integrals of the pairs of species at these ``places`` in ``rho``."""
    fluctuations = np.diag(rho)
    for (i, j), value in zip(places, integrals, strict=True):
        fluctuations[i, j] = fluctuations[j, i] = rho[i] * (i == j) + rho[i] * rho[j] * value
    return 1 / (rho @ np.linalg.solve(fluctuations, rho) * kt)


def structure_factor(
    pair: Pair, ensemble: Ensemble, q: np.ndarray, r_max: float, window: bool
) -> dict[str, np.ndarray]:
    n_nodes = max(300, int(np.abs(q).max() * r_max))
    shells = Shells.up_to(r_max, ensemble.curve, pair.dimensions, n_nodes)
    weights = shells.volume * (np.sinc(shells.r / r_max) if window else 1)
    rows = transform((curve_rows(ensemble, shells.r) - 1) * weights, shells.r, q, pair.dimensions)
    h, error = rows[0], np.sqrt(ensemble.variance(rows[2:]) + (rows[0] - rows[1]) ** 2)
    rho = np.sqrt(pair.n_a * pair.n_b) / pair.volume or np.nan
    return {"s": pair.like + rho * h, "s_err": rho * error, "h": h, "h_err": error}


def curve_rows(ensemble: Ensemble, r: np.ndarray) -> np.ndarray:
    """Of the fit, the finer fit and the members."""
    fits = [curve(r) for curve in (ensemble.curve, ensemble.finer or ensemble.curve)]
    return np.concatenate([fits, ensemble.at(r)])


def transform(
    rows: np.ndarray, nodes: np.ndarray, at: np.ndarray, dimensions: int = 3
) -> np.ndarray:
    """The radial Fourier sums of each row, in an order that no thread count changes."""
    phases = (
        np.outer(part, nodes) for part in np.array_split(at, 1 + at.size * nodes.size // _AT_ONCE)
    )
    kernels = (np.sinc(phase / np.pi) if dimensions == 3 else j0(phase) for phase in phases)
    return np.concatenate([np.einsum("kn,an->ka", rows, own) for own in kernels], axis=1)


def joint_error(
    ensembles: Sequence[Ensemble],
    quantities: Sequence[Callable[[Curve], np.ndarray]],
    combine: Callable[[list[np.ndarray]], np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """A function of one quantity from each of several pairs, and its error."""
    pairs = list(zip(ensembles, quantities, strict=True))
    values = [quantity(ensemble.curve) for ensemble, quantity in pairs]
    members = [[quantity(curve) for curve in ensemble.members] for ensemble, quantity in pairs]
    shifts = joint_shifts(ensembles, members)[0]
    value = combine(values)
    moved = [
        combine([v + shift[k] for v, shift in zip(values, shifts, strict=True)])
        for k in range(len(shifts[0]))
    ]
    finer = combine([quantity(ensemble.finer or ensemble.curve) for ensemble, quantity in pairs])
    return value, np.sqrt(((np.array(moved) - value) ** 2).sum(axis=0) + (finer - value) ** 2)


def _energies(potential: Potential, r: np.ndarray) -> np.ndarray:
    try:
        return np.broadcast_to(np.asarray(potential(r), float), r.shape)
    except (TypeError, ValueError) as error:
        raise DaskRDFError(
            f"the potential failed ({error}); give a function of an array of distances"
        ) from error
