"""The answers to a seat's requests about a game. They reach no other seat's records."""

from collections.abc import Callable

from tac_env.market.events import NOBODY
from tac_env.protocol.server.ledger import Bid, Ledger
from tac_env.protocol.wire import (
    CLOSED,
    GAME_TYPE,
    GOODS,
    OPEN,
    Message,
    Reason,
    State,
    Status,
    WireError,
    listing,
    read_bid,
    tags,
    write_bid,
    write_money,
)
from tac_env.rules.goods import (
    CHEAP_HOTEL,
    FIRST_HOTEL,
    FIRST_TICKET,
    GAME_SECONDS,
    GOOD_HOTEL,
    MINUTE,
    N_CLIENTS,
    N_GOODS,
    TICK_SECONDS,
    TICKET_QUOTE_SECONDS,
)

_LISTED = (
    *range(FIRST_HOTEL),
    *range(GOOD_HOTEL, FIRST_TICKET),
    *range(CHEAP_HOTEL, GOOD_HOTEL),
    *range(FIRST_TICKET, N_GOODS),
)
"""The goods in the official server's order, which is that of their auctions' ids."""
_UNKNOWN_HQW = " "


class RefusedError(Exception):
    """A request whose whole answer is an error status."""

    def __init__(self, status: Status) -> None:
        self.status = status


class PublicReplies:
    """The replies that any user may have, with a seat in the game or without."""

    def __init__(self, ledger: Ledger, game: int, start: int) -> None:
        self._ledger, self._start = ledger, start
        self._first_auction = 1 + (game - 1) * N_GOODS

    def quote(self, request: Message) -> str:
        ledger, good = self._ledger, self._good(request)
        quote, trade = ledger.quotes[good], ledger.last_trades.get(good)
        closed = ledger.closed.get(good)
        quoted, final_clear = quote.time, closed
        if good < FIRST_HOTEL:
            due = (ledger.time // TICK_SECONDS + 1) * TICK_SECONDS
            final_clear = GAME_SECONDS
        elif good < FIRST_TICKET:
            due = (ledger.time // MINUTE + 1) * MINUTE
            if ledger.time < MINUTE:
                quoted = None
        else:
            due = ledger.time + TICKET_QUOTE_SECONDS
            final_clear = GAME_SECONDS
        return tags(
            lastAskPrice=write_money(quote.ask),
            lastBidPrice=write_money(quote.bid),
            lastQuoteTime=self._moment(quoted if closed is None else closed),
            nextQuoteTime=self._moment(due if closed is None else None),
            lastClearPrice=write_money(trade.price if trade else 0),
            lastClearTime=self._moment(trade.time if trade else None),
            finalClearTime=self._moment(final_clear),
            nextClearTime=0,
            hypotheticalQuantityWon=self._hqw(good, request.id_or_none("bidID")),
            auctionStatus=OPEN if closed is None else CLOSED,
        )

    def _hqw(self, good: int, bid: int | None) -> int | str:
        """The rooms that a bid was winning at the last quote, which only its owner is told."""
        return _UNKNOWN_HQW

    def _good(self, request: Message) -> int:
        place = request.id("auctionID") - self._first_auction
        if not 0 <= place < N_GOODS:
            raise RefusedError(Status.NO_SUCH_AUCTION)
        return _LISTED[place]

    def _moment(self, time: int | None) -> int:
        """A second of the game on the server's clock, where 0 stands for none."""
        return 0 if time is None else self._start + time


class SeatReplies(PublicReplies):
    """The replies to a player. Each method takes a request, and returns its reply's fields."""

    def __init__(
        self, ledger: Ledger, game: int, start: int, seat: int, user_ids: list[int]
    ) -> None:
        super().__init__(ledger, game, start)
        self._seat, self._user_ids = seat, user_ids

    def auction_ids(self, request: Message) -> str:
        auctions = (
            tags(category=category, type=kind, day=day, ID=self._first_auction + place)
            for place, (category, kind, day) in enumerate(GOODS[good] for good in _LISTED)
        )
        return tags(startTime=self._start, auctionIDs=listing("TACAuctionTuple", auctions))

    def constants(self, request: Message) -> str:
        return tags(
            gameType=GAME_TYPE,
            numClients=N_CLIENTS,
            numAgents=self._ledger.deal.n_agents,
            gameLength=GAME_SECONDS,
        )

    def parameters(self, request: Message) -> str:
        deal, clients = self._ledger.deal, []
        for number, client in enumerate(deal.clients[self._seat].tolist(), 1):
            arrival, departure, premium, *values = client
            events = (tags(type=e, price=f"{value}.00") for e, value in enumerate(values, 1))
            clients.append(
                tags(client=number, arrival=arrival, departure=departure, hotel=f"{premium}.00")
                + tags(ticketPreferences=listing("typePriceTuple", events))
            )
        hand = zip(GOODS[FIRST_TICKET:], deal.endowments[self._seat].tolist(), strict=True)
        tickets = (tags(type=event, day=day, quantity=units) for (_, event, day), units in hand)
        return tags(
            clientPreferences=listing("clientPrefTuple", clients),
            ticketEndowments=listing("ticketEndowmentTuple", tickets),
        )

    def bid(self, request: Message) -> str:
        """Answer `submitBid` or `replaceBid`, checking it in the official server's order."""
        replaces, text = request.name == "replaceBid", request.text("bidString")
        if replaces:  # a missing field is reported before any other fault
            request.text("bidHash")
            request.id("bidID")
        good = self._good(request)
        try:
            points = read_bid(text)
        except WireError:
            raise RefusedError(Status.BAD_BID_STRING) from None
        objection = self._objection(request, good) if replaces else None
        if good in self._ledger.closed:
            raise RefusedError(Status.AUCTION_CLOSED)
        bid = self._ledger.place(self._seat, good, points, objection)
        return tags(bidID=bid.id, bidHash=write_bid(points), rejectReason=bid.reason)

    def _objection(self, request: Message, good: int) -> Reason | None:
        old = self._own_bid(request)
        if old.good != good:
            raise RefusedError(Status.NO_SUCH_BID)
        if request.text("bidHash") != old.hash:
            return Reason.BID_CHANGED
        return None if old.state in (State.VALID, State.TRADED) else Reason.BID_NOT_ACTIVE

    def withdraw(self, request: Message) -> str:
        good = self._good(request)
        if good in self._ledger.closed:
            raise RefusedError(Status.AUCTION_CLOSED)
        if not self._ledger.withdraw(self._seat, good):
            raise RefusedError(Status.CANNOT_WITHDRAW)
        return ""

    def bid_info(self, request: Message) -> str:
        bid = self._own_bid(request)
        withdrawn = self._moment(bid.ended if bid.state == State.WITHDRAWN else None)
        return tags(
            bidString=write_bid(bid.left),
            bidHash=bid.hash,
            rejectReason=bid.reason,
            processingState=bid.state,
            timeProcessed=self._moment(bid.time),
            timeClosed=self._moment(bid.ended),
            withdrawState=0,
            timeWithdrawRequest=withdrawn,
            timeWithdraw=withdrawn,
        )

    def bid_as_sent(self, request: Message) -> str:
        bid = self._own_bid(request)
        return tags(
            auctionID=self._auction(bid.good),
            bidString=write_bid(bid.sent),
            expireMode=0,
            expireTime=0,
            divisible=0,
            rejectReason=bid.reason,
        )

    def standing_bids(self, request: Message) -> str:
        bids = self._ledger.standing[self._seat].values()
        pairs = (tags(auctionID=self._auction(bid.good), bidID=bid.id) for bid in bids)
        return tags(auctionBidIDs=listing("auctionBidIDsTuple", pairs), more=0)

    def trade_ids(self, request: Message) -> str:
        after = request.id_or_none("earliestTransID") or 0  # ids begin at 1
        ids = [number for number in self._ledger.trades[self._seat] if number > after]
        return tags(ids=listing("transID", ids), more=0)

    def trade_info(self, request: Message) -> str:
        trade = self._ledger.trades[self._seat].get(request.id("transID"))
        if trade is None:
            raise RefusedError(Status.NO_SUCH_TRANSACTION)
        return tags(
            auctionID=self._auction(trade.good),
            clearTime=self._moment(trade.time),
            tradePartyID="auction" if trade.other == NOBODY else self._user_ids[trade.other],
            price=write_money(trade.price),
            quantity=f"{trade.units}.0",
        )

    def _hqw(self, good: int, bid: int | None) -> int | str:
        ledger = self._ledger
        if bid is None or bid not in ledger.bids[self._seat] or good in ledger.closed:
            return _UNKNOWN_HQW
        return ledger.hqw.get((good, bid), _UNKNOWN_HQW)

    def _auction(self, good: int) -> int:
        return self._first_auction + _LISTED.index(good)

    def _own_bid(self, request: Message) -> Bid:
        bid = self._ledger.bids[self._seat].get(request.id("bidID"))
        if bid is None:
            raise RefusedError(Status.NO_SUCH_BID)
        return bid


Answer = Callable[[SeatReplies, Message], str]
OPENING: dict[str, Answer] = {
    "getGameAuctionIDs": SeatReplies.auction_ids,
    "getGameConsts": SeatReplies.constants,
    "getGameParams": SeatReplies.parameters,
}
"""The requests that name a game."""
PLAYING: dict[str, Answer] = {
    "getQuote": SeatReplies.quote,
    "submitBid": SeatReplies.bid,
    "replaceBid": SeatReplies.bid,
    "withdrawBid": SeatReplies.withdraw,
    "bidInfo": SeatReplies.bid_info,
    "recoverStaticBidInfo": SeatReplies.bid_as_sent,
    "recoverBidIDs": SeatReplies.standing_bids,
    "transIDs": SeatReplies.trade_ids,
    "transInfo": SeatReplies.trade_info,
}
