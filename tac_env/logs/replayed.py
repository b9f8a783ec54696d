"""The market of a recorded game, whose bids may be longer or dearer than an environment's."""

import numpy as np

from tac_env.jit import Array
from tac_env.logs.rows import MAX_QUANTITY, best_first, records
from tac_env.market.events import Kind
from tac_env.market.game import Game
from tac_env.rules.config import Config
from tac_env.rules.goods import MAX_PRICE
from tac_env.rules.observation import Observation


class ReplayedGame(Game):
    """A game that can apply any bid that the official server accepts.

    That server takes any number of units at any price. The market keeps a price for each unit, so
    it is given only a bid's best `MAX_QUANTITY` units on each side. The rest cannot matter, as a
    log in which so many trade is refused. The game's events keep the whole bid.
    """

    def __init__(
        self, config: Config, clients: Array, *, longest_bid: int, server_rules: bool
    ) -> None:
        max_units = min(longest_bid, MAX_QUANTITY)
        super().__init__(config, clients, max_units=max_units, server_rules=server_rules)
        self._has_long_bids = longest_bid > max_units

    def apply(self, events: Array) -> None:
        if not self._has_long_bids:
            super().apply(events)
            return
        start = len(self.events)
        super().apply(_with_shortened_bids(events))
        self.markets.journal[0, start : start + len(events)] = events

    def observation_arrays(self, out: Observation | None = None) -> Observation:
        """Every seat's observation. As over the network, no price in it is above `MAX_PRICE`."""
        seen = super().observation_arrays(out)
        for prices in (seen.ask, seen.bid, seen.last_price, seen.buy, seen.sell):
            np.minimum(prices, MAX_PRICE, out=prices)
        return seen


def _with_shortened_bids(events: Array) -> Array:
    """A copy of the events, in which no accepted bid has over `MAX_QUANTITY` units on a side."""
    shortened = events.copy()
    for index, (head, *points) in records(events):
        if head.kind != Kind.ACCEPTED:
            continue
        buys, sells = best_first(points, MAX_QUANTITY)
        rows = shortened[index + 1 : index + 1 + len(points)]
        rows["quantity"] = 0
        rows[: len(buys) + len(sells)] = buys + sells
    return shortened
