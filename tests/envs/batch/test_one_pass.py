"""With both forms direct a batch takes a shortcut, which must give what single games give."""

import pickle

import numpy as np
import pytest

import tac_env
from tac_env.forms.masks import end_to_end
from tac_env.market.observation import _TO_DOLLARS
from tac_env.rules.goods import DOLLAR, MAX_PRICE

DIRECT = {"observation_form": "direct", "action_form": "direct"}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"learners": [5, 1], "opponents": ["sparring", "random", "pass"], "reward": "potential"},
        {
            "n_agents": 3,
            "learners": [2, 0, 1],
            "max_units": 2,
            "bid_interval": 30,
            "reward": "cashflow",
        },
        {"n_agents": 2, "max_units": 16, "mode": "one_shot"},
    ],
)
def test_it_gives_the_same_bits_as_single_environments(options):
    batch = tac_env.batch_env(2, threads=2, **DIRECT, **options)
    singles = [tac_env.parallel_env(**DIRECT, **options) for _ in range(2)]
    seen, rng = batch.reset(seed=4)[0], np.random.default_rng(0)
    found = [env.reset(seed=4 + game) for game, env in enumerate(singles)]
    agents = [f"agent_{seat}" for seat in batch.seats]
    batch.action_space.seed(0)

    def stacked(part, key=lambda x: x):
        return np.array([[key(each[part][agent]) for agent in agents] for each in found])

    for step in range(batch.config.n_steps):
        assert seen.tobytes() == stacked(0).tobytes()
        masks = stacked(-1, lambda info: np.concatenate(info["action_mask"]))
        assert np.array_equal(batch.action_masks(), masks)
        if step % 7 == 3:
            by_seat = batch.state().reshape(2, batch.config.n_agents, -1)
            assert np.array_equal(by_seat[:, batch.seats], seen)
            batch = pickle.loads(pickle.dumps(batch))
        actions = batch.action_space.sample() * (rng.random(batch.action_space.shape) < 0.6)
        seen, rewards, *_ = batch.step(actions.astype([np.int64, np.int8, np.float32][step % 3]))
        found = [
            env.step(dict(zip(agents, own, strict=True)))
            for env, own in zip(singles, actions, strict=True)
        ]
        assert np.array_equal(rewards, stacked(1))
    assert seen.tobytes() == stacked(0).tobytes() and rewards.any()


@pytest.mark.parametrize("wrong", [-1, 21, 2**63 - 1, -(2**63)])
def test_a_choice_out_of_range_is_refused_and_nothing_changes(wrong):
    batch, actions = tac_env.batch_env(2, **DIRECT), np.ones((2, 8, 80), np.int64)
    seen = batch.reset(seed=0)[0]
    actions[1, 6, 79] = wrong
    with pytest.raises(ValueError, match=rf"game 1, agent_6: action\[79\] is {wrong}"):
        batch.step(actions)
    assert np.array_equal(batch.state(), seen.reshape(2, -1))


@pytest.mark.parametrize(
    "sizes", [tac_env.layout("direct").action_sizes, [30, 2, 3], [2], [3, 40, 32]]
)
def test_masks_allow_each_choice_up_to_the_highest(sizes):
    highest = np.random.default_rng(0).integers(0, sizes, (50, len(sizes)))
    expected = [
        [c <= h for h, n in zip(row, sizes, strict=True) for c in range(n)] for row in highest
    ]
    assert end_to_end(highest, np.array(sizes)).tolist() == expected


def test_an_opponent_that_reuses_the_learners_array_does_not_change_its_action():
    def scores(shared):
        buffer = np.zeros((2, 80), np.int64)

        def model(seen):
            buffer[:] = 0
            return buffer

        opponent = tac_env.ModelPolicy(model, batched=True, **DIRECT)
        batch = tac_env.batch_env(2, n_agents=2, learners=1, opponents=opponent, **DIRECT)
        batch.reset(seed=0)
        buffer[:, 0] = 3
        batch.step((buffer if shared else buffer.copy())[:, None])
        return batch.score_parts()[..., 0].tolist()

    assert scores(True) == scores(False) and np.max(scores(True)) <= -3 * 250


def test_multiplying_gives_the_same_float32_as_dividing_for_every_price_in_cents():
    prices = np.arange(MAX_PRICE * 100 + 1) * (DOLLAR // 100)
    assert np.array_equal(np.float32(prices * _TO_DOLLARS), np.float32(prices / DOLLAR))
