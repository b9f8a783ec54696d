"""The PettingZoo environments."""

import copy
import dataclasses
import operator
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Unpack

import numpy as np
from gymnasium.spaces import Space
from pettingzoo import ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper
from pettingzoo.utils.wrappers import OrderEnforcingWrapper

from tac_env.envs.batch.table import Table
from tac_env.envs.deals import Dealer, Deals, unless_standard
from tac_env.envs.keywords import RenderMode, TableOptions, check_options, options_of
from tac_env.envs.labelled_actions import ActionReader
from tac_env.envs.opponents import Learners, Opponents
from tac_env.envs.options import (
    AmongOpponents,
    PassesOptionsOn,
    checked_deal,
    deal_among,
    split_options,
)
from tac_env.envs.recycling import Recycler
from tac_env.envs.seeds import Seeds
from tac_env.envs.state import GameState
from tac_env.forms import FormName, Forms
from tac_env.forms.codec import Codec
from tac_env.forms.masks import by_entry
from tac_env.jit import Array
from tac_env.logs.fork import live_game
from tac_env.logs.game_log import GameLog
from tac_env.market.game import Game
from tac_env.market.results import Result
from tac_env.models.wrappers.inside import Games
from tac_env.rules.actions import Action, check_fields, passes
from tac_env.rules.config import ENV_ID, check_choice
from tac_env.rules.deal import Deal
from tac_env.rules.observation import Observation, as_dicts
from tac_env.rules.streams import as_seed, derive_seed
from tac_env.views.render import RENDER_MODES, Renderer

Observations = dict[str, Any]
Infos = dict[str, dict[str, Any]]
_fields_of = operator.itemgetter(*Action._fields)
_ONLY_ARRAYS = {np.ndarray}
_NO_GAME = "there is no game yet: call reset() first"


class TravelEnv(AmongOpponents, Games, ParallelEnv):
    """One game, as a PettingZoo Parallel environment. `help(tac_env.parallel_env)` describes it."""

    metadata: ClassVar[dict[str, Any]] = {
        "name": ENV_ID,
        "render_modes": list(RENDER_MODES),
        "render_fps": 4,
        "is_parallelizable": True,
    }

    def __init__(
        self,
        *,
        observation_form: FormName = "dict",
        action_form: FormName = "dict",
        render_mode: RenderMode | None = None,
        mask_in_info: bool = True,
        learners: Learners | None = None,
        deals: Deals | None = None,
        **options: Unpack[TableOptions],
    ) -> None:
        check_options("TravelEnv", options, options_of(TravelEnv))
        self._renderer: Renderer | None = None
        self.render_mode = render_mode
        self.config, self._opponents = split_options(learners, options, in_a_batch=False)
        self._dealer = None if deals is None else Dealer(deals, self.config.n_agents)
        self.forms = Forms(self.config, observation_form, action_form)
        self._mask_in_info = mask_in_info
        self._masks = mask_in_info and self.forms.acts.n_choices is not None
        self._reader = ActionReader(self.forms.acts)
        self.possible_agents = [f"agent_{seat}" for seat in self._opponents.learners]
        self.agents: list[str] = []
        self._nobody_acts = dict.fromkeys(self.possible_agents)
        self._bids = passes(self.config.max_units, len(self.possible_agents))
        self._stand_in = self.forms.acts.no_action()
        self._table: Table | None = None
        self._seeds = Seeds()
        self._game: Game | None = None

    @property
    def render_mode(self) -> str | None:
        return self._renderer.mode if self._renderer else None

    @render_mode.setter
    def render_mode(self, mode: RenderMode | None) -> None:
        check_choice("render_mode", mode, (None, *RENDER_MODES))
        if self._renderer:
            self._renderer.close()
        self._renderer = Renderer(mode) if mode else None

    # Spaces take longer to build than a game does to play, so they wait until someone asks.

    @cached_property
    def observation_spaces(self) -> dict[str, Space[Any]]:
        return {agent: self.forms.observation_space() for agent in self.possible_agents}

    @cached_property
    def action_spaces(self) -> dict[str, Space[Any]]:
        return {agent: self.forms.acts.action_space() for agent in self.possible_agents}

    @cached_property
    def state_space(self) -> Space[Any]:
        return self.forms.sees.state_space()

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
        deal = checked_deal(deal_among(options), self.config)
        [seed] = self._seeds.next(None if seed is None else as_seed(seed))
        if deal is None and self._dealer:
            deal = unless_standard(self._dealer.deal(seed), seed)
        from_seed = deal is None
        if deal is None:
            deal = Deal.from_seed(seed, self.config.n_agents)
        game = Game(self.config, deal.clients)
        game.open(deal)
        names, events = tuple(self.config.agent_names), game.events[:0].copy()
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
        self._game = None  # until its opponents are ready
        self._header, self._started = header, False
        self._seat_opponents(self._opponents)
        self._game, self._codec = game, Codec(self.forms, len(self.possible_agents))
        self._state = GameState(self.forms)
        if self.forms.remembers:
            for moment in earlier:
                self._codec.remember(moment.observation_arrays())
        if self.forms.remembers or self.forms.acts.is_vector:
            self._codec.remember(self._look()[0])
        self.__dict__.pop("np_random", None)
        self.agents = [] if game.over else list(self.possible_agents)
        if self.render_mode == "human":
            self.render()

    def _seat_opponents(self, opponents: Opponents) -> None:
        if opponents.learners != list(range(self.config.n_agents)):
            self._table = Table(opponents, self._header.seed or 0)
            self.lineup = self._table.seated.lineup
        elif self.lineup is None:
            self.lineup = opponents.lineup(opponents.drawn([0]))

    def _change_opponents(self, opponents: Opponents) -> None:
        if self._game and not self._started:
            self._seat_opponents(opponents)
        self._opponents = opponents

    def check_playing(self) -> None:
        if self.game.over:
            raise RuntimeError("the game is over: call reset() to start another")

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        self.check_playing()
        game, agents = self.game, self.possible_agents
        bids = self._read(actions)
        if self._table:
            self._started = True
            seen, rewards = self._table.step(game, bids)
            dicts = None
        else:
            earned = game.step(bids)
            if earned is None:  # a price is malformed, and this raises the error that says whose
                self._checked(actions)
                raise AssertionError("well-formed actions were refused")
            rewards = earned
            seen, dicts = self._look()
        self._codec.remember(seen)
        infos, over = self.finish_step(), game.over
        return (
            self._shown(seen, dicts),
            dict(zip(agents, rewards.tolist(), strict=False)),
            dict.fromkeys(agents, over),
            dict.fromkeys(agents, False),
            self._with_masks(infos),
        )

    def finish_step(self) -> Infos:
        """Note that `game` has been stepped, and return the infos."""
        self._seeds.was_stepped = True
        self._steps_taken += len(self.possible_agents)
        if self.render_mode == "human":
            self.render()
        if not self.game.over:
            return {agent: {} for agent in self.possible_agents}
        self.agents, totals = [], self.game.totals()
        self.final_lineup, self.final_scores = self.lineup, np.array([x["score"] for x in totals])
        return {f"agent_{seat}": totals[seat] for seat in self._opponents.learners}

    def _with_masks(self, infos: Infos) -> Infos:
        if self._masks:
            masks = by_entry(self._codec.highest_choices(), self.forms.acts.n_choices)
            for info, mask in zip(infos.values(), masks, strict=True):
                info["action_mask"] = mask
        return infos

    def _learners_masks(self) -> Array:
        """(learners, choices): which choices of the direct action are allowed now."""
        if self._game is None:
            raise RuntimeError(_NO_GAME)
        return self._codec.masks()

    def _read(self, actions: Mapping[str, Any]) -> Action:
        """The learners' raw bids. With no opponents, the market checks prices as it steps."""
        if type(actions) is not dict and not isinstance(actions, Mapping):
            raise ValueError(f"actions must be a dict by agent, not a {type(actions).__name__}")
        agents, by_seat = self.possible_agents, {**self._nobody_acts, **actions}
        if len(by_seat) > len(agents):
            unknown = next(agent for agent in actions if agent not in agents)
            known = ", ".join(agents) if self._table else f"agent_0 to {agents[-1]}"
            raise ValueError(f"unknown agent {unknown!r}: the agents are {known}")
        read = self._read_vectors if self.forms.acts.is_vector else self._read_dicts
        try:
            return read(by_seat)
        except (ValueError, KeyError, TypeError, RuntimeError):
            pass  # the careful way below reads any other input, or says what is wrong with it
        return read(self._checked(by_seat))

    def _read_vectors(self, by_seat: dict[str, Any]) -> Action:
        """The quick way, for actions in a vector form."""
        given = [self._stand_in if action is None else action for action in by_seat.values()]
        if {*map(type, given)} != _ONLY_ARRAYS:
            given = list(map(self._reader.plain, given, by_seat))
        bids = self._codec.bids(np.array(given), "the agents", self.possible_agents.__getitem__)
        for row, action in enumerate(by_seat.values()):
            if action is None:
                bids.submit[row] = 0
        if self._table:
            return bids
        self._bids.buy[:], self._bids.sell[:], self._bids.submit[:] = bids
        return self._bids

    def _read_dicts(self, by_seat: dict[str, Any]) -> Action:
        """The quick way, for actions that are dicts of arrays, or None."""
        given = [self._stand_in if action is None else action for action in by_seat.values()]
        for action in given:
            if type(action) is not dict or len(action) != len(Action._fields):
                check_fields(action, "an agent")
        columns = zip(*map(_fields_of, given), strict=False)
        for target, column in zip(self._bids, columns, strict=False):
            if {*map(type, column)} != _ONLY_ARRAYS or {*map(len, column)} != {target.shape[1]}:
                raise ValueError("these are not arrays of the right length")
            np.concatenate(column, out=target.reshape(-1, *target.shape[2:]))
        if self._table:
            return self._codec.bids(self._bids._asdict(), "the agents", str)
        return self._bids

    def _checked(self, actions: Mapping[str, Any]) -> dict[str, Any]:
        """Copies as plain arrays, or a ValueError that says whose action is malformed, and how."""
        return {
            agent: self.forms.checked(self._reader.plain(action, agent), agent)
            for agent, action in actions.items()
        }

    def _look(self) -> tuple[Observation, Any]:
        """The learners' present observations: as arrays, and as dicts if those are at hand."""
        count = self.config.n_agents
        if not (self._table or self.forms.sees.is_vector):
            arrays, dicts = self._recycler.take_with_dicts(count)
            return self.game.observation_arrays(arrays), dicts
        seen = self.game.observation_arrays(self._recycler.take(count))
        if self._table:
            seen = Observation(*[array.take(self._opponents.learners, 0) for array in seen])
        return seen, None

    def observe(self) -> Observations:
        """Every agent's present observation."""
        return self._shown(*self._look())

    def _shown(self, seen: Observation, shown: Any) -> Observations:
        if shown is None:
            shown = self._codec.vectors(seen) if self.forms.sees.is_vector else as_dicts(seen)
        return dict(zip(self.possible_agents, shown, strict=False))

    def state(self) -> Array:
        """Every seat's observation, in seat order, as one vector in the observation's form."""
        seen = self.game.observation_arrays()
        if self._table is None and self.forms.sees.is_vector:
            return self._codec.vectors(seen).ravel()
        return self._state.vector(self.game, seen, lambda: self.log)

    def results(self) -> dict[str, Result]:
        """Each agent's score, its breakdown and its clients' trips, once the game is over."""
        if not self.game.over:
            raise RuntimeError("there are no results until the game is over")
        return dict(zip(self.config.agent_names, self.game.results(), strict=True))

    @property
    def game(self) -> Game:
        if self._game is None:
            raise RuntimeError(_NO_GAME)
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


class TravelAECEnv(PassesOptionsOn, parallel_to_aec_wrapper):
    """Bids reach the market together, after the last agent's turn, so no one sees another's."""

    def observe(self, agent: str) -> Any:
        return copy.deepcopy(super().observe(agent))

    def step(self, action: Any) -> None:
        """Check and copy the action now, so that a malformed one fails on its own agent's turn."""
        agent = self.agent_selection
        if not self.terminations[agent]:
            action = self.env._checked({agent: action})[agent]
        super().step(action)


class InOrder(PassesOptionsOn, OrderEnforcingWrapper):
    """PettingZoo's check that `reset` comes first. An option that is assigned reaches the game."""

    def __str__(self) -> str:
        return str(self.env)
