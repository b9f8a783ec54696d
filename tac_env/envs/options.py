"""Options that a training library may try to change by setting an attribute."""

import dataclasses
from typing import Any

from tac_env.rules.config import Config

_OPPONENTS = ("opponents", "opponent_pool")
_FIXED = ("observation_form", "action_form", "seat", "threads", "max_episode_steps")


class GuardedOptions:
    """Setting `opponents` changes them. Setting any other option is refused, and never ignored."""


def _guard(name: str) -> property:
    def get(env: Any) -> Any:
        return getattr(env._opponents, name) if name in _OPPONENTS else getattr(env.config, name)

    def put(env: Any, value: Any) -> None:
        if name not in _OPPONENTS or not hasattr(env, "set_opponents"):
            raise ValueError(f"{name} cannot be changed: make a new environment with it")
        env.set_opponents(**{name: value})

    return property(get, put)


for _name in (*_OPPONENTS, *_FIXED, *(field.name for field in dataclasses.fields(Config))):
    setattr(GuardedOptions, _name, _guard(_name))
