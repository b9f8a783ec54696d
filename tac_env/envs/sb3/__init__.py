"""For Stable-Baselines3: the native vector environment, a PPO that learns in it, and a callback."""

from tac_env.envs.sb3.callback import CurveCallback
from tac_env.envs.sb3.policy import TravelPolicy, make_ppo
from tac_env.envs.sb3.vec_env import TravelVecEnv

__all__ = ["CurveCallback", "TravelPolicy", "TravelVecEnv", "make_ppo"]
