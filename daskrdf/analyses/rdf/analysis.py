"""The analysis behind `rdf`, and the checking of its options."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ...counts.normalisation import NORMALISATIONS, no_bulk
from ...counts.pair_counts import PairCounts
from ...errors import DaskRDFError
from ...estimators.histogram import bins_around
from ...limits import GRID
from ...particles.finders.scan import no_pairs
from ...pipeline.curve_variables import Request, method_attrs
from ...pipeline.frame_analysis import FrameAnalysis
from ...pipeline.reference import Region
from ...pipeline.runs import Run, Subject
from ...planning.batch import open_runs
from ...planning.checks import fit_options, one_of, points, positive
from ...planning.forces import check_forces
from ...planning.options import SearchOptions
from ...planning.study import Division, study_of
from ...uncertainty.replicates import BlockedSample
from .breakdown import with_distribution, with_summing_parts
from .kind import NAMES, RDF
from .variables import Role, blocked_pair, pair_errors, pair_values

_LEAST_STEPS = 500  # the default grid has a round spacing that gives at least so many steps


@dataclass(frozen=True, eq=False)
class Rdf(FrameAnalysis):
    """The `Analysis` of pair distances: g(r), the PMF and the first coordination shell."""

    # Bonded pairs are counted on purpose, so their spikes need no warning.
    keeps_bonds: bool = False

    kind = RDF
    names = NAMES
    values = staticmethod(pair_values)
    errors = staticmethod(pair_errors)

    @staticmethod
    def sample(pair: PairCounts, request: Request) -> BlockedSample:
        if request.alone and not pair.counts.any():
            raise no_pairs(pair.edges[-1])
        if request.details.bulk and pair.counts.any() and not pair.totals["exposure"].any():
            raise no_bulk()
        return blocked_pair(pair)

    def details(self, run: Run, subject: Subject) -> Role:
        runs = self.study.unbroken.values() if self.study.pool else [run]
        return Role(
            excluded=self._expects_no_bonds,
            within=run.reference.within is not None,
            bulk=run.reference.region is Region.BULK,
            breakdown_part=run.whole_pair(subject) != subject,
            droplet_size=run.reference.droplet_size,
            unfollowed=any(subject in other.unfollowed for other in runs),
        )

    @cached_property
    def _expects_no_bonds(self) -> bool:
        runs = self.study.unbroken.values()
        return self.keeps_bonds or all(run.reference.leaves_out_bonds for run in runs)

    def coords(self) -> dict[str, Any]:
        attrs = {"long_name": "distance", "units": self.study.first.length_units}
        return {"r": ("r", self.study.x, attrs)} | self.thermal_coords()

    def attrs(self) -> dict[str, Any]:
        """Return the attributes, without ``kind``: this format version has none for `rdf`."""
        study = self.study
        references = [run.reference for run in study.unbroken.values()]
        if not all(reference.is_plain for reference in references):
            words = "g = counts / those of uncorrelated particles, which coordination_ideal gives"
        elif any(reference.within for reference in references):
            words = NORMALISATIONS["n2"]
        else:
            words = NORMALISATIONS[study.normalisation]
        return method_attrs(study.options) | {
            "r_max": study.first.r_max,
            "normalisation": words,
            "pmf_convention": "−kT ln g, with no 2kT ln r term",
        }

    def finish(self, result: xr.Dataset) -> xr.Dataset:
        return with_distribution(with_summing_parts(result, result))


def plan_rdf(
    source: Any,
    *,
    discard: Any = None,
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
) -> Rdf:
    """Check the options of `rdf`. The ``others`` are the `SearchOptions` and the method's."""
    search = replace(SearchOptions.taken_from(others), discard=discard)
    options = fit_options(method, others)
    division = Division.of(source, windows, n_blocks, pool)
    one_of("normalisation", normalisation, NORMALISATIONS)
    opened = open_runs(source, search, weights, temperature, pool)

    runs = {name: run for name, run in opened.items() if isinstance(run, Run)}
    if normalisation == "n2" and any(
        run.reference.region is not Region.BOX for run in runs.values()
    ):
        raise DaskRDFError(
            "normalisation='n2' is that of the box, and works with no other reference; leave out "
            "the normalisation or the reference"
        )
    check_forces(runs, method)
    r_max = next(iter(runs.values())).r_max
    x = _grid(r, dr, r_max)
    # The user's own points keep their values, unless no default grid would do either.
    step = np.inf if r is None else r_max / _LEAST_STEPS
    options = replace(options, bins=bins_around(x, 0, r_max))
    return Rdf(study_of(opened, division, options, x, step, energy_unit, normalisation))


def _grid(r: Any, dr: float | None, r_max: float) -> np.ndarray:
    """Return the distances at which to evaluate: ``r``, or an even grid from 0."""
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
            raise DaskRDFError(
                f"dr = {dr:g} does not suit r_max = {r_max:g}, which is smaller; check its unit"
            )
    return np.minimum(np.arange(int(r_max * per_length * (1 + 1e-9)) + 1) / per_length, r_max)
