"""A library's model plays as it did in its own environment, or is refused. `pytest -m torch`."""

import pickle
import random
import warnings

import cloudpickle
import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers

import tac_env
from tests.models.test_saving import OFF_POLICY, SHORT, games, trained
from tests.support import posix_only

pytestmark = pytest.mark.torch
ZERO, FIVE = np.float32(0), np.float32(5)


def game(form="compact", **options):
    forms = {"observation_form": form, "action_form": form}
    return gymnasium.make("tac/Travel-v0", **{"bid_interval": 60, **forms, **options})


def own_score(model):
    """In the model's own environment, on the deal of seed 40."""
    env = model.get_env()
    env.seed(40)
    env.training, seen, over = False, env.reset(), [False]
    while not over[0]:
        seen, _, over, infos = env.step(model.predict(seen, deterministic=True)[0])
    return infos[0]["score"]


def score(agent, **options):
    played = tac_env.play([agent, *["greedy"] * 7], seed=40, **{"bid_interval": 60, **options})
    assert not played.failures, played.failures[0].traceback
    return played.results[0].score


def normalised(env):
    from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

    return VecMonitor(VecNormalize(DummyVecEnv([lambda: env])))


TAKEN_IN = {
    "rescaled actions": ("PPO", lambda: wrappers.RescaleAction(game(), ZERO, FIVE)),
    "rescaled and squashed": ("SAC", lambda: wrappers.RescaleAction(game(), ZERO, FIVE)),
    "rescaled and normalised": (
        "PPO",
        lambda: normalised(wrappers.RescaleObservation(game(), ZERO, FIVE)),
    ),
    "another reward": ("TD3", lambda: wrappers.TransformReward(game(), lambda x: x / 100)),
}


@pytest.mark.parametrize("case", TAKEN_IN)
def test_a_wrapper_that_can_be_redone_is_taken_in_without_a_word(case, tmp_path):
    algorithm, make = TAKEN_IN[case]
    model = trained(algorithm, make(), **SHORT if algorithm == "PPO" else OFF_POLICY)
    with warnings.catch_warnings(action="error", category=UserWarning):
        agents = tac_env.ModelPolicy(model), tac_env.save_agent(model, tmp_path / "a.onnx")
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    assert [score(each) for each in agents] == pytest.approx([own_score(model)] * 2, abs=1)


class Skipping(gymnasium.Wrapper):
    def step(self, action):
        result = self.env.step(action)
        return result if result[2] else self.env.step(action)


class HelpingAtTheEnd(gymnasium.Wrapper):
    def step(self, action):
        return self.env.step(action * 0 if self.unwrapped._env.game.time == 480 else action)


def subclassed():
    from tac_env.envs.sb3 import TravelVecEnv

    class Mirrored(TravelVecEnv):
        def step_async(self, actions):
            super().step_async(-actions)

    return Mirrored(2, bid_interval=60)


def supersuited():
    import supersuit

    env = tac_env.parallel_env(observation_form="compact", action_form="compact", n_agents=2)
    env = supersuit.pettingzoo_env_to_vec_env_v1(supersuit.sticky_actions_v0(env, 0.5))
    return supersuit.concat_vec_envs_v1(env, 1, base_class="stable_baselines3")


REFUSED = {
    r"changes the actions: at step 0, cheap_1\.rise": lambda: wrappers.TransformAction(
        game(), np.negative, None
    ),
    "changes the actions: at step 8": lambda: HelpingAtTheEnd(game()),
    "changes the actions: at step 0": subclassed,
    "changes the actions": supersuited,
    "observations: at step 0, time is -0.5 in place of -1": lambda: wrappers.TransformObservation(
        game(), lambda x: x / 2, None
    ),
    "normalised or changed the observations": lambda: wrappers.NormalizeObservation(game()),
    "observations: at step 0": lambda: wrappers.DelayObservation(game(), 1),
    "skips or repeats the game's steps": lambda: Skipping(game()),
    "changes the dict and compact forms": lambda: wrappers.FlattenObservation(
        game(observation_form="dict")
    ),
}


@pytest.mark.parametrize("said", REFUSED)
def test_any_other_wrapper_is_refused_with_what_differs(said, tmp_path):
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", REFUSED[said](), **SHORT)
    with pytest.raises(ValueError, match=said):
        tac_env.ModelPolicy(model)
    with pytest.raises(ValueError, match=said):
        tac_env.save_agent(model, tmp_path / "a.onnx")


def test_a_mask_of_the_users_own_is_refused():
    from sb3_contrib import MaskablePPO
    from sb3_contrib.common.wrappers import ActionMasker

    def model(mask):
        return MaskablePPO("MlpPolicy", ActionMasker(game("direct"), mask), **SHORT)

    assert tac_env.ModelPolicy(model(lambda env: env.unwrapped.action_masks())).batched
    with pytest.raises(ValueError, match="changes the action masks"):
        tac_env.ModelPolicy(model(lambda env: np.ones(1076, bool)))


def test_saving_leaves_training_as_it_was(tmp_path):
    from stable_baselines3 import PPO
    from stable_baselines3.common.monitor import Monitor

    def run(saves):
        rewards, log = [], tmp_path / f"{saves}.monitor.csv"
        noisy = wrappers.TransformReward(game(), lambda x: rewards.append(x) or random.random())
        model = PPO(
            "MlpPolicy", normalised(Monitor(noisy, str(log))), seed=0, n_steps=6, batch_size=6
        )
        model.learn(12)
        if saves:
            with warnings.catch_warnings(action="error", category=UserWarning):
                tac_env.save_agent(model, tmp_path / "a.onnx")
        model.learn(12, reset_num_timesteps=False)
        return model.policy.parameters_to_vector(), rewards, len(log.read_text().splitlines())

    np.testing.assert_equal(run(True), run(False))


def test_a_wrappers_own_network_learns_nothing_from_the_trial():
    import torch

    class Curious(gymnasium.Wrapper):
        def __init__(self, env):
            super().__init__(env)
            self.network = torch.nn.Linear(1, 1)

        def step(self, action):
            self.network.bias.data += 1
            return self.env.step(action)

    model = trained("PPO", env := Curious(game()), **SHORT)
    before = env.network.bias.item()
    with warnings.catch_warnings(action="error", category=UserWarning):
        tac_env.ModelPolicy(model)
    assert env.network.bias.item() == before


def loaded(folder, trained_in, algorithm="PPO", **options):
    model = trained(algorithm, trained_in, **OFF_POLICY if algorithm == "SAC" else SHORT)
    model.save(folder / "model")
    return type(model).load(folder / "model", **options)


def test_a_loaded_model_plays_only_where_it_is_said_to_have_been_trained(tmp_path):
    def rescaled():
        return wrappers.RescaleAction(game(), ZERO, FIVE)

    for options, said in (({}, "has no environment"), ({"env": rescaled()}, "trained before")):
        model = loaded(tmp_path, rescaled(), **options)
        with pytest.raises(ValueError, match=f"{said}.*trained_in=env"):
            tac_env.ModelPolicy(model)
        with pytest.raises(ValueError, match=f"{said}.*trained_in=env"):
            tac_env.save_agent(model, tmp_path / "a.onnx")
    with pytest.raises(ValueError, match=r"action space is Box\(0.0, 5.0.* is Box\(-1.0, 1.0"):
        tac_env.ModelPolicy(model, trained_in=game())
    with pytest.raises(ValueError, match="changed the observations"):
        halved = wrappers.TransformObservation(rescaled(), lambda x: x / 2, None)
        tac_env.ModelPolicy(model, trained_in=halved)
    played = score(tac_env.ModelPolicy(model, trained_in=rescaled()))
    assert played == pytest.approx(own_score(model), abs=1)


def test_an_environment_that_has_played_is_no_proof_of_where_a_model_learned(tmp_path):
    inner = game()
    negated = wrappers.TransformAction(inner, np.negative, None)
    resumed = loaded(tmp_path, games(), env=games(count=1)).learn(1, reset_num_timesteps=False)
    recounted = loaded(tmp_path, games(), env=games()).learn(1)
    off_policy = loaded(tmp_path, game(), "SAC", env=game()).learn(1)
    for model in (loaded(tmp_path, negated, env=inner), resumed, recounted, off_policy):
        with pytest.raises(ValueError, match="trained before it was given this environment"):
            tac_env.ModelPolicy(model)
    played = score(tac_env.ModelPolicy(resumed, trained_in=resumed.get_env()))
    assert played == pytest.approx(own_score(resumed), abs=1)


def test_a_checkpoint_of_make_ppo_needs_no_word(tmp_path):
    ours = loaded(tmp_path, games("informed", "informed"), "make_ppo")
    without_env = score(tac_env.ModelPolicy(ours))
    ours.set_env(games("informed", "informed"))
    assert without_env == score(tac_env.ModelPolicy(ours)) == pytest.approx(own_score(ours), abs=1)


@pytest.mark.parametrize("algorithm", ["PPO", "SAC"])
def test_a_lost_normaliser_is_refused_whatever_is_said(algorithm, tmp_path):
    from stable_baselines3.common.vec_env import VecNormalize

    model = loaded(tmp_path, env := VecNormalize(games()), algorithm)
    with pytest.raises(ValueError, match="was trained under a VecNormalize"):
        tac_env.ModelPolicy(model, trained_in=games())
    with pytest.raises(ValueError, match="has seen only 0 observations"):
        tac_env.ModelPolicy(model, trained_in=VecNormalize(games()))
    (hardly_used := VecNormalize(games())).reset()
    with pytest.raises(ValueError, match="has seen only 2 observations"):
        tac_env.ModelPolicy(model, trained_in=hardly_used)
    env.training = False
    played = score(tac_env.ModelPolicy(model, trained_in=env))
    model.set_env(env)
    assert played == pytest.approx(own_score(model), abs=1)
    with pytest.raises(ValueError, match="trained before it was given this environment"):
        tac_env.ModelPolicy(model)


def test_a_predict_of_its_own_is_refused_behind_a_wrapper():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    def predict(self, observation, deterministic):
        return -PPO.predict(self, observation, deterministic=deterministic)[0], None

    own = type("Own", (PPO,), {"predict": predict})
    with pytest.raises(ValueError, match="has its own predict"):
        tac_env.ModelPolicy(own("MlpPolicy", VecNormalize(games())))
    model = own("MlpPolicy", games())
    assert score(tac_env.ModelPolicy(model)) == pytest.approx(own_score(model), abs=1)


@posix_only
def test_games_in_other_processes_are_refused_until_one_is_given(tmp_path):
    from stable_baselines3.common.vec_env import SubprocVecEnv, VecMonitor, VecNormalize

    model = trained("PPO", far := VecNormalize(SubprocVecEnv([game], "fork")), **SHORT)
    try:
        with pytest.raises(ValueError, match=r"its games are in other processes.*trained_in=env"):
            tac_env.ModelPolicy(model)
        far.training = False
        played = score(tac_env.ModelPolicy(model, trained_in=game()))
        assert played == pytest.approx(own_score(model), abs=1)
        model.set_env(type("Mine", (VecMonitor,), {})(far))
        with pytest.raises(ValueError, match="has a Mine round its SubprocVecEnv"):
            tac_env.ModelPolicy(model, trained_in=game())
    finally:
        far.close()


def test_a_model_plays_only_at_the_settings_that_it_was_trained_at(tmp_path):
    model = trained("PPO", games("flat", max_units=7), **SHORT)
    assert model.observation_space == games("flat", bid_interval=10).observation_space
    with pytest.raises(ValueError, match="needs games with max_units=7, and these have 8"):
        score(tac_env.ModelPolicy(model), bid_interval=10)
    with pytest.raises(ValueError, match="made for games with max_units=7, but is now given 8"):
        tac_env.ModelPolicy(model, trained_in=games("flat", bid_interval=10))

    model = trained("PPO", games(max_units=2), **SHORT)
    for agent in (tac_env.ModelPolicy(model), tac_env.save_agent(model, tmp_path / "a.onnx")):
        assert score(agent, max_units=2) == pytest.approx(own_score(model), abs=1)
        with pytest.raises(ValueError, match="needs games with max_units=2, and these have 8"):
            score(agent)


def test_a_policy_pickles_with_what_it_took_in():
    model = trained("PPO", wrappers.RescaleAction(game(), ZERO, FIVE), **SHORT)
    expected, policy = own_score(model), tac_env.ModelPolicy(model)
    model.env = None
    assert score(pickle.loads(cloudpickle.dumps(policy))) == pytest.approx(expected, abs=1)
