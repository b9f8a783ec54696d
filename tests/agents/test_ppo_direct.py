import hashlib

import numpy as np

import tac_env
from baselines.ppo_direct import network
from tests.support import mean_score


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
