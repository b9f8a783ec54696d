"""The PettingZoo environments."""

import copy
import dataclasses
import operator
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np
from gymnasium.spaces import Space
from pettingzoo import ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from tac_env.envs.recycling import Recycler
from tac_env.envs.seeds import Seeds
from tac_env.forms import Forms, spaces
from tac_env.forms.direct.masks import by_entry
from tac_env.forms.seats import Seats
from tac_env.jit import Array
from tac_env.logs.fork import live_game
from tac_env.logs.game_log import GameLog
from tac_env.market.game import Game
from tac_env.market.results import Result
from tac_env.policies.actions import Action, check_fields, empty_action, numbers, passes
from tac_env.policies.observation import Observation
from tac_env.rules.config import ENV_ID, Config, check_choice
from tac_env.rules.deal import Deal
from tac_env.rules.streams import derive_seed
from tac_env.views.render import RENDER_MODES, Renderer

Observations = dict[str, Any]
Infos = dict[str, dict[str, Any]]
_fields_of = operator.itemgetter(*Action._fields)


class TravelEnv(ParallelEnv):
    """TAC Travel for all seats at once. Options other than these are `Config`'s.

    With the direct action, each agent's info has an `action_mask`, unless `mask_in_info` is False.
    """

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
        mask_in_info: bool = True,
        **options: Any,
    ) -> None:
        check_choice("render_mode", render_mode, (None, *RENDER_MODES))
        self.config = Config(**options)
        self.forms = Forms(self.config, observation_form, action_form)
        self.render_mode = render_mode
        self._masks = mask_in_info and action_form == "direct"
        self._renderer = Renderer(render_mode) if render_mode else None
        self.possible_agents = self.config.agent_names
        self.agents: list[str] = []
        self._nobody_acts = dict.fromkeys(self.possible_agents)
        self._bids = passes(self.config.max_units, self.config.n_agents)
        nothing = np.zeros(self.forms.action_size, np.int8)
        self._stand_in: Any = empty_action(self.config) if action_form == "dict" else nothing
        """Takes the place of a passing agent's action."""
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

    @cached_property
    def _recycler(self) -> Recycler:
        return Recycler(self.config)

    @cached_property
    def np_random(self) -> np.random.Generator:
        """For wrappers, such as SuperSuit's. It follows from the game's seed, and deals nothing."""
        seed = self.game_seed
        return np.random.default_rng(None if seed is None else derive_seed(seed, "wrappers"))

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Deal a game: that of `seed`, the next after the last seed given, or `options["deal"]`."""
        deal = checked_deal((options or {}).get("deal"), self.config)
        seed, from_seed = self._seeds.next(seed), deal is None
        deal = deal or Deal.from_seed(seed, self.config.n_agents)
        game = Game(self.config, deal.clients)
        game.open(deal)
        names, events = tuple(self.possible_agents), game.events[:0].copy()
        self._begin(game, GameLog(self.config, deal.clients, events, names, deal, seed, from_seed))
        return self.observe(), self._with_masks({agent: {} for agent in self.possible_agents})

    def resume(self, log: GameLog, step: int) -> None:
        """Take up a game with these settings after `step` of its steps. See `tac_env.fork`."""
        log = dataclasses.replace(log, config=self.config, lines=None, altered_lines=(), conduct=())
        game, seconds = live_game(log, step), self.config.bid_interval
        earlier = (log.replay(number * seconds) for number in range(step))
        failures = tuple(failure for failure in log.failures if failure.step < step)
        self._begin(game, dataclasses.replace(log, cut_short=False, failures=failures), earlier)

    def _begin(self, game: Game, header: GameLog, earlier: Iterable[Game] = ()) -> None:
        self._game, self._header = game, header
        self._seats = Seats(self.forms, self.config.n_agents)
        for moment in earlier if self.forms.remembers else ():
            self._seats.remember(moment.observation_arrays())
        self._remember()
        self.__dict__.pop("np_random", None)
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
        rewards = game.step(self._read(actions))
        if rewards is None:
            self._blame(actions)
        infos, over = self.finish_step(), game.over
        return (
            self._shown(self._remember()),
            dict(zip(agents, rewards.tolist(), strict=False)),
            dict.fromkeys(agents, over),
            dict.fromkeys(agents, False),
            self._with_masks(infos),
        )

    def finish_step(self) -> Infos:
        """What follows a step of `game`, whoever has played it."""
        self._seeds.mark_played()
        if self.render_mode == "human":
            self.render()
        if not self.game.over:
            return {agent: {} for agent in self.possible_agents}
        self.agents = []
        return dict(zip(self.possible_agents, self.game.totals(), strict=True))

    def _with_masks(self, infos: Infos) -> Infos:
        if self._masks:
            masks = by_entry(self._seats.highest_choices())
            for info, mask in zip(infos.values(), masks, strict=True):
                info["action_mask"] = mask
        return infos

    def _read(self, actions: Mapping[str, Any]) -> Action:
        """Every seat's raw action. The market checks the prices as it steps."""
        if type(actions) is not dict and not isinstance(actions, Mapping):
            raise ValueError(f"actions must be a dict by agent, not a {type(actions).__name__}")
        by_seat = {**self._nobody_acts, **actions}
        if len(by_seat) > self.config.n_agents:
            agent, last = [*by_seat][self.config.n_agents], self.possible_agents[-1]
            raise ValueError(f"unknown agent {agent!r}: the agents are agent_0 to {last}")
        given = [self._stand_in if action is None else action for action in by_seat.values()]
        try:
            columns: Any
            if self.forms.action != "dict":
                columns = self._seats.bids(given, "the agents", self.possible_agents.__getitem__)
                columns.submit[[action is None for action in by_seat.values()]] = 0
            else:
                for action in given:
                    if type(action) is not dict or len(action) != len(Action._fields):
                        check_fields(action, "an agent")
                columns = zip(*map(_fields_of, given), strict=False)
            for target, column in zip(self._bids, columns, strict=False):
                target[...] = numbers(column, target.shape, "the agents", "each field")
        except (ValueError, KeyError):
            self._blame(actions)
        return self._bids

    def _blame(self, actions: Mapping[str, Any]) -> NoReturn:
        """Raise the ValueError that says whose action is malformed, and how."""
        for agent, action in actions.items():
            try:
                self.forms.checked(action, agent)
            except ValueError as error:
                raise error from None
        raise AssertionError("well-formed actions were refused")

    def _remember(self) -> Observation | None:
        """Show the forms a moment that has just begun, if they will need it."""
        if not self.forms.remembers and self.forms.action == "dict":
            return None
        self._seats.remember(seen := self.game.observation_arrays())
        return seen

    def observe(self) -> Observations:
        """Every agent's present observation."""
        return self._shown(None)

    def _shown(self, seen: Observation | None) -> Observations:
        shown: Any
        if self.forms.observation == "dict":
            arrays, shown = self._recycler.take_with_dicts(self.config.n_agents)
            self.game.observation_arrays(arrays)
        else:
            shown = self._seats.vectors(seen or self.game.observation_arrays())
        return dict(zip(self.possible_agents, shown, strict=False))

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
        events = self.game.events
        copied = events.view(np.uint8).copy().view(events.dtype)  # far faster than field by field
        return dataclasses.replace(self._header, events=copied)

    @property
    def game_seed(self) -> int | None:
        """The seed with which `reset` would start this game."""
        return None if self._game is None else self._header.seed

    def render(self) -> Any:
        return self._renderer.render(self.log) if self._renderer else None

    def close(self) -> None:
        if self._renderer:
            self._renderer.close()


class TravelAECEnv(parallel_to_aec_wrapper):
    """Bids reach the market together, after the last agent's turn, so no one sees another's."""

    def observe(self, agent: str) -> Any:
        return copy.deepcopy(super().observe(agent))

    def step(self, action: Any) -> None:
        """Check and copy the action now, so that a malformed one fails on its own agent's turn."""
        agent = self.agent_selection
        if not self.terminations[agent]:
            action = self.env.forms.checked(action, agent)
        super().step(action)


def checked_deal(deal: Any, config: Config) -> Deal | None:
    """The `deal` among the options of a reset."""
    if deal is not None and not isinstance(deal, Deal):
        raise ValueError(f"options['deal'] must be a Deal, not a {type(deal).__name__}")
    if deal is not None and deal.n_agents != config.n_agents:
        raise ValueError(f"the deal is for {deal.n_agents} agents, not {config.n_agents}")
    return deal
