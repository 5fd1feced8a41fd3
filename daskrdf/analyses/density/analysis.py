"""The analysis behind `density`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...counts.blocks import blocks_for, replicates_for
from ...counts.value_counts import Binning, blocked_values, count_chunk, merge_counted
from ...estimators.quadrature import cumulative
from ...estimators.sample import FitOptions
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
from ...pipeline.results.pmf import DENSITY_NAMES
from ...pipeline.results.saved import provenance
from ...pipeline.values import over_chunks
from ...uncertainty.replicates import BlockedSample, Replicates
from ...units import Energy
from .kind import DENSITY
from .plan import Rows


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
        curves = {}
        for row, place in enumerate(np.ndindex(*dims.values())):
            counts = graph.reduce("merge-counts", merge_counted, chunks[row])
            blocked = graph.add("summarise", blocked_values, counts, binnings[row])
            curves[place] = CountedCurve(blocked, Request(rows.names[row], options))
        units = {"length": self.labelled.attrs.get("units"), "energy": self.energy.unit}
        return Counted(curves, dims, DENSITY.variables, n_replicates, units, self._labels())

    @staticmethod
    def sample(blocked: BlockedSample, request: Request) -> BlockedSample:
        return blocked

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
        remedy = "if the order of the points means nothing, use independent=True (--independent)"
        warnings = jackknife_warnings(
            curve.label, jackknife, blocked.frames.sum(), "points", remedy
        )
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
