"""A small network for each kind of good, which every good of that kind shares.

It runs in Numba, which adds in one order however many seats there are. So unlike a BLAS, it gives a
seat the same bids in a batch as alone.
"""

import functools
import io
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import numpy as np

from tac_env.files import PathLike, write_atomically
from tac_env.forms.informed.action import ACTION_SIZE, N_CHOICES
from tac_env.forms.informed.observation import N_COLUMNS, N_GENERAL, PROSPECT
from tac_env.forms.model_policy import ModelPolicy
from tac_env.jit import Array, kernel, routine
from tac_env.rules.goods import FIRST_HOTEL, FIRST_TICKET, GOOD_HOTEL, N_DAYS, N_GOODS

SHIPPED = Path(__file__).with_name("weights.npz")
KINDS = np.array([[0, FIRST_HOTEL], [FIRST_HOTEL, FIRST_TICKET], [FIRST_TICKET, N_GOODS]])
"""The range of goods of the flights, the hotels and the tickets."""
N_INPUTS, N_HIDDEN = PROSPECT + 2 * N_COLUMNS + 2, 32


class Weights(NamedTuple):
    """Each layer's (kind, input, output) weights. The last input row is the bias."""

    first: Array
    second: Array
    last: Array


SHAPES = (
    (len(KINDS), N_INPUTS + 1, N_HIDDEN),
    (len(KINDS), N_HIDDEN + 1, N_HIDDEN),
    (len(KINDS), N_HIDDEN + 1, N_CHOICES),
)


class PPO(ModelPolicy):
    """`ppo`. `weights` is a file from the training command; by default, the shipped one."""

    def __init__(self, weights: PathLike = SHIPPED) -> None:
        path = Path(str(weights))
        try:
            network = _network(path, path.read_bytes())
        except OSError as error:
            raise ValueError(f"{path}: cannot read ppo's weights: {error.strerror}") from None
        super().__init__(network, observation_form="informed", action_form="informed", batched=True)


@dataclass(frozen=True, eq=False)
class Network:
    weights: Weights

    def __call__(self, vectors: Array) -> Array:
        """Informed observations in, and informed actions out, both with a leading axis."""
        return as_actions(outputs(inputs(vectors), self.weights))


@functools.lru_cache(maxsize=16)
def _network(path: Path, content: bytes) -> Network:
    """One object for equal files, so that a batch serves all its seats with one call."""
    try:
        with np.load(io.BytesIO(content)) as file:
            layers = [np.ascontiguousarray(file[name], np.float32) for name in Weights._fields]
    except (ValueError, KeyError, EOFError, TypeError, OSError, BadZipFile, zlib.error):
        raise ValueError(f"{path}: not a file of ppo's weights, or a damaged one") from None
    if tuple(x.shape for x in layers) != SHAPES or not all(np.isfinite(x).all() for x in layers):
        raise ValueError(f"{path}: ppo's weights must be finite numbers in the shapes {SHAPES}")
    return Network(Weights(*layers))


def save_weights(weights: Weights, path: PathLike) -> None:
    file = io.BytesIO()
    np.savez(file, first=weights.first, second=weights.second, last=weights.last)
    write_atomically(path, file.getvalue())


def as_actions(choices: Array) -> Array:
    """(seats, 28, 3) outputs as informed actions. A flight uses only its first."""
    actions = np.empty((len(choices), ACTION_SIZE), np.float32)
    actions[:, :FIRST_HOTEL] = choices[:, :FIRST_HOTEL, 0]
    actions[:, FIRST_HOTEL:] = choices[:, FIRST_HOTEL:].reshape(len(choices), -1)
    return actions.clip(-1, 1, out=actions)


@kernel
def inputs(vectors: Array) -> Array:
    """(seats, 28, N_INPUTS): the time, a good's own row, its kind's mean row, and which it is."""
    found = np.empty((len(vectors), N_GOODS, N_INPUTS), np.float32)
    for seat in range(len(vectors)):
        for kind in range(len(KINDS)):
            _read_kind(vectors[seat], KINDS[kind, 0], KINDS[kind, 1], found[seat])
    return found


@routine
def _read_kind(vector: Array, first: int, stop: int, out: Array) -> None:
    for column in range(N_COLUMNS):
        mean = 0.0
        for good in range(first, stop):
            out[good, PROSPECT + column] = vector[N_GENERAL + good * N_COLUMNS + column]
            mean += out[good, PROSPECT + column]
        for good in range(first, stop):
            out[good, PROSPECT + N_COLUMNS + column] = mean / (stop - first)
    for good in range(first, stop):
        for index in range(PROSPECT):
            out[good, index] = vector[index]
        out[good, N_INPUTS - 2] = 0 < good % N_DAYS < N_DAYS - 1
        out[good, N_INPUTS - 1] = GOOD_HOTEL <= good < FIRST_TICKET


@kernel
def outputs(features: Array, weights: Weights) -> Array:
    found = np.empty((len(features), N_GOODS, N_CHOICES), np.float32)
    one, two = np.empty(N_HIDDEN, np.float32), np.empty(N_HIDDEN, np.float32)
    for seat in range(len(features)):
        for kind in range(len(KINDS)):
            for good in range(KINDS[kind, 0], KINDS[kind, 1]):
                _layer(features[seat, good], weights.first[kind], 0.0, one)
                _layer(one, weights.second[kind], 0.0, two)
                _layer(two, weights.last[kind], -np.inf, found[seat, good])
    return found


@routine
def _layer(values: Array, weights: Array, floor: float, out: Array) -> None:
    for unit in range(len(out)):
        out[unit] = weights[len(values), unit]
    for index in range(len(values)):
        value = values[index]
        for unit in range(len(out) if value else 0):
            out[unit] += value * weights[index, unit]
    for unit in range(len(out)):
        out[unit] = max(out[unit], floor)
