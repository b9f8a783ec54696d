"""`TravelNetwork` as a policy of Stable-Baselines3, and a PPO with settings that suit it."""

import contextlib
import inspect
import math
import warnings
from typing import Any

import gymnasium

from tac_env.extras import require
from tac_env.forms import Forms, config_of
from tac_env.networks import TravelNetwork, soap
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
_WITH_TRIPS = {"batch_size": 8 * N_TICKS, "n_epochs": 1, "vf_coef": 3e-5, "max_grad_norm": 5.0}
_RATE_WITH_TRIPS = 2e-3
_USED = {"observation_space", "action_space", "lr_schedule", "use_sde"}
_USED |= {"optimizer_class", "optimizer_kwargs", "width", "final_score", "max_units", "trips"}
_RAW_ONLY = "TravelPolicy needs observations and rewards as they are: take off VecNormalize"


class TravelPolicy(_ActorCriticPolicy):
    """For PPO or A2C, on the direct or the informed forms. Its `network` is a `TravelNetwork`.

    It reads the action mask from the observation, so it needs no `MaskablePPO`. Give the network's
    `width`, `final_score`, `max_units` and `trips` in `policy_kwargs`.
    """

    def __init__(
        self,
        *args: Any,
        width: int = 32,
        final_score: bool = True,
        max_units: int = 8,
        trips: bool = False,
        **kwargs: Any,
    ) -> None:
        self._options: dict[str, Any] = {
            "width": width,
            "final_score": final_score,
            "max_units": max_units,
            "trips": trips,
        }
        if "lr_schedule" not in kwargs and (unused := _unused(kwargs)):  # `load` gives every one
            warnings.warn(unused, stacklevel=2)  # and no error, so that a saved model still loads
        super().__init__(*args, **kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        kept = super()._get_constructor_parameters().items()
        return {key: value for key, value in kept if key in _USED} | self._options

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
        distribution, values = self.network.distribution_and_values(obs.float())
        actions = distribution.mode() if deterministic else distribution.sample()
        return actions, values.sum(1, keepdim=True), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Any) -> tuple[Any, Any, Any]:
        distribution, values = self.network.distribution_and_values(obs.float())
        return values.sum(1, keepdim=True), *distribution.log_prob_and_entropy(actions)

    def get_distribution(self, obs: Any) -> Any:
        return self.network.distribution(obs.float())

    def predict_values(self, obs: Any) -> Any:
        return self.network.value(obs.float())

    def _predict(self, observation: Any, deterministic: bool = False) -> Any:
        distribution = self.get_distribution(observation)
        return distribution.mode() if deterministic else distribution.sample()


def _unused(options: dict[str, Any]) -> str:
    """What to say of those options of a plain policy that this one has no use for."""
    usual = inspect.signature(_ActorCriticPolicy.__init__).parameters
    names = [
        k for k, x in options.items() if k not in _USED and k in usual and x != usual[k].default
    ]
    said = 'choose its size with width, or pass policy="MlpPolicy" for a plain network'
    return (
        f"TravelPolicy has its own network, which {', '.join(names)} cannot change: {said}"
        if names
        else ""
    )


def _form_of(observation_space: Any, action_space: Any) -> Any:
    for form in _SETTINGS:
        forms = Forms(Config(), form, form)
        if (observation_space, action_space) == (forms.observation_space(), forms.action_space()):
            return form
    raise ValueError(
        'TravelPolicy needs observation_form and action_form to be both "direct" or both '
        '"informed", with no wrapper that changes their spaces. They are not the defaults, so '
        'write TravelVecEnv(128, observation_form="informed", action_form="informed")'
    )


def make_ppo(env: Any, *, seed: int | None = None, trips: bool = False, **settings: Any) -> Any:
    """An ordinary PPO with a `TravelPolicy`, and settings that learn in about 400,000 steps.

    `env` is a `TravelVecEnv`, or any other environment of this game that Stable-Baselines3 takes.
    Give it the direct or the informed forms, for both observations and actions. Keywords are
    PPO's, and replace these settings.

    On the direct forms pass `trips=True`, and train for about 2,400,000 steps. It chooses
    `TravelNetwork(trips=True)`, the `soap` optimiser, and settings for them. Without it the direct
    forms learn little, and some seeds diverge.

    Different seeds train on different deals, after `PPO.load` too. For that, the model's own `seed`
    is the one from which a checkpoint would resume, and it changes with each rollout.
    """
    is_vector = isinstance(env, _sb3.common.vec_env.VecEnv)
    env = gymnasium.make(env) if isinstance(env, str) else env
    form = _form_of(env.observation_space, env.action_space)
    # The rate never falls to 0, at which a short learn() would do nothing.
    rate = _RATE_WITH_TRIPS if trips else _FIRST_RATES[form]
    usual = _SETTINGS[form] | {
        "policy": TravelPolicy,
        "n_steps": N_TICKS * math.ceil(_LEAST_GAMES / (env.num_envs if is_vector else 1)),
        "gamma": 1.0,
        "vf_coef": 1e-5,  # values are in points
        "learning_rate": _sb3.common.utils.LinearSchedule(rate, rate / 20, 1.0),
        "device": "cpu",
    }
    settings = dict[str, Any](usual) | (_WITH_TRIPS if trips else {}) | settings
    if trips and settings["policy"] is not TravelPolicy:
        raise ValueError("trips=True chooses our network, so it takes no other policy")
    if settings["policy"] is TravelPolicy:
        normaliser = is_vector and _sb3.common.vec_env.unwrap_vec_normalize(env)
        if normaliser and (normaliser.norm_obs or normaliser.norm_reward):
            raise ValueError(_RAW_ONLY)
        config, given = _config_of(env, is_vector), settings.get("policy_kwargs") or {}
        if unused := _unused(given):
            raise ValueError(unused)
        final_score = config.reward == "score" and settings["gamma"] == 1
        options: dict[str, Any] = {"final_score": final_score, "max_units": config.max_units}
        options |= {"trips": True, "optimizer_class": soap} if trips else {}
        settings["policy_kwargs"] = options | given
    if seed is None:
        return _sb3.PPO(env=env, **settings)
    games_seed, inner = derive_seed(as_seed(seed), "training"), env
    while isinstance(inner, _sb3.common.vec_env.VecEnvWrapper):
        inner = inner.venv
    if is_vector and not hasattr(inner, "seed"):  # SuperSuit's takes a seed only in its reset
        _sb3.common.utils.set_random_seed(seed)
        inner.reset(seed=games_seed)
        return _sb3.PPO(env=env, **settings)
    model = _sb3.PPO(env=env, seed=seed, **settings)
    model.get_env().seed(games_seed)  # PPO has given game i `seed + i`, which its neighbours share
    model.collect_rollouts = _collect_rollouts
    _move_seed_on(model)
    return model


def _config_of(env: Any, is_vector: bool) -> Config:
    if config := config_of(env.observation_space):
        return config
    with contextlib.suppress(AttributeError):
        if not is_vector:
            return env.get_wrapper_attr("config")
        if env.has_attr("config"):
            return env.get_attr("config", [0])[0]
    return Config()


def _collect_rollouts(env: Any, callback: Any, *args: Any, **kwargs: Any) -> Any:
    """It is an attribute of the model, so it is saved, and comes back with a plain `PPO.load`."""
    _move_seed_on(callback.model)
    callback.model.observation_space = env.observation_space  # it is equal, and has the options
    return type(callback.model).collect_rollouts(callback.model, env, callback, *args, **kwargs)


def _move_seed_on(model: Any) -> None:
    """`PPO.load` seeds the games and the exploration with this, so it must be new every time."""
    if model.seed is not None:
        model.seed = derive_seed(model.seed, "resuming") % 2**32  # the most that NumPy takes
