import dataclasses
import functools
import re

import numpy as np
import pandas as pd
import pytest

import tac_env
from roxybot_agent import BiddingAgent, Plan, cycle
from roxybot_agent.saa import bidder
from tac_env.evaluation.hindsight import explain_game
from tac_env.policies.policy import policy_seed
from tac_env.rules.actions import IF_STILL_HELD
from tac_env.rules.goods import GOOD_NAMES, HOTELS
from tests.oracles.packages import best_surplus

FAST = "roxybot-fast[scenarios=3]"
MARGINAL = [
    *(f"{name}[scenarios=3]" for name in ("evm", "smu", "amu", "tmu", "tmu-star")),
    *(f"{name}[candidates=3,judges=2]" for name in ("be", "be-star")),
]


@functools.cache
def played(name, **options):
    return tac_env.play([name, "greedy"], seed=3, bid_interval=60, **options).log


def agent_at(log, name, time):
    agent = tac_env.make_policy(name)
    agent.reset(seed=policy_seed(log.seed, 0), config=log.config)
    for moment in range(0, time + 1, log.config.bid_interval):
        agent.act(log.observation(0, moment))
    return agent


class Says:
    def __init__(self, why):
        self.why = why

    def reset(self, *, seed, config):
        pass

    def act(self, observation):
        return None

    def explain(self):
        return self.why


def saying(why):
    return tac_env.explain(played("pass"), functools.partial(Says, why), 0, 60)


@pytest.mark.parametrize(
    ("name", "n_sampled", "n_extreme"),
    [
        (FAST, 3, 4 * 5),
        ("roxybot[scenarios=2]", 2, 4 * 5),
        ("roxybot-fast[scenarios=3,extremes=false]", 3, 0),
        ("saa[scenarios=3,solver=hedging]", 3, 0),
        ("saa-star[scenarios=11,solver=hedging]", 3, 4),
    ],
)
def test_the_scenarios_are_those_that_the_solver_was_given(name, n_sampled, n_extreme, monkeypatch):
    log, given, solver_named = played(FAST), [], bidder._solver

    def spy(solver):
        return lambda problem: given.append(problem.prices) or solver_named(solver)(problem)

    monkeypatch.setattr(bidder, "_solver", spy)
    why = tac_env.explain(log, name, "agent_0", 240)  # four hotels are open
    assert len(given) == 5 and why["scenarios"].shape == (n_sampled + n_extreme, 28)
    assert np.array_equal(why["scenarios"], given[-1].buy_later)
    assert np.array_equal(why["sell_scenarios"], given[-1].sell_later)
    assert np.array_equal(why["sampled"], why["scenarios"][:n_sampled])
    assert why["forecast"] == pytest.approx(why["sampled"].mean(axis=0))


def unit_worth(clients, stock, buy, sell, good, unit):
    """By the oracle, what a unit adds if no more can be bought. `buy` and `sell` are pricelines."""
    stock, buy, values = stock.copy(), list(buy), []
    buy[good] = []
    for held in (unit, unit + 1):
        stock[good] = held
        values.append(best_surplus(clients, stock, buy, sell))
    return values[1] - values[0]


def test_roxybots_worth_is_what_a_unit_adds_to_its_plan_by_an_integer_program():
    log, name = played(FAST), "saa-star[scenarios=9,solver=hedging]"
    why, agent = tac_env.explain(log, name, 0, 420), agent_at(log, name, 420)
    problem, plan = agent.problem, agent.bidder(agent.problem)
    hotel = problem.open_hotels[0]
    kept = problem.holdings - plan.sell_now
    for good, unit in ((8 + hotel, 0), (8 + hotel, 1), (1, 0), (18, 0)):
        worths = []
        for prices, sales in zip(why["scenarios"], why["sell_scenarios"], strict=True):
            stock = kept + plan.buy_now
            stock[8 + hotel] += sum(plan.hotel_bids[hotel] >= max(prices[8 + hotel], 0.01))
            buy = [[] if 8 <= n < 16 else [price] * 8 for n, price in enumerate(prices)]
            sell = [[price] * units for price, units in zip(sales, kept, strict=True)]
            worths.append(unit_worth(problem.clients, stock, buy, sell, good, unit))
        assert len(worths) == 2 and min(worths) > 0
        assert why["worth"][unit, good] == pytest.approx(np.mean(worths), abs=0.01)


def test_a_marginal_bidders_worth_is_its_marginal_utility_by_an_integer_program():
    log, name = played(FAST), "smu[scenarios=3]"
    why, seen = tac_env.explain(log, name, 0, 120), log.observation(0, 120)
    buy = [[price] * 8 for price in np.minimum(why["buy_now"], why["forecast"])]
    sell = [[price] * 8 for price in np.maximum(why["sell_now"], why["sell_scenarios"].mean(0))]
    room = 8 + why["worth"][1, HOTELS].argmax()
    for good, unit in ((room, 0), (room, 1), (5, 0), (21, 1)):
        worth = unit_worth(seen["clients"], seen["holdings"], buy, sell, good, unit)
        assert worth > 0 and why["worth"][unit, good] == pytest.approx(worth, abs=0.01)


@pytest.mark.parametrize("name", MARGINAL[1:])
def test_a_marginal_bidder_plans_to_bid_the_worths_that_it_gives(name):
    agent = agent_at(played(FAST), name, 120)
    bids, worth = agent.bidder(agent.problem).hotel_bids, agent.explain()["worth"]
    assert np.count_nonzero(bids) > 3
    for offers, values in zip(bids, worth[:, HOTELS].T, strict=True):
        count = np.count_nonzero(offers)
        assert sorted(offers[:count]) == pytest.approx(sorted(values[:count]), abs=0.011)


def test_a_bid_of_a_rooms_whole_worth_is_said_to_be_that():
    whole = "It offered all that a room there was worth to it."
    assert whole in explain_game(played(FAST), "smu[scenarios=3]", 0).summary()[1]
    assert whole not in explain_game(played(FAST), "evm[scenarios=3]", 0).summary()[1]


@pytest.mark.parametrize("mode", ["classic", "one_shot"])
@pytest.mark.parametrize("name", [FAST, *MARGINAL])
def test_explaining_every_step_changes_no_bid_and_no_log(name, mode):
    log = played(name, mode=mode, n_agents=2)
    before = log.events.copy()
    reasoning = explain_game(log, name, 0)
    assert len(reasoning.steps) == log.config.n_steps and reasoning.room_bids()
    assert reasoning.differences is None and np.array_equal(log.events, before)


def test_a_game_values_no_units_and_the_arrays_are_the_callers_own(monkeypatch):
    agent = agent_at(played(FAST), FAST, 0)
    first = {name: array.copy() for name, array in agent.explain().items()}
    for array in agent.explain().values():
        array[...] = 1
    assert all(np.array_equal(array, first[name]) for name, array in agent.explain().items())
    monkeypatch.delattr(cycle, "worth_beside")
    assert tac_env.play(FAST, seed=1, n_agents=2, bid_interval=60).log.complete
    with pytest.raises(RuntimeError, match="call act"):
        tac_env.make_policy(FAST).explain()


def test_a_users_bidder_is_explained_with_no_code_of_its_own():
    class Idle:
        n_scenarios = 2

        def __call__(self, problem):
            return Plan.empty()

    why = tac_env.explain(played("pass"), lambda: BiddingAgent(Idle()), 0, 0)
    assert why["scenarios"].shape == (2, 28) and why["worth"][0, HOTELS].min() > 0


def test_it_says_when_the_policy_would_have_bid_otherwise(caplog):
    log = played(FAST)
    assert not tac_env.explain(log, FAST, 0, 120)["differs"].any() and not caplog.text
    why = tac_env.explain(log, functools.partial(Says, {}), 0, 120)
    assert np.array_equal(why["differs"], log.actions(2)["agent_0"]["submit"] != 0)
    assert "would have bid otherwise than the log shows for seat 0, in 3 of 3 steps" in caplog.text

    class CentMore(BiddingAgent):
        def act(self, observation):
            action = super().act(observation)
            action["buy"][HOTELS][action["buy"][HOTELS] > 0] += 0.01
            return action

    why = tac_env.explain(log, lambda: CentMore(tac_env.make_policy(FAST).bidder), 0, 120)
    assert why["differs"][HOTELS].sum() == why["differs"].sum() > 0


def test_an_offer_that_the_market_dropped_as_sold_is_no_difference():
    class Trader(Says):
        def reset(self, *, seed, config):
            self.config = config

        def act(self, observation):
            action = tac_env.empty_action(self.config)
            action["sell"][:, :6], action["submit"][16:] = 20, IF_STILL_HELD
            return action

    seller = functools.partial(Trader, {})
    log = tac_env.play([seller, "greedy"], seed=3, bid_interval=60).log
    assert (log.trades()["seller"] == 0).any()
    assert explain_game(log, seller, 0).differences is None


def test_a_bid_for_a_closed_hotel_is_not_the_highest():
    class Rising(Says):
        def act(self, observation):
            action = tac_env.empty_action(tac_env.Config())
            action["buy"][HOTELS, 0], action["submit"][HOTELS] = 5 + observation["time"], 1
            return action

    log = played("pass")
    step, hotel = explain_game(log, functools.partial(Rising, {}), 0).room_bids()[0]
    assert (step.time, hotel) == (420, 8 + log.deal.closing_order[-1])


def test_a_log_that_stops_is_explained_as_far_as_it_goes():
    log = played(FAST)
    cut = dataclasses.replace(log, events=log._until(120))
    reasoning = explain_game(cut, FAST, 0)
    assert [step.logged is None for step in reasoning.steps] == [False, False, True]
    assert reasoning.differences is None
    with pytest.raises(ValueError, match="from 0 to 120 seconds"):
        tac_env.explain(cut, FAST, 0, 180)


def test_a_network_game_is_explained(live_log):
    why = tac_env.explain(live_log, FAST, 2, 50)
    assert why["worth"].shape == (8, 28) and why["differs"].any()


@pytest.mark.slow
def test_official_games_are_explained(official_games):
    for log in official_games[:3]:
        assert "otherwise" in explain_game(log, FAST, 0).summary()[0]


def test_a_users_explanation_is_read_by_its_labels():
    backwards = {name: n for n, name in enumerate(GOOD_NAMES)}
    backwards = dict(reversed(backwards.items()))
    given = {"dict": backwards, "series": pd.Series(backwards), "table": pd.DataFrame([backwards])}
    why = saying(given | {"list": list(range(28))})
    assert all(why[name].ravel().tolist() == list(range(28)) for name in (*given, "list"))


@pytest.mark.parametrize(
    ("why", "said"),
    [
        (None, "must return a dict from a name to an array"),
        ({"worth": np.zeros((28, 8))}, "'worth' must have shape (28, 28), not (28, 8)"),
        ({"mood": "calm"}, "'mood' must hold real numbers"),
        ({"value": 3.0}, "'value' must have shape (28,), not ()"),
        ({"worth": [[0] * 28, [0]]}, "'worth' is not an array"),
        ({"worth": {"cheap_9": 1}}, "'cheap_9' is not one of its labels"),
        ({3: np.zeros(28)}, "a name must be text"),
        ({"differs": np.zeros(28)}, "other than 'differs'"),
    ],
)
def test_a_malformed_explanation_is_refused(why, said):
    with pytest.raises(ValueError, match=rf"Says.* explain\(\) at 60 s.*{re.escape(said)}"):
        saying(why)


def test_a_policy_with_no_explanation_is_refused():
    with pytest.raises(ValueError, match=r"greedy has no method explain\(\)"):
        tac_env.explain(played("pass"), "greedy", 0, 0)
