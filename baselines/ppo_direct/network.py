"""The actor of a direct `TravelNetwork`, without PyTorch."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from baselines.perceptrons import layer, load_network
from tac_env.files import PathLike
from tac_env.forms.direct.action import ACTION_SIZE, FIRST_ENTRY, N_CHOICES
from tac_env.forms.direct.observation import N_COLUMNS, N_GENERAL, SPENT
from tac_env.jit import Array, kernel, routine
from tac_env.models.policy import ModelPolicy
from tac_env.rules.goods import N_DAYS, N_GOODS, is_hotel, is_ticket

SHIPPED = Path(__file__).with_name("weights.npz")
_DECLARED: dict[str, Any] = {"teacher": "ace", "training_steps": 3_732_480}
"""Of the shipped weights. There is no telling how any others were trained."""
WIDTH = 64
_NIGHT, _N_SERIES, _N_OUTPUTS = WIDTH // 2, N_GOODS // N_DAYS, 4


class Weights(NamedTuple):
    """Each layer's (input, output) weights, whose last row is the bias."""

    first: Array
    """For each good, from its row and the time."""
    night: Array
    week: Array
    second: Array
    """For each kind of good, from its own encoding, its night's, and its series' mean."""
    last: Array


class PPODirect(ModelPolicy):
    """`ppo-direct`. `weights` is a file that an earlier release trained, or the shipped one."""

    def __init__(self, weights: PathLike = SHIPPED) -> None:
        network = load_network(Network, weights)
        declared = _DECLARED if Path(str(weights)) == SHIPPED else {}
        super().__init__(
            network, observation_form="direct", action_form="direct", batched=True, **declared
        )


@dataclass(frozen=True, eq=False)
class Network:
    weights: Weights
    agent: ClassVar[str] = "ppo-direct"
    shapes: ClassVar[Any] = Weights._make(
        [
            (N_GOODS, N_COLUMNS + SPENT + 1, WIDTH),
            (_N_SERIES * WIDTH + 1, _NIGHT),
            (N_DAYS * _NIGHT + 1, N_DAYS * _NIGHT),
            (3, 2 * WIDTH + _NIGHT + 1, WIDTH),
            (3, WIDTH + 1, _N_OUTPUTS),
        ]
    )

    def __call__(self, vectors: Array) -> Array:
        """Direct observations in, and direct actions out, both with a leading axis."""
        found = centres(np.require(vectors, np.float32, ["C", "W"]), self.weights)
        return np.floor(found + 0.5).clip(0, N_CHOICES - 1).astype(np.int64)


@kernel
def centres(vectors: Array, weights: Weights) -> Array:
    found = np.empty((len(vectors), ACTION_SIZE), np.float32)
    own = np.empty((N_DAYS, _N_SERIES * WIDTH), np.float32)
    nights, work = np.empty(N_DAYS * _NIGHT, np.float32), np.empty((2, 3 * WIDTH), np.float32)
    for seat in range(len(vectors)):
        _encode(vectors[seat], weights, own, nights, work[0])
        for good in range(N_GOODS):
            out = found[seat, FIRST_ENTRY[good] : FIRST_ENTRY[good + 1]]
            _decide(good, weights, own, nights, work, out)
    return found


@routine
def _encode(vector: Array, weights: Weights, own: Array, nights: Array, work: Array) -> None:
    for good in range(N_GOODS):
        for index in range(N_COLUMNS + SPENT):
            in_row = N_GENERAL + good * N_COLUMNS + index
            work[index] = vector[in_row if index < N_COLUMNS else index - N_COLUMNS]
        first = good // N_DAYS * WIDTH
        out = own[good % N_DAYS, first : first + WIDTH]
        layer(work[: N_COLUMNS + SPENT], weights.first[good], 0.0, out)
    for day in range(N_DAYS):
        layer(own[day], weights.night, 0.0, nights[day * _NIGHT : (day + 1) * _NIGHT])
    layer(nights, weights.week, 0.0, work[: len(nights)])
    for index in range(len(nights)):
        nights[index] += work[index]


@routine
def _decide(
    good: int, weights: Weights, own: Array, nights: Array, work: Array, out: Array
) -> None:
    day, first = good % N_DAYS, good // N_DAYS * WIDTH
    kind, heard, hidden = is_hotel(good) + 2 * is_ticket(good), work[0], work[1, :WIDTH]
    for unit in range(WIDTH):
        heard[unit], heard[WIDTH + _NIGHT + unit] = own[day, first + unit], 0
        for other in range(N_DAYS):
            heard[WIDTH + _NIGHT + unit] += own[other, first + unit] / N_DAYS
    for unit in range(_NIGHT):
        heard[WIDTH + unit] = nights[day * _NIGHT + unit]
    layer(heard[: 2 * WIDTH + _NIGHT], weights.second[kind], 0.0, hidden)
    layer(hidden, weights.last[kind], -np.inf, out)
