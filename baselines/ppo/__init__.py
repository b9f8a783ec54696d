"""`ppo`: a learned agent. `python -m baselines.ppo.remake_weights` trains it again from nothing."""

from baselines.ppo.network import PPO

__all__ = ["PPO"]
