import gymnasium
import numpy as np
import pytest

import tac_env
from tac_env import GOOD_NAMES, HOTELS
from tests.support import lively_game


def test_a_flat_action_sends_the_same_bids_as_the_raw_one():
    flat = tac_env.parallel_env(action_form="flat", bid_interval=60)
    raw = tac_env.parallel_env(bid_interval=60)
    flat.reset(seed=2)
    raw.reset(seed=2)
    space = raw.action_space("agent_0")
    space.seed(0)
    while raw.agents:
        actions = {agent: space.sample() for agent in raw.agents}
        actions["agent_0"]["buy"] *= 1e-5
        raw.step(actions)
        flat.step({a: tac_env.flatten_action(action, raw.config) for a, action in actions.items()})
    assert np.array_equal(flat.log.events, raw.log.events)


def test_a_flat_observation_is_the_dict_in_order_and_to_scale():
    flat = tac_env.parallel_env(observation_form="flat")
    flat.reset(seed=2)
    steps = lively_game(2)
    for _ in range(7):
        _, actions, (observations, *_) = next(steps)
        vector = flat.step(actions)[0]["agent_3"]
    seen = observations["agent_3"]
    assert (vector.dtype, vector.shape) == (np.float32, (554,))
    assert vector[0] == pytest.approx(70 / 540)
    assert vector[49:77] == pytest.approx(seen["holdings"] / 16)
    assert vector[78:106] == pytest.approx(seen["ask"] / 1000)
    assert vector[-28:] == pytest.approx(seen["rejected"] / 5)


@pytest.mark.parametrize(
    "options",
    [{"n_agents": 3}, {"bid_interval": 60, "max_units": 2}, {"mode": "one_shot"}],
    ids=str,
)
def test_any_compact_actions_give_legal_bids_and_no_short_sale(options):
    env, rng = tac_env.parallel_env(action_form="compact", **options), np.random.default_rng(0)
    for seed in range(2):
        env.reset(seed=seed)
        while env.agents:
            seen, *_ = env.step({a: rng.normal(0, 0.8, 37).clip(-1, 1) for a in env.agents})
            assert min(own["holdings"].min() for own in seen.values()) >= 0
        assert sum(result.rejected_bids for result in env.results().values()) == 0
    assert len(env.log.trades()) > 10


def played_with(**groups):
    starts = {"room_price": 0, "eagerness": 8, "flight_time": 16, "ticket_worth": 24}
    action = np.zeros(37)
    for name, value in groups.items():
        action[starts[name] : starts[name] + (12 if name == "ticket_worth" else 8)] = value
    env = gymnasium.make("tac/Travel-v0", action_form="compact", n_agents=2).unwrapped
    env.reset(seed=3)
    while not env.step(action)[2]:
        pass
    offers = env.log.offers()
    return offers[offers["agent"] == 0]


def test_each_compact_choice_does_what_it_says():
    def first_room_bids(offers):
        return offers[np.isin(offers["good"], GOOD_NAMES[HOTELS]) & (offers["time"] == 50)]["price"]

    def flight_times(offers):
        return offers[np.isin(offers["good"], GOOD_NAMES[:8])]["time"]

    def ticket_sides(offers):
        return set(np.sign(offers[np.isin(offers["good"], GOOD_NAMES[16:])]["quantity"]))

    assert set(first_room_bids(played_with(eagerness=-1))) == {51}
    assert set(first_room_bids(played_with(eagerness=-1, room_price=0.5))) == {114}
    assert first_room_bids(played_with(eagerness=1)).mean() > 150
    assert flight_times(played_with(flight_time=-1)).min() == 0
    assert flight_times(played_with(flight_time=1)).min() == 530
    assert ticket_sides(played_with(ticket_worth=1)) == {-1}
    assert 1 in ticket_sides(played_with(ticket_worth=-0.8))


def test_a_model_policy_plays_as_the_model_did_in_training():
    forms = {"observation_form": "compact", "action_form": "compact"}
    env = gymnasium.make("tac/Travel-v0", bid_interval=60, **forms)
    weights = np.random.default_rng(0).normal(0, 0.1, (37, *env.observation_space.shape))

    def model(observation):
        return np.tanh(weights @ observation)

    observation, over = env.reset(seed=8)[0], False
    while not over:
        observation, _, over, _, info = env.step(model(observation))
    played = tac_env.play(
        [lambda: tac_env.ModelPolicy(model, **forms), *["greedy"] * 7], seed=8, bid_interval=60
    )
    assert played.results[0].score == info["score"] != 0
