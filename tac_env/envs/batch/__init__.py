"""Many games in lockstep, stepped in Numba on every core."""

from tac_env.envs.batch.env import BatchEnv, SingleSeatVectorEnv

__all__ = ["BatchEnv", "SingleSeatVectorEnv"]
