"""Policies that go wrong or are easy to foresee, and the smallest games to try them in."""

import multiprocessing
import os
import re
import signal
import time
from pathlib import Path

import tac_env
from baselines import Greedy
from tac_env.rules.streams import derive_seed


class Faulty:
    """Goes wrong after buying one flight at step 0."""

    def __init__(self, fault):
        self.fault = fault

    def reset(self, *, seed, config):
        self.config = config
        print("chatter on standard output")

    def act(self, observation):
        action = tac_env.empty_action(self.config)
        action["buy"][0, 0], action["submit"][0] = 800, 1
        if observation["time"][0] == self.config.bid_interval:
            if self.fault == "raise":
                raise KeyError("my bug")
            if self.fault == "exit":
                raise SystemExit(1)
            if self.fault == "crash":
                os._exit(9)
            while self.fault == "hang":
                time.sleep(0.05)
            if self.fault == "spin":  # in C, holding the GIL
                re.match("(a*)*b", "a" * 99)
            if self.fault == "child":
                child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(900,))
                child.start()
                child.join()
            action["sell"][0, 0] = float("nan")
        return action


class Assassinated(Greedy):
    """Plays as `greedy`; but a flag file has the worker, or its parent, killed once."""

    def __init__(self, flag, victim="worker", after=0):
        self.flag, self.victim, self.after = Path(flag), victim, after

    def reset(self, *, seed, config):
        super().reset(seed=seed, config=config)
        if self.flag.exists() and seed % 4 == self.after:
            self.flag.unlink(missing_ok=True)
            os.kill(os.getpid() if self.victim == "worker" else os.getppid(), signal.SIGKILL)
            time.sleep(5)


class Flyer:
    """Buys `count()` flights at step 0 and nothing else, so that its score is easy to foresee."""

    def __init__(self, count=lambda: 1):
        self.count = count

    def reset(self, *, seed, config):
        self.config = config

    def act(self, observation):
        if observation["time"][0] == 0:
            action = tac_env.empty_action(self.config)
            action["buy"][0, : self.count()], action["submit"][0] = 800, 1
            return action


TINY = {"n_agents": 2, "bid_interval": 60, "seed": 0, "progress": False}
FLYER = "from tests.evaluation.faulty import Flyer\n"
DAWDLER = f"""{FLYER}
import time, params, tac_env
def agent():
    tac_env.evaluation.progress.PATIENCE_SECONDS = 0.2
    return Flyer(lambda: time.sleep(1.5) or params.N)
"""


def flights_bought(report):
    """By a `Flyer` in the first game of a run."""
    seed = derive_seed(report.settings["seed"], "evaluation", 0)
    return -report.scores[0, 0] / tac_env.Deal.from_seed(seed, 2).flight_prices[0, 0]
