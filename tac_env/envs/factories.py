"""Making environments, directly or by their registered ids."""

import dataclasses
from typing import Any, Unpack

import gymnasium
import pettingzoo

from tac_env.envs.batch.env import BatchEnv, PerSeatEnv
from tac_env.envs.described import described
from tac_env.envs.keywords import (
    BatchOptions,
    ForkOptions,
    ParallelOptions,
    check_options,
    options_of,
)
from tac_env.envs.parallel import InOrder, TravelAECEnv, TravelEnv
from tac_env.logs.game_log import GameLog
from tac_env.rules.config import ENV_ID

GYMNASIUM_ID = "tac/Travel-v0"


@described
def parallel_env(**options: Unpack[ParallelOptions]) -> TravelEnv:
    """One game as a PettingZoo Parallel environment, in which your agents all act at once.

    >>> env = tac_env.parallel_env(learners=2, opponents="greedy", action_form="direct")
    >>> observations, infos = env.reset(seed=7)
    >>> while env.agents:
    ...     masks = {agent: infos[agent]["action_mask"] for agent in env.agents}
    ...     actions = {agent: env.action_space(agent).sample(masks[agent]) for agent in masks}
    ...     observations, rewards, terminations, truncations, infos = env.step(actions)
    >>> list(rewards), env.final_scores.shape
    (['agent_0', 'agent_1'], (8,))

    An agent that is left out of `step` passes. `state()` gives every seat's observation, `log` the
    game's record, and `results()` each agent's trips once the game is over.

    `reset(options={"deal": deal})` plays a given deal for one episode. `game_seed` is the present
    game's seed. Gymnasium's `np_random_seed` is the one with which the series began, even if you
    gave none. From PettingZoo 1.27, `pettingzoo.make("parallel", "tac/travel-v0")` works too.

    Its own options:
        learners: The seats that you play: a count of the first ones, or a list. By default, all.
        render_mode: None, "ansi", "rgb_array" or "human".
        mask_in_info: If False, the direct action's mask is left out of the infos.
    """
    check_options("tac_env.parallel_env", options, options_of(parallel_env))
    return TravelEnv(**options)


@described
def env(**options: Unpack[ParallelOptions]) -> Any:
    """One game as a PettingZoo AEC environment, in which your agents take turns.

    >>> env = tac_env.env(learners=2, opponents="greedy")
    >>> env.reset(seed=7)
    >>> for agent in env.agent_iter():
    ...     observation, reward, terminated, truncated, info = env.last()
    ...     env.step(None if terminated else env.action_space(agent).sample())
    >>> env.unwrapped.final_scores.shape
    (8,)

    Bids reach the market together, after the last agent's turn, so no one sees another's. It takes
    the options of `parallel_env`, and `env.unwrapped` is that environment.
    """
    check_options("tac_env.env", options, options_of(env))
    return InOrder(TravelAECEnv(TravelEnv(**options)))


@described
def batch_env(
    num_envs: int = 1, *, per_seat: bool = False, **options: Unpack[BatchOptions]
) -> BatchEnv:
    """Many games in one Gymnasium vector environment, with any number of learners in each.

    >>> env = tac_env.batch_env(4, learners=3, observation_form="direct", action_form="direct")
    >>> observations, infos = env.reset(seed=7)
    >>> observations.shape, env.action_masks().shape
    ((4, 3, 726), (4, 3, 1076))
    >>> for _ in range(env.config.n_steps):
    ...     actions = env.action_space.sample()
    ...     observations, rewards, terminated, truncated, infos = env.step(actions)
    >>> rewards.shape, bool(terminated.all()), env.final_scores.shape
    ((4, 3), True, (4, 8))

    `reset(seed=s)` gives game i the seed s + i, and `reset()` deals new games, which no other seed
    shares. A list gives each game its own seed. All games end together. `state()` gives every
    seat's observation, for a centralised critic. With a direct or informed observation, its first
    call slows all later steps, unless both forms are direct.

    `gymnasium.make_vec("tac/Travel-v0", n)` is a batch with one learner. It and `gymnasium.make`
    take `seat`, which is 0 by default, in place of `learners`. A batch's `seats` are its learners',
    and `game_seeds` are the seeds of the games in play.

    Its own options:
        num_envs: How many games.
        learners: The seats that you play: a count of the first ones, or a list. By default, all.
        per_seat: Arrays lead with (game, learner). If True they have one row for each learner.
        threads: How many cores to use. By default, all that it may. It never changes a result.
        autoreset_mode: With "NextStep", the default, the step after a game's last only deals new
            games. With "SameStep" the last step does so too. "Disabled" leaves it to you.
        max_episode_steps: Truncates the games, which then have no score.
        render_mode: It can only be None, as a batch draws nothing.
    """
    check_options("tac_env.batch_env", options, options_of(batch_env))
    if per_seat:
        return PerSeatEnv(num_envs, **options)
    return BatchEnv(num_envs, **options)


def fork(log: GameLog, step: int, **options: Unpack[ForkOptions]) -> TravelEnv:
    """A live Parallel environment after `step` steps of a recorded game. Start with `observe()`.

    `options` can set the forms, the reward and the render mode; the rest is the log's.
    """
    check_options("tac_env.fork", options, options_of(fork))
    settings: dict[str, Any] = dataclasses.asdict(log.config) | dict(options)
    forked = TravelEnv(**settings)
    for key, value in vars(log.config).items():
        if key != "reward" and getattr(forked.config, key) != value:
            raise ValueError(f"a fork keeps its game's {key}, which is {value!r}")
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
