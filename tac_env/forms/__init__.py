"""The forms in which a learner can see observations and give actions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tac_env.forms.compact import Compact
from tac_env.forms.direct import Direct
from tac_env.forms.flat import Flat
from tac_env.forms.form import Form
from tac_env.forms.informed import Informed
from tac_env.forms.raw import Raw
from tac_env.rules.config import Config, check_choice

BY_NAME = {form.name: form for form in (Raw, Flat, Direct, Compact, Informed)}
FORMS = tuple(BY_NAME)
_OF_THE_OBSERVATION = ("observation_space", "observation_size", "state_space")
_OF_THE_ACTION = ("action_space", "action_size", "decode", "approximate", "highest_choices")


@dataclass(frozen=True)
class Forms:
    """A choice of two forms, by name. It holds no game: a `Codec` follows one through them."""

    config: Config
    observation: str = "dict"
    action: str = "dict"

    def __post_init__(self) -> None:
        check_choice("observation_form", self.observation, tuple(BY_NAME))
        check_choice("action_form", self.action, tuple(BY_NAME))

    @cached_property
    def sees(self) -> Form:
        return BY_NAME[self.observation](self.config)

    @cached_property
    def acts(self) -> Form:
        return self.sees if self.action == self.observation else BY_NAME[self.action](self.config)

    @property
    def track(self) -> str:
        """On the scoreboard: "assisted" if either form plans, and otherwise "unassisted"."""
        return "assisted" if self.sees.plans or self.acts.plans else "unassisted"

    @cached_property
    def remembers(self) -> list[Form]:
        """Those of the two that need a seat's earlier observations."""
        needs = [self.sees] * (self.sees.memory is not None)
        return needs + [self.acts] * (self.acts.action_remembers and self.acts not in needs)

    def checked(self, action: Any, who: str) -> Any:
        return None if action is None else self.acts.checked(action, who)

    def __getattr__(self, name: str) -> Any:
        if name not in (*_OF_THE_OBSERVATION, *_OF_THE_ACTION):
            raise AttributeError(f"Forms has no attribute {name!r}")
        return getattr(self.sees if name in _OF_THE_OBSERVATION else self.acts, name)
