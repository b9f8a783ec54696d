"""Reading a stream of events as the environment's steps and actions, or as tables.

Tables are NumPy record arrays in dollars, which `pandas.DataFrame` takes as they are.
"""

import numpy as np

from tac_env.jit import Array
from tac_env.logs.rows import BID_POINTS, records, unit_prices
from tac_env.market.events import Kind
from tac_env.rules.actions import Action, passes
from tac_env.rules.config import Config
from tac_env.rules.goods import DOLLAR, FIRST_TICKET, GOOD_NAMES, MAX_PRICE, is_ticket
from tac_env.rules.observation import Rejection

_BIDS = (Kind.ACCEPTED, Kind.REJECTED)


def step_starts(events: Array, config: Config) -> list[int]:
    """A step starts with the first bid at its time, or else with the clock's next tick."""
    moves = np.flatnonzero(np.isin(events["kind"], (*_BIDS, Kind.TICKED)))
    began = events["time"][moves] - (events["kind"][moves] == Kind.TICKED)
    first = np.searchsorted(began, np.arange(config.n_steps) * config.bid_interval)
    return list(np.append(moves, len(events))[first].tolist())


def recorded_actions(events: Array, config: Config) -> Action:
    """The actions nearest to the recorded bids. They are exact for our own logs."""
    actions = passes(config.max_units, config.n_agents)
    for _, ((_, kind, seat, good, *_), *points) in records(events):
        if kind in _BIDS:
            buys, sells = unit_prices(points, config.max_units)
            actions.submit[seat, good], actions.buy[seat, good] = 1, 0
            actions.buy[seat, good, : len(buys)] = buys
            if is_ticket(good):
                row = actions.sell[seat, good - FIRST_TICKET]
                row[: len(sells)], row[len(sells) :] = sells, 0
    for prices in (actions.buy, actions.sell):
        np.clip(prices / DOLLAR, 0, MAX_PRICE, out=prices)
    return actions


def _table(rows: Array, **columns: Array) -> Array:
    columns = {"time": rows["time"], "good": np.array(GOOD_NAMES)[rows["good"]], **columns}
    return np.rec.fromarrays(list(columns.values()), [(k, v.dtype) for k, v in columns.items()])


def trades(events: Array) -> Array:
    rows = events[events["kind"] == Kind.TRADED]
    return _table(
        rows,
        buyer=rows["agent"],
        seller=rows["detail"],
        quantity=rows["quantity"],
        price=rows["price"] / DOLLAR,
    )


def quotes(events: Array) -> Array:
    rows = events[events["kind"] == Kind.QUOTED]
    return _table(rows, ask=rows["price"] / DOLLAR, bid=rows["detail"] / DOLLAR)


def offers(events: Array) -> Array:
    return _offers(events)[0]


def rejection_reasons(events: Array) -> list[Rejection]:
    """For each row of `offers`."""
    return [Rejection(reason) for reason in _offers(events)[1].tolist()]


def _offers(events: Array) -> tuple[Array, Array]:
    is_point = np.isin(events["kind"], BID_POINTS)
    head = np.maximum.accumulate(np.where(is_point, 0, np.arange(len(events))))
    sent = is_point & (events["kind"][head] != Kind.STANDING)
    rows, bids = events[sent], events[head[sent]]
    table = _table(
        rows,
        agent=rows["agent"],
        quantity=rows["quantity"],
        price=rows["price"] / DOLLAR,
        accepted=rows["kind"] == Kind.OFFERED,
    )
    return table, np.where(bids["kind"] == Kind.REJECTED, bids["detail"], Rejection.NONE)
