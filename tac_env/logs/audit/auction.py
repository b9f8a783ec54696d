"""One auction of an official log: the checks of bids, which the three kinds of auction share."""

from collections.abc import Iterator
from typing import NamedTuple

from tac_env.logs.audit.findings import AuditRecorder
from tac_env.logs.audit.referee import Question, ask
from tac_env.logs.game_log import GameLog
from tac_env.logs.rows import MAX_QUANTITY, MAX_TRADED_OF_A_LONG_BID, Row, unit_prices
from tac_env.market.events import Kind
from tac_env.rules.goods import GOOD_NAMES

Bid = tuple[list[int], list[int]]
"""Unit prices to buy and to sell, each side's best first."""


class Entry(NamedTuple):
    """An event of the log: its index, its row, and its row with those of its offers."""

    place: int
    head: Row
    rows: list[Row]


def same(recorded: Row, decided: Row) -> bool:
    return recorded[1:] == decided[1:]  # an auction on its own has no clock


class Auction:
    """One auction's entries, each checked and then applied as recorded."""

    def __init__(
        self, log: GameLog, good: int, entries: list[Entry], recorder: AuditRecorder
    ) -> None:
        self.log, self.good, self.entries, self.recorder = log, good, entries, recorder
        self.name = GOOD_NAMES[good]
        self.game = log.empty_game()
        self.number = 0
        """The entry being checked."""
        self.bidder: int | None = None
        """The agent whose new bid may still trade."""
        self.bidders: set[int] = set()
        self.outdated: set[int] = set()
        """The agents with a bid that has traded, or that no longer stands."""
        self.to_report: set[int] = set()
        """The agents whose bids the server will report on, as they traded or were empty."""
        self.replacing: int | None = None
        """The agent whose bid was reported for the one other reason: a new one is accepted."""

    def audit(self) -> None:
        for number, entry in enumerate(self.entries):
            self.number, head = number, entry.head
            if head.kind == Kind.STANDING:
                self._check_standing(entry)
                self.replacing = None if head.agent in self.to_report else head.agent
                self.to_report.discard(head.agent)
                continue
            self.check(entry)
            if head.kind in (Kind.ACCEPTED, Kind.REJECTED):
                self._check_bid(entry)
            elif head.kind == Kind.TRADED:
                self.to_report |= {head.agent, head.detail}
                self.outdated |= self.to_report
            self.replacing = None
            if head.kind == Kind.FORKED:  # which a version 1 file has no event for
                self.game.mark(Kind.FORKED, head.time)
            else:
                self.game.apply(self.log.events[entry.place : entry.place + len(entry.rows)])

    def check(self, entry: Entry) -> None:
        """What this kind of auction requires before an entry is applied."""
        raise NotImplementedError

    def on_the_edge(self, entry: Entry, bid: Bid) -> bool:
        """Report an ambiguity if digits beyond the fourth decided whether this bid was accepted."""
        return False

    def later(self, most: int) -> Iterator[Entry]:
        """The next entries, but for reports of what is left of a bid."""
        entries = self.entries[self.number + 1 : self.number + 1 + most]
        return (entry for entry in entries if entry.head.kind != Kind.STANDING)

    def decided(self, question: Question, seat: int = 0) -> list[Row]:
        """The events that our market would decide on now."""
        return ask(self.game, question, self.good, seat)

    def check_quote(self, entry: Entry, decided: Row) -> None:
        if not same(entry.head, decided):
            self.recorder.differ(entry.place, entry.rows, [decided])

    def _check_bid(self, entry: Entry) -> None:
        seat, accepted = entry.head.agent, entry.head.kind == Kind.ACCEPTED
        bid = unit_prices(entry.rows[1:], MAX_QUANTITY)
        decided = ask(self.game, Question.BID, self.good, seat, bid)
        if decided[0].kind != entry.head.kind and not self.on_the_edge(entry, bid):
            if not accepted and seat in self.outdated and seat != self.replacing:
                message = (
                    f"agent {seat}'s bid for {self.name} was rejected, as a replaceBid of an "
                    "outdated bid would be; the log does not say how it was sent"
                )
                self.recorder.ambiguity(entry.place, "stale_replace", message)
            else:
                self.recorder.differ(entry.place, entry.rows, decided)
        self.bidder = seat if accepted else None
        self.to_report = {seat} if accepted and not entry.head.quantity else set()
        if seat in self.bidders or not accepted:
            self.outdated.add(seat)
        self.bidders.add(seat)

    def _check_standing(self, entry: Entry) -> None:
        if self.game.markets.games["open"][0, self.good]:
            buys, sells = self.game.standing(entry.head.agent, self.good)
            held = MAX_QUANTITY
            if self.log.longest_bid > MAX_QUANTITY:  # the market holds only such a bid's best units
                held -= MAX_TRADED_OF_A_LONG_BID
            if unit_prices(entry.rows[1:], held) != (buys[:held], sells[:held]):
                points = [(1, price) for price in buys] + [(-1, price) for price in sells]
                rows = [entry.head._replace(quantity=units, price=price) for units, price in points]
                self.recorder.differ(entry.place, entry.rows, [entry.head, *rows])
