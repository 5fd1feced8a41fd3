"""The total structure factor and pair functions of one run, from the fits of all its pairs.

The definitions are those of Keen, J. Appl. Cryst. 34, 172 (2001).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from ...errors import DaskRDFError
from ...estimators.histogram import bins_around
from ...estimators.quadrature import cumulative, nodes_of
from ...pipeline.curve_variables import announce
from ...uncertainty.ensemble import Ensemble
from ...uncertainty.joint import summed
from ..integrals.integrals import Pair, lacks_pairs
from ..integrals.transforms import (
    Transform,
    curve_rows,
    systematic_variance,
    transform,
    weighted_excess,
)

# Of the mean square length. Tables know a length to about 1 %, so a smaller mean has no known size.
_NULL = 1e-4
_TRUNCATED = 0.1  # of the largest S, for the cut-off's effect to be worth a warning


class Partial(NamedTuple):
    """One pair of a run."""

    species: tuple[str, str]
    pair: Pair
    ensemble: Ensemble
    g: np.ndarray  # as the result has it: at a narrow peak, the mean over a bin


@dataclass(frozen=True, eq=False)
class Instrument:
    """What is measured, and where."""

    q: np.ndarray
    r: np.ndarray
    r_max: float
    window: bool
    # The wave numbers from which G(r) is transformed back, and their weights. If it is taken from
    # g directly, there is only q = 0, and no weight.
    nodes: np.ndarray
    weights: np.ndarray | None
    amplitudes: Mapping[str, np.ndarray]  # of each species, at `q` and then at the `nodes`
    sharpened: bool  # divided by the square of the mean amplitude, as Keen's X-ray functions are
    measured: np.ndarray | None  # S at `q`, and perhaps its error

    @property
    def q_reliable(self) -> float:
        return 2 * np.pi / self.r_max


def back_transform(q_range: tuple[float, float], r_max: float, window: bool) -> tuple[Any, Any]:
    """The `nodes` and `weights` of an `Instrument`. ``window`` is Lorch's."""
    low, high = q_range
    joints = np.linspace(low, high, int((high - low) * r_max) + 2)
    nodes, weights = (values.ravel() for values in nodes_of(joints))
    return nodes, weights * nodes**2 / (2 * np.pi**2) * (np.sinc(nodes / high) if window else 1)


def totals(partials: Sequence[Partial | None], how: Instrument, where: str) -> dict[str, Any]:
    """The variables of a result. A pair that the run lacks is None; ``where`` names the run."""
    own, n_q = [one for one in partials if one is not None], how.q.size
    atoms = _composition(own)
    n_atoms = sum(atoms.values())
    density, amplitudes = n_atoms / own[0].pair.volume, how.amplitudes
    each, shares = np.array([amplitudes[a] for a in atoms]), list(atoms.values())
    mean, square = (np.average(each**k, axis=0, weights=shares) for k in (1, 2))
    unit = mean**2 if how.sharpened else np.ones(mean.size)
    null = bool((mean**2 <= _NULL * square).any())
    to_s = np.full(n_q, np.nan) if null else (unit / mean**2)[:n_q]

    rows, weights, parts = [], [], []
    for one in own:
        (a, b), pair = one.species, one.pair
        both = amplitudes[a] * amplitudes[b] / unit
        weights.append((2 - pair.like) * pair.n_a * pair.n_b / n_atoms**2 * both)
        shells, h = weighted_excess(one.ensemble, how.r_max, max(how.q.max(), how.nodes.max()))
        scale = 2 * pair.pair_density / n_atoms * both
        transformed = Transform.of(pair, one.ensemble, shells, h, how.q, how.r_max, how.window)
        parts.append(transformed.times(scale[:n_q]))
        if how.weights is None:
            g = weights[-1][n_q] * (_on_grid(one, how) - 1)
        else:
            back = transform(h, shells.r, how.nodes) * scale[n_q:] * how.weights / density
            g = transform(back, how.nodes, how.r)
        rows.append(np.concatenate([parts[-1].rows, g], axis=1))
    value, error, factor = _summed(own, rows, parts)
    truncation = np.sum([one.cut for one in parts], axis=0)
    (f, g), (f_err, g_err) = (np.split(both, [n_q]) for both in (value, error))

    s, s_err, radial = 1 + f * to_s, f_err * to_s, 4 * np.pi * how.r * density
    there = np.array([one is not None for one in partials])
    by_pair = np.zeros((2, there.size, n_q))
    by_pair[:, there] = [[w[:n_q] for w in weights], [row[0, :n_q] for row in rows]]
    found = {
        "s": s,
        "s_err": s_err,
        "s_lower": s - factor[:n_q] * s_err,
        "s_upper": s + factor[:n_q] * s_err,
        "s_truncation": np.sqrt(np.mean(np.square(truncation), axis=0)) * to_s,
        "weight": by_pair[0] * to_s,
        "s_share": by_pair[1] * to_s,
        "f": f,
        "f_err": f_err,
        "total_g": g,
        "total_g_err": g_err,
        "total_d": radial * g,
        "total_d_err": radial * g_err,
        "total_t": radial * (g + (mean**2 / unit)[n_q]),
        "total_t_err": radial * g_err,
        "number_density": density,
    }
    if how.measured is not None:
        found |= _compared(s, s_err, how)
    return found | {"warnings": announce(_warnings(found, how, null, where))}


def missing_pairs(species: Sequence[str], pairs: Sequence[tuple[str, str]]) -> None:
    there = set(map(frozenset, pairs))
    wanted = combinations_with_replacement(species, 2)
    if missing := ["-".join(pair) for pair in wanted if frozenset(pair) not in there]:
        raise DaskRDFError(
            f"a total needs every pair, and the result lacks {', '.join(missing[:10])}; compute it "
            "without pairs (--pairs), or leave a species out with None in elements (--elements)"
        )


def _composition(partials: Sequence[Partial]) -> dict[str, float]:
    """The atoms of each species. None may be in two, so each of N_A N_B pairs must be eligible."""
    atoms: dict[str, float] = {}
    for (a, b), pair, *_ in partials:
        atoms |= {a: pair.n_a, b: pair.n_b}
    missing_pairs(list(atoms), species := [one.species for one in partials])
    if short := lacks_pairs(species, [one.pair for one in partials]):
        raise DaskRDFError(
            f"some pairs of {short[0]} and {short[1]} were not counted, since the species share "
            "atoms or pairs were excluded; give each atom one species, and exclude nothing"
        )
    return atoms


def _on_grid(one: Partial, how: Instrument) -> np.ndarray:
    """The `curve_rows`, which vary at a narrow peak as their means over its bins do."""
    ensemble = one.ensemble
    rows = curve_rows(ensemble, how.r)
    if (narrow := ~np.isclose(rows[0], one.g)).any():
        edges = bins_around(how.r, 0, how.r_max)
        curves = (ensemble.curve, ensemble.finer or ensemble.curve, *ensemble.members)
        means = np.diff([cumulative(curve, edges) for curve in curves]) / np.diff(edges)
        rows = np.where(narrow, means[:, np.unique(how.r, return_inverse=True)[1]], rows)
    return rows + (one.g - rows[0])


def _summed(
    partials: Sequence[Partial], rows: Sequence[np.ndarray], parts: Sequence[Transform]
) -> tuple[Any, Any, Any]:
    """The sum over pairs, its error, and the errors in half its band.

    A pair with no distance, such as that of two ions, has no error of its own to give.
    """
    value, finer = np.sum([own[:2] for own in rows], axis=0)
    seen = [i for i, one in enumerate(partials) if one.g.any() or np.ptp(rows[i], axis=0).any()]
    seen = seen or [0]
    ensembles = [partials[i].ensemble for i in seen]
    variance, factor = summed(ensembles, [rows[i][2:] for i in seen])
    systematic = systematic_variance(ensembles, [parts[i] for i in seen])
    variance[: systematic.size] += systematic
    return value, np.sqrt(variance + (value - finer) ** 2), factor


def _compared(s: np.ndarray, s_err: np.ndarray, how: Instrument) -> dict[str, Any]:
    """Wright's R_χ and χ², over the wave numbers that the cut-off allows."""
    assert how.measured is not None
    (measured, *errors), used = how.measured, how.q >= how.q_reliable
    residual = measured - s
    found = {"measured": measured, "residual": residual}
    found["r_chi"] = np.sqrt((residual[used] ** 2).sum() / (measured[used] ** 2).sum())
    for error in errors:
        variance = error**2 + np.nan_to_num(s_err) ** 2
        found |= {"measured_err": error, "chi_squared": (residual**2 / variance)[used].mean()}
    return found


def _warnings(found: dict[str, Any], how: Instrument, null: bool, where: str) -> list[str]:
    if null:
        return [
            f"the mean scattering length{where} is 0, so S(q), which is divided by its square, is "
            "NaN; F(q), G(r), D(r) and T(r) hold"
        ]
    effect = found["s_truncation"] * (how.q >= how.q_reliable)
    if effect.max() <= _TRUNCATED * max(np.abs(found["s"]).max(), 1):
        return []
    return [
        f"g{where} has not settled by r_max = {how.r_max:g}: the cut-off moves S(q) by about "
        f"{effect.max():.2g} at q = {how.q[effect.argmax()]:.3g}; raise r_max, in a larger box if "
        "need be" + ", or use window (--window)" * (not how.window)
    ]
