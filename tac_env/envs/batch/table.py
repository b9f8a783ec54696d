"""One game with opponents, which keeps its log but is stepped by the batch's kernel."""

import numpy as np

from tac_env.envs.batch import kernels
from tac_env.envs.batch.seating import SeatedOpponents
from tac_env.envs.opponents import Opponents
from tac_env.jit import Array
from tac_env.market.game import Game
from tac_env.market.state import Markets
from tac_env.policies.groups import in_one_go
from tac_env.rules.actions import Action, check_values
from tac_env.rules.observation import Observation, empty_observations, observation_layout


class Table:
    def __init__(self, opponents: Opponents, seed: int) -> None:
        self.seated = SeatedOpponents(opponents, [seed], in_one_go)
        self._count, self._part_way = len(opponents.learners), False
        self._scratch = kernels.new_scratch(opponents.config)
        self._layout = observation_layout(opponents.config)

    def step(self, game: Game, bids: Action) -> tuple[Observation, Array]:
        """Play the learners' well-formed bids, and return their observations and rewards."""
        seated, scratch = self.seated, self._scratch
        if self._part_way:  # some opponents have had their turn
            raise RuntimeError("the last step stopped part-way: call reset() first")
        self._part_way = True
        if seated.n_called:
            theirs = empty_observations(self._layout, seated.n_called)
            kernels.observe_games(game.markets, 0, 1, seated.rows, theirs)
            seated.ask(theirs)
        seen, rewards = empty_observations(self._layout, self._count), np.empty(self._count)

        def stepping(markets: Markets, ledgers: Array) -> None:
            sources = seated.places, bids, seated.bids
            _, seat = kernels.step_games(markets, 0, 1, *sources, scratch, ledgers, rewards, seen)
            if seat != kernels.ABSENT:
                check_values(scratch.does, f"agent_{seat}")

        game.step_by(stepping)
        self._part_way = False
        return seen, rewards
