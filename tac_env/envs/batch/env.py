"""The batch environments: Gymnasium vector environments that step all their games in Numba."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Unpack

import numba
import numpy as np
from gymnasium.spaces import Space
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from tac_env.child import available_cores
from tac_env.envs.batch.direct import DirectCodec
from tac_env.envs.batch.games import BatchGames
from tac_env.envs.batch.state import GlobalState
from tac_env.envs.batch.threads import Threads
from tac_env.envs.deals import Dealer, Deals
from tac_env.envs.described import described
from tac_env.envs.keywords import Autoreset, TableOptions, VectorOptions, check_options, options_of
from tac_env.envs.labelled_actions import ActionReader
from tac_env.envs.opponents import Learners, Opponents
from tac_env.envs.options import AmongOpponents, checked_deal, deal_among, one_seat, split_options
from tac_env.envs.seeds import Seed, SeededAsInGymnasium, Seeds
from tac_env.forms import FormName, Forms
from tac_env.forms.codec import Codec
from tac_env.jit import Array
from tac_env.market.results import score_parts
from tac_env.market.state import new_markets
from tac_env.memory import check_fits
from tac_env.models.wrappers.inside import Games
from tac_env.rules.config import as_count, check_choice
from tac_env.rules.deal import Deal
from tac_env.rules.labels import in_order
from tac_env.rules.observation import Observation, empty_observations, observation_layout


class BatchEnv(AmongOpponents, SeededAsInGymnasium, Games, VectorEnv[Any, Any, Any]):
    """Arrays lead with (game, learner). `help(tac_env.batch_env)` describes it."""

    _per_seat = False

    def __init__(
        self,
        num_envs: int = 1,
        *,
        learners: Learners | None = None,
        deals: Deals | None = None,
        observation_form: FormName = "dict",
        action_form: FormName = "dict",
        threads: int | None = None,
        autoreset_mode: Autoreset = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: None = None,
        **options: Unpack[TableOptions],
    ) -> None:
        check_options("BatchEnv", options, options_of(BatchEnv))
        self.render_mode = render_mode
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        check_choice("autoreset_mode", mode, tuple(each.value for each in AutoresetMode))
        self._autoreset_mode = AutoresetMode(mode)
        self.metadata = {"autoreset_mode": self._autoreset_mode, "render_modes": []}
        if max_episode_steps is not None:
            max_episode_steps = as_count("max_episode_steps", max_episode_steps, 1)
        self._max_steps = max_episode_steps
        self.n_games = as_count("num_envs", num_envs, 1)
        self.config, self._opponents = split_options(learners, options, in_a_batch=True)
        self._dealer = None if deals is None else Dealer(deals, self.config.n_agents)
        self.forms = Forms(self.config, observation_form, action_form)
        self.seats = list(self._opponents.learners)
        """Those of each game whose actions `step` takes."""
        check_fits(
            self.n_games * _least_bytes_a_game(self.forms, len(self.seats)),
            f"a batch of {self.n_games:,} games",
            "play fewer games at a time",
        )
        if threads is None:
            threads = min(available_cores(), numba.config.NUMBA_NUM_THREADS)
        self._threads = Threads(min(as_count("threads", threads, 1), self.n_games))
        self._games = BatchGames(self.config, self.n_games, self._threads, self.seats)
        self.num_envs = self._leading[0]
        self._seeds = Seeds(self.n_games)
        self.game_seeds: list[int] = []
        """Each game's own seed. Give one to a single environment's `reset` to get that deal."""
        self._unready: str | None = "there are no games yet"
        """Why the games need a reset, if they do."""
        self._in_one_pass = observation_form == action_form == "direct"
        self._state = GlobalState(self.forms, self._games)
        if self._in_one_pass:
            self._games.records = False  # its codec gives the state, with no replay
        self._ended_agents: Array | None = None
        """The seats of the games that the last step ended, if it has also dealt new ones."""
        agents = [f"agent_{seat}" for seat in self.seats]
        by_agent = len(self._leading) > 1
        self._reader = ActionReader(self.forms.acts, [(), agents] if by_agent else [()])
        self.single_observation_space = self._for_one_env(self.forms.observation_space())
        self.single_action_space = self._for_one_env(self.forms.acts.action_space())

    @property
    def render_mode(self) -> str | None:
        """A batch draws nothing, so it is always None."""
        return None

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        check_choice("a batch's render_mode", mode, (None,))

    @property
    def _leading(self) -> tuple[int, ...]:
        """The axes with which its arrays begin."""
        return self.n_games, len(self.seats)

    def _for_one_env(self, space: Space[Any]) -> Space[Any]:
        return batch_space(space, self._leading[1]) if len(self._leading) > 1 else space

    # A Box keeps several arrays of its whole shape, so these wait until someone asks.

    @cached_property
    def observation_space(self) -> Space[Any]:  # type: ignore[override]
        return batch_space(self.single_observation_space, self.num_envs)

    @cached_property
    def action_space(self) -> Space[Any]:  # type: ignore[override]
        return batch_space(self.single_action_space, self.num_envs)

    @cached_property
    def single_state_space(self) -> Space[Any]:
        return self.forms.sees.state_space()

    @cached_property
    def state_space(self) -> Space[Any]:
        """That of one row of `state()`, as in PettingZoo, and as skrl reads it."""
        return self.single_state_space

    def reset(
        self, *, seed: Seed = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Deal new games. Game i gets the seed `seed + i` or `seed[i]`, or else its next.

        After one seed, the later games are shared with no other seed. After a list, each game goes
        on as a single environment would. `options["deal"]` is a deal for all the games, or a list
        with a deal or None for each.
        """
        deals = self._deals_among(options)
        self.game_seeds = self._seeds.next(self._seed_of_reset(seed))
        if seed is not None:
            self._seed_generator(self.game_seeds[0])
        self._unready, self._ended_agents = "the last reset failed", None
        if self._dealer:
            pairs = zip(deals, self.game_seeds, strict=True)
            deals = [deal or self._dealer.deal(game_seed) for deal, game_seed in pairs]
        self._games.deal(self.game_seeds, deals)
        self._seat_opponents(self._opponents)
        if self._in_one_pass:
            direct = DirectCodec(self.forms, self._games)
            self._codec: Codec = direct
            observations = direct.look(self._leading)
        else:
            self._codec = Codec(self.forms, self._games.n_learners, self._threads.spread)
            observations = self._see(self._games.observe_learners())
        self._unready = None
        return observations, {}

    def _seat_opponents(self, opponents: Opponents) -> None:
        self._games.seat(self.game_seeds, opponents)
        self.lineup = self._games.seated.lineup

    def _change_opponents(self, opponents: Opponents) -> None:
        if not self._unready and self._games.steps_played == 0:
            self._seat_opponents(opponents)
        self._opponents = opponents

    def _deals_among(self, options: dict[str, Any] | None) -> list[Deal | None]:
        """For each game, the deal that a reset's options give it, or None."""
        given = deal_among(options, "reset_mask")
        if options and not np.all(options.get("reset_mask", True)):
            raise ValueError("a batch deals all its games together: reset all of them or none")
        if not np.iterable(given):
            return [checked_deal(given, self.config)] * self.n_games
        deals = in_order(given, "options['deal']")
        if len(deals) != self.n_games:
            raise ValueError(f"{self.n_games} games need as many deals, not {len(deals)}")
        return [checked_deal(deal, self.config) for deal in deals]

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        """Play every learner's action: observations, rewards, terminations, truncations, infos."""
        self._check_ready()
        never = np.zeros(self._leading, bool)
        if any(self._ended()):
            if self._autoreset_mode == AutoresetMode.DISABLED:
                raise RuntimeError("the games are over: call reset() to start others")
            return self.reset()[0], np.zeros(self._leading), never, never.copy(), {}
        actions = self._reader.plain(actions, "the batch")
        bids = self._codec.bids(actions, "the batch", self._who, self._leading)
        self._seeds.was_stepped, self._ended_agents = True, None
        self._unready = "the last step stopped part-way"
        if isinstance(self._codec, DirectCodec):
            observations, rewards = self._codec.step(bids, self._leading)
        else:
            seen, rewards = self._games.step(bids)
            observations = self._see(seen)
        self._steps_taken += len(rewards)
        self._unready = None
        over, truncated = self._ended()
        infos = self._finish(over) if over or truncated else {}
        if (over or truncated) and self._autoreset_mode == AutoresetMode.SAME_STEP:
            infos = self._masked({"final_obs": self._by_env(observations), "final_info": infos})
            ended = self._games.agents_now()
            observations = self.reset()[0]
            self._ended_agents = ended
        return observations, rewards.reshape(self._leading), never | over, never | truncated, infos

    def state(self) -> Array:
        """For each env, every seat's observation in seat order, as one vector in their form."""
        self._check_ready()
        codec = self._codec
        vectors = codec.state() if isinstance(codec, DirectCodec) else self._state.vectors(codec)
        vectors = vectors.reshape(self.n_games, -1)
        return vectors.repeat(len(self.seats), 0) if self.num_envs > self.n_games else vectors

    def action_masks(self) -> Array:
        """For each learner, 1,076 booleans: which choices of the direct action are allowed now.

        They are in the order of the action's entries, whose sizes are in `tac_env.layout`.
        """
        self._check_ready()
        return self._codec.masks().reshape(*self._leading, -1)

    def score_parts(self) -> Array:
        """For each learner, 29 amounts that add up to its score so far: for rewards of your own.

        The first 28 are the goods', in the usual order: what sales brought in, less what was paid.
        When the game ends, a ticket's also gains the fun that it gave and loses any penalty for
        overselling, and the 29th becomes the utility of the trips without their tickets.

        They are those of the games that the last step played, even if "SameStep" has dealt others.
        """
        self._check_ready()
        agents = self._games.agents_now() if self._ended_agents is None else self._ended_agents
        return score_parts(agents[:, self.seats]).reshape(*self._leading, -1)

    def spread(self, work: Callable[[int, int], None], n_rows: int) -> None:
        """Call `work(first, stop)` on this batch's threads, for ranges that cover the rows."""
        self._threads.spread(work, n_rows)

    def close_extras(self, **_: Any) -> None:
        if "_threads" in vars(self):  # Gymnasium 1.2 also closes one that failed to be made
            self._threads.close()

    def _check_ready(self) -> None:
        if self._unready:
            raise RuntimeError(f"{self._unready}: call reset() first")

    def _ended(self) -> tuple[bool, bool]:
        """Whether the games are over, and whether they are truncated."""
        played = self._games.steps_played
        return played == self.config.n_steps, played == self._max_steps

    def _who(self, row: int) -> str:
        """What an error calls the learner in this row."""
        game, place = divmod(row, len(self.seats))
        return f"game {game}, agent_{self.seats[place]}"

    def _see(self, seen: Observation) -> Any:
        self._state.follow()
        return self._codec.see(seen, self._leading)

    def _finish(self, over: bool) -> dict[str, Any]:
        """Note how the games ended, and give the last infos. Truncated games have no score."""
        totals, self.final_lineup = self._games.totals(), self.lineup
        self.final_scores = np.where(over, totals["score"], np.nan)
        own = {key: x[:, self.seats].reshape(self._leading) for key, x in totals.items()}
        return self._masked(own) if over else {}

    def _masked(self, infos: dict[str, Any]) -> dict[str, Any]:
        """Gymnasium marks, under `_key`, the environments that have each key."""
        return infos | {f"_{key}": np.ones(self.num_envs, bool) for key in infos}

    def _by_env(self, observations: Any) -> Array:
        """An array of objects with each env's observation, as Gymnasium's `final_obs` is."""
        envs = np.empty(self.num_envs, object)
        for env in range(self.num_envs):
            if isinstance(observations, dict):
                envs[env] = {key: array[env] for key, array in observations.items()}
            else:
                envs[env] = observations[env]
        return envs


def _least_bytes_a_game(forms: Forms, n_learners: int) -> int:
    """The memory for a game's market and its learners' observations. Opponents add to it."""
    market = sum(array.nbytes for array in new_markets(forms.config, 1))
    seen = sum(array.nbytes for array in empty_observations(observation_layout(forms.config), 1))
    if forms.sees.is_vector:
        seen += forms.sees.observation_size * np.dtype(np.float32).itemsize
    return market + n_learners * seen


# skrl knows an environment by its class's direct bases, so each class below names VectorEnv again.


class PerSeatEnv(BatchEnv, VectorEnv[Any, Any, Any]):
    """The same games with one row a seat, game by game, as single-agent code expects.

    Its `num_envs` counts the rows, and `n_games` the games.
    """

    _per_seat = True

    @property
    def _leading(self) -> tuple[int, ...]:
        return (self.n_games * len(self.seats),)


@described
class SingleSeatVectorEnv(BatchEnv, VectorEnv[Any, Any, Any]):
    """Many games in one Gymnasium vector environment, with one learner in each.

    >>> forms = {"observation_form": "direct", "action_form": "direct"}
    >>> env = gymnasium.make_vec("tac/Travel-v0", 4, opponents="greedy", **forms)
    >>> observations, infos = env.reset(seed=7)
    >>> for _ in range(env.config.n_steps):
    ...     actions = env.action_space.sample()
    ...     observations, rewards, terminated, truncated, infos = env.step(actions)
    >>> observations.shape, env.action_masks().shape, infos["score"].shape
    ((4, 726), (4, 1076), (4,))

    `reset(seed=s)` gives game i the seed s + i, and all games end together.

    Its own options:
        seat: The learner's. It is 0 by default.
        threads, autoreset_mode, max_episode_steps: As for `tac_env.batch_env`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        seat: int = 0,
        **options: Unpack[VectorOptions],
    ) -> None:
        self._seat = one_seat(seat, options)
        check_options("gymnasium.make_vec", options, options_of(SingleSeatVectorEnv))
        super().__init__(num_envs, learners=[self._seat], **options)

    @property
    def _leading(self) -> tuple[int, ...]:
        return (self.n_games,)
