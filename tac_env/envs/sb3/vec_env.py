"""The native vector environment, in the shape that Stable-Baselines3 expects."""

import time
from typing import Any, Unpack

import numpy as np
from gymnasium.spaces import MultiDiscrete

from tac_env.envs.batch.env import PerSeatEnv, SingleSeatVectorEnv
from tac_env.envs.described import described
from tac_env.envs.keywords import PoolOptions, RowOptions, check_options, options_of
from tac_env.envs.opponents import Lineup, PoliciesOrModels
from tac_env.envs.options import PassesOptionsOn, deal_among
from tac_env.extras import require
from tac_env.forms import FormName, Forms
from tac_env.jit import Array
from tac_env.rules.config import Config
from tac_env.rules.deal import Deal
from tac_env.rules.labels import in_order

_VecEnv: Any = require("stable_baselines3.common.vec_env", "train", "training").VecEnv
_Monitor: Any = require("stable_baselines3.common.monitor", "train", "training").Monitor


class _Options(RowOptions, total=False):
    max_episode_steps: int | None
    render_mode: None


_BY_ROW = ("state", "action_masks", "score_parts")
"""The methods whose result has a row for each env."""


@described
class TravelVecEnv(PassesOptionsOn, _VecEnv):
    """Many games as a `VecEnv` of Stable-Baselines3.

    >>> forms = {"observation_form": "direct", "action_form": "direct"}
    >>> env = TravelVecEnv(4, per_seat=True, learners=2, **forms)
    >>> observations = env.reset()
    >>> observations, rewards, dones, infos = env.step([[0] * 80] * env.num_envs)
    >>> observations.shape, env.action_masks().shape
    ((8, 726), (8, 1076))

    Its forms are "compact" by default, but `make_ppo` needs "direct" or "informed". The action
    cannot be a dict. A game's last step also deals the next, and it needs no `Monitor`.

    Its own options:
        num_envs: How many games. Each is a row, with one learner in the seat `seat`.
        per_seat: If True, each of a game's `learners` is a row. By default they are all the seats.
        threads, max_episode_steps: As for `tac_env.batch_env`.
    """

    shows_games_as_they_are = True
    """So a model that is trained straight on this class has no wrappers to be tried."""

    def __init__(
        self,
        num_envs: int,
        *,
        observation_form: FormName = "compact",
        action_form: FormName = "compact",
        per_seat: bool = False,
        **options: Unpack[_Options],
    ) -> None:
        check_options("TravelVecEnv", options, options_of(TravelVecEnv))
        if not Forms(Config(), action=action_form).acts.is_vector:
            raise ValueError("Stable-Baselines3 takes no Dict action: use a form that is a vector")
        if per_seat and "seat" in options:
            raise ValueError("with per_seat, choose the learners' seats with learners, not seat")
        forms = {"observation_form": observation_form, "action_form": action_form}
        batch: Any = PerSeatEnv if per_seat else SingleSeatVectorEnv
        self.env = env = batch(num_envs, autoreset_mode="SameStep", **forms, **options)
        self._rows_a_game, self._made = env.num_envs // env.n_games, time.time()
        self._seed: int | None = None
        """For the next reset."""
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def seed(self, seed: int | None = None) -> list[int]:
        """Give game i the seed `seed + i` at the next reset. No other seed shares later games."""
        self._seed = first = super().seed(seed)[0]
        return [first + row // self._rows_a_game for row in range(self.num_envs)]

    def reset(self) -> Any:
        observations, _ = self.env.reset(seed=self._seed, options={"deal": self._deals_to_play()})
        self._seed = None
        self._reset_options()
        self._returns, self._length = np.zeros(self.num_envs), 0
        return observations

    def _deals_to_play(self) -> list[Deal | None]:
        """For each game, the deal that `set_options` gave any of its rows, or None."""
        options = in_order(self._options, "the options")
        if len(options) != self.num_envs:
            raise ValueError(f"{self.num_envs} envs need as many options, not {len(options)}")
        deals: list[Deal | None] = [None] * self.env.n_games
        for row, deal in enumerate(map(deal_among, options)):
            game = row // self._rows_a_game
            if deals[game] is None:
                deals[game] = deal
            elif deal is not None and deal != deals[game]:
                raise ValueError(f"the rows of game {game} were given different deals")
        return deals

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        observations, rewards, over, truncated, last = self.env.step(self._actions)
        self._returns, self._length = self._returns + rewards, self._length + 1
        cut_short = bool(truncated[0] and not over[0])
        infos: list[dict[str, Any]] = [
            {"TimeLimit.truncated": cut_short} for _ in range(self.num_envs)
        ]
        if last:
            self._end_episodes(infos, last)
        return observations, rewards.astype(np.float32), over | truncated, infos

    def _end_episodes(self, infos: list[dict[str, Any]], last: dict[str, Any]) -> None:
        """Add the games' last infos, and what a `Monitor` would."""
        final = last["final_info"]
        totals = {key: final[key].tolist() for key in final if not key.startswith("_")}
        seconds = round(time.time() - self._made, 6)
        for row, (info, earned) in enumerate(zip(infos, self._returns.tolist(), strict=True)):
            info |= {key: values[row] for key, values in totals.items()}
            info["terminal_observation"] = last["final_obs"][row]
            info["episode"] = {"r": round(earned, 6), "l": self._length, "t": seconds}
        self._returns, self._length = np.zeros(self.num_envs), 0

    def set_opponents(
        self, opponents: PoliciesOrModels | None = None, **options: Unpack[PoolOptions]
    ) -> None:
        """Change the opponents, from the next games on which no step has been played."""
        self.env.set_opponents(opponents, **options)

    @property
    def lineup(self) -> Lineup | None:
        """Who is in the games in play."""
        return self.env.lineup

    @property
    def final_lineup(self) -> Lineup | None:
        """Who was in the games that last ended."""
        return self.env.final_lineup

    @property
    def final_scores(self) -> Array | None:
        """(games, agents): every seat's score in the games that last ended."""
        return self.env.final_scores

    def state(self) -> Array:
        return self.env.state()

    def action_masks(self) -> Array:
        return self.env.action_masks()

    def score_parts(self) -> Array:
        """For each row, 29 amounts that add up to its score in the game that it last stepped."""
        return self.env.score_parts()

    def close(self) -> None:
        self.env.close()

    def has_attr(self, attr_name: str) -> bool:
        if attr_name == "action_masks":
            return isinstance(self.action_space, MultiDiscrete)
        return bool(super().has_attr(attr_name))

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """An attribute that the games share. A space is one row's."""
        is_a_space = attr_name.endswith("_space") and not attr_name.startswith("single_")
        value = getattr(self.env, f"single_{attr_name}" if is_a_space else attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        self._check_all(indices, f"set {attr_name}")
        setattr(self.env, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        """Call a method of the batch once, and return a result for each row."""
        if method_name in _BY_ROW:
            return list(getattr(self, method_name)()[list(self._get_indices(indices))])
        if method_name in ("get_wrapper_attr", "has_wrapper_attr", "set_wrapper_attr"):
            # Each of Gymnasium's single environments has these, but a vector environment has none.
            return getattr(self, f"_{method_name}")(indices, *args, **kwargs)
        if method_name in ("reset", "step"):
            raise ValueError(f"all games move together: call this VecEnv's own {method_name}()")
        self._check_all(indices, f"call {method_name}")
        return [getattr(self.env, method_name)(*args, **kwargs)] * self.num_envs

    def _get_wrapper_attr(self, indices: Any, name: str) -> list[Any]:
        return self.get_attr(name, indices)

    def _has_wrapper_attr(self, indices: Any, name: str) -> list[bool]:
        return [self.has_attr(name) for _ in self._get_indices(indices)]

    def _set_wrapper_attr(
        self, indices: Any, name: str, value: Any, *, force: bool = True
    ) -> list[bool]:
        is_set = force or self.has_attr(name)
        if is_set:
            self.set_attr(name, value, indices)
        return [is_set for _ in self._get_indices(indices)]

    def _check_all(self, indices: Any, what: str) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError(f"the games are one batch: {what} for all of them, with no indices")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """It does a `Monitor`'s work, so evaluation reports scores, however rewards are scaled."""
        return [issubclass(_Monitor, wrapper_class) for _ in self._get_indices(indices)]

    def get_images(self) -> list[None]:
        return [None] * self.num_envs
