"""The named arrays that a network takes and gives, as a live module and as an agent file."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Dict

from tac_env.forms import Forms
from tac_env.jit import Array

OBSERVATION, ACTION = "observation", "action"
"""A dict observation has an input for each key. A dict action has `action_buy` and so on."""
MASK, STATE, NEXT_STATE, NOISE = "action_mask", "state", "next_state", "noise"
"""Optional: the direct action's mask, a memory that starts at zero, and uniform random numbers."""
MOST_NUMBERS = 65_536
"""In one seat's state, or its noise."""
Shapes = dict[str, tuple[int, ...]]


@dataclass(frozen=True)
class Signature:
    """Shapes leave out the batch axis. All inputs are float32."""

    forms: Forms
    masked: bool = False
    state_size: int = 0
    noise_size: int = 0

    @cached_property
    def inputs(self) -> Shapes:
        n_choices = int(self.forms.acts.n_choices.sum()) if self.masked else 0
        sizes = {MASK: n_choices, STATE: self.state_size, NOISE: self.noise_size}
        space = self.forms.sees.observation_space()
        parts: Any = space.spaces if isinstance(space, Dict) else {OBSERVATION: space}
        return {k: x.shape for k, x in parts.items()} | {k: (n,) for k, n in sizes.items() if n}

    @cached_property
    def actions(self) -> Shapes:
        space = self.forms.acts.action_space()
        return {k: x.shape for k, x in self.named(getattr(space, "spaces", space)).items()}

    @cached_property
    def outputs(self) -> Shapes:
        return self.actions | ({NEXT_STATE: (self.state_size,)} if self.state_size else {})

    def named(self, action: Any) -> dict[str, Any]:
        if isinstance(action, dict):
            return {f"{ACTION}_{key}": part for key, part in action.items()}
        return {ACTION: action}

    def feed(self, observation: Any, state: Any, masks: Any, noise: Any) -> dict[str, Array]:
        """The inputs, in order, for observations with a leading axis."""
        given = dict(observation) if isinstance(observation, dict) else {OBSERVATION: observation}
        if state is None:
            state = np.zeros((len(next(iter(given.values()))), self.state_size))
        given |= {STATE: state, MASK: masks, NOISE: noise}
        return {name: np.asarray(given[name], np.float32) for name in self.inputs}

    def result(self, outputs: dict[str, Array]) -> tuple[Any, Array | None]:
        """The action and the next state."""
        parts = {name.removeprefix(f"{ACTION}_"): outputs[name] for name in self.actions}
        return parts.get(ACTION, parts), outputs.get(NEXT_STATE)


class Network:
    """Anything that turns a signature's inputs into its outputs: a module, or an agent file."""

    signature: Signature

    def run(self, inputs: dict[str, Array]) -> dict[str, Array]:
        raise NotImplementedError

    def predict(
        self, observation: Any, state: Any = None, action_masks: Any = None, noise: Any = None
    ) -> tuple[Any, Array | None]:
        """The actions and the next state, for observations with a leading axis."""
        inputs = self.signature.feed(observation, state, action_masks, noise)
        return self.signature.result(self.run(inputs))
