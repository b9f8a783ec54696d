"""The environments, against a toy one."""

import importlib
import resource
import tempfile
import tracemalloc
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

import tac_env
from benchmarks.measuring import Row, Setup, limit, seconds, speed_up, times
from tac_env.jit import Array

STEPS = 54


def _toy_step(setup: Setup) -> float:
    """Seconds for a step of mpe2's simple_spread with eight agents, with its resets."""
    env = importlib.import_module("mpe2.simple_spread_v4").parallel_env(N=8)
    rng, episodes = np.random.default_rng(0), setup.size(12)
    moves = [dict(zip(env.possible_agents, rng.integers(0, 5, 8), strict=True)) for _ in range(25)]

    def play() -> None:
        for seed in range(episodes):
            env.reset(seed=seed)
            for actions in moves:
                env.step(actions)

    return seconds(play, 3) / (25 * episodes)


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

    step = seconds(replay, 5) / (len(games) * STEPS)
    return [speed_up("PettingZoo step, with reset, log and scoring", step, _toy_step(setup), 10)]


def _batch_step(
    games: list[list[dict[str, Any]]], n_games: int, threads: int, repeats: int
) -> float:
    """Seconds for one game's step. The recorded games are repeated to fill the batch."""
    env = tac_env.batch_env(n_games, threads=threads)
    which = np.arange(n_games) % len(games)
    recorded: list[dict[str, Array]] = [
        {
            key: np.array([[action[key] for action in game[step].values()] for game in games])
            for key in ("buy", "sell", "submit")
        }
        for step in range(STEPS)
    ]
    totals = []
    for _ in range(repeats + 1):
        total = seconds(lambda: env.reset(seed=which.tolist()))
        for step in recorded:
            actions = {key: array[which] for key, array in step.items()}
            total += seconds(lambda actions=actions: env.step(actions))  # type: ignore[misc]
        totals.append(total)
    return float(np.median(totals[1:])) / (n_games * STEPS)


def batch(setup: Setup) -> list[Row]:
    games, n_games, repeats = _greedy_games(setup.size(64)), setup.size(1024, 8), setup.size(5)
    two, one = (_batch_step(games, n_games, threads, repeats) for threads in (2, 1))
    tracemalloc.start()
    _batch_step(games[:1], n_games, 2, 1)
    peak = tracemalloc.get_traced_memory()[1] / n_games
    tracemalloc.stop()
    return [
        speed_up("Batch game-step, 1,024 games, 2 threads", two, _toy_step(setup), 100),
        speed_up("  against 1 thread", two, one, 1.7),
        limit("  memory a game, with actions", peak, 1e5, lambda size: f"{size / 1e3:.0f} kB"),
    ]


def long_batch(setup: Setup) -> list[Row]:
    env = gymnasium.make_vec("tac/Travel-v0", 1000, action_form="flat")
    env.reset(seed=0)
    actions, peaks = np.zeros((1000, 348), np.float32), []
    for steps in (setup.size(110), setup.size(1000)):
        for _ in range(steps):
            env.step(actions)
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    return [limit("Memory after a million more game-steps", peaks[1] / peaks[0], 1.1, times)]


def large_batch(setup: Setup) -> list[Row]:
    games = _greedy_games(setup.size(64))
    small, large = (_batch_step(games, setup.size(size, 8), 2, 1) for size in (1000, 10_000))
    return [speed_up("Batch game-step, 10,000 games against 1,000", large, small, 0.8)]


def logs(setup: Setup) -> list[Row]:
    def replay_time(n_agents: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "game.jsonl.gz"
            tac_env.play("greedy,random", seed=0, n_agents=n_agents).log.save(path)
            return seconds(lambda: tac_env.load_log(path).results(), 5)

    eight, many = replay_time(8), replay_time(setup.size(64, 8))
    return [
        limit("Load and replay a log", eight, 1),
        speed_up("  a seat, with 64 agents against 8", many / 64, eight / 8, 0.8),
    ]
