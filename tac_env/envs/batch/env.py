"""The batch environments: Gymnasium vector environments that step all their games in Numba."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Unpack

import numba
import numpy as np
from gymnasium.spaces import Space
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from tac_env.envs.batch.direct import DirectCodec
from tac_env.envs.batch.games import BatchGames
from tac_env.envs.batch.state import GlobalState
from tac_env.envs.batch.threads import Threads
from tac_env.envs.deals import Dealer, Deals
from tac_env.envs.described import described
from tac_env.envs.keywords import Autoreset, TableOptions
from tac_env.envs.opponents import Learners, Opponents, PoliciesOrModels, Pool
from tac_env.envs.options import GuardedOptions, one_seat, split_options
from tac_env.envs.seeds import Seeds, checked_deal, deal_among
from tac_env.forms import FormName, Forms
from tac_env.forms.codec import Codec
from tac_env.jit import Array
from tac_env.models.wrappers.inside import Games
from tac_env.rules.config import as_count, check_choice
from tac_env.rules.observation import Observation
from tac_env.rules.streams import as_seed


class BatchEnv(GuardedOptions, Games, VectorEnv[Any, Any, Any]):
    """Arrays lead with (game, learner). `help(tac_env.batch_env)` describes it."""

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
        check_choice("a batch's render_mode", render_mode, (None,))
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        check_choice("autoreset_mode", mode, tuple(each.value for each in AutoresetMode))
        self.autoreset_mode = AutoresetMode(mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        if max_episode_steps is not None:
            max_episode_steps = as_count("max_episode_steps", max_episode_steps, 1)
        self._max_steps = max_episode_steps
        self.n_games = as_count("num_envs", num_envs, 1)
        self.config, self._opponents = split_options(learners, options, in_a_batch=True)
        self._dealer = None if deals is None else Dealer(deals, self.config.n_agents)
        self._forms = Forms(self.config, observation_form, action_form)
        n_threads = numba.config.NUMBA_NUM_THREADS if threads is None else threads
        self._threads = Threads(min(as_count("threads", n_threads, 1), self.n_games))
        self.seats = list(self._opponents.learners)
        """Those of each game whose actions `step` takes."""
        self._games = BatchGames(self.config, self.n_games, self._threads, self.seats)
        self.num_envs = self._leading[0]
        self._seeds = [Seeds() for _ in range(self.n_games)]
        self.game_seeds: list[int] = []
        """Each game's own seed. Give one to a single environment's `reset` to get that deal."""
        self._unready: str | None = "there are no games yet"
        """Why the games need a reset, if they do."""
        self._in_one_pass = observation_form == action_form == "direct"
        self._state = GlobalState(self._forms, self._games)
        self._games.records &= not self._in_one_pass
        self.single_observation_space = self._for_one_env(self._forms.observation_space())
        self.single_action_space = self._for_one_env(self._forms.acts.action_space())

    @property
    def _leading(self) -> tuple[int, ...]:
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
        return self._forms.sees.state_space()

    @cached_property
    def state_space(self) -> Space[Any]:
        return batch_space(self.single_state_space, self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Game i gets `seed + i`, or `seed[i]`, and goes on as a single environment would.

        `options["deal"]` is a deal for all games, or a list with a deal or None for each.
        """
        if not np.all((options or {}).get("reset_mask", True)):
            raise ValueError("a batch deals all its games together: reset all of them or none")
        if seed is not None and not np.iterable(seed):
            seed = range(as_seed(seed), as_seed(seed) + self.n_games)
        seeds = [None if each is None else as_seed(each) for each in self._each(seed, "seeds")]
        deals = self._each(deal_among(options, "reset_mask"), "deals")
        deals = [checked_deal(deal, self.config) for deal in deals]
        if seeds[0] is not None:
            super().reset(seed=seeds[0])
        self._unready = "the last reset failed"
        self.game_seeds = [
            series.next(each) for series, each in zip(self._seeds, seeds, strict=True)
        ]
        if dealer := self._dealer:
            deals = [x or dealer.deal(s) for x, s in zip(deals, self.game_seeds, strict=True)]
        self._games.deal(self.game_seeds, deals)
        self._seat_opponents(self._opponents)
        if self._in_one_pass:
            self._codec: Codec = DirectCodec(self._forms, self._games)
        else:
            self._codec = Codec(self._forms, self._games.n_learners, self._threads.spread)
        observations, self._unready = self._see(self._games.observe_learners()), None
        return observations, {}

    def _seat_opponents(self, opponents: Opponents) -> None:
        self._games.seat(self.game_seeds, opponents)
        self.lineup = self._games.seated.lineup

    def _change_opponents(self, opponents: Opponents) -> None:
        if not self._unready and self._games.steps_played == 0:
            self._seat_opponents(opponents)
        self._opponents = opponents

    def _each(self, given: Any, what: str) -> list[Any]:
        """One for each game."""
        items = list(given) if np.iterable(given) else [given] * self.n_games
        if len(items) != self.n_games:
            raise ValueError(f"{self.n_games} games need as many {what}, not {len(items)}")
        return items

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        """Play every learner's action: observations, rewards, terminations, truncations, infos."""
        self._check_ready()
        never = np.zeros(self._leading, bool)
        if any(self._ended()):
            if self.autoreset_mode == AutoresetMode.DISABLED:
                raise RuntimeError("the games are over: call reset() to start others")
            return self.reset()[0], np.zeros(self._leading), never, never.copy(), {}
        bids = self._codec.bids(actions, "the batch", self._who, self._leading)
        if self._games.steps_played == 0:
            for series in self._seeds:
                series.mark_played()
        self._unready = "the last step stopped part-way"
        if isinstance(self._codec, DirectCodec):
            observations, rewards = self._codec.step(bids, self._leading)
        else:
            seen, rewards = self._games.step(bids)
            observations = self._see(seen)
        self._steps_taken, self._unready = self._steps_taken + len(rewards), None
        over, truncated = self._ended()
        infos = self._finish(over) if over or truncated else {}
        if (over or truncated) and self.autoreset_mode == AutoresetMode.SAME_STEP:
            infos = self._masked({"final_obs": self._by_env(observations), "final_info": infos})
            observations = self.reset()[0]
        return observations, rewards.reshape(self._leading), never | over, never | truncated, infos

    def state(self) -> Array:
        """For each env, all its game's observations in seat order, as one vector in their form."""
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
        """
        self._check_ready()
        return self._games.score_parts().reshape(*self._leading, -1)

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
        envs = np.empty(self.num_envs, object)
        for env in range(self.num_envs):
            if isinstance(observations, dict):
                envs[env] = {key: array[env] for key, array in observations.items()}
            else:
                envs[env] = observations[env]
        return envs


class PerSeatEnv(BatchEnv):
    """The same games with one row a seat, game by game, as single-agent code expects.

    Its `num_envs` counts the rows, and `n_games` the games.
    """

    @property
    def _leading(self) -> tuple[int, ...]:
        return (self.n_games * len(self.seats),)


@described
class SingleSeatVectorEnv(BatchEnv):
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
        opponents: PoliciesOrModels | None = None,
        opponent_pool: Pool | None = None,
        seat: int = 0,
        **options: Any,
    ) -> None:
        self._seat = one_seat(seat, options)
        options |= {"opponents": opponents, "opponent_pool": opponent_pool}
        super().__init__(num_envs, learners=[self._seat], **options)
        self._let_a_subclass_choose()

    @property
    def _leading(self) -> tuple[int, ...]:
        return (self.n_games,)
