"""`tac train`."""

import contextlib
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from tac_env.cli import options as opt
from tac_env.cli.output import print_json
from tac_env.cli.restarting import play_as_a_worker
from tac_env.files import from_home
from tac_env.rules.config import Config
from tac_env.rules.rules_text import read_rules, write_rules
from tac_env.suites import fields
from tac_env.trainer import options as trainer
from tac_env.views.text import for_stdout

_STEPS = ", or ".join(f"{steps:,} in the {form} forms" for form, steps in trainer.STEPS.items())


def train(
    out: Annotated[
        Path, Option(help="The agent file to write. If it is stopped, run it again to resume.")
    ] = Path("mine.onnx"),
    seed: Annotated[int, Option(help="The same seed trains the same network.")] = 0,
    steps: Annotated[
        int | None, Option(help=f"How long to train, in actions of one seat. [default: {_STEPS}]")
    ] = None,
    forms: Annotated[
        str | None,
        Option(help="direct, or informed for the help of a planner. [default: direct]"),
    ] = None,
    against: Annotated[
        str | None,
        Option(
            help="The opponents: policies, a benchmark's field, or a mixture such as "
            "sparring=0.7,ace=0.3. [default: many styles of sparring, and small RoxyBots]"
        ),
    ] = None,
    learners: Annotated[
        int | None,
        Option(help="How many seats of a game learn together. [default: 1 with --against, or 3]"),
    ] = None,
    start: Annotated[
        str | None, Option(help="A file that this command wrote, or ppo-zero-2, to go on from.")
    ] = None,
    width: Annotated[
        int | None,
        Option(
            help="The size of a new network's layers. [default: 48, or 32 in the informed forms]"
        ),
    ] = None,
    device: Annotated[str, Option(help="Where PyTorch learns, such as cuda.")] = "cpu",
    threads: Annotated[int | None, Option(help="How many cores to use. [default: all]")] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the agent file if it exists.")
    ] = False,
    rules: opt.Rules = None,
    deals: opt.Deals = None,
    n_agents: opt.NAgents = 8,
    bid_interval: opt.BidInterval = 10,
    max_units: opt.MaxUnits = 8,
    as_json: opt.AsJson = False,
) -> None:
    """Train a network by reinforcement learning, and save it as an agent file."""
    arguments: dict[str, Any] = dict(locals())
    del arguments["as_json"]
    arguments["rules"] = read_rules(",".join(rules or []))
    play_as_a_worker()
    with contextlib.redirect_stdout(sys.stderr):  # whatever an opponent's module prints
        curve = trainer.train(**arguments)
    if as_json:
        print_json({"out": str(out), "steps": curve.steps, "scores": curve.scores.mean(1).tolist()})
    else:
        command = shlex.join(["tac", *_judging(str(out), arguments)])
        print(for_stdout(f"Wrote {out}. To judge it, run: {command}"))


def _judging(agent: str, given: dict[str, Any]) -> list[str]:
    """The benchmark has its own opponents and the standard game, so others need `tac evaluate`."""
    changed = {"against": given["against"], "rules": write_rules(given["rules"])}
    if changed["against"] in fields():
        changed["field"] = changed.pop("against")
    if given["deals"] and not from_home(given["deals"]).exists():  # logs' deals were trained on
        changed["deals"] = given["deals"]
    for name in ("n_agents", "bid_interval", "max_units"):
        changed[name] = given[name] != getattr(Config(), name) and given[name]
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in changed.items() if value]
    return ["evaluate", agent, *flags] if flags else ["benchmark", "--agents", agent]
