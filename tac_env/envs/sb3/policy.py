"""`TravelNetwork` as a policy of Stable-Baselines3, and a PPO with settings that suit it.

Users' checkpoints name `TravelPolicy` and `_collect_rollouts` in this module, so neither may move.
"""

import inspect
import math
import traceback
from typing import Any, Literal

import gymnasium

from tac_env.envs.keywords import check_options
from tac_env.envs.sb3.vec_env import TravelVecEnv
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

# PPO's settings, and its first learning rate, for each form and for the network with trips.
# On the direct forms the clipping is wide, as the ratio is a product over many entries.
_RECIPES: dict[str, dict[str, Any]] = {
    "informed": {"batch_size": 4 * N_TICKS, "n_epochs": 3, "gae_lambda": 0.8, "clip_range": 0.3},
    "direct": {"batch_size": 16 * N_TICKS, "n_epochs": 6, "gae_lambda": 0.9, "clip_range": 0.5},
    "trips": {
        "batch_size": 8 * N_TICKS,
        "n_epochs": 1,
        "gae_lambda": 0.9,
        "clip_range": 0.5,
        "vf_coef": 3e-5,
        "max_grad_norm": 5.0,
    },
}
_FIRST_RATES = {"informed": 3e-3, "direct": 5e-3, "trips": 2e-3}

_OWN_OPTIONS = ("width", "final_score", "max_units", "trips")
_INHERITED_OPTIONS = (
    "observation_space",
    "action_space",
    "lr_schedule",
    "use_sde",
    "optimizer_class",
    "optimizer_kwargs",
)
"""The options of a plain policy that `TravelPolicy` uses. The others shape a plain network."""
_RAW_ONLY = "TravelPolicy needs observations and rewards as they are: take off VecNormalize"


class TravelPolicy(_ActorCriticPolicy):
    """For PPO or A2C, on the direct or the informed forms. Its `network` is a `TravelNetwork`.

    It reads the action mask from the observation, so it needs no `MaskablePPO`. Give the network's
    `width`, `final_score`, `max_units` and `trips` in `policy_kwargs`, or let `make_ppo` choose
    them. The options of a plain network, such as `net_arch`, are refused.
    """

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        lr_schedule: Any,
        *,
        width: int = 32,
        final_score: bool = True,
        max_units: int = 8,
        trips: bool = False,
        **kwargs: Any,
    ) -> None:
        if not _is_loading_a_checkpoint():
            _refuse_options_of_a_plain_network(kwargs)
            check_options("TravelPolicy", kwargs, [*_OWN_OPTIONS, *_INHERITED_OPTIONS])
        self._options: dict[str, Any] = {
            "width": width,
            "final_score": final_score,
            "max_units": max_units,
            "trips": trips,
        }
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        inherited = super()._get_constructor_parameters()
        return {name: inherited[name] for name in _INHERITED_OPTIONS} | self._options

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


def _is_loading_a_checkpoint() -> bool:
    """Whether the caller runs inside `PPO.load`, or another algorithm's `load`.

    A stored checkpoint may hold an option that changed nothing, and it must still open. `load`
    makes its policy with the same arguments as a new model does, so only the call stack tells.
    """
    load = _sb3.common.base_class.BaseAlgorithm.load.__code__
    return any(frame.f_code is load for frame, _ in traceback.walk_stack(None))


def _refuse_options_of_a_plain_network(options: dict[str, Any]) -> None:
    plain = inspect.signature(_ActorCriticPolicy).parameters
    useless = [name for name in options if name in plain and name not in _INHERITED_OPTIONS]
    if useless:
        raise ValueError(
            f"TravelPolicy has its own network, which {', '.join(useless)} cannot change: "
            'choose its size with width, or pass policy="MlpPolicy" for a plain network'
        )


def _form_of(observation_space: Any, action_space: Any) -> Literal["direct", "informed"]:
    for form in ("direct", "informed"):
        forms = Forms(Config(), form, form)
        if (observation_space, action_space) == (forms.observation_space(), forms.action_space()):
            return form
    raise ValueError(
        'TravelPolicy needs observation_form and action_form to be both "direct" or both '
        '"informed", with no wrapper that changes their spaces. They are not the defaults, so '
        'write TravelVecEnv(128, observation_form="informed", action_form="informed")'
    )


def make_ppo(
    env: Any, *, seed: int | None = None, trips: bool | None = None, **settings: Any
) -> Any:
    """Return an ordinary PPO with a `TravelPolicy`, and settings that suit the environment's forms.

    It learns in about 400,000 steps on the informed forms, and 2,400,000 on the direct ones.

    It cannot train behind `VecNormalize`. The layers of `trips` need the default reward and
    `gamma=1`. On SuperSuit's environment, which `PPO.load` cannot seed, a resumed run does not
    repeat.

    Args:
        env: A `TravelVecEnv`, or any other environment of this game that Stable-Baselines3 takes.
            Give it the direct or the informed forms, for both observations and actions.
        seed: Different seeds train on different deals, after `PPO.load` too. For that, the model's
            own `seed` changes with each rollout. It is the one from which a checkpoint resumes.
        trips: Whether to use `TravelNetwork(trips=True)`, with the `soap` optimiser and settings
            for them. The direct forms do by default. Without it they learn little, and can diverge.
        settings: PPO's keywords. Each replaces one of ours.
    """
    check_options("make_ppo", settings, [*inspect.signature(_sb3.PPO).parameters, "trips"])
    if isinstance(env, str):
        env = gymnasium.make(env)
    form = _form_of(env.observation_space, env.action_space)
    policy = settings.get("policy", TravelPolicy)
    is_ours = isinstance(policy, type) and issubclass(policy, TravelPolicy)
    given = settings.get("policy_kwargs") or {}
    if trips is None:
        trips = given.get("trips", is_ours and form == "direct")
    elif given.get("trips", trips) != trips:
        raise ValueError(f"trips={trips} disagrees with the trips in policy_kwargs")
    if trips and not is_ours:
        raise ValueError("trips=True chooses our network, so it takes no other policy")

    settings = _usual_settings("trips" if trips else form, env) | settings
    if is_ours:
        settings["policy_kwargs"] = _policy_options(env, trips, settings["gamma"], given)
    model = _sb3.PPO(env=env, **settings) if seed is None else _seeded_ppo(env, seed, settings)
    model.collect_rollouts = _collect_rollouts
    _keep_ready_to_save(model, model.get_env())
    return model


def _is_vector(env: Any) -> bool:
    return isinstance(env, _sb3.common.vec_env.VecEnv)


def _usual_settings(recipe: str, env: Any) -> dict[str, Any]:
    """PPO's keywords for one of `_RECIPES`."""
    rows = env.num_envs if _is_vector(env) else 1
    rate = _FIRST_RATES[recipe]
    shared = {
        "policy": TravelPolicy,
        "n_steps": N_TICKS * math.ceil(_LEAST_GAMES / rows),
        "gamma": 1.0,
        "vf_coef": 1e-5,  # values are in points
        # The rate never falls to 0, at which a short learn() would do nothing.
        "learning_rate": _sb3.common.utils.LinearSchedule(rate, rate / 20, 1.0),
        "device": "cpu",
    }
    return shared | _RECIPES[recipe]


def _policy_options(env: Any, trips: bool, gamma: float, given: dict[str, Any]) -> dict[str, Any]:
    """The `policy_kwargs` that suit the games of `env`, with the user's own laid over them."""
    normaliser = _sb3.common.vec_env.unwrap_vec_normalize(env) if _is_vector(env) else None
    if normaliser is not None and (normaliser.norm_obs or normaliser.norm_reward):
        raise ValueError(_RAW_ONLY)
    options: dict[str, Any] = {}
    config = config_of(env.observation_space)
    if config is not None:
        options["final_score"] = config.reward == "score" and gamma == 1
        options["max_units"] = config.max_units
    if trips:
        options |= {"trips": True, "optimizer_class": soap}
    options |= given
    if "final_score" not in options or "max_units" not in options:
        raise ValueError(
            "a wrapper has replaced the observation space, which carries the game's options. "
            "Let it keep env.observation_space, or give final_score and max_units in policy_kwargs"
        )
    if trips and not options["final_score"]:
        raise ValueError(
            'the recipe for the direct forms needs reward="score" and gamma=1. With others, pass '
            "trips=False for a simpler network, which learns little there and can diverge"
        )
    return options


def _seeded_ppo(env: Any, seed: int, settings: dict[str, Any]) -> Any:
    """A PPO whose games are apart from those of any other seed."""
    games_seed = derive_seed(as_seed(seed), "training")
    innermost = env
    while isinstance(innermost, _sb3.common.vec_env.VecEnvWrapper):
        innermost = innermost.venv
    if _is_vector(env) and not hasattr(innermost, "seed"):  # SuperSuit's is seeded only by reset
        _sb3.common.utils.set_random_seed(seed)
        innermost.reset(seed=games_seed)
        return _sb3.PPO(env=env, **settings)
    model = _sb3.PPO(env=env, seed=seed, **settings)
    model.get_env().seed(games_seed)  # PPO has given game i `seed + i`, which its neighbours share
    return model


def _collect_rollouts(env: Any, callback: Any, *args: Any, **kwargs: Any) -> Any:
    """Bring the model's record of its training up to date, and then collect a rollout as usual.

    It is an attribute of the model, so it is saved, and comes back with a plain `PPO.load`.
    """
    model = callback.model
    _keep_ready_to_save(model, env)
    return type(model).collect_rollouts(model, env, callback, *args, **kwargs)


def _keep_ready_to_save(model: Any, env: Any) -> None:
    """Set what a checkpoint must hold, for a model that is about to train in `env`."""
    model.observation_space = env.observation_space  # it is equal, and has the game's options
    so_far = getattr(model, "trained_without_wrappers", model._n_updates == 0)
    model.trained_without_wrappers = so_far and type(env) is TravelVecEnv
    if model.seed is not None:
        # `PPO.load` seeds the games and the exploration with this, so it must be new every time.
        model.seed = derive_seed(model.seed, "resuming") % 2**32  # the most that NumPy takes
