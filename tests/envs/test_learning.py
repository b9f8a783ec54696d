"""The network, and the PPO round it. They need PyTorch: `pytest -m torch`."""

import gymnasium
import numpy as np
import pytest
import scipy.stats

import tac_env
from tac_env.forms import direct

pytestmark = pytest.mark.torch


def games(form="direct", count=4, **options):
    from tac_env.envs.sb3 import TravelVecEnv

    return TravelVecEnv(count, observation_form=form, action_form=form, **options)


def test_a_rounded_logistic_has_scipys_probabilities_and_is_drawn_by_them():
    import torch

    from tac_env.networks.distributions import RoundedLogistic

    torch.manual_seed(0)
    centre = torch.tensor([[-0.7, 2.4, 5.2]], requires_grad=True)
    many = RoundedLogistic(centre.expand(40_000, 3), torch.tensor(0.8), True, torch.tensor(4.0))
    one = RoundedLogistic(centre, torch.tensor(0.8), True, torch.tensor(4.0))

    def exact(centres):
        edges = np.array([-np.inf, 0.5, 1.5, 2.5, 3.5, np.inf])[:, None]
        return np.diff(scipy.stats.logistic.cdf(edges, centres, 0.8), axis=0)

    chances, drawn = exact(centre.detach().numpy()), many.sample()
    assert one.log_probs(torch.arange(5)[:, None]).exp().tolist() == pytest.approx(
        chances, abs=1e-6
    )
    assert [(drawn == n).float().mean(0).tolist() for n in range(5)] == pytest.approx(
        chances, abs=0.01
    )
    assert one.mode().tolist() == [[0, 2, 4]]

    entropy = many.log_prob_and_entropy(drawn)[1].mean()
    entropy.backward()
    below, at, above = (
        scipy.stats.entropy(exact(centre.tolist()[0] + np.array(x))) for x in (-0.01, 0, 0.01)
    )
    assert entropy.item() == pytest.approx(at.sum(), abs=0.02)
    assert centre.grad[0].tolist() == pytest.approx((above - below) / 0.02, abs=0.02)


@pytest.mark.parametrize(
    "options", [{}, {"max_units": 2, "bid_interval": 30}, {"mode": "one_shot"}]
)
def test_the_network_has_the_environments_mask(options):
    import torch

    from tac_env.networks import TravelNetwork

    env = games(per_seat=True, count=2, **options)
    network, rng = (
        TravelNetwork("direct", max_units=env.env.config.max_units),
        np.random.default_rng(0),
    )
    seen, starts = env.reset(), direct.N_CHOICES.cumsum() - direct.N_CHOICES
    for _ in range(env.env.config.n_steps):
        distribution = network.distribution(torch.tensor(seen))
        highest = np.add.reduceat(env.action_masks(), starts, axis=1, dtype=int) - 1
        assert np.array_equal(distribution.highest, highest)
        assert (distribution.sample().numpy() <= highest).all()
        seen = env.step(rng.integers(0, direct.N_CHOICES, (16, 80)))[0]


def test_neighbouring_seeds_train_on_different_deals_and_one_seed_repeats():
    from tac_env.envs.sb3 import make_ppo

    def run(seed):
        env = games(count=8, bid_interval=60)
        model = make_ppo(env, seed=seed, n_steps=8, batch_size=32)
        before = model.policy.parameters_to_vector()
        assert not np.array_equal(before, model.learn(1).policy.parameters_to_vector())
        return set(env.env.game_seeds), model.policy.parameters_to_vector()

    runs = [run(seed) for seed in (0, 1, 2, 0)]
    assert len(set.union(*(deals for deals, _ in runs))) == 24
    assert np.array_equal(runs[0][1], runs[3][1])


def test_every_leg_of_every_seed_has_its_own_games_and_a_checkpoint_repeats(tmp_path):
    from stable_baselines3 import PPO

    from tac_env.envs.sb3 import make_ppo

    def legs(seed):
        model, dealt = make_ppo(games(count=8), seed=seed, n_steps=4, batch_size=32), []
        for from_zero in (False, True, True):
            model.save(tmp_path / "checkpoint")
            model = PPO.load(tmp_path / "checkpoint", env=games(count=8))
            dealt += model.learn(1, reset_num_timesteps=from_zero).env.env.game_seeds
        return dealt, model.policy.parameters_to_vector()

    first, second, again = legs(0), legs(1), legs(0)
    assert len({*first[0], *second[0]}) == 48
    np.testing.assert_equal(first, again)


@pytest.mark.parametrize(
    "option", [{"net_arch": [512]}, {"log_std_init": -3}, {"ortho_init": False}]
)
def test_an_option_that_would_do_nothing_is_refused(option):
    from stable_baselines3 import PPO

    from tac_env.envs.sb3 import TravelPolicy, make_ppo

    with pytest.raises(ValueError, match=f"which {min(option)} cannot change"):
        make_ppo(games(), policy_kwargs=option)
    with pytest.raises(ValueError, match=min(option)):
        PPO(TravelPolicy, games(), policy_kwargs=option)


def test_it_takes_supersuits_environment_with_its_options_and_a_seed():
    import supersuit

    from tac_env.envs.sb3 import make_ppo

    def run(seed):
        forms = {"observation_form": "direct", "action_form": "direct"}
        env = tac_env.parallel_env(reward="cashflow", learners=2, bid_interval=60, **forms)
        env = supersuit.pettingzoo_env_to_vec_env_v1(env)
        env = supersuit.concat_vec_envs_v1(env, 2, base_class="stable_baselines3")
        model = make_ppo(env, seed=seed, trips=False, n_steps=9, batch_size=36).learn(1)
        assert not model.policy.network.final_score
        return model.policy.parameters_to_vector()

    assert np.array_equal(run(1), run(1)) and not np.array_equal(run(1), run(2))


def test_it_is_an_ordinary_ppo_that_takes_any_environment_and_other_settings(tmp_path):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    from tac_env.envs.sb3 import TravelPolicy, make_ppo

    forms = {"observation_form": "informed", "action_form": "informed"}
    env = gymnasium.make("tac/Travel-v0", reward="cashflow", bid_interval=60, **forms)
    model = make_ppo(env, n_steps=18, batch_size=9, policy_kwargs={"width": 8}).learn(18)
    assert type(model) is PPO and model.n_steps == 18 and not model.policy.network.final_score
    model.save(tmp_path / "model")
    seen = env.reset(seed=0)[0]
    again = PPO.load(tmp_path / "model")
    assert np.array_equal(*(each.predict(seen, deterministic=True)[0] for each in (model, again)))

    with pytest.raises(ValueError, match=r'write TravelVecEnv\(128, observation_form="informed"'):
        make_ppo(games("compact"))
    with pytest.raises(ValueError, match="take off VecNormalize"):
        make_ppo(VecNormalize(games()))
    with pytest.raises(ValueError, match="take off VecNormalize"):
        PPO(TravelPolicy, VecNormalize(games()), n_steps=16).learn(1)


@pytest.mark.parametrize("seed", [None, 0])
def test_a_checkpoint_says_whether_it_was_always_trained_without_wrappers(seed, tmp_path):
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecCheckNan

    from tac_env.envs.sb3 import make_ppo

    short = {"seed": seed, "n_steps": 2, "batch_size": 8}
    assert not make_ppo(VecCheckNan(games()), **short).trained_without_wrappers
    make_ppo(games(), **short).save(tmp_path / "bare")
    assert PPO.load(tmp_path / "bare").trained_without_wrappers
    PPO.load(tmp_path / "bare", env=VecCheckNan(games())).learn(1).save(tmp_path / "wrapped")
    assert not PPO.load(tmp_path / "wrapped", env=games()).learn(1).trained_without_wrappers


@pytest.mark.parametrize(
    ("name", "value", "log_prob"),
    [("plain", 481.068, -236.737), ("trips", 3956.161, -238.926), ("net-arch", 473.120, -236.654)],
)
def test_a_released_checkpoint_loads_as_it_was_and_resumes(name, value, log_prob, tmp_path):
    """The numbers are the released code's. The last file holds a net_arch, which did nothing."""
    import torch
    from stable_baselines3 import PPO

    from tests.support import ROOT

    env = games(count=1, bid_interval=60)
    model = PPO.load(ROOT / "tests" / "golden" / "released-checkpoints" / name, env, device="cpu")
    env.seed(0)
    found = model.policy.evaluate_actions(torch.as_tensor(env.reset()), torch.zeros(1, 80))
    assert [found[0].item(), found[1].item()] == pytest.approx([value, log_prob], rel=1e-4)

    before = model.policy.parameters_to_vector()
    model.learn(9, reset_num_timesteps=False).save(tmp_path / "again")
    again = PPO.load(tmp_path / "again")
    assert again.num_timesteps == 18
    assert not np.array_equal(before, again.policy.parameters_to_vector())


def test_the_manuals_league_never_reseeds_its_learner(tmp_path, monkeypatch):
    import torch

    from tac_env.envs.sb3 import make_ppo
    from tests.support import ROOT

    page = (ROOT / "docs" / "training.md").read_text("utf-8")
    (loop,) = [code for code in page.split("```") if "for generation in" in code]
    env, noise = games(count=1, bid_interval=60), []
    model = make_ppo(env, seed=0, n_steps=9, batch_size=9)
    learn = model.learn
    model.learn = lambda _, **options: (noise.append(torch.rand(1).item()), learn(9, **options))[1]
    monkeypatch.chdir(tmp_path)
    exec(loop.removeprefix("python").replace("range(10)", "range(3)"), locals() | globals())
    assert len(set(noise)) == 3
