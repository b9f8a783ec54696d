"""What must hold throughout any random game."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tac_env
from tac_env import HOTELS, TICKETS
from tests.oracles.market import PlainMarket
from tests.support import lively_action, lively_game

seeds = st.integers(0, 2**32)
options = st.fixed_dictionaries(
    {
        "n_agents": st.integers(2, 10),
        "bid_interval": st.sampled_from([10, 30, 60]),
        "max_units": st.sampled_from([1, 3, 8, 16]),
    }
)


@given(seeds, options)
def test_every_observation_equals_a_plain_python_markets(seed, options):
    plain = PlainMarket(
        tac_env.Deal.from_seed(seed, options["n_agents"]), tac_env.Config(**options)
    )
    for _, actions, (observations, *_) in lively_game(seed, **options):
        plain.step(actions)
        for seat, seen in enumerate(observations.values()):
            expected = plain.observation(seat, options["max_units"])
            assert list(seen) == list(expected)
            for key, array in seen.items():
                assert np.array_equal(array, np.array(expected[key], array.dtype)), key


@given(seeds, options)
def test_rooms_tickets_and_money_are_conserved(seed, options):
    for env, _, (observations, *_) in lively_game(seed, **options):
        holdings = sum(seen["holdings"] for seen in observations.values())
        assert (holdings[TICKETS] == env.log.deal.endowments.sum(axis=0)).all()
        assert (holdings[HOTELS] <= 16 * (1 - observations["agent_0"]["open"][HOTELS])).all()
    closing = observations["agent_0"]["ask"][HOTELS]
    assert (holdings[HOTELS][closing > 0] == 16).all()
    results, trades = env.results().values(), env.log.trades()
    to_market = trades[trades["seller"] == -1]
    assert sum(r.cost for r in results) == pytest.approx(to_market["quantity"] @ to_market["price"])
    assert sum(r.hotel_cost for r in results) == pytest.approx(16 * closing.sum())
    assert sum(r.event_profit for r in results) == pytest.approx(0, abs=1e-6)
    for r in results:
        travellers = sum(trip is not None for trip in r.trips)
        assert r.utility == 1000 * travellers - r.trip_penalty + r.hotel_bonus + r.event_bonus
        assert r.cost == pytest.approx(r.flight_cost + r.hotel_cost - r.event_profit)


@pytest.mark.parametrize("reward", ["score", "cashflow", "potential"])
@given(seeds, st.sampled_from(["classic", "classic", "one_shot"]))
def test_rewards_sum_to_what_their_mode_counts_and_at_last_to_the_score(reward, seed, mode):
    total = 0
    for env, _, (seen, rewards, _, _, infos) in lively_game(
        seed, n_agents=4, bid_interval=30, reward=reward, mode=mode
    ):
        total += rewards["agent_1"]
        own = seen["agent_1"]
        utility = tac_env.allocate(own["clients"], own["holdings"]).utility
        score = utility - own["spent"][0] + 200 * own["holdings"].clip(max=0).sum()
        expected = {"score": 0, "cashflow": -own["spent"][0], "potential": score}[reward]
        assert total == pytest.approx(expected if env.agents else score, abs=0.05)
        assert infos["agent_1"].get("score", total) == pytest.approx(total, abs=1e-6)
    assert total == pytest.approx(env.results()["agent_1"].score, abs=1e-6)


@given(seeds)
def test_an_observation_is_unchanged_by_others_private_data_or_by_the_future(seed):
    """In the twin game, the others have other clients and tickets and buy other flights; and after
    4 minutes the fares, closings and turns are different.
    """
    deal, other = tac_env.Deal.from_seed(seed, 4), tac_env.Deal.from_seed(seed + 1, 4)
    twin_deal = dataclasses.replace(
        deal,
        clients=np.concatenate([deal.clients[:1], other.clients[1:]]),
        endowments=np.concatenate([deal.endowments[:1], other.endowments[1:]]),
        flight_prices=np.concatenate([deal.flight_prices[:25], other.flight_prices[25:]]),
        turn_order=np.concatenate([deal.turn_order[:25], other.turn_order[25:]]),
        closing_order=np.concatenate([deal.closing_order[:4], deal.closing_order[:3:-1]]),
    )
    env, twin = tac_env.parallel_env(n_agents=4), tac_env.parallel_env(n_agents=4)
    seen, twin_seen = (
        env.reset(options={"deal": deal})[0],
        twin.reset(options={"deal": twin_deal})[0],
    )
    rng = np.random.default_rng(seed)
    for _ in range(25):
        np.testing.assert_equal(seen["agent_0"], twin_seen["agent_0"])
        actions = {agent: lively_action(rng, env.config) for agent in env.agents}
        seen = env.step(actions)[0]
        for agent in env.agents[1:]:
            actions[agent]["buy"][:8] = rng.integers(0, 500, (8, 8))
        twin_seen = twin.step(actions)[0]
    assert (seen["agent_1"]["holdings"] != twin_seen["agent_1"]["holdings"]).any()
