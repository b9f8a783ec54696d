"""Auditing the official server's logs.

That server keeps no fixed timetable, and interleaves its auctions. So each recorded event is
compared with what our market decides from the state of its own auction, whenever it came.
"""

from typing import NamedTuple

import numpy as np

from tac_env.logs.audit.findings import Findings
from tac_env.logs.audit.official_deal import check_deal
from tac_env.logs.audit.referee import Question, ask
from tac_env.logs.format import dollars
from tac_env.logs.game_log import GameLog
from tac_env.logs.rows import MAX_QUANTITY, Row, records, unit_prices
from tac_env.market.events import NOBODY, Kind
from tac_env.policies.actions import BUY, SELL
from tac_env.rules.goods import DOLLAR, GOOD_NAMES, N_GOODS, is_flight, is_hotel

SCORE_TOLERANCE = 0.005
"""The server's prices had more than the four decimals that it logged."""


class _Event(NamedTuple):
    time: int
    kind: int
    agent: int
    good: int
    quantity: int
    price: int
    detail: int


class _Entry(NamedTuple):
    place: int
    head: _Event
    rows: list[Row]


def audit_by_auction(log: GameLog, findings: Findings) -> int:
    check_deal(log, findings)
    entries = [_Entry(index, _Event(*rows[0]), rows) for index, rows in records(log.events)]
    by_good: dict[int, list[_Entry]] = {good: [] for good in range(NOBODY, N_GOODS)}
    for entry in entries:
        by_good[entry.head.good].append(entry)
    for good in range(N_GOODS):
        _Auction(log, good, by_good[good], findings).audit()
    _check_scores(log, by_good[NOBODY], findings)
    return sum(entry.head.kind != Kind.TICKED for entry in entries)


def _check_scores(log: GameLog, entries: list[_Entry], findings: Findings) -> None:
    results = list(log.results().values())
    for place, head, rows in entries:
        if head.kind == Kind.SCORED:
            ours = results[head.agent]
            same_parts = (head.quantity, head.detail) == (ours.utility, ours.penalty)
            if not same_parts or abs(head.price / DOLLAR - ours.score) > SCORE_TOLERANCE:
                score = round(ours.score * DOLLAR)
                decided = head._replace(quantity=ours.utility, price=score, detail=ours.penalty)
                findings.differ(place, rows, [decided])


def _same(recorded: Row, decided: Row) -> bool:
    return recorded[1:] == decided[1:]  # an auction on its own has no clock


class _Auction:
    """One auction's entries, each checked and then applied as recorded."""

    def __init__(self, log: GameLog, good: int, entries: list[_Entry], findings: Findings) -> None:
        self.log, self.good, self.entries, self.findings = log, good, entries, findings
        self.game = log.empty_game()
        self.bidder: int | None = None
        """The agent whose new bid may still trade."""
        self.closing_quote: Row | None = None
        """Set once a hotel has begun to hand out its rooms."""

    def audit(self) -> None:
        for number, entry in enumerate(self.entries):
            kind = entry.head.kind
            if kind == Kind.STANDING:
                self._check_standing(entry)
            elif is_hotel(self.good):
                self._check_hotel(number, entry)
            elif kind == Kind.TRADED:
                self._check_trade(number, entry)
            else:
                self._check_no_trade_is_due(entry)
                if kind == Kind.QUOTED and not is_flight(self.good):
                    self._check_quote(entry, ask(self.game, Question.TICKET_QUOTE, self.good)[0])
            if kind in (Kind.ACCEPTED, Kind.REJECTED):
                self._check_bid(entry)
            self.game.apply(self.log.events[entry.place : entry.place + len(entry.rows)])

    def _book(self, seat: int) -> tuple[list[int], list[int]]:
        counts = self.game.markets.agents["n_offers"][0, seat, self.good]
        offers = self.game.markets.offers[0, seat, self.good]
        return offers[BUY, : counts[BUY]].tolist(), offers[SELL, : counts[SELL]].tolist()

    def _check_bid(self, entry: _Entry) -> None:
        bid = unit_prices(entry.rows[1:], MAX_QUANTITY)
        decided = ask(self.game, Question.BID, self.good, entry.head.agent, bid)
        if _Event(*decided[0]).kind != entry.head.kind:
            self.findings.differ(entry.place, entry.rows, decided)
        self.bidder = entry.head.agent if entry.head.kind == Kind.ACCEPTED else None

    def _check_standing(self, entry: _Entry) -> None:
        if self.game.markets.games["open"][0, self.good]:
            buys, sells = book = self._book(entry.head.agent)
            if unit_prices(entry.rows[1:], MAX_QUANTITY) != book:
                points = [(1, price) for price in buys] + [(-1, price) for price in sells]
                rows = [entry.head._replace(quantity=units, price=price) for units, price in points]
                self.findings.differ(entry.place, entry.rows, [entry.head, *rows])

    def _check_quote(self, entry: _Entry, decided: Row) -> None:
        if not _same(entry.head, decided):
            self.findings.differ(entry.place, entry.rows, [decided])

    # Flights and tickets.

    def _due_trade(self) -> _Event | None:
        if self.bidder is not None:
            decided = ask(self.game, Question.TRADE_OF_NEW_BID, self.good, self.bidder)
        elif is_flight(self.good):
            decided = ask(self.game, Question.STANDING_PURCHASE, self.good)
        else:
            return None
        return _Event(*decided[0]) if decided else None

    def _check_trade(self, number: int, entry: _Entry) -> None:
        due, trade = self._due_trade(), entry.head
        for later in self.entries[number + 1 : number + 100]:  # one trade may be logged in pieces
            if later.head.kind != Kind.STANDING and due and trade.quantity < due.quantity:
                if not _same(later.head._replace(quantity=trade.quantity), trade):
                    break
                trade = trade._replace(quantity=trade.quantity + later.head.quantity)
        if due is None or not _same(trade, due):
            self.findings.differ(entry.place, entry.rows, [due] if due else None)
            self.bidder = None

    def _check_no_trade_is_due(self, entry: _Entry) -> None:
        due = self._due_trade()
        if due and self.bidder is not None and not is_flight(self.good) and self._only_touches(due):
            message = f"a bid for {GOOD_NAMES[self.good]} met the quote of {dollars(due.price)}"
            self.findings.ambiguity(entry.place, "ticket_cross", f"{message} but did not cross")
        elif due:
            self.findings.differ(entry.place, None, [due])
        self.bidder = None

    def _only_touches(self, due: _Event) -> bool:
        return self._book(due.agent)[BUY][0] == self._book(due.detail)[SELL][0]

    # Hotels.

    def _check_hotel(self, number: int, entry: _Entry) -> None:
        kind = entry.head.kind
        if kind == Kind.QUOTED and self.closing_quote:
            self._check_quote(entry, self.closing_quote)
        elif kind == Kind.QUOTED:
            quote, *hqws = ask(self.game, Question.HOTEL_QUOTE, self.good)
            self._check_quote(entry, quote)
            told = []
            for later in self.entries[number + 1 : number + 1 + self.game.config.n_agents]:
                if later.head.kind != Kind.HQW:
                    break
                told.append(later)
            if told:
                self._check_winners(entry, told, hqws, _Event(*quote).price)
        elif kind in (Kind.TRADED, Kind.CLOSED) and not self.closing_quote:
            self.closing_quote = ask(self.game, Question.HOTEL_QUOTE, self.good)[0]
            rest = self.entries[number:]
            closed = next((later for later in rest if later.head.kind == Kind.CLOSED), None)
            told = [later for later in rest if later.head.kind == Kind.TRADED]
            *trades, _ = ask(self.game, Question.HOTEL_CLOSING, self.good)
            self._check_winners(closed, told, trades, _Event(*self.closing_quote).price)

    def _check_winners(
        self, whole: _Entry | None, told: list[_Entry], decided: list[Row], price: int
    ) -> None:
        """Compare HQWs or closing trades. `whole` marks a list that the log has in full."""
        n_agents = self.game.config.n_agents
        ours = {event.agent: event for event in map(_Event._make, decided)}
        won = np.array([ours[seat].quantity if seat in ours else 0 for seat in range(n_agents)])
        claimed = np.zeros(n_agents, np.int64)
        for entry in told:
            claimed[entry.head.agent] += entry.head.quantity
        books = [np.array(self._book(seat)[BUY]) for seat in range(n_agents)]
        sure = np.array([(book > price).sum() for book in books])
        tied = np.array([(book == price).sum() for book in books])
        impossible = (claimed > sure + tied) | ((claimed < sure) & bool(whole))
        wrong = impossible
        if whole and not impossible.any() and claimed.sum() != won.sum():
            wrong = claimed != won
        faults = 0
        for place, head, rows in told:
            off_price = head.kind == Kind.TRADED and (head.price, head.detail) != (price, NOBODY)
            if wrong[head.agent] or off_price:
                self.findings.differ(
                    place, rows, [ours[head.agent]] if head.agent in ours else None
                )
                faults += 1
        if whole and wrong.any() and not faults:
            self.findings.differ(whole.place, None, [ours[int(wrong.argmax())]])
        elif whole and not faults and (claimed != won).any():
            message = f"agents tied at {dollars(price)} for {GOOD_NAMES[self.good]}"
            self.findings.ambiguity(told[0].place, "hotel_tie", f"{message}; the log says who won")
