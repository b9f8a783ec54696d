"""Who holds each seat of an environment's games: a learner, or an opponent."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from tac_env.envs.chooser import Chooser
from tac_env.envs.seeds import seat_seeds
from tac_env.forms.model_policy import ModelPolicy
from tac_env.jit import Array
from tac_env.policies.compiled import CompiledPolicy
from tac_env.policies.lookup import Entrant, PolicySpec, as_entrants, fill_seats, for_a_seat
from tac_env.policies.spelling import listed
from tac_env.rules.config import Config
from tac_env.suites import with_fields

PolicyOrModel = PolicySpec | ModelPolicy | CompiledPolicy
PoliciesOrModels = PolicyOrModel | Sequence[PolicyOrModel]
LEARNER = -1
"""In a line-up, a seat that is no opponent's."""


class Opponents:
    """A fixed line-up, repeated to fill the seats; or a pool from which each seat is drawn."""

    def __init__(
        self,
        config: Config,
        learners: list[int],
        in_a_batch: bool,
        opponents: PoliciesOrModels | None = None,
        pool: PoliciesOrModels | None = None,
    ) -> None:
        if opponents is not None and pool is not None:
            raise ValueError("give opponents or an opponent_pool, not both")
        self.config, self.opponents, self.opponent_pool = config, opponents, pool
        self.learners, self.in_a_batch = learners, in_a_batch
        self.seats = [seat for seat in range(config.n_agents) if seat not in learners]
        given = opponents if pool is None else pool
        given = with_fields("greedy" if given is None else given)
        self.entrants = entrants_of(given, config) if self.seats else []
        indices = range(len(self.entrants))
        self._fixed = fill_seats(indices, len(self.seats)) if pool is None else None
        self.chooser = Chooser(config, self.entrants, in_a_batch)
        for index in indices if in_a_batch else ():
            self.chooser.policy(index)  # a factory that fails does so now

    def lineups(self, game_seeds: Sequence[int]) -> Array:
        """(games, agents): for each seat an index into `entrants`, or `LEARNER`."""
        lineups = np.full((len(game_seeds), self.config.n_agents), LEARNER)
        if self.seats:
            lineups[:, self.seats] = self._fixed or (
                seat_seeds(game_seeds, "opponent", self.seats) % len(self.entrants)
            )
        return lineups

    def seat_name(self, seats: Sequence[int], row: int) -> str:
        """What an error calls a row, given each row's seat counted through all the games."""
        game, seat = divmod(seats[row], self.config.n_agents)
        return f"game {game}, agent_{seat}" if self.in_a_batch else f"agent_{seat}"


def entrants_of(given: PoliciesOrModels, config: Config) -> list[Entrant]:
    """As `as_entrants`, and loaded; but a policy that can be copied may stand for its factory."""

    def spec(policy: Any) -> Any:
        copied = for_a_seat(policy)
        return policy if copied is policy else functools.partial(for_a_seat, copied)

    entrants = as_entrants([spec(each) for each in listed(given)])
    for entrant in entrants:
        entrant.check(config)
    return entrants
