"""`TravelNetwork` as a policy of Stable-Baselines3, and a PPO with settings that suit it."""

import math
from typing import Any

from tac_env.extras import require
from tac_env.forms import Forms
from tac_env.networks import TravelNetwork
from tac_env.rules.config import Config
from tac_env.rules.goods import N_TICKS
from tac_env.rules.streams import as_seed, derive_seed

_sb3: Any = require("stable_baselines3", "train", "training")
_ActorCriticPolicy: Any = _sb3.common.policies.ActorCriticPolicy

_LEAST_GAMES = 64
"""Each update learns from at least so many games' worth of steps."""
_SETTINGS: dict[str, dict[str, Any]] = {
    # The clipping is wide, as the ratio is a product over many entries.
    "direct": {"batch_size": 16 * N_TICKS, "n_epochs": 6, "gae_lambda": 0.9, "clip_range": 0.5},
    "informed": {"batch_size": 4 * N_TICKS, "n_epochs": 3, "gae_lambda": 0.8, "clip_range": 0.3},
}
_FIRST_RATES = {"direct": 5e-3, "informed": 3e-3}
_RAW_ONLY = "TravelPolicy needs observations and rewards as they are: take off VecNormalize"


class TravelPolicy(_ActorCriticPolicy):
    """For PPO or A2C, on the direct or the informed forms. Its `network` is a `TravelNetwork`.

    It reads the action mask from the observation, so it needs no `MaskablePPO`. Give the network's
    `width`, `final_score` and `max_units` in `policy_kwargs`.
    """

    def __init__(
        self,
        *args: Any,
        width: int = 32,
        final_score: bool = True,
        max_units: int = 8,
        **kwargs: Any,
    ) -> None:
        self._options: dict[str, Any] = {
            "width": width,
            "final_score": final_score,
            "max_units": max_units,
        }
        super().__init__(*args, **kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return dict(super()._get_constructor_parameters() | self._options)

    def _build(self, lr_schedule: Any) -> None:
        if self.use_sde:
            raise ValueError("TravelPolicy has its own exploration, and takes no use_sde")
        form = _form_of(self.observation_space, self.action_space)
        self.network = TravelNetwork(form, **self._options)
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Any, Any, Any]:
        if obs.abs().max() > 1:
            raise ValueError(_RAW_ONLY)
        distribution = self.get_distribution(obs)
        actions = distribution.mode() if deterministic else distribution.sample()
        return actions, self.predict_values(obs), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Any) -> tuple[Any, Any, Any]:
        return self.predict_values(obs), *self.get_distribution(obs).log_prob_and_entropy(actions)

    def get_distribution(self, obs: Any) -> Any:
        return self.network.distribution(obs.float())

    def predict_values(self, obs: Any) -> Any:
        return self.network.value(obs.float())

    def _predict(self, observation: Any, deterministic: bool = False) -> Any:
        distribution = self.get_distribution(observation)
        return distribution.mode() if deterministic else distribution.sample()


def _form_of(observation_space: Any, action_space: Any) -> str:
    for form in _SETTINGS:
        forms = Forms(Config(), form, form)
        if (observation_space, action_space) == (forms.observation_space(), forms.action_space()):
            return form
    raise ValueError(
        'TravelPolicy needs observation_form and action_form to be both "direct" or both '
        '"informed", with no wrapper that changes their spaces'
    )


def make_ppo(env: Any, *, seed: int | None = None, **settings: Any) -> Any:
    """An ordinary PPO with a `TravelPolicy`, and settings that learn in about 400,000 steps.

    `env` is a `TravelVecEnv`, or any other environment of this game that Stable-Baselines3 takes.
    Keywords are PPO's, and replace these settings. Different seeds train on different deals.
    """
    env = _sb3.PPO._wrap_env(env, verbose=0)
    form = _form_of(env.observation_space, env.action_space)
    rate = _FIRST_RATES[form]  # it never falls to 0, at which a short learn() would do nothing
    usual = _SETTINGS[form] | {
        "policy": TravelPolicy,
        "n_steps": N_TICKS * math.ceil(_LEAST_GAMES / env.num_envs),  # whole games
        "gamma": 1.0,
        "vf_coef": 1e-5,  # values are in points
        "learning_rate": _sb3.common.utils.LinearSchedule(rate, rate / 20, 1.0),
        "device": "cpu",
    }
    settings = usual | settings
    if settings["policy"] is TravelPolicy:
        normaliser = _sb3.common.vec_env.unwrap_vec_normalize(env)
        if normaliser and (normaliser.norm_obs or normaliser.norm_reward):
            raise ValueError(_RAW_ONLY)
        config = env.get_attr("config", [0])[0] if env.has_attr("config") else Config()
        final_score = config.reward == "score" and settings["gamma"] == 1
        given = settings.get("policy_kwargs") or {}
        settings["policy_kwargs"] = {
            "final_score": final_score,
            "max_units": config.max_units,
        } | given
    model = _sb3.PPO(env=env, seed=seed, **settings)
    if seed is not None:  # PPO has given game i the seed `seed + i`, which its neighbours share
        env.seed(derive_seed(as_seed(seed), "training"))
    return model
