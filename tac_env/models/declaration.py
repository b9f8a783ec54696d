"""What a model's author says of its training, which cannot be seen in the model."""

import numbers
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from tac_env.rules.config import as_count

UNNAMED = "unnamed"
"""What a report calls the teacher of `teacher=True`."""
_KEYWORDS = ("teacher", "training_steps", "cpu_seconds")
_LONGEST_NAME, _LARGEST = 100, 10**18
_DENIALS = ("none", "no", "false", "no teacher", "not declared")
"""Taken as a teacher's name, any of these would declare what its writer did not mean."""


@dataclass(frozen=True)
class Declaration:
    """The keywords of `save_agent`. One that is None was not declared."""

    teacher: str | bool | None = None
    training_steps: int | None = None
    cpu_seconds: float | None = None
    varies: tuple[str, ...] = ()
    """If it stands for several models, the keywords in which they differ."""

    def keywords(self) -> dict[str, Any]:
        """Those that were declared, as an agent file and a result folder keep them."""
        return {key: value for key in _KEYWORDS if (value := getattr(self, key)) is not None}


def declare(
    teacher: Any = None, training_steps: Any = None, cpu_seconds: Any = None
) -> Declaration:
    """A declaration that holds only plain values, or a ValueError that names the keyword."""
    return Declaration(
        None if teacher is None else _as_teacher(teacher),
        None if training_steps is None else _as_steps(training_steps),
        None if cpu_seconds is None else _as_seconds(cpu_seconds),
    )


def read_declaration(stored: Any) -> Declaration:
    """From what `Declaration.keywords` gave."""
    try:
        if not isinstance(stored, dict) or stored.keys() - set(_KEYWORDS):
            raise ValueError(f"it must be an object with no keys but {', '.join(_KEYWORDS)}")
        return declare(**stored)
    except ValueError as error:
        raise ValueError(f"its declaration is damaged: {error}") from None


def joined(declarations: Collection[Declaration]) -> Declaration:
    """One for several models, which never claims less help or less training than any of them had.

    One teacher is enough. No teacher needs the word of all, and so does a budget: the largest.
    """
    said = {key: {getattr(each, key) for each in declarations} or {None} for key in _KEYWORDS}
    steps, seconds = said["training_steps"], said["cpu_seconds"]
    return Declaration(
        _joined_teacher(said["teacher"]),
        None if None in steps else max(steps),
        None if None in seconds else max(seconds),
        tuple(key for key, values in said.items() if len(values) > 1),
    )


def _joined_teacher(teachers: set[Any]) -> str | bool | None:
    if names := sorted(each for each in teachers if isinstance(each, str)):
        return " and ".join([*names, UNNAMED] if True in teachers else names)
    if True in teachers:
        return True
    if None in teachers:
        return None
    return False


def _as_teacher(teacher: Any) -> str | bool:
    if isinstance(teacher, bool | np.bool_):
        return bool(teacher)
    name = teacher.strip() if isinstance(teacher, str) else ""
    if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
        raise ValueError(
            f"teacher must be False, True, or a name of 1 to {_LONGEST_NAME} printable characters, "
            f"not {teacher!r:.{2 * _LONGEST_NAME}}"
        )
    if name.lower() in _DENIALS:
        raise ValueError(
            f"teacher={name!r} would declare a teacher of that name: give False to declare that "
            "there was none, or leave it out to declare nothing"
        )
    return name


def _as_steps(steps: Any) -> int:
    is_whole = isinstance(steps, float) and steps.is_integer()  # such as 4e5
    return as_count("training_steps", int(steps) if is_whole else steps, 0, _LARGEST)


def _as_seconds(seconds: Any) -> float:
    is_number: bool = isinstance(seconds, numbers.Real) and not isinstance(seconds, bool)
    if not (is_number and 0 <= seconds <= _LARGEST):
        raise ValueError(f"cpu_seconds must be a finite number of at least 0, not {seconds!r}")
    return float(seconds)
