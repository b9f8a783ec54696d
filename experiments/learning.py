"""PPO from scratch, as in examples/train_ppo.py: learning curves for three seeds, then paired
comparisons on held-out deals of the standard game, against seven `greedy`. Needs `.[train]`.
"""

import functools
import time
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

import tac_env
from examples.train_ppo import FORMS, STEPS, new_model, trained_agent
from experiments.harness import Experiment, panels
from tac_env.evaluation.statistics import estimate

CURVE_SEED = 10**9
"""Training starts from seeds far below this, and evaluation derives its own."""
CURVE_POINTS = 10


class Curve(BaseCallback):
    """Scores the deterministic policy on the same held-out deals, now and then."""

    def __init__(self, n_games: int, every: int) -> None:
        super().__init__()
        self.env = gymnasium.make_vec("tac/Travel-v0", n_games, **FORMS)
        self.every = every
        self.points: list[list[float]] = []

    def _on_rollout_start(self) -> None:
        if self.num_timesteps >= self.every * len(self.points):
            self._on_training_end()

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        observations, infos = self.env.reset(seed=CURVE_SEED)
        while not infos:
            actions = self.model.predict(observations, deterministic=True)[0]
            observations, *_, infos = self.env.step(actions)
        self.points.append([self.num_timesteps, float(infos["score"].mean())])


def train(seed: int, steps: int, n_games: int, stem: str) -> dict[str, Any]:
    start = time.monotonic()
    model, curve = new_model(seed, n_games), Curve(n_games // 2, steps // CURVE_POINTS)
    model.save(f"{stem}-untrained.zip")
    model.learn(steps, callback=curve).save(f"{stem}-trained.zip")
    return {"curve": curve.points, "minutes": (time.monotonic() - start) / 60}


def scores(policy: str, games: int, seed: int) -> list[float]:
    """A policy's scores in the deals and seats of `tac evaluate --against greedy --seed SEED`."""
    agent = functools.partial(trained_agent, policy) if Path(policy).suffix == ".zip" else policy
    options: dict[str, Any] = {"games": games, "seed": seed, "workers": 0, "progress": False}
    report = tac_env.evaluate(agent, "pass", "greedy", **options)
    if report.failures:
        raise RuntimeError(report.failures[0].traceback)
    return list(report.scores[:, 0])


def main() -> None:
    run = Experiment("learning", __doc__, games=300, quick=2)
    steps, n_games = (144, 8) if run.quick else (STEPS, 512)
    # An environment's games take seed, seed + 1, ..., so the three seeds are far apart.
    seeds = [run.seed + 1000 * n for n in range(3)]
    stems = [str(run.out / f"ppo-{seed}") for seed in seeds]
    runs = run.map(train, [(s, steps, n_games, stem) for s, stem in zip(seeds, stems, strict=True)])

    models = [f"{stem}-{state}.zip" for stem in stems for state in ("trained", "untrained")]
    jobs = [("roxybot", min(run.games, 60), run.seed)]
    jobs += [(policy, run.games, run.seed) for policy in ("greedy", *models)]
    roxybot, greedy, *found = map(np.array, run.map(scores, jobs))
    rows = []
    for seed, training, trained, untrained in zip(
        seeds, runs, found[::2], found[1::2], strict=True
    ):
        for name, values in (
            ("trained", trained),
            ("untrained", untrained),
            ("trained - untrained", trained - untrained),
            ("trained - greedy", trained - greedy),
            ("trained - roxybot", trained[: len(roxybot)] - roxybot),
        ):
            rows.append([seed, training["minutes"], name, len(values), *estimate(values)])
    run.table("learning", ["seed", "minutes", "score", "games", "mean", "low", "high"], rows)

    curves = {seed: training["curve"] for seed, training in zip(seeds, runs, strict=True)}
    points = [[seed, *point] for seed, curve in curves.items() for point in curve]
    run.table("learning_curve", ["seed", "steps", "score"], points)
    figure, (axes,) = panels(1)
    for seed, curve in curves.items():
        axes.plot(*np.transpose(curve), "o-", markersize=3, label=f"seed {seed}")
    axes.set(
        xlabel="training steps", ylabel="mean score on held-out deals", title="PPO among greedy"
    )
    axes.legend()
    run.figure("learning_curve", figure)


if __name__ == "__main__":
    main()
