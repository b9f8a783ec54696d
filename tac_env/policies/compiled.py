"""Policies written in Numba, which a batch runs for all their seats without leaving the kernel."""

import copy
import functools
from collections.abc import Sequence
from typing import Any, ClassVar

import numba
import numpy as np
from numba.extending import intrinsic

from tac_env.jit import Array, kernel, record_type
from tac_env.jit.copies import up_to_date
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
    A subclass that overrides `act` or `reset` is called from Python, like any other policy.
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
        self.prepare(memories)
        return memories

    def act_many(self, seen: Observation, actions: Action, memories: Array) -> None:
        """Write each row's bids into float32 actions that are all zeros. It releases the GIL."""
        if not len(seen.time) == len(actions.submit) == len(memories):
            raise ValueError("act_many needs as many observations as actions and memories")
        sent = actions._replace(submit=actions.submit.astype(np.int8, copy=False))
        _decide_each(address(decider(type(self)), memories.dtype), seen, sent, as_bytes(memories))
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

    def for_a_seat(self) -> "CompiledPolicy":
        """A copy with a memory of its own, if `reset` is known to renew all of that."""
        return copy.copy(self) if plays_as(self, CompiledPolicy) else self


_DECIDERS: dict[type, Any] = {}


def decider(policy: type[CompiledPolicy]) -> Any:
    """What plays, alone and in a batch: `decide` as it stood when a game last began."""
    if (found := _DECIDERS.get(policy)) is None:
        found = _DECIDERS[policy] = up_to_date(policy.decide, policy.check_indices)
    return found


class OneSeat:
    """Refuses the observations of another seat or game, which would corrupt a policy's memory."""

    def __init__(self) -> None:
        self._clients: list[Any] | None = None
        self._time = 0

    def check(self, observation: dict[str, Array]) -> None:
        clients, time = np.asarray(observation["clients"]).tolist(), observation["time"][0]
        if self._clients not in (None, clients) or time < self._time:
            raise ValueError(
                "this policy remembers its game, and the observation is from another seat or game: "
                "make a policy for each seat, and call reset() before each game"
            )
        self._clients, self._time = clients, time


def plays_as(policy: Any, base: type) -> bool:
    """Whether a policy's `reset` and `act` are those of `base`, so that a batch may skip them."""
    methods = ((getattr(policy, name, None), getattr(base, name)) for name in ("reset", "act"))
    return all(getattr(own, "__func__", None) is inherited for own, inherited in methods)


def as_bytes(memories: Array) -> Array:
    """(seats, bytes): a view in which every policy's memories have one type."""
    return memories[:, None].view(np.uint8)


@functools.cache
def _argument_types() -> tuple[Any, Any]:
    seen = Observation._make(x[0] for x in empty_observations(observation_layout(Config()), 1))
    return numba.typeof(seen), numba.typeof(Action(**empty_action(Config())))


@functools.cache
def address(decide: Any, memory: np.dtype[Any]) -> Any:
    """Where the machine code of `decide` is in this process, for `decide_at`."""
    if numba.config.DISABLE_JIT:
        return lambda seen, action, raw: decide(
            seen, action, raw[: memory.itemsize].view(memory)[0]
        )
    if not hasattr(decide, "overloads"):
        raise ValueError(f"a CompiledPolicy's decide needs @numba.njit, unlike {decide!r}")
    signature = (*_argument_types(), numba.from_dtype(memory))
    decide.compile(signature)
    compiled = decide.overloads[signature]
    if compiled.signature.return_type != numba.none:
        raise ValueError(f"{decide.__name__} must fill in its action, and return nothing")
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def _native_call(typing: Any, decide: Any, seen: Any, action: Any, memory: Any) -> Any:
    """Call an `address` as Numba calls its own functions, to which a record is only a pointer.

    Numba's function pointers would need a kernel for each mix of memories, and lose exceptions.
    """
    types = (*_argument_types(), numba.types.voidptr)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        convention = context.call_conv
        pointer = convention.get_function_type(numba.none, types).as_pointer()
        record = context.make_array(memory)(context, builder, values[3]).data
        status, _ = convention.call_function(
            builder, builder.inttoptr(values[0], pointer), numba.none, types, [*values[1:3], record]
        )
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return numba.none(numba.int64, *types[:2], memory), generate


def _python_call(decide: Any, seen: Observation, action: Action, memory: Array) -> None:
    decide(seen, action, memory)


decide_at: Any = _python_call if numba.config.DISABLE_JIT else intrinsic(_native_call)
"""In a kernel, `decide_at(address, seen, action, memory_as_bytes)` lets any policy decide."""


@kernel
def _decide_each(decide: Any, seen: Observation, actions: Action, memories: Array) -> None:
    for seat in range(len(memories)):
        decide_at(decide, row(seen, seat), action_row(actions, seat), memories[seat])
