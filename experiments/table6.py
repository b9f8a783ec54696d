"""Table 6 and Figure 4: a tournament of 40 games in a field of eight of our agents."""

import tac_env
from experiments.harness import Experiment
from tac_env.market.results import TABLE_6
from tac_env.reports.exports import plot_standings

FIELD = "roxybot,saa,evm,tmu,tmu-star,be,be-star,greedy"


def main() -> None:
    run = Experiment("table6", __doc__, games=40, quick=1)
    folder = run.out / "cache" / f"table6-{run.seed}"
    try:
        report = tac_env.tournament(
            FIELD, games=run.games, seed=run.seed, workers=run.args.workers, out=folder
        )
    except ValueError as error:
        run.parser.error(str(error))
    if report.failures:
        raise RuntimeError(report.failures[0].traceback)
    agents = report.agents
    rows = [[label, *(agent.breakdown[key] for agent in agents)] for key, label in TABLE_6.items()]
    rows.append(["Score's 95% margin", *(agent.ci95[1] - agent.mean for agent in agents)])
    run.table("table6", ["", *(agent.name for agent in agents)], rows)
    plot_standings(report, run.out / "table6.png")


if __name__ == "__main__":
    main()
