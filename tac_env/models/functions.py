"""A function of NumPy arrays that takes `state` or `noise`, and so keeps a module's contract."""

import inspect
from typing import Any

import numpy as np

from tac_env.forms import Forms
from tac_env.jit import Array
from tac_env.models.signature import (
    ACTION,
    NEXT_STATE,
    NOISE,
    STATE,
    Network,
    Signature,
    later_inputs,
    signature_for,
)
from tac_env.policies.policy import parameters_of
from tac_env.rules.actions import AXES_OF_FIELDS, check_fields, numbers


class FunctionModel(Network):
    """Calls a function by the contract, and clips its actions to their space."""

    def __init__(self, function: Any, signature: Signature, batched: bool) -> None:
        self.function, self.signature, self.batched = function, signature, batched

    def run(self, inputs: dict[str, Array]) -> dict[str, Array]:
        count = len(next(iter(inputs.values())))
        if self.batched:
            return self.signature.clipped(self._call(inputs, (count,)))
        rows = [self._call({k: x[row] for k, x in inputs.items()}, ()) for row in range(count)]
        return self.signature.clipped({k: np.stack([row[k] for row in rows]) for k in rows[0]})

    def given(self, inputs: dict[str, Array]) -> str:
        if self.batched:
            return super().given(inputs)
        one_seat = super().given({name: rows[0] for name, rows in inputs.items()})
        return f"{one_seat}, with no batch axis, as batched=True was not given"

    def _call(self, inputs: dict[str, Array], leading: tuple[int, ...]) -> dict[str, Array]:
        """The outputs, by name. Arrays are copied both ways, as a function may write to them."""
        observation, more = self.signature.arguments([x.copy() for x in inputs.values()])
        action = self.function(observation, **more)
        if STATE not in more:
            return self._named(action, leading)
        if not (isinstance(action, tuple | list) and len(action) == 2):
            raise ValueError(f"it takes {STATE}, so it must return (action, next_state)")
        state = numbers(action[1], inputs[STATE].shape, "the function", f"its next {STATE}", [])
        return self._named(action[0], leading) | {NEXT_STATE: state.astype(np.float32)}

    def _named(self, action: Any, leading: tuple[int, ...]) -> dict[str, Array]:
        form = self.signature.forms.acts
        if form.is_vector:
            parts, axes = {ACTION: action}, {ACTION: [form.action_names]}
        else:
            check_fields(action, "the function")
            parts, axes = self.signature.named(dict(action)), self.signature.named(AXES_OF_FIELDS)
        return {
            name: numbers(parts[name], leading + shape, "the function", name, axes[name]).copy()
            for name, shape in self.signature.actions.items()
        }


def function_model(
    function: Any, forms: Forms, sizes: dict[str, int], batched: bool
) -> FunctionModel | None:
    """A function with its signature, or None if it wants neither state nor noise."""
    defaults = later_inputs(function) if parameters_of(function) else {}
    if unwanted := sizes.keys() - defaults.keys():
        name = min(unwanted)
        raise ValueError(f"{name}_size is given, but after the observation it takes no {name}")
    for name in {STATE, NOISE} & defaults.keys() - sizes.keys():
        if defaults[name] is not None and defaults[name] is not inspect.Parameter.empty:
            del defaults[name]  # it is an option of the function's own, such as noise=0.1
    if not {STATE, NOISE} & defaults.keys():
        return None
    signature = signature_for(forms, defaults, sizes, "the function", "ModelPolicy needs")
    return FunctionModel(function, signature, batched)
