"""The compile cache, tried on a tiny package that uses a copy of the real decorators."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, python

KERNEL = """
from tac_env.jit import kernel
from tac_env.middle import (
    doubled,
)

@kernel
def answer():
    return doubled()
"""
MIDDLE = """
from tac_env.jit import routine
from tac_env import constants as known

@routine
def doubled():
    return 2 * known.VALUE
"""
SCRIPT = "from tac_env.top import answer; print(answer())"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "tac_env"
    folder.mkdir()
    shutil.copy(ROOT / "tac_env" / "jit.py", folder)
    files = {"__init__": "", "top": KERNEL, "middle": MIDDLE, "constants": "VALUE = 1", "other": ""}
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def environment(**more):
    return {"PYTHONPATH": "", "NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1", **more}


def run(package, **more):
    """What the kernel returns, and whether it had to be compiled."""
    done = python("-c", SCRIPT, cwd=package.parent, env=environment(**more))
    assert done.returncode == 0, done.stderr
    return int(done.stdout), "Compiling" in done.stderr


def test_an_edit_two_imports_away_is_noticed_and_an_unrelated_one_is_not(package):
    assert run(package) == (2, True)
    (package / "other.py").write_text("VALUE = 3")
    assert run(package) == (2, False)
    (package / "constants.py").write_text("VALUE = 5")
    assert run(package) == (10, True)


def test_it_works_with_nowhere_to_write(package):
    (package / "__pycache__").write_text("a file, so that not even root can write inside it")
    nowhere = str(package / "__pycache__" / "home")
    assert run(package, HOME=nowhere, XDG_CACHE_HOME=nowhere) == (2, True)


def test_processes_that_start_together_compile_once(package):
    options = {"cwd": package.parent, "env": os.environ | environment(), "text": True}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    started = [
        subprocess.Popen([sys.executable, "-c", SCRIPT], **options, **pipes) for _ in range(3)
    ]
    outputs = [process.communicate() for process in started]
    assert [out for out, _ in outputs] == ["2\n"] * 3
    assert sum("Compiling" in err for _, err in outputs) == 1
