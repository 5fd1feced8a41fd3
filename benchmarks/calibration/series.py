"""Draw points along one coordinate with a known free energy, for `density` and `umbrella`."""

import numpy as np
from measures import noting, readings, slope
from molecules import scores
from scipy.special import ndtr

import daskrdf

X = np.linspace(-2.5, 2.5, 20_001)
CENTRES, SPRING = np.linspace(-1.4, 1.4, 12), 60.0


def double_well(height):
    return lambda x: height * (x**2 - 1) ** 2 + height / 5 * x


def draw(rng, energy, n, correlation_time, rounding=0.0):
    below = np.exp(energy(X).min() - energy(X))
    below = below.cumsum() - below / 2
    points = np.interp(ndtr(scores(rng, (n,), correlation_time)), below / below[-1], X)
    return np.round(points / rounding) * rounding if rounding else points


def _truths(energy, x):
    free_energy = energy(x) + np.log(np.trapezoid(np.exp(-energy(X)), X))
    return {"pdf": np.exp(-free_energy), "free_energy": free_energy}


def density_rows(rng, n, correlation_time, weighted=False, rounding=0.0):
    """Yield the readings of `density`. A weighted run is sampled with half of the energy."""
    energy, x = double_well(1.5), np.linspace(-1.3, 1.3, 40)
    points = draw(rng, double_well(0.75) if weighted else energy, n, correlation_time, rounding)
    weights = np.exp(-energy(points) / 2) if weighted else None
    result = noting(daskrdf.density, points, weights=weights, x=x)
    yield from readings("density", result, **_truths(energy, x))


def umbrella_rows(rng, n, correlation_time, rounding=0.0):
    energy, x = double_well(5), np.linspace(-1.3, 1.3, 40)
    windows = [
        draw(
            rng, lambda x, c=c: energy(x) + SPRING * (x - c) ** 2 / 2, n, correlation_time, rounding
        )
        for c in CENTRES
    ]
    result = noting(daskrdf.umbrella, windows, centres=CENTRES, springs=SPRING, x=x)
    yield from readings("umbrella", result, force=-slope(energy, x), **_truths(energy, x))

    left, top, right = np.sort(np.roots([20, 0, -20, 1]))
    truths = {"left": left, "top": top, "right": right, "difference": energy(right) - energy(left)}
    truths |= {"forward": energy(top) - energy(left), "backward": energy(top) - energy(right)}
    table = daskrdf.barriers(result).nlargest(1, "forward").reset_index().reindex([0])
    yield from readings("barriers", table.to_xarray().assign_attrs(result.attrs), **truths)
