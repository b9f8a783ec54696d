import ast
import graphlib
import importlib
import pickle
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import tac_env
from tests.support import ROOT

LAYERS = (
    *("rules", "solver", "policies", "market", "logs", "views", "suites"),
    *("forms", "networks", "envs", "agent_files", "reports", "evaluation", "protocol", "cli"),
)
AGENTS = ("roxybot_agent", "baselines")
ORDER = [*(f"tac_env.{layer}" for layer in LAYERS), *AGENTS]
FOR_AGENTS = {"tac_env.rules", "tac_env.solver", "tac_env.policies", "tac_env.forms"}
HELPERS = {f"tac_env.{name}" for name in ("jit", "files", "extras", "versions", "child", "memory")}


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
        allowed |= {"tac_env"} if path.name.startswith("remake_") else set()  # as a user would
        assert layer_of(module) in allowed or module.startswith("tac_env.jit."), (path, module)
    assert len(found) > 300


def import_graph(root, packages):
    """Each file with the files that it imports, anywhere in it."""

    def file_of(module):
        stem = root.joinpath(*module.split("."))
        return next(filter(Path.is_file, [stem.with_suffix(".py"), stem / "__init__.py"]), None)

    return {
        path: {
            file_of(f"{node.module}.{alias.name}") or file_of(node.module)
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(node, ast.ImportFrom) and node.module.startswith(packages)
            for alias in node.names
        }
        for package in packages
        for path in (root / package).rglob("*.py")
    }


def test_no_files_import_each_other_in_a_circle(tmp_path):
    graph = import_graph(ROOT, ("tac_env", *AGENTS))
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph) > 150

    (tmp_path / "pack").mkdir()
    (tmp_path / "pack/a.py").write_text("from pack import b")
    (tmp_path / "pack/b.py").write_text("def late():\n    from pack.a import thing")
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(import_graph(tmp_path, ("pack",))).prepare()


def test_the_client_and_the_server_keep_out_of_each_others_files():
    for side, other in (("client", "server"), ("server", "client.")):
        modules = [module for _, module in imports(f"tac_env.protocol.{side}")]
        assert modules and not [each for each in modules if f"protocol.{other}" in each]


def test_no_folder_has_more_than_16_loose_files():
    files = [path for package in ("tac_env", *AGENTS) for path in (ROOT / package).rglob("*.*")]
    counts = Counter(path.parent for path in files if "__pycache__" not in path.parts)
    assert max(counts.values()) <= 16, counts.most_common(1)


def test_the_manual_lists_the_layers_in_order():
    table = re.findall(
        r"(?m)^\| `tac_env/(\w+)` ", (ROOT / "docs/architecture.md").read_text("utf-8")
    )
    assert tuple(table) == LAYERS


def test_a_report_pickled_by_an_earlier_release_loads():
    report = pickle.loads((ROOT / "tests/golden/report-0.2.0.pickle").read_bytes())
    assert isinstance(report, tac_env.Report) and "greedy" in report._repr_html_()
    fresh = tac_env.benchmark("greedy", suite="travel-bench-v2", games=1, workers=0, progress=False)
    assert report.difference.mean == fresh.difference.mean
    assert all(
        (old.mean, old.difference.mean) == (new.mean, new.difference.mean)
        for old, new in zip(report.agents[0].fields, fresh.agents[0].fields, strict=True)
    )
    assert "greedy" in str(report) and report.to_json()["agents"][0]["name"] == "greedy"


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
        ("tac_env.evaluation.report", "Report"),
        ("tac_env.logs.text", "LogError"),
        ("tac_env.evaluation.folder", "load_results"),
    ],
)
def test_older_import_paths_and_their_pickles_still_load(module, name):
    assert getattr(importlib.import_module(module), name) is getattr(tac_env, name)
    assert pickle.loads(f"c{module}\n{name}\n.".encode()) is getattr(tac_env, name)


def test_renamed_classes_and_functions_keep_their_old_names():
    from tac_env.forms.direct.masks import end_to_end
    from tac_env.forms.seats import Seats

    from tac_env.evaluation.match import agents_by_seat, seating
    from tac_env.forms.codec import Codec

    assert (Seats, seating) == (Codec, agents_by_seat)
    assert end_to_end(np.zeros((1, 80), np.int8)).sum() == 80
