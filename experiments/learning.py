"""Train `ppo` and the ten-minute example from nothing, with three seeds each. Needs `.[train]`.

It draws the learning curves, and keeps each model, trained and untrained, for the benchmark.
"""

import time
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from baselines.ppo.remake_weights import GAMES, N_LEARNERS, ROUNDS, train
from examples.train_ppo import STEPS, new_model
from experiments.harness import Experiment, panels


class Curve(BaseCallback):
    """The mean score of each round of training games."""

    def __init__(self) -> None:
        super().__init__()
        self.scores: list[float] = []

    def _on_step(self) -> bool:
        if self.locals["dones"].all():
            self.scores.append(float(np.mean([info["score"] for info in self.locals["infos"]])))
        return True


def recipe(seed: int, quick: bool, stem: str) -> dict[str, Any]:
    rounds, games = (1, 2) if quick else (ROUNDS, GAMES)
    train(Path(f"{stem}-untrained.npz"), seed, 0, games)
    start = time.process_time()
    scores = train(Path(f"{stem}.npz"), seed, rounds, games)
    return {"scores": scores, "episodes": games * N_LEARNERS, "cpu": time.process_time() - start}


def example(seed: int, quick: bool, stem: str) -> dict[str, Any]:
    start, curve = time.process_time(), Curve()
    model = new_model(1000 * seed, 8) if quick else new_model(1000 * seed)  # games take seed + i
    model.save(f"{stem}-untrained.zip")
    model.learn(1 if quick else STEPS, callback=curve).save(f"{stem}.zip")
    return {"scores": curve.scores, "episodes": model.n_envs, "cpu": time.process_time() - start}


def main() -> None:
    only = {"choices": ("recipe", "example"), "help": "train only one of the two"}
    run = Experiment("learning", __doc__, games=3, quick=1, only=only)  # --games counts seeds
    seeds = range(run.seed, run.seed + run.games)
    methods = [each for each in (recipe, example) if run.args.only in (None, each.__name__)]
    figure, plots = panels(len(methods))
    rows = []
    for method, axes in zip(methods, plots, strict=True):
        name = method.__name__
        jobs = [(seed, run.quick, str(run.out / f"{name}-{seed}")) for seed in seeds]
        for seed, found in zip(seeds, run.map(method, jobs), strict=True):
            episodes = found["episodes"] * np.arange(1, len(found["scores"]) + 1)
            axes.plot(episodes, found["scores"], linewidth=1, label=f"seed {seed}")
            last = float(np.mean(found["scores"][-10:]))
            rows.append([name, seed, found["cpu"] / 60, int(episodes[-1]), last])
        axes.set(xlabel="episodes", ylabel="mean score in training, on fresh deals")
        axes.set(title="ppo's recipe" if method is recipe else "The ten-minute example")
        axes.legend()
    run.table("learning", ["method", "seed", "CPU minutes", "episodes", "last ten rounds"], rows)
    run.figure("learning_curve", figure)


if __name__ == "__main__":
    main()
