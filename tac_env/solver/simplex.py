"""The primal simplex method for the relaxation, with the names that its callers need.

The inverse of the basis is kept whole, but it is sparse, so loops walk masks of its entries.
"""

import numpy as np

from tac_env.jit import Record, routine, shared_routine
from tac_env.jit.bits import lowest_bit
from tac_env.jit.lanes import bits, least, load, minimum, repeat, store, where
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
    package_value,
    restart,
    set_clients,
    survey,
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
_LAST_ROW = 1 << (N_ROWS - 1)
_STRETCHES = np.array(
    [
        (
            -FAR if units & 1 else lowest_bit(units),
            FAR if units >> (MAX_USE - 1) else units.bit_length(),
        )
        for units in range(1 << MAX_USE)
    ]
)
"""For a mask of units that cost the same, the range of use that they cover. The ends go on."""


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
            return _bound(lp)
        if cold:
            return np.inf


@routine
def _bound(lp: Record) -> float:
    bound = 0.0
    for client in range(N_CLIENTS):  # no package beats its client's dual price
        bound += lp.dual[N_COUNTS + client] + _TOLERANCE
    for good in range(N_COUNTS):
        for unit in range(MAX_USE):
            if lp.price[good, unit] >= lp.dual[good]:
                break
            bound += lp.dual[good] - lp.price[good, unit]
    return bound


@routine
def _improve(lp: Record) -> bool:
    """Pivot until no client and no good can gain. False if it is time to restart first."""
    turn = 0
    while True:
        while lp.pivots < _PIVOTS_BETWEEN_RESTARTS and _move_a_good(lp):
            pass
        if lp.pivots >= _PIVOTS_BETWEEN_RESTARTS:
            return False
        client = _move_a_client(lp, turn)
        if client == NOBODY:
            return True
        turn = (client + 1) % N_CLIENTS


@routine
def _move_a_client(lp: Record, turn: int) -> int:
    """Bring in a better package for the first client from `turn` on that has one; say which."""
    survey(lp, lp.dual)
    present = load(lp.dual[N_COUNTS:], N_CLIENTS)
    hopeful = bits(load(lp.estimate, N_CLIENTS) > present + _TOLERANCE / 2)
    hopeful = (hopeful | hopeful << N_CLIENTS) >> turn & (1 << N_CLIENTS) - 1  # from `turn` round
    while hopeful:
        client = (turn + lowest_bit(hopeful)) % N_CLIENTS
        hopeful &= hopeful - 1
        now = lp.dual[N_COUNTS + client]
        package, surplus = best_package(lp, client, now + _TOLERANCE)
        if package >= 0:
            _enter_package(lp, client, package, surplus - now)
            return client
    return NOBODY


@routine
def _set_duals(lp: Record) -> None:
    """Price each row afresh: its row of the inverse, times what each place is worth."""
    _set_objective(lp)
    objective = lp.direction
    worth_something = bits(load(objective, N_ROWS) != 0)
    terms = load(lp.support, N_ROWS) & worth_something
    store(lp.dual, repeat(0.0, N_ROWS))
    long_rows = bits(terms & (terms - 1) != 0)
    rows = bits(terms != 0) & ~long_rows
    while rows:
        row = lowest_bit(rows)
        rows &= rows - 1
        place = lowest_bit(lp.support[row] & worth_something)
        lp.dual[row] = lp.inverse[row, place] * objective[place]
    rows = long_rows
    while rows:  # four rows side by side, as each addition waits for the one before
        a, rows = _next_row(rows)
        b, rows = _next_row(rows)
        c, rows = _next_row(rows)
        d, rows = _next_row(rows)
        places = (lp.support[a] | lp.support[b] | lp.support[c] | lp.support[d]) & worth_something
        for_a = for_b = for_c = for_d = 0.0
        while places:
            place = lowest_bit(places)
            places &= places - 1
            for_a += lp.inverse[a, place] * objective[place]
            for_b += lp.inverse[b, place] * objective[place]
            for_c += lp.inverse[c, place] * objective[place]
            for_d += lp.inverse[d, place] * objective[place]
        lp.dual[a], lp.dual[b], lp.dual[c], lp.dual[d] = for_a, for_b, for_c, for_d


@routine
def _next_row(rows: int) -> tuple[int, int]:
    """The first row of a mask, and the rest. An empty mask gives the last row of all."""
    return lowest_bit(rows | _LAST_ROW), rows & rows - 1


@routine
def _set_objective(lp: Record) -> None:
    """Take in the present prices and values, and leave each place's worth in `direction`."""
    store(lp.last_price, repeat(-np.inf, N_COUNTS))
    store(lp.next_price, repeat(np.inf, N_COUNTS))
    goods = lp.resting
    while goods:
        good = lowest_bit(goods)
        goods &= goods - 1
        _rest(lp, good, lp.used[good])
    places = for_goods = bits(load(lp.client, N_ROWS) == NOBODY)
    while places:
        place = lowest_bit(places)
        places &= places - 1
        good, unit = lp.item[place], min(max(int(lp.level[place]), 0), MAX_USE - 1)
        lp.low[place], lp.high[place] = _stretch(lp, good, unit)
        lp.direction[place] = -lp.price[good, unit]
    places = for_goods ^ (1 << N_ROWS) - 1
    while places:
        place = lowest_bit(places)
        places &= places - 1
        lp.direction[place] = package_value(lp, lp.client[place], lp.item[place])


@routine
def _stretch(lp: Record, good: int, unit: int) -> tuple[float, float]:
    """The range of use around `unit` over which a good's marginal cost stays the same."""
    same = bits(load(lp.price[good], MAX_USE) == lp.price[good, unit])
    return _STRETCHES[same, 0], _STRETCHES[same, 1]


@routine
def _move_a_good(lp: Record) -> bool:
    """Use more of a good that is worth more than its next unit costs, or less in the other case."""
    worth = load(lp.dual, N_COUNTS)
    losses = minimum(load(lp.next_price, N_COUNTS) - worth, worth - load(lp.last_price, N_COUNTS))
    if not bits(losses < -_TOLERANCE):
        return False
    gain = -least(losses)
    good = lowest_bit(bits(losses == -gain))
    more, less = lp.dual[good] - lp.next_price[good], lp.last_price[good] - lp.dual[good]
    sign, start = (1 if more > less else -1), lp.used[good]
    low, high = _stretch(lp, good, start if sign > 0 else start - 1)
    store(lp.direction, load(lp.inverse[good], N_ROWS) * -sign)
    place, step = _advance(lp, high - start if sign > 0 else start - low)
    if place < 0:
        _rest(lp, good, int(high if sign > 0 else low))
    else:
        _exchange(lp, place, gain, sign)
        lp.client[place], lp.item[place], lp.level[place] = NOBODY, good, start + sign * step
        lp.low[place], lp.high[place] = low, high
        lp.resting &= ~(1 << good)
        lp.last_price[good], lp.next_price[good] = -np.inf, np.inf
    return True


@routine
def _rest(lp: Record, good: int, used: int) -> None:
    """Leave a good outside the basis, with so many of its units in use."""
    lp.resting |= 1 << good
    lp.used[good] = used
    lp.last_price[good], lp.next_price[good] = lp.price[good, used - 1], lp.price[good, used]


@routine
def _enter_package(lp: Record, client: int, package: int, gain: float) -> None:
    direction = load(lp.inverse[N_COUNTS + client], N_ROWS)
    for index in range(COLUMN_SIZE[package]):
        direction += load(lp.inverse[COLUMN_ROWS[package, index]], N_ROWS)
    store(lp.direction, direction)
    place, step = _advance(lp, FAR)
    _exchange(lp, place, gain, 1)
    lp.client[place], lp.item[place], lp.level[place] = client, package, step
    lp.low[place], lp.high[place] = 0, FAR


@routine
def _advance(lp: Record, limit: float) -> tuple[int, float]:
    """The ratio test: move along the direction until a level meets a bound, or for `limit`."""
    rate, level = load(lp.direction, N_ROWS), load(lp.level, N_ROWS)
    bound = where(rate > 0, load(lp.low, N_ROWS), load(lp.high, N_ROWS))
    ratio = where(abs(rate) > _PIVOT_TOLERANCE, (level - bound) / rate, np.inf)
    blocked, step = -1, least(ratio)
    if step < limit:
        blocked = lowest_bit(bits(ratio == step))
    else:
        step = limit
    store(lp.level, level - step * rate)
    lp.pivots += 1
    return blocked, step


@routine
def _exchange(lp: Record, place: int, gain: float, sign: int) -> None:
    """Update the inverse and the dual prices as the entering column takes `place`."""
    direction, pivot = load(lp.direction, N_ROWS), lp.direction[place]
    if lp.client[place] == NOBODY:
        _rest(lp, lp.item[place], int(lp.low[place] if pivot > 0 else lp.high[place]))
    rows = bits(load(lp.support, N_ROWS) & 1 << place != 0)
    while rows:
        row = lowest_bit(rows)
        rows &= rows - 1
        entries = lp.inverse[row]
        if abs(entries[place]) < 1e-12:
            entries[place] = 0
            lp.support[row] &= ~(1 << place)
            continue
        factor = entries[place] / pivot
        lp.dual[row] += gain * factor
        updated = load(entries, N_ROWS) - factor * direction
        store(entries, updated)
        entries[place] = sign * factor
        lp.support[row] = bits(updated != 0) | 1 << place
