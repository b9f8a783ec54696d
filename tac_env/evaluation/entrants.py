"""The policies of a run, in a form that can be sent to workers and recognised on resuming."""

import contextlib
import functools
import inspect
import sys
from dataclasses import dataclass
from typing import Any

import cloudpickle

from tac_env.evaluation.changes.fingerprint import fingerprint
from tac_env.evaluation.changes.sources import up_to_date
from tac_env.policies.lookup import Policies, PolicySpec, as_specs, label, make_policy, resolve


@dataclass(frozen=True)
class Player:
    name: str
    policy: PolicySpec
    fingerprint: str
    """A digest of a user's own code and settings. A registered policy has none."""

    def pickled(self) -> bytes:
        try:
            return bytes(cloudpickle.dumps(self.policy))
        except Exception as error:
            raise ValueError(
                f"policy {self.name!r} cannot be sent to a worker ({error}): "
                "load such things inside the factory, or use workers=0"
            ) from error


def as_players(*groups: Policies) -> list[list[Player]]:
    """Each group's players. Different policies that would share a name are numbered."""
    known: list[Player] = []

    def player(spec: PolicySpec) -> Player:
        for other in known:
            if other.policy == spec:
                return other
        name = label(spec)
        namesakes = sum(label(other.policy) == name for other in known)
        check_policy(spec)
        known.append(Player(f"{name} #{namesakes + 1}" if namesakes else name, spec, _digest(spec)))
        return known[-1]

    with contextlib.ExitStack() as stack:
        for group in groups:
            stack.enter_context(up_to_date(group))
        return [[player(spec) for spec in as_specs(group)] for group in groups]


def importable_name(factory: PolicySpec) -> str | None:
    """How a command would name a factory, if another process could import it."""
    options: dict[str, Any] = {}
    if isinstance(factory, functools.partial) and not factory.args:
        options, factory = factory.keywords, factory.func
    module, name = getattr(factory, "__module__", "__main__"), getattr(factory, "__name__", "")
    if module == "__main__" or getattr(sys.modules.get(module), name, None) is not factory:
        return None
    if any(type(value) not in (int, float, str, bool, type(None)) for value in options.values()):
        return None
    written = ",".join(f"{key}={value!r}" for key, value in options.items())
    return f"{module}:{name}[{written}]" if written else f"{module}:{name}"


def _is_registered(spec: PolicySpec) -> bool:
    return isinstance(spec, str) and ":" not in spec.partition("[")[0]


def check_policy(spec: PolicySpec) -> None:
    """Raise now for a registered policy's bad option. A user's own code first runs in a game."""
    if _is_registered(spec):
        try:
            make_policy(spec)
        except (ValueError, TypeError) as error:
            raise ValueError(f"policy {label(spec)!r}: {error}") from error
        except Exception as error:  # unless a file is missing, the games will report it
            if isinstance(error, OSError) and error.filename:
                raise


def _digest(spec: PolicySpec) -> str:
    if _is_registered(spec):
        return ""
    factory, _ = resolve(spec, {})
    return fingerprint(
        (inspect.getmodule(factory) or factory) if isinstance(spec, str) else factory
    )
