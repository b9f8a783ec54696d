import dataclasses
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from tac_env import Deal
from tac_env.rules.flight_walk import move_range
from tac_env.rules.streams import draws, new_stream


@pytest.fixture(scope="module")
def deals():
    return [Deal.from_seed(seed) for seed in range(600)]


def is_uniform(values, n_values):
    counts = np.unique(values, return_counts=True)[1]
    return len(counts) == n_values and stats.chisquare(counts).pvalue > 1e-3


def test_the_stream_is_splitmix64():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert draws(new_stream(1234567), 0, 10**15 - 1, 3).tolist() == [n % 10**15 for n in published]


def test_draws_are_uniform_over_the_rules_ranges(deals):
    clients = np.concatenate([deal.clients for deal in deals]).reshape(-1, 6)
    assert is_uniform(10 * clients[:, 0] + clients[:, 1], 10)
    assert is_uniform(clients[:, 2], 101) and clients[:, 2].min() == 50
    assert is_uniform(clients[:, 3:], 201) and clients[:, 3:].min() == 0
    openings = np.array([deal.flight_prices[0] for deal in deals])
    assert is_uniform(openings, 151) and openings.min() == 250
    assert is_uniform([8 * deal.closing_order[0] + deal.closing_order[7] for deal in deals], 56)
    assert is_uniform([deal.turn_order[:, 0] for deal in deals], 8)


def test_hands_are_a_four_and_a_two_of_different_events_and_every_ticket_totals_eight(deals):
    for deal in deals:
        assert (deal.endowments.sum(axis=0) == 8).all()
        for days in ([0, 3], [1, 2]):
            by_event = deal.endowments.reshape(8, 3, 4)[:, :, days]
            assert (np.sort(by_event.sum(axis=2)) == [0, 2, 4]).all()
            assert (np.count_nonzero(by_event, axis=(1, 2)) == 2).all()


def test_hands_are_split_as_the_official_server_splits_them(official_games, deals):
    def shapes(some_deals):
        return {
            (deal.endowments.reshape(8, 3, 4)[:, :, days] == 4).sum(axis=0).tobytes()
            for deal in some_deals
            for days in ([0, 3], [1, 2])
        }

    ours, real = shapes(deals), shapes(log.deal for log in official_games)
    assert real <= ours and len(real) >= len(ours) - 2


def test_other_numbers_of_agents_share_the_flights_and_first_hands():
    small, large = Deal.from_seed(5, 3), Deal.from_seed(5, 20)
    assert (small.flight_prices == large.flight_prices).all()
    assert (small.clients == large.clients[:3]).all()
    assert (small.endowments == large.endowments[:3]).all()
    assert (large.endowments[:16].sum(axis=0) == 16).all()


def test_move_ranges_follow_the_rule_in_exact_arithmetic():
    for time in range(10, 540, 10):
        for z in range(-10, 31):
            x = 10 + Fraction(time, 540) * (z - 10)
            k = math.trunc(x + Fraction(1, 2))
            assert move_range(time, z) == ((-10, k) if x > 0 else (k, 10) if x < 0 else (-10, 10))


def explained(path):
    """Whether one z allows every move of a price path."""

    def allows(z, tick):
        low, high = move_range(10 * tick, z)
        return (
            max(path[tick - 1] + low, 150)
            <= path[tick]
            <= max(min(path[tick - 1] + high, 800), 150)
        )

    return any(all(allows(z, tick) for tick in range(1, 54)) for z in range(-10, 31))


def test_our_price_paths_follow_the_walk(deals):
    assert all(explained(path) for deal in deals[:20] for path in deal.flight_prices.T.tolist())


def test_real_price_paths_follow_the_walk(official_games):
    assert all(
        explained(path) for log in official_games for path in log.deal.flight_prices.T.tolist()
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"closing_order": np.zeros(8)}, "closing_order must hold each of 0..7 once"),
        ({"turn_order": np.full((54, 8), 9)}, "turn_order must lie in 0..7"),
        ({"flight_prices": np.full((53, 8), 300)}, "flight_prices must have shape"),
        ({"clients": np.ones((8, 8, 6))}, "arrival < departure"),
    ],
)
def test_an_impossible_deal_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        dataclasses.replace(Deal.from_seed(0), **change)
