"""Rows of numbers that compiled code keeps in vector registers, and works on all at once.

    store(total, maximum(load(prices, 8) - 1.0, 0.0))

In plain Python, lanes are a small NumPy array, and each function here says what it does to one.
`lowering.py` has their machine code. Each lane gets the same arithmetic as a loop would give it, so
results are the same on every processor. The two sides of an operator are lanes of one type and
width, or lanes and a number.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tac_env.jit import lowering
from tac_env.jit.lowering import compiled_by

Lanes: TypeAlias = NDArray[Any]


@compiled_by(lowering.load)
def load(array: NDArray[Any], width: int) -> Lanes:
    """The first `width` numbers of a contiguous array. The width must be a constant."""
    return array[:width].copy()


@compiled_by(lowering.store)
def store(array: NDArray[Any], lanes: Lanes) -> None:
    array[: len(lanes)] = lanes


@compiled_by(lowering.repeat)
def repeat(number: Any, width: int) -> Lanes:
    return np.full(width, number)


@compiled_by(lowering.converted)
def converted(lanes: Lanes, dtype: Any) -> Lanes:
    """As a smaller type of integer. Fractions are dropped, and so are an integer's high bits."""
    return lanes.astype(dtype)


@compiled_by(lowering.where)
def where(condition: Lanes, chosen: Lanes | float, otherwise: Lanes | float) -> Lanes:
    return np.where(condition, chosen, otherwise)


@compiled_by(lowering.choice(">"))
def maximum(one: Lanes, other: Lanes | float) -> Lanes:
    """As Python's `max` does in each lane."""
    return np.where(other > one, other, one)


@compiled_by(lowering.choice("<"))
def minimum(one: Lanes, other: Lanes | float) -> Lanes:
    return np.where(other < one, other, one)


@compiled_by(lowering.least)
def least(lanes: Lanes) -> float:
    """The smallest of some floats, none of which may be NaN."""
    return float(lanes.min())


@compiled_by(lowering.bits)
def bits(condition: Lanes) -> int:
    """A mask with a bit for each lane that is true. A 64th lane gives the sign."""
    return int(np.sum(condition << np.arange(len(condition))))


@compiled_by(lowering.count)
def count(condition: Lanes) -> int:
    return int(condition.sum())


@compiled_by(lowering.aligned)
def aligned(records: NDArray[Any]) -> NDArray[Any]:
    """An unwritten array of large records, less one, moved up to the start of a cache line.

    Lanes are slower to load and store where they straddle two lines.
    """
    return records[:-1]
