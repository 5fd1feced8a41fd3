"""A mangled file gives a result or an error that names the place, and nothing else."""

import os
import re

import numpy as np
import pytest
from oracles import dump_text
from writers import SYSTEMS, WRITERS

import daskrdf
from daskrdf import DaskRDFError, Distances, Source
from daskrdf.pairs.lattice import Lattice
from daskrdf.planning.options import SearchOptions
from daskrdf.planning.scan import plan_scan
from daskrdf.text.columns.columns import read_columns

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "60"))
WORDS = [
    "",
    "0",
    "-1",
    "1e12",
    "1000000000000",
    "1e400",
    "1e-30",
    "nan",
    "inf",
    "x",
    "1,5",
    "9" * 400,
    "²",
    "\0",
    '"',
    "#",
    "\u00a0",
    "=",
    "\r",
    "1e30",
]
TEXT = """
extended_xyz poscar_cartesian xdatcar pdb_by_ase data_by_ase config_by_ase
general_triclinic_dump general_triclinic_data gro pdb_with_scale_and_end history ipi_in_bohr
cp2k_with_a_cell_at_every_step mdcrd_with_angles restart_with_velocities
"""
COLUMNS = {
    "csv": "time,x\n" + "".join(f"{i},{i * 0.37 % 1:.4f}\n" for i in range(15)),
    "colvar": "#! FIELDS time x\n" + "".join(f" {i}.0 {i * 0.37 % 1:.4f}\n" for i in range(15)),
    "xvg": '# t x\n@ s0 legend "x"\n'
    + "".join(f"{i} {i * 0.37 % 1:.2e}\n" for i in range(15))
    + "&\n",
    "german": '"t";"x"\n' + "".join(f'"{i}";{i},25\n' for i in range(15)),
}
pytestmark = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")


def mangled(content, seed):
    rng = np.random.default_rng(seed)
    for _ in range(rng.integers(1, 3)):
        lines = content.splitlines(keepends=True) or [b""]
        at, how = int(len(lines) * rng.random() ** 2), rng.integers(8)
        if how < 4:
            parts = re.split(rb'([\s=":,;]+)', lines[at])
            parts[2 * rng.integers(len(parts) // 2 + 1)] = rng.choice(
                np.array(WORDS, object)
            ).encode()
            lines[at] = b"".join(parts)
        elif how == 4:
            lines[at] *= 2 * rng.integers(2)
        elif how == 5:
            lines.insert(rng.integers(len(lines)), lines.pop(at))
        elif how == 6:
            lines[at:] = [lines[at][: rng.integers(len(lines[at]) + 1)]]
        else:
            place = rng.integers(len(lines[at]) + 1)
            lines[at] = lines[at][:place] + rng.bytes(rng.integers(1, 4)) + lines[at][place + 1 :]
        content = b"".join(lines)
    return content


def count(source):
    """Read and count a source, as `rdf` does before the fit."""
    scan = plan_scan(source, SearchOptions(r_max=3))
    lattice = Lattice.up_to(3)
    counts = np.zeros((len(scan.finder.pairs), lattice.size), np.int64)
    for neighbours, record in scan.finder.frames(scan.frames, ()):
        neighbours.count(lattice, counts)
        assert 0 < record.volume < np.inf


def fuzz(path, read):
    content, n_refused = path.read_bytes(), 0
    read()
    for seed in range(ROUNDS):
        path.write_bytes(mangled(content, seed))
        try:
            read()
        except DaskRDFError as error:
            n_refused += 1
            assert re.search(rf"{re.escape(path.name)}|[Ff]rame \d|no pair", str(error)), seed
            assert not isinstance(error.__cause__, LookupError | TypeError | StopIteration), seed
    assert n_refused


@pytest.mark.parametrize("name", TEXT.split())
def test_trajectories(tmp_path, name):
    one = WRITERS[name]
    files = one.write(SYSTEMS["skewed"].first() if one.one_frame else SYSTEMS["skewed"], tmp_path)
    fuzz(files[-1], lambda: count(files))


@pytest.mark.parametrize("box", [None, 12])
def test_a_table_of_particles(tmp_path, box):
    (path,) = WRITERS["csv_table"].write(SYSTEMS["skewed"], tmp_path)
    fuzz(path, lambda: count(Source(path, box=box)))


def test_a_dump_local(tmp_path):
    (path := tmp_path / "pairs.dump").write_text(
        dump_text([[(1, 2, 1.5)] * 5] * 3, "a b d").replace("ATOMS", "ENTRIES")
    )
    fuzz(path, lambda: count(Distances(path, particles={1: 4, 2: 4})))


def test_an_index_file(tmp_path):
    (path := tmp_path / "groups.ndx").write_text("[ one ]\n1 2 3\n4 5\n[ two ]\n6 7 8\n")
    positions = SYSTEMS["skewed"].positions
    fuzz(path, lambda: daskrdf.rdf(Source(positions, box=9, index=path)))


@pytest.mark.parametrize("name", COLUMNS)
def test_columns(tmp_path, name):
    (path := tmp_path / "table.txt").write_text(COLUMNS[name])
    fuzz(path, lambda: read_columns(path, [None]))
