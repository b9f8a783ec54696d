"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tac_env.rules.config import RULE_NAMES
from tac_env.suites import fields, find_suite

Agents = Annotated[
    str,
    Option(
        help="Policies, separated by commas. Each is a built-in name such as greedy or "
        "roxybot[scenarios=10], a saved agent such as mine.onnx, or your own class, as mine:Mine."
    ),
]
Field = Annotated[
    str | None,
    Option(help=f"Give the other seats to a benchmark field's opponents: {', '.join(fields())}."),
]
Rung = Annotated[
    str | None,
    Option(
        help="In travel-bench-v2, the stored agent that the verdict compares with: "
        f"{', '.join(rung.name for rung in find_suite('travel-bench-v2').ladder)}. "
        "[default: roxybot-adapted]"
    ),
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object in place of tables.")]
Efficiency = Annotated[
    bool,
    Option("--efficiency", help="Also give the market's efficiency, and the hotels' revenue."),
]
LogFile = Annotated[Path, Argument(help="Our log or the official server's, plain or gzipped.")]

NAgents = Annotated[int, Option(help="How many agents play in a game, from 2 to 64.")]
BidInterval = Annotated[int, Option(help="Seconds between steps: 10, 30 or 60.")]
Mode = Annotated[str, Option(help="classic, or one_shot for a single round of hotel bids.")]
MaxUnits = Annotated[int, Option(help="The most units that one bid may buy or sell, up to 16.")]
Rules = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=VALUE,...",
        help="Other rules for the auctions, such as rooms=12,hotel_price=pay_as_bid. The names are "
        f"{', '.join(RULE_NAMES)}.",
    ),
]

Deals = Annotated[
    str | None,
    Option(
        metavar="MODULE:FUNCTION|FOLDER",
        help="Deals of your own: a function from a seed to a Deal, or a folder of games' logs.",
    ),
]

Games = Annotated[int, Option(help="How many games to play.")]
Seed = Annotated[int, Option(help="The same seed gives the same games.")]
Workers = Annotated[
    int | None, Option(help="How many processes play. [default: one for each core]")
]
Scheduler = Annotated[str | None, Option(help="A Dask scheduler's address, to run on a cluster.")]
Out = Annotated[Path | None, Option(help="A folder that keeps the run. Run again to resume.")]
KeepLogs = Annotated[bool, Option("--keep-logs", help="Keep each game's log in the folder.")]
TimeLimit = Annotated[float | None, Option(help="Seconds that one call of a policy may take.")]
