"""JaxMARL's `simple_spread`, to time beside our direct batch. It runs in a Python of its own."""

import os
from functools import partial
from typing import Any

import numpy as np

from benchmarks.timer import Case, Setup, Work


def simple_spread(setup: Setup, games: int) -> Work:
    """Eight agents and eight landmarks. As in our batch, an episode is dealt once, at its start."""
    os.environ |= {"JAX_PLATFORMS": "cpu", "WANDB_MODE": "disabled"}
    import jax
    import jaxmarl

    games = setup.size(games)
    env = jaxmarl.make("MPE_simple_spread_v3", num_agents=8, num_landmarks=8)
    keys = jax.random.split(jax.random.key(0), games)
    actions = np.random.default_rng(0).integers(0, 5, (env.max_steps, games, 8), np.int32)

    def one_step(key: Any, state: Any, moves: Any) -> Any:
        by_agent = dict(zip(env.agents, moves, strict=True))
        seen, state, rewards, *_ = env.step_env(key, state, by_agent)
        return state, *(jax.numpy.stack([x[a] for a in env.agents]) for x in (seen, rewards))

    reset, step = jax.jit(jax.vmap(env.reset)), jax.jit(jax.vmap(one_step))

    def run() -> None:
        state = reset(keys)[1]
        for each in actions:
            state, seen, rewards = step(keys, state, each)
            np.asarray(seen), np.asarray(rewards)  # a learner is handed NumPy arrays, as by ours

    return Work(run, games * len(actions))


CASES = {
    "direct": Case("JaxMARL, 128 games", partial(simple_spread, games=128), cores=1),
    "direct-two-cores": Case("JaxMARL, 1,024 games", partial(simple_spread, games=1024), cores=2),
}
"""Each has the name of the case of ours that it is timed beside."""
