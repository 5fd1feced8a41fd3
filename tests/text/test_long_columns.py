"""The kernel reads a table beyond its first rows, and gives the same outcome as Python."""

import gzip
import os
import warnings

import dask
import dask.array as da
import numpy as np
import pytest

from daskrdf import DaskRDFError
from daskrdf.text.columns import blocks, cells, columns
from daskrdf.text.columns.columns import read_columns

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "60"))
TABLES = {  # the top, a row, and the wanted columns
    "csv": ("time,x,w", "{i},{x:.4f},{w:.3e}", ["x", "w"]),
    "spaced csv": ("time, x, w", "{i}, {x:.4f} , {w!r},", ["w"]),
    "labelled": ("name\tx\tnote", "M{i}\t{x:g}\tan other", ["x"]),
    "german": ('"t";"w";"x"', '"{i}";"a b";"{x:.3f}"', ["x"]),
    "pandas": ("time,280,300", "{i},9.5,{x}", ["3"]),
    "r": ('"x" "y"', '"{n}" {x:.5f} {w:.2f}', ["y"]),
    "colvar": ("#! FIELDS time x w", " {i}.0 {x:.6f}\t{w:.6f}", ["x"]),
    "commented": ("# step x w", "{i} {x:.6f} {w:.6f}", ["w", "x"]),
    "xvg": ('@ s0 legend "x"', "{i} {x:.3f} {w:.3f}", ["x"]),
    "single": ("x", "{x:.18e}", [None]),
    "declared": ("sep=§\nt§x", "{i}§{x:.2f}", ["x"]),
}
LINES = [
    *("", " ", "&", "# a remark", "# step w x", "#! FIELDS time w x", "#! FIELDS time w q"),
    *('@ s0 legend "y"', "@ 1.5 2.5", "Total,1.5,2.5", ' "MEAN" 1.5 2.5', "1,sum,2.5"),
]
PIECES = [*'" \t,;.#e-\ré5', "\0", '""', " #", "D1", "NA"]


def table(name, rng):
    top, form, _ = TABLES[name]
    points = enumerate(rng.normal(size=(150, 2)).tolist())
    rows = [form.format(i=i, n=i + 1, x=x, w=w) for i, (x, w) in points]
    rows = [row.replace(".", ",") for row in rows] if name == "german" else rows
    for at in rng.integers(30, len(rows), rng.integers(3)):
        if rng.random() < 0.4:
            rows.insert(at, rng.choice([*LINES, top.splitlines()[-1]]))
        else:
            cut = rng.integers(len(rows[at]) + 1)
            piece = PIECES[rng.integers(len(PIECES))]
            rows[at] = rows[at][:cut] + piece + rows[at][cut + rng.integers(2) :]
    text = rng.choice(["\n", "\r\n", "\r"]).join([top, *rows, ""])
    return text[: len(text) - rng.integers(4)].encode(rng.choice(["utf-8", "cp1252", "utf-16"]))


def outcome(path, wanted):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = [(name, own.tobytes()) for name, own in read_columns(path, wanted)]
        except DaskRDFError as error:
            return str(error)
    return found, [str(one.message) for one in caught]


def line_by_line(path, n_lines, own):
    lines = list(enumerate(columns.text_lines(path, ends=True), start=1))[n_lines:]
    rows = filter(None, (own._rows.take(*line) for line in lines))
    return (np.array([values]) for values in map(own.of_row, rows) if values is not None)


@pytest.mark.parametrize("name", TABLES)
def test_the_kernel_changes_no_value_warning_or_error(tmp_path, monkeypatch, name):
    monkeypatch.setattr(columns, "_SAMPLE", 25)
    path, rng, n_read = tmp_path / "t.csv", np.random.default_rng(0), 0
    for _ in range(ROUNDS // 3):
        path.write_bytes(table(name, rng))
        monkeypatch.setattr(blocks, "_SIZE", int(rng.choice([17, 1500, 10**6], p=[0.1, 0.5, 0.4])))
        with dask.config.set(num_workers=int(rng.integers(1, 3))):
            found = outcome(path, TABLES[name][2])
        with monkeypatch.context() as slowly:
            slowly.setattr(columns, "_after", line_by_line)
            assert found == outcome(path, TABLES[name][2])
        n_read += not isinstance(found, str)
    assert n_read > ROUNDS / 15


@pytest.mark.parametrize("name", [name for name in TABLES if name != "declared"])
def test_usual_rows_are_not_left_to_python(tmp_path, monkeypatch, name):
    top, form, wanted = TABLES[name]
    rows = [form.format(i=i, n=i + 1, x=i / 7, w=i / 3) for i in range(500)]
    (path := tmp_path / "t.csv").write_text("\r\n".join([top, *rows, ""]))
    seen, of_row = [], cells.Cells.of_row
    monkeypatch.setattr(columns, "_SAMPLE", 25)
    monkeypatch.setattr(cells.Cells, "of_row", lambda *own: seen.append(1) or of_row(*own))
    assert len(read_columns(path, wanted)[0][1]) == 500
    assert len(seen) <= 26


def test_long_columns_are_lazy(tmp_path, monkeypatch):
    values = np.random.default_rng(0).normal(size=(5000, 3))
    text = "a b c\n" + "".join(f"{a!r} {b!r} {c!r}\n" for a, b, c in values.tolist())
    (path := tmp_path / "t.dat.gz").write_bytes(gzip.compress(text.encode(), 1))
    monkeypatch.setattr(columns, "_MOST_HELD", 1000)
    monkeypatch.setattr(columns, "ROWS_PER_TASK", 700)
    (_, c), (_, a) = read_columns(path, ["c", "a"])
    assert isinstance(c, da.Array)
    assert c.numblocks == (8,)
    np.testing.assert_array_equal(dask.compute(c, a), values.T[[2, 0]])
