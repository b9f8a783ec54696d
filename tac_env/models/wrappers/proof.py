"""Proving what a Stable-Baselines3 model was trained behind, so that it plays as it did there."""

from typing import Any

import numpy as np

from tac_env.forms import Forms, config_of
from tac_env.models.fitting import forms_in_spaces, settings_to_keep
from tac_env.models.library import has_its_own_predict
from tac_env.models.wrappers.redoing import Wrappers
from tac_env.policies.policy import parameters_of

_SAY_WHERE = (
    "Make env as it was in training, with any wrappers but in this process, and add "
    "trained_in=env, as in save_agent(model, path, trained_in=env)"
)
_LOAD_STATISTICS = (
    "Give the statistics that it was trained with, as in "
    'trained_in=VecNormalize.load("statistics.pkl", env)'
)
_DO_THE_SAME = (
    "Give ModelPolicy or save_agent a torch.nn.Module that does the same as the wrapper. If the "
    "wrapper was only an aid to training, add trained_in=env with an environment that lacks it"
)


def proved(model: Any, trained_in: Any = None, afresh: bool = False) -> tuple[Forms, Wrappers]:
    """The model's forms, and the wrappers through which it must play, as a trial game has shown.

    It raises a ValueError for a wrapper that cannot be done again, or that cannot be ruled out.
    `trained_in` is the user's word that an environment has the wrappers of training.
    """
    from tac_env.models.wrappers.trial import check_stands_for, try_wrappers  # they need PyTorch

    own_env = model.get_env() if hasattr(model, "get_env") else None
    env = own_env if trained_in is None else trained_in
    had_none = getattr(model, "trained_without_wrappers", False)  # as `make_ppo` notes
    if env is None:
        if had_none and (forms := forms_in_spaces(model)):
            return forms, Wrappers()
        raise ValueError(
            "the model has no environment, so there is no telling whether a wrapper changed its "
            f"observations or actions in training. {_SAY_WHERE}"
        )
    _check_spaces(model, env)
    if own_env is not None and env is not own_env:
        check_stands_for(env, own_env)
    found = try_wrappers(env, "action_masks" in parameters_of(model.predict), afresh)
    if found.obstacle:
        raise ValueError(
            f"the model's wrappers could not be tried ({found.obstacle}). {_SAY_WHERE}"
        )
    if found.difference:
        raise ValueError(
            f"the model would not play as it was trained: in its environment {found.difference}. "
            f"{_DO_THE_SAME}"
        )
    forms, wrappers = found.forms, _with_own_normaliser(model, found.wrappers)
    is_wrapped = any(each is not None for each in wrappers)
    if is_wrapped and has_its_own_predict(model):
        raise ValueError(
            "the model's class has its own predict(), which may or may not do what its wrappers "
            "did. Give ModelPolicy a function that takes the game's own observation, and returns "
            "the game's own action"
        )
    n_steps, vouched = getattr(model, "num_timesteps", 0), trained_in is not None
    # The library forgets its last observation when it is given another environment.
    learns_here = env is own_env and model._last_obs is not None
    _check_settings(model, forms, learns_here)
    if wrappers.normaliser:
        is_fixed = vouched and not wrappers.normaliser.training
        _check_statistics(wrappers.normaliser.obs_rms, n_steps, is_fixed)
    elif not (learns_here and vouched):
        _check_it_had_no_normaliser(model, env)
    steps_here = sum(each._steps_taken for each in found.games) if learns_here else 0
    if steps_here < _steps_ever(model) and not (vouched or (had_none and not is_wrapped)):
        raise ValueError(
            "the model was trained before it was given this environment, so there is no telling "
            f"whether it had other wrappers then. {_SAY_WHERE}"
        )
    return forms, wrappers


def _steps_ever(model: Any) -> int:
    """The least that it has trained. `learn` restarts its count of steps, but not of updates."""
    steps, updates = getattr(model, "num_timesteps", 0), getattr(model, "_n_updates", 0)
    if hasattr(model, "rollout_buffer"):
        return max(steps, updates // getattr(model, "n_epochs", 1) * model.n_steps * model.n_envs)
    if hasattr(model, "replay_buffer"):
        if model.gradient_steps < 1:  # one update for each step
            return max(steps, updates)
        return max(steps, updates // model.gradient_steps * model.train_freq.frequency)
    return steps


def _check_spaces(model: Any, env: Any) -> None:
    for side in ("observation", "action"):
        ours, theirs = getattr(model, f"{side}_space"), getattr(env, f"{side}_space", None)
        if ours != theirs:
            raise ValueError(
                f"the model's {side} space is {ours}, but that of trained_in is {theirs}: give "
                "the environment that it was trained in, with the same options and wrappers"
            )


def _with_own_normaliser(model: Any, wrappers: Wrappers) -> Wrappers:
    """Add the model's live `VecNormalize`, if `trained_in` is only what lies inside that."""
    own = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    if wrappers.normaliser is None and own and own.norm_obs:
        return wrappers._replace(normaliser=own)
    return wrappers


def _check_settings(model: Any, forms: Forms, learns_here: bool) -> None:
    """Refuse other games than the model's. The library lets it into any of the right size."""
    if (made_for := config_of(model.observation_space)) is None:
        return
    for name, now in (forms.needed_settings if learns_here else settings_to_keep(forms)).items():
        if (before := getattr(made_for, name)) != now:
            raise ValueError(
                f"the model was made for games with {name}={before}, but is now given {now}, "
                "in which its numbers mean other things"
            )


def _check_statistics(statistics: Any, n_steps: int, is_fixed: bool) -> None:
    """Refuse a `VecNormalize` that has seen too little to be that of training."""
    for each in statistics.values() if isinstance(statistics, dict) else [statistics]:
        said = (
            f"the model was trained for {n_steps:,} steps, but its VecNormalize has seen only "
            f"{each.count:,.0f} observations. {_LOAD_STATISTICS}"
        )
        if n_steps and not np.any(each.mean) and np.all(each.var == 1):
            raise ValueError(said)
        if each.count < n_steps / 2 and not is_fixed:
            raise ValueError(f"{said}. If they are fixed on purpose, set env.training = False too")


def _check_it_had_no_normaliser(model: Any, env: Any) -> None:
    """Refuse if what the model has kept of its training shows that it had one."""
    last = getattr(model, "_last_obs", None)
    rows = last if isinstance(last, np.ndarray) else ()
    is_outside = not all(map(model.observation_space.contains, rows))
    # Without a replay buffer, a model keeps a raw observation only under a VecNormalize.
    kept_raw = getattr(model, "_last_original_obs", None) is not None
    may_have_one = hasattr(env, "norm_obs") or getattr(model, "_vec_normalize_env", None)
    if is_outside or (kept_raw and not hasattr(model, "replay_buffer") and not may_have_one):
        raise ValueError(
            "the model was trained under a VecNormalize, and this environment does not normalise "
            f"its observations. {_LOAD_STATISTICS}"
        )
