"""Policies written in Numba, which a batch runs for all their seats without leaving the kernel."""

import functools
from collections.abc import Sequence
from typing import Any, ClassVar

import numba
import numpy as np

from tac_env.jit import Array, kernel, record_type
from tac_env.policies.actions import Action, action_row, empty_action
from tac_env.policies.observation import (
    Observation,
    as_arrays,
    empty_observations,
    observation_layout,
    row,
)
from tac_env.rules.config import Config
from tac_env.rules.streams import as_seed

COMMON_FIELDS = {
    "stream": (np.uint64, (1,)),
    "bid_interval": np.int64,
    "n_agents": np.int64,
    "one_shot": np.int64,
}
"""What every seat's memory holds: its own random stream, and the game's public settings."""


class CompiledPolicy:
    """A policy whose decisions are one Numba function, `decide(seen, action, memory)`.

    `seen` is one seat's observation, with its keys as attributes. `action` has `buy`, `sell` and
    `submit`, all zeros, to be filled in. `memory` is that seat's record of `COMMON_FIELDS` and
    `fields`, and lasts for one game. `act` and a batch call the same function, so they agree.
    """

    decide: ClassVar[Any]
    fields: ClassVar[dict[str, Any]] = {}
    """The rest of the memory, as `name: dtype` or `name: (dtype, shape)`. It starts at zero."""

    def prepare(self, memories: Array) -> None:
        """Write this policy's options into the memories of seats that are about to play."""

    def new_memories(self, seeds: Sequence[int], config: Config) -> Array:
        """A memory for each seat, as `reset` with its seed would leave it."""
        memories = np.zeros(len(seeds), record_type(**COMMON_FIELDS, **self.fields))
        memories["stream"][:, 0] = np.array([as_seed(seed) for seed in seeds], np.uint64)
        for setting in ("bid_interval", "n_agents", "one_shot"):
            memories[setting] = getattr(config, setting)
        self.prepare(memories)
        return memories

    def act_many(self, seen: Observation, actions: Action, memories: Array) -> None:
        """Write each row's bids into float32 actions that are all zeros. It releases the GIL."""
        _decide_each(_pointer(type(self).decide, memories.dtype), seen, actions, memories)

    def reset(self, *, seed: int, config: Config) -> None:
        self._config, self._memories = config, self.new_memories([seed], config)

    def act(self, observation: dict[str, Array]) -> dict[str, Array]:
        action = empty_action(self._config)
        type(self).decide(as_arrays(observation), Action(**action), self._memories[0])
        return action


@functools.cache
def _pointer(decide: Any, memory: np.dtype[Any]) -> Any:
    """`decide` as a function pointer, so that the loop over seats can be cached on disk."""
    if numba.config.DISABLE_JIT:
        return decide
    if not hasattr(decide, "overloads"):
        raise ValueError(f"a CompiledPolicy's decide needs @numba.njit, unlike {decide!r}")
    seen = Observation._make(x[0] for x in empty_observations(observation_layout(Config()), 1))
    action = Action(**empty_action(Config()))
    signature = (numba.typeof(seen), numba.typeof(action), numba.from_dtype(memory))
    decide.compile(signature)
    return numba.types.CompileResultWAP(decide.overloads[signature])


@kernel
def _decide_each(decide: Any, seen: Observation, actions: Action, memories: Array) -> None:
    for seat in range(len(memories)):
        decide(row(seen, seat), action_row(actions, seat), memories[seat])
