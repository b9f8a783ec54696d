"""Ways to drive the game from tests."""

import dataclasses
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tac_env
from tac_env import GOOD_NAMES

ROOT = Path(__file__).resolve().parents[1]
GOOD = {name: index for index, name in enumerate(GOOD_NAMES)}


class Table:
    """A game to be scripted by hand: `bid` collects bids, and `step` sends them."""

    def __init__(self, n_agents=3, fares=None, endowments=0, **options):
        """Fares stay at 300 unless given, hotels close in order, and agents act in seat order."""
        deal = dataclasses.replace(
            tac_env.Deal.from_seed(0, n_agents),
            flight_prices=np.full((54, 8), 300) if fares is None else fares,
            closing_order=np.arange(8),
            turn_order=np.tile(np.arange(n_agents), (54, 1)),
            endowments=np.full((n_agents, 12), endowments),
        )
        self.env = tac_env.parallel_env(n_agents=n_agents, **options)
        self.seen, _ = self.env.reset(options={"deal": deal})
        self.actions = {}

    def bid(self, seat, good, buy=(), sell=()):
        action = self.actions.setdefault(f"agent_{seat}", tac_env.empty_action(self.env.config))
        action["submit"][GOOD[good]] = 1
        action["buy"][GOOD[good], : len(buy)] = buy
        if sell:
            action["sell"][GOOD[good] - 16, : len(sell)] = sell
        return self

    def step(self):
        self.seen, self.rewards, *_ = self.env.step(self.actions)
        self.actions = {}
        return self

    def until(self, time):
        while self.see(0, "time") < time:
            self.step()
        return self

    def see(self, seat, key, good=None):
        first = {"hqw": 8, "sell": 16}.get(key, 0)
        return self.seen[f"agent_{seat}"][key][GOOD[good] - first if good else 0].tolist()


def lively_action(rng, config):
    """Random bids on a coarse grid of plausible prices, so that trades and ties are common."""
    units = config.max_units
    top = np.repeat([40, 12, 12], [8, 8, 12])[:, None]
    return {
        "buy": 10.0 * rng.integers(0, top, (28, units)) * (rng.random((28, units)) < 0.4),
        "sell": 10.0 * rng.integers(6, 16, (12, units)) * (rng.random((12, units)) < 0.3),
        "submit": rng.random(28) < 0.25,
    }


def lively_game(seed, **options):
    """Yields (env, actions, what step returned) for each step of a random game."""
    env, rng = tac_env.parallel_env(**options), np.random.default_rng(seed)
    env.reset(seed=seed)
    while env.agents:
        actions = {agent: lively_action(rng, env.config) for agent in env.agents}
        yield env, actions, env.step(actions)


def finished_game(seed, **options):
    *_, (env, _, _) = lively_game(seed, **options)
    return env


def python(*arguments, cwd=ROOT, env=None, timeout=600):
    environment = {**os.environ, "PYTHONPATH": str(ROOT), **(env or {})}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, cwd=cwd, env=environment, timeout=timeout
    )


def mean_score(policy, games):
    """Among seven `sparring`, on the same deals whatever the policy."""
    shown = tac_env.demonstrations(policy, seed=range(500, 500 + games), opponents="sparring")
    return shown.rewards.sum(axis=1).mean()


posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals or limits")
