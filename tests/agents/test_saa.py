import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from roxybot_agent import SAA, Plan, plan_value
from roxybot_agent.saa.extremes import with_extremes, with_top_prices
from roxybot_agent.saa.hedging import _next_source, _set_priceline
from roxybot_agent.saa.program import build_program
from roxybot_agent.saa.stage import _DECISION, BOUGHT, KEPT
from roxybot_agent.saa.start import with_head_start
from roxybot_agent.valuation import plan_values
from tests.agents.real_play import problems_from_play
from tests.oracles import appendix_a


def value(problem, solver):
    return plan_value(problem, SAA(solver=solver)(problem))


@pytest.mark.parametrize(
    "cases",
    [
        [(7, 3), (8, 4)],
        pytest.param(list(np.ndindex(9, 4)), marks=pytest.mark.slow),
    ],
    ids=["some", "many"],
)
def test_the_exact_solver_equals_appendix_a_as_printed(problems, cases):
    for minute, seat in cases:
        problem = problems[minute][seat]
        small = problem.at(problem.prices.scenarios(slice(3)))
        small = dataclasses.replace(small, max_units=max(3, small.hqw.max()))
        assert value(small, "exact") == pytest.approx(appendix_a.optimum(small), abs=0.02)


def shortfalls(problems):
    """By solver, the mean share of the optimum that its plans give up."""
    best = np.array([value(problem, "exact") for problem in problems])
    found = {
        s: np.array([value(problem, s) for problem in problems]) for s in ("rounding", "hedging")
    }
    assert all((values <= best + 0.02).all() for values in found.values())
    return {solver: float((1 - values / best).mean()) for solver, values in found.items()}


@pytest.mark.parametrize(
    "minutes", [range(5, 8), pytest.param(range(8), marks=pytest.mark.slow)], ids=str
)
def test_the_quick_solvers_are_near_the_optimum(problems, minutes):
    some = [problems[minute][minute] for minute in minutes]
    assert max(shortfalls([p.at(p.prices.scenarios(slice(10))) for p in some]).values()) < 0.002


@pytest.mark.slow
def test_the_quick_solvers_are_near_the_optimum_on_roxybots_own_problems():
    games = [problems_from_play(seed) for seed in range(3)]
    found = shortfalls([with_extremes(game[m][m]) for game in games for m in range(8)])
    print(found)
    assert max(found.values()) < 0.002


def test_a_scenarios_priceline_takes_each_unit_from_its_cheaper_source():
    rng, line = np.random.default_rng(0), np.empty(8)
    for _ in range(300):
        decisions = np.zeros(2, _DECISION).view(np.recarray)
        decisions.most = rng.integers(0, 11, 2)
        decisions.forced = rng.integers(0, decisions.most + 1)
        decisions.price, decisions.charge = rng.uniform(-100, 200, (2, 2))
        decisions.salvage[KEPT], decisions.consensus = rng.uniform(-50, 100), rng.uniform(0, 8, 2)
        _set_priceline(line, decisions, 250.0, 12.0)
        taken = [0, 0]
        for price in line:
            source, cost = _next_source(decisions, taken[BOUGHT], taken[KEPT], 12.0)
            assert price == min(cost, 250.0)
            taken[source] += 1


def test_with_one_scenario_the_numba_solver_is_exact(problems):
    for minute in problems:
        problem = minute[0].at(minute[0].prices.scenarios(slice(1)))
        assert value(problem, "hedging") == pytest.approx(value(problem, "exact"), abs=0.02)


@pytest.mark.parametrize("solver", ["rounding", "hedging"])
def test_plans_cover_the_hqw_sell_only_what_is_held_and_repeat(problems, solver):
    for problem in (problems[3][0], problems[6][1]):
        plan, again = SAA(solver=solver)(problem), SAA(solver=solver)(problem)
        assert problem.hqw.any()
        assert ((plan.hotel_bids >= problem.ask[:, None] + 0.999).sum(axis=1) >= problem.hqw).all()
        assert (plan.sell_now <= problem.holdings).all()
        np.testing.assert_equal(vars(plan), vars(again))


def test_the_numba_solver_refuses_arrays_of_the_wrong_size(problems):
    for change, message in (
        ({"holdings": np.zeros(27)}, r"holdings .*\(28,"),
        ({"hqw": [0]}, "hqw"),
    ):
        with pytest.raises(ValueError, match=message):
            SAA(solver="hedging")(dataclasses.replace(problems[0][0], **change))


def test_extreme_scenarios_move_one_hotel_from_its_mean(problems):
    for minute, added in ((0, 8 * 3), (1, 7 * 3), (2, 6 * 5), (7, 5)):
        assert with_extremes(problems[minute][0]).prices.n_scenarios == 30 + added
    problem = problems[7][0]
    (hotel,) = problem.open_hotels
    mean = problem.prices.buy_later.mean(axis=0)
    extremes, m = with_extremes(problem).prices.buy_later[30:], mean[8 + hotel]
    highs = [max(m + 10, 1.5 * m), max(m + 20, 1.75 * m), max(m + 30, 2 * m), max(m + 40, 3 * m)]
    assert extremes[:, 8 + hotel] == pytest.approx([*highs, problem.ask[hotel] + 1], abs=0.01)
    assert np.delete(extremes[0], 8 + hotel) == pytest.approx(np.delete(mean, 8 + hotel), abs=0.01)
    tops = with_top_prices(problems[0][0]).prices.buy_later[30:, 8:16].diagonal()
    assert tops.tolist() == [350] * 4 + [500] * 4


def test_plans_are_worth_the_same_together_as_alone(problems):
    problem = problems[2][1]
    plans = [SAA(solver="hedging")(problem.at(problem.prices.scenarios(slice(n)))) for n in (1, 9)]
    alone = [plan_value(problem, plan) for plan in plans]
    assert plan_values(problem, plans).tolist() == alone and alone[0] != alone[1]


def test_a_plans_quantities_may_be_anything_that_broadcasts(problems):
    bids, zeros = np.full((8, 2), 150.0), np.zeros(28, int)
    short, full = Plan(bids, 0, 0), Plan(bids, zeros, zeros)
    series = Plan(bids, pd.Series(zeros), 0)
    assert len({plan_value(problems[0][0], plan) for plan in (short, full, series)}) == 1


def test_top_bids_are_higher_and_win_the_same_scenarios(problems):
    problem = problems[0][2]
    bottom, top = (SAA(bids=bids, solver="hedging")(problem) for bids in ("bottom", "top"))
    assert plan_value(problem, top) == plan_value(problem, bottom)
    assert top.hotel_bids.sum() > bottom.hotel_bids.sum() and top.hotel_bids.max() in (350, 500)
    nudged = dataclasses.replace(top, hotel_bids=top.hotel_bids + 0.011 * (top.hotel_bids > 0))
    assert plan_value(problem, nudged) != plan_value(problem, top)


def test_a_higher_top_moves_the_top_bids_and_the_top_scenarios(problems):
    problem = problems[0][2]
    plan = SAA(bids="top", solver="hedging", top=1000)(problem)
    assert plan.hotel_bids.max() in (1000, 1150)
    tops = with_top_prices(problem, 1000).prices.buy_later[30:, 8:16].diagonal()
    assert tops.tolist() == [1000] * 4 + [1150] * 4


@pytest.mark.parametrize("minute", [0, 3, 7])
def test_a_head_start_leaves_the_relaxations_optimum_where_it_was(problems, minute):
    """SciPy's HiGHS solves both."""
    problem = problems[minute][1]
    problem = problem.at(problem.prices.scenarios(slice(6)))
    program = build_program(problem)
    optima = [
        optimize.milp(
            -each.gain,
            bounds=(each.low, each.high),
            constraints=(each.matrix, each.floor, each.limit),
        ).x[: program.n_first_stage]
        for each in (program, with_head_start(program, problem))
    ]
    assert optima[0] == pytest.approx(optima[1], abs=1e-5) and optima[0].any()
