"""The one contract for a PyTorch module, whether it plays live or is saved as a file.

`forward(observation)` may also take `action_mask`, `state` and `noise`.
"""

import contextlib
import inspect
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tac_env.extras import require
from tac_env.forms import Forms
from tac_env.models.signature import MASK, MOST_NUMBERS, NOISE, STATE, Signature
from tac_env.policies.policy import signature_of
from tac_env.rules.goods import MAX_PRICE


def is_module(model: Any) -> bool:
    """It imports nothing, as there can be no module until PyTorch has been imported."""
    return isinstance(model, getattr(getattr(sys.modules.get("torch"), "nn", None), "Module", ()))


def pytorch() -> Any:
    return require("torch", "train", "playing a module")


def inputs_of(module: Any, forms: Forms) -> Signature:
    """What its `forward` asks for, or a ValueError that names an input that cannot be given."""
    (module, later), sizes = later_parameters(module), {STATE: 0, NOISE: 0}
    masked = MASK in later and forms.acts.n_choices is not None
    for name, default in later.items():
        size = getattr(module, f"{name}_size", None) if name in sizes else None
        if isinstance(size, int | np.integer) and 0 < size <= MOST_NUMBERS:
            sizes[name] = int(size)
        elif name == MASK and masked:
            continue
        elif default is inspect.Parameter.empty or size is not None:
            raise ValueError(_never_given(name, size, forms))
        elif default is None and name != MASK:
            warnings.warn(_never_given(name, size, forms), stacklevel=2)
    return Signature(forms, masked, sizes[STATE], sizes[NOISE])


def _never_given(name: str, size: Any, forms: Forms) -> str:
    if name == MASK:
        return f"forward takes {MASK}, but the {forms.action} action has no mask"
    if name in (STATE, NOISE):
        return (
            f"forward takes {name}, so the module needs an attribute {name}_size: how many numbers "
            f"that is for one seat, from 1 to {MOST_NUMBERS:,}. It has {size!r}"
        )
    return (
        f"forward's input {name!r} is never given: after the observation, it may take {MASK}, "
        f"{STATE} and {NOISE}"
    )


def later_parameters(module: Any) -> tuple[Any, dict[str, Any]]:
    """The defaults of those after the observation, by name, and the module whose they are.

    That is the one inside a wrapper, such as `torch.compile`'s, that passes everything on.
    """
    empty = inspect.Parameter.empty
    if schema := getattr(module.forward, "schema", None):  # TorchScript
        later = schema.arguments[2:]
        return module, {x.name: x.default_value if x.has_default_value() else empty for x in later}
    every = [*signature_of(module.forward).parameters.values()]
    if all("VAR" in each.kind.name for each in every) and len(inner := [*module.children()]) == 1:
        return later_parameters(inner[0])
    later = [each for each in every[1:] if each.kind is not each.VAR_POSITIONAL]
    return module, {x.name: None if x.kind is x.VAR_KEYWORD else x.default for x in later}


class ModuleModel:
    """Calls a module by the contract, and clips its actions to their space."""

    def __init__(self, module: Any, signature: Signature) -> None:
        self.module, self.signature = module, signature

    def on_tensors(self, tensors: Sequence[Any]) -> list[Any]:
        """From a file's inputs to its outputs, each in order."""
        given = dict(zip(self.signature.inputs, tensors, strict=True))
        more = {name: given.pop(name) for name in (MASK, STATE, NOISE) if name in given}
        if MASK in more:
            more[MASK] = more[MASK] > 0
        action = self.module(tensors[0] if self.signature.forms.sees.is_vector else given, **more)
        if STATE not in more:
            return self._clipped(action, tensors[0].shape[0])
        if not (isinstance(action, tuple | list) and len(action) == 2):
            raise ValueError(f"forward takes {STATE}, so it must return (action, next_state)")
        action, state = action
        if getattr(state, "shape", None) != more[STATE].shape:
            raise ValueError(
                f"the next {STATE} must be one tensor of the shape {tuple(more[STATE].shape)}, as "
                f"{STATE}_size says, not {getattr(state, 'shape', type(state).__name__)}"
            )
        return [*self._clipped(action, state.shape[0]), state.float()]

    def _clipped(self, action: Any, count: Any) -> list[Any]:
        torch, form, wanted = pytorch(), self.signature.forms.acts, self.signature.actions
        found = self.signature.named(action)
        shapes = {key: tuple(getattr(x, "shape", ())[1:]) for key, x in found.items()}
        if shapes != wanted or not all(
            torch.is_tensor(x) and x.shape[0] == count for x in found.values()
        ):
            raise ValueError(
                f"after the batch axis, a {form.name} action needs tensors of the shapes {wanted}, "
                f"but for a batch of {count} the network gives a {type(action).__name__} with "
                f"{ {key: tuple(getattr(x, 'shape', ())) for key, x in found.items()} }"
                + f". Only a module with a {STATE}_size returns a pair"
                * isinstance(action, tuple)
            )
        if not form.is_vector:
            buy, sell, submit = (found[key] for key in wanted)
            return [buy.clamp(0, MAX_PRICE), sell.clamp(0, MAX_PRICE), submit]
        if form.n_choices is None:
            return [action.float().clamp(-1, 1)]
        if action.is_floating_point():
            if not torch.compiler.is_compiling() and action.isnan().any():
                raise ValueError("the network's action has a NaN")
            action = action.clamp(0, int(form.n_choices.max())).round()
        highest = torch.tensor(form.n_choices - 1, device=action.device)
        return [torch.minimum(action.long().clamp(min=0), highest)]

    def on_arrays(self, inputs: dict[str, Any]) -> dict[str, Any]:
        torch = pytorch()
        device = next((weights.device for weights in self.module.parameters()), None)
        with torch.no_grad(), evaluating(self.module):
            found = self.on_tensors([torch.tensor(x, device=device) for x in inputs.values()])
        return dict(
            zip(self.signature.outputs, (x.detach().cpu().numpy() for x in found), strict=True)
        )

    def predict(
        self, observation: Any, state: Any = None, action_masks: Any = None, noise: Any = None
    ) -> tuple[Any, Any]:
        inputs = self.signature.feed(observation, state, action_masks, noise)
        return self.signature.result(self.on_arrays(inputs))


def module_model(module: Any, forms: Forms, deterministic: bool = True) -> ModuleModel:
    """A `TravelNetwork` can make a version of itself that samples."""
    if not deterministic and hasattr(module, "_sampling"):
        module = module._sampling()
    return ModuleModel(module, inputs_of(module, forms))


@contextlib.contextmanager
def evaluating(module: Any) -> Iterator[None]:
    """With no dropout, and no change to running statistics. Afterwards it trains on as it was."""
    training = [each for each in module.modules() if each.training]
    for each in training:
        each.training = False
    try:
        yield
    finally:
        for each in training:
            each.training = True
