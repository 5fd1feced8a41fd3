"""Check the options of `residence`, open its runs, and find their radii."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import DaskRDFError, listing, warn
from ...estimators.sample import FitOptions
from ...options import AUTO
from ...pairs.lattice import Lattice
from ...particles.finders.distances import Distances
from ...particles.finders.finder import NeighbourFinder
from ...particles.finders.scan import Scan
from ...particles.selection.labels import pair_label
from ...pipeline.runs import Subject
from ...planning.batch import open_runs
from ...planning.checks import points, positive
from ...planning.options import SearchOptions
from ...planning.runs import is_stored, run_of_values
from ...planning.scan import plan_scan
from ...planning.study import Division, study_of
from ...uncertainty.equilibration import Verdict
from .analysis import Residence
from .defaults import family_of, radial_distribution, with_defaults
from .following.pace import Pace
from .following.roster import Cast
from .following.tally import AGES, n_bins
from .lengths import lengths_of
from .radii import RadiiRequest
from .tasks import ResidenceRun, base_of

_OF_G = ("within", "reference", "normal", "breakdown")


@dataclass(frozen=True)
class _Wanted:
    radii: RadiiRequest
    grace: float
    pool: bool


def plan_residence(
    source: Any,
    *,
    r_in: Any,
    r_out: Any,
    grace: float | None,
    t: Any,
    weights: Any,
    windows: int | None,
    pool: bool,
    **search: Any,
) -> Residence:
    grace = 0.0 if grace is None or grace == 0 else positive("grace", grace)
    wanted = _Wanted(RadiiRequest.of(r_in, r_out, grace > 0), grace, bool(pool))
    t = None if t is None else points("t", t)
    if t is not None and t.min() < 0:
        raise DaskRDFError(f"t starts at {t.min():g}; give times from 0 on")
    _refuse_weights(weights)
    division, options = Division.of(source, windows, None, pool), SearchOptions(**search)
    runs = open_runs(source, options, None, None, pool, partial(_open, wanted))
    sound = {name: run for name, run in runs.items() if isinstance(run, ResidenceRun)}
    if len({run.pace.unit for run in sound.values()}) > 1:
        raise DaskRDFError("the runs differ in their unit of time; analyse them apart")
    if pool:
        runs |= (sound := _defined_alike(sound))

    n_frames = [(len(run.frames) - run.first_kept) / (windows or 1) for run in sound.values()]
    for run, n in zip(sound.values(), n_frames, strict=True):
        _check_length(run, int(n))
    paces = [run.pace.dt for run in sound.values()]
    longest = max((math.ceil(n) - 1) * dt for n, dt in zip(n_frames, paces, strict=True))
    n_steps = round(longest / min(paces))
    duration = lengths_of(n_bins(n_steps)) * min(paces)
    t = np.append(AGES[: n_bins(n_steps)], n_steps) * min(paces) if t is None else t
    return Residence(study_of(runs, division, FitOptions(), t), duration)


def _refuse_weights(weights: Any) -> None:
    if weights is not None:
        raise DaskRDFError(
            "weights cannot undo what a bias does to the dynamics, so a residence time takes "
            "none; give an unbiased run"
        )


def _open(
    wanted: _Wanted, source: Any, options: SearchOptions, weights: Any, _: Any
) -> ResidenceRun:
    """Open one source. It stands in for `open_run`, with no temperature."""
    _refuse_weights(weights)
    if isinstance(source, Distances) or is_stored(source):
        raise DaskRDFError(
            "stores and ready distances have no identities of particles, so no neighbour can be "
            "followed; give the trajectory itself"
        )
    if given := [name for name in _OF_G if getattr(options, name) is not None]:
        raise DaskRDFError(f"{given[0]} belongs to g(r), and not to a stay; leave it out")
    options = replace(options, r_max=None, normalised=False, forms_pairs=False)
    scan = plan_scan(source, options)
    finder = _checked_finder(scan)
    run = run_of_values(scan, options, None, Lattice(1, 1))
    pace, verdict = Pace.of(scan, run.clock), None
    names = list(finder.query.species)
    families = [name for name in options.species or () if name not in names]
    radii = wanted.radii.given(finder.pairs, names, families)
    if run.discard == AUTO or np.isnan(radii).any():
        whole = [tuple(family_of(name, families) for name in pair) for pair in finder.pairs]
        name = scan.trajectory.name
        first = run.clock.first_after(run.discard, name) if isinstance(run.discard, float) else 0
        g = radial_distribution(source, options, scan, whole, first)
        radii = with_defaults(radii, g, whole, wanted.radii.single, name)
        if run.discard == AUTO:
            run, verdict = replace(run, discard=g["discard"].item()), g["equilibration"].item()
    if verdict == Verdict.UNSETTLED:
        warn(
            f"g(r) of {scan.trajectory.name} has not settled by the end of the run, so its "
            "residence times may still drift as well. Equilibrate for longer"
        )
    opened = ResidenceRun(
        **vars(run) | {"scale": options.run_fields(scan.attrs)["scale"]},
        scan=scan,
        cast=Cast.of(finder.particles, (finder.labels or {}).get("ids")),
        pace=pace,
        radii=dict(zip(run.subjects, map(tuple, radii.tolist()), strict=True)),
        grace=wanted.grace,
        equilibration=verdict,
    )
    return opened if wanted.pool else _with_checked_radii(opened)


def _checked_finder(scan: Scan) -> NeighbourFinder:
    """Return the scan's finder, if its particles can be followed from frame to frame."""
    finder = base_of(scan.finder)
    if not scan.trajectory.has_identities:
        remedy = "link them into tracks" if scan.trajectory.tabular else "add id to the dump"
        raise DaskRDFError(
            f"the particles of {scan.trajectory.name} have no ids, so their identities are lost "
            f"from frame to frame and no neighbour can be followed; {remedy}"
        )
    if finder.query.updating:
        raise DaskRDFError(
            "an updating species loses particles that have not left their neighbours, which "
            "would spoil their stays; leave out 'updating'"
        )
    if finder.labels is None and not finder.particles.search.eligible.any():
        raise DaskRDFError(
            "the species form no pair: they hold one atom, or every pair is excluded; choose "
            "other species, or drop exclude"
        )
    return finder


def _with_checked_radii(run: ResidenceRun) -> ResidenceRun:
    if lacking := [pair_label(*pair) for pair, own in run.radii.items() if np.isnan(own).any()]:
        raise DaskRDFError(
            f"g(r) of {listing(lacking)} has no clear first shell from which to take the radii of "
            "a stay; give r_in and r_out (--r-in, --r-out), or choose other pairs"
        )
    for pair, (r_in, r_out) in run.radii.items():
        if r_in > r_out:
            raise DaskRDFError(
                f"r_in of {pair_label(*pair)} is {r_in:g}, beyond its r_out of {r_out:g}; a stay "
                "starts within r_in and ends beyond r_out, so swap them"
            )
    largest, scan = max(r_out for _, r_out in run.radii.values()), run.scan
    if largest * run.scale <= scan.finder.r_max:  # the default cut-off, within half the box
        return run
    (first,) = base_of(scan.finder).probed(*scan.frames_at(range(1)))
    if largest > (half := first.space.width / run.scale / 2) * (1 + 1e-6):
        warn(
            f"r_out = {largest:g} is more than half the narrowest box width, {half:.4g}. In some "
            "directions a neighbour then meets a periodic image before it has left, so the stays "
            "are too long. Lower r_out (--r-out), and mind its unit"
        )
    return run


def _defined_alike(runs: Mapping[Any, ResidenceRun]) -> dict[Any, ResidenceRun]:
    """Give pooled runs the mean of their default radii, and refuse unlike spacings of frames."""
    paces = [run.pace.dt for run in runs.values()]
    if max(paces) > min(paces) * (1 + 1e-3):
        raise DaskRDFError(
            f"the runs' frames lie {listing(paces)} apart, and a stay depends on that; choose "
            "frames with one spacing, or leave out pool"
        )

    def shared(pair: Subject) -> tuple[float, float]:
        each = np.array([run.radii[pair] for run in runs.values() if pair in run.radii])
        known = each[~np.isnan(each).any(axis=1)]
        if not len(known):
            return math.nan, math.nan
        r_in, r_out = (
            own[0] if np.ptp(own) == 0 else float(f"{own.mean():.3g}") for own in known.T
        )
        return float(r_in), float(r_out)

    radii = {pair: shared(pair) for pair in {pair for run in runs.values() for pair in run.radii}}
    return {
        name: _with_checked_radii(replace(run, radii={pair: radii[pair] for pair in run.radii}))
        for name, run in runs.items()
    }


def _check_length(run: ResidenceRun, n_frames: int) -> None:
    """Refuse parts that are too short for a step, or for the grace time."""
    name, unit, dt = run.scan.trajectory.name, run.pace.unit or "", run.pace.dt
    if n_frames < 2:
        raise DaskRDFError(
            f"a part of {name} has one frame, which shows no stay; ask for fewer windows, or "
            "discard less"
        )
    if run.grace * (1 + 1e-4) >= (n_frames - 1) * dt:
        raise DaskRDFError(
            f"grace = {run.grace:g} is as long as {name}, which lasts {(n_frames - 1) * dt:g} "
            f"{unit}, so no exit could be seen; lower grace, and mind its unit"
        )
    if 0 < run.grace * (1 + 1e-4) < dt:
        warn(
            f"grace = {run.grace:g} is shorter than the {dt:g} {unit} between the frames of "
            f"{name}, so it forgives no absence, and the result is that without a grace time. "
            "Save frames more often, or raise grace"
        )
