"""A form is a way to present observations or actions to a learner. You can mix any two.

The numbers of a vector form are float32 between -1 and 1, so clip your actions to that range. The
forms never change, as saved models depend on them. The direct and informed forms remember earlier
steps, so a `ModelPolicy` that uses them needs every observation of one seat, in order.

`tac_env.layout(form)` names each number. A name starts with what it is about, as in `cheap_2.held`,
`client_0.premium` or `night_1.wanted`. A number about the whole game has no prefix.

A value x is stored as the last column of its table says, and then clipped to -1..1. There s(x, h)
is x / (|x| + h), which is 0.5 at h. A flight's night is the first after it lands, or the last
before it leaves.
"""

import dataclasses
from functools import cached_property
from typing import Any, Literal, Unpack

from tac_env.forms.compact import Compact
from tac_env.forms.direct import Direct
from tac_env.forms.flat import Flat
from tac_env.forms.form import Form
from tac_env.forms.informed import Informed
from tac_env.forms.naming import Layout
from tac_env.forms.raw import Raw
from tac_env.rules.config import Config, GameOptions, check_choice

BY_NAME = {form.name: form for form in (Raw, Flat, Direct, Compact, Informed)}
FORMS = tuple(BY_NAME)
FormName = Literal["dict", "flat", "direct", "compact", "informed"]


@dataclasses.dataclass(frozen=True)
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
    def plans(self) -> bool:
        """Whether either form plans the clients' trips for the model."""
        return self.sees.plans or self.acts.plans

    @cached_property
    def remembers(self) -> list[Form]:
        """Those of the two that need a seat's earlier observations."""
        needs = [] if self.sees.observer is None else [self.sees]
        if self.acts.action_remembers and self.acts not in needs:
            needs.append(self.acts)
        return needs

    @property
    def needed_settings(self) -> dict[str, int]:
        """The options of a game on which these forms' sizes depend."""
        names = self.sees.observation_settings + self.acts.action_settings
        return {name: getattr(self.config, name) for name in names}

    def observation_space(self) -> Any:
        """It carries the forms and the game's options, which a model then keeps with it."""
        space = self.sees.observation_space()
        space.tac_travel_config = self.config.to_data()
        space.tac_travel_forms = self.observation, self.action
        return space

    def action_space(self) -> Any:
        return self.acts.action_space()

    def checked(self, action: Any, who: str) -> Any:
        return None if action is None else self.acts.checked(action, who)


def config_of(space: Any) -> Config | None:
    """The options of the games that an observation space came from, unless a wrapper made it."""
    options = getattr(space, "tac_travel_config", None)
    return Config.from_data(options) if options else None


def forms_of(space: Any) -> Forms | None:
    """The same for their forms."""
    config, names = config_of(space), getattr(space, "tac_travel_forms", None)
    return Forms(config, *names) if config and names else None


def layout(form: FormName, **settings: Unpack[GameOptions]) -> Layout:
    """A name for every number of a vector form, and ways to read and split its observations.

    >>> direct = tac_env.layout("direct")
    >>> observations, _ = tac_env.batch_env(4, observation_form="direct").reset(seed=0)
    >>> direct.split(observations).goods.shape
    (4, 8, 28, 24)
    >>> round(direct.read(observations[0, 0])["hotels_open"])
    8

    Only the flat form depends on `settings`: give it the games' `bid_interval` and `max_units`.
    `print(direct)` explains each number, and `help(direct)` has the rest.
    """
    check_choice("form", form, tuple(BY_NAME))
    return BY_NAME[form](Config(**settings)).layout()
