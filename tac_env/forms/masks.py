"""Masks of a discrete action, from each entry's highest choice, in each library's shape."""

import functools
from typing import Any

import numpy as np

from tac_env.forms.direct.action import N_CHOICES
from tac_env.forms.form import for_kernels
from tac_env.jit import Array, kernel
from tac_env.policies.groups import Spread, in_one_go

_WORD = 8


def end_to_end(highest: Array, n_choices: Array = N_CHOICES, spread: Spread = in_one_go) -> Array:
    """(seats, all choices): booleans, as `MaskablePPO` takes them."""
    entries, choices, _ = _tables(n_choices.tobytes())
    size, highest = len(entries), for_kernels(highest, np.int8)
    masks, words = np.empty((len(highest), size), bool), _words(n_choices.tobytes())
    if size > _WORD:
        windows = np.ndarray((len(masks), size - _WORD + 1), np.uint64, masks, 0, (size, 1))
        spread(lambda a, b: _write_words(highest, a, b, words, windows), len(masks))
    masks[:, -_WORD:] = highest[:, entries[-_WORD:]] >= choices[-_WORD:]
    return masks


@kernel
def _write_words(highest: Array, first: int, stop: int, words: Any, out: Array) -> None:
    """Eight booleans at a time. Any too many are covered by the next entry's."""
    places, entries, rows, table = words
    for seat in range(first, stop):
        most, own = highest[seat], out[seat]
        for word in range(len(places)):
            own[places[word]] = table[rows[word] + np.uint8(most[entries[word]])]


@functools.cache
def _words(counts: bytes) -> tuple[Array, ...]:
    """Each word's place in a mask, its entry and its row of a table, which has 256 columns."""
    entries, choices, _ = _tables(counts)
    places = np.flatnonzero(choices[:-_WORD] % _WORD == 0)  # so that none runs past the end
    any_byte = np.arange(256).astype(np.int8)[:, None]
    table = np.arange(choices.max() + 1)[:, None, None] + np.arange(_WORD) <= any_byte
    columns = (
        x.astype(np.uint32) for x in (places, entries[places], 256 * choices[places].astype(int))
    )
    return *columns, table.view(np.uint64).ravel()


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
