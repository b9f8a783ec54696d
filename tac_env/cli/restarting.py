"""Starting a command again as a worker would be started, so that it plays the same games."""

import os
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

from tac_env.child import HASH_SEED
from tac_env.evaluation.supervisor import ONE_THREAD


class MustRestart(Exception):
    pass


def play_as_a_worker() -> None:
    """Raise `MustRestart` if need be, unless the command was called from within another program."""
    words = sys.argv[1:]
    is_the_program = sys.orig_argv[-len(words) :] == words
    is_the_program &= Path(sys.argv[0]).stem in ("tac", "__main__", "-c")
    if is_the_program and _environment() != os.environ:
        raise MustRestart


def restart() -> NoReturn:
    command = [sys.executable, *sys.orig_argv[1:]]
    if os.name == "nt":  # where exec would hand the prompt back too soon
        sys.exit(subprocess.call(command, env=_environment()))
    os.execve(sys.executable, command, _environment())


def _environment() -> dict[str, str]:
    return ONE_THREAD | dict(os.environ) | {"PYTHONHASHSEED": HASH_SEED}
