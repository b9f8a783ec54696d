"""The benchmarks as data: named fields of opponents, their seeds, and the ladder's results."""

import functools
import itertools
import json
import tomllib
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from tac_env.lookup.entrant import policy_names
from tac_env.lookup.spelling import listed
from tac_env.policies.policy import fill_seats
from tac_env.rules.config import Config, check_choice

DEFAULT_SUITE = "travel-bench-v2"
DEFAULT_OPPONENTS = "roxybot-fast"
SELF_TAUGHT = "roxybot"
"""RoxyBot with the ticket prices of its games against itself. Up to version 0.4, it was the
reference of every run that named none.
"""
_Seated = TypeVar("_Seated")


class Field(NamedTuple):
    name: str
    about: str
    first_seed: int
    opponents: list[str]


class Fixture(NamedTuple):
    """One game of a suite."""

    field: Field
    seed: int
    seat: int
    """The candidate's."""

    def seated(self, candidate: str) -> list[str]:
        """Every seat's policy."""
        return round_the_table(candidate, self.field.opponents, self.seat, Config().n_agents)


def round_the_table(
    candidate: _Seated, opponents: Sequence[_Seated], own_seat: int, n_seats: int
) -> list[_Seated]:
    """The opponents follow the candidate, and are repeated to fill the seats."""
    table = [candidate, *fill_seats(opponents, n_seats - 1)]
    return [table[(seat - own_seat) % n_seats] for seat in range(n_seats)]


class Rung(NamedTuple):
    """An agent whose result in every game of a suite is shipped with the package."""

    name: str
    about: str
    policy: str
    """In it, "{field}" stands for the name of the game's field."""
    track: str | None = None
    declaration: dict[str, Any] | None = None
    """What a model declares of its training, as the keywords of `save_agent`."""

    def policy_in(self, field: Field) -> str:
        return self.policy.format(field=field.name)


class Suite(NamedTuple):
    name: str
    fields: list[Field]
    games: int
    """In each field."""
    reference: str | None = None
    """The rung that gives the verdict, unless another is chosen."""
    ladder: tuple[Rung, ...] = ()

    @property
    def opponents(self) -> list[str]:
        return list(dict.fromkeys(spec for field in self.fields for spec in field.opponents))

    def rung(self, name: str | None = None) -> Rung:
        if not self.ladder:
            raise ValueError(
                f"{self.name} has no ladder of stored agents to choose a reference from: list the "
                f"reference last among the agents, or use the suite {DEFAULT_SUITE}"
            )
        rungs = {rung.name: rung for rung in self.ladder}
        name = name or str(self.reference)
        check_choice("reference", name, tuple(rungs))
        return rungs[name]

    def fixture(self, game: int) -> Fixture:
        """The fields take turns, so that a shorter run is the start of a longer one."""
        index, field = divmod(game, len(self.fields))
        seed = self.fields[field].first_seed + index
        return Fixture(self.fields[field], seed, index % Config().n_agents)


@functools.cache
def suites() -> dict[str, Suite]:
    written = tomllib.loads((files(__name__) / "suites.toml").read_text("utf-8"))
    return {
        name: Suite(name, **suite)._replace(
            fields=[Field(**field) for field in suite["fields"]],
            ladder=tuple(Rung(**rung) for rung in suite.get("ladder", ())),
        )
        for name, suite in written.items()
    }


def find_suite(name: str) -> Suite:
    check_choice("suite", name, tuple(suites()))
    return suites()[name]


def fields() -> dict[str, Field]:
    return {field.name: field for suite in suites().values() for field in suite.fields}


def find_field(name: str) -> Field:
    check_choice("field", name, tuple(fields()))
    return fields()[name]


def with_fields(policies: Any) -> list[Any]:
    """A list of policies, in which a field's name has given way to that field's opponents."""
    named = {name: field for name, field in fields().items() if name not in policy_names()}
    groups = (
        named[each].opponents if isinstance(each, str) and each in named else [each]
        for each in listed(policies)
    )
    return [policy for group in groups for policy in group]


def opponents_of(field: str | None, against: Any) -> list[Any] | None:
    """From the two ways to choose them, or None if neither is used."""
    if field is not None and against is not None:
        raise ValueError("give the opponents or a field, not both")
    if field is not None:
        return find_field(field).opponents
    return None if against is None else with_fields(against)


def field_of(opponents: Sequence[object]) -> str | None:
    """The name of the field whose opponents these are, as listed or as they fill the seats."""
    for field in fields().values():
        repeated = list(itertools.islice(itertools.cycle(field.opponents), len(opponents)))
        if len(opponents) >= len(field.opponents) and list(opponents) == repeated:
            return field.name
    return None


def default_reference(opponents: Sequence[object]) -> str:
    """RoxyBot as the paper has it, with past ticket prices from games against these opponents.

    Such prices are shipped for each field. The default opponents get those of the field of
    RoxyBots. Against any others, RoxyBot has only the prices of its games against itself.
    """
    are_default = all(opponent == DEFAULT_OPPONENTS for opponent in opponents)
    field = "roxybots" if are_default else field_of(opponents)
    if field is None:
        return SELF_TAUGHT
    return find_suite(DEFAULT_SUITE).rung().policy_in(find_field(field))


def reference_file(suite: Suite, rung: str | None = None) -> Path:
    return Path(__file__).with_name(suite.name) / f"{suite.rung(rung).name}.jsonl"


@functools.cache
def reference_results(suite: str, rung: str | None = None) -> list[dict[str, Any]]:
    """By game, the figures of `Result.breakdown()`, with its `field`, `seed` and `rejections`."""
    file = reference_file(find_suite(suite), rung)
    header, *rows = map(json.loads, file.read_bytes().splitlines())
    return [dict(zip(header["columns"], row, strict=True)) for row in rows]
