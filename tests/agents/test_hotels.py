import dataclasses
import itertools

import numba
import numpy as np
import pytest
from scipy import stats

import tac_env
from roxybot_agent import Equilibrium, HotelMarket, Predictor, euclidean_distance, evpp
from roxybot_agent.prediction.demand import CROWD
from roxybot_agent.prediction.equilibrium import distribute
from roxybot_agent.prediction.hotels import ENTERTAINMENT_BONUS
from tac_env.rules.streams import new_stream
from tac_env.rules.trips import TRIPS
from tests.oracles import packages, simaa

NOBODY = np.zeros((0, 6))
NO_BONUS = np.zeros(20)


@pytest.mark.parametrize(
    "seeds", [range(20), pytest.param(range(20, 400), marks=pytest.mark.slow)], ids=str
)
def test_simaa_gives_exactly_the_prices_of_a_plain_loop(seeds):
    for seed in seeds:
        rng, deal = (
            np.random.default_rng(seed),
            tac_env.Deal.from_seed(seed, [3, 8, 8, 20][seed % 4]),
        )
        clients = deal.clients.reshape(-1, 6)
        fares = (
            np.full(8, 300.0)
            if seed % 5 == 0
            else (deal.flight_prices[9] - 20 * rng.random(8)).round(2)
        )
        ask = rng.integers(0, 15_000, 8) * (seed % 3 == 0)
        expected = simaa.ascend(simaa.values(clients, fares, [71.5, 101.9, 108.4, 108.4]), 24 * ask)
        (found,) = Equilibrium(clients="exact")(HotelMarket(clients, 0, fares, ask / 100))
        assert found.tolist() == expected.tolist()


@pytest.mark.parametrize("n_kinds", [1, 3, 512])
def test_simaa_is_exact_for_the_largest_crowd_and_for_more_twins_than_its_panel_holds(n_kinds):
    everyone = tac_env.Deal.from_seed(1, 64).clients.reshape(-1, 6)
    clients, fares = everyone[np.arange(max(40, n_kinds)) % n_kinds], np.full(8, 400.0)
    values = simaa.values(clients, fares, [71.5, 101.9, 108.4, 108.4])
    (found,) = Equilibrium(clients="exact")(HotelMarket(clients, 0, fares))
    assert found.tolist() == simaa.ascend(values, np.zeros(8, np.int64)).tolist()


@pytest.mark.parametrize(("rooms", "reserve"), [(1, 0), (12, 0), (16, 90), (40, 25)])
def test_roxybot_simulates_the_games_own_rooms_and_reserve(rooms, reserve):
    env = tac_env.parallel_env(rules=tac_env.Rules(rooms=rooms, reserve=reserve))
    predictor = Predictor()
    predictor.reset(seed=0, config=env.unwrapped.config)
    market = predictor.hotel_market(env.reset(seed=rooms)[0]["agent_0"])
    clients = tac_env.Deal.from_seed(rooms).clients.reshape(-1, 6)
    fares = market.flight_prices.round(2)
    market = dataclasses.replace(market, clients=clients, n_unknown=0, flight_prices=fares)
    values = simaa.values(clients, fares, [71.5, 101.9, 108.4, 108.4])
    expected = simaa.ascend(values, np.full(8, reserve * simaa.UNIT), rooms)
    assert Equilibrium(clients="exact")(market)[0].tolist() == expected.tolist()
    unquoted = HotelMarket(clients, 0, fares, rules=market.rules)
    assert Equilibrium(clients="exact")(unquoted)[0].tolist() == expected.tolist()


def test_walverines_published_prices_are_reproduced():
    bonus = {(1, 2): 74.7, (4, 5): 74.7, (2, 3): 66.2, (3, 4): 66.2, (1, 3): 101.5, (3, 5): 101.5}
    bonus |= {(2, 4): 93.0, (1, 4): 106.9, (2, 5): 106.9, (1, 5): 112.7}
    market = HotelMarket(NOBODY, 64, np.zeros(8), bonus=[bonus[trip[:2]] for trip in TRIPS])
    (prices,) = Equilibrium("walverine", "expected", "floors")(market)
    assert prices == pytest.approx([27.7, 76.4, 76.4, 27.7, 73.1, 113.5, 113.5, 73.1], abs=0.1)


def test_the_entertainment_bonus_is_the_expected_surplus_of_tickets_at_80():
    gains = np.sort((np.random.default_rng(0).uniform(0, 200, (400_000, 3)) - 80).clip(0))[:, ::-1]
    by_nights = gains.cumsum(axis=1).mean(axis=0)
    expected = [by_nights[min(trip.departure - trip.arrival, 3) - 1] for trip in TRIPS]
    assert pytest.approx(expected, abs=0.6) == ENTERTAINMENT_BONUS


def one_night_stands(premiums):
    """Clients for whom only the first night's flights are affordable."""
    clients = [[1, 2, premium, 0, 0, 0] for premium in premiums]
    return HotelMarket(clients, 0, [100, 800, 800, 800, 100, 999, 999, 999], bonus=NO_BONUS)


@pytest.mark.parametrize("method", ["simaa", "tatonnement"])
def test_the_good_hotel_clears_at_the_premium_of_the_17th_keenest(method):
    (prices,) = Equilibrium(method, "exact")(one_night_stands(range(100, 120)))
    assert prices == pytest.approx([0, 0, 0, 0, 103, 0, 0, 0], abs=0.2)


def test_a_coarser_step_gives_nearly_the_same_prices_in_a_crowd():
    market = HotelMarket(NOBODY, 128, np.zeros(8), bonus=NO_BONUS)
    fine, coarse = (Equilibrium(step=step)(market, 10).mean(axis=0) for step in (1 / 24, 0.5))
    assert coarse == pytest.approx(fine, rel=0.02) and not np.array_equal(coarse, fine)


def test_tatonnement_lowers_prices_that_simaa_leaves_too_high():
    markets = [
        HotelMarket(deal.clients.reshape(-1, 6), 0, deal.flight_prices[0])
        for deal in map(tac_env.Deal.from_seed, range(20))
    ]
    up, both = (
        np.mean([Equilibrium(m, "exact")(x) for x in markets]) for m in ("simaa", "tatonnement")
    )
    assert 0.6 * up < both < up


def test_distribution_removes_a_closed_hotels_holders_from_the_market():
    """With the cheap hotel closed, 16 of 40 clients hold its rooms, and 24 must fight for 16 good
    ones, until the 8 with the lowest premiums stay home.
    """
    market = one_night_stands(range(100, 140))
    market = dataclasses.replace(market, open=np.arange(8) != 0, ask=[5, 0, 0, 0, 0, 0, 0, 0])
    (prices,) = Equilibrium(clients="exact")(market)
    assert prices[0] == 5 and 800 + 100 < prices[4] < 800 + 124
    (floored,) = Equilibrium(clients="exact", interim="floors")(market)
    assert floored[0] == pytest.approx(800, abs=1)


def test_rooms_that_nobody_demands_go_to_random_clients():
    """Ten of 32 clients want the closed good hotel."""
    crowd, kept = np.zeros(1, CROWD), np.zeros(32)
    for seed in range(200):
        crowd["size"], crowd["supply"], crowd["rooms"][0, :10], crowd["value"] = 32, 16, 1 << 4, 1
        _distribute(crowd, 4, new_stream(seed))
        holders = crowd["value"][0, 0, TRIPS.index((1, 2, True, (0, 0, 0))), :32]
        assert holders[:10].all() and holders.sum() == 16
        kept += holders
    assert stats.chisquare(kept[10:]).pvalue > 0.001


@numba.njit
def _distribute(crowd, hotel, stream):
    distribute(crowd[0], hotel, stream)


def test_random_scenarios_vary_repeat_and_average_near_the_expected_clients():
    market = HotelMarket(NOBODY, 64, np.full(8, 325), ask=[0, 0, 0, 40, 0, 0, 0, 0])
    scenarios = Equilibrium()(market, 400, new_stream(1))
    assert np.array_equal(scenarios[:5], Equilibrium()(market, 5, new_stream(1)))
    assert scenarios[:, 3].min() == 40 and scenarios[:, 5].std() > 10
    (expected,) = Equilibrium(clients="expected", interim="floors")(market)
    assert scenarios.mean(axis=0) == pytest.approx(expected, abs=15)


def test_evpp_equals_its_definition_client_by_client():
    rng = np.random.default_rng(0)
    predicted, actual, fares = (
        rng.uniform(0, 200, 8),
        rng.uniform(0, 400, 8),
        rng.uniform(250, 500, 8),
    )
    losses = []
    for dates, premium in itertools.product(itertools.combinations(range(1, 6), 2), range(50, 151)):
        believed, real = (
            [0]
            + [
                packages.utility([*dates, premium, 0, 0, 0], trip)
                - np.concatenate([fares, prices])[packages.goods_of(trip)].sum()
                for trip in simaa.TRIPS
            ]
            for prices in (predicted, actual)
        )
        losses.append(max(real) - real[np.argmax(believed)])
    market = HotelMarket(NOBODY, 1, fares, bonus=NO_BONUS)
    assert evpp(predicted, actual, market) == pytest.approx(np.mean(losses)) != 0
    assert evpp(actual, actual, market) == 0
    assert euclidean_distance(np.array([3, 0]), np.array([0, 4])) == 5


def test_impossible_predictors_are_refused():
    with pytest.raises(ValueError, match="expected clients"):
        Equilibrium(clients="expected")
    with pytest.raises(ValueError, match="needs every client"):
        Equilibrium(clients="exact")(HotelMarket(NOBODY, 56, np.zeros(8)))
    with pytest.raises(ValueError, match="number of clients"):
        HotelMarket(NOBODY, 513, np.zeros(8))
    with pytest.raises(ValueError, match="bonus must be at most"):
        HotelMarket(NOBODY, 56, np.zeros(8), bonus=np.full(20, 5000))
