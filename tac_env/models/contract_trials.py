"""Trying a network before it plays, so that one that breaks the contract is refused."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tac_env.forms.codec import Codec
from tac_env.models.modules import ModuleModel, copied, pytorch
from tac_env.models.signature import NOISE, STATE, Network, Signature
from tac_env.policies.groups import in_one_go
from tac_env.policies.randomness import seeded_globals, state_of_globals
from tac_env.rules.config import Config
from tac_env.rules.deal import Deal
from tac_env.rules.goods import FLIGHTS, N_TICKS, TICK_SECONDS, TICKETS
from tac_env.rules.observation import Observation, observation_layout


def try_out(model: Network, may_draw: bool = False) -> None:
    """Raise a ValueError unless it acts from each seat's own inputs alone. A module is copied."""
    if isinstance(model, ModuleModel):
        check_weights(model.module)
        model = ModuleModel(copied(model.module), model.signature)
    with seeded_globals(0):
        before = state_of_globals()
        first, alone = _outputs(model, 0, 1, 2), _outputs(model, 0)
        if state_of_globals() != before:
            if may_draw:
                return
            raise ValueError(f"it draws random numbers: take them from an input named {NOISE}")
        inputs = model.signature.feed(*sights(model.signature, 0))
        for _ in range(N_TICKS):
            if not all(map(np.array_equal, model.run(inputs).values(), alone)):
                raise ValueError(
                    "the same inputs give other actions: take any memory as an input named "
                    f"{STATE}, and any random numbers as one named {NOISE}"
                )
        second = _outputs(model, 0, 5, 7)
    for ours, among_others, by_itself in zip(first, second, alone, strict=True):
        n_ties = 0 if ours.dtype.kind == "f" else 2  # another size of batch may round otherwise
        apart = np.count_nonzero(~np.isclose(ours[0], by_itself[0], 1e-3, 1e-3))
        if apart > n_ties or not np.allclose(ours[0], among_others[0], 1e-5, 1e-5):
            raise ValueError(
                "its output for one seat depends on the other rows of the batch: does a layer "
                "need batch_first=True, or a mean or a norm its axis?"
            )


def _outputs(model: Network, *seeds: int) -> list[Any]:
    """Those of a first step. With a memory, those of a second follow, as its state is not zero."""
    observation, _, masks, noise = sights(model.signature, *seeds)
    outputs: list[Any] = []
    state = None
    for _ in range(2 if model.signature.state_size else 1):
        inputs = model.signature.feed(observation, state, masks, noise)
        try:
            found = model.run(inputs)
        except Exception as error:
            raise ValueError(f"{error} (it was given {model.given(inputs)})") from error
        action, state = model.signature.result(found)
        model.signature.forms.acts.rows(action, (len(seeds),), "it", lambda _: "it", in_one_go)
        if state is not None and not np.isfinite(state).all():
            raise ValueError(f"its next {STATE} is not finite")
        outputs += found.values()
    return outputs


def sights(signature: Signature, *seeds: int) -> tuple[Any, None, Any, Any]:
    """The arguments of `Signature.feed`, with a row for each seed."""
    seen = made_up(signature.forms.config, seeds, [60 * seed for seed in seeds])
    noise = np.array([np.random.default_rng(seed).random(signature.noise_size) for seed in seeds])
    codec = Codec(signature.forms, len(seeds))
    return codec.see(seen), None, codec.masks() if signature.masked else None, noise


def made_up(config: Config, seeds: Sequence[int], times: Sequence[int]) -> Observation:
    """For each seed, what its first seat would see at that time if nobody had bid."""
    layout = observation_layout(config).values()
    seen = Observation(*[np.zeros((len(seeds), *shape), dtype) for shape, dtype in layout])
    for row, (seed, time) in enumerate(zip(seeds, times, strict=True)):
        deal, seen.open[row], seen.time[row] = Deal.from_seed(seed), 1, time
        seen.clients[row], seen.holdings[row, TICKETS] = deal.clients[0], deal.endowments[0]
        seen.ask[row, FLIGHTS] = seen.flight_ticks[row] = deal.flight_prices[time // TICK_SECONDS]
    return seen


def check_weights(module: Any) -> None:
    """Refuse weights that are not finite. A buffer may hold infinity, as a mask does."""
    is_lazy = pytorch().nn.parameter.is_lazy
    wrong = [n for n, x in module.named_parameters() if not (is_lazy(x) or x.isfinite().all())]
    wrong += [n for n, x in module.named_buffers() if not is_lazy(x) and x.isnan().any()]
    if wrong:
        raise ValueError(f"its weights {wrong[0]} are not finite: has training diverged?")
