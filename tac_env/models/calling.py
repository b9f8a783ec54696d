"""How each kind of model is called. To support another library, add a case to `caller_of`."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from tac_env.forms import Forms
from tac_env.models.functions import function_model
from tac_env.models.library import has_its_own_predict, is_a_librarys, network_of
from tac_env.models.modules import is_module, module_model, plays_by_forward
from tac_env.models.signature import Network
from tac_env.models.wrappers.redoing import Wrappers
from tac_env.policies.policy import parameters_of


class Caller(NamedTuple):
    """A model as one kind of function, and the keywords that it takes."""

    function: Callable[..., tuple[Any, Any]]
    """From observations to actions and a state. A state that is not None comes back as `state`."""
    wrappers: Wrappers = Wrappers()
    """What must be done to the observations before the call, and to the actions after it."""
    masks: tuple[str, ...] = ()
    """Its names for the direct action's mask."""
    memory: tuple[str, ...] = ()
    """Which of `state` and `episode_start` it takes from the first step on."""
    noise_size: int = 0
    network: Network | None = None
    """What is behind the function, if it keeps the contract of a `Signature`."""


def caller_of(
    model: Any,
    forms: Forms,
    wrappers: Wrappers,
    deterministic: bool,
    sizes: dict[str, int] | None = None,
    batched: bool = False,
) -> Caller:
    """How to call a model in games of these forms. The last two arguments are for a function."""
    if isinstance(model, Network):
        return _of_a_network(model)
    if is_a_librarys(model):
        if deterministic or has_its_own_predict(model):
            return _of_a_predict(model, forms, deterministic)._replace(wrappers=wrappers)
        from tac_env.models.library_module import library_model  # late, as it needs PyTorch

        # The library's own draws would depend on the batch, and with gSDE on the model's past.
        return _of_a_network(library_model(network_of(model), forms, wrappers, samples=True))
    if plays_by_forward(model):
        return _of_a_network(module_model(model, forms, deterministic))
    if hasattr(model, "predict"):
        return _of_a_predict(model, forms, deterministic)
    if network := function_model(model, forms, sizes or {}, batched):
        return _of_a_network(network)
    return _of_a_function(model, forms)


def is_a_function(model: Any) -> bool:
    """Whether `caller_of` calls the model itself, and not a `forward` or a `predict`."""
    return not (is_module(model) or hasattr(model, "predict"))


def _of_a_network(network: Network) -> Caller:
    return Caller(
        functools.partial(_call_network, network),
        masks=("action_masks",) if network.signature.masked else (),
        noise_size=network.signature.noise_size,
        network=network,
    )


def _of_a_predict(model: Any, forms: Forms, deterministic: bool) -> Caller:
    """For a `predict` as in Stable-Baselines3, or a plain one as in scikit-learn."""
    takes = parameters_of(model.predict)
    function = functools.partial(_call_predict, model, bool(takes & {"state", "**"}))
    if takes & {"deterministic", "**"}:
        function = functools.partial(function, deterministic=deterministic)
    memory = tuple(takes & {"state", "episode_start"})
    return Caller(function, masks=_masks_among(takes, forms), memory=memory)


def _of_a_function(function: Any, forms: Forms) -> Caller:
    masks = _masks_among(parameters_of(function), forms)
    return Caller(functools.partial(_call_function, function), masks=masks)


# These are not closures, so that an environment with a model in it can be pickled.


def _call_network(network: Network, observations: Any, **given: Any) -> tuple[Any, Any]:
    return network.predict(observations, **given)


def _call_predict(model: Any, remembers: bool, observations: Any, **given: Any) -> tuple[Any, Any]:
    result = model.predict(observations, **given)
    if not isinstance(result, tuple):
        return result, None
    return result[0], result[1] if remembers and len(result) > 1 else None


def _call_function(function: Any, observations: Any, **given: Any) -> tuple[Any, None]:
    return function(observations, **given), None


def _masks_among(parameters: set[str], forms: Forms) -> tuple[str, ...]:
    if forms.acts.n_choices is None:
        return ()
    return tuple(parameters & {"action_mask", "action_masks"})
