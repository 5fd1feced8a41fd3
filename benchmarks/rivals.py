"""Other programs' pair histograms: 600 bins, one thread, positions in memory.

Each function prepares a `Case` outside the clock and returns what to time, or None if the program
cannot do that case. What is timed returns its counts by (pair, bin), where it can tell.
"""

import ctypes
import math
import os
import shutil
import subprocess
import tempfile
import warnings
from dataclasses import dataclass
from itertools import combinations_with_replacement

os.environ["OMP_NUM_THREADS"] = os.environ["OVITO_THREAD_COUNT"] = "1"

import MDAnalysis as mda
import numpy as np
from MDAnalysis.lib.mdamath import triclinic_box

BINS = 600
DENSITY = 1536 / 24.8**3  # the atoms of liquid water, per Å³


@dataclass
class Case:
    frames: np.ndarray
    box: np.ndarray
    r_max: float
    types: np.ndarray
    pairs: list

    @classmethod
    def gas(cls, sizes, r_max, n_frames=1, shape=((1, 0, 0), (0, 1, 0), (0, 0, 1)), pairs=None):
        n = sum(sizes)
        box = np.array(shape) * (n / DENSITY / np.linalg.det(shape)) ** (1 / 3)
        frames = np.random.default_rng(0).random((n_frames, n, 3)) @ box
        pairs = pairs or list(combinations_with_replacement(range(len(sizes)), 2))
        return cls(
            frames.astype(np.float32), box, r_max, np.repeat(range(len(sizes)), sizes), pairs
        )

    def atoms(self, kind):
        return np.flatnonzero(self.types == kind)

    def universe(self):
        universe = mda.Universe.empty(self.types.size)
        universe.add_TopologyAttr("types", self.types.astype(str))
        return universe.load_new(self.frames, order="fac", dimensions=triclinic_box(*self.box))


def freud(case):
    import freud

    freud.parallel.set_num_threads(1)
    box = freud.Box.from_matrix(case.box.T)
    frames = [box.wrap(positions) for positions in case.frames]

    def run():
        found = []
        for a, b in case.pairs:
            rdf, first, second = freud.density.RDF(BINS, case.r_max), case.atoms(a), case.atoms(b)
            for x in frames:
                rdf.compute((box, x[second]), None if a == b else x[first], reset=False)
            found.append(rdf.bin_counts / (1 + (a == b)))
        return np.array(found)

    return run


def mdanalysis(case):
    from MDAnalysis.analysis.rdf import InterRDF

    if case.types.size > 200_000:  # it keeps a frame's pairs in memory
        return None
    atoms = case.universe().atoms

    def run():
        for a, b in case.pairs:
            InterRDF(atoms[case.atoms(a)], atoms[case.atoms(b)], BINS, (0, case.r_max)).run()

    return run


def mdtraj(case):
    import mdtraj

    sizes = np.bincount(case.types)
    if max(sizes[a] * sizes[b] for a, b in case.pairs) > 2e7:  # it needs the list of all pairs
        return None
    trajectory = mdtraj.Trajectory(case.frames / 10, None)
    trajectory.unitcell_vectors = np.tile(case.box / 10, (len(case.frames), 1, 1))

    def listed(a, b):
        i, j = np.meshgrid(case.atoms(a), case.atoms(b), indexing="ij")
        return np.column_stack([i[i < j], j[i < j]]).astype(np.int32)

    lists = [listed(a, b) for a, b in case.pairs]

    def run():
        for pairs in lists:
            mdtraj.compute_rdf(trajectory, pairs, r_range=(0, case.r_max / 10), n_bins=BINS)

    return run


def ovito(case):
    warnings.filterwarnings("ignore", message=".*OVITO.*PyPI")
    from ovito.data import DataCollection, ParticleType
    from ovito.modifiers import CoordinationAnalysisModifier

    if len(case.pairs) < math.comb(case.types.max() + 2, 2):  # it cannot leave out a pair
        return None

    def collection(positions):
        data = DataCollection()
        data.create_cell(np.column_stack([case.box.T, np.zeros(3)]))
        particles = data.create_particles(count=len(positions))
        particles.create_property("Position", data=positions)
        types = particles.create_property("Particle Type", data=case.types + 1)
        for kind in np.unique(case.types):
            types.types.append(ParticleType(id=kind + 1))
        return data

    frames = [collection(positions) for positions in case.frames]
    options = {"cutoff": case.r_max, "number_of_bins": BINS, "partial": bool(case.types.any())}

    def run():
        for data in frames:
            data.clone().apply(CoordinationAnalysisModifier(**options))

    return run


def corrfunc(case):
    from Corrfunc.theory.DD import DD

    if np.tril(case.box, -1).any():
        return None
    edges = np.linspace(1e-6, case.r_max, BINS + 1)

    def run():
        found = np.zeros((len(case.pairs), BINS))
        for x in case.frames:
            for row, (a, b) in zip(found, case.pairs, strict=True):
                first, second = (np.ascontiguousarray(x[case.atoms(k)].T) for k in (a, b))
                other = {} if a == b else dict(zip(("X2", "Y2", "Z2"), second, strict=True))
                table = DD(int(a == b), 1, edges, *first, boxsize=case.box[0, 0], **other)
                row += table["npairs"] / (1 + (a == b))
        return found

    return run


class CadishiOptions(ctypes.Structure):
    """Its class `config`. Zeros mean single precision, no checks and its own choice of blocks."""

    _fields_ = (
        ("precision", ctypes.c_int),
        ("flags", ctypes.c_bool * 3),
        ("threads", ctypes.c_int),
        ("blocks_and_gpu", ctypes.c_int * 4),
    )


def cadishi(case):
    """The C++ kernel of version 1.1.4, from the library that CADISHI_LIBRARY names.

    pip's build is not vectorised; results/other-timings.md has one that is. It meets every
    pair, and is fastest with bins up to the longest distance, which spare it a test of the range.
    """
    if not os.environ.get("CADISHI_LIBRARY"):
        raise ImportError
    sizes = np.bincount(case.types).astype(np.int32)
    if sum(int(sizes[a]) * int(sizes[b]) for a, b in case.pairs) > 1e10:  # minutes for a frame
        return None
    library = ctypes.CDLL(os.environ["CADISHI_LIBRARY"])
    histograms = library["_Z14histograms_cpuP12np_tuple3d_tiPiiPmidS1_PdiRK6config"]
    every = list(combinations_with_replacement(range(sizes.size), 2))
    wanted = np.array([pair in case.pairs for pair in every], np.int32)
    rows = [1 + every.index(pair) for pair in case.pairs]
    bins = int(np.linalg.norm(np.diag(case.box)) / 2 / case.r_max * BINS) + 2
    reach, shape = ctypes.c_double(case.r_max * bins / BINS), 1 + int(np.tril(case.box, -1).any())
    frames, counts = case.frames.astype(float), np.zeros((1 + len(every), bins), np.uint64)
    options = ctypes.byref(CadishiOptions(threads=1))

    def run():
        found = np.zeros((len(rows), BINS))
        for x in frames:
            atoms = (x.ctypes, len(x), sizes.ctypes, sizes.size)
            target = (counts.ctypes, bins, reach, wanted.ctypes)
            if histograms(*atoms, *target, case.box.ctypes, shape, options):
                raise RuntimeError("CADISHI failed")
            found += counts[rows, :BINS]
        return found

    return run


def gmx(case):
    """As whole processes, so with the reading of an uncompressed file."""
    if not shutil.which("gmx"):
        raise ImportError
    folder = tempfile.TemporaryDirectory()
    case.universe().atoms.write(f"{folder.name}/run.trr", frames="all")
    with open(f"{folder.name}/index.ndx", "w") as index:  # noqa: PTH123
        for kind in np.unique(case.types):
            print(f"[ s{kind} ]", *case.atoms(kind) + 1, sep="\n", file=index)

    def run():
        for a in sorted({a for a, _ in case.pairs}):
            others = [f"s{b}" for first, b in case.pairs if first == a]
            size = f"-rmax {case.r_max / 10} -bin {case.r_max / 10 / BINS}"
            gmx_rdf(folder.name, f"-f run.trr -n index.ndx {size} -ref s{a} -sel".split() + others)

    return run


def gmx_rdf(folder, words):
    subprocess.run(["gmx", "-nobackup", "rdf", *words], cwd=folder, check=True, capture_output=True)


RIVALS = {
    "CADISHI": cadishi,
    "freud": freud,
    "MDAnalysis": mdanalysis,
    "MDTraj": mdtraj,
    "OVITO": ovito,
    "Corrfunc": corrfunc,
    "gmx rdf": gmx,
}
