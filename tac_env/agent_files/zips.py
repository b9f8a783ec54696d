"""A model that Stable-Baselines3 saved, as a policy. Such a zip is a pickle, which runs code."""

import functools
import io
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict

from tac_env.extras import require
from tac_env.forms.model_policy import ModelPolicy


def zip_policy(content: bytes) -> ModelPolicy:
    return _policy(content).for_a_seat()


@functools.lru_cache(maxsize=32)
def _policy(content: bytes) -> ModelPolicy:
    """So that a zip is checked, and warned of, once."""
    return ModelPolicy(saved_network(content), batched=True)


@functools.lru_cache(maxsize=32)
def saved_network(content: bytes) -> Any:
    """The model's network alone: every algorithm's has `predict`, and making it reseeds nothing."""
    saving = require("stable_baselines3.common.save_util", "train", "playing a saved model")
    try:
        data, weights, _ = saving.load_from_zip_file(io.BytesIO(content), device="cpu")
        options = data["policy_kwargs"] | ({"use_sde": True} if data.get("use_sde") else {})
        spaces = data["observation_space"], data["action_space"]
        with require("torch", "train", "playing a saved model").random.fork_rng([]):
            network = data["policy_class"](*spaces, lambda _: 0.0, **options)
        network.load_state_dict(weights["policy"])
        network.num_timesteps = data.get("num_timesteps")  # for a learning curve
    except Exception as error:
        raise ValueError(f"it cannot be loaded: {type(error).__name__}: {error}") from None
    if any(
        _lies_outside(data["observation_space"], each, data["n_envs"]) for each in data.values()
    ):
        raise ValueError(
            "it holds observations that the game cannot give, so a wrapper had normalised or "
            "changed them, and a zip lacks its wrappers. Load it with them, as in PPO.load(path, "
            "env=VecNormalize.load(statistics, env)), and give that model to save_agent"
        )
    return network


def _lies_outside(space: Any, saved: Any, n_envs: int) -> bool:
    """Whether anything in the file is a step's observations, and is beyond their own bounds.

    That proves that there was a wrapper. Its absence proves nothing, so it only ever refuses.
    """
    if isinstance(space, Dict):
        return isinstance(saved, dict) and any(
            _lies_outside(x, saved.get(k), n_envs) for k, x in space.items()
        )
    if not (isinstance(space, Box) and isinstance(saved, np.ndarray)):
        return False
    return saved.shape == (n_envs, *space.shape) and bool(
        ((saved < space.low) | (saved > space.high)).any()
    )
