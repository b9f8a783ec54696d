"""`TravelVecEnv` treats seeds and options as the other environments do."""

import numpy as np
import pytest

from tac_env import Deal

pytestmark = pytest.mark.torch


def make(num_envs=2, **options):
    from tac_env.envs.sb3 import TravelVecEnv

    return TravelVecEnv(num_envs, bid_interval=60, **options)


def test_plain_ppos_with_neighbouring_seeds_share_no_later_games():
    from stable_baselines3 import PPO

    later = []
    for seed in (0, 1):
        env = make(4)
        PPO("MlpPolicy", env, seed=seed, n_steps=9, batch_size=36, n_epochs=1).learn(36)
        later += env.env.game_seeds
    assert len(set(later)) == 8


def test_options_are_obeyed_or_refused():
    with pytest.raises(TypeError, match=r"TravelVecEnv has no option 'perseat': .*'per_seat'"):
        make(perseat=True)
    env = make(opponent_pool=["pass", "random"], opponent_weights=[0, 1])
    env.set_opponents(opponent_weights=None)
    assert (env.opponent_pool, env.opponent_weights) == (["pass", "random"], None)
    env.opponents = "pass"
    env.reset()
    assert set(env.lineup.names.flat) == {"learner", "pass"}
    with pytest.raises(ValueError, match="deals cannot be changed"):
        env.deals = [Deal.from_seed(7)]


def test_any_row_of_a_game_may_give_its_deal():
    env, deal = make(1, per_seat=True, learners=2, observation_form="dict"), Deal.from_seed(7)
    env.set_options([{}, {"deal": deal}])
    assert np.array_equal(env.reset()["clients"], deal.clients[:2])
    env.set_options([{"deal": Deal.from_seed(8)}, {"deal": deal}])
    with pytest.raises(ValueError, match="rows of game 0 were given different deals"):
        env.reset()


def test_it_answers_for_gymnasiums_wrapper_attributes():
    env = make()
    assert env.env_method("get_wrapper_attr", "config", indices=1) == [env.env.config]
    assert env.env_method("has_wrapper_attr", "nothing") == [False, False]
    env.env_method("set_wrapper_attr", "opponents", "pass")
    assert env.opponents == "pass"


def test_the_parts_of_a_score_outlast_the_games_last_step():
    env = make()
    env.reset()
    for _ in range(9):
        *_, infos = env.step(np.full((2, 37), 0.5))
    scores = [info["score"] for info in infos]
    assert all(scores) and env.score_parts().sum(1) == pytest.approx(scores)
    assert np.array_equal(env.env_method("score_parts"), env.score_parts())
