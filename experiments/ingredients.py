"""What each ingredient of `ppo-zero` is worth in a short run, and its own learning curve.

Each run leaves out one ingredient, and then plays the same fresh games among the opponents of
training. `--games` counts the training seeds. Needs `.[train]`.
"""

from typing import Any

import numpy as np
import torch

import tac_env
from baselines.ppo_zero import ppo_zero
from baselines.ppo_zero.remake_weights import FORMS, RIVALS, STAGES, Trainer
from experiments.harness import Experiment, panels
from tac_env.reports.statistics import estimate
from tac_env.rules.streams import derive_seed

ROUNDS, TRIALS = 140, 500
SHORT = STAGES[0]._replace(until=0.35), STAGES[1]._replace(until=1.0)
"""The full run's first two stages."""
WITHOUT = {
    "nothing": "",
    "choices": "the clients' choices, which the goods no longer hear",
    "guess": "the critic's first guess, from the same choices",
    "soap": "SOAP: Adam instead",
    "parts": "the split of the score: a ticket answers for all of it",
    "passing": "passing: it acts at every step, in fewer games, for about as much work",
    "rivals": "opponents: self-play alone",
}


def blank(network: Any, field: str) -> None:
    """Make both layers of choices give zeros for one field of their result."""

    def blanked(demand: Any) -> Any:
        return demand._replace(**{field: 0 * getattr(demand, field)})

    network.shared.trips.register_forward_hook(lambda _, __, x: (blanked(x[0]), x[1]))
    network.shared.events.register_forward_hook(lambda _, __, x: blanked(x))


def scores(without: str, seed: int, rounds: int, trials: int) -> list[float]:
    torch.set_num_threads(1)
    trainer: Any = Trainer(seed, rounds)
    trainer.stages, whole = SHORT, trainer.advantages
    if without in ("choices", "guess"):
        blank(trainer.network, "features" if without == "choices" else "worth")
    elif without == "soap":
        trainer.optimiser = torch.optim.Adam(trainer.network.parameters(), betas=(0.9, 0.99))
    elif without == "parts":
        trainer.advantages = lambda gains: whole(gains)[..., :1].expand_as(gains)
    elif without == "passing":
        trainer.stages = [
            x._replace(attention=1, games=n) for x, n in zip(SHORT, (5, 11), strict=True)
        ]
    elif without == "rivals":
        trainer.stages = SHORT[0], SHORT[1]._replace(learners=8, games=20)
    for number in range(rounds):
        trainer.play_round(number)
    env = tac_env.batch_env(trials, per_seat=True, learners=1, threads=1, **FORMS, **RIVALS)
    seen, _ = env.reset(seed=derive_seed(0, "ingredients"))
    with torch.no_grad():
        for _ in range(env.config.n_steps):
            seen, final, *_ = env.step(trainer.network(torch.from_numpy(seen)).numpy())
    return list(final)


def draw_curve(run: Experiment) -> None:
    """The shipped file keeps the mean score of each round of its training."""
    shipped: Any = ppo_zero()
    curve = np.array(shipped.model.header.notes["mean_score_by_round"])
    figure, (axes,) = panels(1)
    edges = [0, *(round(stage.until * len(curve)) for stage in STAGES)]
    for stage, first, stop in zip(STAGES, edges, edges[1:], strict=False):
        blocks = np.array_split(np.arange(first, stop), max((stop - first) // 40, 12))
        means = [(rounds.mean(), curve[rounds].mean()) for rounds in blocks]
        axes.plot(*zip(*means, strict=True), label=f"{stage.learners} of 8 seats learn")
    axes.set(xlabel="round", ylabel="mean score in training", title="ppo-zero", ylim=(3000, None))
    axes.legend()
    run.figure("ppo_zero_curve", figure)


def main() -> None:
    run = Experiment("ingredients", __doc__, games=2, quick=1)
    names = list(WITHOUT)[:2] if run.quick else list(WITHOUT)
    rounds, trials = (1, 3) if run.quick else (ROUNDS, TRIALS)
    seeds = range(run.seed + 1, run.seed + 1 + run.games)  # 0 is the shipped agent's
    found = run.map(scores, [(name, seed, rounds, trials) for seed in seeds for name in names])
    rows = []
    for seed, each in zip(seeds, np.reshape(found, (len(seeds), len(names), -1)), strict=True):
        for name, own in zip(names, each, strict=True):
            rows.append([WITHOUT[name] or name, seed, own.mean(), *estimate(own - each[0])])
    run.table("ingredients", ["without", "seed", "score", "change", "low", "high"], rows)
    draw_curve(run)


if __name__ == "__main__":
    main()
