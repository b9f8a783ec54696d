"""The wrappers that a library's model was trained behind, so that it can play as it did there."""

import warnings
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from tac_env.forms import Forms, config_of
from tac_env.models.fitting import env_of, settings_of
from tac_env.models.wrappers.redoing import Wrappers
from tac_env.policies.policy import signature_of
from tac_env.rules.config import Config

_LOAD_IT = (
    "load it with the wrappers and statistics that it was trained with, as in "
    "PPO.load(path, env=env), and give that model to ModelPolicy or save_agent"
)
_DO_THE_SAME = (
    "Give ModelPolicy or save_agent a torch.nn.Module that does the same as the wrapper. If the "
    "wrapper was only an aid to training, first call model.set_env() with an environment without it"
)


def parameters_of(model: Any) -> set[str]:
    """The names that a model's `predict` takes, or the model itself, with "**" if it takes any."""
    try:
        parameters = signature_of(getattr(model, "predict", model)).parameters.values()
    except (TypeError, ValueError):
        return set()
    return {"**" if each.kind is each.VAR_KEYWORD else each.name for each in parameters}


def is_a_librarys(model: Any) -> bool:
    """Whether it is a model or a policy of Stable-Baselines3 with its library's own `predict`."""
    maker = getattr(getattr(type(model), "predict", None), "__module__", "")
    return maker.startswith(("stable_baselines3.", "sb3_contrib."))


def wrappers_of(model: Any, forms: Forms, afresh: bool = False) -> Wrappers:
    """Those through which a Stable-Baselines3 model must play, as a trial game has shown.

    It raises a ValueError for any that cannot be done again, and warns of what it could not check.
    """
    if (env := env_of(model)) is None:
        if is_a_librarys(model):
            _check_spaces(model, forms, "the model has no environment")
        return Wrappers()
    from tac_env.models.wrappers import trial  # late, as it needs Stable-Baselines3

    if not is_a_librarys(model):  # its own predict() may well do what the wrappers did
        if difference := trial.compare(env, forms, Wrappers(), False, afresh).difference:
            _warn(
                f"In the model's environment {difference}. Its own predict() is given raw "
                "observations, and must normalise them, or do whatever else its wrappers did"
            )
        return Wrappers()
    sides = (
        (model.observation_space, forms.observation_space()),
        (model.action_space, forms.action_space()),
    )
    changed = [
        x if isinstance(x, Box) and isinstance(y, Box) and x != y else None for x, y in sides
    ]
    normaliser = model.get_vec_normalize_env()
    wrappers = Wrappers(normaliser if normaliser and normaliser.norm_obs else None, *changed)
    found = trial.compare(env, forms, wrappers, "action_masks" in parameters_of(model), afresh)
    if found.difference:
        raise ValueError(
            f"the model would not play as it was trained: in its environment {found.difference}. "
            f"{_DO_THE_SAME}"
        )
    if found.obstacle:
        _check_spaces(model, forms, f"its environment could not be tried ({found.obstacle})")
    _check_settings(config_of(model.observation_space), forms)
    if wrappers.normaliser:
        _check_statistics(normaliser.obs_rms, model.num_timesteps)
    elif found.games and sum(game._steps_taken for game in found.games) < model.num_timesteps:
        _warn(
            "The model was trained before it was given this environment, so its earlier wrappers "
            "could not be checked. If any of them normalised or changed its observations or "
            f"actions, {_LOAD_IT}"
        )
    return wrappers


def _check_spaces(model: Any, forms: Forms, reason: str) -> None:
    for side in ("observation", "action"):
        theirs, ours = getattr(model, f"{side}_space"), getattr(forms, f"{side}_space")()
        if theirs != ours:
            raise ValueError(
                f"the model's {side} space is {theirs}, but the {getattr(forms, side)} form's is "
                f"{ours}, so a wrapper normalised or changed it, and {reason}: {_LOAD_IT}"
            )
    settings = "" if settings_of(model) else ", nor could its bid_interval and max_units"
    _warn(
        f"The model's spaces are right, but {reason}. So a wrapper that normalised or changed "
        f"observations or actions within those spaces could not be checked{settings}. If it had "
        f"one, {_LOAD_IT}"
    )


def _check_settings(made_for: Config | None, forms: Forms) -> None:
    """A library lets a model into any environment of the right size."""
    for name in sorted({"max_units", *forms.needed_settings}) if made_for else ():
        if (old := getattr(made_for, name)) != (new := getattr(forms.config, name)):
            said = f"the model was made for games with {name}={old}, but is now given {new}"
            if name in forms.needed_settings:
                raise ValueError(f"{said}, in which its numbers mean other things")
            _warn(f"Unless it has been trained again, it may not play as it did: {said}")


def _check_statistics(statistics: Any, n_steps: int) -> None:
    for each in statistics.values() if isinstance(statistics, dict) else [statistics]:
        said = (
            f"the model was trained for {n_steps:,} steps, but its VecNormalize has seen only "
            f"{each.count:,.0f} observations: load the statistics that it was trained with, as in "
            "PPO.load(path, env=VecNormalize.load(statistics, env))"
        )
        if n_steps and not np.any(each.mean) and np.all(each.var == 1):
            raise ValueError(said)
        if each.count < n_steps / 2:
            return _warn(f"Unless they were fixed on purpose, {said}")


def _warn(message: str) -> None:
    warnings.warn(f"{message}.", stacklevel=4)
