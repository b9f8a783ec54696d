"""Compact choices that are near raw bids, for demonstrations.

It reads off prices and timing. How many units to bid for is always the completion's decision, so
the choices seldom send the very same bids.
"""

import numpy as np

from tac_env.forms.compact import action as compact
from tac_env.jit import Array
from tac_env.rules.actions import Action
from tac_env.rules.goods import FLIGHTS, HOTELS, MINUTE, TICKETS
from tac_env.rules.observation import Observation
from tac_env.rules.trips import MAX_EVENT_VALUE

_USUAL_RISE = compact.HIGHEST_RISE / 4
"""The middle choice. A bid above it is read as eagerness, not as a forecast."""
_USUAL_SURPLUS = 200.0
"""About what a trip's surplus comes to for each of its rooms."""
_MARGIN = compact.WIDEST_MARGIN / 2


def approximate(bids: Action, seen: Observation, bid_interval: int) -> Array:
    """(agents, 37). Where a row sends no bid, its standing one counts."""
    sent = bids.submit[..., None] != 0
    buy = np.where(sent, bids.buy, seen.buy)
    sell = np.where(sent[:, TICKETS], bids.sell, seen.sell)
    rooms_due = (seen.open[:, :1] == 0) | ((seen.time + bid_interval) % MINUTE == 0)
    shares = np.full((len(buy), compact.SIZE), 0.5)
    shares[:, compact.ROOM_PRICE : compact.FLIGHT_TIME] = np.hstack(
        _rooms(buy[:, HOTELS], seen.ask[:, HOTELS] + 1, rooms_due)
    )
    flies_now = buy[:, FLIGHTS].max(2) > seen.ask[:, FLIGHTS] - 0.005
    shares[:, compact.FLIGHT_TIME : compact.TICKET_WORTH] = ~flies_now
    shares[:, compact.TICKET_WORTH : compact.TICKET_MARGIN] = _tickets(buy[:, TICKETS], sell)
    return (2 * shares.clip(0, 1) - 1).astype(np.float32)


def _lowest(prices: Array) -> Array:
    return np.where(prices > 0, prices, np.inf).min(2)


def _rooms(prices: Array, least: Array, due: Array) -> tuple[Array, Array]:
    """A hotel with no bid when one is due is taken to be thought dear."""
    units = np.count_nonzero(prices, 2)
    rise = (_lowest(prices) - least).clip(0, _USUAL_RISE)
    eagerness = (prices.sum(2) / np.maximum(units, 1) - least - rise) / _USUAL_SURPLUS
    return (
        np.where((units == 0) & due, 1, np.sqrt(rise / compact.HIGHEST_RISE)),
        np.where(units == 0, 0.5, eagerness),
    )


def _tickets(buy: Array, sell: Array) -> Array:
    """A ticket's worth is a margin from its best order, or midway between two."""
    bid, offer = buy.max(2), _lowest(sell)
    bidding, offering = bid > 0, offer < np.inf
    worth = np.select(
        [bidding & offering, bidding, offering],
        [(bid + offer) / 2, bid + _MARGIN, offer - _MARGIN],
        MAX_EVENT_VALUE / 2,
    )
    return worth / MAX_EVENT_VALUE
