"""The seeds of an environment's games, and the seeds of the policies in them."""

import hashlib
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding

from tac_env.jit import Array
from tac_env.rules.labels import in_order
from tac_env.rules.streams import SEED_BITS, as_seed, derive_seed, fresh_seed

Seed = int | Sequence[int | None] | None
"""What a batch's `reset` takes: one seed for all its games, or a list with one for each."""
_ASSIGNED = -1
"""What Gymnasium records as the seed of a generator that was assigned to `np_random`."""


class Seeds:
    """The seeds of the games that an environment plays side by side, from one reset to the next.

    Each game has a series: the seed that it was given, and then others that follow from a root.

    A copy of an environment, or a forked process, is either a checkpoint or a clone. It is a
    checkpoint if the environment was given a seed and has been stepped, and then it keeps to the
    series. Any other is a clone, made to play other games, and starts afresh from entropy.
    """

    def __init__(self, n_games: int = 1) -> None:
        self.n_games = n_games
        self.was_stepped = False
        self._forget()

    def _forget(self) -> None:
        self._process: int | None = os.getpid()
        self._was_seeded = False
        self._first: int | tuple[int, ...] | None = None
        self._series: list[tuple[int, int]] = []
        """For each game, the root, and how many seeds have followed from it."""

    @property
    def first(self) -> int | tuple[int, ...]:
        """The seed with which the series began. If none was given, it is drawn now."""
        if self._first is None or (self._is_a_clone() and not self._series):
            self._forget()
            self._first = fresh_seed()
        return self._first

    def next(self, seed: Seed = None) -> list[int]:
        """The seeds of the next games, for a reset that was given `seed`."""
        if self._is_a_clone():
            self._forget()
        self._process = os.getpid()
        if seed is None:
            listed: list[int | None] = [None] * self.n_games
        elif np.iterable(seed):
            listed = [None if each is None else as_seed(each) for each in in_order(seed, "seed")]
        else:
            seeds = self._start(as_seed(seed))
            self._was_seeded = True
            return seeds
        if len(listed) != self.n_games:
            raise ValueError(f"{self.n_games} games need as many seeds, not {len(listed)}")
        any_given = listed.count(None) < self.n_games
        if not self._series:
            if not any_given:
                return self._start(self.first)
            self._series = [(fresh_seed(), 0) for _ in listed]
        seeds = [self._next_of(game, given) for game, given in enumerate(listed)]
        if any_given:
            self._first, self._was_seeded = tuple(seeds), True
        return seeds

    def _start(self, seed: Any) -> list[int]:
        """Give game i the seed plus i, as Gymnasium does.

        Were that also its root, the next seed's game i - 1 would play the same series. So only
        the first game's root is its seed, as a single environment's is.
        """
        as_seed(seed + self.n_games - 1)
        roots = [seed, *(derive_seed(seed, "batch", game) for game in range(1, self.n_games))]
        self._first, self._series = seed, [(root, 0) for root in roots]
        return list(range(seed, seed + self.n_games))

    def _next_of(self, game: int, given: int | None) -> int:
        if given is not None:
            self._series[game] = given, 0
            return given
        root, count = self._series[game]
        self._series[game] = root, count + 1
        return derive_seed(root, "game", count + 1)

    def _is_a_clone(self) -> bool:
        is_a_copy = self._process != os.getpid()
        return is_a_copy and not (self._was_seeded and self.was_stepped)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_process": None}


class SeededAsInGymnasium:
    """Ties Gymnasium's `np_random` and `np_random_seed` to the games that are dealt."""

    _seeds: Seeds
    _np_random: np.random.Generator | None
    _np_random_seed: int | None

    @property
    def np_random_seed(self) -> Any:
        """The seed with which `reset` deals the same series of games again, from its first."""
        return _ASSIGNED if self._np_random_seed == _ASSIGNED else self._seeds.first

    def _seed_of_reset(self, seed: Any) -> Any:
        """The seed that was given, or else one from any generator that the user has assigned."""
        if seed is None and self._np_random_seed == _ASSIGNED and self._np_random is not None:
            return int(self._np_random.integers(2**SEED_BITS))
        return seed

    def _seed_generator(self, seed: int) -> None:
        self._np_random, self._np_random_seed = seeding.np_random(seed)


def seat_seeds(game_seeds: Sequence[int], purpose: str, seats: Sequence[int]) -> Array:
    """(games, seats): `derive_seed(game_seed, purpose, seat)`, at a third of its cost."""
    endings = [f"/{purpose}/{seat}".encode() for seat in seats]
    starts = (b"%d" % seed for seed in game_seeds)
    digests = b"".join(
        [hashlib.sha256(start + end).digest() for start in starts for end in endings]
    )
    first_words = np.frombuffer(digests, ">u8").reshape(len(game_seeds), len(seats), 4)[..., 0]
    return (first_words >> (64 - SEED_BITS)).astype(np.int64)
