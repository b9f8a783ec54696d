"""The policies of a run, in a form that can be sent to workers and recognised on resuming."""

import dataclasses
import functools
import sys
from typing import Any

import cloudpickle

from tac_env.evaluation.changes.fingerprint import identified
from tac_env.evaluation.changes.sources import load_afresh
from tac_env.evaluation.loading import refuse_slow_files
from tac_env.lookup.entrant import Entrant, Policies, as_entrants
from tac_env.rules.config import Config


def admit(policies: Policies, config: Config) -> list[Entrant]:
    """Load policies, and raise now for a registered one's bad option.

    A user's own factory first runs in a game.
    """
    load_afresh(entrants := as_entrants(policies), config)
    for entrant in entrants:
        try:
            if entrant.registered:
                entrant()
        except (ValueError, TypeError) as error:
            raise ValueError(f"policy {entrant.name!r}: {error}") from error
        except Exception as error:  # unless a file is missing, the games will report it
            if isinstance(error, OSError) and error.filename:
                raise
    return entrants


def enter(
    config: Config, *groups: Policies, time_limit: float | None = None
) -> list[list[Entrant]]:
    """Each group's entrants, with digests. Different ones that would share a name are numbered."""
    known: list[tuple[Entrant, Entrant]] = []

    def entered(given: Entrant) -> Entrant:
        namesakes = [pair for pair in known if pair[0].name == given.name]
        if same := [other for as_given, other in namesakes if as_given == given]:
            return same[0]
        name = f"{given.name} #{len(namesakes) + 1}" if namesakes else given.name
        known.append((given, identified(dataclasses.replace(given, name=name))))
        return known[-1][1]

    listed = [as_entrants(group) for group in groups]
    everyone = [entrant for group in listed for entrant in group]
    if time_limit:
        refuse_slow_files(everyone, config, time_limit)
    admit(everyone, config)
    return [[entered(entrant) for entrant in group] for group in listed]


def packed(entrant: Entrant) -> Entrant:
    """For a worker. A factory is unpickled for each game, so that none leaves a trace."""
    if entrant.built_in:  # only a name and options, and the worker needs to know that it is ours
        return entrant
    try:
        pickled = cloudpickle.dumps(entrant)
    except Exception as error:
        raise ValueError(
            f"policy {entrant.name!r} cannot be sent to a worker ({error}): "
            "load such things inside the factory, or use workers=0"
        ) from error
    return Entrant(entrant.name, functools.partial(_unpacked, pickled))


def _unpacked(pickled: bytes) -> Any:
    return cloudpickle.loads(pickled)()


def importable_name(factory: Any) -> str | None:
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
