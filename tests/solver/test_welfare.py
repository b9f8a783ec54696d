import math

import numpy as np
import pytest
from ortools.linear_solver import pywraplp

import tac_env
from tac_env.solver.welfare import best_welfare, optimum_of
from tests.oracles import packages


def brute_force(clients, fares, stock):
    """Every way to give each client a package or none, from the 20 counts of rooms and tickets."""
    if not clients:
        return 0
    best = brute_force(clients[1:], fares, stock)
    for package, (flight_in, flight_out, *goods) in zip(
        packages.PACKAGES, packages.GOODS, strict=True
    ):
        if all(stock[good - 8] for good in goods):
            left = [units - (good in goods) for good, units in enumerate(stock, 8)]
            own = packages.utility(clients[0], package) - fares[flight_in] - fares[flight_out]
            best = max(best, own + brute_force(clients[1:], fares, left))
    return best


@pytest.mark.parametrize(
    "seed", [1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, *range(3, 30)))]
)
def test_the_optimum_is_that_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    clients = tac_env.Deal.from_seed(seed).clients[0, :3]
    fares, stock = rng.integers(150, 600, 8), rng.choice([0, 1, 2], 20, p=[0.45, 0.45, 0.1])
    expected = brute_force(clients.tolist(), fares.tolist(), stock.tolist())
    assert best_welfare(clients, fares, stock[:8], stock[8:]) == expected


@pytest.mark.parametrize(
    "seed", [6, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, 1, 13, 14, 28))]
)
def test_a_whole_deal_has_the_optimum_of_a_plainer_program(seed):
    """The relaxations of 0 and 1 are whole. In 6 and 13, SCIP's first answer is one short."""
    deal, solver = tac_env.Deal.from_seed(seed), pywraplp.Solver.CreateSolver("SCIP")
    supply = [0] * 8 + [16] * 8 + [8] * 12
    rows = [solver.Constraint(-math.inf, units) for units in supply]
    for row, fares in zip(rows, deal.flight_prices.T.tolist(), strict=False):
        bought = solver.IntVar(0, 64, "")
        row.SetCoefficient(bought, -1)
        solver.Objective().SetCoefficient(bought, -min(fares))
    packages.add_clients_compactly(solver, deal.clients.reshape(64, 6).tolist(), rows)
    assert optimum_of(deal, tac_env.Config()) == round(packages.maximise(solver))


def test_with_rooms_for_all_the_one_shot_optimum_is_every_clients_first_choice():
    deal = tac_env.Deal.from_seed(1, n_agents=2)
    first_choices = (1000 + deal.clients[..., 2]).sum()
    assert optimum_of(deal, tac_env.Config(n_agents=2, mode="one_shot")) == first_choices
