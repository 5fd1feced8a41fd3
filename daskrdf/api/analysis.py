"""The graph and the labels of an `rdf` result."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from dask.task_spec import TaskRef

from ..errors import DaskRDFError
from ..estimators.histogram import bins_around
from ..estimators.sample import FitOptions
from ..graph.builder import Failure, Graph
from ..graph.fit import pair_tasks
from ..limits import CURVES, GRID, VALUES
from ..pairs.teams import N_TEAMS
from ..particles.labels import pair_label
from ..physics.counts import Blocks
from ..physics.curve_variables import CurveOptions
from ..physics.pair_counts import SURFACE, PairCounts
from ..physics.pmf import RDF_NAMES
from ..physics.units import REDUCED_LENGTH, Energy
from ..planning.batch import Entry
from ..planning.checks import (
    MOST_BLOCKS,
    blocks_for,
    method_attrs,
    points,
    positive,
    replicates_for,
)
from ..planning.notices import say_if_long
from ..planning.runs import Run
from .variables import RDF, lazy_variables, provenance

Pair = tuple[str, str]
Cells = dict[tuple[int, Pair], TaskRef]  # the summary of each window and pair
_BYTES_A_CELL = 16  # of a block: its count, and a copy or the table of its teams
_LEAST_STEPS = 500  # of the default grid
NORMALISATIONS = {
    "eligible": "g = counts / (shell volume × Σ over frames of eligible pairs / volume)",
    "n2": "g = counts / (shell volume × Σ over frames of N_A N_B / volume)",
}


@dataclass(frozen=True)
class Analysis:
    """The checked options of `rdf` that do not concern the source."""

    options: FitOptions
    r: Any
    dr: float | None
    n_groups: int | None
    n_windows: int | None
    normalisation: str
    energy_unit: str | None

    def grid(self, r_max: float) -> np.ndarray:
        if self.r is not None:
            if self.dr is not None:
                raise DaskRDFError("r and dr exclude each other; give one")
            return points("r", self.r, 0, r_max)
        if self.dr is None:
            decade = 10.0 ** math.floor(math.log10(_LEAST_STEPS / r_max))
            per_length = next(
                f * decade for f in (1, 2, 5, 10, 20) if f * decade * r_max >= _LEAST_STEPS
            )
        else:
            per_length = 1 / positive("dr", self.dr)
            GRID.check(r_max * per_length + 1, f"dr = {self.dr:g} makes")
            if r_max * per_length < 1:
                raise DaskRDFError(
                    f"dr = {self.dr:g} does not suit r_max = {r_max:g}; check its unit"
                )
        return np.minimum(np.arange(int(r_max * per_length * (1 + 1e-9)) + 1) / per_length, r_max)

    def windows(self, run: Run, most_blocks: int = MOST_BLOCKS) -> list[Blocks]:
        n, k = len(run.frames), self.n_windows or 1
        if k > n:
            raise DaskRDFError(f"{n} frames cannot fill {k} windows; ask for fewer")
        d, r_max = run.attrs["dimensions"], run.lattice.r_max
        ball = SURFACE[d] / d * r_max**d
        spans = [range(a, b) for a, b in pairwise(i * n // k for i in range(k + 1))]
        return [
            Blocks.over(s, blocks_for(len(s), self.n_groups, most_blocks), r_max, ball, run.weights)
            for s in spans
        ]


def analyse(
    entries: Mapping[Any, Entry], analysis: Analysis, batch: bool, pool: bool
) -> xr.Dataset:
    graph = Graph()
    runs = {name: entry.run for name, entry in entries.items() if isinstance(entry.run, Run)}
    most_blocks = max(MOST_BLOCKS // len(runs), 1) if pool else MOST_BLOCKS
    n_curves = sum(len(run.pairs) for run in runs.values()) * (analysis.n_windows or 1)
    CURVES.check(n_curves, "the result would have")
    VALUES.check(
        n_curves * analysis.grid(next(iter(runs.values())).r_max).size, "the result would have"
    )
    windows = {name: analysis.windows(run, most_blocks) for name, run in runs.items()}
    n_cells = sum(
        len(run.pairs) * run.lattice.size * sum(blocks.n_blocks for blocks in windows[name])
        for name, run in runs.items()
    )
    say_if_long(sum(run.seconds for run in runs.values()), n_curves, _BYTES_A_CELL * n_cells)
    cells: dict[Any, Cells] = {}
    for name, run in runs.items():
        graph.run = str(name) if batch else None
        tallies, n_squared = run.join(graph), analysis.normalisation == "n2"
        cells[name] = {
            (w, pair): task
            for w, blocks in enumerate(windows[name])
            for pair, task in zip(
                run.pairs, run.summaries(graph, tallies, blocks, n_squared), strict=True
            )
        }
    graph.run = None
    errors = {
        name: graph.add(
            "check-run", _error, list(cells[name].values()) if name in cells else [entry.run]
        )
        for name, entry in entries.items()
        if batch
    }
    sizes = [[blocks.n_blocks for blocks in own] for own in windows.values()]
    n_blocks = np.sum(sizes, axis=0) if pool else np.ravel(sizes)

    temperatures = [entry.temperature for entry in entries.values()]
    if pool:
        temperatures = list({entries[name].temperature for name in runs})
        if len(temperatures) > 1:
            raise DaskRDFError("runs at different temperatures cannot be pooled; leave out pool")
        keys = dict.fromkeys(key for own in cells.values() for key in own)
        parts = {key: [own[key] for own in cells.values() if key in own] for key in keys}
        rows = {"pooled": {key: graph.add("pool-runs", _pool, parts[key]) for key in keys}}
    else:
        rows = {name: cells.get(name, {}) for name in entries}
    result = fit_summaries(
        graph, rows, temperatures, list(runs.values()), analysis, int(n_blocks.max()), batch
    )

    if analysis.n_windows is not None and not pool:
        ends = np.full((len(entries), analysis.n_windows, 2), -1)
        for row, name in zip(ends, entries, strict=True):
            for w, blocks in enumerate(windows.get(name, ())):
                row[w] = runs[name].frames[blocks.whole[0]], runs[name].frames[blocks.whole[-1]]
        dims = ("run", "window")
        result = result.assign_coords(
            first_frame=(dims, ends[..., 0]), last_frame=(dims, ends[..., 1])
        )
    if pool or not batch:
        result = single_run(result)
    if batch:
        tasks = np.array(list(errors.values()), object)
        text = graph.array("error", tasks, "error", (), np.dtypes.StringDType())
        names = list(entries)
        result["error"] = ("run", text, {"long_name": "why a run is left out; empty if it is not"})
        result.coords["run"] = np.array(names, object if isinstance(names[0], str) else None)
    return result if analysis.n_windows is not None else result.squeeze("window", drop=True)


def fit_summaries(
    graph: Graph,
    rows: Mapping[Any, Cells],
    temperatures: Sequence[float | None],
    runs: Sequence[Run],
    analysis: Analysis,
    n_blocks: int,
    batch: bool = False,
) -> xr.Dataset:
    """A lazy result on (run, window, pair). A cell with no summary is NaN."""
    first = runs[0]
    x = analysis.grid(first.r_max)
    options = replace(analysis.options, bins=bins_around(x, 0, first.r_max))
    # Values at the user's own points stay values at points, unless no default grid would do either.
    step = np.inf if analysis.r is None else first.r_max / _LEAST_STEPS
    n_replicates = replicates_for(n_blocks, analysis.n_groups)
    n_teams = N_TEAMS * (analysis.n_groups is None and any(run.has_teams for run in runs))
    reduced = first.length_units == REDUCED_LENGTH
    given = [t for t, cells in zip(temperatures, rows.values(), strict=True) if cells]
    if len({t is None for t in given}) > 1:
        raise DaskRDFError("some runs have a temperature and some have none; give it for all")
    energies = [Energy.of(t or given[0], analysis.energy_unit, reduced) for t in temperatures]
    pairs = list(dict.fromkeys(pair for cells in rows.values() for _, pair in cells))
    excluded = all(run.attrs["exclude"] not in ("none", "residue") for run in runs)
    alone = len(pairs) == 1 and analysis.n_windows is None

    absent = graph.constant("absent", Failure(""))
    tasks = np.full(
        (len(rows), analysis.n_windows or 1, len(pairs)), {"fit": absent, "errors": absent}
    )
    for row, (name, cells), energy in zip(tasks, rows.items(), energies, strict=True):
        graph.run = str(name) if batch else None
        request = CurveOptions(
            options, x, energy.kt, RDF_NAMES, analysis.n_groups, n_replicates, n_teams, step
        )
        for (w, pair), summary in cells.items():
            label = pair_label(*pair) + f" in window {w}" * (analysis.n_windows is not None)
            label += f" of run {name!r}" * (batch and len(rows) > 1)
            row[w, pairs.index(pair)] = pair_tasks(graph, summary, label, request, alone, excluded)
    graph.run = None

    length = first.length_units
    units = {
        "length": length,
        "volume": f"{length}^{first.attrs['dimensions']}",
        "energy": energies[0].unit,
    }
    sizes = {"r": x.size, "replicate": n_replicates + n_teams}
    variables = lazy_variables(graph, RDF, tasks, ("run", "window", "pair"), sizes, "r", units)
    coords = {
        "window": np.arange(tasks.shape[1]),
        "pair": np.array([pair_label(*pair) for pair in pairs], object),
        "species_a": ("pair", np.array([a for a, _ in pairs], object)),
        "species_b": ("pair", np.array([b for _, b in pairs], object)),
        "r": ("r", x, {"long_name": "distance", "units": length}),
        "kT": ("run", [energy.kt for energy in energies], {"units": energies[0].unit}),
    }
    if given[0] is not None:
        stated = [np.nan if t is None else t for t in temperatures]
        coords["temperature"] = ("run", stated, {"units": "ε/k" if reduced else "K"})
    attrs = provenance() | _common([run.attrs for run in runs]) | method_attrs(options)
    attrs |= {"r_max": first.r_max, "normalisation": NORMALISATIONS[analysis.normalisation]}
    attrs["pmf_convention"] = "−kT ln g, with no 2kT ln r term"
    return xr.Dataset(variables, coords, attrs)


def single_run(result: xr.Dataset) -> xr.Dataset:
    """Without the ``run`` dimension; the temperature becomes an attribute."""
    result = result.isel(run=0)
    thermal = {name: float(result[name]) for name in ("kT", "temperature") if name in result.coords}
    return result.drop_vars(list(thermal)).assign_attrs(thermal)


def _common(attrs: list[dict[str, Any]]) -> dict[str, Any]:
    """Each attribute, or a JSON list of them where the runs differ."""
    values = {name: [own[name] for own in attrs] for name in attrs[0]}
    return {
        k: v[0] if len(set(v)) == 1 else json.dumps(v, ensure_ascii=False)
        for k, v in values.items()
    }


def _pool(parts: list[PairCounts | Failure]) -> PairCounts | Failure:
    whole = [part for part in parts if isinstance(part, PairCounts)]
    return PairCounts.join(whole) if whole else parts[0]


def _error(summaries: list[Any]) -> dict[str, str]:
    return {"error": next((one.message for one in summaries if isinstance(one, Failure)), "")}
