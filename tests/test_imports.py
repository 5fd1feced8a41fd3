"""A command imports only what its input and its output need."""

import subprocess
import sys

import numpy as np
import pytest
from oracles import dump_text, xyz_text

import daskrdf

HEAVY = {"MDAnalysis", "bokeh", "distributed", "h5py", "matplotlib", "zarr"}
SCRIPT = """
import shlex, sys
from daskrdf.cli.main import main
for command in sys.argv[1:]:
    assert main(shlex.split(command)) == 0, command
print(*sys.modules)
"""


def imported(folder, *commands):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, *commands], cwd=folder, capture_output=True, text=True
    )
    assert not done.returncode, done.stderr
    return HEAVY & set(done.stdout.splitlines()[-1].split())


@pytest.fixture
def folder(tmp_path):
    x = np.random.default_rng(0).uniform(0, 10, (4, 60, 3))
    rows = [[(i + 1, i // 2 + 1, 1 + i % 2, *own) for i, own in enumerate(one)] for one in x]
    (tmp_path / "t.dump").write_text(dump_text(rows, "id mol type x y z"))
    (tmp_path / "t.xyz").write_text(xyz_text(x, "no cell"))
    atoms = "".join(f"{a} {b} {c}\n" for a, b, c in x[0] / 10)
    header = "Ar\n1\n10 0 0\n0 10 0\n0 0 10\nAr\n60\nDirect configuration= 1\n"
    (tmp_path / "XDATCAR").write_text(header + atoms)
    np.savetxt(tmp_path / "d.dat", x.ravel())
    return tmp_path


def test_text_to_a_table_needs_no_heavy_package(folder):
    assert not imported(
        folder,
        "rdf t.dump --method histogram -o g.csv",
        "rdf t.dump --method histogram --species 'A=type 1' --exclude molecule --threads 2",
        "rdf t.xyz --method histogram --box 10 10 10 80 90 100 -o g.xvg",
        "rdf XDATCAR --method histogram",
        "density d.dat --method histogram -o p.csv",
    )


def test_a_store_needs_only_zarr(folder):
    daskrdf.extract(folder / "t.dump", folder / "samples.zarr")
    commands = ("count t.dump -o counts.zarr", "rdf counts.zarr", "rdf samples.zarr")
    assert imported(folder, *commands) == {"zarr"}
