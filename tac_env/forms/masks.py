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
    size, highest = int(n_choices.sum()), for_kernels(highest, np.int8)
    masks = np.empty((len(highest), size), bool)
    from_each_choice = np.ndarray((len(masks), size - _WORD + 1), np.uint64, masks, 0, (size, 1))
    words = _words(n_choices.tobytes())
    spread(lambda a, b: _write_words(highest, a, b, words, from_each_choice), len(masks))
    return masks


@kernel
def _write_words(highest: Array, first: int, stop: int, words: Any, out: Array) -> None:
    """Eight booleans at a time. Any too many are covered by the next entry's."""
    places, entries, kinds, table = words
    for seat in range(first, stop):
        most, own = highest[seat], out[seat]
        for word in range(len(places)):
            own[places[word]] = table[kinds[word], np.uint8(most[entries[word]])]


@functools.cache
def _words(counts: bytes) -> tuple[Array, ...]:
    """Each word's place in a mask, its entry and its first choice; and words by [first, highest].

    The last entry must have eight choices or more, so that no word runs past the end.
    """
    n_choices = np.frombuffer(counts, np.int64)
    choices = np.arange(n_choices.max())
    entries, firsts = np.nonzero((choices < n_choices[:, None]) & (choices % _WORD == 0))
    firsts[-1] = n_choices[-1] - _WORD
    places = (n_choices.cumsum() - n_choices)[entries] + firsts
    table = choices[:, None, None] + np.arange(_WORD) <= choices[:, None]
    return *(x.astype(np.uint16) for x in (places, entries, firsts)), table.view(np.uint64)[..., 0].copy()


def by_entry(highest: Array, n_choices: Array = N_CHOICES) -> list[tuple[Array, ...]]:
    """For each seat an array an entry, as `MultiDiscrete.sample` takes them. They are read-only."""
    counts = n_choices.tobytes()
    return [_of_a_seat(row.tobytes(), counts) for row in highest]


@functools.lru_cache(maxsize=1024)
def _of_a_seat(highest: bytes, counts: bytes) -> tuple[Array, ...]:
    masks = _table(counts)
    return tuple(masks[np.arange(len(masks)), np.frombuffer(highest, np.int8)].tolist())


@functools.cache
def _table(counts: bytes) -> Array:
    """Masks by [entry, its highest choice]."""
    n_choices = np.frombuffer(counts, np.int64)
    entries, choices = np.nonzero(np.arange(n_choices.max()) < n_choices[:, None])
    masks = np.empty((len(n_choices), n_choices.max()), object)
    for entry, choice in zip(entries.tolist(), choices.tolist(), strict=True):
        masks[entry, choice] = (np.arange(n_choices[entry]) <= choice).astype(np.int8)
        masks[entry, choice].flags.writeable = False
    return masks
