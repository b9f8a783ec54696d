import hashlib

import numpy as np
import pytest

import tac_env
from baselines.ppo import network
from tests.support import mean_score, python


def test_the_network_is_a_plain_perceptron_and_ignores_its_batch():
    vectors = np.random.default_rng(0).uniform(-1, 1, (5, 390)).astype(np.float32)
    model = tac_env.make_policy("ppo").model
    rows, expected = vectors[:, 6:342].reshape(5, 28, 12), []
    for good in range(28):
        kind = (good >= 8) + (good >= 16)
        mean = rows[:, slice(*network.KINDS[kind])].mean(axis=1)
        place = np.tile([good % 4 in (1, 2), 12 <= good < 16], (5, 1))
        values = np.hstack([vectors[:, :5], rows[:, good], mean, place])
        for depth, layer in enumerate(model.weights):
            values = (values.clip(0) if depth else values) @ layer[kind, :-1] + layer[kind, -1]
        expected.append(values[:, : 3 if kind else 1].clip(-1, 1))
    assert model(vectors) == pytest.approx(np.hstack(expected), abs=1e-4)
    assert np.array_equal(model(vectors)[3:4], model(vectors[3:4]))
    assert network.SHIPPED.stat().st_size < 10**6


def test_its_play_is_frozen():
    played = tac_env.play("ppo,sparring", seed=2)
    assert hashlib.sha256(played.log.events.tobytes()).hexdigest()[:16] == "8b0ce6544ef8d49b"


def test_it_beats_sparring_and_an_empty_network(tmp_path):
    empty = network.Weights(*[np.zeros(shape, np.float32) for shape in network.SHAPES])
    np.savez(tmp_path / "empty.npz", **empty._asdict())
    trained = mean_score("ppo", 40)
    assert trained > mean_score("sparring", 40)
    assert trained > mean_score(f"ppo[weights={tmp_path / 'empty.npz'}]", 40) + 200


def test_bad_weights_are_named(tmp_path):
    path, good = tmp_path / "weights.npz", network.SHIPPED.read_bytes()
    with pytest.raises(ValueError, match=r"weights\.npz: cannot read"):
        tac_env.make_policy("ppo", weights=path)
    for content in (b"", b"text", good[:2000], good[:900] + b"x" + good[901:]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"weights\.npz: not a file of ppo's weights"):
            tac_env.make_policy("ppo", weights=path)
    np.savez(path, **network.Weights(*[np.full(x, np.nan) for x in network.SHAPES])._asdict())
    with pytest.raises(ValueError, match="must be finite"):
        tac_env.make_policy("ppo", weights=path)


@pytest.mark.torch
def test_it_plays_without_loading_pytorch():
    script = "import sys, tac_env; tac_env.play('ppo', seed=0); sys.exit('torch' in sys.modules)"
    assert python("-c", script).returncode == 0


@pytest.mark.torch
def test_the_self_play_example_resumes_to_the_same_network(tmp_path):
    import torch

    for name, stops in (("whole.pt", [2]), ("parts.pt", [1, 2])):
        for rounds in stops:
            options = "--quick", "--rounds", rounds, "--checkpoint", tmp_path / name
            done = python("examples/self_play_ppo.py", *options)
            assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("round 2:")
    whole, parts = (torch.load(tmp_path / name)["agent"] for name in ("whole.pt", "parts.pt"))
    assert all(torch.equal(whole[key], parts[key]) for key in whole)
