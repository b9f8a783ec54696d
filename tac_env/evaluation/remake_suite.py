"""Play each rung of a suite's ladder in all its games, and rewrite the results that are shipped."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

from tac_env.evaluation.match import play
from tac_env.evaluation.progress import progress_bar
from tac_env.files import write_atomically
from tac_env.logs.game_log import GameLog
from tac_env.logs.load import load_log
from tac_env.market.results import BREAKDOWN
from tac_env.reports.outcomes import count_rejections
from tac_env.suites import Fixture, find_suite, reference_file


def played_once(policy: str, fixture: Fixture, folder: Path) -> GameLog:
    file = folder / f"{fixture.seed}.jsonl.gz"
    if not file.exists():
        played = play(fixture.seated(policy), seed=fixture.seed)
        if played.failures:
            raise RuntimeError(played.failures[0].traceback)
        played.log.save(file)
    log = load_log(file)
    if (log.seed, list(log.names), log.complete) != (fixture.seed, fixture.seated(policy), True):
        raise ValueError(f"{file} is not the suite's game: choose a new folder")
    return log


def write_reference(file: Path, games: Sequence[tuple[Fixture, GameLog]]) -> None:
    """A header with the columns and the package versions, and then a row for each game."""
    versions = [json.loads(text) for text in sorted({json.dumps(g.versions) for _, g in games})]
    columns = ["field", "seed", *BREAKDOWN, "rejections"]
    lines: list[object] = [{"columns": columns, "versions": versions}]
    for fixture, log in games:
        figures = list(log.results().values())[fixture.seat].breakdown().values()
        reasons = count_rejections(log)[fixture.seat]
        lines.append([fixture.field.name, fixture.seed, *(round(x, 4) for x in figures), reasons])
    write_atomically(file, "".join(json.dumps(line) + "\n" for line in lines).encode())


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m tac_env.evaluation.remake_suite", description=__doc__
    )
    parser.add_argument("logs", type=Path, help="a folder for the logs; run again to resume")
    parser.add_argument("--suite", default="travel-bench-v2")
    parser.add_argument("--games", type=int, help="only the first so many, in all; needs --out")
    parser.add_argument("--rung", help="only this one; default: all, or with --out the reference")
    parser.add_argument("--out", type=Path, help="one rung's file; default: the package's own")
    args = parser.parse_args()
    suite = find_suite(args.suite)
    if not suite.ladder:
        parser.error(f"{suite.name} ships no results")
    if args.games is not None and args.out is None:
        parser.error("--games needs --out, as the package's own file must hold every game")
    if args.rung not in (None, *(rung.name for rung in suite.ladder)):
        parser.error(f"--rung must be one of {', '.join(rung.name for rung in suite.ladder)}")
    fixtures = [suite.fixture(game) for game in range(suite.games * len(suite.fields))]
    for rung in [suite.rung(args.rung)] if args.rung or args.out else suite.ladder:
        (folder := args.logs / rung.name).mkdir(parents=True, exist_ok=True)
        games = []
        with progress_bar(rung.name, len(fixtures[: args.games]), 0) as advance:
            for fixture in fixtures[: args.games]:
                games.append((fixture, played_once(rung.policy_in(fixture.field), fixture, folder)))
                advance()
        write_reference(args.out or reference_file(suite, rung.name), games)


if __name__ == "__main__":
    main()
