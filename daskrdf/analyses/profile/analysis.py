"""`Profiles`, the `Analysis` of densities along a coordinate."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...pipeline.analysis import Counted
from ...pipeline.curve_variables import Request
from ...pipeline.dask.builder import Graph
from ...pipeline.frame_analysis import FrameAnalysis
from ...pipeline.results.variables import Variable
from ...pipeline.runs import Run, Subject
from ...units import ANGSTROMS, REDUCED_LENGTH
from .amounts import Units, units_of
from .coordinate import Shape
from .counting import Counter
from .integrals import coulomb_factor
from .kind import ELECTRIC, OF_PHASES, PROFILE
from .tasks import ProfileRun
from .variables import Details, profile_errors, profile_sample, profile_values


@dataclass(frozen=True, eq=False)
class Profiles(FrameAnalysis):
    along: str  # the options of `profile`, which the result records
    axis: str | None
    method: str

    kind = PROFILE
    sample = staticmethod(profile_sample)
    values = staticmethod(profile_values)
    errors = staticmethod(profile_errors)

    @property
    def _counter(self) -> Counter:
        first = self.study.first
        assert isinstance(first, ProfileRun)
        return first.counter

    @property
    def _units(self) -> Units:
        first = self.study.first
        return units_of(self._counter.quantity, first.length_units, first.attrs["dimensions"])

    @property
    def _has_field(self) -> bool:
        first = self.study.first
        in_space = first.attrs["dimensions"] == 3
        has_unit = first.length_units in (*ANGSTROMS, REDUCED_LENGTH)
        return self._counter.quantity == "charge" and in_space and has_unit

    def request(self, name: Any, part: int, subject: Subject, n_in_time: int) -> Request:
        """Name the curve for warnings: "the profile of O", or "the profile" of all atoms."""
        request = super().request(name, part, subject, n_in_time)
        if list(self.study.subjects) == [("all",)]:
            return request._replace(label="the profile" + request.label.removeprefix("all"))
        return request._replace(label=f"the profile of {request.label}")

    def coords(self) -> dict[str, Any]:
        along = self._counter.coordinate
        if along.shape is Shape.LAYERS:
            name = self.along + " from the centre" * along.is_centred
        else:
            name = "distance from the " + ("centre" if self.axis is None else "axis")
        attrs = {"long_name": name, "units": self.study.first.length_units}
        return {"x": ("x", self.study.x, attrs)} | self.thermal_coords()

    def attrs(self) -> dict[str, Any]:
        counter, centre = self._counter, self._counter.centre
        is_shrunk = counter.quantity == "charge" and self.method != "histogram"
        return super().attrs() | {
            "method": "shrinkage" if is_shrunk else self.method,
            "along": self.along,
            "axis": self.axis or "none",
            "centre": "none" if centre is None else centre.words,
            "quantity": counter.quantity,
            "symmetrise": int(counter.coordinate.is_mirrored),
        }

    def variables(self) -> Mapping[str, Variable]:
        quantity = self._counter.quantity
        left_out = (OF_PHASES if quantity == "charge" else {}) | (
            {} if self._has_field else ELECTRIC
        )
        table = {name: v for name, v in PROFILE.variables.items() if name not in left_out}
        described = f"{quantity.replace('electrons', 'electron')} density"
        return table | {"density": table["density"]._replace(description=described)}

    def details(self, run: Run, subject: Subject) -> Details:
        coulomb, centre = coulomb_factor(run.length_units), self._counter.centre
        return Details(
            self._units.factor,
            coulomb if self._has_field else None,
            self._counter.quantity == "charge",
            self.method == "histogram",
            centre is not None and centre.point is None,
            run.length_units,
        )

    def count(self, graph: Graph) -> Counted:
        counted, is_reduced = super().count(graph), self.study.first.length_units == REDUCED_LENGTH
        units = {"density": self._units.density, "amount": self._units.amount}
        units["volt"] = "ε/q" if is_reduced else "V"
        labels = counted.labels.drop_vars("species_a")
        return counted._replace(units={**counted.units, **units}, labels=labels)
