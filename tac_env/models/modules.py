"""The one contract for a PyTorch module, whether it plays live or is saved as a file.

`forward(observation)` may also take `action_mask`, `state` and `noise`.
"""

import contextlib
import copy
import inspect
import itertools
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from tac_env.extras import require
from tac_env.forms import Forms
from tac_env.models.signature import (
    MASK,
    NOISE,
    STATE,
    Network,
    Signature,
    later_inputs,
    signature_for,
)
from tac_env.policies.policy import signature_of
from tac_env.rules.goods import MAX_PRICE


def is_module(model: Any) -> bool:
    """Whether it is a `torch.nn.Module`. There can be none until PyTorch has been imported."""
    return "torch" in sys.modules and isinstance(model, pytorch().nn.Module)


def pytorch() -> Any:
    return require("torch", "train", "playing a module")


def plays_by_forward(model: Any) -> bool:
    """Whether it is a module that plays by the contract, and not by a `predict` of its own."""
    if not is_module(model):
        return False
    return not hasattr(model, "predict") or bool({MASK, NOISE} & _later_inputs(model)[1].keys())


def inputs_of(module: Any, forms: Forms) -> Signature:
    """What its `forward` asks for, or a ValueError that names an input that cannot be given."""
    owner, defaults = _later_inputs(module)
    sizes = {name: getattr(owner, f"{name}_size", None) for name in (STATE, NOISE)}
    return signature_for(forms, defaults, sizes, "forward", "the module needs an attribute")


def _later_inputs(module: Any) -> tuple[Any, dict[str, Any]]:
    """The module that takes the inputs, and the defaults of those after the observation, by name.

    That module is the inner one, if this is a wrapper that passes everything on.
    """
    empty = inspect.Parameter.empty
    if schema := getattr(module.forward, "schema", None):  # TorchScript
        later = schema.arguments[2:]
        return module, {x.name: x.default_value if x.has_default_value() else empty for x in later}
    parameters = signature_of(module.forward).parameters.values()
    children = list(module.children())
    takes_anything = all(x.kind in (x.VAR_POSITIONAL, x.VAR_KEYWORD) for x in parameters)
    if takes_anything and len(children) == 1:
        return _later_inputs(children[0])
    return module, later_inputs(module.forward)


class ModuleModel(Network):
    """Calls a module by the contract, and clips its actions to their space."""

    def __init__(self, module: Any, signature: Signature) -> None:
        self.module, self.signature = module, signature

    def on_tensors(self, tensors: Sequence[Any]) -> list[Any]:
        """From a file's inputs to its outputs, each in order."""
        observation, more = self.signature.arguments(tensors)
        action = self.module(observation, **more)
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
            given = {key: tuple(getattr(x, "shape", ())) for key, x in found.items()}
            said = (
                f"after the batch axis, a {form.name} action needs tensors of the shapes {wanted}, "
                f"but for a batch of {count} the network gives a {type(action).__name__} with "
                f"{given}"
            )
            if isinstance(action, tuple):
                said += f". Only a module with a {STATE}_size returns a pair"
            raise ValueError(said)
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

    def run(self, inputs: dict[str, Any]) -> dict[str, Any]:
        torch = pytorch()
        tensors = itertools.chain(self.module.parameters(), self.module.buffers())
        device = next((each.device for each in tensors), None)
        with torch.no_grad(), evaluating(self.module):
            found = self.on_tensors([torch.tensor(x, device=device) for x in inputs.values()])
        arrays = [each.detach().cpu().numpy() for each in found]
        return dict(zip(self.signature.outputs, arrays, strict=True))


def module_model(module: Any, forms: Forms, deterministic: bool = True) -> ModuleModel:
    """A module with its signature. A `TravelNetwork` that is to sample is given noise for that."""
    inner = _without_speed_ups(module)
    if not deterministic and hasattr(inner, "_sampling"):
        module = inner._sampling()
    return ModuleModel(module, inputs_of(module, forms))


def _without_speed_ups(module: Any) -> Any:
    """The module inside any of PyTorch's wrappers that change only how fast it runs."""
    parallel = pytorch().nn.parallel
    if isinstance(module, parallel.DataParallel | parallel.DistributedDataParallel):
        return _without_speed_ups(module.module)
    if "_orig_mod" in dict(module.named_children()):  # torch.compile's
        return _without_speed_ups(module._orig_mod)
    return module


def copied(module: Any) -> Any:
    """A deep copy, though the module may hold tensors from its last pass, which PyTorch refuses."""
    torch = pytorch()

    class Detaching(torch.overrides.TorchFunctionMode):  # type: ignore[name-defined]
        def __torch_function__(self, func: Any, _: Any, args: Any = (), kwargs: Any = None) -> Any:
            if func is torch.Tensor.__deepcopy__ and not args[0].is_leaf:
                return args[0].detach().clone()
            return func(*args, **(kwargs or {}))

    try:
        with Detaching():
            return copy.deepcopy(module)
    except Exception as error:
        raise ValueError(f"it cannot be copied: {error}") from error


def copied_to_cpu(module: Any) -> Any:
    """A copy that uses no GPU."""
    twin = copied(_without_speed_ups(module)).cpu()
    for part in twin.modules():
        if isinstance(part, pytorch().nn.DataParallel):
            part.device_ids = []  # as on a machine with no GPU, where it only calls its module
    return twin


@contextlib.contextmanager
def evaluating(module: Any) -> Iterator[None]:
    """Put a module in evaluation mode for a while. Afterwards it trains on as it was."""
    training = [each for each in module.modules() if each.training]
    for each in training:
        each.training = False
    try:
        yield
    finally:
        for each in training:
            each.training = True
