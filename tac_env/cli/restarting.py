"""Starting a command again as a worker would be started, so that it plays the same games."""

import itertools
import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

from tac_env.child import HASH_SEED
from tac_env.evaluation.supervisor import ONE_THREAD

_ONLY_MAIN = re.compile(r"from tac_env.cli import main\s*[;\n]\s*main\(\)\s*")


class MustRestart(Exception):
    """Tells `main` to call `restart`, once it has put the standard streams back."""


def play_as_a_worker() -> None:
    """Raise `MustRestart` if need be, unless the command was called from within another program."""
    if _is_the_program() and (_command()[1:] != sys.orig_argv[1:] or _environment() != os.environ):
        raise MustRestart


def _is_the_program() -> bool:
    """Whether Python was started only to run this command, so that it can safely start again."""
    words = sys.argv[1:]
    if sys.orig_argv[-len(words) :] != words:
        return False
    if Path(sys.argv[0]).stem in ("tac", "__main__"):
        return True
    code = sys.orig_argv[-len(words) - 1]  # as given to python -c
    return bool(_ONLY_MAIN.fullmatch(code))


def restart() -> NoReturn:
    command = _command()
    if os.name == "nt":  # where exec would hand the prompt back too soon
        signal.signal(signal.SIGINT, lambda *_: None)  # the new process gets Ctrl-C too, and acts
        sys.exit(subprocess.call(command, env=_environment()))
    os.execve(sys.executable, command, _environment())


def _command() -> list[str]:
    """This process's command, less any flag that has Python ignore the environment, such as -E."""
    words = sys.orig_argv[1:]
    flags = [*itertools.takewhile(re.compile(r"-[bBdEIOPqRsSuv]+").fullmatch, words)]
    kept = [re.sub("[ER]", "", flag).replace("I", "sP") for flag in flags]
    return [sys.executable, *(flag for flag in kept if flag != "-"), *words[len(flags) :]]


def _environment() -> dict[str, str]:
    ignored = "PYTHON" if sys.flags.ignore_environment else ()
    kept = {name: value for name, value in os.environ.items() if not name.startswith(ignored)}
    return ONE_THREAD | kept | {"PYTHONHASHSEED": HASH_SEED}
