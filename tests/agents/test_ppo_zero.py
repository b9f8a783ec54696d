import hashlib

import pytest

import tac_env
from baselines.ppo_zero import SECOND, SHIPPED
from tests.support import mean_score


@pytest.mark.parametrize(
    ("file", "digest"), [(SHIPPED, "7c13cc837cf04007"), (SECOND, "712865c0b81b154d")]
)
def test_its_file_is_small_and_frozen(file, digest):
    """And so is its play, but for the rounding of ONNX Runtime, which depends on the processor."""
    assert file.stat().st_size < 2 * 10**6
    assert hashlib.sha256(file.read_bytes()).hexdigest()[:16] == digest


@pytest.mark.parametrize("name", ["ppo-zero", "ppo-zero-2"])
def test_it_is_well_past_greedy_and_had_no_help(name):
    assert mean_score(name, 20) > mean_score("greedy", 20) + 400
    report = tac_env.evaluate(name, "greedy", "greedy", games=1, workers=0, progress=False)
    agent = report.agents[0]
    assert (agent.kind, agent.teacher_status) == ("neither", "declared")
    assert agent.declaration.cpu_seconds < 2 * 3600
