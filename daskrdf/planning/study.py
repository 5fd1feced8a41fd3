"""Make a checked `Study` of opened runs and the options that they share."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..counts.blocks import MOST_BLOCKS, Blocks, blocks_for, cuts_of, team_shares
from ..counts.exposure import ideal_count
from ..errors import DaskRDFError, silenced
from ..estimators.sample import FitOptions
from ..limits import CURVES, VALUES
from ..options import AUTO
from ..pipeline.dask.builder import Failure
from ..pipeline.runs import Run
from ..pipeline.study import Study
from ..units import REDUCED_LENGTH, Energy
from .batch import as_batch
from .checks import fit_options, whole_number
from .notices import say_if_long
from .snapping import cuts_within, snap_parts

_BYTES_A_CELL = 16  # a cell of a block holds its count, and a copy or the table of its teams


class Division(NamedTuple):
    """How the frames are divided into jackknife groups and parts, and how runs are joined."""

    n_groups: int | None
    n_parts: int | None
    batch: bool
    pool: bool

    @classmethod
    def of(cls, source: Any, windows: int | None, n_blocks: int | None, pool: bool) -> "Division":
        n_groups = None if n_blocks is None else whole_number("n_blocks", n_blocks, 2)
        n_parts = None if windows is None else whole_number("windows", windows, 1)
        if pool and as_batch(source) is None:
            raise DaskRDFError(
                "pool joins the runs of a batch; give a mapping of sources, or leave it out"
            )
        return cls(n_groups, n_parts, as_batch(source) is not None, bool(pool))


def study_of(
    opened: Mapping[Any, Run | Failure],
    division: Division,
    options: FitOptions,
    x: np.ndarray,
    step: float = np.inf,
    energy_unit: str | None = None,
    normalisation: str = "eligible",
) -> Study:
    """Check the size of the result, divide each run into parts and blocks, and find its kT."""
    runs = {name: run for name, run in opened.items() if isinstance(run, Run)}
    n_groups, n_parts, batch, pool = division
    n_curves = sum(len(run.subjects) for run in runs.values()) * (n_parts or 1)
    CURVES.check(n_curves, "the result would have")
    VALUES.check(n_curves * x.size, "the result would have")
    most = max(MOST_BLOCKS // len(runs), 1) if pool else MOST_BLOCKS
    blocks = {name: _parts(run, n_parts or 1, n_groups, most) for name, run in runs.items()}
    to_cut = [name for name, run in runs.items() if run.discard == AUTO]
    kept_blocks = {name: [part.n_blocks for part in blocks[name]] for name in to_cut}
    with silenced():  # a store's blocks have had their warnings
        blocks |= {name: [_undivided(runs[name], n_parts or 1, n_groups)] for name in to_cut}
    n_cells = sum(
        len(run.subjects) * run.lattice.size * sum(part.n_blocks for part in blocks[name])
        for name, run in runs.items()
    )
    say_if_long(sum(run.seconds for run in runs.values()), n_curves, _BYTES_A_CELL * n_cells)
    return Study(
        opened,
        blocks,
        _energies(runs, energy_unit, pool),
        list(dict.fromkeys(pair for run in runs.values() for pair in run.subjects)),
        options,
        x,
        step,
        n_groups,
        n_parts,
        normalisation,
        batch,
        pool,
        kept_blocks,
    )


def with_fit(study: Study, changes: Mapping[str, Any]) -> Study:
    """Return the study with another ``method``, or with other options of its method."""
    given, old = dict(changes), study.options
    method = given.pop("method", old.method)
    fit_options(method, given)
    options = old if method == old.method else fit_options(method, {})
    return replace(study, options=replace(options, **given, bins=old.bins))


def _parts(run: Run, k: int, n_groups: int | None, most_blocks: int) -> list[Blocks]:
    """Divide a run into ``k`` consecutive parts, and return the blocks of each."""
    n = len(run.frames) - run.first_kept
    if k > n:
        raise DaskRDFError(f"{n} frames cannot fill {k} windows; ask for fewer")
    # Each subject's distances in a frame. With none, every frame has teams.
    distances = np.zeros(len(run.subjects))
    if run.exposure is not None and run.can_follow:
        distances = ideal_count(run.exposure, run.lattice.r_max, run.attrs["dimensions"])
    parts = []
    bounds = run.first_kept + np.arange(k + 1) * n // k
    if run.stored is not None:
        bounds = snap_parts(run.stored, run.frames, bounds)
    for start, stop in pairwise(bounds.tolist()):
        cuts = start + cuts_of(stop - start, n_groups)
        if run.stored is not None:
            cuts = cuts_within(run.stored, start, stop, n_groups)
        n_blocks = blocks_for(cuts.size - 1, n_groups, most_blocks)
        parts.append(Blocks.over(cuts, n_blocks, team_shares(stop - start, distances), run.weights))
    return parts


def _undivided(run: Run, k: int, n_groups: int | None) -> Blocks:
    """Return the blocks of ``k`` parts joined into one part, to detect the equilibration in."""
    parts = _parts(run, k, n_groups, MOST_BLOCKS)
    cuts = np.unique(np.concatenate([part.bounds for part in parts]))
    return Blocks.over(cuts, cuts.size - 1, parts[0].shares, run.weights)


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
