"""The native vector environment, in the shape that Stable-Baselines3 expects."""

import time
from typing import Any, Unpack

import numpy as np
from gymnasium.spaces import MultiDiscrete

from tac_env.envs.batch.env import PerSeatEnv, SingleSeatVectorEnv
from tac_env.envs.described import described
from tac_env.envs.keywords import RowOptions
from tac_env.envs.opponents import Draw, Lineup, PoliciesOrModels, Pool, Weights
from tac_env.envs.seeds import deal_among
from tac_env.extras import require
from tac_env.forms import FormName, Forms
from tac_env.jit import Array
from tac_env.rules.config import Config

_VecEnv: Any = require("stable_baselines3.common.vec_env", "train", "training").VecEnv
_Monitor: Any = require("stable_baselines3.common.monitor", "train", "training").Monitor


class _Options(RowOptions, total=False):
    max_episode_steps: int | None


@described
class TravelVecEnv(_VecEnv):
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
        if not Forms(Config(), action=action_form).acts.is_vector:
            raise ValueError("Stable-Baselines3 takes no Dict action: use a form that is a vector")
        if per_seat and "seat" in options:
            raise ValueError("with per_seat, choose the learners' seats with learners, not seat")
        forms = {"observation_form": observation_form, "action_form": action_form}
        batch: Any = PerSeatEnv if per_seat else SingleSeatVectorEnv
        self.env = env = batch(num_envs, autoreset_mode="SameStep", **forms, **options)
        self._rows_a_game, self._made = env.num_envs // env.n_games, time.time()
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def seed(self, seed: int | None = None) -> list[int]:
        """Game i gets `seed + i` at the next reset."""
        first = super().seed(seed)[0]
        self._seeds = [first + row // self._rows_a_game for row in range(self.num_envs)]
        return self._seeds

    def reset(self) -> Any:
        if len(self._options) != self.num_envs:
            raise ValueError(f"{self.num_envs} envs need as many options, not {len(self._options)}")
        deals = [deal_among(each) for each in self._options][:: self._rows_a_game]
        seeds = self._seeds[:: self._rows_a_game]
        observations, _ = self.env.reset(seed=seeds, options={"deal": deals})
        self._reset_seeds()
        self._reset_options()
        self._returns, self._length = np.zeros(self.num_envs), 0
        return observations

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
        totals = {key: x.tolist() for key, x in last["final_info"].items() if key[0] != "_"}
        seconds = round(time.time() - self._made, 6)
        for row, (info, earned) in enumerate(zip(infos, self._returns.tolist(), strict=True)):
            info |= {key: values[row] for key, values in totals.items()}
            info["terminal_observation"] = last["final_obs"][row]
            info["episode"] = {"r": round(earned, 6), "l": self._length, "t": seconds}
        self._returns, self._length = np.zeros(self.num_envs), 0

    def set_opponents(
        self,
        opponents: PoliciesOrModels | None = None,
        *,
        opponent_pool: Pool | None = None,
        opponent_weights: Weights | None = None,
        opponent_draw: Draw | None = None,
    ) -> None:
        """Change the opponents, from the next games on which no step has been played."""
        drawing = {"opponent_weights": opponent_weights, "opponent_draw": opponent_draw}
        self.env.set_opponents(opponents, opponent_pool=opponent_pool, **drawing)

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

    def close(self) -> None:
        self.env.close()

    def has_attr(self, attr_name: str) -> bool:
        if attr_name == "action_masks":
            return isinstance(self.action_space, MultiDiscrete)
        return bool(super().has_attr(attr_name))

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """An attribute that the games share. A space is one row's."""
        value = getattr(
            self.env, f"single_{attr_name}" if attr_name.endswith("_space") else attr_name
        )
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        self._check_all(indices, f"set {attr_name}")
        setattr(self.env, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        """Call a method of the batch, once. These two have a result for each row."""
        if method_name in ("state", "action_masks"):
            return list(getattr(self, method_name)()[list(self._get_indices(indices))])
        if method_name in ("reset", "step"):
            raise ValueError(f"all games move together: call this VecEnv's own {method_name}()")
        self._check_all(indices, f"call {method_name}")
        return [getattr(self.env, method_name)(*args, **kwargs)] * self.num_envs

    def _check_all(self, indices: Any, what: str) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError(f"the games are one batch: {what} for all of them, with no indices")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """It does a `Monitor`'s work, so evaluation reports scores, however rewards are scaled."""
        return [issubclass(_Monitor, wrapper_class) for _ in self._get_indices(indices)]

    def get_images(self) -> list[None]:
        return [None] * self.num_envs
