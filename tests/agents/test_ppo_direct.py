import hashlib

import numpy as np
import pytest

import tac_env
from baselines.ppo_direct import network
from tests.support import mean_score

DIRECT = {"observation_form": "direct", "action_form": "direct"}


def test_its_play_is_frozen():
    played = tac_env.play("ppo-direct,sparring", seed=2)
    assert hashlib.sha256(played.log.events.tobytes()).hexdigest()[:16] == "11272c04025635c8"


def test_it_is_small_ignores_its_batch_and_is_well_past_greedy():
    model = tac_env.make_policy("ppo-direct").model
    seen = np.random.default_rng(0).uniform(-1, 1, (5, 726)).astype(np.float32)
    centres = network.centres(seen, model.weights)
    assert np.array_equal(centres[3:4], network.centres(seen[3:4], model.weights))
    assert network.SHIPPED.stat().st_size < 2 * 10**6
    assert mean_score("ppo-direct", 40) > mean_score("greedy", 40) + 400


@pytest.mark.torch
def test_it_is_the_network_that_was_trained():
    import torch

    from baselines.ppo_direct.remake_weights import weights_of
    from tac_env.networks import TravelNetwork

    torch.manual_seed(0)
    trained = TravelNetwork("direct", network.WIDTH).requires_grad_(False)
    for weights in trained.parameters():
        weights += 0.03 * torch.randn_like(weights)
    seen = tac_env.demonstrations("greedy", 1, **DIRECT).observations[0]
    expected = trained.distribution(torch.tensor(seen)).centre.numpy()
    assert network.centres(seen, weights_of(trained)) == pytest.approx(expected, abs=1e-4)


@pytest.mark.torch
def test_training_that_is_stopped_resumes_to_the_same_weights(tmp_path, monkeypatch):
    from baselines import remake_loop
    from baselines.ppo_direct import remake_weights as recipe

    size = {"lessons": 2, "rounds": 2, "games": 1}
    whole, write = recipe.train(tmp_path / "whole.npz", **size), remake_loop.write_atomically

    def then_stop(path, data):
        write(path, data)
        raise KeyboardInterrupt

    for _ in range(4):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(remake_loop, "write_atomically", then_stop)
            recipe.train(tmp_path / "parts.npz", **size)
    assert recipe.train(tmp_path / "parts.npz", **size) == whole
    one, two = (np.load(tmp_path / name)["last"] for name in ("whole.npz", "parts.npz"))
    assert np.array_equal(one, two)
