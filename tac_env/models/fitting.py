"""Which forms a model plays through, and which games it may play."""

from typing import Any

from tac_env.forms import BY_NAME, Forms, forms_of
from tac_env.rules.config import Config


def chosen_forms(
    model: Any, observation: str | None, action: str | None, known: Forms | None = None
) -> Forms:
    """The forms that the user named, which must agree with the model's own if they are `known`."""
    if known is None:
        if not (observation and action):
            raise ValueError(
                f"a {type(model).__name__} does not show its forms: give observation_form and "
                f"action_form, each one of {', '.join(map(repr, BY_NAME))}"
            )
        return Forms(Config(), observation, action)
    for side, given in (("observation", observation), ("action", action)):
        if given not in (None, own := getattr(known, side)):
            raise ValueError(f"the model was made for {side}_form={own!r}, and not for {given!r}")
    return known


def forms_in_spaces(model: Any) -> Forms | None:
    """Those of the environment from which the model took its `observation_space`, if it did."""
    return forms_of(getattr(model, "observation_space", None))


def settings_to_keep(forms: Forms) -> dict[str, int]:
    """The options of a model's games without which its numbers would mean other things."""
    return {"max_units": forms.config.max_units} | forms.needed_settings


def check_settings(needed: dict[str, int], config: Config) -> None:
    """Refuse games in which a model would not play as it was trained."""
    for name, value in needed.items():
        if (actual := getattr(config, name)) != value:
            raise ValueError(
                f"it needs games with {name}={value}, and these have {actual}. If it is a module "
                f"that was trained at {actual}, give {name}={actual} to save_agent"
            )


def size_hint(forms: Forms) -> str:
    """What to add if a model fails on its first observation, whose size may be the cause."""
    if not forms.sees.observation_settings:
        return ""
    return (
        f"The size of a {forms.observation} observation depends on bid_interval and max_units. Was "
        f"the model trained at bid_interval={forms.config.bid_interval}, "
        f"max_units={forms.config.max_units}?"
    )
