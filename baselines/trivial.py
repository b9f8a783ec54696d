"""The floor of any comparison: an agent that never bids, and one that bids at random."""

import numpy as np

from tac_env.jit import Array, kernel
from tac_env.rules.actions import empty_action
from tac_env.rules.config import Config
from tac_env.rules.goods import FIRST_TICKET, N_GOODS, is_flight, is_hotel
from tac_env.rules.streams import draw, new_stream


class Pass:
    """Never bids, and so scores 0."""

    def reset(self, *, seed: int, config: Config) -> None:
        self._config = config

    def act(self, observation: dict[str, Array]) -> dict[str, Array]:
        return empty_action(self._config)


class Random:
    """Bids in each auction about twice a game, for one or two units at plausible prices.

    It looks at nothing, so some of its bids are rejected and some of its sales are short.
    """

    def reset(self, *, seed: int, config: Config) -> None:
        self._config = config
        self._stream = new_stream(seed)

    def act(self, observation: dict[str, Array]) -> dict[str, Array]:
        action = empty_action(self._config)
        _bid_at_random(self._stream, self._config.n_steps, *action.values())
        return action


@kernel
def _bid_at_random(stream: Array, n_steps: int, buy: Array, sell: Array, submit: Array) -> None:
    for good in range(N_GOODS):
        if draw(stream, 1, n_steps) > 2:
            continue
        submit[good] = 1
        highest = 400 if is_flight(good) else 300 if is_hotel(good) else 150
        sells = good >= FIRST_TICKET and draw(stream, 0, 1) == 1
        prices = sell[good - FIRST_TICKET] if sells else buy[good]
        for unit in range(min(draw(stream, 1, 2), len(prices))):
            prices[unit] = np.float32(draw(stream, 1, highest))
