"""A served game: the market, and the numbered bids and trades by which the protocol knows it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from tac_env.market.events import NOBODY, Kind
from tac_env.market.live import MAX_BID_PRICE, LiveGame
from tac_env.protocol.wire import Points, Reason, State, unit_prices, write_bid
from tac_env.rules.config import Config
from tac_env.rules.deal import Deal
from tac_env.rules.goods import (
    DOLLAR,
    FIRST_HOTEL,
    FIRST_TICKET,
    GAME_SECONDS,
    N_GOODS,
    TICK_SECONDS,
)
from tac_env.rules.observation import Rejection

MAX_UNITS = 256
"""On each side of a bid."""
MAX_POINTS = 64
_REASONS = {
    Rejection.NONE: Reason.ACCEPTED,
    Rejection.NO_RESALE: Reason.CANNOT_SELL,
    Rejection.CROSSES_ITSELF: Reason.CROSSES_ITSELF,
    Rejection.BELOW_QUOTE: Reason.BELOW_ASK,
}


@dataclass
class Bid:
    id: int
    good: int
    sent: Points
    left: Points
    time: int
    reason: Reason = Reason.ACCEPTED
    state: State = State.VALID
    ended: int | None = None
    """When the last of it ceased to stand."""

    @property
    def hash(self) -> str:
        return write_bid(self.left)


class Trade(NamedTuple):
    good: int
    time: int
    other: int
    units: int
    """Negative for a sale."""
    price: int


class Quote(NamedTuple):
    time: int | None
    """None until the auction has been quoted."""
    ask: int
    bid: int


class Ledger:
    """One game's bids, quotes and trades, as the protocol names them.

    Every decision is the market's, and this only reads its events. Times are seconds of the game.
    """

    def __init__(self, config: Config, seed: int, ids: Iterator[int]) -> None:
        self.seed, self.deal = seed, Deal.from_seed(seed, config.n_agents)
        self.market = LiveGame(config, self.deal.clients, max_units=MAX_UNITS)
        self.market.open(self.deal)
        self.time = 0
        seats = range(config.n_agents)
        self.bids: list[dict[int, Bid]] = [{} for _ in seats]
        """By seat and id, as are the trades."""
        self.trades: list[dict[int, Trade]] = [{} for _ in seats]
        self.standing: list[dict[int, Bid]] = [{} for _ in seats]
        """By seat and good."""
        self.hqw: dict[tuple[int, int], int] = {}
        """By hotel and bid id, as of the last quote."""
        self.quotes = [Quote(None, 0, 0)] * N_GOODS
        self.last_trades: dict[int, Trade] = {}
        self.closed: dict[int, int] = {}
        self._ids, self._n_read = ids, 0
        self._read_events()

    def advance(self, time: int) -> None:
        self.time = max(self.time, min(time, GAME_SECONDS))
        for tick in range(self.market.time // TICK_SECONDS, self.time // TICK_SECONDS):
            self.market.advance((tick + 1) * TICK_SECONDS)
            self._read_events()

    def place(self, seat: int, good: int, points: Points, objection: Reason | None = None) -> Bid:
        """Bid in an open auction. An `objection` says why the old bid cannot be replaced."""
        bid = Bid(next(self._ids), good, points, points, self.time)
        self.market.advance(self.time)
        if len(points) > MAX_POINTS:
            return _too_large(bid)
        in_dollars = [(units, price / DOLLAR) for units, price in points]
        try:
            rejection = self.market.bid(seat, good, in_dollars, stale=objection is not None)
        except ValueError:  # it has too many units, or the seat has sent too many bids
            return _too_large(bid)
        self.bids[seat][bid.id] = bid
        bid.reason = _REASONS.get(rejection, objection or Reason.BID_CHANGED)
        if bid.reason == Reason.BELOW_ASK and self._winning(seat, good):
            bid.reason = Reason.TOO_FEW_UNITS
        if bid.reason:
            bid.state, bid.ended = State.REJECTED, self.time
        else:
            self._end(seat, good, State.REPLACED, self.time)
            self.standing[seat][good] = bid
            if not points:
                self._end(seat, good, State.TRADED, self.time)
        self._read_events()
        return bid

    def withdraw(self, seat: int, good: int) -> bool:
        self.market.advance(self.time)
        try:
            withdrawn = self.market.withdraw(seat, good)
        except ValueError:  # the seat has no bids left
            return False
        if withdrawn:
            self._end(seat, good, State.WITHDRAWN, self.time)
            self._read_events()
        return withdrawn

    def _winning(self, seat: int, hotel: int) -> bool:
        return bool(self.market.markets.agents["hqw"][0, seat, hotel - FIRST_HOTEL])

    def _end(self, seat: int, good: int, state: State, time: int) -> None:
        if bid := self.standing[seat].pop(good, None):
            bid.state, bid.ended = state, time

    def _read_events(self) -> None:
        events = self.market.events[self._n_read :].tolist()
        self._n_read += len(events)
        closing = {event[3] for event in events if event[1] == Kind.CLOSED}
        traders = set()
        for time, kind, agent, good, quantity, price, detail in events:
            if kind == Kind.QUOTED:
                self._quote(good, Quote(time, price, detail))
                self.hqw = {key: won for key, won in self.hqw.items() if key[0] != good}
            elif kind == Kind.HQW:
                self.hqw[good, self.standing[agent][good].id] = quantity
            elif kind == Kind.TRADED:
                number = next(self._ids)
                self.last_trades[good] = Trade(good, time, detail, quantity, price)
                self.trades[agent][number] = self.last_trades[good]
                if detail != NOBODY:
                    self.trades[detail][number] = Trade(good, time, agent, -quantity, price)
                if good in closing:
                    self._strike_rooms(self.standing[agent][good], quantity, price)
                else:
                    traders |= {(seat, good, time) for seat in (agent, detail) if seat != NOBODY}
            elif kind == Kind.CLOSED:
                self.closed[good] = time
                for seat, bids in enumerate(self.standing):
                    if good in bids:
                        self._end(
                            seat, good, State.EXPIRED if bids[good].left else State.TRADED, time
                        )
        for seat, good, time in traders:
            bid = self.standing[seat][good]
            bid.state, bid.left = State.TRADED, _kept(bid.left, *self.market.standing(seat, good))
            if not bid.left:
                self._end(seat, good, State.TRADED, time)

    def _quote(self, good: int, quote: Quote) -> None:
        """Keep a new quote. The official server quotes a ticket only when its prices change."""
        old = self.quotes[good]
        if good < FIRST_TICKET or (quote.ask, quote.bid) != (old.ask, old.bid):
            self.quotes[good] = quote

    @staticmethod
    def _strike_rooms(bid: Bid, rooms: int, price: int) -> None:
        """Take the rooms won off a hotel bid: the lowest units that were high enough to win."""
        buys, _ = unit_prices(bid.left)
        could_win = sum(each >= price for each in buys)
        bid.left = _kept(bid.left, buys[: could_win - rooms] + buys[could_win:], [])


def _too_large(bid: Bid) -> Bid:
    """Reject a bid that is past a limit. It is not kept, so it takes up no log and no memory."""
    buys = any(units > 0 for units, _ in bid.sent)
    bid.reason = Reason.CANNOT_BUY if buys else Reason.CANNOT_SELL
    return bid


def _kept(points: Points, buys: list[int], sells: list[int]) -> Points:
    """The points of a bid, as they were sent, cut down to the units that are left."""
    most = MAX_BID_PRICE * DOLLAR
    buys_left, sells_left = Counter(min(price, most) for price in buys), Counter(sells)
    kept = []
    for units, price in points:
        left = buys_left if units > 0 else sells_left
        market_price = min(price, most)
        count = min(abs(units), left[market_price])
        if count:
            left[market_price] -= count
            kept.append((count if units > 0 else -count, price))
    return kept
