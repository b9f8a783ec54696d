"""Making a worker hold what the user's script holds.

A worker imports the user's modules from disk. The script may since have set a value in one, patched
a function, or gone on with code whose file was then edited. So each task carries a digest of every
name in those modules. A worker that finds differences does not play: it names them, and gets the
script's own values with the task's next try.
"""

import contextlib
import dataclasses
import importlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from tac_env.evaluation.changes.fingerprint import StateWalk, own_attributes
from tac_env.evaluation.changes.singletons import pickled

Place = tuple[str, ...]
"""A module's name, and the names that lead from it to a value: ("mine", "Mine", "price")."""
_OUR_AGENTS = ("baselines", "roxybot_agent")
_LONGEST_PLACE = 10
"""A limit is needed, as a function's closure may hold the function itself."""


@dataclasses.dataclass(frozen=True)
class Parcel:
    """What a task tells its worker of the script."""

    digests: bytes
    """A pickled dict, with a digest for each place. Only a worker's first task needs it."""
    values: bytes = pickle.dumps({})
    """A pickled dict of the values to set, by their places."""
    deleted: frozenset[Place] = frozenset()
    settled: frozenset[Place] = frozenset()
    """The places that were found to differ, and have been dealt with."""


class Script:
    """The user's modules, and the built-in agents', as this process holds them.

    `may_differ(place, value)` says whether a worker may keep its own in place of a value that
    cannot be sent.
    """

    def __init__(self, modules: Iterable[str], may_differ: Callable[[Place, Any], bool]) -> None:
        ours = [name for name in list(sys.modules) if _is_ours(name) and "remake" not in name]
        loaded = [name for name in (*modules, *ours) if sys.modules.get(name)]
        self._values, self._may_differ = values_in(loaded), may_differ
        self._sent: dict[Place, Any] = {}
        self.parcel = Parcel(pickle.dumps(digests_of(self._values)))

    def settle(self, places: Iterable[Place]) -> None:
        """Put in the parcel what a worker needs for these places, or raise ValueError."""
        new = set(places) - self.parcel.settled
        if not new:
            return
        for place in sorted(new):
            if _is_ours(place[0]):
                raise ValueError(
                    f"{_written(place)} has been changed since it was imported, or its file has, "
                    "and workers play the built-in agents only as they are installed. Put the "
                    "change in a subclass, or restart Python, or use workers=0"
                )
            if place in self._values:
                self._send(place, self._values[place])
        self.parcel = dataclasses.replace(
            self.parcel,
            values=pickled(self._sent),  # together, so that shared objects stay shared
            deleted=self.parcel.deleted | (new - self._values.keys()),
            settled=self.parcel.settled | new,
        )

    def _send(self, place: Place, value: Any) -> None:
        if _is_defined_at(place, value):  # a pickle of it would hold only its name
            problem = "its definition is not the one in its file"
            cure = "reload the module or restart Python"
        else:
            try:
                pickled(value)
            except Exception as error:
                problem, cure = str(error), "make it inside the policy"
            else:
                self._sent[place] = value
                return
        if not self._may_differ(place, value):
            raise ValueError(
                f"{_written(place)} is not what a worker gets by importing {place[0]}, and cannot "
                f"be sent to one ({problem}): {cure}, or use workers=0"
            )


class WorkersCopy:
    """In a worker: the same modules, freshly imported."""

    def __init__(self, parcel: Parcel) -> None:
        wanted = pickle.loads(parcel.digests)
        modules = [place[0] for place in wanted if len(place) == 1]
        for name in modules:
            importlib.import_module(name)
        self._values = values_in(modules)
        found = digests_of(self._values)
        unlike = {place for place in wanted | found if wanted.get(place) != found.get(place)}
        self.differences = {place for place in unlike if place[:-1] not in unlike}
        """Where it is not as the script has it. The parts of such a value are not listed."""

    def take(self, parcel: Parcel) -> None:
        """Become as the script is."""
        for place, value in pickle.loads(parcel.values).items():
            setattr(self._values[place[:-1]], place[-1], value)
        for place in parcel.deleted & self._values.keys():
            delattr(self._values[place[:-1]], place[-1])


def values_in(modules: Iterable[str]) -> dict[Place, Any]:
    """All that these modules hold, down to their classes' attributes and their functions' code."""
    return {
        place: value for name in modules for place, value in _places((name,), sys.modules[name])
    }


def digests_of(values: dict[Place, Any]) -> dict[Place, str]:
    return {place: StateWalk(_outline(place, value)).digest[:16] for place, value in values.items()}


def _places(place: Place, value: Any) -> Iterator[tuple[Place, Any]]:
    yield place, value
    for name, part in _parts(place, value).items():
        yield from _places((*place, name), part)


def _parts(place: Place, value: Any) -> dict[str, Any]:
    """What has a place of its own inside a value, so that it can be set without replacing that."""
    if len(place) == 1:
        held = own_attributes(value)  # less its submodules, which depend on what has been imported
        return {
            name: part
            for name, part in held.items()
            if part is None or part is not sys.modules.get(f"{place[0]}.{name}")
        }
    if _is_a_cell(place):
        with contextlib.suppress(ValueError):  # it is empty
            return {"cell_contents": value.cell_contents}
    if not _is_defined_at(place, value):
        return {}
    if inspect.isclass(value):
        return own_attributes(value)
    if not inspect.isfunction(value):
        return {"__wrapped__": value.__wrapped__}
    parts = {name: getattr(value, name) for name in ("__code__", "__defaults__", "__kwdefaults__")}
    cells = {f"<cell {number}>": cell for number, cell in enumerate(value.__closure__ or ())}
    return parts | cells | own_attributes(value)


def _outline(place: Place, value: Any) -> Any:
    """What is compared at a place: the whole value, less any parts with places of their own."""
    if len(place) == 1 or _is_a_cell(place):
        return None
    if not _is_defined_at(place, value):
        return value
    if inspect.isclass(value):
        return ["class", *value.__bases__]
    if inspect.isfunction(value):
        return ["function", value.__globals__.get("__name__"), value.__code__.co_freevars]
    return ["decorated", type(value)]


def _is_a_cell(place: Place) -> bool:
    return place[-1].startswith("<cell")


def _is_defined_at(place: Place, value: Any) -> bool:
    """Whether a class, a function or a decorated function is at the place of its definition."""
    with contextlib.suppress(Exception):  # most values have no such names
        if inspect.isclass(value) or inspect.isfunction(value) or hasattr(value, "__wrapped__"):
            is_here = f"{value.__module__}.{value.__qualname__}" == _written(place)
            return is_here and len(place) < _LONGEST_PLACE
    return False


def _written(place: Place) -> str:
    """A place as a user would write it. The insides of a function go by the function's name."""
    insides = (
        "<cell",
        "cell_contents",
        "__wrapped__",
        "__code__",
        "__defaults__",
        "__kwdefaults__",
    )
    return ".".join(name for name in place if not name.startswith(insides))


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] in _OUR_AGENTS
