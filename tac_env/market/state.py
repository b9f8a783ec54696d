"""The state of many games as a few arrays, and a view of one game in them."""

from typing import NamedTuple

import numpy as np

from tac_env.jit import Array, Record, inlined, record_type, routine
from tac_env.market.events import EVENT
from tac_env.rules.config import REWARDS, Config
from tac_env.rules.goods import N_CLIENTS, N_FLIGHTS, N_GOODS, N_HOTELS, N_TICKETS, N_TICKS
from tac_env.rules.rules_record import RULES, rules_record
from tac_env.rules.trips import CLIENT_FIELDS

ASK, BID, LAST_PRICE = range(3)

GAME = record_type(
    # Settings.
    bid_interval=np.int64,
    one_shot=np.int64,
    reward=np.int64,  # an index into REWARDS
    keeps_events=np.int64,
    server_rules=np.int64,
    rules=RULES,
    # What events have made of the deal.
    time=np.int64,
    n_open=np.int64,
    n_bids=np.int64,
    open=(np.int8, N_GOODS),
    ask=(np.int64, N_GOODS),
    bid=(np.int64, N_GOODS),
    last_trade=(np.int64, N_GOODS),  # becomes the last price at the next quote
    shown=(np.float32, (3, N_GOODS)),  # the ask, bid and last price in dollars, as agents see them
    bidders=(np.int64, (2, N_GOODS)),  # a bit for each seat with offers on that side
    # The journal holds n_decided events, of which n_applied have taken effect.
    n_decided=np.int64,
    n_applied=np.int64,
    # The part of the deal that belongs to no agent, and the fares so far. A step reads little here.
    closing_times=(np.int16, N_HOTELS),  # the second at which each hotel closes
    dealt_fares=(np.int32, (N_TICKS, N_FLIGHTS)),
    past_fares=(np.int32, (N_TICKS + 1, N_FLIGHTS)),
)

AGENT = record_type(
    clients=(np.int32, (N_CLIENTS, CLIENT_FIELDS)),
    holdings=(np.int64, N_GOODS),
    spent=np.int64,
    hqw=(np.int32, N_HOTELS),
    rejected=(np.int8, N_GOODS),
    n_offers=(np.int32, (N_GOODS, 2)),
    bid_number=(np.int32, N_GOODS),  # a lower number has time priority
    paid=(np.int64, N_GOODS),
    packages=(np.int32, N_CLIENTS),
    scored=np.int64,
    utility=np.int64,
    penalty=np.int64,
    score=np.int64,
)


class Markets(NamedTuple):
    """Arrays that lead with a game axis."""

    games: Array
    agents: Array
    offers: Array
    """[game, unit, BUY or SELL, good, agent]: standing prices, the best unit first.

    Few bids are long, so in this order the prices in use lie together in memory.
    """
    turn_order: Array
    journal: Array


class Market(NamedTuple):
    """One game of a `Markets`."""

    game: Record
    agents: Array
    offers: Array
    turn_order: Array
    journal: Array


def new_markets(config: Config, n_games: int, *, max_units: int | None = None) -> Markets:
    """Empty markets. Their journals hold only pending events, unless `keeps_events` is set."""
    units, rules = max_units or config.max_units, config.rules
    # A bid, a closing, a score or a round of quotes is decided whole before any of it is applied.
    closing_trades = rules.rooms if rules.hotel_price == "pay_as_bid" else 0
    pending = max(1 + 2 * units, 2 + config.n_agents, 1 + closing_trades, 1 + N_CLIENTS, N_TICKETS)
    markets = Markets(
        games=np.zeros(n_games, GAME),
        agents=np.zeros((n_games, config.n_agents), AGENT),
        offers=np.zeros((n_games, units, 2, N_GOODS, config.n_agents), np.int64),
        turn_order=np.zeros((n_games, N_TICKS, config.n_agents), np.uint8),
        journal=np.zeros((n_games, pending), EVENT),
    )
    markets.games["bid_interval"] = config.bid_interval
    markets.games["one_shot"] = config.one_shot
    markets.games["reward"] = REWARDS.index(config.reward)
    markets.games["rules"] = rules_record(rules)
    return markets


@inlined
def select(markets: Markets, index: int) -> Market:
    return Market(
        markets.games[index],
        markets.agents[index],
        markets.offers[index],
        markets.turn_order[index],
        markets.journal[index],
    )


@routine
def decide(
    market: Market, kind: int, agent: int, good: int, quantity: int, price: int, detail: int
) -> None:
    """Append an event to the journal. It has no effect until it is applied."""
    event = market.journal[market.game.n_decided]
    event.time = market.game.time
    event.kind = kind
    event.agent = agent
    event.good = good
    event.quantity = quantity
    event.price = price
    event.detail = detail
    market.game.n_decided += 1
