import hashlib
import json

import gymnasium
import numpy as np
import pytest

import tac_env
from baselines.ace import remake_fit
from baselines.ace.forecast import N_SIGNS, N_STAGES
from baselines.ace.knobs import KNOBS
from tests.support import mean_score

pytestmark = pytest.mark.slow  # it has kernels of its own to compile


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bid_interval": 60, "max_units": 2},
        {"bid_interval": 30, "max_units": 16, "n_agents": 2},
        {"n_agents": 24},
        {"mode": "one_shot"},
    ],
    ids=str,
)
def test_it_sends_only_legal_bids_and_makes_a_profit(options):
    played = tac_env.play("ace[scenarios=5],greedy", seed=1, **options)
    assert not played.failures
    assert not any(result.rejected_bids or result.penalty for result in played.results[::2])
    assert np.mean([result.score for result in played.results[::2]]) > 500


def test_its_play_is_frozen_and_the_same_in_a_batch():
    played = tac_env.play("pass,ace,ace,sparring,pass,ace,ace,sparring", seed=2)
    assert hashlib.sha256(played.log.events.tobytes()).hexdigest()[:16] == "23b5aa5247f3a4af"
    env = gymnasium.make_vec("tac/Travel-v0", 2, opponents="ace,ace,sparring,pass")
    env.reset(seed=2)
    for _ in range(54):
        seen, *_ = env.step({k: np.zeros(x.shape) for k, x in env.action_space.items()})
    assert all(np.array_equal(seen[k][0], x) for k, x in played.log.observation(0).items())


def test_it_beats_sparring():
    assert mean_score("ace[scenarios=5]", 60) > mean_score("sparring", 60) + 50


def test_the_regression_finds_planted_weights():
    rng = np.random.default_rng(0)
    planted, signs = rng.normal(0, 0.2, (N_STAGES, N_SIGNS)), rng.random((20_000, N_SIGNS))
    planted[:, 0], signs[:, 0] = 3, 1
    cases = [(stage, signs, rng.poisson(np.exp(signs @ planted[stage]))) for stage in range(4)]
    assert np.array(remake_fit.fit_forecast(cases)) == pytest.approx(planted, abs=0.08)


def test_a_fit_that_is_stopped_resumes_to_the_same_result(tmp_path, monkeypatch):
    remake_fit.main(tmp_path / "whole.json", rounds=3, games=4)
    improve = remake_fit.improve

    def interrupted(arena, fit, rounds):
        if fit["round"] == 2:
            raise KeyboardInterrupt
        improve(arena, fit, rounds)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(remake_fit, "improve", interrupted)
        remake_fit.main(tmp_path / "parts.json", rounds=3, games=4)
    remake_fit.main(tmp_path / "parts.json", rounds=3, games=4)
    whole = json.loads((tmp_path / "whole.json").read_text())
    assert whole == json.loads((tmp_path / "parts.json").read_text())
    assert whole["knobs"] != {name: start for name, (start, _) in KNOBS.items()}


def test_a_trial_fit_cannot_replace_the_built_in_one():
    with pytest.raises(Exception, match="give --out"):
        remake_fit.main(rounds=1)
