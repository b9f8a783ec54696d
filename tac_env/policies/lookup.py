"""What a policy is, and how one is found by name."""

import contextlib
import copy
import dataclasses
import functools
import hashlib
import importlib.util
import inspect
import logging
import os
import sys
import warnings
import zipfile
from collections.abc import Callable, Sequence
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Protocol, TypeVar, cast, runtime_checkable

from tac_env.files import from_home
from tac_env.jit import Array
from tac_env.memory import check_fits, in_gigabytes
from tac_env.policies.spelling import (
    QUOTE_IT,
    as_module,
    file_named,
    is_dotted,
    listed,
    parse_option,
    split_names,
)
from tac_env.rules.config import Config
from tac_env.rules.streams import derive_seed

ENTRY_POINT_GROUP = "tac_env.policies"
_OUR_AGENTS = ("baselines", "roxybot_agent")
MAX_FILE_BYTES = 50_000_000
_COPIES_OF_A_ZIP = 4
"""Its bytes, what they unpack to, the tensors, and the network that takes them."""
_FILE_READERS = {".onnx": "playing:onnx_policy", ".zip": "zips:zip_policy"}
"""In `tac_env.agent_files`, which is found by name as any agent is."""
_RUNGS = {"roxybot-adapted": "; that stored agent is, for example, roxybot[field=war]"}
_SHAPE = (
    "a policy is a class with reset(self, *, seed, config) and act(self, observation), "
    "or a function that makes such an object"
)


@runtime_checkable
class Policy(Protocol):
    """An agent. It sees its own observations and nothing else."""

    def reset(self, *, seed: int, config: Config) -> None:
        """Get ready for a new game. All of a policy's randomness should come from `seed`."""

    def act(self, observation: dict[str, Array]) -> Any:
        """The bids for this step, or None to pass."""


PolicyFactory = Callable[..., Policy]
PolicySpec = str | os.PathLike[str] | PolicyFactory | Policy
Policies = PolicySpec | Sequence[PolicySpec]
_Item = TypeVar("_Item")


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
        """Raise now if it cannot be loaded, or if it is a file that cannot play such games."""
        self.load()
        if self.file_digest:
            try:
                with warnings.catch_warnings(record=True, action="always") as said:
                    self().reset(seed=0, config=config)
            except ValueError as error:
                raise ValueError(f"{self.name}: {error}") from None
            for each in said:
                warnings.warn(f"{self.name}: {each.message}", each.category, stacklevel=2)

    def load(self, **more: Any) -> PolicyFactory:
        """The factory, checked against its options."""
        factory = self._imported() if self.factory is None else self.factory
        signature = signature_of(factory)
        try:
            signature.bind(**self.options | more)
        except TypeError as error:
            known, cure = ", ".join(signature.parameters) or "none", ""
            if not inspect.isclass(factory) and str(error).startswith("missing"):
                cure = f"; if it maps an observation to an action, put it in a class: {_SHAPE}"
            if "unexpected" in str(error) and any(
                isinstance(x, str) for x in self.options.values()
            ):
                cure = f"; {QUOTE_IT}"
            raise ValueError(
                f"policy {self.name!r}: {error} (its options: {known}){cure}"
            ) from None
        return factory

    def _hidden(self) -> str:
        """What to add if a user's file has the name of one of our packages, which have py.typed."""
        for top in _OUR_AGENTS if self.module.startswith(_OUR_AGENTS) else ():
            file = getattr(importlib.util.find_spec(top), "origin", None)
            if file and not Path(file).with_name("py.typed").exists():
                return f"; {file} hides the package {top}, so rename it"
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


def signature_of(function: Any) -> inspect.Signature:
    """From Python 3.14, an annotation may name something that only a type checker imports."""
    options: dict[str, Any] = {}
    if sys.version_info >= (3, 14):
        options["annotation_format"] = importlib.import_module("annotationlib").Format.FORWARDREF
    return inspect.signature(function, **options)


def as_entrant(policy: PolicySpec) -> Entrant:
    """The one place where a policy's name is read. Nothing is imported yet."""
    if isinstance(policy, Entrant):
        return policy
    if isinstance(policy, os.PathLike):
        return _saved_agent(os.fspath(policy))
    if not isinstance(policy, str):
        if hasattr(type(policy), "_label") and (copies := copies_of(policy)):  # a ModelPolicy
            return copies
        if not inspect.isclass(policy) and (
            hasattr(policy, "forward") or hasattr(policy, "predict")
        ):
            raise ValueError(
                f"a {type(policy).__name__} is a model, and not yet a policy: give "
                "ModelPolicy(model, observation_form=..., action_form=...)"
            )
        if callable(policy) and (inspect.isclass(policy) or not isinstance(policy, Policy)):
            return Entrant(label(policy), cast(PolicyFactory, policy))
        raise ValueError(
            f"give a policy's name, its class or a function that makes it, not a "
            f"{type(policy).__name__}: each game needs a new one"
        )
    if path := file_named(policy):
        return _saved_agent(path)
    name, bracket, inside = policy.strip().partition("[")
    if bracket and not inside.endswith("]"):
        raise ValueError(f"policy {policy!r} must be written name[key=value,...]")
    options = dict(parse_option(part) for part in split_names(inside[:-1]) if part)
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


def check_size(n_bytes: int) -> None:
    if n_bytes > MAX_FILE_BYTES:
        raise ValueError(
            f"it holds {n_bytes / 1e6:,.1f} MB, and an agent file may hold at most "
            f"{MAX_FILE_BYTES // 10**6} MB"
        )


def _check_zip(file: Path) -> None:
    """From its list of contents, before any of it is read."""
    size, names = file.stat().st_size, set[str]()
    with (
        contextlib.suppress(zipfile.BadZipFile, ValueError, NotImplementedError),
        zipfile.ZipFile(file) as archive,
    ):
        size = max(size, sum(each.file_size for each in archive.infolist()))
        names = set(archive.namelist())
    what = f"it holds {in_gigabytes(size)}, and loading it"
    check_fits(_COPIES_OF_A_ZIP * size, what, "is it the right file?")
    if not {"data", "policy.pth"} <= names:
        raise ValueError("it is not a model that Stable-Baselines3 saved, or it is damaged")


def _saved_agent(path: str) -> Entrant:
    """It is read now, and only now, so every game of a run plays the same bytes."""
    file = from_home(path)
    try:
        if (suffix := file.suffix.lower()) not in _FILE_READERS:
            raise ValueError("a saved agent's name must end in .onnx or .zip")
        if not file.is_file():
            raise ValueError("there is no such file")
        if suffix == ".onnx":
            check_size(file.stat().st_size)
        else:
            _check_zip(file)
        content = file.read_bytes()
    except (OSError, ValueError) as error:
        raise ValueError(f"{path}: {getattr(error, 'strerror', error)}") from None
    if suffix == ".zip":
        _say_once(
            f"{path} is a pickle, so loading it runs its author's code. An .onnx file runs none."
        )
    module, attribute = f"tac_env.agent_files.{_FILE_READERS[suffix]}".split(":")
    digest = hashlib.sha256(content).hexdigest()
    return Entrant(path, None, module, attribute, {"content": content}, True, digest)


@functools.cache
def _say_once(message: str) -> None:
    logging.getLogger("tac_env").warning(message)


def for_a_seat(policy: Any) -> Any:
    """A factory may hand out one object again and again, and seats must not share its memory."""
    return getattr(type(policy), "for_a_seat", lambda same: same)(policy)


def copies_of(policy: Any) -> Entrant | None:
    """An entrant for a policy that is given as an object, if each seat can have a copy."""
    if (copied := for_a_seat(policy)) is policy:
        return None
    return Entrant(label(policy), functools.partial(for_a_seat, copied))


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
    if hasattr(type(policy), "_label"):
        return str(policy._label())
    return str(getattr(policy, "__name__", type(policy).__name__))


def make_policy(name: PolicySpec, /, **options: Any) -> Policy:
    """A new policy: "roxybot", "roxybot[scenarios=10]", "package.module:factory", or a factory."""
    return as_entrant(name)(**options)


def as_entrants(policies: Policies) -> list[Entrant]:
    return [as_entrant(each) for each in listed(policies)]


def fill_seats(policies: Sequence[_Item], n_seats: int) -> list[_Item]:
    """Repeat a list to fill the seats."""
    if len(policies) > n_seats:
        raise ValueError(f"{len(policies)} policies do not fit in {n_seats} seats")
    return [policies[seat % len(policies)] for seat in range(n_seats)]


def policy_seed(game_seed: int, seat: int) -> int:
    """The seed that a seat's policy gets. The game's own seed, and so its deal, stays hidden."""
    return derive_seed(game_seed, "policy", seat)
