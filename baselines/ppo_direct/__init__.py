"""`ppo-direct`: a learned agent with no planner. `remake_weights` trains it again from nothing."""

from baselines.ppo_direct.network import PPODirect

__all__ = ["PPODirect"]
