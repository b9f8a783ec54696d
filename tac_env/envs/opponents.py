"""The policies in the other seats of a one-seat environment."""

import copy
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from tac_env.envs.seeds import seat_seeds
from tac_env.forms.model_policy import ModelPolicy
from tac_env.jit import Array
from tac_env.policies.compiled import CompiledPolicy, plays_as
from tac_env.policies.lookup import (
    Policy,
    PolicySpec,
    as_specs,
    fill_seats,
    make_policy,
    policy_seed,
)
from tac_env.rules.config import Config, as_count

PolicyOrModel = PolicySpec | ModelPolicy | CompiledPolicy
PoliciesOrModels = PolicyOrModel | Sequence[PolicyOrModel]
LEARNER = -1
"""In a line-up, the seat that is no opponent's."""
_FACTORY_TRIALS = 12


class Opponents:
    """A fixed line-up, repeated to fill the seats; or a pool from which each seat is drawn."""

    def __init__(
        self,
        config: Config,
        seat: int,
        opponents: PoliciesOrModels | None,
        pool: PoliciesOrModels | None,
    ) -> None:
        if opponents is not None and pool is not None:
            raise ValueError("give opponents or an opponent_pool, not both")
        self.config = config
        self.seat = as_count("seat", seat, 0, config.n_agents - 1)
        self.seats = [other for other in range(config.n_agents) if other != self.seat]
        given = opponents if pool is None else pool
        self.specs = player_specs("greedy" if given is None else given)
        self._fixed = fill_seats(range(len(self.specs)), len(self.seats)) if pool is None else None
        self._policies: dict[tuple[int, int, int], Policy] = {}

    def lineups(self, game_seeds: Sequence[int]) -> Array:
        """(games, agents): for each seat an index into `specs`, or `LEARNER`."""
        lineups = np.full((len(game_seeds), self.config.n_agents), LEARNER)
        lineups[:, self.seats] = self._fixed or (
            seat_seeds(game_seeds, "opponent", self.seats) % len(self.specs)
        )
        return lineups

    def ready(self, game: int, game_seed: int, seat: int, index: int) -> Policy:
        """A policy that has been reset. Each is made once, and kept for later games."""
        if (game, seat, index) not in self._policies:
            self._policies[game, seat, index] = make_policy(self.specs[index])
        policy = self._policies[game, seat, index]
        policy.reset(seed=policy_seed(game_seed, seat), config=self.config)
        return policy

    @functools.cached_property
    def kinds(self) -> list[tuple[Any, list[int]]]:
        """One policy of each kind, with the indices of the `specs` that it can stand for."""
        kinds: list[tuple[Any, list[int]]] = []
        for index, spec in enumerate(self.specs):
            alike = [indices for _, indices in kinds if spec in (self.specs[i] for i in indices)]
            if not alike:
                policy: Any = make_policy(spec)
                if is_batched(policy) and _draws_models(spec, policy):
                    policy = None  # so each seat gets its own, and is called from Python
                elif is_batched(policy):
                    alike = [
                        ids for other, ids in kinds if is_batched(other) and policy.same_as(other)
                    ]
            if alike:
                alike[0].append(index)
            else:
                kinds.append((policy, [index]))
        return kinds


def is_batched(policy: Any) -> bool:
    return plays_as(policy, ModelPolicy) and policy.batched


def _draws_models(spec: PolicySpec, first: ModelPolicy) -> bool:
    """Whether a factory of Stable-Baselines3 models, which never asked to be batched, varies."""

    def weights(policy: Any) -> Any:
        network = getattr(getattr(policy, "model", None), "policy", None)
        return getattr(network, "parameters_to_vector", lambda: None)()

    ours = weights(first)
    others = (weights(make_policy(spec)) for _ in range(_FACTORY_TRIALS))
    return ours is not None and not all(np.array_equal(ours, other) for other in others)


def player_specs(players: PoliciesOrModels) -> list[PolicySpec]:
    """As `as_specs`, but a policy whose `reset` is known to renew all its state can be copied."""

    def spec(player: Any) -> Any:
        known = plays_as(player, ModelPolicy) or plays_as(player, CompiledPolicy)
        return functools.partial(copy.copy, copy.copy(player)) if known else player

    several = isinstance(players, Sequence) and not isinstance(players, str)
    return as_specs([spec(each) for each in players] if several else spec(players))  # type: ignore[union-attr]
