"""Reading the outcomes of a folder that is old, was cut short, or went through another program."""

import contextlib
import json
from pathlib import Path
from typing import Any

from tac_env.logs.load import load_log
from tac_env.reports.outcomes import Outcome, count_rejections

_WHOLE_NUMBERS = {"game", "arm", "seed", "row", "seat", "step"}


def parse(line: str) -> Any:
    """A table library may have written 1.0 for 1."""

    def mended(fields: dict[str, Any]) -> dict[str, Any]:
        for key in _WHOLE_NUMBERS & fields.keys():
            if isinstance(fields[key], float) and fields[key].is_integer():
                fields[key] = int(fields[key])
        return fields

    return json.loads(line.lstrip("\ufeff"), object_hook=mended)


def is_outcome(line: str) -> bool:
    """False for a blank line, and for the start of one that a killed run never finished."""
    if not line.strip("\ufeff\0\x1a \t\n"):
        return False
    if line.endswith("\n") or not line.startswith("{"):
        return True
    try:
        json.JSONDecoder().raw_decode(line)
    except ValueError:
        return False
    return True


def with_reasons(outcome: Outcome, log_file: Path) -> Outcome:
    """An older folder counts rejected bids without their reasons, which a kept log has."""
    counted = [seat for seat in outcome["seats"] if seat["row"] is not None]
    if any(seat["rejected_bids"] and "rejections" not in seat for seat in counted):
        with contextlib.suppress(OSError, ValueError):
            log = load_log(log_file)
            for seat, reasons in zip(outcome["seats"], count_rejections(log), strict=True):
                if log.seed == outcome["seed"] and sum(reasons.values()) == seat["rejected_bids"]:
                    seat["rejections"] = reasons
    return outcome
