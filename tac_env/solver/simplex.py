"""The primal simplex method for the relaxation, with the names that its callers need.

The inverse of the basis is kept whole, but it is sparse, so loops walk masks of its entries.
"""

import numpy as np

from tac_env.jit import Array, Record, routine, shared_routine
from tac_env.jit.bits import lowest_bit
from tac_env.rules.goods import N_CLIENTS
from tac_env.solver.program import (
    COLUMN_ROWS,
    COLUMN_SIZE,
    FAR,
    MAX_USE,
    N_COUNTS,
    N_ROWS,
    NOBODY,
    PACKAGE_OPTIONS,
    PROGRAM,
    UNAVAILABLE,
    best_package,
    cost_trips,
    package_value,
    restart,
    set_clients,
)

__all__ = [
    "MAX_USE",
    "NOBODY",
    "N_COUNTS",
    "N_ROWS",
    "PACKAGE_OPTIONS",
    "PROGRAM",
    "UNAVAILABLE",
    "package_value",
    "relax",
    "restart",
    "set_clients",
]

_TOLERANCE = 1e-7
_PIVOT_TOLERANCE = 1e-7
_PIVOTS_BETWEEN_RESTARTS = 3000
"""Rounding errors build up in the inverse, so it is rebuilt now and then."""


@shared_routine
def relax(lp: Record) -> float:
    """Solve the relaxation from the present basis, and return an upper bound on the problem.

    The bound is the Lagrangian one at the final dual prices. It holds for any prices at all, so
    rounding errors in the basis can loosen it but never make it wrong.
    """
    while True:
        if lp.pivots >= _PIVOTS_BETWEEN_RESTARTS:
            restart(lp)
        cold = lp.pivots == 0
        _set_duals(lp)
        if _improve(lp):
            bound = 0.0
            for client in range(N_CLIENTS):  # no package beats its client's dual price
                bound += lp.dual[N_COUNTS + client] + _TOLERANCE
            for good in range(N_COUNTS):
                for unit in range(MAX_USE):
                    if lp.price[good, unit] >= lp.dual[good]:
                        break
                    bound += lp.dual[good] - lp.price[good, unit]
            return bound
        if cold:
            return np.inf


@routine
def _improve(lp: Record) -> bool:
    """Pivot until no client and no good can gain. False if it is time to restart first."""
    client = satisfied = 0
    moved = True
    while satisfied < N_CLIENTS:
        if moved:
            while lp.pivots < _PIVOTS_BETWEEN_RESTARTS and _move_a_good(lp):
                pass
            if lp.pivots >= _PIVOTS_BETWEEN_RESTARTS:
                return False
            cost_trips(lp, lp.dual)
        now = lp.dual[N_COUNTS + client]
        package, surplus = best_package(lp, client, lp.dual, now + _TOLERANCE)
        moved = package >= 0
        if moved:
            _enter_package(lp, client, package, surplus - now)
        satisfied = 0 if moved else satisfied + 1
        client = (client + 1) % N_CLIENTS
    return True


@routine
def _set_duals(lp: Record) -> None:
    for good in range(N_COUNTS):
        lp.last_price[good], lp.next_price[good] = -np.inf, np.inf
        if not lp.in_basis[good]:
            _rest(lp, good, lp.used[good])
    objective = lp.direction
    for place in range(N_ROWS):
        item = lp.item[place]
        if lp.client[place] == NOBODY:
            unit = min(max(int(lp.level[place]), 0), MAX_USE - 1)
            lp.low[place], lp.high[place] = _stretch(lp, item, unit)
            objective[place] = -lp.price[item, unit]
        else:
            objective[place] = package_value(lp, lp.client[place], item)
    for row in range(N_ROWS):
        if not lp.support[row]:
            lp.support[row] = _entries_above(lp.inverse[row], 0.0)
        dual, places = 0.0, lp.support[row]
        while places:
            place = lowest_bit(places)
            dual += lp.inverse[row, place] * objective[place]
            places &= places - 1
        lp.dual[row] = dual


@routine
def _entries_above(row: Array, size: float) -> int:
    places = 0
    for place in range(N_ROWS):
        places |= (abs(row[place]) > size) << place
    return places


@routine
def _stretch(lp: Record, good: int, unit: int) -> tuple[float, float]:
    """The range of use around `unit` over which a good's marginal cost stays the same."""
    if lp.price[good, 0] == lp.price[good, MAX_USE - 1]:
        return -FAR, FAR
    first = last = unit
    while first > 0 and lp.price[good, first - 1] == lp.price[good, unit]:
        first -= 1
    while last < MAX_USE - 1 and lp.price[good, last + 1] == lp.price[good, unit]:
        last += 1
    return (-FAR if first == 0 else float(first)), (FAR if last == MAX_USE - 1 else last + 1.0)


@routine
def _move_a_good(lp: Record) -> bool:
    """Use more of a good that is worth more than its next unit costs, or less in the other case."""
    goods = 0
    for good in range(N_COUNTS):
        gain = max(lp.dual[good] - lp.next_price[good], lp.last_price[good] - lp.dual[good])
        goods |= (gain > _TOLERANCE) << good
    if not goods:
        return False
    chosen, sign, most = -1, 0, _TOLERANCE
    while goods:
        good = lowest_bit(goods)
        goods &= goods - 1
        more, less = lp.dual[good] - lp.next_price[good], lp.last_price[good] - lp.dual[good]
        if max(more, less) > most:
            chosen, sign, most = good, (1 if more > less else -1), max(more, less)
    start = lp.used[chosen]
    low, high = _stretch(lp, chosen, start if sign > 0 else start - 1)
    for place in range(N_ROWS):
        lp.direction[place] = -sign * lp.inverse[chosen, place]
    place, step = _advance(lp, high - start if sign > 0 else start - low)
    if place < 0:
        _rest(lp, chosen, int(high if sign > 0 else low))
    else:
        _exchange(lp, place, most, sign)
        lp.client[place], lp.item[place], lp.level[place] = NOBODY, chosen, start + sign * step
        lp.low[place], lp.high[place] = low, high
        lp.in_basis[chosen] = True
        lp.last_price[chosen], lp.next_price[chosen] = -np.inf, np.inf
    return True


@routine
def _rest(lp: Record, good: int, used: int) -> None:
    """Leave a good outside the basis, with so many of its units in use."""
    lp.in_basis[good], lp.used[good] = False, used
    lp.last_price[good], lp.next_price[good] = lp.price[good, used - 1], lp.price[good, used]


@routine
def _enter_package(lp: Record, client: int, package: int, gain: float) -> None:
    for place in range(N_ROWS):
        lp.direction[place] = lp.inverse[N_COUNTS + client, place]
    for index in range(COLUMN_SIZE[package]):
        column = lp.inverse[COLUMN_ROWS[package, index]]
        for place in range(N_ROWS):
            lp.direction[place] += column[place]
    place, step = _advance(lp, FAR)
    _exchange(lp, place, gain, 1)
    lp.client[place], lp.item[place], lp.level[place] = client, package, step
    lp.low[place], lp.high[place] = 0, FAR


@routine
def _advance(lp: Record, limit: float) -> tuple[int, float]:
    """The ratio test: move along the direction until a level meets a bound, or for `limit`."""
    for place in range(N_ROWS):
        rate, low, high = lp.direction[place], lp.low[place], lp.high[place]
        ratio = (lp.level[place] - (low if rate > 0 else high)) / rate
        lp.ratio[place] = ratio if abs(rate) > _PIVOT_TOLERANCE else np.inf
    least = _least(lp.ratio)
    blocked, step = -1, limit
    if least < limit:
        places = 0
        for place in range(N_ROWS):
            places |= (lp.ratio[place] == least) << place
        blocked = lowest_bit(places)
        step = lp.ratio[blocked]
    for place in range(N_ROWS):
        lp.level[place] -= step * lp.direction[place]
    lp.pivots += 1
    return blocked, step


@routine
def _least(row: Array) -> float:
    """In four runs side by side, as each comparison waits for the one before."""
    a = b = c = d = np.inf
    for place in range(0, N_ROWS, 4):
        a, b = min(a, row[place]), min(b, row[place + 1])
        c, d = min(c, row[place + 2]), min(d, row[place + 3])
    return min(min(a, b), min(c, d))


@routine
def _exchange(lp: Record, place: int, gain: float, sign: int) -> None:
    """Update the inverse and the dual prices as the entering column takes `place`."""
    pivot = lp.direction[place]
    if lp.client[place] == NOBODY:
        _rest(lp, lp.item[place], int(lp.low[place] if pivot > 0 else lp.high[place]))
    rows = 0
    for row in range(N_ROWS - 1, -1, -1):  # with shifts it would gather, which is slow on Intel
        rows = 2 * rows + (lp.inverse[row, place] != 0)
    while rows:
        row = lowest_bit(rows)
        rows &= rows - 1
        entries, lp.support[row] = lp.inverse[row], 0
        if abs(entries[place]) < 1e-12:
            entries[place] = 0
            continue
        factor = entries[place] / pivot
        lp.dual[row] += gain * factor
        for other in range(N_ROWS):
            entries[other] -= factor * lp.direction[other]
        entries[place] = sign * factor
