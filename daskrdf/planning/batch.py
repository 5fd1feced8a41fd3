"""Several runs in one call: opening them, and keeping a broken one from harming the others."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import xarray as xr

from ..errors import DaskRDFError
from ..graph.builder import Failure, report_broken
from ..particles.labels import listing
from .checks import positive
from .runs import Run, open_run
from .scan import SearchOptions

OWN = ("species", "pairs", "exclude", "frames", "time", "weights", "temperature")


class Entry(NamedTuple):
    run: Run | Failure
    temperature: float | None


def is_batch(source: Any) -> bool:
    return isinstance(source, Mapping) and not isinstance(source, xr.Dataset)


def open_entry(source: Any, options: SearchOptions, weights: Any, temperature: Any) -> Entry:
    temperature = None if temperature is None else positive("temperature", temperature)
    return Entry(open_run(source, options, weights), temperature)


def open_batch(
    sources: Mapping[Any, Any], options: SearchOptions, weights: Any, temperature: Any
) -> dict[Any, Entry]:
    """With no ``r_max`` given, the runs share the least of their defaults."""

    def attempt(name: Any, shared: SearchOptions) -> Entry:
        own = dict(sources[name]) if is_batch(sources[name]) else {"source": sources[name]}
        if "source" not in own or set(own) - {"source", *OWN}:
            raise DaskRDFError(
                f"run {name!r} has the keys {listing(own)}; give 'source' and any of {listing(OWN)}"
            )
        source, rest = (
            own.pop("source"),
            (own.pop("weights", weights), own.pop("temperature", temperature)),
        )
        try:
            return open_entry(source, replace(shared, **own), *rest)
        except DaskRDFError as error:
            return Entry(report_broken(str(name), error), None)

    entries = {name: attempt(name, options) for name in sources}
    runs = [entry.run for entry in entries.values() if isinstance(entry.run, Run)]
    if not runs:
        reasons = [
            entry.run.message for entry in entries.values() if isinstance(entry.run, Failure)
        ]
        raise DaskRDFError(f"no run can be analysed: {reasons[0] if reasons else 'there is none'}")
    if len({(run.length_units, run.attrs["dimensions"]) for run in runs}) > 1:
        raise DaskRDFError("the runs differ in their units or dimensions; analyse them apart")
    r_max = min(run.lattice.r_max for run in runs)
    for name, (run, _) in entries.items():
        if isinstance(run, Run) and run.lattice.r_max > r_max:
            entries[name] = attempt(name, replace(options, default_r_max=r_max))
    return entries
