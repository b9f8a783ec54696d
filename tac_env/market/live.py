"""A game under the official server's rules, where bids come one at a time and at any second."""

from collections.abc import Iterable, Sequence

import numpy as np

from tac_env.jit import Array, kernel
from tac_env.market.apply import commit
from tac_env.market.bids import decide_bid, place_bid
from tac_env.market.events import Kind, most_lines
from tac_env.market.game import Game
from tac_env.market.state import Markets, select
from tac_env.rules.actions import passes
from tac_env.rules.config import Config, Rules, as_count
from tac_env.rules.goods import DOLLAR, GAME_SECONDS, N_FLIGHTS, N_GOODS, TICK_SECONDS, is_hotel
from tac_env.rules.observation import Rejection

MAX_BID_UNITS = 1000
"""On each side of a bid."""
MAX_BID_PRICE = 100_000
"""In dollars. A higher price counts as this one."""
_CLOCK_LINES = 1000
"""More than a seat's share of the lines that no bid causes."""


def check_servable(config: Config) -> None:
    """Raise a ValueError for a game that the official server's protocol cannot describe."""
    if config.one_shot:
        raise ValueError("the server's rules have no one-shot game")
    if config.rules != Rules():
        raise ValueError(f"a game over the network has the standard rules, not {config.rules}")


class LiveGame(Game):
    """`open` it on a deal, then `bid` and `advance` in any order. It scores itself at 540 s.

    `config.bid_interval` and `config.max_units` shape only the observations.
    """

    def __init__(self, config: Config, clients: Array, *, max_units: int = MAX_BID_UNITS) -> None:
        check_servable(config)
        super().__init__(config, clients, max_units=max_units, server_rules=True)
        self.markets.games["bid_interval"] = TICK_SECONDS
        self._events_per_step += config.n_agents * N_FLIGHTS * max_units  # standing bids, filled
        self._no_bids = passes(config.max_units, config.n_agents)
        share = most_lines(config.n_agents) // config.n_agents - _CLOCK_LINES
        self._lines_left = (share,) * config.n_agents

    def bid(
        self, seat: int, good: int, points: Iterable[tuple[int, float]], *, stale: bool = False
    ) -> Rejection:
        """Send (quantity, dollars) points now, a negative quantity to sell, and trade what can be.

        `stale` marks a replacement of a bid that has changed since: it is rejected as UNEXPLAINED,
        unless a rule that the server tests first rejects it. A ValueError changes nothing. It
        means a malformed bid, or a seat that has filled its share of what a log may hold.
        """
        seat = as_count("seat", seat, 0, self.config.n_agents - 1)
        good = as_count("good", good, 0, N_GOODS - 1)
        buys, sells = _unit_prices(points, self.markets.offers.shape[1])
        left = list(self._lines_left)
        left[seat] -= 2 + len(set(buys)) + len(set(sells))  # the bid, a quote, and a trade a price
        if left[seat] < 0:
            raise ValueError(f"seat {seat} has sent as many bids as one game can hold")
        self._lines_left = tuple(left)
        return self.send(seat, good, buys, sells, stale=stale)

    def withdraw(self, seat: int, good: int) -> bool:
        """Take back a standing bid, and say whether there was one that could be."""
        seat = as_count("seat", seat, 0, self.config.n_agents - 1)
        if is_hotel(as_count("good", good, 0, N_GOODS - 1)) or not any(self.standing(seat, good)):
            return False
        return self.bid(seat, good, ()) == Rejection.NONE

    def advance(self, time: int) -> None:
        """Run the clock to this second, with every fare, quote and closing on the way."""
        time = as_count("time", time, self.time, GAME_SECONDS)
        for _ in range(self.time // TICK_SECONDS, time // TICK_SECONDS):
            self.step(self._no_bids)
        if time > self.time:
            self.mark(Kind.TICKED, time)

    def send(
        self, seat: int, good: int, buys: Sequence[int], sells: Sequence[int], *, stale: bool
    ) -> Rejection:
        """`bid`, for a seat and a good in range, and unit prices as `standing` gives them."""
        room = self.markets.offers.shape[1]
        if max(len(buys), len(sells)) > room:
            more = [(0, 0), (0, len(buys) + len(sells)), (0, 0), (0, 0), (0, 0)]
            offers = np.pad(self.markets.offers, more)
            self.markets = self.markets._replace(offers=offers)
        self.reserve(2 + 2 * (len(buys) + len(sells)))
        head = self._n_events
        self._n_events = _send(
            self.markets, seat, good, np.array(buys, np.int64), np.array(sells, np.int64), stale
        )
        return Rejection(self.markets.journal["detail"][0, head])


def _unit_prices(points: Iterable[tuple[int, float]], most: int) -> tuple[list[int], list[int]]:
    buys: list[int] = []
    sells: list[int] = []
    for quantity, price in points:
        quantity = as_count("a bid's quantity", quantity, -most, most)
        if not price >= 0:
            raise ValueError(f"a price must be 0 or more, not {price!r}")
        side = buys if quantity > 0 else sells
        side += [int(min(float(price), MAX_BID_PRICE) * DOLLAR + 0.5)] * abs(quantity)
        if len(side) > most:
            raise ValueError(f"a bid may buy or sell at most {most} units")
    return sorted(buys, reverse=True), sorted(sells)


@kernel
def _send(markets: Markets, seat: int, good: int, buys: Array, sells: Array, stale: bool) -> int:
    market = select(markets, 0)
    if stale:
        first = market.game.n_decided
        decide_bid(market, seat, good, buys, sells)
        head = market.journal[first]
        if head.detail == Rejection.NONE or head.detail == Rejection.BELOW_QUOTE:
            head.kind, head.detail = Kind.REJECTED, Rejection.UNEXPLAINED
            for index in range(first + 1, market.game.n_decided):
                market.journal[index].kind = Kind.LISTED
        commit(market)
    else:
        place_bid(market, seat, good, buys, sells)
    return market.game.n_applied
