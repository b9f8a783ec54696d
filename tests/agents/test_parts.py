"""RoxyBot's public parts, used wrongly, say so or give the right answer."""

import dataclasses

import numpy as np
import pytest

import roxybot_agent as roxy
import tac_env


def a_predictor():
    predictor = roxy.Predictor()
    predictor.reset(seed=0, config=tac_env.Config())
    return predictor


@pytest.fixture(scope="module")
def seen():
    """One seat's observations at the first 20 steps."""
    env = tac_env.parallel_env()
    return [env.reset(seed=1)[0]["agent_0"], *(env.step({})[0]["agent_0"] for _ in range(19))]


@pytest.fixture(scope="module")
def problem(seen):
    now, prices = seen[0], a_predictor().predict(seen[0], 3)
    return roxy.Problem(now["clients"], now["holdings"], np.zeros(8), now["hqw"], prices)


@pytest.mark.parametrize(
    ("name", "shape"),
    [("clients", (6, 8)), ("holdings", (8,)), ("ask", (28,)), ("hqw", (28,)), ("ask", ())],
)
def test_a_problem_names_an_array_of_the_wrong_shape(problem, name, shape):
    with pytest.raises(ValueError, match=f"Problem.{name} must have the shape") as raised:
        dataclasses.replace(problem, **{name: np.zeros(shape)})
    assert ("tac_env.HOTELS" in str(raised.value)) == (shape == (28,))


@pytest.mark.parametrize(
    ("name", "shape"),
    [("buy_now", (8,)), ("sell_now", (12,)), ("buy_later", (28,)), ("sell_later", (2, 28))],
)
def test_so_do_prices(problem, name, shape):
    with pytest.raises(ValueError, match=f"Prices.{name} must have the shape"):
        dataclasses.replace(problem.prices, **{name: np.zeros(shape)})


def test_nothing_else_is_broadcast_into_a_wrong_answer(problem):
    market = roxy.HotelMarket(problem.clients, 56, np.full(8, 300))
    with pytest.raises(ValueError, match="at least one scenario"):
        problem.at(problem.prices.scenarios(slice(0)))
    with pytest.raises(ValueError, match="a row of bids for each"):
        roxy.plan_value(problem, roxy.Plan(np.full(8, 100.0), np.zeros(28, int), np.zeros(28, int)))
    with pytest.raises(ValueError, match=r"sell_now must have the shape \(28,\), not \(1,\)"):
        roxy.plan_value(problem, roxy.Plan(np.zeros((8, 8)), np.zeros(28, int), np.ones(1, int)))
    with pytest.raises(ValueError, match="must have one shape"):
        roxy.euclidean_distance(np.ones((5, 8)), np.ones(8))
    with pytest.raises(ValueError, match="the 8 hotels' prices"):
        roxy.evpp(np.ones((8, 20)), np.ones(8), market)
    with pytest.raises(RuntimeError, match="call observe"):
        roxy.FlightPredictor().expected_minimum(0, 540)


@pytest.mark.parametrize("last_observed", [0, 5, 18])
def test_a_prediction_starts_from_its_own_observations_fares(seen, last_observed):
    predictors = a_predictor(), a_predictor()
    for predictor in predictors:
        for each in seen[:last_observed]:
            predictor.observe(each)
    predictors[0].predict(seen[17], 2)  # 170 seconds is the last step of its minute
    assert predictors[0].lowest_fares(170, 180) == pytest.approx(seen[17]["ask"][:8])
    market = predictors[1].hotel_market(seen[17])
    assert market.flight_prices == pytest.approx(predictors[0].lowest_fares(170, 540))
    with pytest.raises(ValueError, match="later fares have been seen"):
        predictors[0].predict(seen[3], 2)
    with pytest.raises(ValueError, match="other fares have been seen"):
        predictors[0].predict(seen[17] | {"flight_ticks": seen[17]["flight_ticks"] + 1}, 2)


def test_help_gives_the_shapes():
    for part in (roxy.Problem, roxy.Prices, roxy.Plan, roxy.HotelMarket):
        arrays = [x.name for x in dataclasses.fields(part) if x.type == roxy.problem.Array]
        assert arrays and all(f"{name}: (" in part.__doc__ for name in arrays)
