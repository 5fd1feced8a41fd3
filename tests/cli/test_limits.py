"""What the command says before it works, what it refuses, and outputs that cannot be written."""

import csv
import gzip
import re
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from oracles import BRINE, dump_text, gas, xyz_text

import daskrdf
from daskrdf import DaskRDFError, limits

X = gas(6, 40).trajectory.get_array()


@pytest.fixture
def inputs(tmp_path):
    (tmp_path / "t.xyz").write_text(xyz_text(X))
    (tmp_path / "d.dat").write_text("".join(f"{x}\n" for x in X.ravel()))


def test_it_starts_by_saying_what_it_read(command):
    arguments = ("rdf", BRINE / "nacl.tpr", BRINE / "nacl.xtc", "--frames", ":2", "--pairs", "Na-O")
    _, table, said = command(*arguments)
    expected = (
        r"daskrdf: read 2 of \d+ frames of [\d,]+ atoms from .*nacl.xtc",
        r"  cell: [\d.]+ × .* Å, at 60°, 60°, 90°, periodic in xyz",
        "  unit: Å",
        r"  species: O \d+, Na \d+",
        r"  molecules: \d+ of 3 atoms, \d+ of 1 atom, by the topology",
    )
    assert re.match("\n".join(expected), said), said
    _, quiet_table, said = command(*arguments, "--quiet")
    assert quiet_table == table
    assert all(line.startswith("daskrdf: warning") for line in said.splitlines())


def many_types(path, n):
    path.write_text(
        dump_text([[(i + 1, *x) for i, x in enumerate(gas(1, n).atoms.positions)]], "type x y z")
    )
    return path


def test_a_long_job_says_so_before_it_starts(tmp_path, caplog):
    daskrdf.rdf(many_types(tmp_path / "t.dump", 100), r=[1])
    assert re.search(r"about \d+ minutes.*5,050 pairs", caplog.text)


def test_so_does_a_long_read(command, inputs, monkeypatch):
    monkeypatch.setattr("daskrdf.text.columns.columns._SLOW_TO_READ", 100)
    assert "d.dat will take minutes" in command("density", "d.dat", "--independent")[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("rdf many.dump", "300 species make 45,150 pairs, beyond the limit of 20,000"),
        ("density d.dat --grid 0 5 1e12", "grid points, beyond the limit of 1,000,001"),
        ("density d.dat --grid 0 5 1e7", "grid points, beyond the limit"),
        ("rdf t.xyz --dr 1e-9", "grid points, beyond the limit"),
        ("rdf t.xyz --r-max 1e4", "periodic images, beyond the limit"),
        ("rdf t.xyz --box 1e-3 1e3 1e3 --r-max 400", "periodic images, beyond the limit"),
        ("rdf t.xyz --box 1e8", "cut-offs, beyond the limit"),
        ("rdf line.xyz.gz", "line 2 .* characters, beyond the limit"),
        ("density line.xyz.gz", "line 2 .* characters, beyond the limit"),
        (f"rdf t.xyz -o {'a' * 300}.csv", "limit of 255 bytes"),
        (f"rdf t.xyz --species {'a' * 300}=all --species b=all -o g.dist", "limit of 255 bytes"),
        (f"rdf {'a' * 300}.xyz", "cannot open"),
        ("rdf t.xyz --weights COLVAR", "metad.rbias .*not a weight"),
        ("density COLVAR --column time --weights-column 2", "metad.rbias .*not a weight"),
    ],
    ids=range(14),
)
def test_refusals(command, inputs, arguments, message):
    many_types(Path("many.dump"), 300)
    Path("line.xyz.gz").write_bytes(gzip.compress(b"1\n") + gzip.compress(b"1 " * 10**5) * 1000)
    Path("COLVAR").write_text(
        "#! FIELDS time metad.rbias\n" + "".join(f"{i} 0.{i}\n" for i in range(6))
    )
    status, _, said = command(*arguments.split(), "-q")
    assert status == 1
    assert re.fullmatch(f"daskrdf: error: .*{message}.*\n", said)


def test_the_size_of_a_result_is_limited():
    u = gas(200, 40, types=[f"T{i}" for i in range(40)])
    with pytest.raises(DaskRDFError, match="164,000 curves, beyond"):
        daskrdf.rdf(u, windows=200)
    with pytest.raises(DaskRDFError, match="grid points in all, beyond"):
        daskrdf.rdf(u, dr=1e-5)


def test_the_docs_state_each_limit():
    page = (Path(__file__).parents[2] / "docs/reference/limits.md").read_text()
    stated = [one for one in vars(limits).values() if isinstance(one, limits.Limit)]
    assert stated
    assert [one for one in stated if f"| {one.most:,} |" not in page] == []


def test_a_write_that_fails_is_one_line(inputs, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    arguments = [sys.executable, "-m", "daskrdf", "rdf", "t.xyz", "-q", "-o", "x.nc"]
    done = subprocess.run(arguments, cwd=tmp_path, preexec_fn=limit, capture_output=True, text=True)
    assert done.returncode == 1
    assert re.fullmatch("daskrdf: error: cannot write x.nc .*\n", done.stderr)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["d.dat", "t.xyz"]


@pytest.mark.parametrize("label", ["a\r=1+1", "a\n=1+1", "a\u2028=1+1", '",=1+1'])
def test_a_label_stays_in_its_cell(tmp_path, label):
    result = daskrdf.rdf(gas(), species={label: "all"}, r=np.array([1, 2]))
    (path,) = daskrdf.save(result, tmp_path / "g.csv")
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))
    assert [len(row) for row in rows] == [len(rows[0])] * 3
    assert not any(cell.startswith("=") for row in rows for cell in row)
