"""The real libraries on the real environment. They need PyTorch: `pytest -m torch`."""

from unittest import mock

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


def single(**options):
    return gymnasium.make("tac/Travel-v0", bid_interval=60, **FORMS, **options)


def native(**options):
    from tac_env.envs.sb3 import TravelVecEnv

    return TravelVecEnv(2, bid_interval=60, **FORMS, **options)


@pytest.mark.parametrize("make_env", [single, native])
def test_seeded_stable_baselines_training_repeats_exactly(make_env):
    first = trained_weights(make_env, 1)
    assert np.array_equal(first, trained_weights(make_env, 1))
    assert not np.array_equal(first, trained_weights(make_env, 2))


@pytest.mark.parametrize("limit", [None, 4])
def test_the_native_vec_env_keeps_the_contract_of_stable_baselines_own(limit):
    from stable_baselines3.common.env_checker import check_env
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import DummyVecEnv

    check_env(single())
    options = {"max_episode_steps": limit, "reward": "cashflow"}
    ours, theirs = native(**options), DummyVecEnv([lambda: Monitor(single(**options))] * 2)
    for env in (ours, theirs):
        env.set_options([{}, {"deal": tac_env.Deal.from_seed(77)}])
    assert ours.seed(5) == theirs.seed(5)
    assert np.array_equal(ours.reset(), theirs.reset())
    for step in range(20):
        actions = np.random.default_rng(step).uniform(-1, 1, (2, 37))
        mine, other = ours.step(actions), theirs.step(actions)
        for info in (*mine[3], *other[3]):
            assert info.get("episode", {"t": 0}).pop("t") >= 0
        # A batch's later games are its own, and only its first row goes on as a single game would.
        rows = 2 if step < (limit or 9) - 1 else 1
        np.testing.assert_equal([x[:rows] for x in mine], [x[:rows] for x in other])
        if step == (limit or 9) - 1:
            np.testing.assert_equal(mine[1:], other[1:])
    assert np.array_equal(ours.reset()[0], theirs.reset()[0])
    for name in ("action_space", "observation_space", "config", "render_mode"):
        assert ours.get_attr(name, 1) == theirs.get_attr(name, 1)
    for wrapper in (Monitor, gymnasium.wrappers.ClipAction):
        assert ours.env_is_wrapped(wrapper) == theirs.env_is_wrapped(wrapper)
    assert not ours.has_attr("action_masks")
    with pytest.raises(ValueError, match="for all of them"):
        ours.env_method("set_opponents", "pass", indices=[0])
    with pytest.raises(ValueError, match="for all of them"):
        ours.set_attr("note", 1, indices=0)


def test_evaluation_reports_scores_under_normalised_rewards_and_opponents_can_change():
    from stable_baselines3 import PPO
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.vec_env import VecNormalize

    model = PPO("MlpPolicy", native(), seed=0)
    env = VecNormalize(native(reward="potential"), norm_obs=False)
    env.set_opponents("pass")
    env.seed(1)
    scores, _ = evaluate_policy(model, env, 2, return_episode_rewards=True)
    seats = [lambda: tac_env.ModelPolicy(model, **FORMS), *["pass"] * 7]
    played = [tac_env.play(seats, seed=seed, bid_interval=60).results[0].score for seed in (1, 2)]
    assert scores == pytest.approx(played, abs=1)
    with pytest.raises(ValueError, match="bid_interval=60"):
        tac_env.play(seats, seed=0)


def test_stable_baselines_trains_on_every_seat():
    from stable_baselines3 import PPO

    env = native(per_seat=True)
    model = PPO("MlpPolicy", env, n_steps=9, batch_size=144, n_epochs=1, seed=3).learn(144)
    assert len(model.ep_info_buffer) == env.num_envs == 16
    env.seed(3)
    env.reset()
    assert env.env.game_seeds == [3, 4]


def test_stable_baselines_trains_some_seats_among_opponents():
    from stable_baselines3 import PPO

    env = native(per_seat=True, learners=4, opponents="war")
    model = PPO("MlpPolicy", env, n_steps=9, batch_size=72, n_epochs=1, seed=3).learn(72)
    assert [info["r"] for info in model.ep_info_buffer] == pytest.approx(
        env.final_scores[:, :4].ravel()
    )
    env.set_opponents(opponent_pool=["pass", "greedy"], opponent_weights=[0, 1])
    assert set(env.lineup.names[:, 4:].flat) == {"greedy"} and env.state().shape == (8, 8 * 594)
    assert env.final_lineup.names[0, 4].startswith("sparring[")
    with pytest.raises(ValueError, match="per_seat=True"):
        native(learners=4)


def test_a_factory_that_loads_one_model_again_and_again_is_still_called_once_a_step():
    from stable_baselines3 import PPO

    models = []

    def opponent():
        models.append(PPO("MlpPolicy", native(), seed=0, device="cpu"))
        models[-1].predict = mock.Mock(wraps=models[-1].predict)
        return tac_env.ModelPolicy(models[-1])

    env = gymnasium.make_vec("tac/Travel-v0", 1, opponents=opponent, bid_interval=60, **FORMS)
    for _ in range(2):
        env.reset(seed=0)
        env.step(np.zeros((1, 37)))
    assert [model.predict.call_count for model in models] == [2, *[0] * 7]


def test_a_recurrent_opponent_is_called_once_a_step_with_the_state_of_its_own_loop():
    from sb3_contrib import RecurrentPPO

    model = RecurrentPPO("MlpLstmPolicy", native(), policy_kwargs={"lstm_hidden_size": 8}, seed=0)
    model.policy.action_net.weight.data *= 100
    batch, state = tac_env.batch_env(2, per_seat=True, bid_interval=60, **FORMS), None
    seen, theirs, expected = batch.reset(seed=0)[0], np.arange(16) % 8 > 0, []
    for _ in range(9):
        actions = np.zeros((16, 37), np.float32)
        actions[theirs], state = model.predict(seen[theirs], state=state, deterministic=True)
        seen = batch.step(actions)[0]
        expected.append(seen[~theirs])
    model.predict = mock.create_autospec(model.predict, side_effect=model.predict)
    env = native(opponents=lambda: tac_env.ModelPolicy(model, **FORMS))
    for _ in range(2):
        env.seed(0)
        env.reset()
        model.predict.reset_mock()
        steps = [env.step(np.zeros((2, 37), np.float32))[0] for _ in range(8)]
        np.testing.assert_equal(steps, expected[:8])
        assert model.predict.call_count == 8


def test_supersuit_clones_play_different_games_and_keep_the_last_infos():
    import supersuit
    from stable_baselines3 import PPO

    game = tac_env.parallel_env(bid_interval=60, **FORMS)
    game.reset(seed=0)
    seats = supersuit.pettingzoo_env_to_vec_env_v1(game)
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


def test_supersuit_skips_frames():
    import supersuit

    env = supersuit.frame_skip_v0(tac_env.parallel_env(bid_interval=60), 3)
    env.reset(seed=0)
    seen, *_ = env.step(dict.fromkeys(env.agents))
    assert seen["agent_0"]["time"] == 180


@pytest.mark.parametrize("mode", ["SameStep", "Disabled"])
def test_torchrl_takes_the_vector_env(mode):
    from torchrl.envs import GymWrapper

    games = gymnasium.make_vec("tac/Travel-v0", 2, autoreset_mode=mode, bid_interval=60, **FORMS)
    rollout = GymWrapper(games).rollout(20, break_when_any_done=False)["next"]
    assert rollout["done"][0].flatten().nonzero().flatten().tolist() == [8, 17]
    assert (rollout["observation"][:, [8, 17], 0] == 1).all()  # the time of a game's end


def test_a_factory_that_draws_from_a_league_still_gives_each_seat_its_own_model():
    from stable_baselines3 import PPO

    league = [PPO("MlpPolicy", native(), seed=seed, device="cpu") for seed in (0, 1)]
    turns = iter(range(1000))
    for model in league:
        model.predict = mock.Mock(return_value=(np.zeros((1, 37)), None))

    def opponent():
        return tac_env.ModelPolicy(league[next(turns) % 2], **FORMS)

    env = gymnasium.make_vec("tac/Travel-v0", 2, opponents=opponent, bid_interval=60, **FORMS)
    env.reset(seed=0)
    env.step(np.zeros((2, 37)))
    assert [model.predict.call_count for model in league] == [7, 7]
