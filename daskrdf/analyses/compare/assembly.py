"""Compare each curve of one side with its match on the other, and label the outcome."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ...errors import LOG, DaskRDFError, listing
from ...pipeline.results.fits import thermal_energy
from ...pipeline.results.kind import Kind
from ...pipeline.results.saved import provenance
from ...units import factor_between
from .cautions import shares_frames, unlike_conventions, unlike_lengths
from .curve import NoisyCurve
from .difference import difference_of
from .grids import common_points, on_points
from .inputs import Side
from .kind import COMPARE, OF_ALL, OF_EACH_CURVE
from .matching import Match
from .scatter import with_scatter
from .verdict import holm, verdict_of

# What is said of the curves to which each remark applies.
_REMARKS = {
    "shared": "{a} and {b} seem to share frames{of}. The test assumes that they are independent, "
    "so it can miss real differences; compare separate runs, or parts that do not overlap",
    "untested": "{a} or {b} has no errors or no values{of}, so nothing can be said of a "
    "difference there; analyse more frames",
    "exact": "{table} has no errors{of}, so it is taken as exact. Its own errors can then be "
    "mistaken for a difference; give its errors as a third column",
    "scatter": "{table} has no errors{of}, so they are estimated from its scatter from point to "
    "point. Errors that neighbouring points share are missed, and can be mistaken for a "
    "difference; give its errors as a third column",
}


@dataclass(frozen=True, eq=False)
class Pairing:
    """The two computed sides of a comparison, its options, and the warnings collected so far."""

    a: Side
    b: Side
    kind: Kind
    matches: list[Match]
    span: tuple[float, float]
    level: float
    remarks: dict[str, list[str]] = field(default_factory=dict)  # the curves that get each
    messages: list[str] = field(default_factory=list)

    @property
    def model(self) -> xr.Dataset:
        """The result whose units and labels the comparison has."""
        return self.a.data if self.a.is_result else self.b.data

    def compared(self) -> tuple[xr.Dataset, list[str]]:
        """Return the comparison without its variable ``warnings``, and the warnings."""
        a, b, axis, main = self.a, self.b, str(self.kind.axis), self.kind.curves[0]
        along = [self._factor(side, side.data, axis) for side in (a, b)]
        grids = [np.unique(side.data[axis]) * f for side, f in zip((a, b), along, strict=True)]
        x = common_points(grids[0], grids[1], self.span, self.kind.panel(main).bars)
        if not x.size:
            covered = [f"{own[0]:.4g} to {own[-1]:.4g}" for own in grids]
            raise DaskRDFError(
                f"there is no {axis} to compare at: {a.name} covers {covered[0]} and {b.name} "
                f"{covered[1]}; check their units, their points and any span"
            )
        runs, curves = self._runs(), []
        shape = (*(len(labels) for labels in runs.values()), len(self.matches))
        for *index, k in np.ndindex(shape):
            at = {dim: labels[i] for (dim, labels), i in zip(runs.items(), index, strict=True)}
            words = [v if isinstance(v, str) else f"{dim} {v}" for dim, v in at.items()]
            label = ", ".join(filter(None, [*words, self.matches[k].label]))
            curves.append((label, self._one(label, at, self.matches[k], along, x)))
        if a.is_result and b.is_result:
            self.messages.extend(unlike_conventions(a.data, b.data, self.kind))
        return self._labelled(curves, runs, shape, x), self._warnings()

    def _runs(self) -> dict[str, np.ndarray]:
        """Return the labels of the runs and windows. Labels that both sides have are matched."""
        runs: dict[str, np.ndarray] = {}
        for side in (self.a, self.b):
            for dim in map(str, side.data[self.kind.curves[0]].dims):
                if dim in (self.kind.axis, self.kind.label):
                    continue
                labels = side.data[dim].values
                if set(runs.setdefault(dim, labels)) != set(labels):
                    raise DaskRDFError(
                        f"{self.a.name} has the {dim}s {listing(runs[dim])} and {self.b.name} "
                        f"{listing(labels)}; choose one of each with runs (--runs) or with .sel"
                    )
        return runs

    def _one(
        self, label: str, at: dict[str, Any], match: Match, along: list[float], x: np.ndarray
    ) -> dict[str, Any]:
        """Compare one pair of curves, return its variables, and record any warnings about it."""
        kind, sides, selected, curves = self.kind, (self.a, self.b), [], []
        for side, place in zip(sides, match.places, strict=True):
            dims = side.data[kind.curves[0]].dims
            data = side.data.sel({dim: value for dim, value in at.items() if dim in dims})
            selected.append(data if place is None else data.isel({kind.label: place}))
        for side, data, factor in zip(sides, selected, along, strict=True):
            up = self._factor(side, data, kind.curves[0], selected[0 if self.a.is_result else 1])
            curves.append(NoisyCurve.of(data, kind, side.is_result).in_units(factor, up))
        is_bare = [not curve.error[np.isfinite(curve.error)].any() for curve in curves]
        both = list(on_points(curves[0], curves[1], x))
        for i, side in enumerate(sides):
            if is_bare[i] and not side.is_result:
                noisy = with_scatter(both[i], both[1 - i])
                both[i] = noisy or both[i]
                self._remark("exact" if noisy is None else "scatter", label)
        variables = difference_of(both[0], both[1], self.level, kind.comparison.free_level)
        if "p_value" not in variables:
            self._remark("untested", label)
        if self.a.is_result and self.b.is_result:
            self._check_results(label, selected[0], selected[1], match, variables)
        return variables

    def _check_results(
        self, label: str, a: xr.Dataset, b: xr.Dataset, match: Match, variables: dict[str, Any]
    ) -> None:
        if shares_frames(a, b, self.kind, variables):
            self._remark("shared", label)
        self.messages.extend(unlike_lengths(a, b, self.kind, str(match.label)))
        errors, caution = variables["difference_err"], self.kind.comparison.caution
        if caution is not None and (errors > 0).any():
            self.messages.append(caution(a, b, float(np.median(errors[errors > 0]))))

    def _factor(
        self, side: Side, data: xr.Dataset, name: str, model: xr.Dataset | None = None
    ) -> float:
        """Return the factor that takes a variable of one side to the unit of the `model`."""
        model = self.model if model is None else model
        given, wanted = (own[name].attrs.get("units") for own in (data, model))
        if given == wanted:
            return 1.0
        if given is None or wanted is None:
            if name == self.kind.axis:
                self.messages.append(
                    f"only one side states a unit of {name}, so both are taken to be in "
                    f"{given or wanted}. The comparison is wrong if the other is not; convert it "
                    "first"
                )
            return 1.0
        if "kT" in (given, wanted) and side.is_result:
            LOG.warning("one side has no temperature, and is taken to have that of the other")
            return thermal_energy(model) / thermal_energy(data)
        if given == "kT":
            return thermal_energy(model)
        if (factor := factor_between(given, wanted)) is None:
            raise DaskRDFError(
                f"the {name} of {side.name} is in {given}, which cannot be converted to {wanted}; "
                "compute both in the same units, with a temperature for energies"
            )
        return factor

    def _remark(self, key: str, label: str) -> None:
        self.remarks.setdefault(key, []).append(label)

    def _warnings(self) -> list[str]:
        names = {"a": self.a.name, "b": self.b.name}
        names["table"] = self.b.name if self.a.is_result else self.a.name
        remarks = [
            _REMARKS[key].format(**names, of=f" for {listing(labels)}" if any(labels) else "")
            for key, labels in self.remarks.items()
        ]
        return list(dict.fromkeys(filter(None, [*remarks, *self.messages])))

    def _labelled(
        self,
        curves: list[tuple[str, dict[str, Any]]],
        runs: dict[str, np.ndarray],
        shape: tuple[int, ...],
        x: np.ndarray,
    ) -> xr.Dataset:
        kind, model, axis = self.kind, self.model, str(self.kind.axis)
        value = model[kind.curves[0]].attrs.get("units")
        units = {"value": value, "axis": model[axis].attrs.get("units")}
        units["distance"] = value if kind.comparison.free_level else "1"
        dims, subjects = tuple(runs), np.array([match.label for match in self.matches], object)
        coords: dict[str, Any] = {**runs, axis: (axis, x, model[axis].attrs)}
        if kind.panel(kind.curves[0]).bars:
            coords[axis] = (axis, x.round().astype(int), model[axis].attrs)
        if kind.label in model.dims or subjects.size > 1:
            dims, coords[str(kind.label)] = (*dims, str(kind.label)), subjects
        else:
            shape = shape[:-1]
            if subjects[0] is not None:
                coords[str(kind.label)] = subjects.reshape(())
        attrs = provenance() | {"kind": COMPARE.name, "compared": kind.name, "level": self.level}
        attrs |= {"name_a": self.a.name, "name_b": self.b.name}
        variables = {}
        for name, variable in OF_EACH_CURVE.items():
            tail = (x.size,) if variable.dims else ()
            absent = np.full(tail, False if variable.dtype == "bool" else np.nan)
            values = np.reshape([own.get(name, absent) for _, own in curves], shape + tail)
            variables[name] = ((*dims, axis) if tail else dims, values, variable.attrs(units))
        result = xr.Dataset(variables, coords, attrs)
        for name, side in {"curve_a": self.a, "curve_b": self.b}.items():
            result[name].attrs["long_name"] = side.name or name

        adjusted = holm(result["p_value"].values)
        result["adjusted_p_value"] = (dims, adjusted)
        result["differs"] = (dims, adjusted < self.level)
        result["overall_p_value"] = np.fmin.reduce(adjusted.ravel())
        labels = np.array([label for label, _ in curves], object).reshape(shape)
        result["verdict"] = np.array(verdict_of(result, labels), OF_ALL["verdict"].dtype)
        for name in set(OF_ALL) & set(result):
            result[name].attrs = OF_ALL[name].attrs(units)
        return result
