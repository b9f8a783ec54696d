"""What the direct action costs: `ace`, with its bids rounded to that form at every step."""

from typing import Any

import tac_env
from baselines import Ace
from experiments.harness import Experiment, panels, plot_intervals
from tac_env.forms import direct
from tac_env.jit import Array
from tac_env.policies.groups import no_bids, one_row
from tac_env.rules.actions import Action


class RoundedAce(Ace):
    def act(self, observation: dict[str, Array]) -> Any:
        seen, interval = one_row(observation), self._config.bid_interval
        bids = Action(*[rows[None] for rows in super().act(observation).values()])
        rounded = no_bids(self._config, 1)
        direct.decode(direct.approximate(bids, seen, interval), seen, interval, rounded)
        return {field: rows[0] for field, rows in rounded._asdict().items()}


def main() -> None:
    run = Experiment("rounding", __doc__, games=300, quick=2)
    styles = (
        "sparring,sparring[boldness=2,haste=30,noise=0.3],sparring[trade_from=500,concession=0]"
    )
    options = {"games": run.games, "seed": run.seed, "workers": run.args.workers}
    difference = tac_env.evaluate(RoundedAce, "ace", styles, **options).differences[0]
    found = {"all": difference.estimate, **difference.explanation}
    run.table("rounding", ["cause", "mean", "low", "high"], [[k, *x] for k, x in found.items()])
    figure, (axes,) = panels(1)
    plot_intervals(axes, [*found], [*found.values()])
    run.figure("rounding", figure)


if __name__ == "__main__":
    main()
