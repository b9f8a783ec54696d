"""The spaces of raw observations and actions, and of the global state."""

import numpy as np
from gymnasium import spaces

from tac_env.jit import Array
from tac_env.policies.observation import Rejection, observation_layout
from tac_env.rules.config import Config
from tac_env.rules.flight_walk import MAX_FARE
from tac_env.rules.goods import (
    GAME_SECONDS,
    MAX_PRICE,
    N_CLIENTS,
    N_DAYS,
    N_EVENTS,
    N_GOODS,
    N_TICKETS,
    ROOMS,
)
from tac_env.rules.trips import MAX_EVENT_VALUE


def observation_space(config: Config) -> spaces.Dict:
    traded = config.n_steps * config.max_units  # the most units of a good that bids can move
    money = MAX_PRICE * traded * N_GOODS
    bounds: dict[str, tuple[float, float | list[int]]] = {
        "time": (0, GAME_SECONDS),
        "clients": (0, [N_DAYS, N_DAYS + 1, *[MAX_EVENT_VALUE] * (1 + N_EVENTS)]),
        "holdings": (-traded, traded + N_CLIENTS),
        "spent": (-money, money),
        "open": (0, 1),
        "hqw": (0, ROOMS),
        "flight_ticks": (0, MAX_FARE),
        "rejected": (0, max(Rejection)),
    }
    boxes: list[tuple[str, spaces.Space[Array]]] = []
    for key, (shape, dtype) in observation_layout(config).items():
        low, high = (np.full(shape, bound, dtype) for bound in bounds.get(key, (0, MAX_PRICE)))
        boxes.append((key, spaces.Box(low, high, dtype=dtype)))  # type: ignore[arg-type]
    return spaces.Dict(boxes)  # given a list, Dict keeps the order


def action_space(config: Config) -> spaces.Dict:
    return spaces.Dict(
        [
            ("buy", spaces.Box(0, MAX_PRICE, (N_GOODS, config.max_units), np.float32)),
            ("sell", spaces.Box(0, MAX_PRICE, (N_TICKETS, config.max_units), np.float32)),
            ("submit", spaces.MultiBinary(N_GOODS)),
        ]
    )


def state_space(config: Config) -> spaces.Box:
    """Every agent's observation in seat order, each flattened in the order of its keys."""
    boxes = list(observation_space(config).values())
    low, high = (
        np.concatenate([getattr(box, side).ravel() for box in boxes] * config.n_agents)
        for side in ("low", "high")
    )
    return spaces.Box(low.astype(np.float32), high.astype(np.float32), dtype=np.float32)
