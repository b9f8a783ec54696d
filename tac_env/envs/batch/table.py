"""One game whose opponents are all compiled, stepped by the batch's kernel."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from tac_env.envs.batch import kernels
from tac_env.envs.batch.kernels import ABSENT, Places
from tac_env.envs.batch.seating import Seating
from tac_env.envs.recycling import Recycler
from tac_env.forms.seats import in_one_go
from tac_env.jit import Array
from tac_env.market.game import Game
from tac_env.market.state import Markets
from tac_env.policies.actions import Action, check_values
from tac_env.policies.compiled import CompiledPolicy, plays_as
from tac_env.policies.observation import Observation
from tac_env.rules.config import Config


class CompiledTable:
    def __init__(self, config: Config, seat: int, opponents: dict[int, Any]) -> None:
        """The opponents, by seat, have been reset. Their memories are played on from here."""
        self._seat, self._seating = seat, Seating(config, [0], None, in_one_go)
        self._seating.hold([(([0], [n]), type(p), p._memories) for n, p in opponents.items()])
        self._learners = np.where(np.arange(config.n_agents) == seat, 0, ABSENT)[None]
        self._scratch, self._recycler = kernels.new_scratch(config), Recycler(config)
        _ = self._places

    @cached_property
    def _places(self) -> Places:
        return self._seating.places(self._learners)

    def __getstate__(self) -> dict[str, Any]:
        """Addresses mean nothing in another process."""
        return {name: value for name, value in vars(self).items() if name != "_places"}

    @classmethod
    def of(cls, config: Config, seat: int, opponents: dict[int, Any]) -> Self | None:
        """None if any opponent must be called from Python, as one whose `decide` is not Numba's."""
        if not all(plays_as(policy, CompiledPolicy) for policy in opponents.values()):
            return None
        try:
            return cls(config, seat, opponents)
        except ValueError:
            return None

    def step(self, game: Game, bids: Action) -> tuple[Observation, float]:
        """Play the learner's well-formed bids, and return its observation and its reward."""
        seen, rewards, scratch = self._recycler.take(1), np.empty(1), self._scratch
        sources = self._places, bids, self._seating.bids

        def stepping(markets: Markets, ledgers: Array) -> None:
            own = ledgers[self._seat :]
            _, seat = kernels.step_games(markets, 0, 1, *sources, scratch, own, rewards, seen)
            if seat != ABSENT:
                check_values(scratch.opponent_does, f"agent_{seat}")

        game.step_by(stepping)
        return seen, rewards.item()
