"""What a model shows of how it was trained: its forms, and any change to its observations."""

import contextlib
import dataclasses
import inspect
import itertools
import warnings
from typing import Any

import numpy as np

from tac_env.forms import FORMS, Forms
from tac_env.rules.config import BID_INTERVALS, MAX_UNITS, Config
from tac_env.rules.goods import N_TICKS, TICK_SECONDS

_NORMALISE = (
    "Load it with its statistics, as in PPO.load(path, env=VecNormalize.load(statistics, env)), "
    "and give that model to ModelPolicy or save_agent. For another wrapper, give ModelPolicy a "
    "function, or save_agent a torch.nn.Module, that does the same to each observation"
)


def parameters_of(model: Any) -> set[str]:
    """The names that a model's `predict` takes, with "**" if it takes any."""
    try:
        parameters = inspect.signature(model.predict).parameters.values()
    except (AttributeError, TypeError, ValueError):
        return set()
    return {"**" if each.kind is each.VAR_KEYWORD else each.name for each in parameters}


def forms_of(
    model: Any, observation: str | None, action: str | None, **settings: int
) -> list[Forms]:
    """The forms that fit a model's spaces and whatever is known, at the most usual settings.

    There are several only if they differ in those settings alone.
    """
    if unknown := settings.keys() - {"bid_interval", "max_units"}:
        raise ValueError(f"unknown setting {min(unknown)!r}: use bid_interval or max_units")
    with contextlib.suppress(Exception):  # it may have no environment, or one that is not ours
        config = model.get_env().get_attr("config", [0])[0]
        settings = {"bid_interval": config.bid_interval, "max_units": config.max_units} | settings
    known = Config(**settings)  # type: ignore[arg-type]
    if not (hasattr(model, "observation_space") and hasattr(model, "action_space")):
        if not (observation and action):
            raise ValueError(
                f"a {type(model).__name__} has no spaces that show its forms: give "
                f"observation_form and action_form, each one of {', '.join(map(repr, FORMS))}"
            )
        return [Forms(known, observation, action)]
    intervals = [known.bid_interval] if "bid_interval" in settings else BID_INTERVALS
    units = [known.max_units] if "max_units" in settings else range(1, MAX_UNITS + 1)
    configs = [Config(bid_interval=i, max_units=u) for i, u in itertools.product(intervals, units)]
    for changes in range(3):
        fits = [
            forms
            for config in configs
            if changes == sum(np.not_equal(*map(dataclasses.astuple, (config, known))))
            for seen in ([observation] if observation else FORMS)
            if _fits(model.observation_space, Forms(config, seen), "observation")
            for acted in ([action] if action else FORMS)
            if _fits(model.action_space, forms := Forms(config, seen, acted), "action")
        ]
        if len({(forms.observation, forms.action) for forms in fits}) == 1:
            return fits
        if fits:
            raise ValueError("the model's spaces fit several forms: give its action_form")
    raise ValueError(
        f"the model's spaces, of shapes {model.observation_space.shape} and "
        f"{model.action_space.shape}, fit none of TAC Travel's forms, or not those given"
    )


def _fits(space: Any, forms: Forms, side: str) -> bool:
    if size := getattr(forms, f"{side}_size", None):
        return bool(space.shape == (size,))
    if space.shape is not None:
        return False
    ours = getattr(forms, f"{side}_space")()
    return {k: x.shape for k, x in space.items()} == {k: x.shape for k, x in ours.items()}


def normaliser_of(model: Any, forms: Forms) -> Any:
    """The `VecNormalize` through which a Stable-Baselines3 model must see, if there is one.

    Raises a ValueError if the model was trained on changed observations, and that cannot be redone.
    """
    maker = getattr(getattr(type(model), "predict", None), "__module__", "")
    is_stock = maker.startswith(("stable_baselines3.", "sb3_contrib."))
    if not hasattr(model, "_last_obs"):
        if is_stock:
            _warn(
                "A model's policy alone does not show if it was trained on normalised "
                "observations, and is played on raw ones: give the model itself"
            )
        return None
    normaliser = getattr(model, "_vec_normalize_env", None)
    if not is_stock:  # a user's own predict() may well normalise
        if normaliser.norm_obs if normaliser else model._last_original_obs is not None:
            _warn(
                "The model was trained under VecNormalize, but its own predict() is given raw "
                "observations, and must normalise them"
            )
        return None
    if normaliser and normaliser.norm_obs:
        return normaliser
    if model._last_obs is not None:
        changed = not _looks_raw(model._last_obs, forms)
    else:
        changed = forms.sees.is_vector and not model.observation_space.is_bounded()
    if changed:
        raise ValueError(
            "the model was trained on observations that a wrapper had normalised or changed, and "
            f"it would play badly on raw ones. {_NORMALISE}"
        )
    if model._last_obs is None and model._last_original_obs is not None and not normaliser:
        _warn(
            "The model was trained under VecNormalize, and is being played on raw observations. "
            f"That is right only if norm_obs was False. Otherwise: {_NORMALISE}"
        )
    return None


def _warn(message: str) -> None:
    warnings.warn(f"{message}.", stacklevel=4)


def _looks_raw(observations: Any, forms: Forms) -> bool:
    """Every form starts with the time, which moves in whole ticks, and vectors lie in -1..1."""
    if not forms.sees.is_vector:
        ticks = observations["time"] / TICK_SECONDS
        return bool(
            np.all(ticks == np.round(ticks)) and observations["clients"][..., :2].min() >= 1
        )
    time, second = observations.reshape(len(observations), -1)[:, :2].T
    if np.any(
        (time == 1) | ((time == -1) & (second != 0))
    ):  # no game's start: it was clipped there
        return False
    on_a_tick = np.allclose(time * N_TICKS, np.round(time * N_TICKS), atol=1e-3)
    return bool(on_a_tick and abs(observations).max() <= 1)
