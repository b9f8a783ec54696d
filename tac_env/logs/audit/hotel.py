"""A hotel auction of an official log."""

import itertools

import numpy as np

from tac_env.logs.audit.auction import Auction, Bid, Entry
from tac_env.logs.audit.referee import Question
from tac_env.logs.ours.format import dollars
from tac_env.logs.rows import Row
from tac_env.market.events import NOBODY, Kind
from tac_env.market.hotels import SERVER_INCREMENT
from tac_env.rules.actions import BUY
from tac_env.rules.goods import FIRST_HOTEL


class HotelAuction(Auction):
    closing_quote: Row | None = None
    """Set once the hotel has begun to hand out its rooms."""

    def check(self, entry: Entry) -> None:
        kind = entry.head.kind
        if kind == Kind.QUOTED and self.closing_quote:
            self.check_quote(entry, self.closing_quote)
        elif kind == Kind.QUOTED:
            quote, *hqws = self.decided(Question.HOTEL_QUOTE)
            self.check_quote(entry, quote)
            later = self.later(self.game.config.n_agents)
            told = list(itertools.takewhile(lambda e: e.head.kind == Kind.HQW, later))
            if told:
                self._check_winners(entry, told, hqws, quote.price)
        elif kind in (Kind.TRADED, Kind.CLOSED) and not self.closing_quote:
            self.closing_quote = self.decided(Question.HOTEL_QUOTE)[0]
            rest = self.entries[self.number :]
            closed = next((later for later in rest if later.head.kind == Kind.CLOSED), None)
            told = [later for later in rest if later.head.kind == Kind.TRADED]
            *trades, _ = self.decided(Question.HOTEL_CLOSING)
            self._check_winners(closed, told, trades, self.closing_quote.price)

    def on_the_edge(self, entry: Entry, bid: Bid) -> bool:
        markets = self.game.markets
        needed = max(1, markets.agents["hqw"][0, entry.head.agent, self.good - FIRST_HOTEL])
        least = int(markets.games["ask"][0, self.good]) + SERVER_INCREMENT
        if entry.head.kind != Kind.REJECTED or bid[BUY][needed - 1] != least:
            return False
        message = f"a bid for {self.name} at {dollars(least)}, the least allowed, was rejected"
        self.recorder.ambiguity(entry.place, "hotel_increment", message)
        return True

    def _check_winners(
        self, whole: Entry | None, told: list[Entry], decided: list[Row], price: int
    ) -> None:
        """Compare HQWs or closing trades. `whole` marks a list that the log has in full."""
        n_agents = self.game.config.n_agents
        ours = {event.agent: event for event in decided}
        won = np.array([ours[seat].quantity if seat in ours else 0 for seat in range(n_agents)])
        claimed = np.zeros(n_agents, np.int64)
        for entry in told:
            claimed[entry.head.agent] += entry.head.quantity
        books = [np.array(self.game.standing(seat, self.good)[BUY]) for seat in range(n_agents)]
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
                self.recorder.differ(
                    place, rows, [ours[head.agent]] if head.agent in ours else None
                )
                faults += 1
        if whole and wrong.any() and not faults:
            self.recorder.differ(whole.place, None, [ours[int(wrong.argmax())]])
        elif whole and not faults and (claimed != won).any():
            message = f"agents tied at {dollars(price)} for {self.name}"
            self.recorder.ambiguity(told[0].place, "hotel_tie", f"{message}; the log says who won")
