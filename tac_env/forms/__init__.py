"""The forms in which a learner can see observations and give actions.

Each works on many agents' arrays at once, so every environment and `ModelPolicy` share them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from tac_env.forms import compact_action, compact_observation, flat, spaces
from tac_env.jit import Array
from tac_env.policies.actions import Action, checked_action, numbers, passes
from tac_env.policies.observation import Observation, as_arrays
from tac_env.rules.config import Config, check_choice

FORMS = ("dict", "flat", "compact")


@dataclass(frozen=True)
class Forms:
    config: Config
    observation: str = "dict"
    action: str = "dict"

    def __post_init__(self) -> None:
        check_choice("observation_form", self.observation, FORMS)
        check_choice("action_form", self.action, FORMS)

    def observation_space(self) -> Space[Any]:
        if self.observation == "dict":
            return spaces.observation_space(self.config)
        size = len(self._scales) if self.observation == "flat" else compact_observation.SIZE
        return Box(-1, 1, (size,), np.float32)

    def action_space(self) -> Space[Any]:
        if self.action == "dict":
            return spaces.action_space(self.config)
        return Box(-1, 1, (self.action_size,), np.float32)

    @property
    def action_size(self) -> int:
        return flat.action_size(self.config) if self.action == "flat" else compact_action.SIZE

    @cached_property
    def _scales(self) -> Array:
        return flat.observation_scales(self.config)

    def vectors(self, seen: Observation) -> Array:
        """(agents, size): flat or compact observations."""
        if self.observation == "flat":
            return flat.encode_observations(seen, self._scales)
        return compact_observation.encode(seen)

    def check_vectors(self, vectors: Array, who: Callable[[int], str]) -> None:
        """Raise a ValueError, naming `who(row)`, unless these action vectors are in range."""
        if not (vectors.min() >= -1 and vectors.max() <= 1):
            row, index = np.argwhere(~(np.abs(vectors) <= 1))[0].tolist()
            value = vectors[row, index]
            raise ValueError(f"{who(row)}: action[{index}] is {value}, but must lie in -1..1")

    def bids(self, vectors: Array, seen: Observation) -> Action:
        """The raw actions that checked flat or compact ones stand for."""
        actions = passes(self.config.max_units, len(vectors), dtype=np.float32)
        vectors = np.ascontiguousarray(vectors, np.float32)
        if self.action == "flat":
            flat.decode_actions(vectors, actions)
        else:
            compact_action.decode(vectors, seen, self.config.bid_interval, actions)
        return actions

    # The same for one agent, with dicts.

    def present(self, observation: dict[str, Array]) -> Any:
        return observation if self.observation == "dict" else self.vectors(_one(observation))[0]

    def checked(self, action: Any, who: str) -> Any:
        """A copy of an action, or a ValueError that names `who` and what is wrong with it."""
        if action is None:
            return None
        if self.action == "dict":
            return checked_action(action, self.config, who)._asdict()
        vector = numbers(action, (self.action_size,), who, f"a {self.action} action").copy()
        self.check_vectors(vector[None], lambda _: who)
        return vector

    def raw_action(self, action: Any, observation: dict[str, Array], who: str) -> Any:
        action = self.checked(action, who)
        if action is None or self.action == "dict":
            return action
        buy, sell, submit = self.bids(action[None], _one(observation))
        return {"buy": buy[0], "sell": sell[0], "submit": submit[0].astype(np.int8)}


def _one(observation: dict[str, Array]) -> Observation:
    return Observation._make(array[None] for array in as_arrays(observation))
