"""Standings from any logs, ours or the official server's, as if from one tournament."""

import dataclasses
import hashlib
import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tac_env.envs.deals import digest_of, unless_standard
from tac_env.files import PathLike
from tac_env.logs import LogError, find_logs
from tac_env.logs.game_log import GameLog
from tac_env.logs.load import read_quietly
from tac_env.logs.record import EMPTY_SEAT
from tac_env.reports.explanation import REFUSED
from tac_env.reports.findings import Findings
from tac_env.reports.kept_logs import KeptLog
from tac_env.reports.other_rules import in_words
from tac_env.reports.outcomes import Failure, Outcome, describe_seats
from tac_env.reports.report import Report
from tac_env.reports.settings import Settings
from tac_env.reports.tally import Tally
from tac_env.rules.config import Config, Rules
from tac_env.solver.welfare import optimum_of


class _Game(NamedTuple):
    file: Path
    kind: str
    """Only games of one kind can be pooled."""
    rules: Rules
    marks: list[bytes]
    """Games that share any of these are on one deal."""
    versions: dict[str, str]
    outcome: Outcome


def report_on_logs(
    paths: Sequence[PathLike], efficiency: bool = False
) -> tuple[Report, list[Outcome]]:
    """The report on every whole game in these files and folders, and each game's outcome."""
    games, skipped = _read(paths, efficiency)
    if not games:
        why = f"; {skipped[0][0]}: {skipped[0][1]}" if skipped else ""
        if any(Path(name).name == "settings.json" for name, _ in skipped):
            why = "; report on result folders one at a time"
        raise ValueError(f"there is no whole game's log in {', '.join(map(str, paths))}{why}")
    ((usual, _),) = Counter(game.kind for game in games).most_common(1)
    skipped += [(str(g.file), f"it is {g.kind}, unlike most") for g in games if g.kind != usual]
    games = [game for game in games if game.kind == usual]
    _refuse_other_rules(games)

    outcomes: list[Outcome] = [
        game.outcome | {"game": number, "arm": 0, "file": str(game.file)}
        for number, game in enumerate(games)
    ]
    seats = [seat for outcome in outcomes for seat in _scored(outcome)]
    names = list(dict.fromkeys(seat["policy"] for seat in seats if seat["policy"] != EMPTY_SEAT))
    for seat in seats:
        seat["row"] = names.index(seat["policy"]) if seat["policy"] in names else None
    settings = Settings(
        "logs",
        config=Config(rules=games[0].rules),
        rows=names,
        logs=[*map(str, paths)],
        efficiency=bool(efficiency),
    )
    tally = Tally(settings, len(outcomes))
    for outcome, deal in zip(outcomes, _deal_labels(games), strict=True):
        tally.add(outcome | {"seats": _scored(outcome)}, deal)
    report = Findings(tally).report()

    notes = list(report.notes)
    if empty := sum(any(map(_is_for_no_one, outcome["seats"])) for outcome in outcomes):
        notes.append(
            f"{empty} of the games had an empty seat, and their logs do not say who was expected. "
            "So no one is scored for those seats."
        )
    versions: list[dict[str, str]] = []
    for game in games:
        if game.versions and game.versions not in versions:
            versions.append(game.versions)
    kept = [KeptLog.of(outcome, Path(outcome["file"])) for outcome in outcomes]
    report = dataclasses.replace(
        report, notes=notes, skipped=skipped, versions=versions, kept_logs=kept
    )
    return report, outcomes


def _refuse_other_rules(games: Sequence[_Game]) -> None:
    first = games[0]
    for game in games:
        if game.rules != first.rules:
            raise ValueError(
                f"games under different rules cannot be pooled: those of {first.file} are "
                f"{in_words(first.rules)!r}, and those of {game.file} are {in_words(game.rules)!r}"
            )


def _marks_of_deal(log: GameLog) -> list[bytes]:
    """Digests that a log shares with any other game that had the same luck.

    One is of the deal but for its order of turns, which `tac play --deal` draws anew. The other is
    of the seed and the clients, which a deal that was altered shares with the one it came from.
    """
    marks = [[log.clients]]
    if deal := log.known_deal:
        marks = [[deal.clients, deal.endowments, deal.flight_prices, deal.closing_order]]
    if log.seed is not None:
        marks.append([np.array(log.seed, np.uint64), log.clients])
    return [hashlib.sha256(b"".join(each.tobytes() for each in mark)).digest() for mark in marks]


def _deal_labels(games: Sequence[_Game]) -> list[str]:
    """A label for each game, which is the same for all that are on one deal."""
    from scipy.cluster.hierarchy import DisjointSet  # imported late, as it is slow to import

    deals = DisjointSet(mark for game in games for mark in game.marks)
    for game in games:
        deals.merge(game.marks[0], game.marks[-1])
    return [deals[game.marks[0]].hex() for game in games]


def _scored(outcome: Outcome) -> list[dict[str, Any]]:
    """The seats, and then the users for whom one of them stayed empty."""
    seats = outcome["seats"]
    return [*seats, *(user for seat in seats for user in seat["missing"])]


def _is_for_no_one(seat: dict[str, Any]) -> bool:
    return seat["policy"] == EMPTY_SEAT and not seat["missing"]


def _read(paths: Sequence[PathLike], efficiency: bool) -> tuple[list[_Game], list[tuple[str, str]]]:
    """The games that count, and each other file with the reason why it does not."""
    games: dict[bytes, _Game] = {}
    found = find_logs(*paths)
    skipped = [(str(file), "it is not a game's log") for file in found.others]
    optima: dict[tuple[bytes, ...], int] = {}
    for file in found.logs:
        try:
            log = read_quietly(file)
            if log.altered or not log.complete:
                raise ValueError(log.caveat)
            if log.evaluated is not None:
                raise ValueError("it is from a comparison, in which only one seat was on trial")
            played = repr((log.names, log.config.rules)).encode()
            digest = hashlib.sha256(played + log.events.tobytes()).digest()
            if digest in games:
                raise ValueError(f"it is a copy of {games[digest].file}")
            kind = f"a {log.config.mode} game of {log.config.n_agents} agents"
            outcome = _outcome(log) | ({"optimum": _optimum(log, optima)} if efficiency else {})
            marks = _marks_of_deal(log)
            games[digest] = _Game(file, kind, log.config.rules, marks, log.versions, outcome)
        except LogError as error:
            skipped.append((str(file), error.reason))
        except OSError as error:
            skipped.append((str(file), error.strerror or str(error)))
        except ValueError as error:
            skipped.append((str(file), str(error)))
    return list(games.values()), sorted(skipped)


def _optimum(log: GameLog, known: dict[tuple[bytes, ...], int]) -> int:
    """The most that a log's deal could deliver. `known` keeps it, to solve each deal once."""
    key = (
        repr((log.config.mode, log.config.rules)).encode(),
        *(array.tobytes() for array in log.deal.arrays()),
    )
    if key not in known:
        known[key] = optimum_of(log.deal, log.config)
    return known[key]


def _outcome(log: GameLog) -> Outcome:
    n_agents = log.config.n_agents
    results = list(log.results().values())
    seats = describe_seats(log, results, [None] * n_agents, [math.nan] * n_agents)
    for seat in seats:
        bids = seat.pop("bids")  # or the report would give advice that is meant for a Python policy
        if log.official:
            seat["conduct"] = {"absent": not bids, "rejected": seat["rejected_bids"]}
    for conduct in log.conduct:
        seat = seats[conduct.seat]
        seat["conduct"] = conduct.counts()
        if (refused := conduct.rejected - seat["rejected_bids"]) > 0:
            seat["rejections"][REFUSED] = refused
    for number, seat in enumerate(seats):
        seat["missing"] = [seat | {"policy": name} for at, name in log.missing if at == number]
    failures = [
        dataclasses.asdict(Failure(log.names[seat], log.seed or 0, seat, max(step, 0), error))
        for seat, step, error in log.failures
    ]
    outcome: Outcome = {"seed": log.seed, "seats": seats, "failures": failures}
    was_given = not (log.official or log.dealt_from_seed or log.seed is None)
    if was_given and log.known_deal and unless_standard(log.deal, log.seed or 0):
        outcome["deal"] = digest_of(log.deal)
    return outcome
