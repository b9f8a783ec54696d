"""Different seeds give different games, and the same seed the same."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest

import tac_env
from tac_env.rules.streams import derive_seed

ID, QUICK = "tac/Travel-v0", {"n_agents": 2, "bid_interval": 60}


def later_games(env, rounds=3):
    seeds = []
    for _ in range(rounds):
        env.reset()
        seeds += env.game_seeds
    return seeds


def test_a_batchs_first_games_are_gymnasiums_and_its_later_ones_are_its_seeds_alone():
    env, later = tac_env.batch_env(16, **QUICK), []
    for seed in (0, 1, 2, 0):
        env.reset(seed=seed)
        assert env.game_seeds == list(range(seed, seed + 16))
        later.append(later_games(env))
    assert len({*later[0], *later[1], *later[2]}) == 3 * 3 * 16 and later[3] == later[0]


def test_a_list_of_seeds_goes_on_as_single_environments_do():
    env = tac_env.batch_env(2, **QUICK)
    env.reset(seed=[5, 6])
    assert later_games(env, 2) == [derive_seed(s, "game", n) for n in (1, 2) for s in (5, 6)]
    env.reset(seed=[None, 9])
    assert env.game_seeds == [derive_seed(5, "game", 3), 9]
    one = tac_env.parallel_env(**QUICK)
    one.reset(seed=5), one.reset()
    assert one.game_seed == derive_seed(5, "game", 1)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
@pytest.mark.parametrize("steps", [0, 1])
def test_copies_of_an_environment_that_was_never_seeded_play_different_games(make, clone, steps):
    env = make(ID, **QUICK)
    env.reset()
    for _ in range(steps):
        env.step(env.action_space.sample())
    copies = [clone(env), clone(env), env]
    for each in copies:
        each.step(env.action_space.sample())
    assert len({each.reset()[0]["clients"].tobytes() for each in copies for _ in range(2)}) == 6


def two_rounds(env, **first):
    return [env.reset(**first)[0]["clients"].tolist(), env.reset()[0]["clients"].tolist()]


@pytest.mark.parametrize("make", [gymnasium.make, lambda id: gymnasium.make_vec(id, 3)])
def test_gymnasiums_seed_and_generator_are_those_of_the_games(make):
    env = make(ID).unwrapped
    seed = env.np_random_seed
    games = two_rounds(env)
    assert env.np_random_seed == seed and two_rounds(make(ID), seed=seed) == games
    env.reset(seed=7), env.reset()
    assert env.np_random_seed == 7
    by_generator = []
    for number in (1, 2, 1):
        env.np_random = np.random.default_rng(number)
        by_generator.append(two_rounds(env))
    assert by_generator[0] == by_generator[2] != by_generator[1]
