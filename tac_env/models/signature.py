"""The named arrays that a network takes and gives, as a module, a function or an agent file."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Dict

from tac_env.forms import Forms
from tac_env.jit import Array
from tac_env.policies.policy import signature_of
from tac_env.rules.goods import MAX_PRICE

OBSERVATION, ACTION = "observation", "action"
"""A dict observation has an input for each key. A dict action has `action_buy` and so on."""
MASK, STATE, NEXT_STATE, NOISE = "action_mask", "state", "next_state", "noise"
"""Optional: the direct action's mask, a memory that starts at zero, and uniform random numbers."""
MOST_NUMBERS = 65_536
"""In one seat's state, or its noise."""
RANGES = {ACTION: (-1, 1), f"{ACTION}_buy": (0, MAX_PRICE), f"{ACTION}_sell": (0, MAX_PRICE)}
"""Of the outputs that are not discrete."""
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

    def arguments(self, arrays: Sequence[Any]) -> tuple[Any, dict[str, Any]]:
        """The observation and the keywords of a module or a function, from the inputs in order."""
        given = dict(zip(self.inputs, arrays, strict=True))
        more = {name: given.pop(name) for name in (MASK, STATE, NOISE) if name in given}
        if MASK in more:
            more[MASK] = more[MASK] > 0
        return arrays[0] if self.forms.sees.is_vector else given, more

    def clipped(self, outputs: dict[str, Array]) -> dict[str, Array]:
        """The outputs with the action inside its space. A NaN stays, to be refused later."""
        if (n_choices := self.forms.acts.n_choices) is None:
            return {k: x.clip(*RANGES[k]) if k in RANGES else x for k, x in outputs.items()}
        action = outputs[ACTION].clip(0, n_choices - 1).round()
        return outputs | {ACTION: action if np.isnan(action).any() else action.astype(np.int64)}

    def result(self, outputs: dict[str, Array]) -> tuple[Any, Array | None]:
        """The action and the next state."""
        parts = {name.removeprefix(f"{ACTION}_"): outputs[name] for name in self.actions}
        return parts.get(ACTION, parts), outputs.get(NEXT_STATE)


def later_inputs(function: Any) -> dict[str, Any]:
    """The default of each parameter after the observation, by name. That of `**kwargs` is None."""
    parameters = list(signature_of(function).parameters.values())
    later = [each for each in parameters[1:] if each.kind is not each.VAR_POSITIONAL]
    return {x.name: None if x.kind is x.VAR_KEYWORD else x.default for x in later}


def signature_for(
    forms: Forms, defaults: dict[str, Any], sizes: dict[str, Any], who: str, needs: str
) -> Signature:
    """The signature of code with these `later_inputs`, or a ValueError if one cannot be given.

    The message calls that code `who`. `needs` begins the advice on where a size is given.
    """
    masked = MASK in defaults and forms.acts.n_choices is not None
    taken = {STATE: 0, NOISE: 0}
    for name, default in defaults.items():
        is_required = default is inspect.Parameter.empty
        if name == MASK:
            if is_required and not masked:
                raise ValueError(f"{who} takes {MASK}, but the {forms.action} action has no mask")
        elif name in taken:
            size = sizes.get(name)
            if not (isinstance(size, int | np.integer) and 0 < size <= MOST_NUMBERS):
                raise ValueError(
                    f"{who} takes {name}, so {needs} {name}_size: how many numbers that is for "
                    f"one seat, from 1 to {MOST_NUMBERS:,}. It has {size!r}"
                )
            taken[name] = int(size)
        elif is_required or default is None:  # in training it may have been a mask or a memory
            raise ValueError(
                f"{who}'s input {name!r} would never be given: after the observation, it may "
                f"take {MASK}, {STATE} and {NOISE}. Rename it, or if play does not need it, wrap "
                "the network in code that leaves it out"
            )
    return Signature(forms, masked, taken[STATE], taken[NOISE])


class Network:
    """Anything that turns a signature's inputs into its outputs."""

    signature: Signature

    def run(self, inputs: dict[str, Array]) -> dict[str, Array]:
        raise NotImplementedError

    def given(self, inputs: dict[str, Array]) -> str:
        """The shapes in which it is given these inputs, for a message."""
        return ", ".join(f"{name} {x.shape}" for name, x in inputs.items())

    def predict(
        self, observation: Any, state: Any = None, action_masks: Any = None, noise: Any = None
    ) -> tuple[Any, Array | None]:
        """The actions and the next state, for observations with a leading axis."""
        inputs = self.signature.feed(observation, state, action_masks, noise)
        return self.signature.result(self.run(inputs))
