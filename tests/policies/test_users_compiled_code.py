"""A user's compiled policy plays the code that it has now, and cannot write outside an array."""

from pathlib import Path

import gymnasium
import numba
import numpy as np
import pytest

import tac_env
from tac_env.jit import kernel, routine
from tac_env.planning.orders import buy_flights
from tests.support import python

PRICE, PRICES = 10.0, np.array([0.0])


def compiled(function, **attributes):
    return type("Mine", (tac_env.CompiledPolicy,), {"decide": staticmethod(function), **attributes})


def hotel_asks(policy):
    """After seven opponents have bid: called one by one, and in a batch."""
    found = []
    for mode in ("sync", None):
        env = gymnasium.make_vec("tac/Travel-v0", 1, mode, opponents=policy, bid_interval=60)
        env.reset(seed=0)
        action = {key: x[None] for key, x in tac_env.empty_action(tac_env.Config()).items()}
        found.append(float(env.step(action)[0]["ask"][0, 8]))
    return found


@numba.njit("int64(float64)")
def whole_price(extra):
    return PRICE + PRICES[0] + extra


def test_a_changed_global_is_played_alone_and_in_a_batch(monkeypatch):
    @numba.njit
    def decide(seen, action, memory):
        action.submit[8] = 1
        for unit in range(8):
            action.buy[8, unit] = whole_price(0.5)

    policy = compiled(decide)
    assert hotel_asks(policy) == [10, 10]
    monkeypatch.setitem(globals(), "PRICE", 500.0)
    decide.recompile()
    assert hotel_asks(policy) == [500, 500]
    PRICES[0] = 7
    assert hotel_asks(policy) == [507, 507]


AGENT = """
import numba, tac_env, prices
from tac_env.jit import kernel

@{0}
def helper():
    return prices.price()

@{0}
def decide(seen, action, memory):
    action.buy[8, 0] = helper()

class Mine(tac_env.CompiledPolicy):
    decide = staticmethod(decide)

policy = Mine()
policy.reset(seed=0, config=tac_env.Config())
print(helper() and policy.act(tac_env.parallel_env().reset()[0]["agent_0"])["buy"][8, 0])
"""


@pytest.mark.slow
@pytest.mark.parametrize("decorator", ["kernel", "numba.njit(cache=True)"])
def test_an_edit_to_a_helper_in_another_file_is_played(decorator, tmp_path):
    (tmp_path / "mine.py").write_text(AGENT.format(decorator))
    for price in ("10.0", "777.25"):
        helper = f"from tac_env.jit import routine\n@routine\ndef price(): return {price}"
        (tmp_path / "prices.py").write_text(helper)
        done = python("-c", "import mine", cwd=tmp_path)
        assert done.stdout == f"{price}\n", done.stderr


def offer(seen, action, memory):
    action.sell[16, 0] = 90.0


HELPERS = (numba.njit(offer),)


def through(helper):
    return numba.njit(lambda seen, action, memory: helper(seen, action, memory))


@pytest.mark.parametrize(
    "decide",
    [
        kernel(offer),
        through(numba.njit(offer)),
        through(routine(lambda seen, action, memory: buy_flights(seen, action, 28, 1, 1, 60))),
        numba.njit(lambda seen, action, memory: HELPERS[0](seen, action, memory)),
    ],
    ids=["itself", "a helper", "one of our helpers", "a helper in a tuple"],
)
def test_an_index_out_of_range_raises_alone_and_in_a_batch(decide):
    policy = compiled(decide)
    with pytest.raises(IndexError):
        tac_env.play([policy, "pass"], n_agents=2, bid_interval=60)
    env = gymnasium.make_vec("tac/Travel-v0", 2, opponents=policy)
    env.reset(seed=0)
    with pytest.raises(IndexError):
        env.step(env.action_space.sample())


def test_the_check_can_be_turned_off_and_our_own_policies_are_not_copied():
    from baselines import Sparring
    from tac_env.policies.compiled import decider

    @numba.njit
    def decide(seen, action, memory):
        action.buy[0, 8], action.submit[1] = 800.0, 1  # past its row, but inside the array

    played = tac_env.play([compiled(decide, check_indices=False), "pass"], n_agents=2)
    assert not played.failures and played.results[0].holdings[1] == 54
    with pytest.raises(IndexError):
        tac_env.play([compiled(decide), "pass"], n_agents=2)
    assert decider(Sparring) is Sparring.decide


@pytest.mark.slow
def test_a_copy_of_sparring_plays_as_sparring_does(tmp_path, monkeypatch):
    from baselines import sparring

    (tmp_path / "my_sparring.py").write_text(Path(sparring.__file__).read_text("utf-8"))
    monkeypatch.syspath_prepend(tmp_path)
    ours, theirs = (tac_env.play(name, seed=1) for name in ("sparring", "my_sparring:Sparring"))
    assert np.array_equal(ours.log.events, theirs.log.events)
