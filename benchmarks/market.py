"""The environments, on the dict forms."""

import functools
import resource
import tempfile
import tracemalloc
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

import tac_env
from benchmarks.measuring import Row, Setup, seconds
from tac_env.jit import Array

STEPS = 54


@functools.cache
def _greedy_games(count: int) -> list[list[dict[str, Any]]]:
    """For seeds 0, 1, ..., the actions that eight `greedy` send at each step."""
    env, policy, games = tac_env.parallel_env(), tac_env.make_policy("greedy"), []
    policy.reset(seed=0, config=env.config)
    for seed in range(count):
        seen, _ = env.reset(seed=seed)
        steps = []
        while env.agents:
            steps.append({agent: policy.act(seen[agent]) for agent in env.agents})
            seen, *_ = env.step(steps[-1])
        games.append(steps)
    return games


def pettingzoo(setup: Setup) -> list[Row]:
    games, env = _greedy_games(setup.size(40)), tac_env.parallel_env()

    def replay() -> None:
        for seed, steps in enumerate(games):
            env.reset(seed=seed)
            for actions in steps:
                env.step(actions)
            _ = env.results(), env.log

    step = seconds(replay, 3) / (len(games) * STEPS)
    return [Row("PettingZoo step, dict forms", step)]


@functools.cache
def _recorded_steps(n_deals: int) -> list[dict[str, Array]]:
    games = _greedy_games(n_deals)
    return [
        {
            key: np.array([[action[key] for action in game[step].values()] for game in games])
            for key in ("buy", "sell", "submit")
        }
        for step in range(STEPS)
    ]


def _batch_step(n_deals: int, n_games: int, threads: int) -> float:
    """Seconds for one game's step. The recorded games are repeated to fill the batch."""
    env, which = tac_env.batch_env(n_games, threads=threads), np.arange(n_games) % n_deals
    total = 0.0
    for steps in (_recorded_steps(n_deals)[:6], _recorded_steps(n_deals)):  # first, touch memory
        total = seconds(lambda: env.reset(seed=which.tolist()))
        for step in steps:
            actions = {key: array[which] for key, array in step.items()}
            total += seconds(functools.partial(env.step, actions))
    env.close()
    return total / (n_games * STEPS)


def batch(setup: Setup) -> list[Row]:
    two, one = (_batch_step(setup.size(64), setup.size(1024, 8), threads) for threads in (2, 1))
    return [Row("Game-step, dict forms, 1,024 games, two threads", two, one, beside="one thread")]


def long_batch(setup: Setup) -> list[Row]:
    env = gymnasium.make_vec("tac/Travel-v0", 1000, action_form="flat")
    env.reset(seed=0)
    actions, peaks = np.zeros((1000, 348), np.float32), []
    for steps in (setup.size(110), setup.size(1000)):
        for _ in range(steps):
            env.step(actions)
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    return [Row("Memory after a million more game-steps", peaks[1] / peaks[0], unit="x")]


def large_batch(setup: Setup) -> list[Row]:
    small, large = (_batch_step(setup.size(64), setup.size(n, 8), 2) for n in (1000, 10_000))
    n_games = setup.size(1024, 8)
    tracemalloc.start()
    _batch_step(setup.size(64), n_games, 2)
    peak = tracemalloc.get_traced_memory()[1] / n_games
    tracemalloc.stop()
    return [
        Row("Game-step, 10,000 games", large, small, beside="1,000 games"),
        Row("… memory a game, with actions", peak / 1e3, unit="kB"),
    ]


def logs(setup: Setup) -> list[Row]:
    def replay_time(n_agents: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "game.jsonl.gz"
            tac_env.play("greedy,random", seed=0, n_agents=n_agents).log.save(path)
            return seconds(lambda: tac_env.load_log(path).results(), 3)

    eight, many = replay_time(8), replay_time(setup.size(64, 8))
    return [
        Row("Load and replay a log", eight),
        Row("… for each seat, with 64 agents", many / 64, eight / 8, beside="8 agents"),
    ]
