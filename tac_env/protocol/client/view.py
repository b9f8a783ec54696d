"""What a client knows of its game, read from the server's replies, and as an observation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tac_env.jit import Array
from tac_env.protocol.client.link import Link
from tac_env.protocol.wire import (
    CLOSED,
    GOODS,
    Message,
    Status,
    WireError,
    message,
    read_bid,
    read_integer,
    unit_prices,
)
from tac_env.rules.config import Config
from tac_env.rules.goods import (
    DOLLAR,
    FIRST_HOTEL,
    FIRST_TICKET,
    FLIGHTS,
    GAME_SECONDS,
    HOTELS,
    MAX_PRICE,
    MINUTE,
    N_CLIENTS,
    N_EVENTS,
    N_FLIGHTS,
    N_GOODS,
    N_HOTELS,
    N_TICKS,
    OVERSELL_PENALTY,
    TICK_SECONDS,
    TICKETS,
)
from tac_env.rules.observation import observation_layout
from tac_env.solver.allocation import allocate

CENT = DOLLAR // 100
_HIGHEST_QUOTE = 10**9 * DOLLAR
"""A higher quote is kept as this one, which no policy can bid either.

The official server quotes "any price" as the largest 64-bit integer, so adding to it overflows.
"""
_HQW = "hypotheticalQuantityWon"


class Score(NamedTuple):
    score: float
    utility: int
    cost: float
    penalty: int


@dataclass
class StandingBid:
    """Our bid in an auction, for as long as any of it may stand."""

    id: int
    buys: list[int]
    sells: list[int]
    known: bool = True
    """False for a bid of which we have only the id."""


class View:
    """A client's picture of one game: its clients, the quotes, and its own bids and trades.

    Holdings come from trades alone, and each is read once, so a lost connection does no harm.
    """

    def __init__(self, link: Link, start: int, ids: Message, params: Message) -> None:
        self.link, self.start = link, start
        self.auctions = _auctions(ids)
        self.clients = _clients(params)
        self.endowment = _endowment(params)
        self.bought, self.sold = np.zeros((2, N_GOODS), np.int64)
        self.spent = 0
        self.ask, self.bid, self.last_price, self.rejected = np.zeros((4, N_GOODS), np.int64)
        self.open = np.ones(N_GOODS, bool)
        self.hqw = np.zeros(N_HOTELS, np.int64)
        self.fares = np.zeros((N_TICKS, N_FLIGHTS), np.int64)
        """0 where a fare was not seen."""
        self.standing: dict[int, StandingBid] = {}
        self._hotel_bids: dict[int, list[int]] = {}
        """The ids of our bids that a hotel's next quote may be about, the newest last."""
        self._minute = np.full(N_GOODS, -1)
        """The minute of each hotel's last quote."""
        self._last_trade = -1

    def place(self, good: int, bid: StandingBid) -> None:
        self.standing[good] = bid
        if FIRST_HOTEL <= good < FIRST_TICKET:
            self._hotel_bids[good] = [*self._hotel_bids.get(good, [])[-2:], bid.id]

    async def read_quotes(self, tick: int) -> bool:
        """Read the fares, and hotels once a minute. Returns whether the server is at this tick."""
        minute = tick * TICK_SECONDS // MINUTE
        hotels = [
            good
            for good in range(FIRST_HOTEL, FIRST_TICKET)
            if self.open[good] and self._minute[good] < minute
        ]
        quotes = await self._quotes([*range(N_FLIGHTS), *hotels])
        for flight in range(N_FLIGHTS):
            if self.open[flight]:
                quoted = self._period(quotes[flight], TICK_SECONDS, tick)
                self.fares[quoted, flight] = self.ask[flight]
        for hotel in hotels:
            await self._read_hqw(hotel, quotes[hotel], minute)
        waiting = self.open[HOTELS] & (self._minute[HOTELS] < minute)
        return bool(self.fares[tick:].any(axis=0).all() and not waiting.any())

    async def read_ticket_quotes(self) -> None:
        await self._quotes(list(range(FIRST_TICKET, N_GOODS)))

    async def _quotes(self, goods: list[int]) -> dict[int, Message]:
        replies = await self.link.ask([self._quote_request(good) for good in goods])
        for good, quote in zip(goods, replies, strict=True):
            expect(quote)
            self.ask[good] = min(quote.money("lastAskPrice"), _HIGHEST_QUOTE)
            self.bid[good] = min(quote.money("lastBidPrice"), _HIGHEST_QUOTE)
            self.open[good] = quote.integer("auctionStatus") != CLOSED
            if good >= FIRST_HOTEL and quote.get("lastClearPrice"):
                self.last_price[good] = min(quote.money("lastClearPrice"), _HIGHEST_QUOTE)
            if not self.open[good]:
                self.standing.pop(good, None)
            elif good < N_FLIGHTS and good in self.standing:
                # The official server's bidInfo still lists units that a falling fare has filled.
                bid = self.standing[good]
                bid.buys = [price for price in bid.buys if price < self.ask[good]]
        return dict(zip(goods, replies, strict=True))

    def _quote_request(self, good: int, bid: int | None = None) -> Message:
        if bid is None and good not in self._hotel_bids:
            return message("getQuote", auctionID=self.auctions[good])
        bid = self._hotel_bids[good][-1] if bid is None else bid
        return message("getQuote", auctionID=self.auctions[good], bidID=bid)

    def _period(self, quote: Message, seconds: int, default: int) -> int:
        """The tick or minute that a quote belongs to, by when the next is due."""
        due = quote.integer("nextQuoteTime", 0)
        period = round((due - self.start) / seconds) - 1 if due > 0 else default
        return min(max(period, 0), GAME_SECONDS // seconds - 1)

    async def _read_hqw(self, hotel: int, quote: Message, minute: int) -> None:
        """Read how many rooms we would win if the hotel closed now.

        The server gives the number only when asked with the id of the bid that stood on the minute.
        """
        minute, won = self._period(quote, MINUTE, minute), 0
        if self.open[hotel] and minute > 0 and hotel in self.standing:
            answers = [quote]
            if not quote.get(_HQW):
                older = self._hotel_bids[hotel][:-1]
                answers = await self.link.ask([self._quote_request(hotel, bid) for bid in older])
            told = [a.integer(_HQW) for a in answers if a.get(_HQW)]
            at_most = sum(price >= self.ask[hotel] for price in self.standing[hotel].buys)
            won = told[-1] if told else at_most
        self.hqw[hotel - FIRST_HOTEL], self._minute[hotel] = won, minute

    async def read_bids(self, goods: list[int]) -> None:
        """Read what is left of our bids. Read the trades afterwards, or a unit may be missed."""
        requests = [message("bidInfo", bidID=self.standing[good].id) for good in goods]
        for good, info in zip(goods, await self.link.ask(requests), strict=True):
            bid = self.standing[good]
            buys, bid.sells = unit_prices(read_bid(expect(info).get("bidString")))
            if info.integer("timeClosed", 0) > 0 or not (buys or bid.sells):
                del self.standing[good]
            elif good >= N_FLIGHTS or len(buys) < len(bid.buys) or not bid.known:
                bid.buys, bid.known = buys, True

    async def recover_bids(self) -> None:
        """Read which of our bids stand, as a lost connection may have swallowed a bid's reply."""
        (reply,) = await self.link.ask([message("recoverBidIDs")])
        found = {
            self._good(record): record.integer("bidID")
            for record in expect(reply).records("auctionBidIDsTuple")
        }
        self.standing = {good: bid for good, bid in self.standing.items() if good in found}
        for good, bid in found.items():
            if good not in self.standing or self.standing[good].id != bid:
                self.place(good, StandingBid(bid, [], [], known=False))
        await self.read_bids([good for good, bid in self.standing.items() if not bid.known])

    async def read_trades(self) -> None:
        more = True
        while more:
            (reply,) = await self.link.ask([message("transIDs", earliestTransID=self._last_trade)])
            listed = {read_integer(r.body, "transID") for r in expect(reply).records("transID")}
            ids = sorted(trade for trade in listed if trade > self._last_trade)
            infos = await self.link.ask([message("transInfo", transID=trade) for trade in ids])
            for trade, info in zip(ids, infos, strict=True):
                good, units = self._good(expect(info)), info.whole("quantity")
                self.spent += units * info.money("price")
                if units > 0:
                    self.bought[good] += units
                else:
                    self.sold[good] -= units
                self._last_trade = trade
            more = bool(ids and reply.integer("more", 0))

    def _good(self, record: Message) -> int:
        auction = record.integer("auctionID")
        if auction not in self.auctions:
            raise WireError("the server has moved on to another game")
        return self.auctions.index(auction)

    @property
    def holdings(self) -> Array:
        return self.endowment + self.bought - self.sold

    def observation(self, step: int, config: Config) -> dict[str, Array]:
        """The step's own time and fares, with everything else as last read.

        Actions are in cents, so asks are rounded up and bids down: bidding a quote then trades.
        """
        tick = step * config.ticks_per_step
        ticks = range(tick - config.ticks_per_step + 1, tick + 1)
        fares = np.array([self._fares_at(max(each, 0)) for each in ticks])
        ask = self.ask.copy()
        ask[FLIGHTS] = fares[-1]
        buy, sell = np.zeros((2, N_GOODS, config.max_units))
        for good, bid in self.standing.items():
            for rows, prices in ((buy, bid.buys), (sell, bid.sells)):
                rows[good, : len(prices)] = prices[: config.max_units]
        values = {
            "time": [tick * TICK_SECONDS],
            "clients": self.clients,
            "holdings": self.holdings,
            "spent": [self.spent / DOLLAR],
            "ask": _dollars((ask + CENT - 1) // CENT * CENT),
            "bid": _dollars(self.bid // CENT * CENT),
            "last_price": _dollars(self.last_price),
            "open": self.open,
            "hqw": self.hqw,
            "flight_ticks": fares / DOLLAR,
            "buy": _dollars(buy),
            "sell": _dollars(sell[TICKETS]),
            "rejected": self.rejected,
        }
        layout = observation_layout(config)
        return {key: np.array(values[key], dtype) for key, (_, dtype) in layout.items()}

    def _fares_at(self, tick: int) -> Array:
        """The fares at a tick. One that was missed is replaced by the next that was seen."""
        if self.fares[tick].all():
            return self.fares[tick]
        fares = self.ask[FLIGHTS]
        for later in self.fares[tick:][::-1]:
            fares = np.where(later > 0, later, fares)
        return fares

    def score(self) -> Score:
        utility = allocate(self.clients, self.holdings).utility
        penalty = OVERSELL_PENALTY * int(np.maximum(-self.holdings[TICKETS], 0).sum())
        score = ((utility - penalty) * DOLLAR - self.spent) / DOLLAR
        return Score(score, utility, self.spent / DOLLAR, penalty)


def _dollars(prices: Array) -> Array:
    """Prices in dollars, cut to an observation's bound, which other agents need not respect."""
    return np.minimum(prices / DOLLAR, MAX_PRICE)


def expect(reply: Message) -> Message:
    """Return the reply if it is a success, and otherwise raise WireError."""
    if reply.status != Status.OK:
        names = {status.value: f" ({status.name.lower().replace('_', ' ')})" for status in Status}
        raise WireError(
            f"the server answered {reply.name} with status {reply.status}"
            + names.get(reply.status, "")
        )
    return reply


def _auctions(ids: Message) -> list[int]:
    found = {
        (record.text("category"), record.integer("type"), record.integer("day")): record
        for record in ids.records("TACAuctionTuple")
    }
    if found.keys() != set(GOODS):
        raise WireError("the server's auctions are not the 28 of TAC Travel")
    return [found[good].integer("ID") for good in GOODS]


def _clients(params: Message) -> Array:
    rows = {}
    for client in params.records("clientPrefTuple"):
        values = {r.integer("type"): r.money("price") for r in client.records("typePriceTuple")}
        rows[client.integer("client")] = [
            client.integer("arrival"),
            client.integer("departure"),
            client.money("hotel") // DOLLAR,
            *(values.get(event + 1, 0) // DOLLAR for event in range(N_EVENTS)),
        ]
    if len(rows) != N_CLIENTS:
        raise WireError(f"the server gave {len(rows)} clients, not {N_CLIENTS}")
    return np.array([rows[number] for number in sorted(rows)])


def _endowment(params: Message) -> Array:
    holdings = np.zeros(N_GOODS, np.int64)
    for record in params.records("ticketEndowmentTuple"):
        good = "entertainment", record.integer("type"), record.integer("day")
        if good not in GOODS:
            raise WireError("the server gave a ticket that TAC Travel does not have")
        holdings[GOODS.index(good)] += record.whole("quantity")
    return holdings
