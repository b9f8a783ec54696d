import ast
import importlib
import pickle

import pytest

import tac_env
from tests.support import ROOT

LAYERS = (
    *("rules", "solver", "policies", "market", "logs", "views", "suites"),
    *("forms", "envs", "reports", "evaluation", "protocol", "cli"),
)
AGENTS = ("roxybot_agent", "baselines")
ORDER = [*(f"tac_env.{layer}" for layer in LAYERS), *AGENTS]
FOR_AGENTS = {"tac_env.rules", "tac_env.solver", "tac_env.policies", "tac_env.forms"}
HELPERS = {f"tac_env.{name}" for name in ("jit", "files", "extras", "versions")}


def layer_of(module):
    return next((layer for layer in ORDER if f"{module}.".startswith(f"{layer}.")), module)


def imports(layer):
    """Each file of a layer, with each module of this project that it imports."""
    for path in ROOT.joinpath(*layer.split(".")).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith(("tac_env", *AGENTS)):
                yield path, node.module
            elif isinstance(node, ast.Import):  # the compile cache follows only `from` imports
                assert not any(a.name.startswith(("tac_env", *AGENTS)) for a in node.names), path


def test_each_layer_imports_only_those_before_it():
    found = [(layer, *pair) for layer in ORDER for pair in imports(layer)]
    for layer, path, module in found:
        allowed = {*ORDER[: ORDER.index(layer) + 1], *HELPERS}
        assert layer_of(module) in allowed or module.startswith("tac_env.jit."), (path, module)
    assert len(found) > 300


@pytest.mark.parametrize("package", [*AGENTS, "tac_env.forms"])
def test_a_policy_cannot_reach_the_market(package):
    """Only scripts that remake an agent's data may play games, and no agent imports those."""
    found = [pair for pair in imports(package) if not pair[0].name.startswith("remake_")]
    for path, module in found:
        reads_past_games = module == "tac_env.logs"
        assert reads_past_games or layer_of(module) in {*FOR_AGENTS, *HELPERS, *AGENTS}, path
        assert ".remake_" not in module, path
    assert len(found) > 10


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("tac_env.rules.completion", "complete"),
        ("tac_env.envs.actions", "empty_action"),
        ("tac_env.envs.policy", "make_policy"),
        ("tac_env.envs.forms.flat", "flatten_action"),
        ("tac_env.envs.model_policy", "ModelPolicy"),
        ("tac_env.market.events", "Rejection"),
    ],
)
def test_older_import_paths_and_their_pickles_still_load(module, name):
    assert getattr(importlib.import_module(module), name) is getattr(tac_env, name)
    assert pickle.loads(f"c{module}\n{name}\n.".encode()) is getattr(tac_env, name)
