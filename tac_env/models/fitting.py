"""Which forms and settings a model fits, as its spaces show."""

import contextlib
import dataclasses
import itertools
import warnings
from typing import Any

import numpy as np

from tac_env.forms import BY_NAME, Forms, config_of
from tac_env.rules.config import BID_INTERVALS, MAX_UNITS, Config


def settings_of(model: Any) -> dict[str, int]:
    """Those of the games in which a model was trained, if it shows them."""
    env = env_of(model)
    spaces = [getattr(each, "observation_space", None) for each in (env, model)]
    config = next(filter(None, map(config_of, spaces)), None)
    with contextlib.suppress(Exception):  # it may have no environment, or one that is not ours
        config = config or (env.has_attr("config") and env.get_attr("config", [0])[0])
    if not isinstance(config, Config):
        return {}
    return {"bid_interval": config.bid_interval, "max_units": config.max_units}


def env_of(model: Any) -> Any:
    return model.get_env() if hasattr(model, "get_vec_normalize_env") else None


def forms_of(
    model: Any, observation: str | None, action: str | None, **settings: int
) -> list[Forms]:
    """The forms that fit the shapes of a model's spaces, at the most usual settings.

    There are several only if they differ in those settings alone.
    """
    if unknown := settings.keys() - {"bid_interval", "max_units"}:
        raise ValueError(f"unknown setting {min(unknown)!r}: use bid_interval or max_units")
    settings = settings_of(model) | settings
    known = Config(**settings)  # type: ignore[arg-type]
    if not (hasattr(model, "observation_space") and hasattr(model, "action_space")):
        if not (observation and action):
            raise ValueError(
                f"a {type(model).__name__} has no spaces that show its forms: give "
                f"observation_form and action_form, each one of {', '.join(map(repr, BY_NAME))}"
            )
        return [Forms(known, observation, action)]
    configs = [x for x in every_config() if dataclasses.replace(x, **settings) == x]  # type: ignore[arg-type]
    for changes in range(3):
        fits = [
            forms
            for config in configs
            if changes == sum(np.not_equal(*map(dataclasses.astuple, (config, known))))
            for seen in ([observation] if observation else BY_NAME)
            if _fits(model.observation_space, Forms(config, seen), "observation")
            for acted in ([action] if action else BY_NAME)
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


def every_config() -> list[Config]:
    """One for each choice of the settings on which a form's size can depend, the usual first."""
    choices = itertools.product(BID_INTERVALS, range(1, MAX_UNITS + 1))
    return sorted((Config(bid_interval=i, max_units=u) for i, u in choices), key=Config().__ne__)


def _fits(space: Any, forms: Forms, side: str) -> bool:
    is_vector = hasattr(forms, f"{side}_size")
    return is_vector == (space.shape is not None) and _shapes(space) == _own_shapes(forms, side)


def describe(config: Config) -> str:
    return f"bid_interval={config.bid_interval}, max_units={config.max_units}"


def check_fit(model: Any, trained_at: dict[str, int], forms: Forms) -> None:
    """Refuse games that a model cannot play. Two settings can give a flat observation one size."""
    _check_sizes(model, forms)
    for name, value in trained_at.items():
        if (actual := getattr(forms.config, name)) == value:
            continue
        if name in forms.needed_settings:
            raise ValueError(f"it needs games with {name}={value}, and these have {actual}")
        if name == "max_units":
            warnings.warn(
                f"The model was trained at max_units={value}, and these games have {actual}. The "
                "same action can bid for another number of units, so it may not play as it did.",
                stacklevel=2,
            )


def _check_sizes(model: Any, forms: Forms) -> None:
    """Refuse a model whose own spaces show that it was made for other forms or settings."""
    for name, value in getattr(model, "needed_settings", {}).items():
        if (actual := getattr(forms.config, name)) != value:
            raise ValueError(f"it needs games with {name}={value}, and these have {actual}")
    for side in ("observation", "action"):
        if (theirs := _shapes(getattr(model, f"{side}_space", None))) is None:
            continue
        form, size = getattr(forms, side), getattr(forms, f"{side}_size", None)
        if isinstance(theirs, tuple) != bool(size) or theirs == _own_shapes(forms, side):
            continue
        others = [dataclasses.replace(forms, config=config) for config in every_config()]
        fits = [
            describe(each.config)
            for each in others
            if side == "observation" or each.config.bid_interval == forms.config.bid_interval
            if _own_shapes(each, side) == theirs
        ]
        cure = f"play it at {' or at '.join(fits)}" if fits else f"is its {side}_form another?"
        ours = f"{size} numbers" if size else "other shapes"
        raise ValueError(
            f"the model's {side} has shape {theirs}, but a {form} one has {ours} at "
            f"{describe(forms.config)}: {cure}"
        )


def _own_shapes(forms: Forms, side: str) -> Any:
    size = getattr(forms, f"{side}_size", None)
    return (size,) if size else _shapes(getattr(forms, f"{side}_space")())


def _shapes(space: Any) -> Any:
    if isinstance(parts := getattr(space, "spaces", None), dict):
        return {key: part.shape for key, part in parts.items()}
    return shape if isinstance(shape := getattr(space, "shape", None), tuple) else None
