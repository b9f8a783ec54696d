"""The deal of an official game, read from its events."""

import numpy as np

from tac_env.jit import Array
from tac_env.market.events import Kind
from tac_env.rules import goods
from tac_env.rules.deal import Deal
from tac_env.rules.goods import DOLLAR, N_GOODS, TICK_SECONDS


def deal_as_shown(clients: Array, events: Array, closed: list[int]) -> Deal | None:
    """The deal that a game's events show, or None if they stop early or break the rules.

    Where the server skipped a flight's quote, the price before it is repeated.
    """
    if len(closed) < N_GOODS:
        return None
    endowments = np.zeros((len(clients), N_GOODS), np.int64)
    gifts = events[events["kind"] == Kind.ENDOWED]
    np.add.at(endowments, (gifts["agent"], gifts["good"]), gifts["quantity"])
    fares = np.zeros((goods.N_TICKS, goods.N_FLIGHTS), np.int64)
    quotes = events[(events["kind"] == Kind.QUOTED) & (events["good"] < goods.N_FLIGHTS)]
    for time, flight, price in quotes[["time", "good", "price"]].tolist():
        tick = (time + TICK_SECONDS // 2) // TICK_SECONDS if fares[0, flight] else 0
        fares[tick:, flight] = round(price / DOLLAR)
    closing = [good - goods.FIRST_HOTEL for good in closed if goods.is_hotel(good)]
    turns = Deal.from_seed(0, len(clients)).turn_order  # the server had no turns
    try:
        return Deal(clients, endowments[:, goods.TICKETS], fares, np.array(closing), turns)
    except ValueError:  # the log still replays, and its audit says what is wrong
        return None
