import copy
import pickle
import random

import numpy as np
import pettingzoo
import pytest
from pettingzoo import test as api
from pettingzoo.test.state_test import state_test

import tac_env
from tests.support import lively_action, lively_game, python

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")
QUICK = {"n_agents": 3, "bid_interval": 60}
FORMS = ("flat", "compact", "informed")
VARIANTS = [
    pytest.param({}, marks=pytest.mark.slow),
    {"n_agents": 2, "bid_interval": 60, "max_units": 16, "reward": "potential"},
    {"n_agents": 11, "mode": "one_shot"},
    pytest.param({"n_agents": 3, "bid_interval": 30}, marks=pytest.mark.slow),
    *({"n_agents": 2, "bid_interval": 60, "observation_form": f, "action_form": f} for f in FORMS),
]


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="PettingZoo 1.26 has no registry")
def test_both_apis_are_registered():
    for kind, ours in (("parallel", tac_env.parallel_env()), ("aec", tac_env.env())):
        made = pettingzoo.make(kind, "tac/travel-v0", n_agents=3)
        assert (type(made), len(made.possible_agents)) == (type(ours), 3)


@pytest.mark.parametrize("options", VARIANTS, ids=str)
def test_passes_pettingzoos_own_tests(options):
    api.parallel_api_test(tac_env.parallel_env(**options), 60)
    api.api_test(tac_env.env(**options), 60)
    api.parallel_seed_test(lambda: tac_env.parallel_env(**options), 2)
    api.seed_test(lambda: tac_env.env(**options), 6)
    state_test(tac_env.env(**options), tac_env.parallel_env(**options), 2)


@pytest.mark.parametrize("options", VARIANTS, ids=str)
def test_any_sampled_action_plays_and_everything_stays_in_its_space(options):
    env = tac_env.parallel_env(**options)
    observations, _ = env.reset(seed=1)
    space, steps = env.action_space("agent_0"), 0
    space.seed(0)
    while True:
        assert all(env.observation_space(a).contains(seen) for a, seen in observations.items())
        assert env.state_space.contains(env.state())
        if not env.agents:
            break
        observations, _, over, truncated, _ = env.step({a: space.sample() for a in env.agents})
        steps += 1
    assert steps == (1 if "mode" in options else 540 // options.get("bid_interval", 10))
    assert all(over.values()) and not any(truncated.values())


def test_the_bounds_hold_for_the_wildest_trading():
    env = tac_env.parallel_env(n_agents=2, max_units=16)
    env.reset(seed=0)
    buyer = {"buy": np.full((28, 16), 1e4), "sell": np.zeros((12, 16)), "submit": np.ones(28)}
    seller = {"buy": np.zeros((28, 16)), "sell": np.full((12, 16), 1e4), "submit": np.ones(28)}
    while env.agents:
        seen, *_ = env.step({"agent_0": buyer, "agent_1": seller})
    assert seen["agent_1"]["holdings"].min() < -800
    assert all(env.observation_space(agent).contains(seen[agent]) for agent in seen)


def test_the_layout_is_pinned():
    space = tac_env.parallel_env(bid_interval=30, max_units=5).observation_space("agent_0")
    assert [(key, box.shape) for key, box in space.items()] == [
        *[("time", (1,)), ("clients", (8, 6)), ("holdings", (28,)), ("spent", (1,))],
        *[("ask", (28,)), ("bid", (28,)), ("last_price", (28,)), ("open", (28,)), ("hqw", (8,))],
        *[("flight_ticks", (3, 8)), ("buy", (28, 5)), ("sell", (12, 5)), ("rejected", (28,))],
    ]


def first_clients(env, **arguments):
    return env.reset(**arguments)[0]["agent_0"]["clients"].tolist()


def test_seeds_differ_and_unseeded_resets_follow_the_last_seed():
    a, b = tac_env.parallel_env(), tac_env.parallel_env()
    games = [first_clients(a, seed=1), first_clients(a), first_clients(a), first_clients(a, seed=2)]
    assert len(set(map(str, games))) == 4
    assert [first_clients(b, seed=1), first_clients(b)] == games[:2]
    assert first_clients(a, seed=b.game_seed) == games[1]


CLONES = [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))]


@pytest.mark.parametrize("clone", CLONES)
@pytest.mark.parametrize("make", [tac_env.parallel_env, tac_env.env])
def test_clones_of_a_game_that_nobody_has_stepped_play_other_games(make, clone):
    def next_seed(env):
        env.reset()
        return env.unwrapped.game_seed

    env, control = make(n_agents=2), make(n_agents=2)
    assert next_seed(clone(env)) != next_seed(clone(env))
    env.reset(seed=0)
    control.reset(seed=0)
    seeds = [next_seed(each) for each in (clone(env), clone(clone(env)), env, control)]
    assert len(set(seeds)) == 3 and seeds[2] == seeds[3]


@pytest.mark.parametrize("clone", CLONES)
@pytest.mark.parametrize("steps_before", [0, 1])
def test_a_checkpoint_that_plays_on_keeps_to_the_series(clone, steps_before):
    env = tac_env.parallel_env(n_agents=2)
    env.reset(seed=0)
    for _ in range(steps_before):
        env.step({})
    twin = clone(env)
    for _ in range(1 - steps_before):
        twin.step({})
    assert [first_clients(twin), first_clients(twin)] == [first_clients(env), first_clients(env)]


@pytest.mark.parametrize("clone", CLONES)
@pytest.mark.parametrize("mode", ["SameStep", "NextStep"])
def test_a_copy_between_games_is_a_checkpoint(clone, mode):
    env = tac_env.batch_env(2, autoreset_mode=mode, mode="one_shot", action_form="direct")
    env.reset(seed=7)
    for _ in range(4):
        env.step(np.zeros((2, 8, 80), int))
        twin = clone(env)
        twin.reset(), env.reset()
        assert twin.game_seeds == env.game_seeds


def test_wrappers_get_a_generator_that_follows_the_seed():
    env, numbers = tac_env.parallel_env(n_agents=2), []
    for seed in (1, 2, 1):
        env.reset(seed=seed)
        numbers.append(env.np_random.random())
    assert numbers[0] == numbers[2] != numbers[1]


@pytest.mark.parametrize("clone", CLONES)
def test_a_mid_game_copy_continues_identically_and_independently(clone):
    steps = lively_game(3, reward="potential", **QUICK)
    for _ in range(4):
        env, _, _ = next(steps)
    twin, idle = clone(env), clone(env)
    before = idle.state()
    for _, actions, outcome in steps:
        np.testing.assert_equal(twin.step(actions), outcome)
    assert (twin.log.events == env.log.events).all()
    assert (idle.state() == before).all()


def test_stored_observations_never_change_and_writing_to_them_changes_nothing():
    stored = [(outcome, copy.deepcopy(outcome)) for _, _, outcome in lively_game(4, **QUICK)]
    for kept, copied in stored:
        np.testing.assert_equal(kept, copied)
    for (_, _, outcome), (expected, _) in zip(lively_game(4, **QUICK), stored, strict=True):
        np.testing.assert_equal(outcome, expected)
        for array in outcome[0]["agent_0"].values():
            array[...] = 7
        np.testing.assert_equal(outcome[0]["agent_1"], expected[0]["agent_1"])


def test_infos_are_empty_but_for_numbers_on_the_last_step():
    *earlier, last = [outcome[4]["agent_0"] for _, _, outcome in lively_game(5, **QUICK)]
    assert all(info == {} for info in earlier)
    assert {key: type(value) for key, value in last.items()} == dict.fromkeys(
        ["score", "utility", "cost", "penalty"], float
    )


def test_the_aec_form_plays_the_same_game_and_copies_each_action():
    aec = tac_env.env(reward="cashflow", **QUICK)
    aec.reset(seed=6)
    for _, actions, (observations, rewards, *_) in lively_game(6, reward="cashflow", **QUICK):
        for agent, action in actions.items():
            assert aec.agent_selection == agent
            aec.step(action)
            action["submit"][:] = True
        np.testing.assert_equal({agent: aec.observe(agent) for agent in actions}, observations)
        assert aec.rewards == rewards


def test_lists_any_numeric_dtype_and_absent_agents_are_accepted():
    states = []
    for convert in (np.ndarray.tolist, np.int16, np.float16, np.asfortranarray):
        env = tac_env.parallel_env()
        env.reset(seed=0)
        action = lively_action(np.random.default_rng(0), env.config)
        env.step(
            {"agent_2": {key: convert(value) for key, value in action.items()}, "agent_3": None}
        )
        states.append(env.state())
    assert env.observe()["agent_2"]["buy"].any()
    assert all((state == states[0]).all() for state in states)


MALFORMED = [
    ({"buy": np.zeros((28, 7))}, r"buy must have shape \(28, 8\)"),
    ({"buy": np.zeros(8)}, "buy must have shape"),
    ({"buy": np.full((28, 8), np.nan)}, r"buy\[0, 0\] is nan"),
    ({"sell": np.full((12, 8), np.inf)}, r"sell\[0, 0\] is inf"),
    ({"sell": np.full((12, 8), -0.001)}, "sell.* a price in 0..10000"),
    ({"buy": np.full((28, 8), 10_000.001)}, "buy.* a price in 0..10000"),
    ({"submit": np.full(28, 2)}, "submit.* must be 0 or 1"),
    ({"buy": [["1"] * 8] * 28}, "buy must hold real numbers"),
    ({"buy": [[1], [1, 2]]}, "buy must be an array"),
    ({"bid": 1}, "unknown action key 'bid'"),
    ({"cheap_2": {"buy": [120]}}, "these are bids by name.*make_action"),
]


@pytest.mark.parametrize(("change", "message"), MALFORMED)
def test_a_malformed_action_names_agent_and_field_and_changes_nothing(change, message):
    env, aec = tac_env.parallel_env(), tac_env.env(n_agents=2)
    env.reset(seed=0)
    aec.reset(seed=0)
    fine = lively_action(np.random.default_rng(0), env.config)
    before = env.log.events
    with pytest.raises(ValueError, match=f"agent_5: {message}"):
        env.step(dict.fromkeys(env.agents, fine) | {"agent_5": fine | change})
    with pytest.raises(ValueError, match=f"agent_0: {message}"):
        env.step(dict.fromkeys(env.agents, fine | change))
    assert np.array_equal(env.log.events, before)
    with pytest.raises(ValueError, match=f"agent_0: {message}"):
        aec.step(fine | change)
    assert aec.agent_selection == "agent_0"


@pytest.mark.parametrize("form", FORMS)
def test_a_malformed_vector_names_its_agent_and_an_absent_agent_passes(form):
    env = tac_env.parallel_env(action_form=form, **QUICK)
    env.reset(seed=0)
    fine = np.full(env.action_space("agent_0").shape, 0.1)
    for wrong, message in ((fine[1:], "shape"), (fine * 11, r"-1\.\.1"), (fine * np.nan, "nan")):
        with pytest.raises(ValueError, match=f"agent_2: .*{message}"):
            env.step({"agent_0": fine, "agent_2": wrong})
    env.step({"agent_0": None, "agent_1": fine.tolist()})
    assert set(env.log.offers()["agent"]) == {1}


def test_misuse_is_explained():
    env = tac_env.parallel_env(mode="one_shot")
    with pytest.raises(RuntimeError, match="call reset"):
        env.step({})
    with pytest.raises(ValueError, match="seed must be an integer"):
        env.reset(seed=-1)
    env.reset()
    with pytest.raises(ValueError, match="unknown agent 'agent_8'"):
        env.step({"agent_8": None})
    with pytest.raises(ValueError, match="agent_0: the action has no 'sell'"):
        env.step({"agent_0": {"buy": 0, "submit": 0}})
    with pytest.raises(RuntimeError, match="no results until"):
        env.results()
    env.step({})
    with pytest.raises(RuntimeError, match="game is over"):
        env.step({})


@pytest.mark.parametrize(
    "option",
    [
        *[{"n_agents": 1}, {"n_agents": 65}, {"n_agents": 8.5}, {"bid_interval": 20}],
        *[{"mode": "scm"}, {"max_units": 17}, {"reward": "dense"}, {"render_mode": "3d"}],
        *[{"action_form": "box"}, {"observation_form": "image"}],
    ],
    ids=str,
)
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} must be"):
        tac_env.parallel_env(**option)


def test_global_random_state_is_never_touched():
    before = random.getstate(), np.random.get_state()  # noqa: NPY002
    tac_env.play("roxybot-fast,random", bid_interval=60, n_agents=2)
    np.testing.assert_equal((random.getstate(), np.random.get_state()), before)  # noqa: NPY002


@pytest.mark.slow
def test_playing_without_roxybot_never_loads_or_tools():
    script = (
        "import sys, tac_env; played = tac_env.play('greedy,roxybot-fast,tmu', n_agents=3);"
        "print(played.failures, 'ortools' in sys.modules)"
    )
    assert python("-c", script).stdout == "[] False\n"
