"""Who holds each seat of a batch's games, and how each kind of opponent is asked for its bids."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from tac_env.envs.batch.kernels import ABSENT, Places
from tac_env.envs.opponents import Opponents, is_batched
from tac_env.envs.seeds import seat_seeds
from tac_env.forms.seats import Spread, Who, no_bids, rows_of
from tac_env.jit import Array
from tac_env.policies.actions import Action, checked_action
from tac_env.policies.compiled import CompiledPolicy, address, as_bytes, plays_as
from tac_env.policies.lookup import Policy
from tac_env.policies.observation import Observation, as_dicts
from tac_env.rules.config import Config


class PythonSeats:
    """Policies that have been reset, and are called one by one."""

    def __init__(self, policies: list[Policy], config: Config) -> None:
        self.policies, self._config = policies, config

    def act(self, seen: Observation, who: Who) -> Action:
        bids = no_bids(self._config, len(self.policies), np.float64)
        for row, (policy, own) in enumerate(zip(self.policies, as_dicts(seen), strict=True)):
            action = checked_action(policy.act(own), self._config, who(row))
            for target, array in zip(bids, action, strict=True):
                target[row] = array
        return bids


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
            lineups = opponents.lineups(seeds)
            compiled = []
            for policy, indices in opponents.kinds:
                held = np.isin(lineups, indices)
                if plays_as(policy, CompiledPolicy):
                    compiled.append((policy, held))
                elif held.any() and is_batched(policy):
                    self._call(held, policy.take_seats(config, int(held.sum()), spread))
                elif held.any():
                    policies = [
                        opponents.ready(game, seeds[game], seat, lineups[game, seat])
                        for game, seat in np.argwhere(held).tolist()
                    ]
                    self._call(held, PythonSeats(policies, config))
            if compiled:
                self._seat_compiled(compiled, seeds, opponents)
        self.bids = no_bids(config, self.n_called, np.float64)

    def _call(self, held: Array, players: Any) -> None:
        first, self.n_called = self.n_called, self.n_called + int(held.sum())
        self.rows[held] = np.arange(first, self.n_called)
        who = functools.partial(seat_name, np.argwhere(held))
        self._called.append((first, self.n_called, players, who))

    def _seat_compiled(
        self, compiled: list[tuple[Any, Array]], seeds: Sequence[int], opponents: Opponents
    ) -> None:
        own_seeds = np.zeros_like(self.rows)
        own_seeds[:, opponents.seats] = seat_seeds(seeds, "policy", opponents.seats)
        seated = [
            (type(policy), held, policy.new_memories(own_seeds[held].tolist(), opponents.config))
            for policy, held in compiled
            if held.any()
        ]
        width = max((memories.itemsize for _, _, memories in seated), default=0)
        self.memories = np.zeros((*self.rows.shape, width), np.uint8)
        for kind, (cls, held, memories) in enumerate(seated):
            self._kinds[held] = kind
            self.memories[held, : memories.itemsize] = as_bytes(memories)
            self._compiled.append((cls, memories.dtype))

    def ask(self, seen: Observation) -> None:
        """Fill in `bids`, from the called opponents' observations."""
        for first, stop, players, who in self._called:
            bids = players.act(rows_of(seen, first, stop), who)
            for target, array in zip(self.bids, bids, strict=True):
                target[first:stop] = array

    def places(self, learners: Array) -> Places:
        """For the kernel. It holds addresses, so it is never kept, and never pickled."""
        addresses = np.array([address(cls.decide, memory) for cls, memory in self._compiled] or [0])
        return Places(learners, self.rows, self._kinds, self.memories, addresses)


def seat_name(places: Array, row: int) -> str:
    """What an error calls a row, given the (game, seat) of each."""
    return "game {}, agent_{}".format(*places[row].tolist())
