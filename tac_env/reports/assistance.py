"""A model's kind, which is the help that it had, and what its author declares of its training."""

from collections.abc import Collection, Sequence
from typing import Any

from tac_env.models.declaration import UNNAMED, Declaration

PLANNER, TEACHER, NEITHER = "planner in play", "teacher in training", "neither"
DECLARED, NOT_DECLARED = "declared", "not declared"
_KIND_IN_WORDS = {
    PLANNER: "a planner in play",
    TEACHER: "a teacher in training, and no planner in play",
    NEITHER: "neither a planner in play nor a teacher in training",
    NOT_DECLARED: "no planner in play",
}


def kind_of(tracks: Collection[str | None], declaration: Declaration) -> str | None:
    """The kind of the policies that played some games, or None unless they were models.

    `tracks` holds what the stored games say: "assisted" where a form planned for a model,
    "unassisted" for any other model, and None for other code. One planner counts for all.
    """
    if "assisted" in tracks:
        return PLANNER
    if set(tracks) != {"unassisted"}:
        return None
    if declaration.teacher is None:
        return NOT_DECLARED
    return TEACHER if declaration.teacher else NEITHER


class Assisted:
    """A record of a policy that may be a model. For other code, all but the name are None."""

    name: str
    kind: str | None
    """The help that it had. A planner is seen in its forms, whatever is declared. It is None for
    plain code, and for a subclass of `ModelPolicy` with its own `act` or `reset`.
    """
    declaration: Declaration | None
    """What its author says of its training."""

    @property
    def teacher_status(self) -> str | None:
        """Whether its author has said if it had a teacher: "declared" or "not declared"."""
        if self.declaration is None:
            return None
        return NOT_DECLARED if self.declaration.teacher is None else DECLARED


def kind_cells(agent: Assisted) -> dict[str, Any]:
    """An agent's kind and declaration, by the column of a CSV table."""
    said = agent.declaration or Declaration()
    return {
        "kind": agent.kind,
        "teacher_status": agent.teacher_status,
        "teacher": said.teacher,
        "training_steps": said.training_steps,
        "training_cpu_seconds": said.cpu_seconds,
        "varies": " ".join(said.varies),
    }


def kind_columns(agents: Sequence[Assisted]) -> list[str]:
    """The keys of `kind_cells`, or none for a table that has no model."""
    models = [agent for agent in agents if agent.kind]
    return list(kind_cells(models[0])) if models else []


def on_training(agent: Assisted) -> list[str]:
    """Sentences on a model's kind and training, or none for other code."""
    if agent.kind is None:
        return []
    teacher, steps, cpu = declared_in_words(agent)
    return [
        f"{agent.name} has {_KIND_IN_WORDS[agent.kind]}.",
        f"Teacher: {teacher}. Training steps: {steps}. Training CPU: {cpu}.",
    ]


def declared_in_words(agent: Assisted) -> list[str]:
    """A model's teacher, steps and CPU time."""
    said, words = agent.declaration or Declaration(), []
    for key in ("teacher", "training_steps", "cpu_seconds"):
        value, varies = getattr(said, key), key in said.varies
        if value is None:
            words.append(f"{NOT_DECLARED} for some seeds" if varies else NOT_DECLARED)
            continue
        written = _written(key, value)
        if varies:
            written = f"{written}, for some seeds" if key == "teacher" else f"up to {written}"
        words.append(f"{written} ({DECLARED})")
    return words


def _written(key: str, value: Any) -> str:
    if key == "training_steps":
        return f"{value:,}"
    if key == "cpu_seconds":
        return _duration(value)
    if isinstance(value, bool):
        return UNNAMED if value else "none"
    return str(value)


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
