"""Masks of a discrete action, from each entry's highest choice, in each library's shape."""

import functools

import numpy as np

from tac_env.forms.direct.action import N_CHOICES
from tac_env.jit import Array


def end_to_end(highest: Array, n_choices: Array = N_CHOICES) -> Array:
    """(seats, all choices): booleans, as `MaskablePPO` takes them."""
    entries, choices, _ = _tables(n_choices.tobytes())
    return highest[:, entries] >= choices


def by_entry(highest: Array, n_choices: Array = N_CHOICES) -> list[tuple[Array, ...]]:
    """For each seat an array an entry, as `MultiDiscrete.sample` takes them. They are read-only."""
    counts = n_choices.tobytes()
    return [_of_a_seat(row.tobytes(), counts) for row in highest]


@functools.lru_cache(maxsize=1024)
def _of_a_seat(highest: bytes, counts: bytes) -> tuple[Array, ...]:
    masks = _tables(counts)[2]
    return tuple(masks[np.arange(len(masks)), np.frombuffer(highest, np.int8)].tolist())


@functools.cache
def _tables(counts: bytes) -> tuple[Array, Array, Array]:
    """Each choice's entry, its number in that entry, and masks by [entry, its highest choice]."""
    n_choices = np.frombuffer(counts, np.int64)
    entries, choices = np.nonzero(np.arange(n_choices.max()) < n_choices[:, None])
    masks = np.empty((len(n_choices), n_choices.max()), object)
    for entry, choice in zip(entries.tolist(), choices.tolist(), strict=True):
        masks[entry, choice] = (np.arange(n_choices[entry]) <= choice).astype(np.int8)
        masks[entry, choice].flags.writeable = False
    return entries.copy(), choices.astype(np.int8), masks
