"""docs/api.md, made from the code. `python -m tests.api_page` rewrites it."""

import enum
import importlib
import inspect
import re
from pathlib import Path

from tests.support import ROOT

PAGE = ROOT / "docs" / "api.md"
MODULES = ("tac_env", "tac_env.envs.sb3", "tac_env.networks", "roxybot_agent", "baselines")
NEEDS_TORCH = MODULES[1:3]
OPENING = """# API

Each public name is here with its signature and the first paragraph of its docstring.
`help(name)` has the rest. These names, and whatever else the manual shows, keep working in later
releases. So do saved logs, result folders and agent files.
"""
CONSTANTS = {
    "FLIGHTS": "The slice of the 28 goods that are flights.",
    "HOTELS": "The slice that are hotel rooms.",
    "TICKETS": "The slice that are event tickets.",
    "GOOD_NAMES": "The names of the 28 goods, in order.",
}
_RETURNED = ("GameLog", "Report", "PopulationReport", "Result", "Demonstrations", "LogError")
"""A user is handed these, and does not make them."""


def _signature(name, thing):
    if name in _RETURNED or getattr(thing, "_is_protocol", False) or type(thing) is enum.EnumType:
        return ""
    bare = []
    for each in inspect.signature(thing).parameters.values():
        shown = each.default if not isinstance(each.default, Path) else ...
        bare.append(each.replace(annotation=each.empty, default=shown))
    return re.sub(r"Ellipsis|<factory>", "...", str(inspect.Signature(bare))).replace("'", '"')


def section(module_name):
    module, lines = importlib.import_module(module_name), []
    for name in sorted(module.__all__, key=str.lower):
        if name in CONSTANTS:
            lines.append(f"- `{name}`: {CONSTANTS[name]}")
            continue
        thing = getattr(module, name)
        assert thing.__doc__, f"{name} has no docstring"
        summary = " ".join(inspect.cleandoc(thing.__doc__).split("\n\n")[0].split())
        lines.append(f"- `{name}{_signature(name, thing)}`: {summary}")
    return f"\n## `{module_name}`\n\n" + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(OPENING + "".join(map(section, MODULES)), "utf-8")
