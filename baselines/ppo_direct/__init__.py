"""`ppo-direct`: a network on the direct forms that mostly imitates `ace`."""

from baselines.ppo_direct.network import PPODirect

__all__ = ["PPODirect"]
