"""Branch and bound over the relaxation: the exact core of allocation and of completion.

The search narrows *questions*, each with a bit mask of the answers still allowed. There is one for
each good and trip (how many clients use it?) and one for each choice of each client. The counts do
not depend on which of several like clients gets what, which keeps ties from blowing up the tree.
"""

import numpy as np

from tac_env.jit import Record, record_type, routine, shared_routine
from tac_env.rules.goods import N_CLIENTS, N_DAYS, N_EVENTS, N_GOODS
from tac_env.rules.trips import NO_PACKAGE
from tac_env.solver.program import (
    MAX_USE,
    N_CHOICES,
    N_COUNTS,
    N_OPTIONS,
    N_ROWS,
    NOBODY,
    PACKAGE_OPTIONS,
    PROGRAM,
    UNAVAILABLE,
)
from tac_env.solver.rounding import TRIAL, round_relaxation
from tac_env.solver.simplex import relax

_N_ANSWERS = np.array(
    [MAX_USE + 1] * N_COUNTS + [N_OPTIONS] * N_CLIENTS + [N_DAYS + 1] * N_EVENTS * N_CLIENTS
)
_N_QUESTIONS = len(_N_ANSWERS)
_MAX_DEPTH = int(_N_ANSWERS.sum())
"""Every branch rules out at least one answer."""
_FRACTION = 1e-3

SOLVER = record_type(
    # The caller sets the clients and a basis in `lp`, and `price`, the marginal cost of each unit.
    lp=PROGRAM,
    price=(np.float64, (N_GOODS, MAX_USE)),
    # The best solution so far.
    packages=(np.int64, N_CLIENTS),
    surplus=np.float64,
    margin=np.float64,  # by which a node must be able to beat it
    nodes=np.int64,
    # The path to the present node.
    allowed=(np.int64, _N_QUESTIONS),
    question=(np.int64, _MAX_DEPTH),
    before=(np.int64, _MAX_DEPTH),  # the answers allowed above the branch
    untried=(np.int64, _MAX_DEPTH),  # those left for its second half
    bound=(np.float64, _MAX_DEPTH),  # of that half
    # Scratch space.
    parent=PROGRAM,
    trial=TRIAL,
    split=(np.int64, _N_QUESTIONS),
    share=(np.float64, (_N_QUESTIONS, N_OPTIONS)),
)


@shared_routine
def solve(solver: Record, resolution: float) -> float:
    """Find the best packages, and return their value less their cost.

    No solution is better by `resolution` or more; with whole values and prices, 1 is exact.
    """
    for question in range(_N_QUESTIONS):
        solver.allowed[question] = (1 << _N_ANSWERS[question]) - 1
    for good in range(N_COUNTS):
        for unit in range(MAX_USE):
            solver.lp.price[good, unit] = solver.price[good, unit] if good < N_GOODS else 0.0
    for client in range(N_CLIENTS):
        solver.packages[client] = NO_PACKAGE
    solver.surplus = 0.0
    solver.nodes = 0
    solver.margin = resolution - min(_FRACTION, resolution / 2)
    depth = 0
    while True:
        bound = _visit(solver)
        if _promising(solver, bound) and _branch(solver, depth, bound):
            depth += 1
            continue
        depth = _backtrack(solver, depth)
        if depth == 0:
            return solver.surplus


@routine
def _promising(solver: Record, bound: float) -> bool:
    return bound >= solver.surplus + solver.margin


@routine
def _visit(solver: Record) -> float:
    """Bound the present node, and keep its rounded solution if that is the best so far."""
    solver.nodes += 1
    bound = relax(solver.lp) - UNAVAILABLE * _units_insisted_on(solver)
    if _promising(solver, bound):
        surplus = round_relaxation(solver.lp, solver.price, solver.trial)
        if surplus > solver.surplus:
            solver.surplus = surplus
            for client in range(N_CLIENTS):
                solver.packages[client] = solver.trial.packages[client]
    return bound


@routine
def _branch(solver: Record, depth: int, bound: float) -> bool:
    """Try both halves of each split, and enter the better half of the one that tightens the bound
    most (strong branching). False if there is nothing to split, or no longer any need.
    """
    _list_splits(solver)
    solver.parent = solver.lp
    best, entered = -1.0, 0
    for question in range(_N_QUESTIONS):
        before, half = solver.allowed[question], solver.split[question]
        if half == 0:
            continue
        _allow(solver, question, half)
        high = _visit(solver)
        solver.lp, solver.allowed[question] = solver.parent, before
        _allow(solver, question, before & ~half)
        low = _visit(solver)
        solver.lp, solver.allowed[question] = solver.parent, before
        if low > high:
            high, low, half = low, high, before & ~half
        if not _promising(solver, min(bound, high)):
            return False
        tightening = max(bound - high, _FRACTION) * max(bound - low, _FRACTION)
        settled = not _promising(solver, low)
        if settled or tightening > best:
            best, entered = tightening, half
            solver.question[depth], solver.before[depth] = question, before
            solver.untried[depth], solver.bound[depth] = before & ~half, low
        if settled:
            break
    if entered:
        _allow(solver, solver.question[depth], entered)
    return entered != 0


@routine
def _list_splits(solver: Record) -> None:
    """For each question that the relaxation leaves undecided, one half of its answers; else 0."""
    lp, share = solver.lp, solver.share
    for question in range(_N_QUESTIONS):
        solver.split[question] = 0
        for answer in range(_N_ANSWERS[question]):
            share[question, answer] = 0
    for place in range(N_ROWS):
        item, level = lp.item[place], lp.level[place]
        if lp.client[place] != NOBODY:
            for choice in range(N_CHOICES):
                question = N_COUNTS + choice * N_CLIENTS + lp.client[place]
                share[question, PACKAGE_OPTIONS[item, choice]] += level
        elif abs(level - round(level)) > _FRACTION:
            fewer = solver.allowed[item] & ((2 << int(level)) - 1)
            solver.split[item] = fewer if fewer != solver.allowed[item] else 0
    spare_question = spare_half = n_splits = 0
    for question in range(_N_QUESTIONS):
        allowed, most = solver.allowed[question], _FRACTION
        for answer in range(_N_ANSWERS[question] if question >= N_COUNTS else 0):
            if allowed >> answer & 1 and allowed != 1 << answer:
                spare_question, spare_half = question, 1 << answer
                doubt = min(share[question, answer], 1 - share[question, answer])
                if doubt > most:
                    solver.split[question], most = 1 << answer, doubt
        n_splits += solver.split[question] != 0
    if n_splits == 0:  # only rounding errors can lead here, and any split keeps the search exact
        solver.split[spare_question] = spare_half


@routine
def _backtrack(solver: Record, depth: int) -> int:
    """Move to the next node worth a visit, and return its depth; 0 when there is none."""
    for last in range(depth - 1, -1, -1):
        untried = solver.untried[last] if _promising(solver, solver.bound[last]) else 0
        _allow(solver, solver.question[last], untried or solver.before[last])
        if untried:
            solver.untried[last] = 0
            return last + 1
    return 0


@routine
def _allow(solver: Record, question: int, allowed: int) -> None:
    """Price the other answers out of the relaxation."""
    if question < N_COUNTS:
        for unit in range(MAX_USE):
            must = allowed & ((2 << unit) - 1) == 0
            cannot = allowed >> (unit + 1) == 0
            price = solver.price[question, unit] if question < N_GOODS else 0.0
            solver.lp.price[question, unit] = price + UNAVAILABLE * (int(cannot) - int(must))
    else:
        choice, client = divmod(question - N_COUNTS, N_CLIENTS)
        for option in range(_N_ANSWERS[question]):
            change = (allowed >> option & 1) - (solver.allowed[question] >> option & 1)
            solver.lp.value[choice, option, client] += change * UNAVAILABLE
    solver.allowed[question] = allowed


@routine
def _units_insisted_on(solver: Record) -> int:
    """Each earns a bounty of UNAVAILABLE in the relaxation, which its bound must give back."""
    units = 0
    for good in range(N_COUNTS):
        least = 0
        while not solver.allowed[good] >> least & 1:
            least += 1
        units += least
    return units
