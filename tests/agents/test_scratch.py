"""An agent's scratch space must last while it is in use.

Numba frees an array after its last mention, even if one of its records has just been passed on.
"""

import ast
import re
from pathlib import Path

import pytest

from tests.support import python

ROOT = Path(__file__).parents[2]

SCRIPT = """
import sys, numpy as np, tac_env

def scores(threads):
    env = tac_env.batch_env(int(sys.argv[2]), learners=1, opponents=sys.argv[1], threads=threads)
    env.reset(seed=0)
    actions = {key: 0 * rows for key, rows in env.action_space.sample().items()}
    for _ in range(env.config.n_steps):
        env.step(actions)
    return env.final_scores

assert np.array_equal(scores(1), scores(4))
"""


@pytest.mark.slow
@pytest.mark.parametrize(("name", "games"), [("greedy", 1024), ("sparring", 128), ("ace", 8)])
def test_threads_that_share_a_heap_play_the_same_games(name, games):
    """With glibc, threads share a heap once there are many, as there are after a call of JAX."""
    done = python("-c", SCRIPT, name, games, env={"MALLOC_ARENA_MAX": "1"})
    assert done.returncode == 0, done.stderr


def mentions(node, names):
    return any(isinstance(each, ast.Name) and each.id in names for each in ast.walk(node))


def last_statement(body, names):
    """The last statement that mentions any of the names. It looks inside a plain `if`."""
    last = [statement for statement in body if mentions(statement, names)][-1]
    is_plain_if = isinstance(last, ast.If) and not last.orelse and not mentions(last.test, names)
    return last_statement(last.body, names) if is_plain_if else last


def freed_too_soon(function):
    """The arrays of records that a kernel makes, and whose records outlast their last mention."""
    pairs = []
    for node in ast.walk(function):
        if isinstance(node, ast.Assign):
            target, value = node.targets[0], node.value
            several = isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple)
            pairs += zip(target.elts, value.elts, strict=True) if several else [(target, value)]
    pairs = [(x.id, ast.unparse(value)) for x, value in pairs if isinstance(x, ast.Name)]
    for array, value in pairs:
        if re.search(r"np\.(empty|zeros)\([^(]*, _?[A-Z_]+\)", value):
            records = {name for name, source in pairs if source.startswith(f"{array}[")}
            last = last_statement(function.body, {array, *records})
            takes_a_record = mentions(last, records) or f"{array}[" in ast.unparse(last)
            if takes_a_record and not (isinstance(last, ast.For) and mentions(last, {array})):
                yield array


@pytest.mark.parametrize(
    ("body", "found"),
    [
        ("think(desk[0])", ["desk"]),
        ("own = desk[0]\n    for _ in seats: think(own)", ["desk"]),
        ("for _ in seats: think(desk[0])", []),
        ("think(desk)", []),
        ("if due: think(desk[0])", ["desk"]),
        ("if due:\n        for _ in seats: think(desk[0])", []),
    ],
)
def test_the_check_sees_a_record_that_outlasts_its_array(body, found):
    function = ast.parse(f"def f():\n    desk = np.empty(1, DESK)\n    {body}").body[0]
    assert list(freed_too_soon(function)) == found


def test_no_kernel_uses_a_record_after_its_array_is_freed():
    packages = "tac_env", "roxybot_agent", "baselines"
    faults = [
        (file.name, function.name, array)
        for package in packages
        for file in (ROOT / package).rglob("*.py")
        for function in ast.parse(file.read_bytes()).body
        if "kernel" in map(ast.unparse, getattr(function, "decorator_list", []))
        for array in freed_too_soon(function)
    ]
    assert faults == []
