"""The forms in which a learner can see observations and give actions.

Each works on many agents' arrays at once, so every environment and `ModelPolicy` share them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from tac_env.forms import (
    compact_action,
    compact_approximation,
    compact_observation,
    flat,
    informed,
    spaces,
)
from tac_env.jit import Array
from tac_env.policies.actions import Action, checked_action, numbers
from tac_env.policies.observation import Observation
from tac_env.rules.config import Config, check_choice

FORMS = ("dict", "flat", "compact", "informed")


@dataclass(frozen=True)
class Forms:
    """A choice of forms. It holds no game: `seats.Seats` follows one through them."""

    config: Config
    observation: str = "dict"
    action: str = "dict"

    def __post_init__(self) -> None:
        check_choice("observation_form", self.observation, FORMS)
        check_choice("action_form", self.action, FORMS)

    def observation_space(self) -> Space[Any]:
        if self.observation == "dict":
            return spaces.observation_space(self.config)
        return Box(-1, 1, (self.observation_size,), np.float32)

    def action_space(self) -> Space[Any]:
        if self.action == "dict":
            return spaces.action_space(self.config)
        return Box(-1, 1, (self.action_size,), np.float32)

    def state_space(self) -> Box:
        """Of every agent's observation in one vector."""
        if self.observation == "dict":
            return spaces.state_space(self.config)
        return Box(-1, 1, (self.config.n_agents * self.observation_size,), np.float32)

    @cached_property
    def observation_size(self) -> int:
        if self.observation == "informed":
            return informed.OBSERVATION_SIZE
        return compact_observation.SIZE if self.observation == "compact" else len(self._scales)

    @cached_property
    def action_size(self) -> int:
        if self.action == "informed":
            return informed.ACTION_SIZE
        return compact_action.SIZE if self.action == "compact" else flat.action_size(self.config)

    @cached_property
    def remembers(self) -> bool:
        """Whether a seat's earlier observations matter."""
        return "informed" in (self.observation, self.action)

    @cached_property
    def _scales(self) -> Array:
        return flat.observation_scales(self.config)

    def new_memories(self, count: int) -> Array:
        return np.zeros(count, informed.MEMORY if self.remembers else np.int8)

    def remember(self, seen: Observation, memories: Array) -> None:
        informed.remember(seen, self.config.bid_interval, memories)

    def vectors(self, seen: Observation, memories: Array) -> Array:
        """(agents, size): the observations in any form but the dict."""
        if self.observation == "informed":
            return informed.encode(seen, self.config.bid_interval, memories)
        if self.observation == "compact":
            return compact_observation.encode(seen)
        return flat.encode_observations(seen, self._scales)

    def decode(self, vectors: Array, seen: Observation, memories: Array, out: Action) -> None:
        """Write the bids that checked float32 vectors stand for into actions that are all zeros."""
        if self.action == "informed":
            informed.decode(vectors, seen, self.config.bid_interval, memories, out)
        elif self.action == "compact":
            compact_action.decode(vectors, seen, self.config.bid_interval, out)
        else:
            flat.decode_actions(vectors, out)

    def approximate(self, bids: Action, seen: Observation, memories: Array) -> Array:
        """The vectors for raw bids: exact in the flat form, and only near them in the others."""
        if self.action == "informed":
            return informed.approximate(bids, seen, self.config.bid_interval, memories)
        if self.action == "compact":
            return compact_approximation.approximate(bids, seen, self.config.bid_interval)
        return flat.encode_actions(bids)

    def check_vectors(self, vectors: Array, who: Callable[[int], str]) -> None:
        """Raise a ValueError, naming `who(row)`, unless these action vectors are in range."""
        if not (vectors.min() >= -1 and vectors.max() <= 1):
            row, index = np.argwhere(~((vectors >= -1) & (vectors <= 1)))[0].tolist()
            value = vectors[row, index]
            raise ValueError(f"{who(row)}: action[{index}] is {value}, but must lie in -1..1")

    def checked(self, action: Any, who: str) -> Any:
        """A copy of one agent's action, or a ValueError that names `who` and what is wrong."""
        if action is None:
            return None
        if self.action == "dict":
            return checked_action(action, self.config, who)._asdict()
        vector = numbers(action, (self.action_size,), who, f"the {self.action} action").copy()
        self.check_vectors(vector[None], lambda _: who)
        return vector
