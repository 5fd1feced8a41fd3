"""Define the calibration's columns. Each takes a random generator and yields a run's readings."""

import tempfile
from functools import partial
from pathlib import Path

import association
import layers
import measures
import places
import stays
from comparisons import comparison_rows
from molecules import ARMS, Molecules
from series import density_rows, umbrella_rows
from settling import convergence_rows

import daskrdf

_SLOW = {"slow_share": 0.6, "slow_time": 300, "step": 0.03, "jitter": 0.3}
ONE_FRAME = Molecules(1, n=400)
SHORT = Molecules(32, slow_share=0.8, slow_time=2, step=1)
LONG = Molecules(2000, n=160, slow_share=0.3, slow_time=10_000, step=0.2)
SLOW = Molecules(100, **_SLOW)
WEIGHTED = Molecules(300, bias=1.2)
BREATHING = Molecules(100, breathing=0.03)
POOLED = Molecules(32, **_SLOW)
ROUNDED = Molecules(250, rounding=0.01)
COARSE = Molecules(250, rounding=0.1)


def molecule_rows(system, rng, n_runs=1):
    source, weights = system.run(rng)
    options = {"weights": weights}
    if n_runs > 1:
        source = {0: source} | {i: system.run(rng)[0] for i in range(1, n_runs)}
        options = {"pool": True}
    result = measures.noting(daskrdf.rdf, source, **_search(system), **options)
    yield from measures.pair_rows(system, result)
    yield from measures.within_rows(source, **options)
    yield from measures.shell_rows(system, source, **options)


def counted_rows(system, rng):
    """Count half of the frames into a store, append the rest, and analyse the store."""
    source, search = system.run(rng)[0], _search(system)
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "counts.zarr"
        daskrdf.count(source, store, frames=slice(system.n_frames // 2), **search)
        daskrdf.count(source, store, append=True, **search)
        yield from measures.pair_rows(system, measures.noting(daskrdf.rdf, store))


def bulk_rows(rng):
    source, plateau = SHORT.run(rng)[0], SHORT.g(4)
    options = {"species": measures.SPECIES, "pairs": ["A-B"], "r_max": 4, "reference": "bulk"}
    result = measures.noting(daskrdf.rdf, source, **options).isel(pair=0)
    truths = lambda r: SHORT.g(r) / plateau, SHORT.coordination
    yield from measures.curves(result, *truths, (0.55, 2.5))
    yield from measures.first_shell(result, *truths, 1 / ARMS)


def _search(system):
    return {"species": measures.SPECIES, "r_max": round(0.47 * system.side, 1)}


def _of(system, **options):
    return partial(molecule_rows, system, **options)


def _series(n, correlation_time, **options):
    arguments = {"n": n, "correlation_time": correlation_time} | options
    return [partial(density_rows, **arguments), partial(umbrella_rows, **arguments)]


def _layered(**motion):
    """Return the rows of a film, and of the charge in one."""
    return [
        partial(layers.number_rows, layers.System(layers.film, **motion)),
        partial(layers.charge_rows, layers.Dipoles(layers.film, **motion)),
    ]


def _round(power, **motion):
    return [partial(layers.number_rows, layers.System(layers.shelled, power, **motion))]


def _questions(system, pair):
    return [
        partial(comparison_rows, system),
        partial(convergence_rows, system),
        association.CASES[pair],
    ]


_LASTING = {"n_frames": 100, "memory": 300}
CONDITIONS = {
    "one frame": [_of(ONE_FRAME)],
    "short run": [_of(SHORT), *_series(1000, 2)],
    "long run": [_of(LONG), *_series(100_000, 20)],
    "long, count": [partial(counted_rows, LONG)],
    "slow": [_of(SLOW), *_series(10_000, 100)],
    "rare visits": [places.site_rows, partial(density_rows, n=10_000, correlation_time=500)],
    "weights": [_of(WEIGHTED), partial(density_rows, n=20_000, correlation_time=5, weighted=True)],
    "constant pressure": [_of(BREATHING)],
    "pooled": [_of(POOLED, n_runs=3)],
    "rounded": [_of(ROUNDED), *_series(20_000, 2, rounding=0.001)],
    "coarsely rounded": [_of(COARSE)],
    "bulk": [bulk_rows],
    "slab": [places.slab_rows],
    "droplet": [places.droplet_rows],
    "window": [places.window_rows],
    "surface": [places.surface_rows],
    "two short runs": _questions(SHORT, "half bound"),
    "two slow runs": _questions(SLOW, "weak, slow"),
    "two long runs": _questions(LONG, "strong"),
    "film": _layered(n_frames=64),
    "slow film": _layered(**_LASTING),
    "one frame of a film": _layered(n_frames=1, n=5000),
    "long film": _layered(n_frames=2000, n=300, memory=20),
    "cylinder": _round(1, n_frames=64),
    "slow cylinder": _round(1, **_LASTING),
    "sphere": _round(2, n_frames=64),
    "slow sphere": _round(2, **_LASTING),
    **{name: [partial(stays.residence_rows, system)] for name, system in stays.SYSTEMS.items()},
    "pooled stays": [partial(stays.residence_rows, stays.SHORT, n_runs=4)],
}
