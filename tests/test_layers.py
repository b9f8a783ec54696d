import ast
import graphlib
import re
from pathlib import Path

import pytest

from tests.support import ROOT

LAYERS = (
    *("rules", "solver", "planning", "market", "logs", "views", "policies", "forms", "networks"),
    *("models", "lookup", "suites", "envs", "reports", "training", "envs.sb3", "evaluation"),
    *("trainer", "protocol", "cli"),
)
AGENTS = ("roxybot_agent", "baselines")
PACKAGES = ("tac_env", *AGENTS)
ORDER = [*(f"tac_env.{layer}" for layer in LAYERS), *AGENTS]
FOR_AGENTS = {
    f"tac_env.{name}"
    for name in ("rules", "solver", "planning", "policies", "forms", "networks", "models", "lookup")
}
HELPERS = {
    f"tac_env.{name}"
    for name in ("jit", "files", "outputs", "extras", "versions", "child", "memory")
}
IMPORTERS = ("import_module", "__import__")


def layer_of(module):
    around = [layer for layer in (*ORDER, *HELPERS) if f"{module}.".startswith(f"{layer}.")]
    return max(around, key=len, default=module)


def module_of(path, root=ROOT):
    return ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")


def file_of(module, root=ROOT):
    """The file of a module, or that of the module which holds a dotted name."""
    stem = root.joinpath(*module.split("."))
    found = next(filter(Path.is_file, [stem.with_suffix(".py"), stem / "__init__.py"]), None)
    return found or ("." in module and file_of(module.rpartition(".")[0], root))


def imported_by(path, packages=PACKAGES, root=ROOT):
    """The project's files that a file imports anywhere in it, by a statement or from a string.

    Any string that is only a module's name counts, whatever is done with it.
    """
    ours, names = rf"(?:{'|'.join(packages)})", []
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            names += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):  # the compile cache follows only `from` imports
            assert not any(alias.name.startswith(packages) for alias in node.names), path
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            assert not re.fullmatch(rf"{ours}\.(\w+\.)+", node.value), f"{path} builds a name"
            found = re.fullmatch(rf"({ours}(?:\.\w+)+)(:.*)?", node.value)
            if found and module_of(file_of(found[1], root), root) not in packages:
                names.append(found[1])
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(IMPORTERS):
            name = ast.unparse(node.args[0])
            assert not re.match(rf"f?'{ours}\.(\{{|')", name), f"{path} builds a name"
            names.append(name.strip("'"))
    return {file_of(name, root) for name in names if name.partition(".")[0] in packages} - {path}


def import_graph(packages=PACKAGES, root=ROOT):
    files = (path for package in packages for path in (root / package).rglob("*.py"))
    return {path: imported_by(path, packages, root) for path in files}


@pytest.fixture(scope="module")
def imports():
    """Each module with each one that it imports."""
    graph = import_graph()
    return [(module_of(path), module_of(other)) for path in graph for other in graph[path]]


def test_each_layer_imports_only_those_before_it(imports):
    assert len(imports) > 300
    for module, other in imports:
        if module in ("tac_env", "tac_env.__main__"):
            continue
        own = layer_of(module)
        allowed = {*HELPERS} if own in HELPERS else {*HELPERS, *ORDER[: ORDER.index(own) + 1]}
        if ".remake_" in module:  # as a user's script would
            allowed.add("tac_env")
        assert layer_of(other) in allowed, (module, other)


def test_no_files_import_each_other_in_a_circle():
    graph = import_graph()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph) > 150


@pytest.mark.parametrize(
    "way_back",
    [
        "def late():\n    from pack.a import thing",
        "importlib.import_module('pack.a')",
        "importlib.import_module('pack')",
        "sys.modules.get('pack.a')",
        "READERS = {'.onnx': 'pack.a:reader'}",
        "importlib.import_module(f'pack.{name}')",
    ],
)
def test_a_circle_is_seen_however_it_is_closed(tmp_path, way_back):
    (tmp_path / "pack").mkdir()
    (tmp_path / "pack/__init__.py").write_text("from pack.a import thing")
    (tmp_path / "pack/a.py").write_text("from pack import b")
    (tmp_path / "pack/b.py").write_text(way_back)
    with pytest.raises((graphlib.CycleError, AssertionError), match=r"cycle|builds a name"):
        graphlib.TopologicalSorter(import_graph(("pack",), tmp_path)).prepare()


@pytest.mark.parametrize(("side", "other_side"), [("client", "server"), ("server", "client.")])
def test_the_client_and_the_server_keep_out_of_each_others_files(imports, side, other_side):
    used = [other for module, other in imports if module.startswith(f"tac_env.protocol.{side}")]
    assert used and not [each for each in used if f"protocol.{other_side}" in each]


def test_the_guide_lists_the_layers_in_order():
    table = re.findall(
        r"(?m)^\| `tac_env/([\w/]+)` ", (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    )
    assert tuple(each.replace("/", ".") for each in table) == LAYERS


def test_a_policy_cannot_reach_the_market(imports):
    """Only scripts that remake an agent's data may play games, and no agent imports those."""
    of_agents = [
        (module, other)
        for module, other in imports
        if layer_of(module) in {*AGENTS, *FOR_AGENTS} and ".remake_" not in module
    ]
    assert len(of_agents) > 100
    for module, other in of_agents:
        reads_past_games = other == "tac_env.logs"
        assert reads_past_games or layer_of(other) in {*FOR_AGENTS, *HELPERS, *AGENTS}, module
        assert ".remake_" not in other, module
