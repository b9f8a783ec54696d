"""Train PPO from nothing in several ways, and save each agent for the benchmark. Needs `.[train]`.

It also draws the learning curves of `make_ppo`.
"""

import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.distributions import MultiCategoricalDistribution

import tac_env
from examples.train_ppo import POOL
from experiments.harness import Experiment, panels
from tac_env.envs.sb3 import TravelVecEnv, make_ppo
from tac_env.outputs import AGENT_FILE, check_output

STEPS, GAMES = 400_000, 128
FORMS = {
    "make_ppo": ("informed", "direct"),
    "MlpPolicy": ("informed", "compact", "direct", "flat"),
}


class Curve(BaseCallback):
    """The mean score of each round of training games."""

    def __init__(self) -> None:
        super().__init__()
        self.scores: list[float] = []

    def _on_step(self) -> bool:
        if self.locals["dones"].all():
            self.scores.append(float(np.mean([info["score"] for info in self.locals["infos"]])))
        return True


class AllAtOnce(MultiCategoricalDistribution):
    """Stable-Baselines3's own distribution in one tensor. As 80 separate ones it is slow."""

    def proba_distribution(self, action_logits: Any) -> "AllAtOnce":
        real = torch.arange(max(self.action_dims)) < torch.tensor(self.action_dims)[:, None]
        logits = action_logits.new_full((len(action_logits), *real.shape), -1e8)
        logits[:, real] = action_logits
        self.each = torch.distributions.Categorical(logits=logits, validate_args=False)
        return self

    def log_prob(self, actions: Any) -> Any:
        return self.each.log_prob(actions).sum(1)

    def entropy(self) -> Any:
        return self.each.entropy().sum(1)

    def sample(self) -> Any:
        return self.each.sample()

    def mode(self) -> Any:
        return self.each.logits.argmax(2)


def agent_file(folder: str, method: str, form: str, seed: int) -> Path:
    return Path(folder, f"{method}-{form}-{seed}.onnx")


def train(folder: str, method: str, form: str, seed: int, quick: bool) -> dict[str, Any]:
    """Train and save one agent, and return its scores in training and its CPU minutes."""
    torch.set_num_threads(1)
    start, curve = time.process_time(), Curve()
    options: Any = {"observation_form": form, "action_form": form, "threads": 1}
    short: Any = {"n_steps": 54, "batch_size": 432} if quick else {}
    if method == "make_ppo":
        env = TravelVecEnv(8 if quick else GAMES, opponent_pool=POOL, **options)
        model = make_ppo(env, seed=seed, **short)
    else:  # with every default, it takes 2,048 steps of each game at a time, so it gets few games
        env = TravelVecEnv(8, opponent_pool=POOL, **options)
        model = PPO(method, env, seed=seed, **short)
        if form == "direct":
            model.policy.action_dist = AllAtOnce(env.action_space.nvec.tolist())
    model.learn(1 if quick else STEPS, callback=curve)
    seconds = time.process_time() - start
    out = agent_file(folder, method, form, seed)
    tac_env.save_agent(
        model, out, teacher=False, training_steps=model.num_timesteps, cpu_seconds=seconds
    )
    return {"scores": curve.scores, "minutes": seconds / 60}


def jobs_of(run: Experiment) -> list[tuple[str, str, str, int, bool]]:
    """Return the arguments of each training. `make_ppo` gets as many seeds as `--games`."""
    jobs = []
    for method in [run.args.only] if run.args.only else FORMS:
        forms = FORMS[method][:1] if run.quick else FORMS[method]
        n_seeds = run.games if method == "make_ppo" else 1
        for form in forms:
            for seed in range(run.seed, run.seed + n_seeds):
                jobs.append((str(run.out), method, form, seed, run.quick))
    return jobs


def main() -> None:
    only = {"choices": tuple(FORMS), "help": "train only one of the two"}
    overwrite = {"action": "store_true", "help": "replace agents that an earlier run saved"}
    run = Experiment("learning", __doc__, games=3, quick=1, only=only, overwrite=overwrite)
    jobs = jobs_of(run)
    for job, result in zip(jobs, run.result_files(train, jobs), strict=True):
        agent = agent_file(*job[:4])
        if not agent.exists():
            result.unlink(missing_ok=True)  # so that it is trained again
        elif not result.exists() and not run.args.overwrite:
            run.parser.error(f"{agent} already exists: give another --out, or add --overwrite")
        check_output(agent, AGENT_FILE)
    figure, plots = panels(2)
    rows = []
    for (_, method, form, seed, _), found in zip(jobs, run.map(train, jobs), strict=True):
        scores = found["scores"]
        rows.append([method, form, seed, found["minutes"], np.mean(scores[-len(scores) // 10 :])])
        if method == "make_ppo":
            axes = plots[FORMS[method].index(form)]
            axes.plot(
                GAMES * np.arange(1, len(scores) + 1), scores, linewidth=1, label=f"seed {seed}"
            )
            axes.set(xlabel="episodes", ylabel="mean score in training", title=f"The {form} forms")
            axes.legend()
    run.table("learning", ["method", "form", "seed", "CPU minutes", "last tenth's score"], rows)
    run.figure("learning_curve", figure)


if __name__ == "__main__":
    main()
