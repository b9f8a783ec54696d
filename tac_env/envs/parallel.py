"""The PettingZoo Parallel environment."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

from gymnasium.spaces import Space
from pettingzoo import ParallelEnv

from tac_env.envs import spaces
from tac_env.envs.actions import check_values, copy_action
from tac_env.jit import Array
from tac_env.logs.game_log import GameLog
from tac_env.market.game import Game
from tac_env.market.results import Result
from tac_env.market.step import Action, passes
from tac_env.rules.config import ENV_ID, Config, check_choice
from tac_env.rules.deal import Deal
from tac_env.rules.streams import Seeds

Observations = dict[str, Any]
Infos = dict[str, dict[str, float]]


class TravelEnv(ParallelEnv):
    """TAC Travel for all seats at once. The options are `Config`'s, and `render_mode`."""

    metadata: ClassVar[dict[str, Any]] = {
        "name": ENV_ID,
        "render_modes": [],
        "is_parallelizable": True,
    }

    def __init__(self, *, render_mode: str | None = None, **options: Any) -> None:
        check_choice("render_mode", render_mode, (None, *self.metadata["render_modes"]))
        self.config = Config(**options)
        self.render_mode = render_mode
        self.possible_agents = self.config.agent_names
        self.agents: list[str] = []
        self._seats = {agent: seat for seat, agent in enumerate(self.possible_agents)}
        self._seeds = Seeds()
        self._game: Game | None = None

    # Spaces take longer to build than a game does to play, so they wait until someone asks.

    @cached_property
    def observation_spaces(self) -> dict[str, Space[Any]]:
        return {agent: spaces.observation_space(self.config) for agent in self.possible_agents}

    @cached_property
    def action_spaces(self) -> dict[str, Space[Any]]:
        return {agent: spaces.action_space(self.config) for agent in self.possible_agents}

    @cached_property
    def state_space(self) -> Space[Any]:
        return spaces.state_space(self.config)

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Deal a game: that of `seed`, the next after the last seed given, or `options["deal"]`."""
        deal = (options or {}).get("deal")
        if deal is not None and not isinstance(deal, Deal):
            raise ValueError(f"options['deal'] must be a Deal, not a {type(deal).__name__}")
        if deal is not None and deal.n_agents != self.config.n_agents:
            raise ValueError(f"the deal is for {deal.n_agents} agents, not {self.config.n_agents}")
        self._seed = self._seeds.next(seed)
        self._deal = deal or Deal.from_seed(self._seed, self.config.n_agents)
        self._game = Game(self.config, self._deal.clients)
        self._game.open(self._deal)
        self.agents = list(self.possible_agents)
        return self.observe(), {agent: {} for agent in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        game, agents = self.game, self.possible_agents
        if game.over:
            raise RuntimeError("the game is over: call reset() to start another")
        arrays = self._read(actions)
        rewards = game.step(arrays)
        if rewards is None:
            for seat, agent in enumerate(agents):
                check_values(Action(*[field[seat] for field in arrays]), agent)
            raise AssertionError("the market refused well-formed actions")
        infos: Infos = {agent: {} for agent in agents}
        if game.over:
            self.agents = []
            infos = dict(zip(agents, game.totals(), strict=True))
        return (
            self.observe(),
            dict(zip(agents, rewards.tolist(), strict=False)),
            dict.fromkeys(agents, game.over),
            dict.fromkeys(agents, False),
            infos,
        )

    def _read(self, actions: Mapping[str, Any]) -> Action:
        if not isinstance(actions, Mapping):
            raise ValueError(f"actions must be a dict by agent, not a {type(actions).__name__}")
        arrays = buy, sell, submit = passes(self.config.max_units, self.config.n_agents)
        for agent, action in actions.items():
            seat = self._seats.get(agent)
            if seat is None:
                last = self.possible_agents[-1]
                raise ValueError(f"unknown agent {agent!r}: the agents are agent_0 to {last}")
            if action is not None:
                copy_action(action, (buy[seat], sell[seat], submit[seat]), agent)
        return arrays

    def observe(self) -> Observations:
        """Every agent's present observation."""
        return dict(zip(self.possible_agents, self.game.observe(), strict=False))

    def state(self) -> Array:
        """All agents' observations in one vector, for a centralised critic. It has no future."""
        return self.game.state()

    def results(self) -> dict[str, Result]:
        """Each agent's score, its breakdown and its clients' trips, once the game is over."""
        if not self.game.over:
            raise RuntimeError("there are no results until the game is over")
        return dict(zip(self.possible_agents, self.game.results(), strict=True))

    @property
    def game(self) -> Game:
        if self._game is None:
            raise RuntimeError("there is no game yet: call reset() first")
        return self._game

    @property
    def log(self) -> GameLog:
        """The record of the game so far."""
        events = self.game.events.copy()
        return GameLog(self.config, self._deal.clients, events, tuple(self.possible_agents), self._deal, self._seed, True)

    def render(self) -> Any:
        return None

    def close(self) -> None:
        pass
