"""Compiled lanes give what their definitions in NumPy give."""

import numba
import numpy as np
import pytest

from tac_env.jit import record_type
from tac_env.jit.lanes import (
    aligned,
    bits,
    converted,
    count,
    least,
    load,
    maximum,
    minimum,
    repeat,
    store,
    where,
)

BLOCK = record_type(numbers=(np.float64, 16))


def floats(a, b, out):
    one, other = load(a, 28), load(b, 28)
    total = repeat(0.5, 28)
    total += one * other - 3
    total -= abs(other) / (1 + abs(one))
    store(out[0], total)
    store(out[1], where((one > 0) & (other < one), maximum(one, other), -np.inf))
    store(out[2], minimum(2 - one, 1.5))
    return least(one), bits(one == other), bits(one != other), count(one >= other)


def integers(a, b, out):
    one = load(a, 64)
    store(out, converted(maximum(one * 3 - 7, converted(load(b, 64), np.int32)), np.uint8))
    return bits(one & 4 != 0), bits(one < 0), count(load(out, 64) > 127)


@pytest.mark.parametrize(
    ("function", "dtype", "shape", "out_type"),
    [(floats, np.float64, (3, 30), np.float64), (integers, np.int32, 70, np.uint8)],
)
def test_machine_code_agrees_with_numpy_and_writes_only_its_lanes(function, dtype, shape, out_type):
    compiled, rng = numba.njit(function), np.random.default_rng(0)
    for _ in range(50):
        a = (rng.integers(-300, 300, 70) / 3).astype(dtype)
        b = np.where(rng.random(70) < 0.3, a, rng.normal(0, 100, 70))
        ours, theirs = np.full((2, *np.atleast_1d(shape)), 9, out_type)
        assert compiled(a[1:], b[1:], ours) == function(a[1:], b[1:], theirs)
        assert ours.tobytes() == theirs.tobytes()


def test_whole_lanes_refuse_a_fraction_that_they_would_drop():
    with pytest.raises(numba.TypingError):
        numba.njit(lambda a: bits(load(a, 8) > 0.5))(np.arange(8))


def test_aligned_records_start_a_cache_line_and_stay_inside_their_memory():
    move, memory = numba.njit(lambda records: aligned(records)), np.zeros(200)
    for start in range(8):
        records = memory[start : start + 48].view(BLOCK)
        moved = move(records)
        assert len(moved) == 2
        assert moved.ctypes.data % 64 == 0
        assert 0 <= moved.ctypes.data - records.ctypes.data <= BLOCK.itemsize
