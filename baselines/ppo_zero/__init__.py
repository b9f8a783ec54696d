"""`ppo-zero`: an agent that learned with no planner and no teacher."""

from pathlib import Path

from tac_env.lookup.entrant import make_policy
from tac_env.policies.policy import Policy

SHIPPED = Path(__file__).with_name("agent.onnx")


def ppo_zero() -> Policy:
    """`ppo-zero`. It is an ordinary agent file."""
    return make_policy(SHIPPED)


__all__ = ["ppo_zero"]
