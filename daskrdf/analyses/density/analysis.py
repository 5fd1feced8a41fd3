"""The analysis behind `density`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...counts.blocks import blocks_for, replicates_for
from ...counts.value_counts import Binning, count_chunk, merge_counted
from ...estimators.quadrature import cumulative
from ...estimators.sample import FitOptions
from ...options import AUTO
from ...pipeline.analysis import Counted, CountedCurve
from ...pipeline.curve_variables import (
    CurveOptions,
    FittedCurve,
    Request,
    Values,
    announce,
    error_variables,
    fit_variables,
    fit_warnings,
    jackknife_warnings,
    method_attrs,
)
from ...pipeline.dask.builder import Graph
from ...pipeline.results.discarded import discard_variables
from ...pipeline.results.pmf import DENSITY_NAMES
from ...pipeline.results.saved import provenance
from ...pipeline.start_warnings import start_warning
from ...pipeline.values import over_chunks
from ...uncertainty.equilibration import Verdict
from ...uncertainty.replicates import BlockedSample, Replicates
from ...units import Energy
from .kept import KeptValues, Starts, keep
from .kind import DENSITY
from .plan import Rows

_UNORDERED = "If the order of the points means nothing, use independent=True (--independent)"


@dataclass(frozen=True, eq=False)
class Density:
    """The `Analysis` of plain values: one density for each label of the other dimensions."""

    labelled: xr.DataArray  # the values, with the points along the last dimension
    rows: Rows
    x: np.ndarray
    options: FitOptions
    n_groups: int | None  # the number of jackknife groups, if the user chose one
    temperature: float | None
    energy: Energy
    discard: float | str | None

    kind = DENSITY

    def count(self, graph: Graph) -> Counted:
        """Count each row on its lattice. A block is consecutive points, unless shuffled."""
        rows, n_points = self.rows, self.rows.values.shape[1]
        n_blocks = blocks_for(n_points, self.n_groups)
        n_replicates = replicates_for(n_blocks, self.n_groups)
        options = CurveOptions(
            self.options, self.x, self.energy.kt, DENSITY_NAMES, self.n_groups, n_replicates
        )
        binnings = [
            graph.constant("lattice", Binning(edges, sketch.heaviest, shuffle, n_points, n_blocks))
            for edges, sketch, shuffle in zip(
                rows.lattices, rows.sketches, rows.shuffle, strict=True
            )
        ]
        chunks = over_chunks(
            graph, "count-values", count_chunk, rows.values, rows.weights, binnings
        )
        dims = {str(dim): self.labelled.sizes[dim] for dim in self.labelled.dims[:-1]}
        curves, records = {}, np.empty(tuple(dims.values()), object)
        places = rows.first_kept + Binning(np.empty(0), 0, False, n_points, n_blocks).bounds[:-1]
        starts = Starts(places, rows.clock.elapsed(places))
        for row, place in enumerate(np.ndindex(*dims.values())):
            counts = graph.reduce("merge-counts", merge_counted, chunks[row])
            kept = graph.add("summarise", keep, counts, binnings[row], starts, self.discard == AUTO)
            curves[place] = CountedCurve(kept, Request(rows.names[row], options))
            if self.discard is not None:
                records[place] = graph.add("record-start", KeptValues.record, kept)
        further = {}
        if self.discard is not None:
            further = discard_variables(graph, records, tuple(dims), rows.clock.unit)
        units = {"length": self.labelled.attrs.get("units"), "energy": self.energy.unit}
        return Counted(
            curves, dims, DENSITY.variables, n_replicates, units, self._labels(), further
        )

    @staticmethod
    def sample(kept: KeptValues, request: Request) -> BlockedSample:
        return kept.blocked

    @staticmethod
    def values(curve: FittedCurve) -> Values:
        _, blocked, fitted, label, options, _ = curve
        sample, cdf = blocked.sample, cumulative(fitted.fit.curve, options.x)
        inside = sample.total.sum() / sample.exposure.sum()
        return fit_variables(blocked, fitted, options) | {
            "cdf": np.minimum(cdf, inside),
            "residual": sample.within(options.x) / sample.exposure.sum() - cdf,
            "n_samples": sample.n_points or sample.total.sum(),
            "warnings": announce(fit_warnings(label, fitted.fit, options.fit_options)),
        }

    @staticmethod
    def errors(curve: FittedCurve, values: Values, replicates: Replicates) -> Values:
        blocked, jackknife = curve.blocked, replicates.jackknife
        kept, label = curve.counts, curve.label
        start = start_warning(label, jackknife.correlation, kept.verdict, kept.advice, "points")
        if start.message and kept.verdict is Verdict.UNCHECKED:
            start = start._replace(message=f"{start.message}. {_UNORDERED}")
        warnings = jackknife_warnings(label, jackknife, blocked.frames.sum(), "points", start)
        errors = error_variables(blocked, replicates, curve.options)
        if (squares := blocked.sample.squares) is not None:  # Kish's effective sample size
            n_kish = blocked.sample.total.sum() ** 2 / squares.sum()
            errors["n_effective"] = n_kish / jackknife.correlation.inefficiency
        return errors | {"warnings": "\n".join(values["warnings"] + announce(warnings))}

    def finish(self, result: xr.Dataset) -> xr.Dataset:
        return result

    def _labels(self) -> xr.Dataset:
        values = self.labelled
        about: dict[str, Any] = {
            "long_name": str(values.attrs.get("long_name", values.name or "x"))
        }
        if unit := values.attrs.get("units"):
            about["units"] = unit
        coords = dict(values.isel({values.dims[-1]: 0}, drop=True).coords)
        attrs = provenance() | method_attrs(self.options) | {"kT": self.energy.kt}
        if self.temperature:
            attrs["temperature"] = self.temperature
        return xr.Dataset(coords=coords | {"x": ("x", self.x, about)}, attrs=attrs)
