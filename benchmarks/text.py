"""Text files, from their name to g or a density, beside what only reads them. For Linux.

python benchmarks/text.py [trajectories] [columns] [memory]

`numpy.loadtxt` gets the bare rows of atoms. OVITO and ASE read the file itself, on one thread.
"""

import gzip
import sys
import tempfile
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import dask
import numpy as np
from timing import best_time, in_new_process

import daskrdf
from daskrdf.stores.arrays import read_arrays
from daskrdf.trajectories.batch import read_batches

R_MAX, DENSITY = 3.0, 0.1  # about six pairs for each atom
N_ATOMS, N_ROWS = 32_768, 150 * 32_768
DISTINCT = 3 * N_ATOMS  # rows, whose frames a file repeats
PART = 10  # the others read one part in so many of a file, since they are slow
WARM = "import daskrdf, numpy as np\nfrom daskrdf.stores.arrays import read_arrays\n"
PEERS = {  # how each is imported, and the positions of a file's frames
    "ovito": (
        "import os; os.environ['OVITO_THREAD_COUNT'] = '1'\nfrom ovito.io import import_file",
        "(data.particles.positions for data in import_file({!r}).frames)",
    ),
    "ase": ("from ase.io import iread", "(atoms.positions for atoms in iread({!r}))"),
}


def dump(x, side, rng, more=""):
    """As LAMMPS writes it by default: the ids in any order."""
    top = f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{len(x)}\nITEM: BOX BOUNDS pp pp pp\n"
    top += f"0 {side:.16e}\n" * 3 + f"ITEM: ATOMS id type x y z {more}\n"
    ids, others = rng.permutation(len(x)) + 1, rng.normal(size=(len(x), len(more.split())))
    return top, "%d %d" + " %g" * (3 + others.shape[1]), np.c_[ids, np.ones(len(x)), x, others]


def xyz(x, side, rng):
    lattice = " ".join(map(str, (np.eye(3) * side).ravel()))
    top = f'{len(x)}\nLattice="{lattice}" Properties=species:S:1:pos:R:3 pbc="T T T"\n'
    return top, "Ar" + " %16.8f" * 3, x


def xdatcar(x, side, rng):
    top = f"Ar\n1\n{side} 0 0\n0 {side} 0\n0 0 {side}\nAr\n{len(x)}\nDirect configuration= 1\n"
    return top, "  %.8f" * 3, x / side


def breathing(form, x, side, rng):
    """At constant pressure, no two headers are the same."""
    scale = rng.normal(1, 0.005)
    return form(x * scale, round(side * scale, 6), rng)


CASES = {  # the file's name, its frames and their atoms, and the columns that loadtxt takes
    "dump": ("t.lammpstrj", dump, N_ATOMS, range(5)),
    "dump with velocities and forces": (
        "t.lammpstrj",
        partial(dump, more="vx vy vz fx fy fz"),
        N_ATOMS,
        range(5),
    ),
    "extended XYZ": ("t.extxyz", xyz, N_ATOMS, (1, 2, 3)),
    "XDATCAR": ("XDATCAR", xdatcar, N_ATOMS, range(3)),
    "XDATCAR, 192 atoms": ("XDATCAR", xdatcar, 192, range(3)),
    "XDATCAR, 192 atoms, changing cell": ("XDATCAR", partial(breathing, xdatcar), 192, range(3)),
    "extended XYZ, 192 atoms, changing cell": ("t.extxyz", partial(breathing, xyz), 192, (1, 2, 3)),
    "dump, 192 atoms, changing cell": ("t.lammpstrj", partial(breathing, dump), 192, range(5)),
    "dump, gzip": ("t.lammpstrj.gz", dump, N_ATOMS, range(5)),
}


def write(path, parts, n):
    """So many of the parts, in turn."""
    parts = [part.encode() for part in parts]
    path.parent.mkdir(exist_ok=True)
    with gzip.open(path, "wb", 1) if path.suffix == ".gz" else path.open("wb") as file:
        for i in range(n):
            file.write(parts[i % len(parts)])
    return str(path)


def frames_of(form, n_atoms):
    """The header and the rows of each."""
    rng, side = np.random.default_rng(0), (n_atoms / DENSITY) ** (1 / 3)
    positions = (rng.uniform(0, side, (n_atoms, 3)) for _ in range(DISTINCT // n_atoms))
    frames = (form(x, side, rng) for x in positions)
    return [
        (top, "".join(row % tuple(own) + "\n" for own in table.tolist()))
        for top, row, table in frames
    ]


def on_threads(run):
    """The best seconds on one thread and on two, taken in turns."""

    def once(n):
        with dask.config.set(num_workers=n):
            return best_time(run, 1)[0]

    return np.min([[once(1), once(2)] for _ in range(2)], axis=0)


def peer(name, path, n_frames):
    if find_spec(name) is None:
        return np.nan
    setup, frames = PEERS[name][0], PEERS[name][1].format(path)
    work = f"assert sum(1 for _ in {frames}) == {n_frames}"
    return in_new_process(f"{setup}\nnext({frames})", work)[0]


def to_g(path, **options):
    return daskrdf.rdf(path, r_max=R_MAX, **options).g.compute()


def to_half_the_box(path):
    """The seconds on one thread with the default cut-off."""
    with dask.config.set(num_workers=1):
        return best_time(lambda: daskrdf.rdf(path).g.compute(), 2)[0]


def index(path):
    return daskrdf.Source(path)._open(1)[0]


def read(path):
    trajectory = index(path)
    for _ in read_batches(trajectory.reader, range(trajectory.n_frames), ()):
        pass


def bare_bytes(path):
    block = bytearray(2**18)
    with gzip.open(path) if path.endswith(".gz") else Path(path).open("rb") as file:
        while file.readinto(block):
            pass


def heading(*names):
    print(f"| {' | '.join(names)} |\n" + "|---" * len(names) + "|")


def trajectories(folder):
    names = ("bare bytes", "index", "index and parse", "to g", "loadtxt", "OVITO", "ASE")
    heading(
        "MB/s of text",
        *names,
        "to g over loadtxt",
        "the same to half a small box",
        "two threads over one",
    )
    for case, (name, form, n_atoms, used) in CASES.items():
        frames = frames_of(form, n_atoms)
        n = N_ROWS // n_atoms // (2 if name.endswith(".gz") else 1) // PART * PART
        whole = [top + rows for top, rows in frames]
        path, part = write(folder / name, whole, n), write(folder / "part" / name, whole, n // PART)
        rows = write(folder / f"rows{Path(name).suffix}", [own for _, own in frames], n // PART)
        to_g(part)
        one, two = on_threads(partial(to_g, path))
        ours = [best_time(partial(step, path), 3, 1)[0] for step in (bare_bytes, index, read)]
        loadtxt = PART * best_time(partial(np.loadtxt, rows, usecols=used), 3, 1)[0]
        seconds = [*ours, one, loadtxt, *(PART * peer(own, part, n // PART) for own in PEERS)]
        size = n * np.mean(list(map(len, whole))) / 1e6
        speeds = " | ".join(f"{size / own:,.0f}".replace("nan", "–") for own in seconds)
        half = "–" if n_atoms == N_ATOMS else f"{loadtxt / to_half_the_box(path):.2f}"
        ratios = f"{loadtxt / one:.2f} | {half} | {one / two:.2f}"
        print(f"| {case}, {size:.0f} MB | {speeds} | {ratios} |", flush=True)


def table(path, form, n_rows):
    values = np.random.default_rng(0).normal(size=(100_000, form.count("%") - 1))
    return write(
        path, ["".join(form % (i, *own) for i, own in enumerate(values.tolist()))], n_rows // 10**5
    )


def to_density(path):
    return daskrdf.density(read_arrays(path, ["2"])[0]).pdf.compute()


def columns(folder):
    steps = ("read", "to a density")
    ratios = [
        f"{step}, {over}" for over in ("over loadtxt", "two threads over one") for step in steps
    ]
    heading("MB/s of text", *steps, "loadtxt", *ratios)
    for case, form, separator in (
        ("COLVAR, 1 of 5 columns", " %.6f" * 5 + "\n", None),
        ("CSV with 17 digits, 1 of 2 columns", "%d,%r\n", ","),
    ):
        path, part = (table(folder / f"{n}.dat", form, n) for n in (8 * 10**6, 8 * 10**6 // PART))
        to_density(part)
        reading, whole = (
            on_threads(partial(read_arrays, path, ["2"])),
            on_threads(partial(to_density, path)),
        )
        loadtxt = PART * best_time(partial(np.loadtxt, part, delimiter=separator, usecols=1), 3)[0]
        size = Path(path).stat().st_size / 1e6
        speeds = [f"{size / own:,.0f}" for own in (reading[0], whole[0], loadtxt)]
        ratios = [loadtxt / reading[0], loadtxt / whole[0], np.divide(*reading), np.divide(*whole)]
        cells = " | ".join([*speeds, *(f"{ratio:.2f}" for ratio in ratios)])
        print(f"| {case}, {size:.0f} MB | {cells} |", flush=True)


def memory(folder):
    heading("on two threads", "peak MB", "at ten times the size")
    whole = [top + rows for top, rows in frames_of(dump, N_ATOMS)]
    jobs = {
        "dump of 30 frames": ("t.dump", lambda path, k: write(path, whole, 30 * k)),
        "dump of 10 frames, gzip": ("t.dump.gz", lambda path, k: write(path, whole, 10 * k)),
        "table of 9 million rows": (
            "t.dat",
            lambda path, k: table(path, "%d %.6f\n", 9 * 10**6 * k),
        ),
    }
    for case, (name, make) in jobs.items():
        work = (
            "daskrdf.density(read_arrays({!r}, ['2'])[0])"
            if "table" in case
            else "daskrdf.rdf({!r}, r_max=3)"
        )
        setup = WARM + "import dask; dask.config.set(num_workers=2)"
        peaks = [
            in_new_process(setup, work.format(make(folder / name, k)) + ".compute()")[1]
            for k in (1, 10)
        ]
        print(f"| {case} | {peaks[0]:.0f} | {peaks[1]:.0f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (trajectories, columns, memory)}
    for chosen in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[chosen](Path(scratch))
        print()
