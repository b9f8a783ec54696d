"""The parts of api.md."""

import enum
import importlib
import inspect
import textwrap
from importlib.metadata import entry_points

from tac_env.envs.described import GAME
from tac_env.rules.streams import derive_seed
from tests.reference.docstrings import bullet, markdown, member, signature

OPENING = """# API

This page is made from the docstrings, which `help(name)` also shows. These names, and whatever
else the manual shows, keep working in later releases. So do saved logs, result folders and agent
files.
"""
CONSTANTS = {
    "FLIGHTS": "The slice of the 28 goods that are flights.",
    "HOTELS": "The slice that are hotel rooms.",
    "TICKETS": "The slice that are event tickets.",
    "GOOD_NAMES": "The names of the 28 goods, in order.",
}
RETURNED = {
    "tac_env.evaluation.options": ["RunOptions"],
    "tac_env.envs.batch.env": ["BatchEnv"],
    "tac_env.solver.allocation": ["Allocation"],
    "tac_env.solver.completion": ["Completion"],
    "tac_env.forms.naming": ["Layout", "ActionPart"],
    "tac_env.reports.statistics": ["Estimate"],
    "tac_env.reports.records": ["Standing", "Difference", "Market", "MarketAt"],
    "tac_env.reports.population.records": [
        "Profile",
        "AgentRegret",
        "Equilibrium, of a population",
    ],
    "tac_env.models.declaration": ["Declaration"],
    "tac_env.networks.travel": ["Outputs"],
    "tac_env.networks.distributions": ["Normal"],
}
"""Classes that a user meets, but does not import."""
_NOT_MADE = ("GameLog", "Report", "PopulationReport", "Result", "Demonstrations", "LogError")
_NOT_MADE += ("Comparison", "MarketComparison", "LearningCurve", "TravelPolicy")
MEMBERS = {
    "Comparison": "pairs difference explanation lead_change differs_in notes fault save_page",
    "CompiledPolicy": "fields check_indices prepare",
    "Config": "n_steps to_data",
    "Deal": "from_seed clients endowments flight_prices closing_order turn_order",
    "GameLog": "results revenue observation actions missed_trips trades quotes offers save "
    "config complete altered",
    "LearningCurve": "add table save load",
    "MarketComparison": "kind pairs market levels differs_in notes fault save_page",
    "PopulationReport": "profiles agents equilibria counts payoffs samples against fault "
    "trades quotes offers save_page to_json",
    "Policy": "reset act",
    "Rejection": "CLOSED NO_RESALE CROSSES_ITSELF BELOW_QUOTE UNEXPLAINED",
    "Report": "agents difference explanation between stored_agents efficiency revenue fault table "
    "trades quotes offers save_page to_json",
    "Result": "score utility cost penalty trips breakdown",
    "TravelNetwork": "distribution value distribution_and_values outputs n_noises",
    "Outputs": "distribution values forecasts",
    "Normal": "sample mode from_noise log_prob log_probs log_prob_and_entropy",
    "TravelVecEnv": "score_parts",
    "BiddingAgent": "explain",
    "Plan": "empty",
    "Allocation": "utility trips",
    "Completion": "surplus trips buy sell",
    "Sparring": "boldness fear haste trade_from patience concession margin noise",
    "RunOptions": "workers scheduler out keep_logs time_limit progress",
    "BatchEnv": "score_parts",
    "Layout": "read split",
    "ActionPart": "entries shape sizes mask",
    "Estimate": "mean low high",
    "Standing": "name mean ci95 adjusted difference ladder seeds kind teacher_status declaration",
    "Difference": "mean ci95 verdict explanation netted fault kind teacher_status declaration",
    "Market": "efficiency revenue score",
    "MarketAt": "figures mixture others not_ruled_out",
    "Profile": "counts scores payoffs efficiency revenue",
    "AgentRegret": "name score regret gains verdict reading failures",
    "Equilibrium, of a population": "mixture score regret stable verdict reading",
    "Declaration": "teacher training_steps cpu_seconds varies",
}
"""Those that are promised to users."""


def _entry(name, thing, is_made):
    assert thing.__doc__, f"{name} has no docstring"
    parts = [f"### {name}\n"]
    if is_made and not getattr(thing, "_is_protocol", False) and type(thing) is not enum.EnumType:
        parts.append(f"`{name}{signature(thing)}`\n")
    shared = "\nIt also has all that [every environment](#every-environment) has."
    parts.append(markdown(inspect.cleandoc(thing.__doc__).replace(GAME.rstrip(), shared)))
    if members := MEMBERS.get(name):
        parts.append("".join(member(thing, each) + "\n" for each in members.split()))
    return "\n".join(parts)


def module(module_name):
    found = importlib.import_module(module_name)
    names = sorted(found.__all__, key=str.lower)
    constants = "".join(f"- `{name}`: {CONSTANTS[name]}\n" for name in names if name in CONSTANTS)
    others = [name for name in names if name not in CONSTANTS]
    entries = [_entry(name, getattr(found, name), name not in _NOT_MADE) for name in others]
    return "\n".join(filter(None, [f"## `{module_name}`\n", constants, *entries]))


def seeds():
    return f"## `tac_env.rules.streams`\n\n{_entry('derive_seed', derive_seed, True)}"


def every_environment():
    parts = [part.split(":\n", 1) for part in GAME.strip().split("\n\n")]
    each = (f"### {title}\n\n```text\n{textwrap.dedent(text)}\n```\n" for title, text in parts)
    return "\n".join(["## Every environment\n", *each])


def returned():
    entries = [
        _entry(name, getattr(importlib.import_module(module_name), name.split(",")[0]), False)
        for module_name, names in RETURNED.items()
        for name in names
    ]
    opening = "You are handed these, or give their fields as keywords, and need not import them.\n"
    return "\n".join(["## Other classes\n", opening, *entries])


def built_in_agents():
    lines = ["## Built-in agents\n", "Each is shown with its options' defaults.\n"]
    ours = [x for x in entry_points(group="tac_env.policies") if x.dist.name == "tac-travel"]
    for point in sorted(ours, key=lambda point: point.name):
        made_by = point.load()
        options = signature(made_by)[1:-1].replace(", ", ",").replace('"', "")
        summary = (
            made_by.__doc__ if inspect.isfunction(made_by) else f"The class `{made_by.__name__}`."
        )
        lines.append(bullet(point.name + f"[{options}]" * bool(options), summary))
    return "\n".join(lines) + "\n"
