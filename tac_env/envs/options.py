"""Options that a training library may try to change by setting an attribute."""

import dataclasses
from operator import attrgetter
from typing import Any

from tac_env.rules.config import Config

_OPPONENTS = ("opponents", "opponent_pool")
_FIXED = {
    "observation_form": attrgetter("_forms.observation"),
    "action_form": attrgetter("_forms.action"),
    "seat": attrgetter("_seat"),
    "threads": attrgetter("_threads.count"),
    "max_episode_steps": attrgetter("_max_steps"),
}
"""Each can be read, as Gymnasium's wrappers set only an attribute that they can find."""


class GuardedOptions:
    """Setting `opponents` changes them. Setting any other option is refused, and never ignored."""


def _guard(name: str) -> property:
    def get(env: Any) -> Any:
        if name in vars(env):
            return vars(env)[name]
        if name in _OPPONENTS:
            return getattr(env._opponents, name)
        return _FIXED[name](env) if name in _FIXED else getattr(env.config, name)

    def put(env: Any, value: Any) -> None:
        if name in _OPPONENTS and hasattr(env, "set_opponents") and vars(env).get("_opponents"):
            env.set_opponents(**{name: value})
        elif not type(env).__module__.startswith("tac_env."):  # a subclass may use the name itself
            vars(env)[name] = value
        else:
            raise ValueError(f"{name} cannot be changed: make a new environment with it")

    return property(get, put)


for _name in (*_OPPONENTS, *_FIXED, *(field.name for field in dataclasses.fields(Config))):
    setattr(GuardedOptions, _name, _guard(_name))
