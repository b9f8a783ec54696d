"""The dict forms: the market's own arrays, in real units."""

from typing import Any

import numpy as np
from gymnasium import spaces

from tac_env.forms.form import Form, for_kernels
from tac_env.jit import Array, kernel
from tac_env.policies.groups import Spread, Who, no_bids, rows_of
from tac_env.rules import actions
from tac_env.rules.actions import Action
from tac_env.rules.config import MAX_UNITS, Config
from tac_env.rules.flight_walk import MAX_FARE
from tac_env.rules.goods import (
    GAME_SECONDS,
    MAX_PRICE,
    N_CLIENTS,
    N_DAYS,
    N_EVENTS,
    N_GOODS,
    N_TICKETS,
)
from tac_env.rules.observation import Observation, Rejection, observation_layout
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
        "hqw": (0, MAX_UNITS),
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


class Raw(Form):
    name, is_vector, exact = "dict", False, True
    observation_settings, action_settings = ("bid_interval", "max_units"), ("max_units",)

    def observation_space(self) -> Any:
        return observation_space(self.config)

    def action_space(self) -> Any:
        return action_space(self.config)

    def state_space(self) -> Any:
        return state_space(self.config)

    def encode(self, seen: Observation, memories: Any) -> Array:
        """Each agent's arrays end to end, as they are in the state."""
        return np.concatenate([x.reshape(len(x), -1) for x in seen], axis=1, dtype=np.float32)

    def approximate(self, bids: Action, seen: Observation, memories: Any) -> Any:
        return bids._asdict()

    def no_action(self) -> Any:
        return actions.empty_action(self.config)

    def checked(self, action: Any, who: str) -> Any:
        return actions.checked_action(action, self.config, who)._asdict()

    def rows(self, many: Any, leading: tuple[int, ...], name: str, who: Who, spread: Spread) -> Any:
        actions.check_fields(many, name)
        arrays = []
        for key, empty in no_bids(self.config, 0)._asdict().items():
            shape, axes = empty.shape[1:], actions.AXES_OF_FIELDS[key]
            array = actions.numbers(many[key], leading + shape, name, key, axes)
            arrays.append(array.reshape(-1, *shape))
        given = Action(*arrays)
        money = np.float32 if given.buy.dtype == given.sell.dtype == np.float32 else np.float64
        submit, verdicts = given.submit, []
        if submit.dtype != np.int8:
            with np.errstate(invalid="ignore"):  # a NaN is refused below
                submit = submit.astype(np.int8)
            verdicts.append(np.array_equal(submit, given.submit))
        buy, sell = (for_kernels(prices, money) for prices in given[:2])
        bids = Action(buy, sell, for_kernels(submit, np.int8))
        spread(lambda a, b: verdicts.append(_well_formed(rows_of(bids, a, b))), len(buy))
        if not all(verdicts):
            for row, action in enumerate(zip(buy, sell, given.submit, strict=True)):
                actions.check_values(Action(*action), who(row))
        return bids


@kernel
def _well_formed(bids: Action) -> bool:
    return actions.well_formed(bids)
