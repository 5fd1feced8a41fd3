"""Sum the fits of a run's pairs into its total structure factor and pair functions.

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
from ...uncertainty.joint import variance_of_sum
from ..integrals.integrals import PairMeans, first_incomplete_pair
from ..integrals.transforms import (
    Transform,
    curve_rows,
    systematic_variance,
    transform,
    weighted_excess,
)

# The squared mean scattering length counts as 0 below this share of the mean square. Tables know a
# length to about 1 %, so a smaller mean has no known size.
_NULL = 1e-4
_TRUNCATED = 0.1  # a cut-off that moves S by more than this share of its peak gets a warning


class Partial(NamedTuple):
    """One pair of species in a run, with its fit."""

    species: tuple[str, str]
    pair: PairMeans
    ensemble: Ensemble
    g: np.ndarray  # the result's g, which at a narrow peak is the mean over a bin


@dataclass(frozen=True, eq=False)
class Instrument:
    """The simulated experiment: its grids in q and r, and how each species scatters."""

    q: np.ndarray
    r: np.ndarray
    r_max: float
    taper: bool  # g − 1 is multiplied by the Lorch function
    # The wave numbers from which G(r) is transformed back, and their weights. If it is taken from
    # g directly, there is only q = 0, and no weight.
    nodes: np.ndarray
    weights: np.ndarray | None
    amplitudes: Mapping[str, np.ndarray]  # each species' amplitude at `q`, then at the `nodes`
    sharpened: bool  # totals are divided by the squared mean amplitude, as Keen's are for X-rays
    measured: np.ndarray | None  # S at `q`, and perhaps its error

    @property
    def q_reliable(self) -> float:
        return 2 * np.pi / self.r_max


def back_transform(q_range: tuple[float, float], r_max: float, taper: bool) -> tuple[Any, Any]:
    """Return the `nodes` and `weights` of an `Instrument`, with Lorch's ``taper`` if asked."""
    low, high = q_range
    joints = np.linspace(low, high, int((high - low) * r_max) + 2)
    nodes, weights = (values.ravel() for values in nodes_of(joints))
    return nodes, weights * nodes**2 / (2 * np.pi**2) * (np.sinc(nodes / high) if taper else 1)


def totals(
    partials: Sequence[Partial | None], instrument: Instrument, where: str
) -> dict[str, Any]:
    """Return the result's variables for one run.

    A pair that the run lacks is None, and ``where`` names the run in warnings.
    """
    present, n_q = [partial for partial in partials if partial is not None], instrument.q.size
    atoms = _composition(present)
    n_atoms = sum(atoms.values())
    density, amplitudes = n_atoms / present[0].pair.volume, instrument.amplitudes
    by_species, shares = np.array([amplitudes[a] for a in atoms]), list(atoms.values())
    mean, square = (np.average(by_species**k, axis=0, weights=shares) for k in (1, 2))
    unit = mean**2 if instrument.sharpened else np.ones(mean.size)
    null = bool((mean**2 <= _NULL * square).any())
    to_s = np.full(n_q, np.nan) if null else (unit / mean**2)[:n_q]

    rows, weights, parts = [], [], []
    for partial in present:
        (a, b), pair = partial.species, partial.pair
        both = amplitudes[a] * amplitudes[b] / unit
        weights.append((2 - pair.like) * pair.n_a * pair.n_b / n_atoms**2 * both)
        shells, h = weighted_excess(
            partial.ensemble, instrument.r_max, max(instrument.q.max(), instrument.nodes.max())
        )
        scale = 2 * pair.pair_density / n_atoms * both
        transformed = Transform.of(
            pair, partial.ensemble, shells, h, instrument.q, instrument.r_max, instrument.taper
        )
        parts.append(transformed.times(scale[:n_q]))
        if instrument.weights is None:
            g = weights[-1][n_q] * (_on_grid(partial, instrument) - 1)
        else:
            back = (
                transform(h, shells.r, instrument.nodes)
                * scale[n_q:]
                * instrument.weights
                / density
            )
            g = transform(back, instrument.nodes, instrument.r)
        rows.append(np.concatenate([parts[-1].rows, g], axis=1))
    value, error, factor = _summed(present, rows, parts)
    truncation = np.sum([part.cut for part in parts], axis=0)
    (f, g), (f_err, g_err) = (np.split(both, [n_q]) for both in (value, error))

    s, s_err, radial = 1 + f * to_s, f_err * to_s, 4 * np.pi * instrument.r * density
    is_present = np.array([partial is not None for partial in partials])
    by_pair = np.zeros((2, is_present.size, n_q))
    by_pair[:, is_present] = [[w[:n_q] for w in weights], [row[0, :n_q] for row in rows]]
    variables = {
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
    if instrument.measured is not None:
        variables |= _compared(s, s_err, instrument)
    return variables | {"warnings": announce(_warnings(variables, instrument, null, where))}


def missing_pairs(species: Sequence[str], pairs: Sequence[tuple[str, str]]) -> None:
    """Raise if any pair of the ``species`` is not among ``pairs``."""
    present = set(map(frozenset, pairs))
    wanted = combinations_with_replacement(species, 2)
    if missing := ["-".join(pair) for pair in wanted if frozenset(pair) not in present]:
        raise DaskRDFError(
            f"the total S(q) needs every pair, and the result lacks {', '.join(missing[:10])}; "
            "compute it without pairs (--pairs), or leave a species out with None in elements "
            "(--elements)"
        )


def _composition(partials: Sequence[Partial]) -> dict[str, float]:
    """Return the number of atoms of each species.

    No atom may be in two species, so all N_A N_B pairs must be eligible.
    """
    atoms: dict[str, float] = {}
    for (a, b), pair, *_ in partials:
        atoms |= {a: pair.n_a, b: pair.n_b}
    missing_pairs(list(atoms), species := [partial.species for partial in partials])
    if short := first_incomplete_pair(species, [partial.pair for partial in partials]):
        raise DaskRDFError(
            f"some pairs of {short[0]} and {short[1]} were not counted, since the species share "
            "atoms or pairs were excluded; give each atom one species, and exclude nothing"
        )
    return atoms


def _on_grid(partial: Partial, instrument: Instrument) -> np.ndarray:
    """Return the `curve_rows` at the result's r. At a narrow peak they vary as bin means do."""
    ensemble = partial.ensemble
    rows = curve_rows(ensemble, instrument.r)
    if (narrow := ~np.isclose(rows[0], partial.g)).any():
        edges = bins_around(instrument.r, 0, instrument.r_max)
        curves = (ensemble.curve, ensemble.finer or ensemble.curve, *ensemble.members)
        means = np.diff([cumulative(curve, edges) for curve in curves]) / np.diff(edges)
        rows = np.where(narrow, means[:, np.unique(instrument.r, return_inverse=True)[1]], rows)
    return rows + (partial.g - rows[0])


def _summed(
    partials: Sequence[Partial], rows: Sequence[np.ndarray], parts: Sequence[Transform]
) -> tuple[Any, Any, Any]:
    """Return the sum over pairs, its error, and the factor from that error to the 95 % band.

    A pair with no distance, such as that of two ions, has no error of its own to give.
    """
    value, finer = np.sum([pair_rows[:2] for pair_rows in rows], axis=0)
    seen = [
        i for i, partial in enumerate(partials) if partial.g.any() or np.ptp(rows[i], axis=0).any()
    ]
    seen = seen or [0]
    ensembles = [partials[i].ensemble for i in seen]
    variance, factor = variance_of_sum(ensembles, [rows[i][2:] for i in seen])
    systematic = systematic_variance(ensembles, [parts[i] for i in seen])
    variance[: systematic.size] += systematic
    return value, np.sqrt(variance + (value - finer) ** 2), factor


def _compared(s: np.ndarray, s_err: np.ndarray, instrument: Instrument) -> dict[str, Any]:
    """Compare S with the measured one by Wright's R_χ and by χ², where the cut-off allows."""
    assert instrument.measured is not None
    (measured, *errors), used = instrument.measured, instrument.q >= instrument.q_reliable
    residual = measured - s
    variables = {"measured": measured, "residual": residual}
    variables["r_chi"] = np.sqrt((residual[used] ** 2).sum() / (measured[used] ** 2).sum())
    for error in errors:
        variance = error**2 + np.nan_to_num(s_err) ** 2
        variables |= {"measured_err": error, "chi_squared": (residual**2 / variance)[used].mean()}
    return variables


def _warnings(
    variables: dict[str, Any], instrument: Instrument, null: bool, where: str
) -> list[str]:
    if null:
        return [
            f"the mean scattering length{where} is 0, so S(q), which is divided by its square, is "
            "NaN; F(q), G(r), D(r) and T(r) can be used"
        ]
    effect = variables["s_truncation"] * (instrument.q >= instrument.q_reliable)
    if effect.max() <= _TRUNCATED * max(np.abs(variables["s"]).max(), 1):
        return []
    remedy = "" if instrument.taper else ", or use window (--window)"
    return [
        f"g{where} has not settled by r_max = {instrument.r_max:g}: the cut-off moves S(q) by "
        f"about {effect.max():.2g} at q = {instrument.q[effect.argmax()]:.3g}; raise r_max, in a "
        f"larger box if need be{remedy}"
    ]
