"""The options of `rdf`, to a checked Study."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..counts.blocks import MOST_BLOCKS, Blocks, blocks_for, cuts_of, team_shares
from ..counts.exposure import within
from ..counts.normalisation import NORMALISATIONS
from ..errors import DaskRDFError
from ..estimators.histogram import bins_around
from ..estimators.sample import FitOptions
from ..limits import CURVES, GRID, VALUES
from ..pipeline.dask.builder import Failure
from ..pipeline.runs import Run
from ..pipeline.study import Study
from ..units import REDUCED_LENGTH, Energy
from .batch import as_batch, open_runs
from .checks import fit_options, one_of, points, positive, whole
from .forces import check_forces
from .notices import say_if_long
from .options import PRIVATE, SearchOptions
from .snapping import cuts_within, snap_windows

_BYTES_A_CELL = 16  # of a block: its count, and a copy or the table of its teams
_LEAST_STEPS = 500  # of the default grid


class Division(NamedTuple):
    """How the frames are divided and joined."""

    n_groups: int | None
    n_windows: int | None
    batch: bool
    pool: bool

    @classmethod
    def of(cls, source: Any, windows: int | None, n_blocks: int | None, pool: bool) -> "Division":
        n_groups = None if n_blocks is None else whole("n_blocks", n_blocks, 2)
        n_windows = None if windows is None else whole("windows", windows, 1)
        if pool and as_batch(source) is None:
            raise DaskRDFError(
                "pool joins the runs of a batch; give a mapping of sources, or leave it out"
            )
        return cls(n_groups, n_windows, as_batch(source) is not None, bool(pool))


def plan_study(
    source: Any,
    *,
    weights: Any = None,
    windows: int | None = None,
    pool: bool = False,
    temperature: float | None = None,
    energy_unit: str | None = None,
    normalisation: str = "eligible",
    r: Any = None,
    dr: float | None = None,
    n_blocks: int | None = None,
    method: str = "piecewise",
    **others: Any,
) -> Study:
    """``others`` are the `SearchOptions` and those of the method."""
    names = [field.name for field in fields(SearchOptions) if field.name not in PRIVATE]
    search = SearchOptions(**{name: others.pop(name) for name in names if name in others})
    options = fit_options(method, others)
    division = Division.of(source, windows, n_blocks, pool)
    one_of("normalisation", normalisation, NORMALISATIONS)
    every = open_runs(source, search, weights, temperature, pool)

    runs = {name: run for name, run in every.items() if isinstance(run, Run)}
    if normalisation == "n2" and any(run.attrs["reference"] != "box" for run in runs.values()):
        raise DaskRDFError("normalisation='n2' is that of the box; leave it out, or the reference")
    check_forces(runs, method)
    r_max = next(iter(runs.values())).r_max
    x = _grid(r, dr, r_max)
    # The user's own points keep their values, unless no default grid would do either.
    step = np.inf if r is None else r_max / _LEAST_STEPS
    options = replace(options, bins=bins_around(x, 0, r_max))
    return study_of(every, division, options, x, step, energy_unit, normalisation)


def study_of(
    every: Mapping[Any, Run | Failure],
    division: Division,
    options: FitOptions,
    x: np.ndarray,
    step: float = np.inf,
    energy_unit: str | None = None,
    normalisation: str = "eligible",
) -> Study:
    runs = {name: run for name, run in every.items() if isinstance(run, Run)}
    n_groups, n_windows, batch, pool = division
    n_curves = sum(len(run.pairs) for run in runs.values()) * (n_windows or 1)
    CURVES.check(n_curves, "the result would have")
    VALUES.check(n_curves * x.size, "the result would have")
    most = max(MOST_BLOCKS // len(runs), 1) if pool else MOST_BLOCKS
    blocks = {name: _windows(run, n_windows or 1, n_groups, most) for name, run in runs.items()}
    n_cells = sum(
        len(run.pairs) * run.lattice.size * sum(own.n_blocks for own in blocks[name])
        for name, run in runs.items()
    )
    say_if_long(sum(run.seconds for run in runs.values()), n_curves, _BYTES_A_CELL * n_cells)
    return Study(
        every,
        blocks,
        _energies(runs, energy_unit, pool),
        list(dict.fromkeys(pair for run in runs.values() for pair in run.pairs)),
        options,
        x,
        step,
        n_groups,
        n_windows,
        normalisation,
        batch,
        pool,
    )


def with_fit(study: Study, changes: Mapping[str, Any]) -> Study:
    """With another ``method``, or other options of its own."""
    given, old = dict(changes), study.options
    method = given.pop("method", old.method)
    fit_options(method, given)
    options = old if method == old.method else fit_options(method, {})
    return replace(study, options=replace(options, **given, bins=old.bins))


def _grid(r: Any, dr: float | None, r_max: float) -> np.ndarray:
    if r is not None:
        if dr is not None:
            raise DaskRDFError("r and dr exclude each other; give one")
        return points("r", r, 0, r_max)
    if dr is None:
        decade = 10.0 ** math.floor(math.log10(_LEAST_STEPS / r_max))
        per_length = next(
            f * decade for f in (1, 2, 5, 10, 20) if f * decade * r_max >= _LEAST_STEPS
        )
    else:
        per_length = 1 / positive("dr", dr)
        GRID.check(r_max * per_length + 1, f"dr = {dr:g} makes")
        if r_max * per_length < 1:
            raise DaskRDFError(f"dr = {dr:g} does not suit r_max = {r_max:g}; check its unit")
    return np.minimum(np.arange(int(r_max * per_length * (1 + 1e-9)) + 1) / per_length, r_max)


def _windows(run: Run, k: int, n_groups: int | None, most_blocks: int) -> list[Blocks]:
    n = len(run.frames)
    if k > n:
        raise DaskRDFError(f"{n} frames cannot fill {k} windows; ask for fewer")
    distances = within(run.exposure, run.lattice.r_max, run.attrs["dimensions"]) * run.can_follow
    windows = []
    bounds = np.arange(k + 1) * n // k
    if run.stored is not None:
        bounds = snap_windows(run.stored, run.frames, bounds)
    for start, stop in pairwise(bounds.tolist()):
        cuts = start + cuts_of(stop - start, n_groups)
        if run.stored is not None:
            cuts = cuts_within(run.stored, start, stop, n_groups)
        n_blocks = blocks_for(cuts.size - 1, n_groups, most_blocks)
        windows.append(
            Blocks.over(cuts, n_blocks, team_shares(stop - start, distances), run.weights)
        )
    return windows


def _energies(runs: Mapping[Any, Run], unit: str | None, pool: bool) -> dict[Any, Energy]:
    temperatures = {run.temperature for run in runs.values()}
    if pool and len(temperatures) > 1:
        raise DaskRDFError("runs at different temperatures cannot be pooled; leave out pool")
    if None in temperatures and len(temperatures) > 1:
        raise DaskRDFError("some runs have a temperature and some have none; give it for all")
    return {
        name: Energy.of(run.temperature, unit, run.length_units == REDUCED_LENGTH)
        for name, run in runs.items()
    }
