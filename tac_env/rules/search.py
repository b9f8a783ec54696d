"""Branch and bound over the relaxation: the exact core of allocation and of completion."""

import numpy as np

from tac_env.jit import Array, Record, kernel, record_type, routine
from tac_env.rules.goods import N_CLIENTS, N_DAYS, N_GOODS
from tac_env.rules.simplex import (
    MAX_USE,
    N_CHOICES,
    N_OPTIONS,
    N_ROWS,
    NOBODY,
    PACKAGE_OPTIONS,
    PROGRAM,
    TRIP,
    UNAVAILABLE,
    best_package,
    cost_trips,
    package_value,
    relax,
)
from tac_env.rules.trips import NO_PACKAGE, PACKAGE_GOODS, PACKAGE_SIZE

_MAX_DEPTH = N_CLIENTS * (N_OPTIONS + (N_CHOICES - 1) * N_DAYS)
"""Every branch bans at least one option."""
_ROUNDING = 1e-4

SOLVER = record_type(
    lp=PROGRAM,
    # The best solution so far.
    packages=(np.int64, N_CLIENTS),
    surplus=np.float64,
    nodes=np.int64,
    # The path to the present node. A branch first insists on an option, and then bans it.
    allowed=(np.int64, (N_CLIENTS, N_CHOICES)),  # one bit for each option
    branch_client=(np.int8, _MAX_DEPTH),
    branch_choice=(np.int8, _MAX_DEPTH),
    branch_option=(np.int8, _MAX_DEPTH),
    branch_insists=(np.int8, _MAX_DEPTH),
    branch_allowed=(np.int32, _MAX_DEPTH),  # what was allowed before the branch
    branch_bound=(np.float64, _MAX_DEPTH),
    # Scratch space.
    trial=(np.int64, N_CLIENTS),
    trial_use=(np.int64, N_GOODS),
    next_price=(np.float64, N_GOODS),
    weight=(np.float64, N_ROWS),
    share=(np.float64, (N_CLIENTS, N_CHOICES, N_OPTIONS)),
)


@kernel
def solve(solver: Record, resolution: float) -> float:
    """Find the best packages for the problem in `solver.lp`, and return their surplus.

    No solution is better by `resolution` or more; with whole values and prices, 1 is exact.
    """
    for client in range(N_CLIENTS):
        solver.packages[client] = NO_PACKAGE
        for choice in range(N_CHOICES):
            solver.allowed[client, choice] = (1 << (N_OPTIONS if choice == TRIP else N_DAYS + 1)) - 1
    solver.surplus = 0.0
    solver.nodes = 0
    margin = resolution - min(_ROUNDING, resolution / 2)
    depth = 0
    while True:
        solver.nodes += 1
        bound = relax(solver.lp)
        if bound >= solver.surplus + margin:
            _round(solver)
        if bound >= solver.surplus + margin and _branch(solver, depth):
            solver.branch_bound[depth] = bound
            depth += 1
            continue
        depth = _backtrack(solver, depth, solver.surplus + margin)
        if depth == 0:
            return solver.surplus


@routine
def count_use(packages: Array, use: Array) -> None:
    """Write the units of each good that the packages use."""
    for good in range(N_GOODS):
        use[good] = 0
    for package in packages:
        for index in range(PACKAGE_SIZE[package]):
            use[PACKAGE_GOODS[package, index]] += 1


@routine
def _round(solver: Record) -> None:
    """Try the relaxation's packages, heaviest first, then the best leftovers for other clients."""
    lp = solver.lp
    for good in range(N_GOODS):
        solver.trial_use[good] = 0
        solver.next_price[good] = lp.price[good, 0]
    for place in range(N_ROWS):
        solver.weight[place] = 0 if lp.client[place] == NOBODY else lp.level[place]
    for client in range(N_CLIENTS):
        solver.trial[client] = -1
    surplus = 0.0
    while True:
        heaviest = 0
        for place in range(N_ROWS):
            if solver.weight[place] > solver.weight[heaviest]:
                heaviest = place
        if solver.weight[heaviest] < _ROUNDING:
            break
        solver.weight[heaviest] = 0
        if solver.trial[lp.client[heaviest]] < 0:
            surplus += _try_package(solver, lp.client[heaviest], lp.item[heaviest])
    for client in range(N_CLIENTS):
        if solver.trial[client] < 0:
            cost_trips(lp, solver.next_price)
            package, _ = best_package(lp, client, solver.next_price, -np.inf)
            surplus += _try_package(solver, client, package)
    if surplus > solver.surplus:
        solver.surplus = surplus
        for client in range(N_CLIENTS):
            solver.packages[client] = solver.trial[client] if solver.trial[client] >= 0 else NO_PACKAGE


@routine
def _try_package(solver: Record, client: int, package: int) -> float:
    """Add a package to the trial unless it is banned or cannot be had; return what it adds."""
    lp = solver.lp
    surplus = package_value(lp, client, package)
    for index in range(PACKAGE_SIZE[package]):
        surplus -= solver.next_price[PACKAGE_GOODS[package, index]]
    if surplus < -UNAVAILABLE / 2:
        return 0.0
    solver.trial[client] = package
    for index in range(PACKAGE_SIZE[package]):
        good = PACKAGE_GOODS[package, index]
        solver.trial_use[good] += 1
        solver.next_price[good] = lp.price[good, min(solver.trial_use[good], MAX_USE - 1)]
    return surplus


@routine
def _branch(solver: Record, depth: int) -> bool:
    """Insist on the most undecided option, trips before tickets. False if nothing is left open."""
    lp = solver.lp
    share = solver.share
    for client in range(N_CLIENTS):
        for choice in range(N_CHOICES):
            for option in range(N_OPTIONS):
                share[client, choice, option] = 0
    for place in range(N_ROWS):
        if lp.client[place] != NOBODY:
            for choice in range(N_CHOICES):
                option = PACKAGE_OPTIONS[lp.item[place], choice]
                share[lp.client[place], choice, option] += lp.level[place]
    most = -1.0
    for client in range(N_CLIENTS):
        for choice in range(N_CHOICES):
            allowed = solver.allowed[client, choice]
            for option in range(N_OPTIONS):
                if allowed >> option & 1 and allowed != 1 << option:
                    part = share[client, choice, option]
                    doubt = max(0.0, min(part, 1 - part))
                    if choice == TRIP and doubt > _ROUNDING:
                        doubt += 1
                    if doubt > most:
                        most = doubt
                        solver.branch_client[depth] = client
                        solver.branch_choice[depth] = choice
                        solver.branch_option[depth] = option
    if most < 0:
        return False
    client, choice = solver.branch_client[depth], solver.branch_choice[depth]
    solver.branch_allowed[depth] = solver.allowed[client, choice]
    solver.branch_insists[depth] = True
    _allow(solver, client, choice, 1 << solver.branch_option[depth])
    return True


@routine
def _backtrack(solver: Record, depth: int, to_beat: float) -> int:
    """Move to the next node worth a visit, and return its depth; 0 when there is none."""
    for last in range(depth - 1, -1, -1):
        client, choice = solver.branch_client[last], solver.branch_choice[last]
        before = int(solver.branch_allowed[last])
        if solver.branch_insists[last] and solver.branch_bound[last] >= to_beat:
            solver.branch_insists[last] = False
            _allow(solver, client, choice, before & ~(1 << solver.branch_option[last]))
            return last + 1
        _allow(solver, client, choice, before)
    return 0


@routine
def _allow(solver: Record, client: int, choice: int, allowed: int) -> None:
    before = solver.allowed[client, choice]
    for option in range(N_OPTIONS):
        change = (allowed >> option & 1) - (before >> option & 1)
        solver.lp.value[client, choice, option] += change * UNAVAILABLE
    solver.allowed[client, choice] = allowed
