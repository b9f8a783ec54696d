"""The benchmarks as data: named fields of opponents, their seeds, and a reference's results."""

import functools
import json
import tomllib
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple, TypeVar

from tac_env.policies.lookup import fill_seats
from tac_env.rules.config import Config, check_choice

DEFAULT_SUITE = "travel-bench-v1"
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


class Suite(NamedTuple):
    name: str
    fields: list[Field]
    games: int
    """In each field."""
    reference: str | None = None
    """The policy whose results in every game are shipped with the package, if any are."""

    @property
    def opponents(self) -> list[str]:
        return list(dict.fromkeys(spec for field in self.fields for spec in field.opponents))

    def fixture(self, game: int) -> Fixture:
        """The fields take turns, so that a shorter run is the start of a longer one."""
        index, field = divmod(game, len(self.fields))
        seed = self.fields[field].first_seed + index
        return Fixture(self.fields[field], seed, index % Config().n_agents)


@functools.cache
def suites() -> dict[str, Suite]:
    listed = tomllib.loads((files(__name__) / "suites.toml").read_text("utf-8"))
    return {
        name: Suite(name, **suite | {"fields": [Field(**field) for field in suite["fields"]]})
        for name, suite in listed.items()
    }


def find_suite(name: str) -> Suite:
    check_choice("suite", name, tuple(suites()))
    return suites()[name]


def reference_file(suite: Suite) -> Path:
    return Path(__file__).with_name(f"{suite.name}.jsonl")


@functools.cache
def reference_results(suite: str) -> list[dict[str, float]]:
    """By game, the figures of `Result.breakdown()`, with its `field` and `seed`."""
    header, *rows = map(json.loads, reference_file(find_suite(suite)).read_bytes().splitlines())
    return [dict(zip(header["columns"], row, strict=True)) for row in rows]
