"""The forms in which a learner can see observations and give actions.

Each works on many agents' arrays at once, so every environment and `ModelPolicy` share them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box, MultiDiscrete, Space

from tac_env.forms import (
    compact_action,
    compact_approximation,
    compact_observation,
    direct,
    flat,
    informed,
    spaces,
)
from tac_env.jit import Array
from tac_env.policies.actions import Action, checked_action, numbers
from tac_env.policies.observation import Observation
from tac_env.rules.config import Config, check_choice

FORMS = ("dict", "flat", "direct", "compact", "informed")
PLANNING_FORMS = ("compact", "informed")
"""These solve the agent's allocation problem for it."""
_OBSERVATION_SIZES = {
    "direct": direct.OBSERVATION_SIZE,
    "compact": compact_observation.SIZE,
    "informed": informed.OBSERVATION_SIZE,
}
_ACTION_SIZES = {
    "direct": direct.ACTION_SIZE,
    "compact": compact_action.SIZE,
    "informed": informed.ACTION_SIZE,
}
_REMEMBERING = {"direct": direct, "informed": informed}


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
        if self.action == "direct":
            return MultiDiscrete(direct.N_CHOICES)
        return Box(-1, 1, (self.action_size,), np.float32)

    def state_space(self) -> Box:
        """Of every agent's observation in one vector."""
        if self.observation == "dict":
            return spaces.state_space(self.config)
        return Box(-1, 1, (self.config.n_agents * self.observation_size,), np.float32)

    @cached_property
    def observation_size(self) -> int:
        return _OBSERVATION_SIZES.get(self.observation) or len(self._scales)

    @cached_property
    def action_size(self) -> int:
        return _ACTION_SIZES.get(self.action) or flat.action_size(self.config)

    @property
    def track(self) -> str:
        """On the scoreboard: "assisted" if either form plans, and otherwise "unassisted"."""
        return "assisted" if {self.observation, self.action} & {*PLANNING_FORMS} else "unassisted"

    @cached_property
    def remembers(self) -> bool:
        """Whether a seat's earlier observations matter."""
        return self.observation in _REMEMBERING or self.action == "informed"

    @cached_property
    def _scales(self) -> Array:
        return flat.observation_scales(self.config)

    def new_memories(self, count: int) -> Array:
        """Of the observation if it has any, and otherwise of the action."""
        return np.zeros(count, self._rememberer.MEMORY if self.remembers else np.int8)

    def remember(self, seen: Observation, memories: Array) -> None:
        self._rememberer.remember(seen, self.config.bid_interval, memories)

    @property
    def _rememberer(self) -> Any:
        return _REMEMBERING.get(self.observation, informed)

    def vectors(self, seen: Observation, memories: Array) -> Array:
        """(agents, size): the observations in any form but the dict."""
        if self.observation in _REMEMBERING:
            return self._rememberer.encode(seen, self.config.bid_interval, memories)
        if self.observation == "compact":
            return compact_observation.encode(seen)
        return flat.encode_observations(seen, self._scales)

    def decode(self, vectors: Array, seen: Observation, memories: Array, out: Action) -> None:
        """Write the bids that checked vectors stand for into actions that are all zeros."""
        if self.action == "informed":
            informed.decode(vectors, seen, self.config.bid_interval, memories, out)
        elif self.action == "direct":
            direct.decode(vectors, seen, self.config.bid_interval, out)
        elif self.action == "compact":
            compact_action.decode(vectors, seen, self.config.bid_interval, out)
        else:
            flat.decode_actions(vectors, out)

    def approximate(self, bids: Action, seen: Observation, memories: Array) -> Array:
        """The vectors for raw bids: exact in the flat form, and only near them in the others."""
        if self.action == "informed":
            return informed.approximate(bids, seen, self.config.bid_interval, memories)
        if self.action == "direct":
            return direct.approximate(bids, seen, self.config.bid_interval)
        if self.action == "compact":
            return compact_approximation.approximate(bids, seen, self.config.bid_interval)
        return flat.encode_actions(bids)

    def highest_choices(self, seen: Observation) -> Array:
        """(agents, size): the choices up to these are the ones that an action mask allows."""
        if self.action != "direct":
            raise ValueError(f'only action_form="direct" has a mask, and this is {self.action!r}')
        return direct.highest_choices(seen, self.config.bid_interval)

    def check_vectors(self, vectors: Array, who: Callable[[int], str]) -> None:
        """Raise a ValueError, naming `who(row)`, unless these action vectors are in range."""
        if self.action == "direct":
            right = (vectors >= 0) & (vectors < direct.N_CHOICES)
            if vectors.dtype.kind == "f":
                right &= vectors == np.floor(vectors)
        else:
            right = (vectors >= -1) & (vectors <= 1)
        if np.count_nonzero(right) < right.size:
            row, index = np.argwhere(~right)[0].tolist()
            rule = "lie in -1..1"
            if self.action == "direct":
                rule = f"be a whole number in 0..{direct.N_CHOICES[index] - 1}"
            raise ValueError(
                f"{who(row)}: action[{index}] is {vectors[row, index]}, but must {rule}"
            )

    def checked(self, action: Any, who: str) -> Any:
        """A copy of one agent's action, or a ValueError that names `who` and what is wrong."""
        if action is None:
            return None
        if self.action == "dict":
            return checked_action(action, self.config, who)._asdict()
        vector = numbers(action, (self.action_size,), who, f"the {self.action} action").copy()
        self.check_vectors(vector[None], lambda _: who)
        return vector
