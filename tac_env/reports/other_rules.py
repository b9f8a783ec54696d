"""What a report says of rules that are not standard, and of the agents that ignore them."""

import re
from importlib.metadata import entry_points

from tac_env.lookup.entrant import ENTRY_POINT_GROUP
from tac_env.reports.settings import Settings
from tac_env.reports.wording import listed
from tac_env.rules.config import Rules
from tac_env.rules.rules_text import write_rules

_PAPERS_BIDDERS = ("saa", "saa-star", "evm", "smu", "amu", "tmu", "tmu-star", "be", "be-star")
_DIRECT_NETWORKS = ("ppo-direct", "ppo-zero", "ppo-zero-2")
RULES_READ: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("roxybot", "roxybot-fast", *_PAPERS_BIDDERS), ("rooms", "reserve")),
    **dict.fromkeys(_DIRECT_NETWORKS, ("ticket_quote_seconds",)),
}
"""The rules that each built-in agent reads. Those that are not listed read none."""


def in_words(rules: Rules) -> str:
    return write_rules(rules) or "standard"


def on_rules(settings: Settings) -> list[str]:
    """Sentences that state the rules, and which of them each built-in agent ignores."""
    rules = settings.config.rules
    if not rules.changes():
        return []
    ignoring: dict[tuple[str, ...], list[str]] = {}
    for agent in _built_in_agents(settings):
        known = RULES_READ.get(agent, ())
        if ignored := tuple(rule for rule in rules.changes() if rule not in known):
            ignoring.setdefault(ignored, []).append(agent)
    said = [f"The rules are not standard: {write_rules(rules)}."]
    for ignored, agents in ignoring.items():
        verb = "ignores" if len(agents) == 1 else "ignore"
        said.append(
            f"{listed(agents)} {verb} the change to {listed(ignored)}, except as it shows in "
            "prices and holdings."
        )
    return said


def _built_in_agents(settings: Settings) -> list[str]:
    """The built-in agents of a run, without their options, whether given by name or as classes."""
    names = {}
    for point in entry_points(group=ENTRY_POINT_GROUP):
        if point.dist and point.dist.name == "tac-travel":
            names[point.name] = names[_without_modules(point.value)] = point.name
    specs = (settings.specs.get(name, name) for name in [*settings.rows, *settings.opponents])
    stems = (_without_modules(re.split(r"\[| #\d+$", spec)[0]) for spec in specs)
    return list(dict.fromkeys(names[stem] for stem in stems if stem in names))


def _without_modules(spec: str) -> str:
    """`package.module:factory` as `package:factory`, since a package may offer it in both ways."""
    return re.sub(r"\.[\w.]+:", ":", spec)
