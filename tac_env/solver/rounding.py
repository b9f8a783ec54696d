"""Rounding the relaxation to whole packages. It is exact when the relaxation is already whole."""

import numpy as np

from tac_env.jit import Array, Record, record_type, routine
from tac_env.jit.bits import lowest_bit
from tac_env.jit.lanes import bits, load
from tac_env.rules.goods import N_CLIENTS, N_GOODS
from tac_env.rules.trips import NO_PACKAGE, PACKAGE_GOODS, PACKAGE_SIZE
from tac_env.solver.program import (
    MAX_USE,
    N_COUNTS,
    N_ROWS,
    NOBODY,
    UNAVAILABLE,
    best_package,
    package_value,
    survey,
)

_NEGLIGIBLE = 1e-3

TRIAL = record_type(
    packages=(np.int64, N_CLIENTS),
    served=(np.int8, N_CLIENTS),
    use=(np.int64, N_GOODS),
    next_price=(np.float64, N_ROWS),  # as long as the duals, so that `survey` is compiled once
)


@routine
def round_relaxation(lp: Record, price: Array, trial: Record) -> float:
    """Take the relaxation's packages, heaviest first, then the best of what is left for the other
    clients. Leaves them in `trial.packages`, and returns their surplus at `price`.
    """
    for good in range(N_GOODS):
        trial.use[good], trial.next_price[good] = 0, price[good, 0]
    for tally in range(N_GOODS, N_COUNTS):
        trial.next_price[tally] = 0
    waiting = bits((load(lp.client, N_ROWS) != NOBODY) & (load(lp.level, N_ROWS) >= _NEGLIGIBLE))
    for client in range(N_CLIENTS):
        trial.packages[client], trial.served[client] = NO_PACKAGE, False
    surplus = 0.0
    while waiting:
        heaviest, others = lowest_bit(waiting), waiting & waiting - 1
        while others:
            place = lowest_bit(others)
            heaviest = place if lp.level[place] > lp.level[heaviest] else heaviest
            others &= others - 1
        waiting ^= 1 << heaviest
        if not trial.served[lp.client[heaviest]]:
            surplus += _take(lp, price, trial, lp.client[heaviest], lp.item[heaviest])
    for client in range(N_CLIENTS):
        if not trial.served[client]:
            survey(lp, trial.next_price)
            package, _ = best_package(lp, client, -np.inf)
            surplus += _take(lp, price, trial, client, package)
    return surplus


@routine
def _take(lp: Record, price: Array, trial: Record, client: int, package: int) -> float:
    """Add a package to the trial, unless it is banned or cannot be had; return what it adds."""
    surplus = package_value(lp, client, package)
    for index in range(PACKAGE_SIZE[package]):
        surplus -= trial.next_price[PACKAGE_GOODS[package, index]]
    if surplus < -UNAVAILABLE / 2:
        return 0.0
    trial.packages[client], trial.served[client] = package, True
    for index in range(PACKAGE_SIZE[package]):
        good = PACKAGE_GOODS[package, index]
        trial.use[good] += 1
        trial.next_price[good] = price[good, min(trial.use[good], MAX_USE - 1)]
    return surplus
