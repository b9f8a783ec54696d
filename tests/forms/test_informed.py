import dataclasses

import numpy as np
import pytest

import tac_env
from tac_env.forms.informed import observation as layout

FORMS = {"observation_form": "informed", "action_form": "informed"}


def goods(vector):
    return vector[layout.N_GENERAL : layout.FIRST_CLIENT].reshape(28, -1)


def unsquashed(values, half):
    return half * values / (1 - np.abs(values))


def watch(deal, steps):
    """What agent_0 sees as it plays a fixed action, while nobody else bids."""
    env = tac_env.parallel_env(**FORMS)
    seen = [env.reset(options={"deal": deal})[0]["agent_0"]]
    return np.array(
        seen + [env.step({"agent_0": np.full(68, 0.4)})[0]["agent_0"] for _ in range(steps)]
    )


def test_it_shows_nothing_hidden():
    """The deals share only this seat's own hand, two minutes of fares, and the first closing."""
    ours, other = tac_env.Deal.from_seed(1), tac_env.Deal.from_seed(2)
    twin = dataclasses.replace(
        other,
        clients=np.concatenate([ours.clients[:1], other.clients[1:]]),
        endowments=np.concatenate([ours.endowments[:1], other.endowments[1:]]),
        flight_prices=np.concatenate([ours.flight_prices[:12], other.flight_prices[12:]]),
        closing_order=np.concatenate([ours.closing_order[:1], ours.closing_order[:0:-1]]),
    )
    one, two = watch(ours, 12), watch(twin, 12)
    assert np.array_equal(one[:12], two[:12])
    assert not np.array_equal(one[12], two[12])


@pytest.mark.parametrize(
    "options",
    [{}, {"bid_interval": 30, "max_units": 2}, {"bid_interval": 60}, {"mode": "one_shot"}],
    ids=str,
)
def test_any_action_is_legal_and_never_short(options):
    env, rng = tac_env.parallel_env(**FORMS, **options), np.random.default_rng(0)
    seen, _ = env.reset(seed=3)
    while env.agents:
        assert all(x.shape == (390,) and np.abs(x).max() <= 1 for x in seen.values())
        seen, *_ = env.step({agent: rng.normal(0, 0.7, 68).clip(-1, 1) for agent in env.agents})
    results = env.results().values()
    assert not any(result.rejected_bids or result.penalty for result in results)
    assert all(result.hotels_won for result in results)
    assert any(result.tickets_traded for result in results) == ("mode" not in options)


def test_it_shows_the_trend_of_a_fare_and_the_course_of_an_ask():
    fares = np.full((54, 8), 300)
    fares[:, 0] += np.where(np.arange(54) > 12, 13 * (np.arange(54) - 12), 0).clip(max=400)
    deal = dataclasses.replace(
        tac_env.Deal.from_seed(0, 2), flight_prices=fares, closing_order=np.arange(8)
    )
    env = tac_env.parallel_env(n_agents=2, max_units=16, observation_form="informed")
    env.reset(options={"deal": deal})
    for step in range(18):
        action = tac_env.empty_action(env.config)
        action["buy"][15], action["submit"][15] = (20, 50, 60)[step // 6], step % 6 == 0
        seen, *_ = env.step({"agent_1": action})
    rows = goods(seen["agent_0"])
    assert rows[0, layout.TO_LOWEST] > 0 > rows[1, layout.TO_LOWEST]
    assert unsquashed(rows[0, layout.TO_THE_END], 60) > 150
    rises = unsquashed(rows[15, [layout.RISE_BEFORE, layout.RISE]], 30)
    assert rises == pytest.approx([30, 10], abs=0.01)


def test_choices_become_the_bids_that_the_manual_says():
    env = tac_env.parallel_env(bid_interval=60, **FORMS)
    rows = goods(env.reset(seed=5)[0]["agent_0"])
    lacking = unsquashed(rows[:, layout.LACKING], 2).round()
    action = np.concatenate([[1] * 4, [0] * 4, [1, 0, -1] * 8, [-0.25, 0.25, -1] * 12])
    env.step({"agent_0": action})
    seen, offers = env.log.observation(0), env.log.offers()
    assert seen["holdings"][:8].tolist() == [*lacking[:4], 0, 0, 0, 0]
    for hotel in 8 + np.flatnonzero(lacking[8:16] > 1):
        prices = offers["price"][offers["good"] == tac_env.GOOD_NAMES[hotel]]
        worths = unsquashed(rows[hotel, [layout.ONE_MORE, layout.LAST_PLANNED]], 100)
        assert [prices.max(), prices.min()] == pytest.approx(
            [worths[0], (1 + worths[1]) / 2], abs=0.02
        )
    assert (lacking[8:16] > 1).any()
    assert (seen["buy"][16:].max(), seen["sell"][seen["sell"] > 0].min()) == (60, 100)
    assert (seen["sell"] > 0).sum(axis=1).max() > 1


def test_the_last_prospect_is_the_score_if_no_ticket_trades():
    env = tac_env.parallel_env(**FORMS)
    seen, _ = env.reset(seed=8)
    action = np.concatenate([[1] * 8, [0] * 24, [-1, 1, 1] * 12])
    while env.agents:
        before = seen
        seen, rewards, *_ = env.step(dict.fromkeys(env.agents, action))
    prospects = [vector[layout.PROSPECT] * layout.PROSPECT_SCALE for vector in before.values()]
    gaps = np.array(prospects) - list(rewards.values())
    assert (gaps > -4).all() and gaps.mean() < 250  # it still hopes to trade a few
