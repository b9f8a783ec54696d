"""The quick ways to step give what the plain ways do."""

import functools
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import tac_env
from roxybot_agent import Equilibrium, Predictor, RoxyBot, TicketHistory, fast_roxybot
from tests.support import lively_action


class ByHand:
    """Hides what kind of policy it holds, so that it is called from Python."""

    def __init__(self, name):
        self.policy = tac_env.make_policy(name)

    def reset(self, *, seed, config):
        self.policy.reset(seed=seed, config=config)

    def act(self, observation):
        return self.policy.act(observation)


def same(one, other):
    return data_equivalence(one, other, exact=True)


@pytest.mark.parametrize(
    "options",
    [
        {"seat": 3, "reward": "potential"},
        {"observation_form": "informed", "action_form": "direct", "bid_interval": 30},
        {"n_agents": 4, "mode": "one_shot", "max_units": 3, "reward": "cashflow"},
    ],
)
def test_one_environment_plays_compiled_opponents_as_python_would(options):
    names = ["sparring[noise=0.3]", "greedy", "sparring"]
    quick, plain = (
        gymnasium.make("tac/Travel-v0", opponents=opponents, **options).unwrapped
        for opponents in (names, [functools.partial(ByHand, name) for name in names])
    )
    rng = np.random.default_rng(0)
    quick.action_space.seed(0)
    assert same(quick.reset(seed=5), plain.reset(seed=5))
    assert [bool(env._env._table.seated.n_called) for env in (quick, plain)] == [False, True]
    for step in range(quick.config.n_steps):
        raw = "action_form" not in options
        action = lively_action(rng, quick.config) if raw else quick.action_space.sample()
        quick = pickle.loads(pickle.dumps(quick)) if step == 4 else quick
        assert same(quick.step(action), plain.step(action))
    assert np.array_equal(quick.log.events, plain.log.events) and quick.log.complete


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("roxybot-fast[scenarios=4]", {}),
        ("roxybot-fast[scenarios=2]", {"rules": tac_env.Rules(rooms=9, reserve=40)}),
        ("roxybot-fast[scenarios=3,extremes=false,field=war]", {"bid_interval": 60}),
        ("roxybot-fast[scenarios=2]", {"bid_interval": 30, "n_agents": 11, "max_units": 2}),
    ],
)
def test_a_batch_plays_roxybot_in_a_kernel_as_python_would(name, options):
    quick, plain = (
        gymnasium.make_vec("tac/Travel-v0", 2, opponents=[each, "sparring"], **options)
        for each in (name, functools.partial(ByHand, name))
    )
    assert same(quick.reset(seed=8), plain.reset(seed=8))
    kinds = [type(env._games.seated._called[0][2]).__name__ for env in (quick, plain)]
    assert kinds == ["ManySeats", "PythonSeats"]
    nothing = {key: np.stack([x, x]) for key, x in tac_env.empty_action(quick.config).items()}
    for _ in range(quick.config.n_steps):
        assert same(quick.step(nothing), plain.step(nothing))
    assert quick._games._markets.agents.tobytes() == plain._games._markets.agents.tobytes()


def test_a_roxybot_with_any_part_of_a_users_is_not_replaced_by_the_kernel():
    class Lazy(RoxyBot):
        def act(self, observation):
            pass

    def taken(policy):
        return policy.many_seats(tac_env.Config(), [0], None) is not None

    assert taken(fast_roxybot()) and not taken(Lazy(solver="hedging"))
    for options in ({"bids": "top"}, {"predictor": Predictor(Equilibrium(step=1))}):
        assert not taken(fast_roxybot(**options))


def test_a_users_history_and_read_only_prices_are_honoured():
    class Doubled(TicketHistory):
        def best(self, games, start, end):
            return tuple(2 * prices for prices in super().best(games, start, end))

    class Frozen(Predictor):
        def predict(self, observation, n_scenarios):
            prices = super().predict(observation, n_scenarios)
            prices.sell_later.flags.writeable = False
            return prices

    past = Predictor().history
    predictors = (
        Frozen(history=Doubled(past.buy, past.sell)),
        Predictor(history=TicketHistory(2 * past.buy, 2 * past.sell)),
    )
    one, other = (
        tac_env.play(
            [functools.partial(fast_roxybot, 3, predictor=each), *["sparring"] * 7], seed=1
        )
        for each in predictors
    )
    assert not one.failures and np.array_equal(one.log.events, other.log.events)


@pytest.mark.parametrize(
    "keep",
    [
        lambda seen: seen["agent_2"],
        lambda seen: seen["agent_2"]["ask"],
        lambda seen: seen["agent_2"]["ask"][:3],
        lambda seen: memoryview(seen["agent_2"]["ask"]),
    ],
)
def test_what_is_kept_of_an_observation_is_never_overwritten(keep):
    env = tac_env.parallel_env()
    env.reset(seed=0)
    kept = [keep(env.step({})[0]) for _ in range(8)]
    for step, each in enumerate(kept, 1):
        fares = np.asarray(each["ask"] if isinstance(each, dict) else each)[:3]
        assert fares.tolist() == env.log.deal.flight_prices[step, :3].tolist()


def test_an_observations_dict_may_be_changed():
    env = tac_env.parallel_env()
    env.reset(seed=0)
    for _ in range(5):
        assert env.step({})[0]["agent_0"].pop("ask")[0] > 0


@pytest.mark.parametrize("learners", [8, 1])
def test_no_edit_to_a_dropped_array_shows_in_a_later_one(learners):
    env, control = (tac_env.parallel_env(learners=learners) for _ in "ab")
    env.reset(seed=0), control.reset(seed=0)
    edits = [
        lambda seen: seen["ask"].setflags(write=False),
        lambda seen: setattr(seen["bid"], "dtype", np.int32),
        lambda seen: setattr(seen["hqw"], "shape", (2, 4)),
        lambda seen: [setattr(seen["clients"], "shape", x) for x in ((48,), (6, 8))],
    ]
    for step in range(16):
        seen = env.step({})[0]["agent_0"]
        assert same(seen, control.step({})[0]["agent_0"]) and seen["ask"].flags.writeable
        if step % 4 == 0:
            edits[step // 4](seen)
        del seen
