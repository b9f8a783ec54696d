"""Reading our log format, in either version."""

import dataclasses
import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from tac_env.logs.game_log import GameLog
from tac_env.logs.ours.format import (
    FORMAT,
    SERVER_RULES,
    VERSION,
    checksum,
    conduct_crc,
    decode,
    header_crc,
    missing_crc,
)
from tac_env.logs.record import RemoteConduct
from tac_env.logs.rows import Rows, whole
from tac_env.logs.text import Line, LogError, Text
from tac_env.market.live import check_servable
from tac_env.rules.config import ENV_ID, Config, check_choice
from tac_env.rules.deal import Deal
from tac_env.rules.goods import GAME_SECONDS
from tac_env.rules.streams import as_seed
from tac_env.rules.trips import as_clients

_EXACT = 2**53
"""A whole number below this survives being held as a float."""


def read_ours(text: Text, lines: Iterable[Line]) -> GameLog:
    """The game in the lines of one of our logs."""
    reader = _Reader(text)
    for source in lines:
        reader.rows.line = source.number
        try:
            line = json.loads(source.text)
        except (ValueError, RecursionError) as error:
            if not source.ended:
                text.cut_short = True
                break
            cause = getattr(error, "msg", "it is nested too deeply or has too many digits")
            raise text.error(source, f"not a line of JSON: {cause}") from None
        reader.read(source, line)
        text.check_events(len(reader.rows))
    return reader.finish()


class _Reader:
    def __init__(self, text: Text) -> None:
        self.text, self.rows = text, Rows()
        self.facts: dict[str, Any] = {}
        self.n_agents = 0
        self.chained = False
        """Whether each checksum covers the one before it, as from version 2."""
        self.links = [""]
        """The last line's checksum as found and, if it differs, as it should be."""
        self.lines_due = 0
        """How many more lines the header promises."""
        self.altered: list[int] = []

    def read(self, source: Line, line: Any) -> None:
        try:
            if not isinstance(line, dict):
                raise ValueError("each line must be a JSON object")
            if not self.facts:
                self._header(line)
            elif "clients" not in self.facts:
                self._check(line, self._deal(line))
            else:
                decode(line, self.rows, self.n_agents)
                self._check(line, self.rows.keep())
        except KeyError as error:
            raise self.text.error(source, f"the field {error} is missing") from None
        except (TypeError, OverflowError, RecursionError) as error:
            raise self.text.error(source, f"a field has the wrong type: {error}") from None
        except ValueError as error:
            raise self.text.error(source, str(error)) from None
        self.lines_due -= 1

    def _check(self, line: dict[str, Any], content: list[Any]) -> None:
        self._link(line["crc"], [checksum(content, link) for link in self.links])

    def _link(self, found: Any, due: list[str]) -> None:
        """Note the line as altered unless its checksum is one of those due.

        After a wrong one, the next line may follow from either, so one change shows at one line.
        """
        if found not in due:
            self.altered.append(self.rows.line)
        if self.chained:
            self.links = [found] if found in due else [due[0], str(found)]

    def _header(self, line: dict[str, Any]) -> None:
        if line.get("format") != FORMAT:
            raise ValueError(f"not a TAC Travel log: it has no header of the format {FORMAT!r}")
        version = whole(line["version"], "version", 1, 2**31)
        if version > VERSION:
            raise ValueError(
                f"format version {version} is newer than this release reads ({VERSION}): "
                "upgrade tac-travel"
            )
        if line["env"] != ENV_ID:
            raise ValueError(f"the game is {line['env']!r}, and this release knows only {ENV_ID!r}")
        config = Config.from_data(_as_int(dict(line["config"])))
        self.n_agents = config.n_agents
        self.text.limit_to(self.n_agents)
        if not isinstance(line["policies"], list) or len(line["policies"]) != config.n_agents:
            raise ValueError(f"policies must be a list of {config.n_agents} names")
        self.facts = {
            "config": config,
            "names": tuple(map(str, line["policies"])),
            "seed": _seed(line),
            "versions": {str(key): str(value) for key, value in dict(line["versions"]).items()},
            **{flag: bool(line[flag]) for flag in ("dealt_from_seed", "official", "cut_short")},
        }
        self.rows.official = self.facts["official"]
        if self.facts["seed"] is None and line.get("seed") is not None:
            self.facts["dealt_from_seed"] = False
        if version > 1:
            self._version_2_header(line)

    def _version_2_header(self, line: dict[str, Any]) -> None:
        """Add the fields that version 2 brought, and check the header's checksums."""
        check_choice("rules", line["rules"], (ENV_ID, SERVER_RULES))
        if line["rules"] == SERVER_RULES or self.facts["official"]:
            check_servable(self.facts["config"])
        last_seat, evaluated = self.n_agents - 1, line.get("evaluated")
        self.facts |= {
            "server_rules": line["rules"] == SERVER_RULES,
            "altered": bool(line["altered"]),
            "evaluated": None if evaluated is None else whole(evaluated, "evaluated", 0, last_seat),
            "failures": [
                (
                    whole(failure["seat"], "a failure's seat", 0, last_seat),
                    whole(failure["step"], "a failure's step", -(2**31), 2**31),
                    str(failure["error"]),
                )
                for failure in line["failures"]
            ],
        }
        self.chained, self.lines_due = True, whole(line["n_lines"], "n_lines", 2, 2**31)
        self._link(line["crc"], [header_crc(self.facts, self.lines_due)])
        if line.get("conduct"):
            self.facts["conduct"] = tuple(_conduct(each, last_seat) for each in line["conduct"])
            self.facts["missing"] = missing = tuple(
                (whole(each["seat"], "a missing user's seat", 0, last_seat), str(each["name"]))
                for each in line.get("missing") or ()
            )
            due = conduct_crc(self.facts["conduct"]), missing_crc(missing) if missing else None
            if (line["conduct_crc"], line.get("missing_crc")) != due and not self.altered:
                self.altered.append(self.rows.line)

    def _deal(self, line: dict[str, Any]) -> list[Any]:
        """Add the deal to `facts`, and return what its checksum covers."""
        if line["kind"] != "deal":
            raise ValueError("the deal must follow the header")
        if len(line["clients"]) != self.n_agents:
            raise ValueError(f"the deal must have the clients of {self.n_agents} agents")
        self.facts["clients"] = np.array([as_clients(clients) for clients in line["clients"]])
        if self.facts["official"] and line.get("flight_prices") is None:
            return [self.facts["clients"].tolist()]
        deal = Deal(*[line[field.name] for field in dataclasses.fields(Deal)])
        self.facts["known_deal"] = deal
        return [array.tolist() for array in deal.arrays()]

    def finish(self) -> GameLog:
        if "clients" not in self.facts:
            cause = "the game is incomplete: the log stops before the deal"
            raise LogError(self.text.path, self.rows.line, cause)
        events, lines = self.rows.arrays()
        self.facts["cut_short"] |= self.text.cut_short or (self.lines_due > 0 and not self.altered)
        log = GameLog(**self.facts, events=events, lines=lines, altered_lines=tuple(self.altered))
        return log.with_books_checked()


def _conduct(fields: Any, last_seat: int) -> RemoteConduct:
    left_at = dict(fields).get("left_at")
    return RemoteConduct(
        whole(fields["seat"], "a conduct's seat", 0, last_seat),
        bool(fields["absent"]),
        None if left_at is None else whole(left_at, "left_at", 0, GAME_SECONDS),
        *(whole(fields[key], key, 0, 2**31) for key in RemoteConduct._fields[3:]),
    )


def _as_int(value: Any) -> Any:
    """JSON's data with each whole float as an int, as some tools write 8 as 8.0."""
    if isinstance(value, dict):
        return {key: _as_int(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_as_int(each) for each in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _seed(line: dict[str, Any]) -> int | None:
    """The header's seed, or None if it has none that is exact.

    pandas holds a column with gaps as floats, which rounds a large seed. `seed_hex` keeps it whole.
    """
    seed = line.get("seed")
    if seed is None:
        return None
    if not isinstance(seed, float) or seed < _EXACT:
        return as_seed(_as_int(seed))
    if not line.get("seed_hex"):
        return None
    exact = as_seed(int(line["seed_hex"], 16))
    return exact if math.isclose(seed, exact) else None
