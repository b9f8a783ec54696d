"""What every form knows. By default, its observations and actions are vectors in -1..1."""

import functools
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box, MultiDiscrete, Space

from tac_env.forms.naming import Block, Layout
from tac_env.jit import Array
from tac_env.policies.groups import Spread, Who
from tac_env.rules.actions import Action, numbers
from tac_env.rules.config import Config
from tac_env.rules.observation import Observation


class Form:
    """One way to present observations and actions. Its methods take a row for each seat."""

    name: ClassVar[str]
    observation_size: int
    action_size: int
    is_vector, plans, exact = True, False, False
    """A form that `plans` chooses the clients' trips. An `exact` action can express every bid."""
    observation_settings: tuple[str, ...] = ()
    action_settings: tuple[str, ...] = ()
    """The options of a game on which the sizes depend."""
    observer: Any = None
    """If the observation needs the past: a module with a `MEMORY`, `remember` and `encode`."""
    action_remembers = False
    n_choices: Any = None
    """For a discrete action, how many choices each entry has. Such an action has a mask."""
    names: tuple[list[Block], dict[str, Block]] | None = None
    """Of the observation's numbers, and of the action's by part."""

    def __init__(self, config: Config) -> None:
        self.config = config

    def observation_space(self) -> Any:
        return Box(-1, 1, (self.observation_size,), np.float32)

    def action_space(self) -> Space[Any]:
        if self.n_choices is not None:
            return MultiDiscrete(self.n_choices)
        return Box(-1, 1, (self.action_size,), np.float32)

    def state_space(self) -> Box:
        return Box(-1, 1, (self.config.n_agents * self.observation_size,), np.float32)

    def layout(self) -> Layout:
        if self.names is None:
            raise ValueError(f"the {self.name} form has no layout: its keys name its arrays")
        return Layout(self.name, *self.names)

    @functools.cached_property
    def action_names(self) -> Sequence[str]:
        return self.layout().action_names if self.names else ()

    def remember(self, seen: Observation, memories: Array) -> None:
        self.observer.remember(seen, self.config.bid_interval, memories)

    def encode(self, seen: Observation, memories: Any) -> Array:
        return self.observer.encode(seen, self.config.bid_interval, memories)

    def decode(self, vectors: Array, seen: Observation, memories: Any, out: Action) -> None:
        """Write the bids that checked vectors stand for into actions that are all zeros."""
        raise NotImplementedError

    def approximate(self, bids: Action, seen: Observation, memories: Any) -> Any:
        """The actions that are nearest to raw bids."""
        raise NotImplementedError

    def highest_choices(self, seen: Observation) -> Array:
        """(seats, entries): the action mask allows the choices up to these."""
        raise ValueError(f'only action_form="direct" has a mask, and this is {self.name!r}')

    def no_action(self) -> Any:
        """A well-formed action, to take the place of a passing agent's."""
        return np.zeros(self.action_size, np.int8)

    def checked(self, action: Any, who: str) -> Any:
        """A copy of one agent's action, or a ValueError that names `who` and what is wrong."""
        what = f"the {self.name} action"
        vector = numbers(action, (self.action_size,), who, what, [self.action_names]).copy()
        self.check_vectors(vector[None], lambda _: who)
        return vector

    def rows(self, many: Any, leading: tuple[int, ...], name: str, who: Who, spread: Spread) -> Any:
        """Actions with these leading axes, as checked rows. An error in their shape says `name`."""
        size = self.action_size
        vectors = numbers(many, (*leading, size), name, "actions", [self.action_names])
        vectors = vectors.reshape(-1, size)
        self.check_vectors(vectors, who)
        return vectors

    def check_vectors(self, vectors: Array, who: Who) -> None:
        if self.n_choices is None:
            right = (vectors >= -1) & (vectors <= 1)
        else:
            right = (vectors >= 0) & (vectors < self.n_choices)
            if vectors.dtype.kind == "f":
                right &= vectors == np.floor(vectors)
        if np.count_nonzero(right) < right.size:
            row, index = np.argwhere(~right)[0].tolist()
            rule = "lie in -1..1"
            if self.n_choices is not None:
                rule = f"be a whole number in 0..{self.n_choices[index] - 1}"
            raise ValueError(
                f"{who(row)}: action[{index}] is {vectors[row, index]}, but must {rule}"
            )


def for_kernels(array: Array, dtype: Any) -> Array:
    """Any other layout would have them compiled again."""
    if array.dtype == dtype and array.flags.carray:
        return array
    return np.require(array, dtype, ["C", "W", "A"])
