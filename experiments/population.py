"""How four agents do among their own kind, in the game reduced to three players."""

import tac_env
from experiments.harness import Experiment, panels
from tac_env.reports.population.charts import by_own_kind
from tac_env.reports.sections.population import gain_table, regret_table

AGENTS = "roxybot-fast,sparring,ppo,ace"


def main() -> None:
    run = Experiment("population", __doc__, games=80, quick=2)
    report = tac_env.population(
        "sparring,greedy" if run.quick else AGENTS,
        games=run.games,
        seed=run.seed,
        players=3,
        workers=run.args.workers,
        out=run.out / "population",
    )
    for name, table in ("regrets", regret_table(report)), ("gains", gain_table(report)):
        run.table(f"population_{name}", table.headings, table.rows)
    print(report.as_text())

    figure, (axes,) = panels(1)
    for agent, name in enumerate(report.names):
        curve = by_own_kind(report, agent)
        means, margins = zip(*((e.mean, e.high - e.mean) for e in curve.values()), strict=True)
        axes.errorbar(list(curve), means, margins, fmt="o-", capsize=3, label=name)
    axes.set(xlabel="Seats that play this agent", ylabel="Payoff")
    axes.legend()
    run.figure("population", figure)


if __name__ == "__main__":
    main()
