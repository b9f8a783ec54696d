"""Asking the market what it would decide, one auction at a time, without applying the answer."""

from enum import IntEnum

import numpy as np

from tac_env.jit import Array, kernel
from tac_env.logs.rows import Row
from tac_env.market.bids import decide_bid, decide_trade
from tac_env.market.flights import decide_standing_purchase
from tac_env.market.game import Game
from tac_env.market.hotels import decide_hotel_closing, decide_hotel_quote
from tac_env.market.state import Markets, select
from tac_env.market.tickets import decide_ticket_quote


class Question(IntEnum):
    BID = 0
    TRADE_OF_NEW_BID = 1
    STANDING_PURCHASE = 2
    HOTEL_QUOTE = 3
    HOTEL_CLOSING = 4
    TICKET_QUOTE = 5


def ask(
    game: Game,
    question: Question,
    good: int,
    seat: int = 0,
    bid: tuple[list[int], list[int]] = ([], []),
) -> list[Row]:
    """The events that the market would decide on, in answer to a question about one auction."""
    buys, sells = (np.array(prices, np.int64) for prices in bid)
    game.reserve(2 + game.config.n_agents + len(buys) + len(sells))
    start, end = _decide(game.markets, int(question), good, seat, buys, sells)
    return [Row(*event) for event in game.markets.journal[0, start:end].tolist()]


@kernel
def _decide(
    markets: Markets, question: int, good: int, seat: int, buys: Array, sells: Array
) -> tuple[int, int]:
    market = select(markets, 0)
    if question == Question.BID:
        decide_bid(market, seat, good, buys, sells)
    elif question == Question.TRADE_OF_NEW_BID:
        decide_trade(market, seat, good)
    elif question == Question.STANDING_PURCHASE:
        decide_standing_purchase(market, good)
    elif question == Question.HOTEL_QUOTE:
        decide_hotel_quote(market, good)
    elif question == Question.HOTEL_CLOSING:
        decide_hotel_closing(market, good)
    else:
        decide_ticket_quote(market, good)
    end = market.game.n_decided
    market.game.n_decided = market.game.n_applied
    return market.game.n_applied, end
