"""Self-play on the batch environment, with NumPy alone: the cross-entropy method.

A strategy is one compact action, played at every step. Every seat of every game tries a strategy
drawn around the present one, and the next is the mean of those that most beat their own table.
"""

import argparse
import time
from typing import Any

import numpy as np

import tac_env

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="a few seconds, not a minute or two")
quick = parser.parse_args().quick
n_games, generations = (8, 2) if quick else (256, 25)

forms: dict[str, Any] = {"observation_form": "compact", "action_form": "compact"}
env = tac_env.batch_env(n_games, bid_interval=30, **forms)
rng = np.random.default_rng(0)
strategy = np.zeros(37)
for generation in range(generations):
    start = time.perf_counter()
    trials = rng.normal(strategy, 0.3, env.action_space.shape).clip(-1, 1)  # (games, agents, 37)
    env.reset(seed=generation * n_games)
    for _ in range(env.config.n_steps):
        observations, rewards, terminations, truncations, infos = env.step(trials)
    lead = infos["score"] - infos["score"].mean(axis=1, keepdims=True)
    strategy = trials[lead >= np.quantile(lead, 0.8)].mean(axis=0)
    speed = n_games * env.config.n_steps / (time.perf_counter() - start)
    print(f"generation {generation}: mean score {infos['score'].mean():.0f}, {speed:,.0f} steps/s")


def evolved() -> tac_env.Policy:
    return tac_env.ModelPolicy(lambda observation: strategy, **forms)


print(tac_env.evaluate(evolved, "greedy", "greedy", games=4 if quick else 200, bid_interval=30))
