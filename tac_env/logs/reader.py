"""Reading our log format."""

import dataclasses
import json
from typing import Any

import numpy as np

from tac_env.logs.format import FORMAT, VERSION, checksum, decode
from tac_env.logs.game_log import GameLog
from tac_env.logs.rows import Rows, whole
from tac_env.logs.text import LogError, Text
from tac_env.rules.config import ENV_ID, Config
from tac_env.rules.deal import Deal
from tac_env.rules.streams import as_seed
from tac_env.rules.trips import as_clients


def read_ours(text: Text) -> GameLog:
    facts: dict[str, Any] = {}
    rows, altered = Rows(), []
    for source in text:
        number = source.number
        rows.line, first_row = number, len(rows.rows)
        try:
            line = json.loads(source.text)
        except (ValueError, RecursionError) as error:
            whole_line = source.ended and source.text.rstrip(",").endswith("}")
            if whole_line or not rows.may_be_cut_at(source, len(facts.get("names", ()))):
                cause = getattr(error, "msg", "it is nested too deeply or has too many digits")
                raise LogError(text.path, number, f"not a line of JSON: {cause}") from None
            text.cut_short = True
            break
        try:
            if not isinstance(line, dict):
                raise ValueError("each line must be a JSON object")
            if not facts:
                facts = _header(line)
                continue
            if "clients" in facts:
                decode(line, rows, facts["config"].n_agents)
                content: list[Any] = rows.rows[first_row:]
            else:
                content = _deal(line, facts)
            if line["crc"] != checksum(content):
                altered.append(number)
        except KeyError as error:
            raise LogError(text.path, number, f"the field {error} is missing") from None
        except TypeError as error:
            raise LogError(text.path, number, f"a field has the wrong type: {error}") from None
        except ValueError as error:
            raise LogError(text.path, number, str(error)) from None
    if "clients" not in facts:
        raise LogError(
            text.path, rows.line, "the game is incomplete: the log stops before the deal"
        )
    events, lines = rows.arrays()
    facts["cut_short"] |= text.cut_short
    return GameLog(**facts, events=events, lines=lines, altered_lines=tuple(altered))


def _header(line: dict[str, Any]) -> dict[str, Any]:
    if line.get("format") != FORMAT:
        raise ValueError(f"not a TAC Travel log: it has no header of the format {FORMAT!r}")
    if whole(line["version"], "version", 1, 2**31) > VERSION:
        raise ValueError(
            f"format version {line['version']} is newer than this release reads ({VERSION}): "
            "upgrade tac-travel"
        )
    if line["env"] != ENV_ID:
        raise ValueError(f"the game is {line['env']!r}, and this release knows only {ENV_ID!r}")
    config = Config(**line["config"])
    if not isinstance(line["policies"], list) or len(line["policies"]) != config.n_agents:
        raise ValueError(f"policies must be a list of {config.n_agents} names")
    return {
        "config": config,
        "names": tuple(map(str, line["policies"])),
        "seed": None if line["seed"] is None else as_seed(line["seed"]),
        "versions": dict(line["versions"]),
        **{flag: bool(line[flag]) for flag in ("dealt_from_seed", "official", "cut_short")},
    }


def _deal(line: dict[str, Any], facts: dict[str, Any]) -> list[Any]:
    """Add the deal to `facts`, and return what its checksum covers."""
    if line["kind"] != "deal":
        raise ValueError("the deal must follow the header")
    if len(line["clients"]) != facts["config"].n_agents:
        raise ValueError(f"the deal must have the clients of {facts['config'].n_agents} agents")
    facts["clients"] = np.array([as_clients(clients) for clients in line["clients"]])
    if facts["official"] and "flight_prices" not in line:
        return [facts["clients"].tolist()]
    facts["known_deal"] = deal = Deal(*[line[field.name] for field in dataclasses.fields(Deal)])
    return [array.tolist() for array in deal.arrays()]
