"""Turning an action into bids that do no more than the policy meant."""

import numpy as np

from tac_env.jit import Array
from tac_env.protocol.client.view import CENT, StandingBid, View, expect
from tac_env.protocol.wire import Message, Reason, Status, as_points, message, write_bid
from tac_env.rules.actions import Action
from tac_env.rules.goods import FIRST_HOTEL, FIRST_TICKET
from tac_env.rules.observation import Rejection

_Bids = dict[int, tuple[list[int], list[int]]]
"""By good, the prices of the units to buy and of the units to sell."""
_HOTEL_INCREMENT = 99 * CENT
"""A server lets a bid beat the ask by this much."""
_REJECTIONS: dict[int, Rejection] = {
    Reason.ACCEPTED: Rejection.NONE,
    Reason.CROSSES_ITSELF: Rejection.CROSSES_ITSELF,
    Reason.CANNOT_SELL: Rejection.NO_RESALE,
    Reason.BELOW_ASK: Rejection.BELOW_QUOTE,
    Reason.TOO_FEW_UNITS: Rejection.BELOW_QUOTE,
}


class Orders:
    """The answer to one observation. Sending it again, after a lost connection, is safe.

    A standing bid can trade while the policy thinks. So it is withdrawn first, and whatever has
    traded since the observation is taken off its successor. `replaceBid` would not do: the official
    server does not notice when a falling fare has filled the bid being replaced.
    """

    def __init__(self, view: View) -> None:
        """Note what has traded so far. Call this at the moment when the observation is made."""
        self._view = view
        self._bought, self._sold = view.bought.copy(), view.sold.copy()

    async def send(self, action: Action) -> int:
        """Send an action's bids, and return how many the server rejected."""
        view, bids = self._view, {}
        for good in np.flatnonzero(action.submit).tolist():
            buys = _prices(action.buy[good])[::-1]
            sells = _prices(action.sell[good - FIRST_TICKET]) if good >= FIRST_TICKET else []
            view.rejected[good] = self._rejection(good, buys, sells)
            if not view.rejected[good]:
                bids[good] = buys, sells

        # A hotel bid cannot be withdrawn, and trades only when its auction closes.
        hotels = {good: bid for good, bid in bids.items() if FIRST_HOTEL <= good < FIRST_TICKET}
        others = {good: bid for good, bid in bids.items() if good not in hotels}
        withdrawals: _Bids = {good: ([], []) for good in others if good in view.standing}
        rejected = await self._submit(hotels | withdrawals)

        if others:
            await view.read_trades()
        bought, sold = view.bought - self._bought, view.sold - self._sold
        successors = {}
        for good, (buys, sells) in others.items():
            still_wanted = buys[bought[good] :], sells[sold[good] :]
            if any(still_wanted) and good not in view.standing:
                successors[good] = still_wanted
        return rejected + await self._submit(successors)

    def _rejection(self, good: int, buys: list[int], sells: list[int]) -> Rejection:
        """The rule that a bid would break, if any. Such a bid is not sent, so the old stands."""
        view = self._view
        if not view.open[good]:
            return Rejection.CLOSED
        if buys and sells and buys[0] >= sells[0]:
            return Rejection.CROSSES_ITSELF
        if FIRST_HOTEL <= good < FIRST_TICKET:
            beating = sum(price >= view.ask[good] + _HOTEL_INCREMENT for price in buys)
            if beating < max(1, view.hqw[good - FIRST_HOTEL]):
                return Rejection.BELOW_QUOTE
        return Rejection.NONE

    async def _submit(self, bids: _Bids) -> int:
        view, rejected = self._view, 0
        requests = [_request(view.auctions[good], *bid) for good, bid in bids.items()]
        for (good, bid), reply in zip(bids.items(), await view.link.ask(requests), strict=True):
            if reply.status == Status.AUCTION_CLOSED:
                view.rejected[good] = Rejection.CLOSED
            else:
                reason = expect(reply).integer("rejectReason", Reason.ACCEPTED)
                view.rejected[good] = _REJECTIONS.get(reason, Rejection.UNEXPLAINED)
            if view.rejected[good]:
                rejected += 1
            elif any(bid):
                view.place(good, StandingBid(reply.integer("bidID"), *bid))
            else:
                view.standing.pop(good, None)
        return rejected


def _prices(row: Array) -> list[int]:
    """A row's prices, lowest first, rounded to cents as the environment rounds them."""
    cents = (int(price * 100 + 0.5) for price in row.tolist())
    return sorted(amount * CENT for amount in cents if amount)


def _request(auction: int, buys: list[int], sells: list[int]) -> Message:
    return message(
        "submitBid",
        auctionID=auction,
        bidString=write_bid(as_points(buys, sells)),
        expireTime=0,
        expireMode=0,
        divisible=1,
    )
