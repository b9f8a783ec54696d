"""A small network for each kind of good, which every good of that kind shares."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from baselines.perceptrons import layer, load_network
from tac_env.files import PathLike
from tac_env.forms.informed.action import ACTION_SIZE, N_CHOICES
from tac_env.forms.informed.observation import N_COLUMNS, N_GENERAL, PROSPECT
from tac_env.jit import Array, kernel, routine
from tac_env.models.policy import ModelPolicy
from tac_env.rules.goods import FIRST_HOTEL, FIRST_TICKET, GOOD_HOTEL, N_DAYS, N_GOODS

SHIPPED = Path(__file__).with_name("weights.npz")
_DECLARED: dict[str, Any] = {"teacher": False, "training_steps": 1_658_880}
"""Of the shipped weights. There is no telling how any others were trained."""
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
    """`ppo`. `weights` is a file that an earlier release trained, or the shipped one."""

    def __init__(self, weights: PathLike = SHIPPED) -> None:
        network = load_network(Network, weights)
        declared = _DECLARED if Path(str(weights)) == SHIPPED else {}
        super().__init__(
            network, observation_form="informed", action_form="informed", batched=True, **declared
        )


@dataclass(frozen=True, eq=False)
class Network:
    weights: Weights
    agent: ClassVar[str] = "ppo"
    shapes: ClassVar[Any] = Weights._make(SHAPES)

    def __call__(self, vectors: Array) -> Array:
        """Informed observations in, and informed actions out, both with a leading axis."""
        return as_actions(outputs(inputs(vectors), self.weights))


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
                layer(features[seat, good], weights.first[kind], 0.0, one)
                layer(one, weights.second[kind], 0.0, two)
                layer(two, weights.last[kind], -np.inf, found[seat, good])
    return found
