"""The ways to play many seats: compiled code, a model, a policy's `many_seats`, or seat by seat.

For a batch, `Way` decides which applies. In each way, `act(seen, who)` gives every seat's bids.
"""

from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from tac_env.forms.model_policy import ModelPolicy
from tac_env.forms.seats import Spread, Who, no_bids, rows_of
from tac_env.policies.actions import Action, checked_action
from tac_env.policies.compiled import CompiledPolicy, plays_as
from tac_env.policies.lookup import Entrant, Policy
from tac_env.policies.observation import Observation, as_dicts
from tac_env.rules.config import Config

_FACTORY_TRIALS = 12


class Way:
    """One policy that an entrant made, and the way in which it plays many seats."""

    def __init__(self, entrant: Entrant) -> None:
        self.policy = cast(Any, entrant())
        self.compiled = plays_as(self.policy, CompiledPolicy)
        # Made by name, a policy is the same every time, so one of them can speak for all.
        self._many = getattr(self.policy, "many_seats", None) if entrant.registered else None
        self._batched = plays_as(self.policy, ModelPolicy) and self.policy.batched
        # Stable-Baselines3's models never asked to be batched, and their factory may draw lots.
        if self._batched and (ours := _weights(self.policy)) is not None:
            others = (_weights(entrant()) for _ in range(_FACTORY_TRIALS))
            self._batched = all(np.array_equal(ours, other) for other in others)

    def shares_a_model(self, other: "Way") -> bool:
        return self._batched and other._batched and self.policy.same_as(other.policy)

    def take_seats(
        self, config: Config, seeds: list[int], spread: Spread, each: Iterable[Policy]
    ) -> Any:
        """`each` yields a policy for every seat, already reset, and is used only if need be."""
        if self.compiled:
            return CompiledSeats(self.policy, config, seeds, spread)
        if self._batched:
            return self.policy.take_seats(config, len(seeds), spread, seeds[0])
        if self._many and (seats := self._many(config, seeds, spread)):
            return seats
        return PythonSeats(list(each), config)


def _weights(policy: Any) -> Any:
    network = getattr(getattr(policy, "model", None), "policy", None)
    return getattr(network, "parameters_to_vector", lambda: None)()


class CompiledSeats:
    """A batch does not call `act`: it runs the policy on these memories inside its own kernel."""

    def __init__(self, policy: Any, config: Config, seeds: list[int], spread: Spread) -> None:
        self._policy, self._config, self._spread = policy, config, spread
        self.memories = policy.new_memories(seeds, config)

    def act(self, seen: Observation, who: Who) -> Action:
        bids = no_bids(self._config, len(self.memories))

        def decide(a: int, b: int) -> None:
            self._policy.act_many(rows_of(seen, a, b), rows_of(bids, a, b), self.memories[a:b])

        self._spread(decide, len(self.memories))
        return bids

    def chosen(self, form: str) -> None:
        """The vectors that the last bids came from, if a model chose them in this action form."""


class PythonSeats:
    def __init__(self, policies: list[Any], config: Config) -> None:
        self.policies, self._config = policies, config

    def act(self, seen: Observation, who: Who) -> Action:
        bids = no_bids(self._config, len(self.policies), np.float64)
        for row, (policy, own) in enumerate(zip(self.policies, as_dicts(seen), strict=True)):
            action = checked_action(policy.act(own), self._config, who(row))
            for target, array in zip(bids, action, strict=True):
                target[row] = array
        return bids

    def chosen(self, form: str) -> Any:
        models = (each for each in self.policies if plays_as(each, ModelPolicy))
        rows = [row for each in models if (row := each.chosen(form)) is not None]
        return np.concatenate(rows) if len(rows) == len(self.policies) else None
