import pickle
import re

import gymnasium
import numba
import numpy as np
import pytest

import tac_env
from baselines import Greedy
from tac_env.rules.actions import passes
from tac_env.rules.streams import draw
from tests.support import ROOT, python

ID, QUICK = "tac/Travel-v0", {"bid_interval": 60, "n_agents": 5}


@numba.njit
def raise_the_bid(seen, action, memory):
    if memory.rise == 0:
        raise ArithmeticError("no rise")
    memory.price += memory.rise + draw(memory.stream, 0, 9)
    for unit in range(5):
        action.buy[9, unit], action.submit[9] = memory.price, 1


class Riser(tac_env.CompiledPolicy):
    """Its bids show its option, its memory and its stream."""

    decide = staticmethod(raise_the_bid)
    fields = {"rise": np.float64, "price": np.float64}  # noqa: RUF012

    def __init__(self, rise=20):
        self.rise = rise

    def prepare(self, memories):
        memories["rise"] = self.rise


class Sulky(Riser):
    def act(self, observation):
        return None


class Unseeded(Riser):
    def reset(self, *, seed, config):
        super().reset(seed=0, config=config)


def play(env, steps=12):
    """A learner that bids for all the rooms of one hotel, and so sees the others' prices."""
    action = passes(8, env.num_envs)._asdict()
    action["buy"][:, 9], action["submit"][:, 9] = 5000, 1
    return [env.step(action) for _ in range(steps)]


MIX = [Riser, "greedy", Riser(rise=45), Sulky, Unseeded]


@pytest.mark.parametrize("seating", [{"opponents": MIX[:4]}, {"opponent_pool": MIX}], ids=len)
def test_any_mix_plays_in_a_batch_as_in_single_envs_and_after_a_pickle(seating):
    batch = gymnasium.make_vec(ID, 3, threads=2, seat=2, **seating, **QUICK)
    singles = gymnasium.make_vec(ID, 3, "sync", seat=2, **seating, **QUICK)
    np.testing.assert_equal(batch.reset(seed=(seeds := [2**63, 1, 2])), singles.reset(seed=seeds))
    np.testing.assert_equal(play(batch, 2), play(singles, 2))
    twin, expected = pickle.loads(pickle.dumps(batch)), play(singles)
    np.testing.assert_equal(play(batch), expected)
    np.testing.assert_equal(play(twin), expected)
    assert any(seen["ask"][:, 9].any() for seen, *_ in expected)


def test_a_batch_never_calls_act(monkeypatch):
    monkeypatch.setattr("tac_env.policies.compiled.empty_action", None)
    batch = gymnasium.make_vec(ID, 2, opponents=[Riser, Greedy], **QUICK)
    batch.reset(seed=0)
    assert play(batch, 9)[-1][2].all()


@pytest.mark.parametrize(
    ("rise", "error", "message"),
    [(0, ArithmeticError, "no rise"), (np.nan, ValueError, r"game 0, agent_2: buy\[9, 0\] is nan")],
)
def test_a_fault_inside_the_kernel_is_raised_and_the_batch_then_needs_a_reset(rise, error, message):
    batch = gymnasium.make_vec(ID, 1, opponents=["greedy", Riser(rise)], **QUICK)
    batch.reset(seed=0)
    with pytest.raises(error, match=message):
        play(batch)
    with pytest.raises(RuntimeError, match="part-way: call reset"):
        play(batch)


@pytest.mark.parametrize("mode", [None, "sync"])
def test_a_decide_that_is_not_compiled_is_named_and_plays_from_python(mode):
    class Plain(Riser):
        @staticmethod
        def decide(seen, action, memory):
            action.buy[9, :5], action.submit[9] = 70, 1

    batch = gymnasium.make_vec(ID, 1, mode, opponents=Plain, **QUICK)
    with pytest.warns(UserWarning, match=r"needs @numba\.njit.*called from Python"):
        batch.reset(seed=0)
    assert play(batch, 1)[0][0]["ask"][0, 9] == 70


def test_act_many_gives_each_row_the_bids_of_act():
    env = tac_env.parallel_env(**QUICK)
    seen, _ = env.reset(seed=3)
    for policy in (Riser(), Greedy()):
        actions = passes(8, 5, dtype=np.float32)
        memories = policy.new_memories(range(5), env.config)
        policy.act_many(env.game.observation_arrays(), actions, memories)
        for seat, own in enumerate(seen.values()):
            policy.reset(seed=seat, config=env.config)
            np.testing.assert_equal([x[seat] for x in actions], list(policy.act(own).values()))
        assert actions.submit.any()


@pytest.mark.slow
def test_a_batch_plays_the_same_with_no_jit():
    script = (
        "import gymnasium, numpy as np, tac_env;"
        "env = gymnasium.make_vec('tac/Travel-v0', 1, bid_interval=60, action_form='flat');"
        "env.reset(seed=1); env.step(np.zeros((1, 348))); print(env.state().tolist())"
    )
    plain, compiled = (python("-c", script, env={"NUMBA_DISABLE_JIT": off}) for off in "10")
    assert plain.stdout == compiled.stdout != "", plain.stderr


@pytest.mark.slow
def test_the_manuals_compiled_policy_plays():
    page = (ROOT / "docs" / "reference" / "api.md").read_text("utf-8")
    names = {}
    blocks = re.findall(r"```python\n(.*?)```", page, re.S)
    exec(next(block for block in blocks if "class Creeper" in block), names)
    pool = [names["Creeper"](2), names["Creeper"](9)]
    env = gymnasium.make_vec("tac/Travel-v0", 8, opponent_pool=pool, rules=tac_env.Rules(rooms=7))
    env.reset(seed=0)
    assert play(env, 6)[-1][0]["ask"][:, 8:16].all()  # so all seven bid for every hotel


@pytest.mark.parametrize("name", ["sparring", "ppo"])
def test_seats_and_games_never_share_a_memory(name):
    one, options = tac_env.make_policy(name), {"seed": 1, "n_agents": 2, "bid_interval": 60}
    shared = tac_env.play(lambda: one, **options)
    assert shared.results == tac_env.play(name, **options).results

    first, later = shared.log.observation(0, 0), shared.log.observation(0, 60)
    for intruder in (first, shared.log.observation(1, 60)):
        one.reset(seed=0, config=shared.log.config)
        one.act(first), one.act(later)
        with pytest.raises(ValueError, match="from another seat or game"):
            one.act(intruder)
