"""Making environments, directly or by their registered ids."""

import dataclasses
from typing import Any

import gymnasium
import pettingzoo
from pettingzoo.utils.wrappers import OrderEnforcingWrapper

from tac_env.envs.batch.env import BatchEnv, PerSeatEnv
from tac_env.envs.parallel import TravelAECEnv, TravelEnv
from tac_env.logs.game_log import GameLog
from tac_env.rules.config import ENV_ID

GYMNASIUM_ID = "tac/Travel-v0"


def parallel_env(**options: Any) -> TravelEnv:
    """The PettingZoo Parallel environment, in which all agents act at once."""
    return TravelEnv(**options)


def env(**options: Any) -> Any:
    """The PettingZoo AEC environment, in which agents take turns."""
    return OrderEnforcingWrapper(TravelAECEnv(TravelEnv(**options)))


def batch_env(num_envs: int = 1, *, per_seat: bool = False, **options: Any) -> BatchEnv:
    """Every seat of many games, for self-play.

    Arrays lead with (game, agent); or, with `per_seat`, have one row for each seat of each game.
    """
    return (PerSeatEnv if per_seat else BatchEnv)(num_envs, **options)


def fork(log: GameLog, step: int, **options: Any) -> TravelEnv:
    """A live Parallel environment after `step` steps of a recorded game. Start with `observe()`.

    `options` can set the forms, the reward and the render mode; the rest is the log's.
    """
    settings = dataclasses.asdict(log.config)
    for key in settings.keys() & options.keys() - {"reward"}:
        if options[key] != settings[key]:
            raise ValueError(f"a fork keeps its game's {key}, which is {settings[key]!r}")
    forked = TravelEnv(**settings | options)
    forked.resume(log, step)
    return forked


def register() -> None:
    if hasattr(pettingzoo, "register"):  # 1.26 has no registry
        pettingzoo.register("parallel", ENV_ID, entry_point="tac_env:parallel_env")
        pettingzoo.register("aec", ENV_ID, entry_point="tac_env:env")
    gymnasium.register(
        GYMNASIUM_ID,
        entry_point="tac_env.envs.single:SingleSeatEnv",
        vector_entry_point="tac_env.envs.batch:SingleSeatVectorEnv",
    )
