"""Masks of the direct action, from each entry's highest choice, in each library's shape."""

import functools

import numpy as np

from tac_env.forms.direct.action import ACTION_SIZE, N_CHOICES, highest_choices
from tac_env.jit import Array
from tac_env.policies.observation import empty_observations, observation_layout
from tac_env.rules.config import Config
from tac_env.rules.goods import MINUTE, N_CLIENTS

_ENTRIES = np.arange(ACTION_SIZE)
_ENTRY = np.repeat(_ENTRIES, N_CHOICES)
_CHOICE = np.concatenate([np.arange(count, dtype=np.int8) for count in N_CHOICES])


def end_to_end(highest: Array) -> Array:
    """(seats, all choices): booleans, as `MaskablePPO` takes them."""
    return highest[:, _ENTRY] >= _CHOICE


def by_entry(highest: Array) -> list[tuple[Array, ...]]:
    """For each seat an array an entry, as `MultiDiscrete.sample` takes them. They are read-only."""
    return [_of_a_seat(row.tobytes()) for row in highest]


def by_case(max_units: int) -> Array:
    """[open, rooms due, held, bidding, offering, entry]: the highest choices in every case.

    A direct observation shows each good's case, so a network can look up its own mask.
    """
    cases = np.indices((2, 2, N_CLIENTS + 1, 2, 2))
    is_open, due, held, bidding, offering = cases.reshape(len(cases), -1, 1)
    seen = empty_observations(observation_layout(Config(max_units=max_units)), len(held))
    seen.open[:], seen.time[:], seen.holdings[:] = is_open, due * (MINUTE - 10), held
    seen.buy[..., 0], seen.sell[..., 0] = bidding, offering
    return highest_choices(seen, 10).reshape(*cases.shape[1:], -1)


@functools.lru_cache(maxsize=1024)
def _of_a_seat(highest: bytes) -> tuple[Array, ...]:
    return tuple(_masks()[_ENTRIES, np.frombuffer(highest, np.int8)].tolist())


@functools.cache
def _masks() -> Array:
    """[entry, its highest choice]"""
    masks = np.empty((ACTION_SIZE, N_CHOICES.max()), object)
    for entry, choice in zip(_ENTRY.tolist(), _CHOICE.tolist(), strict=True):
        masks[entry, choice] = (np.arange(N_CHOICES[entry]) <= choice).astype(np.int8)
        masks[entry, choice].flags.writeable = False
    return masks
