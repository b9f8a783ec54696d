"""Turning what goods are worth into bids, in compiled policies and action forms."""

from tac_env.jit import Array, routine
from tac_env.planning.bidding import lift_to_quote
from tac_env.rules.actions import Action, zero
from tac_env.rules.goods import (
    FIRST_HOTEL,
    FIRST_TICKET,
    GAME_SECONDS,
    MAX_PRICE,
    OVERSELL_PENALTY,
)
from tac_env.rules.observation import Observation


@routine
def buy_flights(
    seen: Observation, action: Action, flight: int, units: int, lacking: int, bid_interval: int
) -> None:
    """Buy `units` at the ask, or as many of those `lacking` as later steps have no room for."""
    most = action.buy.shape[1]
    later = most * ((GAME_SECONDS - seen.time[0]) // bid_interval - 1)
    for unit in range(min(max(units, lacking - later), most) if seen.open[flight] else 0):
        action.buy[flight, unit], action.submit[flight] = seen.ask[flight], 1


@routine
def send_room_bid(seen: Observation, action: Action, hotel: int) -> None:
    """Send the prices in a hotel's row, made to fall, if they beat the quote or can be made to."""
    prices, ceiling = action.buy[hotel], float(MAX_PRICE)
    for unit in range(len(prices)):
        ceiling = min(ceiling, prices[unit])
        prices[unit] = round(ceiling * 100) / 100 if ceiling >= seen.ask[hotel] + 1 else 0.0
    action.submit[hotel] = lift_to_quote(prices, seen.ask[hotel], seen.hqw[hotel - FIRST_HOTEL])


@routine
def unit_worth(worth: Array, unit: int) -> float:
    """Of a good's unit number `unit`, from 0. Below 0 it is a ticket that was sold short."""
    if unit < 0:
        return float(OVERSELL_PENALTY)
    return worth[unit] if unit < len(worth) else 0.0


@routine
def quote_ticket(
    seen: Observation,
    action: Action,
    good: int,
    worth: Array,
    limits: tuple[float, float],
    margins: tuple[float, float],
    bid_interval: int,
) -> None:
    """Bid for every ticket wanted and offer every one held, each a margin from its `worth`.

    No bid is above the first limit, and no offer below the second. An order and its replacement
    could both trade in one step, so a standing order is only ever withdrawn: at once if it would
    now lose, and otherwise, if its prices are out of date, on every third step. With steps of 10
    seconds, the new order is then in the next quote, and the last step starts with none.
    """
    held, row, changed = seen.holdings[good], good - FIRST_TICKET, False
    for unit in range(action.buy.shape[1] if seen.open[good] else 0):
        bid = round(min(limits[0], unit_worth(worth, held + unit) - margins[0]))
        offer = round(max(limits[1], unit_worth(worth, held - 1 - unit) + margins[1]))
        offer = max(offer, action.buy[good, 0] + 1, bid + 1, 1)
        action.buy[good, unit] = bid if bid >= limits[0] / 4 and bid > 0 else 0
        action.sell[row, unit] = offer if unit < held and offer < OVERSELL_PENALTY else 0
        changed |= action.buy[good, unit] != seen.buy[good, unit]
        changed |= action.sell[row, unit] != seen.sell[row, unit]
    action.submit[good] = changed
    bidding, offering = seen.buy[good, 0], seen.sell[row, 0]
    if changed and (bidding or offering):
        losing = bidding > unit_worth(worth, held) or 0 < offering < unit_worth(worth, held - 1)
        action.submit[good] = losing or (GAME_SECONDS - seen.time[0]) // bid_interval % 3 == 2
        zero(action.buy[good])
        zero(action.sell[row])
