"""The compiled helpers, against RoxyBot's fare predictor and the exact completion."""

import numba
import numpy as np
import pytest

import tac_env
from roxybot_agent import FlightPredictor
from tac_env.planning.fares import FARES, lowest_fare, watch_fares
from tac_env.planning.plan import DESK, PLAN, appraise, replan, set_price, value_rooms
from tac_env.rules.observation import as_arrays
from tac_env.rules.trips import PACKAGES, utility_of
from tac_env.solver.simplex import restart, set_clients


@pytest.mark.parametrize("interval", [10, 60])
def test_fares_are_predicted_as_roxybot_predicts_them(interval):
    env = tac_env.parallel_env(n_agents=2, bid_interval=interval)
    seen, _ = env.reset(seed=4)
    fares, oracle = np.zeros(1, FARES)[0], FlightPredictor()
    while (time := seen["agent_0"]["time"][0]) <= 240:
        watch_fares(fares, as_arrays(seen["agent_0"]))
        oracle.observe(time, seen["agent_0"]["flight_ticks"])
        later = oracle.expected_minimum(time + 10, 540)
        clear = fares.fare > 280  # the oracle holds each trend's path at the floor, and we the mean
        assert (fares.fare + fares.to_lowest)[clear] == pytest.approx(later[clear])
        lowest = [lowest_fare(fares, flight) for flight in range(8)]
        assert lowest == pytest.approx(np.minimum(later, fares.fare), abs=8)
        assert clear.any()
        seen, *_ = env.step({})


@numba.njit
def planned(plan, desk, clients, holdings, buy, rooms):
    for good in range(28):
        set_price(plan, good, holdings[good], buy[good], 0.0)
    set_clients(desk.solver.lp, clients)
    restart(desk.solver.lp)
    replan(plan, desk)
    appraise(plan, desk, clients)
    value_rooms(plan, desk, 13, rooms)


@pytest.mark.slow
def test_a_plan_and_its_worths_agree_with_the_exact_completion():
    rng, errors = np.random.default_rng(0), []
    for seed in range(30):
        clients = tac_env.Deal.from_seed(seed).clients[0].copy()
        holdings = rng.integers(0, 3, 28) * (np.arange(28) != 13)
        buy = np.repeat([300.0, 80.0, 90.0], [8, 8, 12]) + rng.integers(-40, 40, 28)
        buy[rng.choice([8, 9, 10, 11, 12, 14], 3)] = np.inf
        plan, rooms = np.zeros(1, PLAN)[0], np.zeros(4)
        planned(plan, np.zeros(1, DESK)[0], clients, holdings, buy, rooms)

        utility = sum(
            utility_of(c, PACKAGES[p]) for c, p in zip(clients, plan.packages, strict=True)
        )
        short = np.maximum(plan.use - holdings, 0)
        assert plan.surplus == pytest.approx(utility - buy[short > 0] @ short[short > 0], abs=1e-3)
        assert 0 <= tac_env.complete(clients, holdings, buy).surplus - plan.surplus + 1e-3 <= 3.01

        exact = tac_env.marginal_utilities(clients, holdings, buy)
        errors.append(np.abs(rooms - exact[13, :4]))
        for good in np.flatnonzero(plan.use < 8):  # one client can gain no more than all together
            if plan.use[good] and plan.use[good] >= holdings[good]:
                assert plan.worth[good, plan.use[good]] <= exact[good, plan.use[good]] + 3.01
                assert (
                    plan.worth[good, plan.use[good] - 1] >= exact[good, plan.use[good] - 1] - 3.01
                )
    assert np.mean(errors) < 3
