"""Policies written in Numba, which a batch runs for all their seats without leaving the kernel."""

import copy
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from tac_env.jit import Array, record_type
from tac_env.jit.copies import up_to_date
from tac_env.policies.groups import Spread, Who, no_bids, plays_as, rows_of
from tac_env.policies.native import address, as_bytes, decide_each
from tac_env.policies.one_seat import OneSeat
from tac_env.rules.actions import Action, empty_action
from tac_env.rules.config import Config
from tac_env.rules.observation import Observation, as_arrays
from tac_env.rules.rules_record import RULES, rules_record
from tac_env.rules.streams import as_seed

COMMON_FIELDS = {
    "stream": (np.uint64, (1,)),
    "bid_interval": np.int64,
    "n_agents": np.int64,
    "one_shot": np.int64,
    "rules": RULES,
}
"""What every seat's memory holds: its own random stream, and the game's public settings."""


class CompiledPolicy:
    """A policy whose decisions are one Numba function, `decide(seen, action, memory)`.

    This one bids for a room in each open hotel, a little higher at each step:

        import numba
        import numpy as np
        import tac_env
        from tac_env.rules.streams import draw

        @numba.njit
        def creep(seen, action, memory):
            memory.margin += draw(memory.stream, 1, memory.haste)  # a whole number from 1 to haste
            for hotel in range(8, 16):
                action.buy[hotel, 0] = seen.ask[hotel] + memory.margin
                action.submit[hotel] = seen.open[hotel]

        class Creeper(tac_env.CompiledPolicy):
            decide = staticmethod(creep)
            fields = {"haste": np.int64, "margin": np.float64}

            def __init__(self, haste=5):
                self.haste = haste

            def prepare(self, memories):
                memories["haste"] = self.haste

    `seen` is one seat's observation, with its keys as attributes, and you must not change it.
    `action` has `buy`, `sell` and `submit`, all zeros, to be filled in. `memory` lasts for one
    seat's game. It holds your `fields`, and also `stream`, `bid_interval`, `n_agents`, `one_shot`
    and `rules`. In `rules`, `hotel_price` is 0, 1 or 2, in the order in which `Rules` lists them.
    Draw random numbers only from the stream, or games will depend on the threads.

    `act` and a batch call the same function, so they agree. Each process compiles it afresh, so an
    edit is never missed. The check of indices does not reach `.flat`, `register_jitable`,
    `overload` or `jitclass`. A subclass that overrides `act` or `reset` is called from Python, like
    any other policy.
    """

    decide: ClassVar[Any]
    fields: ClassVar[dict[str, Any]] = {}
    """The rest of the memory, as `name: dtype` or `name: (dtype, shape)`. It starts at zero."""
    check_indices: ClassVar[bool] = True
    """Whether a user's `decide` raises an IndexError for an index that is out of range."""

    @property
    def memory_type(self) -> np.dtype[Any]:
        return record_type(**COMMON_FIELDS, **self.fields)

    def prepare(self, memories: Array) -> None:
        """Write this policy's options into the memories of seats that are about to play."""

    def new_memories(self, seeds: Sequence[int], config: Config) -> Array:
        """A memory for each seat, as `reset` with its seed would leave it."""
        _DECIDERS.pop(type(self), None)
        memories = np.zeros(len(seeds), self.memory_type)
        memories["stream"][:, 0] = np.array([as_seed(seed) for seed in seeds], np.uint64)
        for setting in ("bid_interval", "n_agents", "one_shot"):
            memories[setting] = getattr(config, setting)
        memories["rules"] = rules_record(config.rules)
        self.prepare(memories)
        return memories

    def act_many(self, seen: Observation, actions: Action, memories: Array) -> None:
        """Write each row's bids into float32 actions that are all zeros. It releases the GIL."""
        if not len(seen.time) == len(actions.submit) == len(memories):
            raise ValueError("act_many needs as many observations as actions and memories")
        sent = actions._replace(submit=actions.submit.astype(np.int8, copy=False))
        decide_each(address(decider(type(self)), memories.dtype), seen, sent, as_bytes(memories))
        actions.submit[...] = sent.submit

    def reset(self, *, seed: int, config: Config) -> None:
        self._config, self._memories = config, self.new_memories([seed], config)
        self._seat = OneSeat()

    def act(self, observation: dict[str, Array]) -> dict[str, Array]:
        if "_seat" not in vars(self):
            raise RuntimeError("there is no game yet: call reset() first")
        if self.fields:
            self._seat.check(observation)
        action = empty_action(self._config)
        decider(type(self))(as_arrays(observation), Action(**action), self._memories[0])
        return action

    def many_seats(self, config: Config, seeds: list[int], spread: Spread) -> "CompiledSeats":
        """A group with a seat for each seed."""
        return CompiledSeats(self, config, self.new_memories(seeds, config), spread)

    def for_a_seat(self) -> "CompiledPolicy":
        """A copy with a memory of its own, if `reset` is known to renew all of that."""
        return copy.copy(self) if plays_as(self, CompiledPolicy) else self


_DECIDERS: dict[type, Any] = {}


def decider(policy: type[CompiledPolicy]) -> Any:
    """What plays, alone and in a batch: `decide` as it stood when a game last began."""
    if (found := _DECIDERS.get(policy)) is None:
        found = _DECIDERS[policy] = up_to_date(policy.decide, policy.check_indices)
    return found


class CompiledSeats:
    """A `SeatGroup`. An environment skips `act`, and plays these memories inside its own kernel."""

    def __init__(self, policy: Any, config: Config, memories: Array, spread: Spread) -> None:
        self.policy, self._config, self.memories, self._spread = policy, config, memories, spread

    def act(self, seen: Observation, who: Who) -> Action:
        bids = no_bids(self._config, len(self.memories))

        def decide(a: int, b: int) -> None:
            self.policy.act_many(rows_of(seen, a, b), rows_of(bids, a, b), self.memories[a:b])

        self._spread(decide, len(self.memories))
        return bids

    def address(self) -> Any:
        """Of the machine code, in this process. A `decide` that has none raises a ValueError."""
        return address(decider(type(self.policy)), self.memories.dtype)
