"""The kernel gives what Python gives, or leaves the row to Python."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import dump_text

from daskrdf import DaskRDFError, Source
from daskrdf.text.fields import PADDING, Fields, skip_lines, words_at
from daskrdf.text.lines import Lines
from daskrdf.trajectories.frame import by_id

NUMERAL = st.from_regex(
    r"[-+]?([0-9]{1,25}\.?[0-9]{0,25}|\.[0-9]{1,25})([eEdD][-+]?[0-9]{1,3})?", fullmatch=True
)
JUNK = st.text('0123456789.+-eEdD_xn"#,\0\x0b\xa0é', min_size=1, max_size=12)
FORMS = ["{!r}", "{:g}", "{:.3f}", "{:.8f}", "{:.16f}", "{:.9e}", "{:.18e}", "{:.25g}"]


def as_data(text):
    return np.frombuffer(bytearray(text.encode() + PADDING), np.uint8), 0, len(text.encode())


def parsed(rows, *kinds):
    fields = Fields.of(tuple(enumerate(kinds)), (len(kinds),) * 2)
    return fields.parse(*as_data("\n".join(rows)), len(rows))


def n_left_of(words):
    """Count the words left to Python, and check that the others match `float` in all 64 bits.

    That includes the sign of a zero.
    """
    reals, _, left = parsed(words, float)
    known = np.delete(np.arange(len(words)), left[:, 0])
    expected = np.array([float(words[i].lower().replace("d", "e")) for i in known])
    np.testing.assert_array_equal(reals[known, 0].view(np.int64), expected.view(np.int64))
    return len(left)


@settings(max_examples=150)
@given(st.lists(NUMERAL | JUNK, max_size=8))
def test_any_word_is_floats_or_is_left(words):
    n_left_of(words)


@pytest.mark.parametrize("form", FORMS)
def test_what_programs_write_is_floats_and_is_not_left(form):
    rng = np.random.default_rng(0)
    values = rng.normal(size=20_000) * 10.0 ** rng.integers(-30 if "e" in form else -9, 9, 20_000)
    words = [form.format(value) for value in [0.0, -0.0, 1.0, 0.5, *values.tolist()]]
    assert n_left_of(words) == 0


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_numbers_next_to_a_tie(kind):
    rng = np.random.default_rng(0)
    lower = (rng.uniform(1, 10, 500) * 10.0 ** rng.integers(-30, 30, 500)).astype(kind)
    with localcontext(prec=200):
        ties = [(Decimal(float(x)) + Decimal(float(np.nextafter(x, np.inf)))) / 2 for x in lower]
    short = [f"{tie:.{n}e}" for tie in ties for n in (15, 16, 17)]
    assert n_left_of(short) < len(short) / 20  # those that are the tie itself
    n_left_of([f"{tie:.{n}e}" for tie in ties for n in (18, 19, 30, 150)])
    n_left_of([str(2**53 + k) for k in range(-2, 9)] + ["90071992.54740993", "1e23", "1e-320"])


@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(
            st.from_regex(r"[!-~]{1,3}|[A-Z]{60,140}|α", fullmatch=True),
            st.integers(-(10**15), 10**15).map(str) | st.sampled_from(["+7", "2.0", "2.5"]),
            JUNK,
            NUMERAL | st.sampled_from(["nan", "-inf", "−1.5", "1.5.", "1 2", ""]),
            st.sampled_from([" ", "\t", " " * 61, "\xa0"]),
        ),
        min_size=1,
        max_size=4,
    )
)
def test_a_table_is_what_splitting_its_lines_gives(rows):
    lines = Lines([gap + gap.join(row) for *row, gap in rows], range(1, len(rows) + 1))
    kinds, expected = {3: float, 0: str, 1: int}, []
    for place, text in enumerate(lines.texts, start=1):
        try:
            _, whole, _, real = text.lower().replace("d", "e").replace("−", "-").split()
            expected.append((float(real), text.split()[0], int(whole.removesuffix(".0"))))
        except ValueError:
            with pytest.raises(ValueError, match=f"line {place} "):
                lines.table(kinds, 4)
            return
    np.testing.assert_equal(list(zip(*lines.table(kinds, 4), strict=True)), expected)


def test_unused_fields_may_hold_anything_and_rows_any_length():
    rows = [f"{'Cl' * (i % 50 + 1)}{' ' * i} {i}.5 {'x?' * i}! \r" for i in range(3000)]
    data, *span = as_data("\n".join([*rows, ""]))
    found = Fields.of(((1, float), (0, str)), (3, 3)).parse(data, *span, len(rows))
    assert not len(found.unparsed)
    assert found.reals[:, 0].tolist() == [i + 0.5 for i in range(len(rows))]
    assert words_at(data, found.others[0]).tolist() == [row.split()[0] for row in rows]


@given(st.lists(st.integers(0, 150), max_size=9), st.integers(0, 70), st.integers(0, 11))
def test_lines_are_skipped(lengths, rest, n):
    text = "".join("x" * length + "\n" for length in lengths) + "x" * rest
    some = lengths[:n]
    assert skip_lines(*as_data(text), n) == (sum(some) + len(some), len(some))


@given(st.lists(st.integers(-3, 12) | st.sampled_from([2**62, -(2**62)]), max_size=12))
def test_atoms_are_put_in_the_order_of_any_ids(ids):
    rows = np.arange(len(ids))
    positions, labels = by_id(rows[:, None], {"ids": np.array(ids, int), "types": rows})
    expected = sorted(rows, key=ids.__getitem__)
    assert positions[:, 0].tolist() == labels["types"].tolist() == expected


@pytest.mark.parametrize("n_atoms", [7, 9000])
def test_frames_across_many_blocks_in_any_order(tmp_path, n_atoms):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, (math.ceil(20_000 / n_atoms), n_atoms, 3))
    rows = [[(i + 1, 1 + i % 12, *own[i]) for i in rng.permutation(n_atoms)] for own in x]
    (path := tmp_path / "t.dump").write_text(content := dump_text(rows))
    trajectory, _ = Source(path)._open(1)
    for frames in (range(len(x)), range(len(x))[::-3], np.array([1, 2, 0, 1, 1])):
        found = list(trajectory.read(frames))
        np.testing.assert_array_equal([frame.positions for frame in found], x[frames])
        assert found[-1].labels["types"].tolist() == [str(1 + i % 12) for i in range(n_atoms)]
    path.write_text(content[:-2] + "x\n")
    with pytest.raises(DaskRDFError, match=f"line {content.count(chr(10))} has"):
        list(Source(path)._open(1)[0].read(range(len(x))))
