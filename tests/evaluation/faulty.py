"""Policies that go wrong, each after buying one flight at step 0."""

import multiprocessing
import os
import signal
import time
from pathlib import Path

import tac_env
from baselines import Greedy


class Faulty:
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
