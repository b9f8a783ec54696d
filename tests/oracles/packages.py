"""Allocation and completion as integer programs on SCIP, written from the rules alone."""

import itertools
import math

from ortools.linear_solver import pywraplp


def _packages():
    for arrival, departure in itertools.combinations(range(1, 6), 2):
        for good_hotel in (0, 1):
            for days in itertools.product([0, *range(arrival, departure)], repeat=3):
                taken = [day for day in days if day]
                if len(taken) == len(set(taken)):
                    yield arrival, departure, good_hotel, days


PACKAGES = list(_packages())


def goods_of(package):
    arrival, departure, good_hotel, days = package
    rooms = [8 + 4 * good_hotel + night - 1 for night in range(arrival, departure)]
    tickets = [16 + 4 * event + day - 1 for event, day in enumerate(days) if day]
    return [arrival - 1, 4 + departure - 2, *rooms, *tickets]


GOODS = [goods_of(package) for package in PACKAGES]


def utility(client, package):
    arrival, departure, good_hotel, days = package
    off = abs(arrival - client[0]) + abs(departure - client[1])
    fun = sum(value for value, day in zip(client[3:], days, strict=True) if day)
    return int(1000 - 100 * off + good_hotel * client[2] + fun)


def add_clients(solver, clients, supply_rows):
    """A binary for each client and package, in the objective and in the rows of its goods."""
    for client in clients:
        one_trip = solver.Constraint(0, 1)
        for package, goods in zip(PACKAGES, GOODS, strict=True):
            taken = solver.BoolVar("")
            one_trip.SetCoefficient(taken, 1)
            solver.Objective().SetCoefficient(taken, utility(client, package))
            for good in goods:
                supply_rows[good].SetCoefficient(taken, 1)


def add_clients_compactly(solver, clients, supply_rows):
    """The same, ten times smaller: a binary for each trip without tickets, and for each ticket."""
    for client in clients:
        one_trip = solver.Constraint(0, 1)
        per_event = [solver.Constraint(0, 1) for _ in range(3)]
        per_day = [solver.Constraint(-math.inf, 0) for _ in range(4)]
        for package, goods in zip(PACKAGES, GOODS, strict=True):
            if not any(package[3]):
                trip = solver.BoolVar("")
                solver.Objective().SetCoefficient(trip, utility(client, package))
                for row in (one_trip, *(supply_rows[good] for good in goods)):
                    row.SetCoefficient(trip, 1)
                for day in range(package[0], package[1]):
                    per_day[day - 1].SetCoefficient(trip, -1)
        for event, day in itertools.product(range(3), range(4)):
            ticket = solver.BoolVar("")
            solver.Objective().SetCoefficient(ticket, client[3 + event])
            for row in (per_event[event], per_day[day], supply_rows[16 + 4 * event + day]):
                row.SetCoefficient(ticket, 1)


def maximise(solver):
    solver.Objective().SetMaximization()
    parameters = pywraplp.MPSolverParameters()
    parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, 0)
    assert solver.Solve(parameters) == solver.OPTIMAL
    return solver.Objective().Value()


def allocation_model(clients, holdings, add=add_clients):
    solver = pywraplp.Solver.CreateSolver("SCIP")
    rows = [solver.Constraint(-math.inf, min(max(float(units), 0), 1e6)) for units in holdings]
    add(solver, clients.tolist(), rows)
    return solver


def best_utility(clients, holdings, add=add_clients_compactly):
    return round(maximise(allocation_model(clients, holdings, add)))


def best_surplus(clients, holdings, buy, sell):
    """`buy` and `sell` are pricelines. A ticket left oversold costs 200."""
    solver = pywraplp.Solver.CreateSolver("SCIP")
    rows = [solver.Constraint(-math.inf, int(units)) for units in holdings]
    for good, row in enumerate(rows):
        held = int(holdings[good])
        offers = [(-1, -price) for price in buy[good] if price < math.inf]
        offers += [(1, price) for price in sell[good][: max(held, 0)]]
        offers += [(-1, -200)] * max(-held, 0)
        for coefficient, gain in offers:
            unit = solver.BoolVar("")
            row.SetCoefficient(unit, coefficient)
            solver.Objective().SetCoefficient(unit, float(gain))
    add_clients_compactly(solver, clients.tolist(), rows)
    return maximise(solver)
