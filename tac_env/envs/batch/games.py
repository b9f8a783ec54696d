"""Many games in lockstep, in which learners hold some seats and opponents the rest."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tac_env.envs.batch.kernels import as_argument, deal_games, new_scratch, step_games
from tac_env.envs.batch.threads import Threads
from tac_env.envs.opponents import Opponents
from tac_env.jit import Array
from tac_env.market.results import totals
from tac_env.market.scoring import LEDGER
from tac_env.market.state import new_markets
from tac_env.policies.actions import Action, checked_action, passes
from tac_env.policies.lookup import Policy
from tac_env.policies.observation import (
    Observation,
    as_dicts,
    empty_observations,
    observation_layout,
)
from tac_env.rules.config import Config


class BatchGames:
    """Learners' arrays have a row for each of their seats in each game, game by game."""

    def __init__(
        self, config: Config, n_games: int, threads: Threads, opponents: Opponents | None
    ) -> None:
        self.config, self.threads, self.opponents = config, threads, opponents
        self.seats = [opponents.seat] if opponents else list(range(config.n_agents))
        self.n_learners = n_games * len(self.seats)
        self.steps_left = 0
        self._markets = new_markets(config, n_games)
        self._scratch = [new_scratch(config) for _ in threads.ranges]
        self._compiled = opponents.compiled() if opponents else []
        self._in_kernel = next(filter(None, self._compiled), None)
        self._in_python: list[tuple[str, Policy]] = []
        """The other opponents, whose rows follow the learners'."""

    def deal(self, seeds: Sequence[int]) -> Observation:
        self._rows = np.full(self._markets.agents.shape, -1)
        self._rows[:, self.seats] = np.arange(self.n_learners).reshape(len(seeds), -1)
        self._in_python = []
        if self.opponents and any(k is None or k is not self._in_kernel for k in self._compiled):
            self._seat_python_opponents(self.opponents, seeds)
        self._ledgers = np.zeros(self.n_learners, LEDGER)
        self.steps_left = self.config.n_steps
        seen, numbers = self._empty_observations(), np.array(seeds, np.uint64)
        self.threads.run(
            lambda _, first, stop: deal_games(self._markets, first, stop, numbers, self._rows, seen)
        )
        return self._learners_part(seen)

    def step(self, actions: Action) -> tuple[Observation, Array]:
        """Play well-formed actions, and return the observations and rewards."""
        if self._in_python:
            actions = Action._make(
                map(np.concatenate, zip(actions, self._ask_python(), strict=True))
            )
        seen, rewards = self._empty_observations(), np.empty(self.n_learners)
        opponent = as_argument(self._in_kernel)

        def work(part: int, first: int, stop: int) -> None:
            playing = self._rows, actions, opponent, self._scratch[part]
            step_games(self._markets, first, stop, *playing, self._ledgers, rewards, seen)

        self.threads.share(work)
        self.steps_left -= 1
        return self._learners_part(seen), rewards

    def totals(self) -> dict[str, Array]:
        """The learners' scores and their parts, as (games, seats) arrays."""
        return {key: array[:, self.seats] for key, array in totals(self._markets.agents).items()}

    def _seat_python_opponents(self, opponents: Opponents, seeds: Sequence[int]) -> None:
        for game, seed in enumerate(seeds):
            for seat, index in zip(opponents.seats, opponents.lineup(seed), strict=True):
                if self._in_kernel is None or self._compiled[index] is not self._in_kernel:
                    self._rows[game, seat] = self.n_learners + len(self._in_python)
                    policy = opponents.ready(game, seed, seat, index)
                    self._in_python.append((f"game {game}, agent_{seat}", policy))

    def _ask_python(self) -> Action:
        actions = passes(self.config.max_units, len(self._in_python))
        for index, (who, policy) in enumerate(self._in_python):
            action = checked_action(policy.act(self._python_sees[index]), self.config, who)
            for target, array in zip(actions, action, strict=True):
                target[index] = array
        return actions

    def _empty_observations(self) -> Observation:
        count = self.n_learners + len(self._in_python)
        return empty_observations(observation_layout(self.config), count)

    def _learners_part(self, seen: Observation) -> Observation:
        self._python_sees: list[Any] = as_dicts(rows_of(seen, self.n_learners, None))
        return rows_of(seen, 0, self.n_learners)


def rows_of(seen: Observation, first: int, stop: int | None) -> Observation:
    return Observation._make(array[first:stop] for array in seen)
