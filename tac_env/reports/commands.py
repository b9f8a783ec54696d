"""The commands that repeat a run, or one of its games, worked out from the run's settings."""

import math
import re
import shlex
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from tac_env.envs.deals import place_in_list
from tac_env.reports.candidates import SEED_JOINER, candidates_of
from tac_env.reports.settings import Settings
from tac_env.rules.config import Config, Rules
from tac_env.rules.rules_text import write_rules
from tac_env.suites import field_of, fields

Roles = dict[str, list[list[str]]]
"""For each argument that takes policies, its candidates, each a list of training seeds."""


class _Variable(str):
    """Stands for something that lived only in the user's Python, and so is written unquoted."""

    def __repr__(self) -> str:
        return str(self)


def replay_command(
    settings: Settings, seed: int, seated: Sequence[str], seat: int = 0, game: int = 0
) -> str:
    """The command that plays one game again. `seat` is the candidate's."""
    return _command(settings, "play", *_replay(settings, seed, seated, seat, game))


def replay_call(
    settings: Settings, seed: int, seated: Sequence[str], seat: int, game: int = 0
) -> str:
    """The same as `replay_command`, as a line of Python."""
    return _command(settings, "play", *_replay(settings, seed, seated, seat, game), in_python=True)


def _replay(
    settings: Settings, seed: int, seated: Sequence[str], seat: int, game: int
) -> tuple[Roles, dict[str, Any]]:
    options = {"seed": seed, **_environment(settings)}
    deals = settings.deals
    if deals and deals.count:
        place = place_in_list(game, deals.count, len(seated))
        options["deals"] = deals.files[place] if deals.files else _Variable(f"[deals[{place}]]")
    others = [*seated[seat + 1 :], *seated[:seat]]
    if field := field_of(others):
        return {"agents": [[seated[seat]]]}, {"field": field, "seat": seat, **options}
    if settings.is_paired:
        against = others if settings.weights else settings.opponents
        roles = {"agents": [[seated[seat]]], "against": [[name] for name in against]}
        return roles, {"seat": seat, **options}
    return {"agents": [[name] for name in seated]}, options


def field_names(settings: Settings) -> list[str]:
    """The fields that a run's games take in turn. Other opponents go by their own names."""
    if settings.suite:
        return [field.name for field in settings.suite.fields]
    if settings.weights:
        return [opponents_in_words(settings)]
    return [field_of(settings.opponents) or opponents_in_words(settings)]


def opponents_in_words(settings: Settings) -> str:
    """The opponents' names, with their weights if they are a mixture."""
    if not settings.weights:
        return ",".join(settings.opponents)
    pairs = zip(settings.opponents, settings.weights, strict=True)
    return ",".join(f"{name}={weight:g}" for name, weight in pairs)


def repeat_command(settings: Settings, n_games: int) -> str:
    """The command that plays a whole run again."""
    efficiency = {"efficiency": True} if settings.efficiency else {}
    if settings.kind == "logs":
        return _joined(["tac", "report", *map(_as_argument, settings.logs), *_flags(efficiency)])
    limit = {"time_limit": settings.time_limit} if settings.time_limit else {}
    options = {"games": n_games, "seed": settings.seed, **_environment(settings), **limit}
    if settings.seed is None:
        del options["seed"]
    pool = [[name] for name in settings.contestants]
    if settings.kind == "tournament":
        return _command(settings, "tournament", {"agents": pool}, options | efficiency)
    if settings.kind == "population":
        if settings.players < settings.config.n_agents:
            options["players"] = settings.players
        return _command(settings, "population", {"agents": pool}, options)
    methods = [[settings.rows[row] for row in rows] for _, rows in candidates_of(settings)]
    if suite := settings.suite:
        options = {"suite": suite.name, "games": math.ceil(n_games / len(suite.fields)), **limit}
        if settings.reference:
            options["reference"] = settings.reference
        return _command(settings, "benchmark", {"agents": methods}, options)
    roles = {"agent": methods[:1], "reference": methods[1:]}
    field = field_of(settings.opponents)
    if field and fields()[field].opponents == settings.opponents and not settings.weights:
        return _command(settings, "evaluate", roles, {"field": field, **options})
    roles["against"] = [[name] for name in settings.opponents]
    return _command(settings, "evaluate", roles, options)


def _environment(settings: Settings) -> dict[str, Any]:
    """The game's options that are not the defaults, and any deals of the run's own."""
    usual = vars(Config())
    options = {key: x for key, x in vars(settings.config).items() if x != usual[key]}
    if deals := settings.deals:
        variable = _Variable(deals.name if deals.name.isidentifier() else "deals")
        options["deals"] = deals.spec or variable
    return options


def _command(
    settings: Settings, verb: str, roles: Roles, options: dict[str, Any], in_python: bool = False
) -> str:
    """A command for the shell; or for Python, if a policy or an option has no spelling there."""
    names = [name for methods in roles.values() for method in methods for name in method]
    specs = {name: _spec(settings, name) for name in names}
    titles = iter(settings.methods if verb != "play" else ())  # candidates come first
    weights = settings.weights if verb == "evaluate" else []
    has_no_flag = "reward" in options or isinstance(options.get("deals"), _Variable)
    if in_python or has_no_flag or not all(specs.values()):
        return _python_call(verb, roles, options, specs, titles, weights)
    words = ["tac", verb]
    for role, methods in roles.items():
        each = []
        for method in methods:
            seeds, title = SEED_JOINER.join(specs[name] for name in method), next(titles, None)
            each.append(f"{title}={seeds}" if title else seeds)
        if role == "against" and weights:
            each = [f"{spec}={weight!r}" for spec, weight in zip(each, weights, strict=True)]
        written = ",".join(each)
        words += [_as_argument(written)] if role == "agent" else [f"--{role}", written]
    return _joined(words + _flags(options))


def _as_argument(path: str) -> str:
    """A path, written so that a command cannot take it for an option."""
    return f"./{path}" if path.startswith("-") else path


def _flags(options: dict[str, Any]) -> list[str]:
    words = []
    for key, value in options.items():
        words.append(f"--{key.replace('_', '-')}")
        if isinstance(value, Rules):
            words.append(write_rules(value))
        elif value is not True:
            words.append(str(value))
    return words


def _joined(words: list[str]) -> str:
    return " ".join(map(_for_windows, words)) if sys.platform == "win32" else shlex.join(words)


def _for_windows(word: str) -> str:
    """A word in the double quotes that cmd and PowerShell take. Our own quotes become single."""
    return word if re.fullmatch(r"[\w.:/\\-]+", word) else '"' + word.replace('"', "'") + '"'


def _spec(settings: Settings, name: str) -> str:
    """How a command names a policy. It is empty for a factory that lived only in Python."""
    if name in settings.specs:
        return settings.specs[name]
    if name in settings.files and re.search(r"[][,+(){}]", name):
        return f'"{name}"'
    was_a_factory = name in settings.code and ":" not in name.partition("[")[0]
    return "" if was_a_factory else re.sub(r" #\d+$", "", name)


def _python_call(
    verb: str,
    roles: Roles,
    options: dict[str, Any],
    specs: dict[str, str],
    titles: Iterator[str | None],
    weights: list[float],
) -> str:
    unnamed = [name for name, spec in specs.items() if not spec and not name.isidentifier()]
    stand_ins = {name: f"policy_{number}" for number, name in enumerate(unnamed, 1)}

    def listed(items: list[str]) -> str:
        return f"[{', '.join(items)}]"

    def written(method: list[str]) -> str:
        each = [repr(specs[n]) if specs[n] else stand_ins.get(n, n) for n in method]
        seeds = each[0] if len(each) == 1 else listed(each)
        title = next(titles, None)
        return f"{{{title!r}: {seeds}}}" if title else seeds

    arguments = []
    for role, methods in roles.items():
        each = [written(method) for method in methods]
        if role in ("agent", "reference"):
            arguments.append(f"{role}={each[0]}")
        elif weights:
            arguments.append(f"{role}={_as_dict(each, weights)}")
        else:
            arguments.append(f"{role}={listed(each)}")
    for key, value in options.items():
        arguments.append(f"{key}=tac_env.{value!r}" if key == "rules" else f"{key}={value!r}")
    legend = ", ".join(f"{stand_in} is {name!r}" for name, stand_in in stand_ins.items())
    return f"tac_env.{verb}({', '.join(arguments)})" + (f"  # {legend}" if legend else "")


def _as_dict(policies: list[str], weights: list[float]) -> str:
    """A mixture in Python. A policy that comes again is put in a tuple, to be a key of its own."""
    entries: dict[str, float] = {}
    for key, weight in zip(policies, weights, strict=True):
        while key in entries:
            key = f"({key},)"
        entries[key] = weight
    return "{" + ", ".join(f"{key}: {weight!r}" for key, weight in entries.items()) + "}"
