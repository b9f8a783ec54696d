"""The optimal allocation of an agent's goods to its clients, which decides its utility."""

import math
from typing import Any, NamedTuple

import numpy as np

from tac_env.jit import Array, Record, inlined, kernel, routine
from tac_env.jit.lanes import aligned
from tac_env.rules.goods import GOOD_NAMES, N_CLIENTS, N_GOODS
from tac_env.rules.trips import (
    CLIENT_FIELDS,
    DAY_PENALTY,
    PACKAGES,
    PREMIUM,
    Trip,
    as_clients,
    whole_numbers,
)
from tac_env.solver.search import SOLVER, solve
from tac_env.solver.simplex import MAX_USE, UNAVAILABLE, restart, set_clients


class Allocation(NamedTuple):
    """What `allocate` returns."""

    utility: int
    trips: tuple[Trip | None, ...]
    """Each client's trip, or None for one who stays home."""


def allocate(clients: Any, holdings: Any) -> Allocation:
    """The best use of `holdings` (28,) for `clients` (8, 6). Negative holdings count as none."""
    units = (
        whole_numbers(holdings, "holdings", (N_GOODS,), GOOD_NAMES)
        .clip(0, MAX_USE)
        .astype(np.int64)
    )
    packages = np.empty(N_CLIENTS, np.int64)
    utility = best_allocation(as_clients(clients), units, packages)
    return Allocation(utility, tuple(PACKAGES[package] for package in packages.tolist()))


@kernel
def best_allocation(clients: Array, holdings: Array, packages: Array) -> int:
    """Write each client's optimal package, and return the total utility."""
    solver = aligned(np.empty(2, SOLVER))
    utility = find_allocation(solver[0], clients, holdings)
    for client in range(N_CLIENTS):
        packages[client] = solver[0].packages[client]
    return utility


@inlined
def find_allocation(solver: Record, clients: Array, holdings: Array) -> int:
    """Return the optimal utility, and leave the packages in `solver.packages`."""
    return round(solve(solver, _pose(solver, clients, holdings)))


@routine
def _pose(solver: Record, clients: Array, holdings: Array) -> float:
    """Set the problem up, and return the least by which two allocations can differ."""
    set_clients(solver.lp, clients)
    for good in range(N_GOODS):
        for unit in range(MAX_USE):
            solver.price[good, unit] = 0.0 if unit < holdings[good] else UNAVAILABLE
    resolution = DAY_PENALTY  # every utility is a multiple of this
    for client in range(N_CLIENTS):
        for field in range(PREMIUM, CLIENT_FIELDS):
            resolution = math.gcd(resolution, clients[client, field])
    restart(solver.lp)
    return float(resolution)
