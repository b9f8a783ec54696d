"""An option that is accepted takes effect, and labelled input is read by its labels."""

import functools

import gymnasium
import numpy as np
import pandas as pd
import pytest

import tac_env
from baselines import Greedy
from tac_env import GOOD_NAMES, Deal
from tac_env.envs.batch import SingleSeatVectorEnv
from tac_env.envs.single import SingleSeatEnv
from tests.support import lively_action

ID = "tac/Travel-v0"
MAKERS = {
    "tac_env.parallel_env": functools.partial(tac_env.parallel_env, learners=1),
    "tac_env.env": functools.partial(tac_env.env, learners=1),
    "tac_env.batch_env": functools.partial(tac_env.batch_env, learners=1),
    "gymnasium.make": lambda **options: gymnasium.make(ID, **options).unwrapped,
    "gymnasium.make_vec": functools.partial(gymnasium.make_vec, ID),
}
SUBCLASSES = [type("Mine", (base,), {}) for base in (SingleSeatEnv, SingleSeatVectorEnv)]
each_environment = pytest.mark.parametrize("make", [*MAKERS.values(), *SUBCLASSES])


def opponents_met(env):
    met = set()
    for seed in range(4):
        env.reset(seed=seed)
        met.update(env.unwrapped.lineup.names.flat)
    return met - {"learner"}


@pytest.mark.parametrize("called", MAKERS)
def test_an_unknown_option_names_the_function_and_the_nearest_real_option(called):
    with pytest.raises(TypeError, match=f"{called} has no option 'oponents': .*'opponents'"):
        MAKERS[called](oponents="greedy")
    with pytest.raises(TypeError, match=f"{called} has no option 'zzz': it takes action_form, "):
        MAKERS[called](zzz=1)


def test_only_that_functions_options_are_suggested(game):
    for attempt, said in (
        (lambda: tac_env.batch_env(thread=1), "did you mean 'threads'"),
        (lambda: tac_env.batch_env(num_env=1), "did you mean 'num_envs'"),
        (lambda: tac_env.parallel_env(autoreset_mod=1), "it takes"),
        (lambda: gymnasium.make(ID, mask_in_info=True), "has no option 'mask_in_info'"),
        (lambda: tac_env.fork(game, 3, learners=2), "tac_env.fork has no option 'learners'"),
        (lambda: tac_env.fork(game, 3, rewards="score"), "did you mean 'reward'"),
        (lambda: tac_env.batch_env().set_opponents(opponent_weight=[]), "'opponent_weights'"),
    ):
        with pytest.raises(TypeError, match=said):
            attempt()


@each_environment
def test_an_assigned_option_takes_effect_or_is_refused(make):
    env = make(opponent_pool=["pass", "greedy"])
    env.opponent_weights = [1, 0]
    assert opponents_met(env) == {"pass"}
    env.unwrapped.set_opponents(opponent_draw="game")
    assert env.opponent_weights == (1, 0)
    env.unwrapped.set_opponents(opponent_weights=None, opponent_draw="seat")
    assert opponents_met(env) == {"pass", "greedy"}
    env.opponents = "random"
    assert opponents_met(env) == {"random"}
    for name in ("opponents", "opponent_pool"):
        with pytest.raises(ValueError, match="name the new opponents"):
            setattr(env, name, None)
    for name in ("reward", "n_agents", "action_form", "deals", "autoreset_mode", "mask_in_info"):
        with pytest.raises(ValueError, match=f"{name} cannot be changed"):
            setattr(env, name, None)
    assert (env.reward, env.n_agents, env.action_form) == ("score", 8, "dict")


@pytest.mark.parametrize("called", ["gymnasium.make", "tac_env.parallel_env", "tac_env.env"])
def test_an_assigned_render_mode_takes_effect(called):
    env = MAKERS[called]()
    env.reset(seed=0)
    env.render_mode = "ansi"
    assert isinstance(env.render(), str)


def test_a_batch_refuses_an_assigned_render_mode():
    with pytest.raises(ValueError, match="a batch's render_mode"):
        tac_env.batch_env().render_mode = "ansi"


@each_environment
def test_a_reset_refuses_an_option_that_it_does_not_know(make):
    env, deal = make(), Deal.from_seed(1)
    with pytest.raises(TypeError, match="reset has no option 'deals': did you mean 'deal'"):
        env.reset(seed=0, options={"deals": [deal]})
    with pytest.raises(TypeError, match="reset has no option 'options'"):
        env.reset(options={"options": {"deal": deal}})
    with pytest.raises(ValueError, match="are a dict"):
        env.reset(options=deal)


def drawn(**options):
    env = tac_env.batch_env(8, learners=1, mode="one_shot", **options)
    env.reset(seed=0)
    return env.lineup.names.tolist()


POOL = ["pass", "greedy", "random"]
WEIGHTS = {"random": 0, "pass": 1, "greedy": 5}


@pytest.mark.parametrize(
    "options",
    [
        {"opponent_pool": POOL, "opponent_weights": WEIGHTS},
        {"opponent_pool": POOL, "opponent_weights": pd.Series(WEIGHTS)},
        {"opponent_pool": POOL, "opponent_weights": {2: 0, 0: 1, 1: 5}},
        {"opponent_pool": np.array(POOL), "opponent_weights": pd.Series([1, 5, 0])},
        {"opponent_pool": pd.Series(POOL), "opponent_weights": np.array([1, 5, 0])},
        {"opponent_pool": pd.Series([1, 5, 0], POOL)},
    ],
)
def test_weights_go_to_the_opponents_that_they_name(options):
    assert drawn(**options) == drawn(opponent_pool=POOL, opponent_weights=[1, 5, 0])


@pytest.mark.parametrize("label", [Greedy, "Greedy"])
def test_a_class_is_weighed_by_itself_or_by_its_name(label):
    names = drawn(opponent_pool=["pass", Greedy], opponent_weights={label: 1, "pass": 0})
    assert set(np.ravel(names)) == {"learner", "Greedy"}


@pytest.mark.parametrize(
    ("pool", "weights", "said"),
    [
        (POOL, pd.Series([1, 5, 0]).sort_values(), "out of order"),
        (POOL, pd.Series(WEIGHTS | {"ace": 1}), "'ace' is not one of its labels"),
        (["pass", "pass"], {"pass": 1}, "stands for more than one"),
    ],
)
def test_labels_that_leave_a_doubt_are_refused(pool, weights, said):
    with pytest.raises(ValueError, match=f"opponent_weights: .*{said}"):
        drawn(opponent_pool=pool, opponent_weights=weights)


def test_seeds_and_deals_go_to_the_games_that_they_name():
    env, deals = tac_env.batch_env(2), {1: Deal.from_seed(8), 0: Deal.from_seed(9)}
    seen, _ = env.reset(seed={1: 20, 0: 30}, options={"deal": deals})
    assert env.game_seeds == [30, 20]
    assert np.array_equal(seen["clients"], [deals[0].clients, deals[1].clients])
    with pytest.raises(ValueError, match="out of order"):
        env.reset(seed=pd.Series({1: 20, 0: 30}))


def outcome(env, actions):
    env.reset(seed=0)
    env.step(actions)
    return env.state()


def test_a_vector_action_is_read_by_its_names():
    options = {"action_form": "compact", "n_agents": 2, "bid_interval": 60}
    plain = np.random.default_rng(0).uniform(-1, 1, (2, 37))
    frame = pd.DataFrame(plain, ["agent_0", "agent_1"], tac_env.layout("compact").action_names)
    backwards = frame.iloc[::-1, ::-1]
    one, batch = tac_env.parallel_env(**options), tac_env.batch_env(1, **options)
    expected = outcome(one, {"agent_0": plain[0], "agent_1": plain[1]})
    assert not np.array_equal(outcome(batch, [backwards.to_numpy()])[0], expected)
    assert np.array_equal(outcome(batch, [backwards])[0], expected)
    assert np.array_equal(outcome(one, dict(backwards.iterrows())), expected)
    rows = tac_env.batch_env(1, per_seat=True, **options)
    by_number = frame.reset_index(drop=True)
    assert np.array_equal(outcome(rows, by_number.iloc[:, ::-1])[0], expected)
    with pytest.raises(ValueError, match="out of order"):
        outcome(rows, by_number.iloc[::-1])


def test_a_dict_action_is_read_by_the_names_of_the_goods():
    env, turns = tac_env.parallel_env(n_agents=2), tac_env.env(n_agents=2)
    plain = lively_action(np.random.default_rng(0), env.config)
    labelled = {
        "buy": pd.DataFrame(plain["buy"], GOOD_NAMES).sort_index(),
        "sell": pd.DataFrame(plain["sell"], GOOD_NAMES[tac_env.TICKETS]).iloc[::-1],
        "submit": pd.Series(plain["submit"], GOOD_NAMES).sort_index(),
    }
    expected = outcome(env, {"agent_0": plain})
    assert np.array_equal(outcome(env, {"agent_0": labelled}), expected)
    turns.reset(seed=0)
    turns.step(labelled), turns.step(None)
    assert np.array_equal(turns.state(), expected)


def test_a_batch_that_cannot_fit_in_memory_is_refused():
    with pytest.raises(ValueError, match=r"a batch of 1,000,000,000,000 games would need .* GB"):
        tac_env.batch_env(10**12)


def test_a_batch_uses_the_cores_that_it_is_allowed(monkeypatch):
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 64)
    monkeypatch.setattr("tac_env.envs.batch.env.available_cores", lambda: 3)
    assert tac_env.batch_env(8).threads == 3
