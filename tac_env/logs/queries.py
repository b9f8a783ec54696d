"""Reading a stream of events as the environment's steps and actions, or as tables.

Tables are NumPy record arrays in dollars, which `pandas.DataFrame` takes as they are. The
official server's "any price" is infinity in them.
"""

import numpy as np

from tac_env.jit import Array
from tac_env.logs.rows import BID_POINTS, MAX_MONEY, records, unit_prices
from tac_env.market.events import Kind
from tac_env.rules.actions import Action, passes
from tac_env.rules.config import Config
from tac_env.rules.goods import DOLLAR, FIRST_TICKET, GOOD_NAMES, MAX_PRICE, is_ticket
from tac_env.rules.observation import Rejection

_BIDS = (Kind.ACCEPTED, Kind.REJECTED)


def step_starts(events: Array, config: Config) -> list[int]:
    """The index of each step's first event: the first bid at its time, or else the next tick."""
    moves = np.flatnonzero(np.isin(events["kind"], (*_BIDS, Kind.TICKED)))
    began = events["time"][moves]
    began[events["kind"][moves] == Kind.TICKED] -= 1  # a tick ends the step before its time
    first = np.searchsorted(began, np.arange(config.n_steps) * config.bid_interval)
    return list(np.append(moves, len(events))[first].tolist())


def recorded_actions(events: Array, config: Config) -> Action:
    """The actions nearest to the recorded bids. They are exact for our own logs."""
    actions = passes(config.max_units, config.n_agents)
    for _, (head, *points) in records(events):
        if head.kind in _BIDS:
            seat, good = head.agent, head.good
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


def _limits(prices: Array) -> Array:
    """The prices of bids or quotes in dollars."""
    return np.where(prices < MAX_MONEY * DOLLAR, prices / DOLLAR, np.inf)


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
    return _table(rows, ask=_limits(rows["price"]), bid=_limits(rows["detail"]))


def offers(events: Array) -> Array:
    return _offers(events)[0]


def rejection_reasons(events: Array) -> list[Rejection]:
    """Why each row of `offers` was rejected, if it was."""
    return [Rejection(reason) for reason in _offers(events)[1].tolist()]


def _offers(events: Array) -> tuple[Array, Array]:
    """The table of offers, and each one's `Rejection`."""
    is_point = np.isin(events["kind"], BID_POINTS)
    head = np.maximum.accumulate(np.where(is_point, 0, np.arange(len(events))))
    sent = is_point & (events["kind"][head] != Kind.STANDING)
    rows, bids = events[sent], events[head[sent]]
    table = _table(
        rows,
        agent=rows["agent"],
        quantity=rows["quantity"],
        price=_limits(rows["price"]),
        accepted=rows["kind"] == Kind.OFFERED,
    )
    return table, np.where(bids["kind"] == Kind.REJECTED, bids["detail"], Rejection.NONE)
