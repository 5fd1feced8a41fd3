"""Translated kernels are compared with `numba.njit` of the same source, in value and in type."""

import logging
import math
import sys
import tracemalloc
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core.callconv import create_error_model
from numba.core.registry import cpu_target

import daskrdf
from daskrdf.jit import fallback
from daskrdf.jit.compile import helper, kernel
from daskrdf.jit.internals.statements import Program

TABLE, LIMITS = np.array([0.5, 1.5, 2.5]), (2, 7.5)


class Piece(NamedTuple):
    values: np.ndarray
    scale: float


def arithmetic(a, b):
    whole = a // b, a % b, -a >> 1, a**2, 2**-1, int(a / b), divmod(a, b)[1], abs(a - b)
    single = np.float32(a) / np.float32(3)
    mixed = single * single, single * 0.1, single**2, np.uint8(a) + np.uint8(200), ~np.int32(b)
    extremes = min(a, b, 0.5), max(a, np.int32(b)), max(1.5, math.nan), min(math.nan, 1.0)
    return whole, mixed, extremes, a or b, a and b / 2, not a, -3 < a <= b, LIMITS[1]


def control(n, step):
    total, seen, i = 0, 0, -1
    for i in range(n, -n, step):
        if i % 3 == 0 or (i > 4 and not i & 1):
            continue
        for j in (1, 2, 3):
            seen += j
            if seen > 40:
                break
            total += TABLE[j - 1] * i  # the sum becomes a float, two loops deep
    a, b = 1, 2
    while True:
        a, b = b, a + b
        if b > 10 * n:
            break
    if n > 100:
        return 0, 0, 0, 0
    return total, seen, i, a


@helper
def scaled(piece, row):
    made = np.zeros((2, piece.values.shape[1]), np.float32)
    for i in range(made.shape[1]):
        made[-1, i] = piece.values[row, -1 - i] * piece.scale
    return made[1]


def arrays(values, low, high, optional):
    kept, marks, n = scaled(*(Piece(values, 2.0), 0)), np.zeros(values.shape, np.bool_), 0.0
    for row in range(len(values)):
        kept = scaled(Piece(values, kept[0]), row)[:] if row else kept
        for value in values[row, low:high]:
            n += value
        marks[row][low % 4] |= n > 0
    if optional is not None:
        n += optional[0]
    return kept, marks.ravel()[1:], n, values[low:], kept.view(np.int32)[0]


def same(found, expected):
    if isinstance(expected, tuple):
        assert len(found) == len(expected)
        for both in zip(found, expected, strict=True):
            same(*both)
    else:
        np.testing.assert_array_equal(found, expected, strict=True)


GRID = np.random.default_rng(0).normal(size=(6, 8))
CASES = {
    arithmetic: [(a, b) for a in (-7, 0, 5) for b in (-2, 3)],
    control: [(9, -1), (9, -4), (-9, 2), (3, 1), (101, -50)],
    arrays: [(GRID, a, b, None) for a in (-9, -2, 0, 3) for b in (-9, -1, 2, 99)]
    + [(GRID[::2, ::-2], 1, 3, TABLE)],
}


@pytest.mark.parametrize("function", CASES)
def test_a_translated_kernel_gives_the_values_and_types_of_numba(function):
    ours = kernel(function)
    theirs = fallback.PlainFunction(function).dispatcher()
    for arguments in CASES[function]:
        same(ours(*arguments), theirs(*arguments))
    assert [s.return_type for s in ours.nopython_signatures] == [
        s.return_type for s in theirs.nopython_signatures
    ]
    translate_again(ours)
    assert not fallback.is_active()


def translate_again(dispatcher):
    """Raise unless a kernel can be translated, whether or not its code came from the cache."""
    errors = create_error_model("numpy", cpu_target.target_context)
    context = cpu_target.target_context.subtarget(enable_nrt=False, error_model=errors)
    with context.push_code_library(context.codegen().create_library("test")):
        for kinds in dispatcher.signatures:
            Program(context, context.create_module("test")).translate(dispatcher.py_func, kinds)


@helper
def first_of_many(n):
    return np.zeros(n)[0]


@kernel
def allocating(n, m):
    kept, dropped = np.zeros(n), np.zeros(n)
    for _ in range(100):
        kept[0] += first_of_many(n) + dropped[0]
    return kept[: len(np.empty(m))]


def test_arrays_are_released_by_helpers_by_the_kernel_and_after_an_error():
    n = 100_000
    allocating(1, 1)
    tracemalloc.start()
    try:
        kept = allocating(n, 1)
        assert tracemalloc.get_traced_memory() == pytest.approx((8 * n, 24 * n), abs=n)
        del kept
        with pytest.raises(ValueError, match="negative"):
            allocating(n, -1)
        with pytest.raises(MemoryError):
            allocating(n, 2**58)
        assert tracemalloc.get_traced_memory()[0] < n
    finally:
        tracemalloc.stop()


def with_numpy(values):
    return (values * 2).sum()


def set_in_the_loop_only(values):
    for value in values:
        last = value
    return last


@pytest.mark.parametrize("function", [with_numpy, set_in_the_loop_only])
def test_numba_compiles_what_is_not_translated(function, caplog, monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with caplog.at_level(logging.DEBUG, "daskrdf"):
        assert kernel(function)(TABLE) == function(TABLE)
    assert "is compiled the slow way" in caplog.text
    assert not fallback.is_active()


def test_every_kernel_of_a_first_run_is_translated():
    water = [f"{daskrdf.__path__[0]}/../examples/water/water.{kind}" for kind in ("tpr", "xtc")]
    daskrdf.rdf(water, exclude="molecule", frames=slice(8), pairs=["O-O"]).compute()
    folders = ("estimators", "uncertainty", "analyses.rdf", "pairs.kernels")
    kernels = {
        value
        for name, module in list(sys.modules.items())
        if name.removeprefix("daskrdf.").startswith(folders)
        for value in vars(module).values()
        if type(value) is type(allocating) and value.signatures
    }
    assert len(kernels) > 10
    for dispatcher in kernels:
        translate_again(dispatcher)
