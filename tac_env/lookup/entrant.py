"""An entrant: a policy as a user gave it, from which any process can make new ones."""

import copy
import dataclasses
import functools
import hashlib
import importlib.util
import inspect
import os
import sys
from collections.abc import Sequence
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from tac_env.files import from_home
from tac_env.lookup.spelling import (
    QUOTE_IT,
    as_module,
    file_named,
    is_dotted,
    listed,
    parse_name,
)
from tac_env.models.files.format import check_size
from tac_env.models.files.playing import FilePolicy, onnx_policy
from tac_env.models.policy import ModelPolicy
from tac_env.policies.groups import in_one_go
from tac_env.policies.policy import Policy, PolicyFactory, signature_of
from tac_env.rules.config import Config

ENTRY_POINT_GROUP = "tac_env.policies"
_OUR_AGENTS = ("baselines", "roxybot_agent")
_NOT_A_ZIP = (
    "a zip is not a policy, as loading one runs its author's code. If you trust it, make env as it "
    "was in training, with any wrappers, and turn the zip into an agent file with this line:\n"
    '    tac_env.save_agent(PPO.load({path!r}), "mine.onnx", trained_in=env)'
)
_RUNGS = {"roxybot-adapted": "; to play roxybot-adapted, name a field: roxybot[field=war]"}
_SHAPE = (
    "a policy is a class with reset(self, *, seed, config) and act(self, observation), "
    "or a function that makes such an object"
)


PolicySpec = str | os.PathLike[str] | PolicyFactory | Policy
Policies = PolicySpec | Sequence[PolicySpec]


@functools.cache
def _entry_points() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


def policy_names() -> list[str]:
    """The names that `make_policy` knows."""
    return sorted(_entry_points())


def search_here() -> None:
    """Let `module:factory` find a module in the working directory."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # last, so that it shadows nothing


_our_signature = functools.cache(signature_of)


@dataclasses.dataclass(frozen=True)
class Entrant:
    """A policy as a user gave it, worked out once. Calling it makes a new one, in any process."""

    name: str
    factory: PolicyFactory | None = None
    """None for a policy given by name, which is `attribute` of `module`, with these `options`."""
    module: str = ""
    attribute: str = ""
    options: dict[str, Any] = dataclasses.field(default_factory=dict, repr=False)
    registered: bool = False
    """Whether its code is a package's, and so can be tried before any game."""
    file_digest: str = ""
    """For a saved agent, whose bytes are among its options."""
    is_a_model: bool = False
    """Whether it is an agent file or a `ModelPolicy`, which can be tried before any game."""
    loaded: list[Any] = dataclasses.field(default_factory=list, compare=False, repr=False)
    """Holds that model once it has been checked, so that a file is loaded only once."""
    digest: str = ""
    sources: dict[str, str] = dataclasses.field(default_factory=dict)
    """In a run, digests: of a user's code and values, and of each module that a worker needs."""

    def __call__(self, **more: Any) -> Policy:
        policy = self.load(**more)(**copy.deepcopy(self.options) | more)
        if not isinstance(policy, Policy):
            made = type(policy).__name__
            raise ValueError(
                f"policy {self.name!r} made a {made}, which lacks reset() or act(): {_SHAPE}"
            )
        return for_a_seat(policy)

    @property
    def built_in(self) -> bool:
        return self.registered and self.module.partition(".")[0] in _OUR_AGENTS

    def check(self, config: Config) -> None:
        """Raise now if it cannot be loaded, or if it is a model that cannot play such games."""
        self.load()
        if self.is_a_model:
            try:
                policy: Any = self()
                policy.many_seats(config, [0], in_one_go)
            except ValueError as error:
                raise ValueError(f"{self.name}: {error}") from error.__cause__
            self.loaded[:] = [policy.model]

    def load(self, **more: Any) -> PolicyFactory:
        """The factory, checked against its options."""
        factory = self._imported() if self.factory is None else self.factory
        signature = _our_signature(factory) if self.built_in else signature_of(factory)
        try:
            signature.bind(**self.options | more)
        except TypeError as error:
            known = ", ".join(signature.parameters) or "none"
            advice = self._advice_on(str(error), factory)
            raise ValueError(
                f"policy {self.name!r}: {error} (its options: {known}){advice}"
            ) from None
        return factory

    def _advice_on(self, error: str, factory: PolicyFactory) -> str:
        """What to add to the error of a factory that does not take its options."""
        has_text = any(isinstance(value, str) for value in self.options.values())
        if "unexpected" in error and has_text:
            return f"; {QUOTE_IT}"
        if error.startswith("missing") and not inspect.isclass(factory):
            return f"; if it maps an observation to an action, put it in a class: {_SHAPE}"
        return ""

    def _hidden(self) -> str:
        """What to add if a user's file has the name of one of our packages, which have py.typed."""
        if not self.module.startswith(_OUR_AGENTS):
            return ""
        for package in _OUR_AGENTS:
            file = getattr(importlib.util.find_spec(package), "origin", None)
            if file and not Path(file).with_name("py.typed").exists():
                return f"; {file} hides the package {package}, so rename it"
        return ""

    def _imported(self) -> PolicyFactory:
        if not self.registered:
            search_here()
        try:
            module = importlib.import_module(self.module)
            factory: Any = functools.reduce(getattr, self.attribute.split("."), module)
        except (Exception, SystemExit) as error:
            path = f"{self.module}:{self.attribute}"
            cure = as_module(path) if self.module.endswith(".py") else self._hidden()
            raise ValueError(
                f"cannot load policy {self.name!r}: {type(error).__name__}: {error}{cure}"
            ) from error
        if not callable(factory):
            raise ValueError(f"policy {self.name!r} is not a class or a function")
        return factory


def as_entrant(policy: PolicySpec) -> Entrant:
    """The entrant for any way of giving a policy. Nothing is imported yet."""
    if isinstance(policy, Entrant):
        return policy
    if isinstance(policy, os.PathLike):
        return _saved_agent(os.fspath(policy))
    if not isinstance(policy, str):
        return _given_as_an_object(policy)
    if path := file_named(policy):
        return _saved_agent(path)
    return _given_by_name(policy)


def _given_as_an_object(policy: Any) -> Entrant:
    if isinstance(policy, type):
        return Entrant(label(policy), policy)
    if isinstance(policy, ModelPolicy) and (copies := copies_of(policy)):
        return copies
    if hasattr(policy, "forward") or hasattr(policy, "predict"):
        raise ValueError(
            f"a {type(policy).__name__} is a model, and not yet a policy: give "
            "ModelPolicy(model, observation_form=..., action_form=...)"
        )
    if callable(policy) and not isinstance(policy, Policy):
        return Entrant(label(policy), policy)
    raise ValueError(
        f"give a policy's name, its class or a function that makes it, not a "
        f"{type(policy).__name__}: each game needs a new one"
    )


def _given_by_name(policy: str) -> Entrant:
    name, options = parse_name(policy)
    if point := _entry_points().get(name):
        return Entrant(label(policy), None, point.module, point.attr, options, registered=True)
    module, colon, attribute = name.partition(":")
    if not colon and "=" in name:
        raise ValueError(f"unknown policy {name!r}: only evaluate and benchmark take name=policy")
    if not colon:
        raise ValueError(
            f"unknown policy {name!r}: use one of {', '.join(policy_names())}, "
            f"a saved agent's file, or module:factory{as_module(name)}{_RUNGS.get(name, '')}"
        )
    if not is_dotted(f"{module}.{attribute}"):
        raise ValueError(f"policy {name!r} must be written package.module:factory{as_module(name)}")
    return Entrant(label(policy), None, module, attribute, options)


def _saved_agent(path: str) -> Entrant:
    """An agent file. It is read only now, so every game of a run plays the same bytes."""
    file = from_home(path)
    try:
        if file.suffix.lower() == ".zip":
            raise ValueError(_NOT_A_ZIP.format(path=path))
        if file.suffix.lower() != ".onnx":
            raise ValueError("an agent file's name must end in .onnx")
        if not file.is_file():
            raise ValueError("there is no such file")
        check_size(file.stat().st_size)
        content = file.read_bytes()
    except (OSError, ValueError) as error:
        raise ValueError(f"{path}: {getattr(error, 'strerror', error)}") from None
    return Entrant(
        path,
        module=onnx_policy.__module__,
        attribute=onnx_policy.__name__,
        options={"content": content},
        registered=True,
        file_digest=hashlib.sha256(content).hexdigest(),
        is_a_model=True,
    )


def for_a_seat(policy: Any) -> Any:
    """A copy of the policy if it offers one, as a factory may hand out one object many times."""
    return policy.for_a_seat() if hasattr(type(policy), "for_a_seat") else policy


def copies_of(policy: Any) -> Entrant | None:
    """An entrant for a policy that is given as an object, if each seat can have a copy."""
    if (copied := for_a_seat(policy)) is policy:
        return None
    factory = functools.partial(for_a_seat, copied)
    return Entrant(label(policy), factory, is_a_model=isinstance(policy, ModelPolicy))


def label(policy: Any) -> str:
    """What to call a policy in a table."""
    if isinstance(policy, str):
        return policy.strip()
    if isinstance(policy, functools.partial):
        plain = (int, float, str, bool, type(None))
        options = [f"{k}={v}" for k, v in policy.keywords.items() if isinstance(v, plain)]
        named = policy.func is make_policy and policy.args
        name = label(policy.args[0] if named else policy.func)
        return f"{name}[{','.join(options)}]" if options else name
    if isinstance(policy, FilePolicy):
        return policy.name
    if type(policy) is ModelPolicy:
        return label(policy.model)
    return str(getattr(policy, "__name__", type(policy).__name__))


def make_policy(name: PolicySpec, /, **options: Any) -> Policy:
    """A new policy: "roxybot", "roxybot[scenarios=10]", "package.module:factory", or a factory.

    Quote an option that has a comma or looks like a number, as in "roxybot[history='2024']". A
    package can add names through the entry-point group `tac_env.policies`.
    """
    entrant = as_entrant(name)
    policy = entrant(**options)
    if entrant.registered and isinstance(policy, FilePolicy):
        policy.name = entrant.name
    return policy


def as_entrants(policies: Policies) -> list[Entrant]:
    return [as_entrant(each) for each in listed(policies)]
