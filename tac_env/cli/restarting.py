"""Starting a command again as a worker would be started, so that it plays the same games."""

import itertools
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

from tac_env.child import HASH_SEED
from tac_env.evaluation.supervisor import ONE_THREAD

_ONLY_MAIN = re.compile(r"from tac_env.cli import main\s*[;\n]\s*main\(\)\s*")


class MustRestart(Exception):
    pass


def play_as_a_worker() -> None:
    """Raise `MustRestart` if need be, unless the command was called from within another program."""
    words = sys.argv[1:]
    is_the_program = sys.orig_argv[-len(words) :] == words
    only_main = _ONLY_MAIN.fullmatch(sys.orig_argv[-len(words) - 1]) if is_the_program else None
    is_the_program &= Path(sys.argv[0]).stem in ("tac", "__main__") or bool(only_main)
    if is_the_program and (_command()[1:] != sys.orig_argv[1:] or _environment() != os.environ):
        raise MustRestart


def restart() -> NoReturn:
    command = _command()
    if os.name == "nt":  # where exec would hand the prompt back too soon
        sys.exit(subprocess.call(command, env=_environment()))
    os.execve(sys.executable, command, _environment())


def _command() -> list[str]:
    """Without Python's flags that would have it ignore the environment, as pipx's -E does."""
    words = sys.orig_argv[1:]
    flags = [*itertools.takewhile(re.compile(r"-[bBdEIOPqRsSuv]+").fullmatch, words)]
    kept = [re.sub("[ER]", "", flag).replace("I", "sP") for flag in flags]
    return [sys.executable, *(flag for flag in kept if flag != "-"), *words[len(flags) :]]


def _environment() -> dict[str, str]:
    ignored = "PYTHON" if sys.flags.ignore_environment else ()
    kept = {name: value for name, value in os.environ.items() if not name.startswith(ignored)}
    return ONE_THREAD | kept | {"PYTHONHASHSEED": HASH_SEED}
