"""One turn of `benchmarks.direct`: `python direct_timing.py CORES tac|jax ACTIONS SIZE...`.

It imports nothing of this checkout, so another checkout's Python, or JaxMARL's, can run it.
"""

import hashlib
import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

Play = Callable[[], Iterator[tuple[Any, ...]]]
"""Plays an episode in each game, and yields each step's NumPy arrays, the observations first."""


def tac(size: int, cores: int, recorded: Any) -> Play:
    import tac_env

    by_game = recorded.reshape(-1, 8, *recorded.shape[1:])
    which = np.arange(size) % len(by_game)
    actions = np.ascontiguousarray(by_game[which].transpose(2, 0, 1, 3))
    env = tac_env.batch_env(size, threads=cores, observation_form="direct", action_form="direct")

    def play() -> Iterator[tuple[Any, ...]]:
        env.reset(seed=which.tolist())
        for each in actions:
            masks = env.action_masks()
            yield *env.step(each)[:2], masks

    return play


def jax(size: int, cores: int, recorded: Any) -> Play:
    """Eight agents and eight landmarks. As in our batch, an episode is dealt once, at its start."""
    import jax
    import jaxmarl

    env = jaxmarl.make("MPE_simple_spread_v3", num_agents=8, num_landmarks=8)
    keys = jax.random.split(jax.random.key(0), size)
    actions = np.random.default_rng(0).integers(0, 5, (env.max_steps, size, 8), np.int32)

    def one_step(key: Any, state: Any, moves: Any) -> Any:
        seen, state, rewards, *_ = env.step_env(
            key, state, dict(zip(env.agents, moves, strict=True))
        )
        return state, *(jax.numpy.stack([x[a] for a in env.agents]) for x in (seen, rewards))

    reset, step = jax.jit(jax.vmap(env.reset)), jax.jit(jax.vmap(one_step))

    def play() -> Iterator[tuple[Any, ...]]:
        state = reset(keys)[1]
        for each in actions:
            state, seen, rewards = step(keys, state, each)
            yield np.asarray(seen), np.asarray(rewards)

    return play


def measure(play: Play, size: int) -> tuple[float, int, str]:
    digest, steps, taken = hashlib.sha256(), 0, list[float]()
    for arrays in play():  # this also compiles
        steps += 1
        for array in arrays:
            digest.update(array[:128].tobytes())
    while len(taken) < 2 or sum(taken) < 1:
        start = time.perf_counter()
        for _ in play():
            pass
        taken.append(time.perf_counter() - start)
    return min(taken) / steps / size, arrays[0].nbytes // size, digest.hexdigest()


if __name__ == "__main__":
    cores, sizes, recorded = int(sys.argv[1]), map(int, sys.argv[4:]), np.load(sys.argv[3])
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    os.environ |= {"JAX_PLATFORMS": "cpu", "WANDB_MODE": "disabled"}
    make = {"tac": tac, "jax": jax}[sys.argv[2]]
    print(json.dumps({size: measure(make(size, cores, recorded), size) for size in sizes}))
