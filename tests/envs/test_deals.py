import copy
import dataclasses
import functools
import pickle

import gymnasium
import numpy as np
import pytest

import tac_env
from tac_env import Deal
from tests.evaluation.own_deals import flat
from tests.support import python

SHORT = {"bid_interval": 60}
ID = "tac/Travel-v0"


def reversed_clients(seed):
    deal = Deal.from_seed(seed)
    return dataclasses.replace(deal, clients=deal.clients[::-1])


def clients_of(seeds, deals=reversed_clients):
    return np.array([deals(seed).clients for seed in seeds])


@pytest.mark.parametrize(
    "make", [tac_env.parallel_env, tac_env.env, functools.partial(gymnasium.make, ID)]
)
def test_every_episode_of_a_single_game_has_its_seeds_deal(make):
    env, seeds = make(deals=flat, **SHORT), []
    for seed in (5, None, None):
        env.reset(seed=seed)
        log = env.unwrapped.log
        assert log.deal == flat(log.seed) and not log.dealt_from_seed
        seeds.append(log.seed)
    assert len(set(seeds)) == 3
    env.reset(options={"deal": Deal.from_seed(1)})
    assert env.unwrapped.log.deal == Deal.from_seed(1)
    assert env.unwrapped.deals is flat
    with pytest.raises(ValueError, match="deals cannot be changed"):
        env.unwrapped.deals = reversed_clients


@pytest.mark.parametrize("autoreset_mode", ["NextStep", "SameStep"])
def test_a_vector_environment_keeps_its_deals_across_autoreset(autoreset_mode):
    options = {"deals": reversed_clients, "seat": 2, "autoreset_mode": autoreset_mode}
    env, seeds = gymnasium.make_vec(ID, 3, **options, **SHORT), set()
    env.reset(seed=0)
    for _ in range(25):
        seen, *_ = env.step(env.action_space.sample())
        assert np.array_equal(seen["clients"], clients_of(env.game_seeds)[:, 2])
        seeds.update(env.game_seeds)
    assert len(seeds) == 9


def test_a_batch_plays_a_deal_as_one_game_does():
    shown = tac_env.demonstrations("greedy", seed=[4, 5, 6], per_seat=True, deals=flat, **SHORT)
    games = [tac_env.play("greedy", seed=s, deal=flat(s), **SHORT) for s in (4, 5, 6)]
    scores = [result.score for game in games for result in game.results]
    assert shown.rewards.sum(axis=1) == pytest.approx(scores)


@pytest.mark.parametrize("form", ["direct", "informed"])
def test_a_function_that_returns_the_standard_deal_changes_nothing(form):
    options = {"observation_form": form, "action_form": form, "learners": 2, **SHORT}
    plain, ours = (tac_env.batch_env(3, deals=x, **options) for x in (None, Deal.from_seed))
    assert np.array_equal(plain.reset(seed=1)[0], ours.reset(seed=1)[0])
    plain.action_space.seed(0)
    for _ in range(22):
        action = plain.action_space.sample()
        assert all(map(np.array_equal, plain.step(action)[:4], ours.step(action)[:4]))
    assert np.array_equal(plain.state(), ours.state())


def test_a_list_goes_by_the_seed_and_a_resets_own_deal_comes_first():
    deals = [reversed_clients(seed) for seed in range(3)]
    env = tac_env.batch_env(4, deals=deals)
    seen, _ = env.reset(seed=0, options={"deal": [None, Deal.from_seed(9), None, None]})
    expected = [deals[0], Deal.from_seed(9), deals[2], deals[0]]
    assert np.array_equal(seen["clients"], [deal.clients for deal in expected])
    seen, _ = env.reset()
    assert np.array_equal(seen["clients"], clients_of(env.game_seeds, lambda s: deals[s % 3]))


def test_copies_and_other_processes_keep_the_deals_even_of_a_lambda(tmp_path):
    env = tac_env.batch_env(2, deals=lambda seed: flat(seed, 777), **SHORT)
    env.reset(seed=0)
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert (twin.reset()[0]["ask"][..., :8] == 777).all()
    (file := tmp_path / "env.pickle").write_bytes(pickle.dumps(env))
    load = f"import pickle; env = pickle.load(open({str(file)!r}, 'rb'))"
    assert python("-c", f"{load}; print(env.reset()[0]['ask'][1, 1, 1])").stdout == "777.0\n"


def test_a_failing_function_leaves_no_standard_game_to_play():
    env = tac_env.batch_env(2, deals=lambda seed: [flat(0)][seed], **SHORT)
    with pytest.raises(ValueError, match="failed for the seed 1: IndexError"):
        env.reset(seed=0)
    with pytest.raises(RuntimeError, match="the last reset failed"):
        env.step(env.action_space.sample())


@pytest.mark.torch
def test_stable_baselines_keeps_its_deals_across_episodes():
    from tac_env.envs.sb3 import TravelVecEnv

    env = TravelVecEnv(2, observation_form="dict", deals=reversed_clients, **SHORT)
    env.reset()
    first = env.env.game_seeds
    for _ in range(9):
        seen, *_ = env.step(np.zeros((2, 37), np.float32))
    assert env.env.game_seeds != first
    assert np.array_equal(seen["clients"], clients_of(env.env.game_seeds)[:, 0])
    with pytest.raises(ValueError, match="deals cannot be changed"):
        env.set_attr("deals", flat)
