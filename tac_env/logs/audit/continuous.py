"""The flight and ticket auctions of an official log, where a bid can trade as it arrives."""

from functools import cached_property

from tac_env.logs.audit.auction import Auction, Bid, Entry, same
from tac_env.logs.audit.referee import Question
from tac_env.logs.ours.format import dollars
from tac_env.logs.rows import Row
from tac_env.market.events import NOBODY, Kind
from tac_env.rules.actions import BUY, SELL

_PIECES = 200
"""How far to look for the rest of a trade, or for the fare that caused it."""


class _Continuous(Auction):
    def due_of_new_bid(self) -> Row | None:
        if self.bidder is None:
            return None
        return next(iter(self.decided(Question.TRADE_OF_NEW_BID, self.bidder)), None)

    def check_trade(self, entry: Entry, due: Row | None) -> None:
        trade = entry.head
        for later in self.later(_PIECES):  # the server logs a trade for each point of a bid
            if not due or trade.quantity >= due.quantity:
                break
            if not same(later.head._replace(quantity=trade.quantity), trade):
                break
            trade = trade._replace(quantity=trade.quantity + later.head.quantity)
        if due is None or not same(trade, due):
            self.recorder.differ(entry.place, entry.rows, [due] if due else None)
            self.bidder = None

    def report_missing(self, entry: Entry, due: Row, ask: int, ambiguity: str) -> None:
        """Report a trade that did not happen: as ambiguous, if unlogged digits could explain it."""
        if self.game.standing(due.agent, self.good)[BUY][0] == ask:
            message = f"a bid for {self.name} met the quote of {dollars(ask)} but did not cross"
            self.recorder.ambiguity(entry.place, ambiguity, message)
        else:
            self.recorder.differ(entry.place, None, [due])


class FlightAuction(_Continuous):
    fare_moved = False
    """Whether standing bids may yet have to be filled at the last fare."""

    def check(self, entry: Entry) -> None:
        due = self.due_of_new_bid()
        if due is None and self.fare_moved:
            due = next(iter(self.decided(Question.STANDING_PURCHASE)), None)
        if entry.head.kind == Kind.TRADED:
            if due or not self._filled_by_next_fare(entry.head):
                self.check_trade(entry, due)
            return
        if due:
            fare = int(self.game.markets.games["ask"][0, self.good])
            self.report_missing(entry, due, fare, "flight_cross")
        self.bidder, self.fare_moved = None, entry.head.kind == Kind.QUOTED

    def _filled_by_next_fare(self, trade: Row) -> bool:
        """Whether the next fare explains a trade. The server logs such trades before the fare."""
        cause = next((e.head for e in self.later(_PIECES) if e.head.kind != Kind.TRADED), None)
        if cause is None:
            fell = self.log.cut_short
        else:
            fell = cause.kind == Kind.QUOTED and cause.price <= trade.price
        units = self.game.standing(trade.agent, self.good)[BUY].count(trade.price)
        pieces = sum(
            later.head.quantity
            for later in self.later(_PIECES)
            if same(later.head._replace(quantity=trade.quantity), trade)
        )
        whole = trade.quantity <= units <= trade.quantity + pieces or cause is None
        return fell and whole and trade.detail == NOBODY


class TicketAuction(_Continuous):
    unquoted = False
    """Whether a bid has been accepted since the last quote."""

    def check(self, entry: Entry) -> None:
        kind, due = entry.head.kind, self.due_of_new_bid()
        if kind == Kind.TRADED:
            if due and self._won_a_tie(entry.head, due):
                message = (
                    f"offers of {self.name} tied at {dollars(due.price)}, and the later traded"
                )
                self.recorder.ambiguity(entry.place, "ticket_tie", message)
            else:
                self.check_trade(entry, due)
            return
        if due:
            ask = self.game.standing(due.detail, self.good)[SELL][0]
            self.report_missing(entry, due, ask, "ticket_cross")
        if kind == Kind.QUOTED:
            self.check_quote(entry, self.decided(Question.TICKET_QUOTE)[0])
        elif self.unquoted and self.game.server_rules and self._logs_every_change:
            quote, game = self.decided(Question.TICKET_QUOTE)[0], self.game.markets.games[0]
            if (quote.price, quote.detail) != (game["ask"][self.good], game["bid"][self.good]):
                self.recorder.differ(entry.place, None, [quote])
        self.bidder, self.unquoted = None, kind == Kind.ACCEPTED

    def _won_a_tie(self, trade: Row, due: Row) -> bool:
        """Whether the trade went to another offer at the same price, as unlogged digits can make
        it, and the server's reports of what is left of the two bids bear that out.
        """
        bought = due.agent == self.bidder
        bidder, other = (trade.agent, trade.detail) if bought else (trade.detail, trade.agent)
        reports = [entry.head for entry in self.entries[self.number + 1 : self.number + 3]]
        return (
            (bidder, trade.price) == (self.bidder, due.price)
            and other not in (due.agent, due.detail, NOBODY)
            and [(head.kind, head.agent) for head in reports]
            == [(Kind.STANDING, other), (Kind.STANDING, bidder)]
            and self.game.standing(other, self.good)[SELL if bought else BUY].count(due.price)
            >= trade.quantity
        )

    @cached_property
    def _logs_every_change(self) -> bool:
        """Whether each change of a quote is logged, as in a log that reports on standing bids."""
        return bool((self.log.events["kind"] == Kind.STANDING).any())

    def on_the_edge(self, entry: Entry, bid: Bid) -> bool:
        buys, sells = bid
        if entry.head.kind != Kind.ACCEPTED or not (buys and sells) or buys[0] != sells[-1]:
            return False
        message = f"a bid for {self.name} met itself at {dollars(buys[0])} but did not cross"
        self.recorder.ambiguity(entry.place, "ticket_cross", message)
        return True
