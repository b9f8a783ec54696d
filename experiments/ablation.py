"""What each of `ace`'s ideas is worth: its score without that idea, less its score with all.

One seat plays fresh deals in the four fields that it was fitted in. Nothing is fitted again, so
each figure overstates a little what the idea would be missed by.
"""

import json
from typing import Any

import numpy as np

from baselines.ace.agent import FITTED
from baselines.ace.knobs import KNOBS, TIMES
from baselines.ace.remake_fit import flat_forecast, new_games, play
from experiments.harness import Experiment, panels, plot_intervals
from tac_env.reports.statistics import estimate
from tac_env.rules.streams import derive_seed

SCENARIOS = 9
"""Fewer than `ace` plays with, so that more games can be played."""
WITHOUT: dict[str, dict[str, Any]] = {
    "nothing": {},
    "scenarios: one plan, at the forecast": {"scenarios": 1},
    "the quotes' signs: a constant rise for each minute": {"flat": True},
    "shading while other hotels are open": {"below_early": 0, "above_early": 0, "spare_early": 0},
    "its own effect on a hotel's price": {"own_impact": 0, "later_rooms": 0, "later_share": 0},
    "the discount on rooms that it is winning": {"sunk": 0},
    "waiting on flights that it may not need": {"caution": 0, "caution_early": 0},
    "ticket trades before the last minute": {f"bid_margin_{time}": 999 for time in TIMES[:3]}
    | {f"offer_margin_{time}": 999 for time in TIMES[:3]},
    "moving ticket limits with quotes and needs": {
        "follow": 0,
        "take": 0,
        "glut": 0,
        "keenness": 0,
    },
    "the search: the knobs' starting values": {name: start for name, (start, _) in KNOBS.items()},
}


def scores(idea: str, seed: int, games: int, fitted: str) -> list[float]:
    fit, changes = json.loads(fitted), dict(WITHOUT[idea])
    scenarios = changes.pop("scenarios", SCENARIOS)
    if changes.pop("flat", False):
        fit["weights"] = flat_forecast()
    fit["knobs"] |= changes
    return list(play(new_games(games, 1), seed, fit, scenarios))


def main() -> None:
    run = Experiment("ablation", __doc__, games=600, quick=3)
    seed, fitted = derive_seed(run.seed, "ablation"), FITTED.read_text("utf-8")
    whole, *found = np.array(run.map(scores, [(i, seed, run.games, fitted) for i in WITHOUT]))
    names, estimates = list(WITHOUT)[1:], [estimate(each - whole) for each in found]
    rows = [[name, *each] for name, each in zip(names, estimates, strict=True)]
    run.table("ablation", ["without", "mean", "low", "high"], rows)
    figure, (axes,) = panels(1)
    plot_intervals(axes, [name.partition(":")[0] for name in names], estimates)
    axes.set(xlabel="score without, minus score with")
    run.figure("ablation", figure)


if __name__ == "__main__":
    main()
