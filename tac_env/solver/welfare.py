"""The most that one planner could make of a whole market. Efficiency is a share of this."""

import functools
import itertools
from typing import Any

import numpy as np

from tac_env.jit import Array
from tac_env.rules.config import Config
from tac_env.rules.deal import Deal
from tac_env.rules.goods import (
    FLIGHTS,
    HOTELS,
    N_DAYS,
    N_EVENTS,
    N_FLIGHTS,
    N_HOTELS,
    N_TICKETS,
)
from tac_env.rules.trips import CLIENT_FIELDS, EVENT_VALUE, N_TRIPS, TRIP_USES, trip_values

_GLOP_SETTINGS = ("use_preprocessing: false", "use_scaling: false", "initial_basis: NONE")
_SKIPPED_HEURISTICS = (
    *("alns", "clique", "conflictdiving", "crossover", "farkasdiving", "feaspump", "gins"),
    *("locks", "rens", "rins", "shiftandpropagate", "vbounds"),
)
_SCIP_SETTINGS = (
    "limits/gap = 0",
    "misc/catchctrlc = FALSE",  # Ctrl-C is Python's
    # The relaxation is nearly tight, so SCIP is twice as fast without most of its effort.
    "presolving/maxrounds = 0",
    "presolving/maxrestarts = 0",
    "separating/maxroundsroot = 3",
    "separating/maxrounds = 0",
    "separating/aggregation/freq = -1",
    *(f"heuristics/{name}/freq = -1" for name in _SKIPPED_HEURISTICS),
)


def optimum_of(deal: Deal, config: Config) -> int:
    """The planner has every room and ticket, and pays each flight's lowest fare of the game.

    No agent can pay less, so no game does better. What is paid for a room only changes hands, so of
    the rules only `rooms` counts. The one-shot game has free flights and no tickets.
    """
    fares, tickets = deal.flight_prices.min(axis=0), deal.endowments.sum(axis=0)
    if config.one_shot:
        fares, tickets = np.zeros(N_FLIGHTS), np.zeros(N_TICKETS)
    clients = deal.clients.reshape(-1, CLIENT_FIELDS)
    return best_welfare(clients, fares, np.full(N_HOTELS, config.rules.rooms), tickets)


def best_welfare(clients: Array, fares: Array, rooms: Array, tickets: Array) -> int:
    """The most utility less fares that these goods can give the clients, exactly.

    The linear relaxation is often whole. If not, a plan that uses a variable falls short of the
    relaxation by at least that variable's reduced cost. So SCIP needs only the cheap variables.
    """
    trips = trip_values(clients) - TRIP_USES[:, FLIGHTS] @ fares
    gain = np.hstack([trips, clients[:, EVENT_VALUE:].repeat(N_DAYS, axis=1)]).ravel()
    matrix, own_limits = _constraints(len(clients))
    limit = np.concatenate([own_limits, rooms, tickets])
    relaxed = _solved(gain, matrix, limit, whole=False)
    shares, bound = relaxed.variable_values(), relaxed.objective_value()
    if np.abs(shares - np.rint(shares)).max() < 1e-6:
        return round(bound)

    def best_within(shortfall: float) -> int:
        cheap = -relaxed.reduced_costs() < shortfall
        return round(_solved(gain[cheap], matrix[:, cheap], limit, whole=True).objective_value())

    best = best_within(0.5)
    return best if bound - best <= 0.5 else best_within(bound - best)


def _solved(gain: Array, matrix: Any, limit: Array, *, whole: bool) -> Any:
    # Imported late, to keep the environment quick to start.
    from ortools.linear_solver.python import model_builder_helper as ortools

    # The rows hold each variable to 1. With no bound of its own, no reduced cost is above zero.
    low, high = np.zeros(len(gain)), np.full(len(gain), np.inf)
    model: Any = ortools.ModelBuilderHelper()
    model.fill_model_from_sparse_data(low, high, gain, np.full(len(limit), -np.inf), limit, matrix)
    model.set_maximize(True)
    for variable in range(len(gain) if whole else 0):
        model.set_var_integrality(variable, True)
        model.set_var_upper_bound(variable, 1)
    name, settings = ("scip", _SCIP_SETTINGS) if whole else ("glop", _GLOP_SETTINGS)
    solver = ortools.ModelSolverHelper(name)
    solver.set_solver_specific_parameters("\n".join(settings))
    solver.solve(model)
    if solver.status() != ortools.SolveStatus.OPTIMAL:
        raise RuntimeError(f"{name} ended with {solver.status()} on the planner's program")
    return solver


@functools.cache
def _constraints(n_clients: int) -> tuple[Any, Array]:
    """The matrix, and the limits of the clients' own rows. The rooms' and tickets' rows follow.

    Each client has a variable for each of the 20 trips, and then for each of the 12 tickets.
    """
    from scipy import sparse

    nights = TRIP_USES[:, HOTELS].T
    in_town = nights[:N_DAYS] + nights[N_DAYS:]
    one_trip = [np.ones((1, N_TRIPS)), np.zeros((1, N_TICKETS))]
    # Of any set of events, a client sees each at most once, and no more than the trip has nights.
    # Single events would do for whole plans. The larger sets make the relaxation nearly exact.
    sets = np.array(list(itertools.product((0.0, 1.0), repeat=N_EVENTS))[1:])
    most = np.minimum.outer(sets.sum(axis=1), in_town.sum(axis=0))
    each_event_once = [-most, sets.repeat(N_DAYS, axis=1)]
    one_event_a_day = [-in_town, np.tile(np.eye(N_DAYS), N_EVENTS)]
    own = sparse.csr_matrix(np.block([one_trip, each_event_once, one_event_a_day]))
    shared = sparse.hstack([sparse.block_diag([nights, np.eye(N_TICKETS)])] * n_clients)
    matrix = sparse.vstack([sparse.block_diag([own] * n_clients), shared], "csr")
    matrix.eliminate_zeros()
    own_limit = [1.0] + [0.0] * (len(sets) + N_DAYS)
    return matrix, np.tile(own_limit, n_clients)
