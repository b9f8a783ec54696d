"""The PettingZoo Parallel environment."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Space
from pettingzoo import ParallelEnv

from tac_env.forms import Forms, spaces
from tac_env.jit import Array
from tac_env.logs.fork import live_game
from tac_env.logs.game_log import GameLog
from tac_env.market.game import Game
from tac_env.market.results import Result
from tac_env.policies.actions import FIELDS, Action, check_values, copy_action, passes
from tac_env.policies.observation import as_dicts
from tac_env.rules.config import ENV_ID, Config, check_choice
from tac_env.rules.deal import Deal
from tac_env.rules.streams import Seeds
from tac_env.views.render import RENDER_MODES, Renderer

Observations = dict[str, Any]
Infos = dict[str, dict[str, float]]


class TravelEnv(ParallelEnv):
    """TAC Travel for all seats at once. Options other than these are `Config`'s."""

    metadata: ClassVar[dict[str, Any]] = {
        "name": ENV_ID,
        "render_modes": list(RENDER_MODES),
        "render_fps": 4,
        "is_parallelizable": True,
    }

    def __init__(
        self,
        *,
        observation_form: str = "dict",
        action_form: str = "dict",
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        check_choice("render_mode", render_mode, (None, *RENDER_MODES))
        self.config = Config(**options)
        self.forms = Forms(self.config, observation_form, action_form)
        self.render_mode = render_mode
        self._renderer = Renderer(render_mode) if render_mode else None
        self.possible_agents = self.config.agent_names
        self.agents: list[str] = []
        self._seats = {agent: seat for seat, agent in enumerate(self.possible_agents)}
        self._shapes = [array.shape for array in passes(self.config.max_units, len(self._seats))]
        self._seeds = Seeds()
        self._game: Game | None = None

    # Spaces take longer to build than a game does to play, so they wait until someone asks.

    @cached_property
    def observation_spaces(self) -> dict[str, Space[Any]]:
        return {agent: self.forms.observation_space() for agent in self.possible_agents}

    @cached_property
    def action_spaces(self) -> dict[str, Space[Any]]:
        return {agent: self.forms.action_space() for agent in self.possible_agents}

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
        seed, from_seed = self._seeds.next(seed), deal is None
        deal = deal or Deal.from_seed(seed, self.config.n_agents)
        game = Game(self.config, deal.clients)
        game.open(deal)
        names = tuple(self.possible_agents)
        self._begin(
            game,
            GameLog(
                self.config, deal.clients, game.events[:0].copy(), names, deal, seed, from_seed
            ),
        )
        return self.observe(), {agent: {} for agent in self.agents}

    def resume(self, log: GameLog, step: int) -> None:
        """Take up a game with these settings after `step` of its steps. See `tac_env.fork`."""
        log = dataclasses.replace(log, config=self.config, lines=None, altered_lines=())
        self._begin(live_game(log, step), dataclasses.replace(log, cut_short=False))

    def _begin(self, game: Game, header: GameLog) -> None:
        self._game, self._header = game, header
        self.agents = [] if game.over else list(self.possible_agents)
        if self.render_mode == "human":
            self.render()

    def check_playing(self) -> None:
        if self.game.over:
            raise RuntimeError("the game is over: call reset() to start another")

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        self.check_playing()
        game, agents = self.game, self.possible_agents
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
        if self.render_mode == "human":
            self.render()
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
        if self.forms.action == "dict" and (stacked := self._read_quickly(actions)):
            return stacked
        arrays = buy, sell, submit = passes(self.config.max_units, self.config.n_agents)
        seen = None if self.forms.action == "dict" else self.game.observe()
        for agent, action in actions.items():
            seat = self._seats.get(agent)
            if seat is None:
                last = self.possible_agents[-1]
                raise ValueError(f"unknown agent {agent!r}: the agents are agent_0 to {last}")
            if seen is not None:
                action = self.forms.raw_action(action, seen[seat], agent)
            if action is not None:
                copy_action(action, (buy[seat], sell[seat], submit[seat]), agent)
        return arrays

    def _read_quickly(self, actions: Mapping[str, Any]) -> Action | None:
        """The usual case, in which every agent sends a sound action. None leaves it to `_read`."""
        try:
            ordered = [actions[agent] for agent in self.possible_agents]
            if len(actions) != len(ordered) or any(
                len(action) != len(FIELDS) for action in ordered
            ):
                return None
            arrays = [np.array([action[field] for action in ordered]) for field in Action._fields]
        except (LookupError, TypeError, ValueError, RuntimeError):
            return None
        if [array.shape for array in arrays if array.dtype.kind in "fiub"] != self._shapes:
            return None
        return Action._make([array.astype(np.float64, order="C") for array in arrays])

    def observe(self) -> Observations:
        """Every agent's present observation."""
        arrays = self.game.observation_arrays()
        seen = as_dicts(arrays) if self.forms.observation == "dict" else self.forms.vectors(arrays)
        return dict(zip(self.possible_agents, seen, strict=False))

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
        return dataclasses.replace(self._header, events=events)

    @property
    def game_seed(self) -> int | None:
        """The seed with which `reset` would start this game."""
        return None if self._game is None else self._header.seed

    def render(self) -> Any:
        return self._renderer.render(self.log) if self._renderer else None

    def close(self) -> None:
        if self._renderer:
            self._renderer.close()
