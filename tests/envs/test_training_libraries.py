"""The real libraries on the real environment. They need PyTorch: `pytest -m torch`."""

import gymnasium
import numpy as np
import pytest

import tac_env

pytestmark = pytest.mark.torch
FORMS = {"observation_form": "flat", "action_form": "compact"}


def trained_weights(make_env, seed):
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", make_env(), n_steps=18, batch_size=18, n_epochs=2, seed=seed)
    before = model.policy.parameters_to_vector()
    after = model.learn(72).policy.parameters_to_vector()
    assert not np.array_equal(before, after)
    return after


def single():
    return gymnasium.make("tac/Travel-v0", bid_interval=60, **FORMS)


def native():
    from tac_env.envs.sb3 import TravelVecEnv

    return TravelVecEnv(2, bid_interval=60, **FORMS)


@pytest.mark.parametrize("make_env", [single, native])
def test_seeded_stable_baselines_training_repeats_exactly(make_env):
    first = trained_weights(make_env, 1)
    assert np.array_equal(first, trained_weights(make_env, 1))
    assert not np.array_equal(first, trained_weights(make_env, 2))


def test_stable_baselines_accepts_the_env_and_the_native_vec_env_equals_its_own():
    from stable_baselines3.common.env_checker import check_env
    from stable_baselines3.common.vec_env import DummyVecEnv

    check_env(single())
    ours, theirs = native(), DummyVecEnv([single, single])
    ours.seed(5)
    theirs.seed(5)
    assert np.array_equal(ours.reset(), theirs.reset())
    for step in range(20):
        actions = np.random.default_rng(step).uniform(-1, 1, (2, 37))
        (*mine, my_infos), (*other, other_infos) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(mine, other)
        last = [infos[1].get("terminal_observation") for infos in (my_infos, other_infos)]
        np.testing.assert_equal(*last)


def test_supersuit_clones_play_different_games_and_keep_the_last_infos():
    import supersuit
    from stable_baselines3 import PPO

    seats = supersuit.pettingzoo_env_to_vec_env_v1(tac_env.parallel_env(bid_interval=60, **FORMS))
    env = supersuit.concat_vec_envs_v1(seats, 2, base_class="stable_baselines3")
    observations = env.reset()
    assert not np.array_equal(observations[:8], observations[8:])
    for _ in range(9):
        _, rewards, over, infos = env.step(np.zeros((16, 37), np.float32))
    assert over.all()
    assert rewards == pytest.approx([info["score"] for info in infos])
    assert PPO("MlpPolicy", env, n_steps=9, batch_size=72).learn(144).num_timesteps == 144


@pytest.mark.parametrize("forms", [{}, FORMS], ids=str)
def test_torchrl_rolls_out_a_whole_game(forms):
    from torchrl.envs import PettingZooWrapper, check_env_specs

    inner = tac_env.parallel_env(bid_interval=60, **forms)
    env = PettingZooWrapper(inner, seed=0, return_state=True)
    check_env_specs(env)
    rollout = env.rollout(20)
    assert rollout.shape == (9,)
    scores = [result.score for result in inner.results().values()]
    assert rollout["next", "agent", "reward"].sum(0).flatten().tolist() == pytest.approx(scores)
