"""The labels of a result that comes from a study."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..analyses.rdf.breakdown import with_distribution, with_summing_parts
from ..analyses.rdf.kind import RDF
from ..counts.normalisation import described
from ..particles.selection.labels import pair_label
from ..planning.checks import method_attrs
from ..units import REDUCED_LENGTH
from .dask.builder import Graph
from .results.assembly import lazy_variables
from .results.saved import provenance
from .results.variables import Variable
from .runs import Run
from .study import Counted, Study, count_tasks, curve_tasks, error_tasks


class Layout(NamedTuple):
    """What one kind of result has of its own."""

    table: Mapping[str, Variable]
    label: str  # the dimension of its pairs or triples
    axis: str
    coords: dict[str, Any]  # on run too, if they differ between runs
    attrs: dict[str, Any]


def lazy_result(study: Study, layout: Layout | None = None) -> xr.Dataset:
    graph = Graph()
    counted = count_tasks(graph, study, study.windows)
    n_blocks_of = {name: [w.n_blocks for w in own] for name, own in study.windows.items()}
    return labelled(graph, study, counted, study.n_replicates(n_blocks_of), layout)


def labelled(
    graph: Graph, study: Study, counted: Counted, n_replicates: int, layout: Layout | None = None
) -> xr.Dataset:
    """The lazy result, by default of `rdf`. A curve that was not counted is NaN."""
    table, dim, axis, own_coords, own_attrs = layout or _of_rdf(study)
    runs = list(study.sound.values())
    length, energy = runs[0].length_units, next(iter(study.energies.values()))
    volume = f"{length}^{runs[0].attrs['dimensions']}"
    units = {"length": length, "volume": volume, "energy": energy.unit}
    sizes = {axis: study.x.size, "replicate": n_replicates + study.n_teams}
    tasks = curve_tasks(graph, study, counted, n_replicates)
    kept = {
        "run": study.batch and not study.pool,
        "window": study.n_windows is not None,
        dim: True,
    }
    labels = tuple(label for label in kept if kept[label])
    own = tasks[tuple(slice(None) if one else 0 for one in kept.values())]
    variables = lazy_variables(graph, table, own, labels, sizes, axis, units)

    coords = {
        "window": np.arange(tasks.shape[1]),
        dim: np.array([pair_label(*pair) for pair in study.pairs], object),
        **{
            f"species_{letter}": (dim, np.array(names, object))
            for letter, names in zip("abc", zip(*study.pairs, strict=True), strict=False)
        },
        **own_coords,
    }
    if study.n_windows is not None and not study.pool:
        for i, name in enumerate(("first_frame", "last_frame")):
            coords[name] = (("run", "window"), _ends(study)[..., i])
    attrs = provenance() | _common([run.attrs for run in runs]) | own_attrs
    frame = xr.Dataset(coords=coords, attrs=attrs)  # selecting from lazy variables would be slow
    frame = frame if kept["run"] else _single_run(frame)
    frame = frame if kept["window"] else frame.squeeze("window", drop=True)
    result = xr.Dataset(variables, frame.coords, frame.attrs)
    if study.batch:
        errors, names = error_tasks(graph, study, counted), list(study.runs)
        text = graph.arrays(errors, {"error": ((), np.dtypes.StringDType())}, [1])["error"]
        result["error"] = ("run", text, {"long_name": "why a run is left out; empty if it is not"})
        result.coords["run"] = np.array(names, object if isinstance(names[0], str) else None)
    return with_distribution(with_summing_parts(result, result))


def _of_rdf(study: Study) -> Layout:
    first, energy = next(iter(study.sound.values())), next(iter(study.energies.values()))
    rows, length = (
        dict(list(study.sound.items())[:1]) if study.pool else study.runs,
        first.length_units,
    )
    coords: dict[str, Any] = {
        "r": ("r", study.x, {"long_name": "distance", "units": length}),
        "kT": ("run", [study.energies.get(n, energy).kt for n in rows], {"units": energy.unit}),
    }
    if first.temperature is not None:
        stated = [run.temperature if isinstance(run, Run) else np.nan for run in rows.values()]
        unit = "ε/k" if length == REDUCED_LENGTH else "K"
        coords["temperature"] = ("run", stated, {"units": unit})
    attrs = method_attrs(study.options)
    common = _common([run.attrs for run in study.sound.values()])
    attrs |= {"r_max": first.r_max, "normalisation": described(study.normalisation, common)}
    attrs["pmf_convention"] = "−kT ln g, with no 2kT ln r term"
    return Layout(RDF.variables, "pair", "r", coords, attrs)


def _ends(study: Study) -> np.ndarray:
    """The first and the last frame of each (run, window); −1 for a broken run."""
    ends = np.full((len(study.runs), study.n_windows or 1, 2), -1)
    for row, (name, run) in zip(ends, study.runs.items(), strict=True):
        if isinstance(run, Run):
            row[:] = [[run.frames[b.part[i]] for i in (0, -1)] for b in study.windows[name]]
    return ends


def _single_run(result: xr.Dataset) -> xr.Dataset:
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
