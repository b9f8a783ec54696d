"""The policies of a run, in a form that can be sent to workers and recognised on resuming."""

import contextlib
import inspect
from dataclasses import dataclass

import cloudpickle

from tac_env.evaluation.fingerprint import fingerprint
from tac_env.evaluation.sources import up_to_date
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
