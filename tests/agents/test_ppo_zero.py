import hashlib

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
