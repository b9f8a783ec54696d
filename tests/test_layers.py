import ast

from tests.support import ROOT

ORDER = [
    *(
        f"tac_env.{layer}"
        for layer in ("rules", "market", "logs", "views", "envs", "evaluation", "cli")
    ),
    "roxybot_agent",
    "baselines",
]


def rank(module):
    return next((n for n, layer in enumerate(ORDER) if f"{module}.".startswith(f"{layer}.")), -1)


def test_each_layer_imports_only_those_before_it():
    checked = 0
    for layer in ORDER:
        for path in ROOT.joinpath(*layer.split(".")).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.ImportFrom):
                    assert rank(node.module) <= rank(layer), f"{path} imports {node.module}"
                    checked += 1
                elif isinstance(node, ast.Import):  # the compile cache follows only `from` imports
                    assert all(rank(alias.name) < 0 for alias in node.names), path
    assert checked > 300
