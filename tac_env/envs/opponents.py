"""The policies in the other seats of a one-seat environment."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from tac_env.envs.seeds import seat_seeds
from tac_env.envs.ways import Way
from tac_env.forms.model_policy import ModelPolicy
from tac_env.jit import Array
from tac_env.policies.compiled import CompiledPolicy
from tac_env.policies.lookup import (
    Entrant,
    Policy,
    PolicySpec,
    as_entrants,
    fill_seats,
    for_a_seat,
    policy_seed,
)
from tac_env.policies.spelling import listed
from tac_env.rules.config import Config, as_count
from tac_env.suites import with_fields

PolicyOrModel = PolicySpec | ModelPolicy | CompiledPolicy
PoliciesOrModels = PolicyOrModel | Sequence[PolicyOrModel]
LEARNER = -1
"""In a line-up, the seat that is no opponent's."""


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
        self.config, self.opponents, self.opponent_pool = config, opponents, pool
        self.seat = as_count("seat", seat, 0, config.n_agents - 1)
        self.seats = [other for other in range(config.n_agents) if other != self.seat]
        given = opponents if pool is None else pool
        self.entrants = entrants_of(with_fields("greedy" if given is None else given), config)
        indices = range(len(self.entrants))
        self._fixed = fill_seats(indices, len(self.seats)) if pool is None else None
        self._policies: dict[tuple[int, int, int], Policy] = {}

    def lineups(self, game_seeds: Sequence[int]) -> Array:
        """(games, agents): for each seat an index into `entrants`, or `LEARNER`."""
        lineups = np.full((len(game_seeds), self.config.n_agents), LEARNER)
        lineups[:, self.seats] = self._fixed or (
            seat_seeds(game_seeds, "opponent", self.seats) % len(self.entrants)
        )
        return lineups

    def ready(self, game: int, game_seed: int, seat: int, index: int) -> Policy:
        """A policy that has been reset. Each is made once, and kept for later games."""
        if (game, seat, index) not in self._policies:
            self._policies[game, seat, index] = self.entrants[index]()
        policy = self._policies[game, seat, index]
        policy.reset(seed=policy_seed(game_seed, seat), config=self.config)
        return policy

    @functools.cached_property
    def ways(self) -> dict[Way, list[int]]:
        """Each with the indices of the `entrants` that it can stand for."""
        ways: dict[Way, list[int]] = {}
        for index, entrant in enumerate(self.entrants):
            if (first := self.entrants.index(entrant)) < index:
                way = next(way for way, indices in ways.items() if first in indices)
            else:
                way = Way(entrant)
                way = next(filter(way.shares_a_model, ways), way)
            ways.setdefault(way, []).append(index)
        return ways


def entrants_of(given: PoliciesOrModels, config: Config) -> list[Entrant]:
    """As `as_entrants`, and loaded; but a policy that can be copied may stand for its factory."""

    def spec(policy: Any) -> Any:
        copied = for_a_seat(policy)
        return policy if copied is policy else functools.partial(for_a_seat, copied)

    entrants = as_entrants([spec(each) for each in listed(given)])
    for entrant in entrants:
        entrant.check(config)
    return entrants
