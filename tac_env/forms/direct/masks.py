"""Masks of the direct action, from each entry's highest choice, in each library's shape."""

import functools

import numpy as np

from tac_env.forms.direct.action import ACTION_SIZE, N_CHOICES
from tac_env.jit import Array

_ENTRIES = np.arange(ACTION_SIZE)
_ENTRY = np.repeat(_ENTRIES, N_CHOICES)
_CHOICE = np.concatenate([np.arange(count, dtype=np.int8) for count in N_CHOICES])


def end_to_end(highest: Array) -> Array:
    """(seats, all choices): booleans, as `MaskablePPO` takes them."""
    return highest[:, _ENTRY] >= _CHOICE


def by_entry(highest: Array) -> list[tuple[Array, ...]]:
    """For each seat an array an entry, as `MultiDiscrete.sample` takes them. They are read-only."""
    return [_of_a_seat(row.tobytes()) for row in highest]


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
