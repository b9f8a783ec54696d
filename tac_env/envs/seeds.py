"""The seeds and deals of an environment's games, and the seeds of the policies in them."""

import hashlib
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tac_env.jit import Array
from tac_env.rules.config import Config
from tac_env.rules.deal import Deal
from tac_env.rules.streams import SEED_BITS, as_seed, derive_seed, fresh_seed


class Seeds:
    """A series of game seeds: the one given, then others that follow from it.

    With none given it starts from entropy. So does a copy or a fork of an environment that nobody
    has stepped: that is a clone, made to play other games. Any other copy is a checkpoint, and
    keeps to the series.
    """

    def __init__(self) -> None:
        self._root: int | None = None
        self._process: int | None = None
        self._count = 0
        self._played = self._cloned = False

    def next(self, seed: int | None = None) -> int:
        self._cloned |= not self._played and self._process not in (None, os.getpid())
        self._process = os.getpid()
        if seed is None and self._root is not None and not self._cloned:
            self._count += 1
            seed = derive_seed(self._root, "game", self._count)
        else:
            seed = fresh_seed() if seed is None else as_seed(seed)
            self._root, self._count = seed, 0
        self._cloned = False
        return seed

    def mark_played(self) -> None:
        self._played, self._cloned = True, False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cloned": not self._played}


def seat_seeds(game_seeds: Sequence[int], purpose: str, seats: Sequence[int]) -> Array:
    """(games, seats): `derive_seed(game_seed, purpose, seat)`, at a third of its cost."""
    endings = [f"/{purpose}/{seat}".encode() for seat in seats]
    starts = (b"%d" % seed for seed in game_seeds)
    digests = b"".join(
        [hashlib.sha256(start + end).digest() for start in starts for end in endings]
    )
    first_words = np.frombuffer(digests, ">u8").reshape(len(game_seeds), len(seats), 4)[..., 0]
    return (first_words >> (64 - SEED_BITS)).astype(np.int64)


def deal_among(options: Mapping[str, Any] | None, *known: str) -> Any:
    """A reset's `deal`. An unknown option is no error, as PettingZoo's own test passes one."""
    if unknown := [key for key in options or {} if key not in ("deal", *known)]:
        said = f"reset() ignores the option {unknown[0]!r}: it takes only 'deal', even for a list"
        warnings.warn(said, stacklevel=3)
    return (options or {}).get("deal")


def checked_deal(deal: Any, config: Config) -> Deal | None:
    """The `deal` among the options of a reset."""
    if deal is not None and not isinstance(deal, Deal):
        raise ValueError(f"options['deal'] must be a Deal, not a {type(deal).__name__}")
    if deal is not None and deal.n_agents != config.n_agents:
        raise ValueError(f"the deal is for {deal.n_agents} agents, not {config.n_agents}")
    return deal
