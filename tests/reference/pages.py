"""Each page as a list of functions, which give its parts."""

import ast
import importlib
from functools import partial

import typer

import tac_env
from tac_env import forms
from tac_env.cli import app
from tests.reference import api
from tests.reference.docstrings import markdown
from tests.support import ROOT

FOLDER = ROOT / "docs" / "reference"
FORMATS = {
    "Agent files": "models.files.format",
    "Logs": "logs.ours",
    "Official logs": "logs.official",
    "Result folders": "reports.exports",
    "Resuming a run": "evaluation.changes",
    "Files that you name": "outputs",
    "The users file": "protocol.server.users_file",
    "The server": "protocol.server",
    "The client": "protocol.client",
}
PROGRAMS = "experiments/*.py", "roxybot_agent/remake_*.py", "baselines/*/remake_*.py"


def _form(name, **settings):
    said = markdown(forms.BY_NAME[name].__doc__)
    return f"## {name.title()}\n\n{said}\n{tac_env.layout(name, **settings)}\n"


def _format(title, module):
    return f"## {title}\n\n{markdown(importlib.import_module(f'tac_env.{module}').__doc__)}"


def _commands():
    lines = ["# Commands\n", "This page is made from what `tac COMMAND --help` prints.\n"]
    for name, command in typer.main.get_command(app).commands.items():
        lines += [f"## tac {name}\n", markdown(command.help), "| Option | Meaning |", "|---|---|"]
        for option in (each for each in command.params if not getattr(each, "hidden", False)):
            names = [x if x[0] == "-" else x.upper() for x in option.opts + option.secondary_opts]
            has_default = option.default is not None and not isinstance(option.default, bool)
            said = option.help + f" [default: {option.default}]" * has_default
            lines.append(f"| `{'`, `'.join(names)}` | {said} |")
        lines.append("")
    return "\n".join(lines)


def _programs():
    lines = ["## Other programs\n", "Run these from the project's root. Each has a `--help`.\n"]
    for path in (path for pattern in PROGRAMS for path in sorted(ROOT.glob(pattern))):
        source = path.read_text("utf-8")
        if '__name__ == "__main__"' in source:
            module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            said = ast.get_docstring(ast.parse(source))
            lines.append(f"- `python -m {module}`: {' '.join(said.split())}")
    return "\n".join(lines) + "\n"


def text_of(page):
    return "\n".join(part() for part in PAGES[page])


PAGES = {
    "api.md": [
        lambda: api.OPENING,
        partial(api.module, "tac_env"),
        api.every_environment,
        api.returned,
        api.seeds,
        partial(api.module, "tac_env.envs.sb3"),
        partial(api.module, "tac_env.networks"),
        api.built_in_agents,
        partial(api.module, "roxybot_agent"),
        partial(api.module, "baselines"),
    ],
    "commands.md": [_commands, _programs],
    "forms.md": [
        lambda: f"# Forms\n\n{markdown(forms.__doc__)}",
        *(partial(_form, name) for name in ("direct", "informed", "compact")),
        partial(_form, "flat", max_units=1),
    ],
    "formats.md": [
        lambda: "# Files and the protocol\n",
        *(partial(_format, *each) for each in FORMATS.items()),
    ],
}
