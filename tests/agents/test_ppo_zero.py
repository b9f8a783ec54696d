import hashlib

import pytest
import typer

import tac_env
from baselines.ppo_zero import SHIPPED
from tests.support import mean_score


def test_its_file_is_frozen():
    """And so is its play, but for the rounding of ONNX Runtime, which depends on the processor."""
    assert hashlib.sha256(SHIPPED.read_bytes()).hexdigest()[:16] == "7c13cc837cf04007"


def test_it_is_small_is_well_past_greedy_and_had_no_help():
    assert SHIPPED.stat().st_size < 2 * 10**6
    assert mean_score("ppo-zero", 20) > mean_score("greedy", 20) + 400
    report = tac_env.evaluate("ppo-zero", "greedy", "greedy", games=1, workers=0, progress=False)
    agent = report.agents[0]
    assert (agent.kind, agent.teacher_status) == ("neither", "declared")
    assert agent.declaration.cpu_seconds < 2 * 3600


@pytest.fixture
def recipe(monkeypatch):
    """With two games in a round."""
    from baselines.ppo_zero import remake_weights

    stages = [stage._replace(games=2) for stage in remake_weights.STAGES]
    monkeypatch.setattr(remake_weights.Trainer, "stages", stages)
    return remake_weights


@pytest.mark.torch
def test_training_that_is_stopped_resumes_to_the_same_network(recipe, tmp_path, monkeypatch):
    import torch

    from baselines import remake_loop

    saved, write = [], remake_loop.write_atomically
    monkeypatch.setattr(recipe, "save_agent", lambda *args, **said: saved.append((args[0], said)))
    whole = recipe.train(tmp_path / "whole.onnx", rounds=4)

    def then_stop(path, data):
        write(path, data)
        raise KeyboardInterrupt

    for _ in range(4):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(remake_loop, "write_atomically", then_stop)
            recipe.train(tmp_path / "parts.onnx", rounds=4)
    with pytest.raises(typer.BadParameter, match="other options"):
        recipe.train(tmp_path / "parts.onnx", rounds=5)
    assert recipe.train(tmp_path / "parts.onnx", rounds=4) == whole
    assert all(map(torch.equal, *(network.parameters() for network, _ in saved)))
    for _, said in saved:  # the rounds have 8, 4, 3 and 3 learners
        assert said["training_steps"] == 2 * 54 * (8 + 4 + 3 + 3) and said["cpu_seconds"] > 0
    assert not list(tmp_path.iterdir())


@pytest.mark.torch
def test_the_shipped_file_has_the_budget_of_the_documented_command():
    from baselines.ppo_zero.remake_weights import ROUNDS, STAGES

    stages = [next(x for x in STAGES if number / ROUNDS < x.until) for number in range(ROUNDS)]
    header = tac_env.make_policy("ppo-zero").model.header
    assert header.declaration.training_steps == 54 * sum(x.games * x.learners for x in stages)
    assert (header.notes["seed"], len(header.notes["mean_score_by_round"])) == (0, ROUNDS)


@pytest.mark.torch
def test_with_no_fading_the_returns_are_what_is_yet_to_be_scored(recipe, monkeypatch):
    monkeypatch.setattr(recipe, "LAMBDAS", recipe.LAMBDAS**0)
    env = tac_env.batch_env(2, per_seat=True, **recipe.FORMS)
    rollout = recipe.Trainer(0, 1).play(env, 0, attention=0.3)
    spent = 20_000 * rollout.observations[:, 5]
    assert 9 * 16 < len(spent) < 54 * 16
    scores = (rollout.returns.sum(1) - spent).view(-1, 16)
    assert scores.numpy() == pytest.approx(env.final_scores.ravel() + 0 * scores.numpy(), abs=0.1)


@pytest.mark.torch
@pytest.mark.parametrize("content", [b"", b"text", b"PK\x03\x04 cut short"])
def test_a_damaged_run_is_named_and_kept(recipe, tmp_path, content):
    (partial := tmp_path / "a.onnx.partial").write_bytes(content)
    with pytest.raises(typer.BadParameter, match=r"a\.onnx\.partial is damaged"):
        recipe.train(tmp_path / "a.onnx", rounds=1)
    assert partial.read_bytes() == content


@pytest.mark.torch
def test_a_name_that_could_not_be_saved_is_refused_before_training(recipe, tmp_path):
    with pytest.raises(typer.BadParameter, match=r"must end in \.onnx"):
        recipe.train(tmp_path / "a.npz")
    with pytest.raises(typer.BadParameter, match="give --out"):
        recipe.main(seed=1)
