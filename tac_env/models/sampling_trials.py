"""Trying a model that is to sample, so that its draws are known to follow from its seat's seed."""

from typing import Any

import numpy as np

from tac_env.forms import Forms
from tac_env.forms.codec import Codec
from tac_env.models.calling import Caller, caller_of
from tac_env.models.contract_trials import made_up
from tac_env.models.library import network_of
from tac_env.models.modules import evaluating
from tac_env.models.seats import ModelSeats
from tac_env.models.wrappers.redoing import Wrappers
from tac_env.policies.randomness import seeded_globals, state_of_globals
from tac_env.rules.observation import as_dicts

_SECONDS = 60
"""A trial lasts for a game's first minute, which has every kind of decision."""
_ROUNDS = 50
"""It is played so many times, as a model may explore only once in a hundred steps."""


def check_seeded_draws(caller: Caller, forms: Forms, batched: bool) -> None:
    """Refuse a model unless it draws from the global generators, and from nothing else."""
    with seeded_globals(0):
        before = state_of_globals()
        first = [_first_minute(caller, forms, batched) for _ in range(_ROUNDS)]
        has_drawn = state_of_globals() != before
    with seeded_globals(0):
        again = [_first_minute(caller, forms, batched) for _ in range(_ROUNDS)]
    cure = (
        "Draw from the global generators, as np.random.random() and torch.rand() do but a space's "
        "sample() does not. Or take an input named noise"
    )
    if not all(map(np.array_equal, first, again)):
        raise ValueError(f"deterministic is False, but one seed gives it different actions. {cure}")
    if not has_drawn:
        raise ValueError(f"deterministic is False, but it does not sample from its seed. {cure}")


def check_same_best_actions(model: Any, forms: Forms, wrappers: Wrappers) -> None:
    """Refuse a library's model unless the module that samples for it is true to its `predict`."""
    from tac_env.models.library_module import library_model  # late, as it needs PyTorch

    network = network_of(model)
    module = library_model(network, forms, wrappers, samples=False)
    with evaluating(network):
        ours = _first_minute(caller_of(module, forms, Wrappers(), True), forms, True)
        theirs = _first_minute(caller_of(model, forms, wrappers, True), forms, True)
    if np.mean(np.isclose(ours, theirs, 1e-3, 1e-3)) < 0.99:
        raise ValueError(
            f"a {type(network).__name__} chooses its actions in a way of its own, so it cannot be "
            "made to sample from its seat's seed"
        )


def _first_minute(caller: Caller, forms: Forms, batched: bool) -> np.ndarray[Any, Any]:
    """All the numbers of a seat's actions in a made-up game."""
    seats = ModelSeats(caller, Codec(forms, 1), [0], batched, draws=False)
    times = range(0, _SECONDS + 1, forms.config.bid_interval)
    numbers = [np.empty(0)]
    for observation in as_dicts(made_up(forms.config, [0] * len(times), times)):
        bids = seats.act_alone(observation) or {}
        vector = seats.chosen(forms.action)
        numbers += [np.ravel(x) for x in (bids.values() if vector is None else [vector])]
    return np.concatenate(numbers)
