"""The one contract for a PyTorch module, whether it plays live or is saved as a file.

`forward(observation)` may also take `action_mask`, `state` and `noise`.
"""

import contextlib
import copy
import dataclasses
import inspect
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tac_env.extras import require
from tac_env.forms import Forms
from tac_env.forms.codec import Codec
from tac_env.forms.fitting import every_config
from tac_env.forms.signature import MASK, MOST_NUMBERS, NOISE, STATE, Signature
from tac_env.policies.groups import in_one_go
from tac_env.policies.lookup import signature_of
from tac_env.policies.observation import Observation, observation_layout
from tac_env.policies.randomness import seeded_globals
from tac_env.rules.deal import Deal
from tac_env.rules.goods import FLIGHTS, TICKETS


def is_module(model: Any) -> bool:
    """It imports nothing, as there can be no module until PyTorch has been imported."""
    return isinstance(model, getattr(getattr(sys.modules.get("torch"), "nn", None), "Module", ()))


def _torch() -> Any:
    return require("torch", "train", "playing a module")


def inputs_of(module: Any, forms: Forms) -> Signature:
    """What its `forward` asks for, or a ValueError that names an input that cannot be given."""
    sizes: dict[str, int] = {}
    while (others := _later_parameters(module)) is None:
        (module,) = module.children()
    for name, default in others.items():
        needed = default is inspect.Parameter.empty
        if name == MASK and forms.acts.n_choices is not None:
            sizes[name] = 1
        elif name == MASK and needed:
            raise ValueError(f"forward takes {MASK}, but the {forms.action} action has no mask")
        elif name in (STATE, NOISE) and (
            needed or default is None or hasattr(module, f"{name}_size")
        ):
            size = sizes[name] = getattr(module, f"{name}_size", None)  # type: ignore[assignment]
            if not (isinstance(size, int | np.integer) and 0 < size <= MOST_NUMBERS):
                raise ValueError(
                    f"forward takes {name}, so the module needs an attribute {name}_size: how many "
                    f"numbers that is for one seat, from 1 to {MOST_NUMBERS:,}. It has {size!r}"
                )
        elif name != MASK and (needed or default is None):
            said = (
                f"forward's input {name!r} is never given: after the observation, it may take "
                f"{MASK}, {STATE} and {NOISE}"
            )
            if needed:
                raise ValueError(said)
            warnings.warn(said, stacklevel=2)
    return Signature(forms, MASK in sizes, int(sizes.get(STATE, 0)), int(sizes.get(NOISE, 0)))


def _later_parameters(module: Any) -> dict[str, Any] | None:
    """Their defaults by name; or None for a wrapper, such as `torch.compile`'s, that passes all."""
    if schema := getattr(module.forward, "schema", None):  # TorchScript
        empty = inspect.Parameter.empty
        return {
            x.name: x.default_value if x.has_default_value() else empty
            for x in schema.arguments[2:]
        }
    every = [*signature_of(module.forward).parameters.values()]
    named = [each for each in every if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    if not named and len([*module.children()]) == 1:
        return None
    return {each.name: each.default for each in named if each is not every[0]}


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
        torch, form, wanted = _torch(), self.signature.forms.acts, self.signature.actions
        found = self.signature.named(action)
        shapes = {key: tuple(getattr(x, "shape", ())[1:]) for key, x in found.items()}
        if shapes != wanted or not all(
            torch.is_tensor(x) and x.shape[0] == count for x in found.values()
        ):
            raise ValueError(
                f"after the batch axis, a {form.name} action needs tensors of the shapes {wanted}, "
                f"but for a batch of {count} the network gives a {type(action).__name__} with "
                f"{ {key: tuple(getattr(x, 'shape', ())) for key, x in found.items()} }"
            )
        if not form.is_vector:
            return [found[key] for key in wanted]
        if form.n_choices is None:
            return [action.float().clamp(-1, 1)]
        if action.is_floating_point():
            if not torch.compiler.is_compiling() and action.isnan().any():
                raise ValueError("the network's action has a NaN")
            action = action.clamp(0, int(form.n_choices.max())).round()
        highest = torch.tensor(form.n_choices - 1, device=action.device)
        return [torch.minimum(action.long().clamp(min=0), highest)]

    def on_arrays(self, inputs: dict[str, Any]) -> dict[str, Any]:
        torch = _torch()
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

    def try_out(self, may_draw: bool = False) -> None:
        """Raise a ValueError unless a copy of the module can start a game, alone and in a batch."""
        check_weights(self.module)
        twin, torch = ModuleModel(copied(self.module), self.signature), _torch()
        for count in (3, 1):
            inputs = self.signature.feed(*first_sight(self.signature, count))
            try:
                with torch.random.fork_rng([]):
                    before, found = torch.get_rng_state(), twin.on_arrays(inputs)
                    draws, again = not before.equal(torch.get_rng_state()), twin.on_arrays(inputs)
            except Exception as error:
                shapes = ", ".join(f"{name} {x.shape}" for name, x in inputs.items())
                raise ValueError(f"{error} (forward was given {shapes})") from error
            action, state = self.signature.result(found)
            self.signature.forms.acts.rows(action, (count,), "it", lambda _: "it", in_one_go)
            if state is not None and not np.isfinite(state).all():
                raise ValueError(f"its next {STATE} is not finite")
            if draws and not may_draw:
                raise ValueError(f"it draws random numbers: take them from an input named {NOISE}")
            if not (draws or all(map(np.array_equal, found.values(), again.values()))):
                raise ValueError(
                    f"the same inputs give other actions: take any memory as an input named "
                    f"{STATE}, and any random numbers as one named {NOISE}"
                )


def module_model(module: Any, forms: Forms, deterministic: bool = True) -> ModuleModel:
    """A `TravelNetwork` can make a version of itself that samples."""
    if not deterministic and hasattr(module, "_sampling"):
        module = module._sampling()
    return ModuleModel(module, inputs_of(module, forms))


def follows_the_contract(
    module: Any, forms: Forms, batched: bool | None, deterministic: bool
) -> bool:
    """False for a module that plays as a function of NumPy arrays, or through its own `predict`.

    Any other that breaks the contract raises a ValueError.
    """
    if hasattr(module, "predict") and not {MASK, NOISE} & {*(_later_parameters(module) or ())}:
        return False
    configs = every_config() if forms.needed_settings else [forms.config]
    tried = [dataclasses.replace(forms, config=config) for config in configs]
    first_error = None
    for each in tried:
        try:
            module_model(module, each, deterministic).try_out(may_draw=not deterministic)
            return True
        except ValueError as error:
            first_error = first_error or error
    if not any(_takes_arrays(module, each, bool(batched)) for each in tried):
        raise ValueError(f"the module cannot play: {first_error}") from first_error
    return False


def _takes_arrays(module: Any, forms: Forms, batched: bool) -> bool:
    if {MASK, STATE, NOISE} & {
        k for k, x in (_later_parameters(module) or {}).items() if x is None
    }:
        return False
    with contextlib.suppress(Exception), seeded_globals(0):
        check_weights(module)
        seen = first_sight(Signature(forms), 1)[0]
        if not batched:
            seen = {key: x[0] for key, x in seen.items()} if isinstance(seen, dict) else seen[0]
        forms.acts.rows(copied(module)(seen), (1,) * batched, "", str, in_one_go)
        return True
    return False


def first_sight(signature: Signature, count: int) -> tuple[Any, None, Any, Any]:
    """The observations at the start of a game, and the state, masks and noise that go with them."""
    forms, deal = signature.forms, Deal.from_seed(0)
    layout = observation_layout(forms.config).values()
    seen = Observation(*[np.zeros((count, *shape), dtype) for shape, dtype in layout])
    seen.clients[:], seen.holdings[:, TICKETS] = deal.clients[:count], deal.endowments[:count]
    seen.open[:], seen.flight_ticks[:] = 1, deal.flight_prices[0]
    seen.ask[:, FLIGHTS] = deal.flight_prices[0]
    codec, noise = (
        Codec(forms, count),
        np.random.default_rng(0).random((count, signature.noise_size)),
    )
    return codec.see(seen), None, codec.masks() if signature.masked else None, noise


def check_weights(module: Any) -> None:
    """A buffer may hold infinity, as a mask does."""
    for tensors, wrong in ((module.named_parameters(), "isinf"), (module.named_buffers(), "isnan")):
        for name, tensor in tensors:
            if not _torch().nn.parameter.is_lazy(tensor) and (
                tensor.isnan().any() or getattr(tensor, wrong)().any()
            ):
                raise ValueError(f"its weights {name} are not finite: has training diverged?")


def copied(module: Any) -> Any:
    """A deep copy, though the module may hold tensors from its last pass, which PyTorch refuses."""
    torch = _torch()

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
