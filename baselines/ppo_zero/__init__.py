"""Two agents that learned with no planner and no teacher. Each is an ordinary agent file."""

from pathlib import Path

from tac_env.lookup.entrant import make_policy
from tac_env.policies.policy import Policy

SHIPPED = Path(__file__).with_name("agent.onnx")
SECOND = Path(__file__).with_name("agent-2.onnx")


def ppo_zero() -> Policy:
    """`ppo-zero`, the earlier and smaller network."""
    return make_policy(SHIPPED)


def ppo_zero_2() -> Policy:
    """`ppo-zero-2`, from `tac train --seed 1 --steps 75000000 --width 64`."""
    return make_policy(SECOND)


__all__ = ["ppo_zero", "ppo_zero_2"]
