"""`tac audit`, of one log or many."""

import dataclasses
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from tac_env.cli import options as opt
from tac_env.cli.games import log_status, print_notes
from tac_env.cli.output import print_json
from tac_env.logs import audit as auditing
from tac_env.logs.finding import find_logs
from tac_env.logs.load import read_quietly
from tac_env.views.text import printable

_FINDINGS_SHOWN = 50


def audit(
    logs: Annotated[
        list[Path], typer.Argument(help="Our logs or the official server's, or folders of them.")
    ],
    as_json: opt.AsJson = False,
    require_complete: Annotated[
        bool,
        typer.Option(
            "--require-complete/--allow-incomplete", help="Whether a game that was cut short fails."
        ),
    ] = True,
) -> None:
    """Check recorded games, by sending their bids through our market.

    The exit status is 0 only if there is a log, and every log can be read, holds a whole game
    and has no mismatch.

    Folders are searched to any depth, without their hidden files. A file counts as a log if it
    starts as one, if its name ends in .log, .jsonl or .gz, or if it is an archive that may hold
    logs.
    """
    if len(logs) == 1 and not logs[0].is_dir():
        found = _audited(logs[0], require_complete, as_json)
    else:
        found = _all_audited(logs, require_complete, as_json)
    if as_json:
        print_json(found)
    raise typer.Exit(0 if found["ok"] else 1)


def _all_audited(paths: list[Path], require_complete: bool, quiet: bool) -> dict[str, Any]:
    """Audit every log in these files and folders. One that cannot be read fails."""
    files = find_logs(*paths)
    for file in files.others:
        print(printable(f"Skipped {file}: it is not a game's log"), file=sys.stderr)
    audits: list[dict[str, Any]] = []
    for file in files.logs:
        try:
            audits.append({"log": str(file), **_audited(file, require_complete, quiet)})
        except (OSError, ValueError) as error:
            audits.append({"log": str(file), "ok": False, "error": str(error)})
            print(printable(f"UNREADABLE {error}"), file=sys.stderr if quiet else sys.stdout)
    if not audits:
        raise ValueError(f"there are no games' logs in {', '.join(map(str, paths))}")
    passed = sum(bool(each["ok"]) for each in audits)
    if not quiet:
        print(f"{passed} of {len(audits)} logs pass the audit.")
    findings = {
        kind: [{"log": each["log"], **finding} for each in audits for finding in each.get(kind, ())]
        for kind in ("mismatches", "ambiguous")
    }
    checked = sum(each.get("checked", 0) for each in audits)
    return {"ok": passed == len(audits), "checked": checked, **findings, "logs": audits}


def _audited(log: Path, require_complete: bool, quiet: bool) -> dict[str, Any]:
    """Audit one log, print what was found unless `quiet`, and return it as JSON's data."""
    game = read_quietly(log)
    found = auditing.audit(game, require_complete=require_complete)
    if not quiet:
        for title, findings in (("MISMATCH", found.mismatches), ("ambiguous", found.ambiguous)):
            for finding in findings[:_FINDINGS_SHOWN]:
                print(f"{title} at line {finding.line}, {finding.time} s: {finding.message}")
            if len(findings) > _FINDINGS_SHOWN:
                print(f"... and {len(findings) - _FINDINGS_SHOWN} more; --json lists them all.")
        print(
            f"{printable(str(log))}: {found.checked:,} events checked, "
            f"{len(found.mismatches)} mismatched, {len(found.ambiguous)} ambiguous."
        )
        print_notes(game)
        if not found.checked:
            print("The audit fails, as the log has nothing to check.")
        elif require_complete and not found.complete:
            print(
                "The audit fails, as the game is incomplete. "
                "--allow-incomplete judges only the part that is there."
            )
    return dataclasses.asdict(found) | log_status(game)
