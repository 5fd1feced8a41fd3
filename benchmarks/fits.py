"""What the fits and their errors cost: for a pair, for many pairs, and on the live page.

    python benchmarks/fits.py TOPOLOGY TRAJECTORY [pairs] [sites] [species] [threads] [live]
        [memory] [thinning]

The files are 1000 frames or more of water, such as accuracy/systems.py makes.
"""

import sys
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import MDAnalysis as mda
import numpy as np
from MDAnalysis.analysis.rdf import InterRDF_s
from MDAnalysis.lib.distances import distance_array
from timing import best_time, best_times, in_new_process

import daskrdf
from daskrdf.analyses.rdf.analysis import Rdf, plan_rdf
from daskrdf.estimators.methods import METHODS
from daskrdf.pipeline.analysis import run
from daskrdf.pipeline.dask.builder import Graph, Immediate
from daskrdf.pipeline.study import count_tasks
from daskrdf.planning.study import with_fit

WATER = {"exclude": "molecule", "r_max": 12}
SITES = 200


def table(*rows):
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    cells = [[f"{v:.3g}" if isinstance(v, float) else str(v) for v in line] for line in lines]
    print("".join(f"| {' | '.join(line)} |\n" for line in cells), flush=True)


def seconds(job, threads, rounds=3):
    """From the call to the computed result."""
    return best_time(lambda: daskrdf.rdf(**job).compute(num_workers=threads), rounds)[0]


def peak(job):
    """In MB, of a new process that runs the job on two threads."""
    setup = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); from fits import *"
    return round(in_new_process(setup, f"daskrdf.rdf(**{job}).compute(num_workers=2)")[1])


def site_job(files, n_frames):
    """Each of some oxygens with the one that is nearest to it at the start."""
    universe = mda.Universe(*files)
    oxygens = universe.select_atoms("name OW")
    apart = distance_array(oxygens[:SITES], oxygens, universe.dimensions)
    species = {}
    for i, j in enumerate(np.argsort(apart, axis=1)[:, 1]):
        species |= {f"a{i}": oxygens[[i]], f"b{i}": oxygens[[j]]}
    pairs = [f"a{i}-b{i}" for i in range(SITES)]
    return {
        "source": universe,
        "species": species,
        "pairs": pairs,
        "r_max": 12,
        "frames": slice(n_frames),
    }


def species_job(files, n_species, n_frames):
    universe = mda.Universe(
        files[0], files[1:] * -(-n_frames // 1000) if n_frames > 1000 else files[1]
    )
    parts = np.array_split(np.arange(len(universe.atoms)), n_species)
    species = {f"s{i}": universe.atoms[own] for i, own in enumerate(parts)}
    return {"source": universe, "species": species, "frames": slice(n_frames)} | WATER


def pairs(files):
    """From the counts to every variable of the result."""

    def fit(study, counts):
        graph = Immediate()
        own = {pair: graph.constant("counts", one) for pair, one in counts.items()}
        analysis = Rdf(study)
        run(analysis, graph, analysis.from_tasks(graph, {None: [own]}, {None: [16]}))

    rows = []
    for frames in (slice(32), slice(256), slice(None)):
        study, graph = plan_rdf(files, frames=frames, **WATER).study, Graph()
        (tasks,) = count_tasks(graph, study, study.blocks)[None]
        counts = dict(zip(tasks, graph.compute(list(tasks.values())), strict=True))
        fits = {name: partial(fit, with_fit(study, {"method": name}), counts) for name in METHODS}
        for one in fits.values():
            one()  # compiles what this type of counts needs
        times = [1e3 * best / len(counts) for best in best_times(fits, 15, 0.5)[0].values()]
        relative = times[0] / times[list(METHODS).index("histogram")]
        rows.append([f"{len(study.unbroken[None].frames)} frames of water", *times, relative])
    table(["ms a pair", *METHODS, "default over histogram"], *rows)


def sites(files):
    rows = []
    for n_frames in (30, 300):
        job = site_job(files, n_frames)
        groups = list(job["species"].values())
        both = list(zip(groups[::2], groups[1::2], strict=True))
        theirs, _ = best_time(partial(InterRDF_s(job["source"], both).run, stop=n_frames), 1)
        one, two = seconds(job, 1), seconds(job, 2)
        rows.append([f"{n_frames} frames", one, two, one / two, theirs, one / theirs])
    columns = "s, one thread", "s, two", "one over two", "s, InterRDF_s", "one over that"
    table([f"{SITES} site pairs", *columns], *rows)


def species(files):
    rows = []
    for threads in (1, 2):
        one, twelve = (seconds(species_job(files, n, 1000), threads, 2) for n in (1, 12))
        rows.append([threads, one, twelve, twelve / one])
    table(["1000 frames, threads", "s, one species", "s, 12 species", "ratio"], *rows)


def memory(files):
    sites = [peak(f"site_job({files}, {n})") for n in (30, 300)]
    twelve = [peak(f"species_job({files}, 12, {n})") for n in (1000, 10_000)]
    rows = [f"{SITES} site pairs, 30 frames", *sites], ["12 species, 1000 frames", *twelve]
    rows = [[*row, row[2] / row[1]] for row in rows]
    table(["peak MB", "as it is", "ten times the frames", "ratio"], *rows)


def thinning(files):
    """Whether the errors hold if one of those 78 pairs is counted by teams in fewer frames.

    In this gas, g is 1. But each atom spends a share of its time near a place of its own.
    """

    def judged(share, seed):
        rng, side = np.random.default_rng(seed), 24.8
        home = rng.uniform(0, side, (256, 3)) + rng.normal(0, 0.5, (1000, 256, 3))
        at_home = rng.random((1000, 256, 1)) < share
        positions = np.where(at_home, home, rng.uniform(0, side, home.shape))
        source = daskrdf.Source(positions, box=side, types=np.repeat(["A", "B"], 128))
        found = daskrdf.rdf(source, pairs=["A-B"], r_max=12).sel(r=slice(2, 12))
        return float(((found.g_lower <= 1) & (found.g_upper >= 1)).mean())

    rows, shares = [], (0, 0.2, 0.3, 0.45)
    for every in (1, 4):
        with mock.patch("daskrdf.planning.study.team_shares", return_value=np.array([1 / every])):
            held = [np.mean([judged(share, seed) for seed in range(16)]) for share in shares]
        rows.append([f"one frame in {every}", *held])
    table(["held by the 95 % band, at a share of", *shares], *rows)


def threads(files):
    one, two = (seconds({"source": files} | WATER, n) for n in (1, 2))
    table(["job", "s, one thread", "s, two", "ratio"], ["water", one, two, one / two])


def live(files):
    """What the live page does when a control changes."""
    with daskrdf.live(files, **WATER) as view:
        view.result()
        progress, times = view._progress, []
        for method in METHODS:
            refit = partial(progress.snapshot, changes={"method": method})
            each = [
                best_time(partial(refit, [pair]), 9, 0.5)[0] for pair in progress.study.subjects
            ]
            times.append(1e3 * max(each))
    table(["ms a refit", *METHODS], ["the slowest pair", *times])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    files = [str(Path(file).resolve()) for file in sys.argv[1:3]]
    daskrdf.rdf(files, frames=slice(32), **WATER).compute()  # loads the kernels
    parts = {
        part.__name__: part for part in (pairs, sites, species, threads, live, memory, thinning)
    }
    for name in sys.argv[3:] or parts:
        parts[name](files)
