"""The native vector environment, in the shape that Stable-Baselines3 expects."""

from typing import Any

import numpy as np

from tac_env.envs.batch.env import SingleSeatVectorEnv
from tac_env.extras import require
from tac_env.jit import Array

_VecEnv: Any = require("stable_baselines3.common.vec_env", "train", "training").VecEnv


class TravelVecEnv(_VecEnv):
    """A `VecEnv` of `num_envs` games. It takes the options of `gymnasium.make_vec`."""

    def __init__(
        self,
        num_envs: int,
        *,
        observation_form: str = "compact",
        action_form: str = "compact",
        **options: Any,
    ) -> None:
        if action_form == "dict":
            raise ValueError("Stable-Baselines3 takes no Dict action: use 'flat' or 'compact'")
        options |= {"observation_form": observation_form, "action_form": action_form}
        self.env = SingleSeatVectorEnv(num_envs, autoreset_mode="SameStep", **options)
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)

    def reset(self) -> Any:
        observations, _ = self.env.reset(seed=self._seeds)
        self._reset_seeds()
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        observations, rewards, over, _, last = self.env.step(self._actions)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for game, info in enumerate(infos if last else []):
            score = float(last["final_info"]["score"][game])
            info["terminal_observation"] = last["final_obs"][game]
            info["episode"] = {"r": score, "l": self.env.config.n_steps}  # as a Monitor would add
        return observations, rewards.astype(np.float32), over, infos

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self.env, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        result = getattr(self.env, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
