"""The reference policy's result in every game of a suite, so that nobody need play it again."""

import functools
import json
from collections.abc import Sequence
from pathlib import Path

from tac_env.evaluation.suites import Fixture, Suite, find_suite
from tac_env.files import write_atomically
from tac_env.logs.game_log import GameLog
from tac_env.market.results import BREAKDOWN


def reference_file(suite: Suite) -> Path:
    return Path(__file__).with_name(f"{suite.name}.jsonl")


def write_reference(file: Path, games: Sequence[tuple[Fixture, GameLog]]) -> None:
    """A header with the columns and the package versions, and then a row for each game."""
    versions = [json.loads(text) for text in sorted({json.dumps(g.versions) for _, g in games})]
    lines: list[object] = [{"columns": ["field", "seed", *BREAKDOWN], "versions": versions}]
    for fixture, log in games:
        figures = list(log.results().values())[fixture.seat].breakdown().values()
        lines.append([fixture.field.name, fixture.seed, *(round(x, 4) for x in figures)])
    write_atomically(file, "".join(json.dumps(line) + "\n" for line in lines).encode())


@functools.cache
def reference_results(suite: str) -> list[dict[str, float]]:
    """By game, the figures of `Result.breakdown()`, with its `field` and `seed`."""
    header, *rows = map(json.loads, reference_file(find_suite(suite)).read_bytes().splitlines())
    return [dict(zip(header["columns"], row, strict=True)) for row in rows]
