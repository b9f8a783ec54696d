"""Who holds each seat of a batch's games, and how each kind of opponent is asked for its bids."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from tac_env.envs.batch.kernels import ABSENT, Places
from tac_env.envs.opponents import Opponents
from tac_env.envs.seeds import seat_seeds
from tac_env.forms.seats import Spread, Who, no_bids, rows_of
from tac_env.jit import Array
from tac_env.policies.compiled import CompiledPolicy, address, as_bytes, decider
from tac_env.policies.observation import Observation
from tac_env.rules.config import Config


class Seating:
    """The opponents of one round of games.

    A compiled one has a memory, and plays inside the kernel. Any other is *called*: it has a row
    in `bids`, which is filled in before the step.
    """

    def __init__(
        self, config: Config, seeds: Sequence[int], opponents: Opponents | None, spread: Spread
    ) -> None:
        shape = len(seeds), config.n_agents
        self.rows = np.full(shape, ABSENT)
        """Each called opponent's row."""
        self._kinds, self.memories = np.full(shape, ABSENT), np.zeros((*shape, 0), np.uint8)
        self._compiled: list[tuple[type[CompiledPolicy], np.dtype[Any]]] = []
        self._called: list[tuple[int, int, Any, Who]] = []
        self.n_called = 0
        if opponents:
            self._seat(seeds, opponents, spread)
        self.bids = no_bids(config, self.n_called, np.float64)

    def _seat(self, seeds: Sequence[int], opponents: Opponents, spread: Spread) -> None:
        lineups, own_seeds = opponents.lineups(seeds), np.zeros_like(self.rows)
        own_seeds[:, opponents.seats] = seat_seeds(seeds, "policy", opponents.seats)
        compiled: list[tuple[Any, type[CompiledPolicy], Array]] = []
        for way, indices in opponents.ways.items():
            if not (held := np.isin(lineups, indices)).any():
                continue
            places = np.argwhere(held)
            each = (opponents.ready(g, seeds[g], s, lineups[g, s]) for g, s in places.tolist())
            seats = way.take_seats(opponents.config, own_seeds[held].tolist(), spread, each)
            if way.compiled:
                compiled.append((held.nonzero(), type(way.policy), seats.memories))
            else:
                first, self.n_called = self.n_called, self.n_called + len(places)
                self.rows[held] = np.arange(first, self.n_called)
                who = functools.partial(seat_name, places)
                self._called.append((first, self.n_called, seats, who))
        self.hold(compiled)

    def hold(self, compiled: list[tuple[Any, type[CompiledPolicy], Array]]) -> None:
        """Seat compiled policies: for each, an index of its seats, its class and their memories."""
        width = max((memories.dtype.itemsize for *_, memories in compiled), default=0)
        self.memories = np.zeros((*self.rows.shape, width), np.uint8)
        for held, policy, memories in compiled:
            if (kind := (policy, memories.dtype)) not in self._compiled:
                self._compiled.append(kind)
            self._kinds[held] = self._compiled.index(kind)
            self.memories[(*held, slice(memories.dtype.itemsize))] = as_bytes(memories)

    def ask(self, seen: Observation) -> None:
        """Fill in `bids`, from the called opponents' observations."""
        for first, stop, seats, who in self._called:
            bids = seats.act(rows_of(seen, first, stop), who)
            for target, array in zip(self.bids, bids, strict=True):
                target[first:stop] = array

    def places(self, learners: Array) -> Places:
        """For the kernel. It holds addresses, so it is never pickled."""
        addresses = np.array(
            [address(decider(cls), memory) for cls, memory in self._compiled] or [0]
        )
        return Places(learners, self.rows, self._kinds, self.memories, addresses)


def seat_name(places: Array, row: int) -> str:
    """What an error calls a row, given the (game, seat) of each."""
    return "game {}, agent_{}".format(*places[row].tolist())
