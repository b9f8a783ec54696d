"""For Stable-Baselines3: the native vector environment, and a PPO that learns in it."""

from tac_env.envs.sb3.policy import TravelPolicy, make_ppo
from tac_env.envs.sb3.vec_env import TravelVecEnv

__all__ = ["TravelPolicy", "TravelVecEnv", "make_ppo"]
