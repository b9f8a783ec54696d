"""`ppo`: a small network on the informed forms, which plays without PyTorch."""

from baselines.ppo.network import PPO

__all__ = ["PPO"]
