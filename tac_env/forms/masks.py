"""Masks of a discrete action, from each entry's highest choice, in each library's shape."""

import functools
import operator

import numpy as np

from tac_env.forms.direct.action import N_CHOICES
from tac_env.forms.form import for_kernels
from tac_env.jit import Array, kernel, routine
from tac_env.jit.lanes import load, store
from tac_env.policies.groups import Spread, in_one_go

_WIDTH = 32
_UP_TO = np.tri(256, _WIDTH, dtype=np.uint8)
"""For each highest choice, an entry's ones and then zeros."""


def end_to_end(highest: Array, n_choices: Array = N_CHOICES, spread: Spread = in_one_go) -> Array:
    """(seats, all choices): booleans, as `MaskablePPO` takes them."""
    entries, choices, _ = _tables(n_choices.tobytes())
    starts, highest = _starts(n_choices.tobytes()), for_kernels(highest, np.int8)
    masks = np.empty((len(highest), len(entries)), np.uint8)
    spread(lambda a, b: _write_all(highest[a:b], starts, entries, choices, masks[a:b]), len(masks))
    return masks.view(bool)


@kernel
def _write_all(highest: Array, starts: Array, entries: Array, choices: Array, masks: Array) -> None:
    _write(highest, starts, entries, choices, masks)


@routine
def _write(highest: Array, starts: Array, entries: Array, choices: Array, masks: Array) -> None:
    """Write `_WIDTH` flags for each entry. Any too many are covered by the next entry's."""
    for seat in range(len(masks)):
        most, mask = highest[seat], masks[seat]
        for entry in range(len(starts) - 1):
            store(mask[starts[entry] :], load(_UP_TO[np.uint8(most[entry])], _WIDTH))
        for place in range(starts[-1], len(mask)):
            mask[place] = choices[place] <= most[entries[place]]


@functools.cache
def _starts(counts: bytes) -> Array:
    """Where each entry starts, up to the first that is wider than `_WIDTH`, or too near the end."""
    n_choices = np.frombuffer(counts, np.int64)
    starts = np.cumsum([0, *n_choices])
    fits = (n_choices <= _WIDTH) & (starts[:-1] + _WIDTH <= starts[-1])
    return starts[: np.append(fits, False).argmin() + 1].astype(np.uint32)


def by_entry(highest: Array, n_choices: Array = N_CHOICES) -> list[tuple[Array, ...]]:
    """For each seat an array an entry, as `MultiDiscrete.sample` takes them. They are read-only."""
    counts = n_choices.tobytes()
    return [_of_a_seat(row.tobytes(), counts) for row in highest]


@functools.lru_cache(maxsize=1024)
def _of_a_seat(highest: bytes, counts: bytes) -> tuple[Array, ...]:
    return tuple(map(operator.getitem, _tables(counts)[2], highest))


@functools.cache
def _tables(counts: bytes) -> tuple[Array, Array, list[list[Array]]]:
    """Each choice's entry, its number in that entry, and masks by [entry][its highest choice]."""
    n_choices = np.frombuffer(counts, np.int64)
    entries, choices = np.nonzero(np.arange(n_choices.max()) < n_choices[:, None])
    masks = np.empty((len(n_choices), n_choices.max()), object)
    for entry, choice in zip(entries.tolist(), choices.tolist(), strict=True):
        masks[entry, choice] = (np.arange(n_choices[entry]) <= choice).astype(np.int8)
        masks[entry, choice].flags.writeable = False
    return entries.astype(np.uint32), choices.astype(np.int8), masks.tolist()
