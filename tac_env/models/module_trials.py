"""Trying a PyTorch module before it plays, so that one that breaks the contract is refused."""

import contextlib
import copy
import dataclasses
import warnings
from typing import Any

import numpy as np

from tac_env.forms import Forms
from tac_env.forms.codec import Codec
from tac_env.models.fitting import every_config
from tac_env.models.modules import ModuleModel, later_parameters, module_model, pytorch
from tac_env.models.signature import MASK, NOISE, STATE, Signature
from tac_env.policies.groups import in_one_go
from tac_env.policies.randomness import seeded_globals
from tac_env.rules.deal import Deal
from tac_env.rules.goods import FLIGHTS, N_TICKS, TICKETS
from tac_env.rules.observation import Observation, observation_layout


class _Unsound(ValueError):
    """The module runs, but its actions depend on more than its seat's inputs."""


def follows_the_contract(
    module: Any, forms: Forms, batched: bool | None, deterministic: bool
) -> bool:
    """False for a module that plays as a function of NumPy arrays, or through its own `predict`.

    Any other that breaks the contract raises a ValueError.
    """
    has_predict, (inner, later) = hasattr(module, "predict"), later_parameters(module)
    if has_predict and not {MASK, NOISE} & later.keys():
        return False
    configs = every_config() if forms.needed_settings else [forms.config]
    tried, first_error = [dataclasses.replace(forms, config=config) for config in configs], None
    for each in tried:
        try:
            try_out(module_model(module, each, deterministic), may_draw=not deterministic)
            return True
        except ValueError as error:
            first_error = first_error or error
    declares = any(hasattr(inner, f"{name}_size") for name in {STATE, NOISE} & later.keys())
    if not has_predict and (
        declares or not any(_takes_arrays(module, x, bool(batched)) for x in tried)
    ):
        raise ValueError(f"the module cannot play: {first_error}") from first_error
    if isinstance(first_error, _Unsound) and not has_predict:
        said = f"The module is played as a plain function, and cannot be saved, as {first_error}"
        warnings.warn(said, stacklevel=3)
    return False


def _takes_arrays(module: Any, forms: Forms, batched: bool) -> bool:
    with contextlib.suppress(Exception), seeded_globals(0):
        check_weights(module)
        seen = sights(Signature(forms), 0)[0]
        if not batched:
            seen = {key: x[0] for key, x in seen.items()} if isinstance(seen, dict) else seen[0]
        forms.acts.rows(copied(module)(seen), (1,) * batched, "", str, in_one_go)
        return True
    return False


def try_out(model: ModuleModel, may_draw: bool = False) -> None:
    """Raise a ValueError unless a copy of the module acts from each seat's own inputs alone."""
    check_weights(model.module)
    twin, torch = ModuleModel(copied(model.module), model.signature), pytorch()
    with torch.random.fork_rng([]):
        before, first = torch.get_rng_state(), _outputs(twin, 0, 1, 2)
        draws, alone = not before.equal(torch.get_rng_state()), _outputs(twin, 0)
        if draws and not may_draw:
            raise _Unsound(f"it draws random numbers: take them from an input named {NOISE}")
        if draws:
            return
        inputs = model.signature.feed(*sights(model.signature, 0))
        for _ in range(N_TICKS):
            if not all(map(np.array_equal, twin.on_arrays(inputs).values(), alone)):
                raise _Unsound(
                    "the same inputs give other actions: take any memory as an input named "
                    f"{STATE}, and any random numbers as one named {NOISE}"
                )
        for ours, among_others, by_itself in zip(
            first, _outputs(twin, 0, 5, 7), alone, strict=True
        ):
            n_ties = 2 * (ours.dtype.kind != "f")  # another size of batch may round otherwise
            apart = np.count_nonzero(~np.isclose(ours[0], by_itself[0], 1e-3, 1e-3))
            if apart > n_ties or not np.allclose(ours[0], among_others[0], 1e-5, 1e-5):
                raise _Unsound(
                    "its output for one seat depends on the other rows of the batch: does a layer "
                    "need batch_first=True, or a mean or a norm its axis?"
                )


def _outputs(model: ModuleModel, *seeds: int) -> list[Any]:
    inputs = model.signature.feed(*sights(model.signature, *seeds))
    try:
        found = model.on_arrays(inputs)
    except Exception as error:
        shapes = ", ".join(f"{name} {x.shape}" for name, x in inputs.items())
        raise ValueError(f"{error} (forward was given {shapes})") from error
    action, state = model.signature.result(found)
    model.signature.forms.acts.rows(action, (len(seeds),), "it", lambda _: "it", in_one_go)
    if state is not None and not np.isfinite(state).all():
        raise ValueError(f"its next {STATE} is not finite")
    return list(found.values())


def sights(signature: Signature, *seeds: int) -> tuple[Any, None, Any, Any]:
    """A row of observations, masks and noise for each seed, from as many minutes into its game."""
    layout = observation_layout(signature.forms.config).values()
    seen = Observation(*[np.zeros((len(seeds), *shape), dtype) for shape, dtype in layout])
    for row, seed in enumerate(seeds):
        deal, seen.open[row], seen.time[row] = Deal.from_seed(seed), 1, 60 * seed
        seen.clients[row], seen.holdings[row, TICKETS] = deal.clients[0], deal.endowments[0]
        seen.ask[row, FLIGHTS] = seen.flight_ticks[row] = deal.flight_prices[6 * seed]
    noise = np.array([np.random.default_rng(seed).random(signature.noise_size) for seed in seeds])
    codec = Codec(signature.forms, len(seeds))
    return codec.see(seen), None, codec.masks() if signature.masked else None, noise


def check_weights(module: Any) -> None:
    """A buffer may hold infinity, as a mask does."""
    for tensors, wrong in ((module.named_parameters(), "isinf"), (module.named_buffers(), "isnan")):
        for name, tensor in tensors:
            if not pytorch().nn.parameter.is_lazy(tensor) and (
                tensor.isnan().any() or getattr(tensor, wrong)().any()
            ):
                raise ValueError(f"its weights {name} are not finite: has training diverged?")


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
