"""Play each rung of a suite's ladder in all its games, and rewrite the results that are shipped."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from tac_env.evaluation.match import play
from tac_env.evaluation.progress import progress_bar
from tac_env.files import write_atomically
from tac_env.logs.game_log import GameLog
from tac_env.logs.load import load_log
from tac_env.market.results import BREAKDOWN
from tac_env.outputs import Kind
from tac_env.reports.outcomes import count_rejections
from tac_env.suites import DEFAULT_SUITE, Fixture, find_suite, reference_file
from tac_env.training.overwriting import Overwrite, check_out

_RESULTS = Kind("a ladder's results", rb'\A\{"columns": \["field", "seed"')


def played_once(policy: str, fixture: Fixture, folder: Path) -> GameLog:
    """The log of a game, which is played only if the folder does not have it yet."""
    file = folder / f"{fixture.seed}.jsonl.gz"
    if not file.exists():
        play(fixture.seated(policy), seed=fixture.seed).log.save(file)
    log = load_log(file)
    if (log.seed, list(log.names), log.complete) != (fixture.seed, fixture.seated(policy), True):
        raise ValueError(f"{file} is not the suite's game: choose a new folder")
    return log


def write_reference(file: Path, games: Sequence[tuple[Fixture, GameLog]]) -> None:
    """Write a header with the columns and the package versions, and then a row for each game."""
    versions = [json.loads(text) for text in sorted({json.dumps(g.versions) for _, g in games})]
    columns = ["field", "seed", *BREAKDOWN, "rejections"]
    lines: list[object] = [{"columns": columns, "versions": versions}]
    for fixture, log in games:
        figures = list(log.results().values())[fixture.seat].breakdown().values()
        reasons = count_rejections(log)[fixture.seat]
        lines.append([fixture.field.name, fixture.seed, *(round(x, 4) for x in figures), reasons])
    write_atomically(file, "".join(json.dumps(line) + "\n" for line in lines).encode())


def main(
    logs: Annotated[Path, typer.Argument(help="A folder for the logs. Run again to resume.")],
    suite: str = DEFAULT_SUITE,
    games: Annotated[int | None, typer.Option(help="Only the first so many. Needs --out.")] = None,
    rung: Annotated[
        str | None, typer.Option(help="Only this one. By default all, or with --out the reference.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="One rung's file. By default, the package's own.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Play each rung of a suite's ladder in all its games, and write its results."""
    try:
        found = find_suite(suite)
        chosen = found.rung(rung)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None
    if games is not None and out is None:
        raise typer.BadParameter("--games needs --out, as the package's file must hold every game")
    rungs = [chosen] if rung or out else found.ladder
    files = [out or reference_file(found, each.name) for each in rungs]
    for file in files:
        check_out(file, overwrite, _RESULTS)
    fixtures = [found.fixture(game) for game in range(found.games * len(found.fields))][:games]
    for each, file in zip(rungs, files, strict=True):
        folder = logs / each.name
        folder.mkdir(parents=True, exist_ok=True)
        played = []
        with progress_bar(each.name, len(fixtures)) as advance:
            for fixture in fixtures:
                log = played_once(each.policy_in(fixture.field), fixture, folder)
                played.append((fixture, log))
                advance()
        write_reference(file, played)


if __name__ == "__main__":
    typer.run(main)
