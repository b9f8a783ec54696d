"""A run's settings: the record, and the only code that reads or writes its JSON form."""

import dataclasses
import hashlib
import json
import reprlib
from dataclasses import dataclass, field
from types import UnionType
from typing import Any, Literal, get_args, get_origin

from tac_env.envs.opponents import shared_out
from tac_env.policies.policy import fill_seats
from tac_env.reports.population.profiles import profiles_of
from tac_env.rules.config import ENV_ID, Config, as_count
from tac_env.suites import SELF_TAUGHT, Suite, find_suite

RunKind = Literal["evaluation", "benchmark", "tournament", "population", "logs"]
STANDARD_DEALS = "standard"


@dataclass(frozen=True)
class DealSettings:
    """Where a run's own deals come from: a function, a list, or a folder of logs."""

    name: str
    count: int | None = None
    """How many there are, unless a function makes them."""
    digest: str | None = None
    """Of them all, unless a function makes them."""
    spec: str | None = None
    """How a command names them, if one can."""
    files: list[str] | None = None
    """The log that each was taken from."""
    skipped: int | None = None
    """How many logs gave no deal."""


@dataclass(frozen=True)
class Settings:
    """What decides a run's results. Pooled logs have `rows`, `logs`, `efficiency` and rules."""

    kind: RunKind
    env: str = ENV_ID
    config: Config = field(default_factory=Config)
    seed: int | None = None
    """None in a benchmark, whose suite gives each game's seed, and in a report that hides it."""
    benchmark: str | None = None
    """The name of that suite."""
    contestants: list[str] = field(default_factory=list)
    """The policies that are scored. A tournament may list one more than once."""
    opponents: list[str] = field(default_factory=list)
    """The policies in the other seats. In a benchmark, those of all its fields."""
    rows: list[str] = field(default_factory=list)
    """The rows of the report: the contestants, with any repeats left out."""
    code: dict[str, str] = field(default_factory=dict)
    """By name, a digest of each policy that is the user's own code."""
    seeds: list[int] = field(default_factory=list)
    """How many rows each candidate has, if any has several training seeds."""
    specs: dict[str, str] = field(default_factory=dict)
    """By name, how a command can import each policy that was given as a Python object."""
    files: dict[str, str] = field(default_factory=dict)
    """By name, a digest of each agent file."""
    reference: str | None = None
    """The rung of the suite's ladder that gives the verdict."""
    profiles: list[list[int]] = field(default_factory=list)
    """For each arm of a population, how many seats each contestant has."""
    players: int = 0
    """In a population, the players of the game that those profiles measure."""
    efficiency: bool = False
    """Whether it was asked for. A population reports it in any case."""
    methods: list[str | None] = field(default_factory=list)
    """The name that each candidate was given, if any has one."""
    deals: DealSettings | None = None
    time_limit: float | None = None
    keep_logs: bool = False
    logs: list[str] = field(default_factory=list)
    """The files and folders that were pooled."""
    weights: list[float] = field(default_factory=list)
    """If the opponents are a mixture that each seat draws from, the weight of each."""

    @property
    def is_paired(self) -> bool:
        """Whether each contestant takes the same seat, in its own copy of every game."""
        return self.kind in ("evaluation", "benchmark")

    @property
    def n_arms(self) -> int:
        """The copies of each game: one for each paired contestant, or for each profile."""
        if self.is_paired:
            return len(self.rows)
        return len(self.profiles) if self.kind == "population" else 1

    @property
    def suite(self) -> Suite | None:
        return find_suite(self.benchmark) if self.benchmark else None

    @property
    def deals_name(self) -> str:
        return self.deals.name if self.deals else STANDARD_DEALS


_ALWAYS_WRITTEN = (
    *("env", "config", "seed", "benchmark", "contestants", "opponents", "rows", "code"),
    *("time_limit", "keep_logs"),
)
_WRITTEN_FOR_LOGS = ("benchmark", "opponents", "rows")


def write_settings(settings: Settings) -> dict[str, Any]:
    """The JSON form, which leaves out most of the settings that a run does not use."""
    written = dataclasses.asdict(settings)
    written["config"] = settings.config.to_data()
    written["opponents"] = written["opponents"] or None
    if settings.deals:
        written["deals"] = {key: x for key, x in written["deals"].items() if x is not None}
    if settings.kind == "logs":  # each log has its own options, but they share their rules
        del written["env"]
        written["rules"] = written.pop("config").get("rules")
        return {key: x for key, x in written.items() if x or key in _WRITTEN_FOR_LOGS}
    return {key: x for key, x in written.items() if x or key in _ALWAYS_WRITTEN}


def read_settings(stored: Any) -> Settings:
    """The settings that a folder of any release holds, or a ValueError that says what is wrong."""
    if not isinstance(stored, dict):
        raise ValueError("its settings are not an object")
    for key in ("env", "config", "seed", "contestants", "opponents", "rows"):
        if key not in stored:
            raise ValueError(f"it lacks the setting {key!r}")
    kind = _kind_of(stored)
    if stored.get("kind", kind) != kind:
        raise ValueError(f"its kind is {stored['kind']!r}, but its other settings say {kind!r}")
    try:
        config = Config.from_data(stored["config"])
    except TypeError as error:
        raise ValueError(f"its config is not a game's options: {error}") from None
    deals = stored.get("deals")
    if isinstance(deals, dict):
        deals = _record(DealSettings, deals)
    parts = {"kind": kind, "config": config, "deals": deals}
    settings: Settings = _record(Settings, stored | parts)
    if settings.suite and settings.suite.ladder and not settings.reference:
        settings = dataclasses.replace(settings, reference=SELF_TAUGHT)  # version 0.4's default
    _check_they_agree(settings)
    return settings


def mark_of(settings: Settings) -> str:
    """A short digest of the settings that a game's line does not show, to be put in that line.

    A folder keeps its first one, as another release may have another digest of the same code.
    """
    written = write_settings(settings)
    unseen = [written.get(key) for key in ("config", "files", "code", "time_limit")]
    if settings.deals:
        unseen.append(written["deals"])
    return "#" + hashlib.sha256(json.dumps(unseen, sort_keys=True).encode()).hexdigest()[:8]


def _kind_of(stored: dict[str, Any]) -> RunKind:
    """The kind that the other settings imply. Older folders do not state theirs."""
    if stored.get("benchmark"):
        return "benchmark"
    if stored["opponents"]:
        return "evaluation"
    return "population" if stored.get("profiles") else "tournament"


def _record(record: Any, stored: dict[str, Any]) -> Any:
    """A dataclass from the keys that are its fields, once each is known to have its type."""
    values = {}
    for each in dataclasses.fields(record):
        value = stored.get(each.name)
        if value is not None:
            if not _has_type(value, each.type):
                raise ValueError(f"its setting {each.name!r} cannot be {reprlib.repr(value)}")
            values[each.name] = value
        elif each.default is dataclasses.MISSING and each.default_factory is dataclasses.MISSING:
            raise ValueError(f"it lacks the setting {each.name!r}")
    return record(**values)


def _has_type(value: Any, annotation: Any) -> bool:
    outer, inner = get_origin(annotation), get_args(annotation)
    if outer is Literal:
        return value in inner
    if outer is UnionType:
        return any(_has_type(value, each) for each in inner)
    if outer is list:
        return isinstance(value, list) and all(_has_type(x, inner[0]) for x in value)
    if outer is dict:
        return isinstance(value, dict) and all(_has_type(x, inner[1]) for x in value.values())
    return isinstance(value, int | float if annotation is float else annotation)


def _check_they_agree(settings: Settings) -> None:
    """Raise a ValueError if settings that are each of the right type cannot be of one run."""
    n_rows, n_seats, seeds = len(settings.rows), settings.config.n_agents, settings.seeds
    scored = settings.contestants if settings.is_paired else set(settings.contestants)
    if n_rows == 0 or n_rows != len(scored):
        raise ValueError(f"it has {n_rows} rows for {len(scored)} contestants")
    if seeds and (sum(seeds) != n_rows or min(seeds) < 1):
        raise ValueError(f"its seeds, {seeds}, do not add up to its {n_rows} rows")
    if settings.methods and len(settings.methods) != len(seeds or settings.rows):
        raise ValueError(f"its methods, {settings.methods}, are not one for each candidate")
    if (settings.seed is None) != (settings.kind == "benchmark"):
        raise ValueError("it must have either a seed or a benchmark")
    if settings.suite:
        if len(settings.opponents) != len(settings.suite.opponents):
            raise ValueError(f"its opponents are not those of {settings.benchmark}")
        if settings.reference:
            settings.suite.rung(settings.reference)  # which refuses an unknown name
    if settings.weights:
        if settings.kind != "evaluation":
            raise ValueError("it has weights, which only the opponents of an evaluation take")
        shared_out(settings.opponents, settings.weights)  # which refuses any that make no sense
    elif settings.kind == "evaluation":
        fill_seats(settings.opponents, n_seats - 1)  # which refuses too many
    if settings.profiles:
        players = as_count("players", settings.players, 2, n_seats)
        expected = [list(each) for each in profiles_of(n_rows, n_seats, players) or ()]
        if settings.kind != "population" or settings.profiles != expected:
            raise ValueError(f"its profiles are not those of its agents and {players} players")
