"""Completion and marginal utilities (the paper's section 5.1), on the same core as allocation."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from tac_env.jit import Array, Record, kernel, routine
from tac_env.jit.lanes import aligned
from tac_env.rules.goods import FIRST_TICKET, GOOD_NAMES, N_CLIENTS, N_GOODS, OVERSELL_PENALTY
from tac_env.rules.labels import unlabelled
from tac_env.rules.trips import (
    EVENT_VALUE,
    PACKAGE_USES,
    PACKAGES,
    Trip,
    as_clients,
    whole_numbers,
)
from tac_env.solver.search import SOLVER, solve
from tac_env.solver.simplex import MAX_USE, UNAVAILABLE, restart, set_clients

RESOLUTION = 1e-4
"""A completion is optimal to within this much, which is the market's smallest amount of money."""
MAX_HOLDING = 1000


class Completion(NamedTuple):
    """What `complete` returns."""

    surplus: float
    """Utility, less purchases, plus sales, less the penalty for any ticket that stays oversold."""
    trips: tuple[Trip | None, ...]
    buy: Array
    """(28,): how many units of each good to buy."""
    sell: Array
    """(28,): how many to sell."""


def complete(clients: Any, holdings: Any, buy: Any, sell: Any = None) -> Completion:
    """The best purchases and sales at given prices.

    `buy` is (28,) prices, or (28, K) for K units in turn, never falling. inf means not for sale.
    `sell` is the same for sales, never rising, with 0 for no demand. Only units held can be sold.
    """
    clients, holdings, buy, sell = _checked(clients, holdings, buy, sell)
    packages = np.empty(N_CLIENTS, np.int64)
    bought, sold = np.empty((2, N_GOODS), np.int64)
    surplus = best_trades(clients, holdings, buy, sell, packages, bought, sold)
    return Completion(surplus, tuple(PACKAGES[p] for p in packages.tolist()), bought, sold)


def marginal_utilities(
    clients: Any, holdings: Any, buy: Any, sell: Any = None, goods: Iterable[int] | None = None
) -> Array:
    """(28, 8): what the first to the eighth unit of each good adds to the best completion.

    With V(q) the surplus when holding exactly q units of a good and unable to buy more, column
    q - 1 is V(q) - V(q - 1). Rows not in `goods` are left at 0.
    """
    wanted = np.zeros(N_GOODS, np.int64)
    for good in range(N_GOODS) if goods is None else goods:
        if not isinstance(good, int | np.integer) or not 0 <= good < N_GOODS:
            raise ValueError(f"goods are numbered from 0 to {N_GOODS - 1}, not {good!r}")
        wanted[good] = MAX_USE
    return unit_values(*_checked(clients, holdings, buy, sell), wanted)


def _checked(clients: Any, holdings: Any, buy: Any, sell: Any) -> tuple[Array, Array, Array, Array]:
    clients = as_clients(clients)
    holdings = whole_numbers(holdings, "holdings", (N_GOODS,), GOOD_NAMES)
    if np.abs(holdings).max() > MAX_HOLDING or holdings[:FIRST_TICKET].min() < 0:
        raise ValueError(
            f"holdings must be within {MAX_HOLDING} of 0; only tickets can be negative"
        )
    if holdings.min() < 0 and clients[:, EVENT_VALUE:].max() > OVERSELL_PENALTY:
        raise ValueError(f"with oversold tickets, event values must be at most {OVERSELL_PENALTY}")
    length = MAX_USE + int(np.abs(holdings).max())
    buy = _pricelines(buy, "buy", length)
    sell = _pricelines(np.zeros(N_GOODS) if sell is None else sell, "sell", length)
    for wrong, rule in (
        (buy[:, 1:] < buy[:, :-1], "a buy priceline must not fall"),
        (sell[:, 1:] > sell[:, :-1], "a sell priceline must not rise"),
        (np.isinf(sell), "a sell price must be finite"),
    ):
        if wrong.any():
            raise ValueError(f"{rule}, unlike that of {GOOD_NAMES[np.argwhere(wrong)[0, 0]]}")
    return clients, holdings.astype(np.int64), buy, sell


def _pricelines(prices: Any, name: str, length: int) -> Array:
    prices = unlabelled(prices, name, [GOOD_NAMES, ()])
    try:
        lines = np.array(prices, np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of prices") from None
    if lines.ndim not in (1, 2) or len(lines) != N_GOODS:
        raise ValueError(f"{name} must have shape (28,) or (28, K), not {lines.shape}")
    if not (lines >= 0).all():
        raise ValueError(f"{name} prices must not be negative or NaN")
    return lines if lines.ndim == 2 else lines[:, None].repeat(length, axis=1)


@routine
def _offered(line: Array, unit: int, beyond: float) -> float:
    return line[unit] if unit < len(line) else beyond


@routine
def set_priceline(solver: Record, good: int, held: int, buy: Array, sell: Array) -> float:
    """Set the cost of each unit that clients might use, and return the cash if they use none.

    A unit is bought, or kept at the cost of not selling it, whichever is cheaper.
    """
    cash, bought = 0.0, 0
    for unit in range(min(held, len(sell))):
        cash += sell[unit]
    for unit in range(-held):  # an oversold ticket is bought back if that beats the penalty
        price = _offered(buy, unit, np.inf)
        cash -= min(price, OVERSELL_PENALTY)
        bought = unit + 1 if price < OVERSELL_PENALTY else len(buy)
    for unit in range(MAX_USE):
        price = _offered(buy, bought, np.inf)
        if held > 0 and _offered(sell, held - 1, 0.0) <= price:
            held -= 1
            price = _offered(sell, held, 0.0)
        else:
            bought += 1
        solver.price[good, unit] = min(price, UNAVAILABLE)
    return cash


@routine
def _trades(use: int, held: int, buy: Array, sell: Array) -> tuple[int, int]:
    """The purchases and sales behind `set_priceline`, when clients use `use` units."""
    bought = sold = 0
    while bought < -held and _offered(buy, bought, np.inf) < OVERSELL_PENALTY:
        bought += 1
    for _ in range(use):
        if held > 0 and _offered(sell, held - 1, 0.0) <= _offered(buy, bought, np.inf):
            held -= 1
        else:
            bought += 1
    while sold < held and _offered(sell, sold, 0.0) > 0:
        sold += 1
    return bought, sold


@routine
def units_used(solver: Record, good: int) -> int:
    use = 0
    for package in solver.packages:
        use += PACKAGE_USES[package, good]
    return use


@routine
def _pose(solver: Record, clients: Array, holdings: Array, buy: Array, sell: Array) -> float:
    set_clients(solver.lp, clients)
    restart(solver.lp)
    cash = 0.0
    for good in range(N_GOODS):
        cash += set_priceline(solver, good, holdings[good], buy[good], sell[good])
    return cash


@kernel
def best_trades(
    clients: Array, holdings: Array, buy: Array, sell: Array, out: Array, bought: Array, sold: Array
) -> float:
    """`complete` for checked pricelines. It fills in the packages, `bought` and `sold`."""
    solvers = aligned(np.empty(2, SOLVER))
    solver = solvers[0]
    surplus = _pose(solver, clients, holdings, buy, sell) + solve(solver, RESOLUTION)
    for good in range(N_GOODS):
        use = units_used(solver, good)
        bought[good], sold[good] = _trades(use, holdings[good], buy[good], sell[good])
    for client in range(N_CLIENTS):
        out[client] = solvers[0].packages[client]
    return surplus


@kernel
def unit_values(clients: Array, holdings: Array, buy: Array, sell: Array, wanted: Array) -> Array:
    """The marginal utilities of each good's first `wanted[good]` units, for checked pricelines."""
    solvers = aligned(np.empty(2, SOLVER))
    values = np.zeros((N_GOODS, MAX_USE))
    _pose(solvers[0], clients, holdings, buy, sell)
    for good in range(N_GOODS):
        if wanted[good]:
            _value_units(solvers[0], good, sell[good], values[good, : wanted[good]])
            set_priceline(solvers[0], good, holdings[good], buy[good], sell[good])
    return values


@routine
def _value_units(solver: Record, good: int, sell: Array, values: Array) -> None:
    above = kept = 0.0
    used = MAX_USE + 1
    for held in range(len(values), -1, -1):
        cash = set_priceline(solver, good, held, sell[:0], sell)
        if used > held or _offered(sell, 0, 0.0) > 0:  # or else the last solution still stands
            kept = solve(solver, RESOLUTION)
            used = units_used(solver, good)
        if held < len(values):
            values[held] = max(0.0, above - (cash + kept))
        above = cash + kept
