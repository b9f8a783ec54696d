"""Seeds and random streams that no NumPy release can change.

A stream is SplitMix64 (Steele, Lea and Flood, 2014), held in a one-element uint64 array.
"""

import hashlib
import operator
import secrets
from typing import Any

import numpy as np

from tac_env.jit import Array, kernel, routine

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIER_1 = np.uint64(0xBF58476D1CE4E5B9)
_MULTIPLIER_2 = np.uint64(0x94D049BB133111EB)
SEED_BITS = 52
"""Seeds that we make up survive a trip through JSON, pandas or anything else that uses doubles,
and never reach the benchmark's, which start at 2**52.
"""


def as_seed(seed: Any) -> int:
    """`seed` as an int, or a ValueError if it is not a whole number in 0..2**64 - 1."""
    try:
        number = operator.index(seed)
    except TypeError:
        number = -1
    if not 0 <= number < 2**64:
        raise ValueError(f"seed must be an integer from 0 to 2**64 - 1, not {seed!r}")
    return number


def fresh_seed() -> int:
    return secrets.randbits(SEED_BITS)


def derive_seed(seed: int, *path: int | str) -> int:
    """An unrelated seed for a named purpose, such as `derive_seed(7, "policy", 3)`."""
    text = "/".join(str(part) for part in (seed, *path))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) >> (64 - SEED_BITS)


def new_stream(seed: int) -> Array:
    return np.array([as_seed(seed)], dtype=np.uint64)


@routine
def next_bits(stream: Array) -> np.uint64:
    stream[0] += _GOLDEN_GAMMA
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * _MULTIPLIER_1
    bits = (bits ^ (bits >> np.uint64(27))) * _MULTIPLIER_2
    return bits ^ (bits >> np.uint64(31))


@routine
def draw(stream: Array, low: int, high: int) -> int:
    """A uniform integer in low..high. The modulo's bias is below 1e-15 for the ranges used."""
    return low + int(np.int64(next_bits(stream) % np.uint64(high - low + 1)))


@kernel
def draws(stream: Array, low: int, high: int, count: int) -> Array:
    """`count` results of `draw`. This is the way to use a stream from Python."""
    numbers = np.empty(count, np.int64)
    for index in range(count):
        numbers[index] = draw(stream, low, high)
    return numbers


@routine
def shuffle(stream: Array, items: Array) -> None:
    for last in range(len(items) - 1, 0, -1):
        other = draw(stream, 0, last)
        items[last], items[other] = items[other], items[last]
