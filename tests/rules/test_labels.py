"""A policy's or a planner's input is read by its labels, as an environment's is."""

import numpy as np
import pandas as pd
import pytest

import tac_env
from tac_env import GOOD_NAMES

CLIENTS = tac_env.Deal.from_seed(1).clients[0]


def backwards(values, names):
    return pd.Series(values, names)[::-1]


def test_holdings_and_prices_are_read_by_their_goods():
    holdings, prices = np.arange(28) % 3, np.arange(28) * 5.0 + 20
    expected = tac_env.complete(CLIENTS, holdings, prices)
    found = tac_env.complete(CLIENTS, *(backwards(x, GOOD_NAMES) for x in (holdings, prices)))
    assert np.array_equal(found.buy, expected.buy) and expected.buy.any()
    by_name = dict(backwards(holdings, GOOD_NAMES))
    assert tac_env.allocate(CLIENTS, by_name) == tac_env.allocate(CLIENTS, holdings)


def test_labels_that_name_nothing_are_refused():
    table = pd.DataFrame(CLIENTS, columns=list("abcdef"))
    with pytest.raises(ValueError, match="clients: 'a' is not one of its labels"):
        tac_env.allocate(table, np.zeros(28))


def test_a_models_action_is_read_by_its_names():
    action, names = np.linspace(-1, 1, 37), tac_env.layout("compact").action_names

    def scores(model):
        policy = tac_env.ModelPolicy(model, observation_form="compact", action_form="compact")
        return tac_env.play([policy, "greedy"], seed=1, bid_interval=60).results

    assert scores(lambda _: backwards(action, names)) == scores(lambda _: action)


def test_so_is_that_of_a_plain_policy():
    class Flyer:
        def reset(self, *, seed, config):
            self.action = tac_env.empty_action(config)

        def act(self, observation):
            self.action["buy"][:8, 0] = 800
            return self.action | {"submit": backwards(np.arange(28) == 2, GOOD_NAMES)}

    env = tac_env.parallel_env(learners=1, opponents=Flyer, n_agents=2)
    env.reset(seed=0)
    env.step({})
    assert env.log.observation("agent_1", 10)["holdings"][:8].tolist() == [0, 0, 1, 0, 0, 0, 0, 0]
