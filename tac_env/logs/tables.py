"""Events as tables: NumPy record arrays in dollars, which `pandas.DataFrame` takes as they are."""

import numpy as np

from tac_env.jit import Array
from tac_env.logs.rows import BID_POINTS
from tac_env.market.events import Kind
from tac_env.rules.goods import DOLLAR, GOOD_NAMES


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
    is_point = np.isin(events["kind"], BID_POINTS)
    head = np.maximum.accumulate(np.where(is_point, 0, np.arange(len(events))))
    rows = events[is_point & (events["kind"][head] != Kind.STANDING)]
    return _table(
        rows,
        agent=rows["agent"],
        quantity=rows["quantity"],
        price=rows["price"] / DOLLAR,
        accepted=rows["kind"] == Kind.OFFERED,
    )
