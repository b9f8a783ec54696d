"""The policies of a run, in a form that can be sent to workers and recognised on resuming."""

import dataclasses
import functools
import hashlib
import pickle
import sys
from typing import Any

from tac_env.evaluation.changes.fingerprint import identified, walk_from
from tac_env.evaluation.changes.reloading import afresh
from tac_env.evaluation.changes.singletons import pickled
from tac_env.evaluation.loading import refuse_slow_files
from tac_env.extras import require
from tac_env.lookup.entrant import Entrant, Policies, as_entrants
from tac_env.models.files.format import KEY, read_header
from tac_env.rules.config import Config


def admit(policies: Policies, config: Config) -> list[Entrant]:
    """Load policies, and raise now for a registered one's bad option.

    A user's own factory first runs in a game.
    """
    entrants = as_entrants(policies)
    with afresh([entrant.module for entrant in entrants]):
        for entrant in entrants:
            entrant.check(config)
            if entrant.registered:
                _try_options(entrant)
    return entrants


def _try_options(entrant: Entrant) -> None:
    try:
        entrant()
    except (ValueError, TypeError) as error:
        raise ValueError(f"policy {entrant.name!r}: {error}") from error
    except Exception as error:  # unless a file is missing, the games will report it
        if isinstance(error, OSError) and error.filename:
            raise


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


def refuse_repeated_seeds(seeds: list[Entrant]) -> None:
    """Raise if a method has one policy twice. Its interval would be too narrow."""
    if len(seeds) < 2:
        return
    first_with: dict[str, Entrant] = {}
    for seed in seeds:
        digest = _network_digest(seed) if seed.file_digest else walk_from(seed).digest
        if digest in first_with:
            raise ValueError(
                f"{first_with[digest].name} and {seed.name} are one policy, with the same weights, "
                "and so not two training seeds: give it once, or train each with a seed of its own"
            )
        first_with[digest] = seed


def _network_digest(agent_file: Entrant) -> str:
    """A digest of an agent file's forms, operations and weights, and not of its notes."""
    onnx = require("onnx", "onnx", "reading an agent file")
    model = onnx.load_model_from_string(agent_file.options["content"])
    forms = read_header(next(each.value for each in model.metadata_props if each.key == KEY)).forms
    digest = hashlib.sha256(f"{forms.observation} {forms.action}".encode())
    for part in (*model.graph.node, *model.graph.initializer):
        for label in ("doc_string", "metadata_props"):
            part.ClearField(label)
        digest.update(part.SerializeToString())
    return digest.hexdigest()


def packed(entrant: Entrant) -> Entrant:
    """The entrant as a worker gets it. It is unpickled for each game, so none leaves a trace."""
    if entrant.built_in:  # only a name and options, and the worker needs to know that it is ours
        return entrant
    try:
        data = pickled(entrant)
    except Exception as error:
        raise ValueError(
            f"policy {entrant.name!r} cannot be sent to a worker ({error}): "
            "load such things inside the factory, or use workers=0"
        ) from error
    return Entrant(entrant.name, functools.partial(_unpacked, data))


def _unpacked(data: bytes) -> Any:
    return pickle.loads(data)()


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
