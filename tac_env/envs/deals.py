"""Deals of a user's own: a function from a seed to a deal, a list of deals, or a folder of logs."""

import functools
import hashlib
import importlib
import logging
import math
import operator
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import cloudpickle

from tac_env.files import PathLike, from_home
from tac_env.logs import find_logs
from tac_env.logs.load import read_quietly
from tac_env.lookup.entrant import label, search_here
from tac_env.lookup.spelling import as_module, is_dotted, parse_name
from tac_env.rules.deal import Deal
from tac_env.views.text import printable

Deals = Callable[[int], Deal] | Sequence[Deal] | PathLike
"""A function or its name as "module:function", a list, or the path of a folder of logs."""
_KINDS = (
    "a function from a seed to a Deal, its name as module:function, a list, or a folder of logs"
)


class Dealer:
    """Gives each seed its deal. Of a list of n deals, a seed gets number `seed % n`."""

    def __init__(self, given: Deals, n_agents: int) -> None:
        self.given, self.n_agents = given, n_agents
        self.function: Callable[[int], Any] | None = None
        self.listed: list[Deal] = []
        self.files: list[str] = []
        """For a folder, the log of each listed deal."""
        self.n_skipped = 0
        if isinstance(given, str | os.PathLike):
            self.name = os.fspath(given)
            if module_of(given):
                self.function = _imported(self.name)
            else:
                self._read(self.name)
        elif callable(given):
            self.name, self.function = label(given), given
        elif isinstance(given, Sequence) and given:
            self.listed = [self._checked(x, f"deals[{n}] is") for n, x in enumerate(given)]
            self.name = f"list {digest_of(*self.listed)[:7]}"
        else:
            raise ValueError(f"deals must be {_KINDS}, and not {_described(given)}")

    def deal(self, seed: int) -> Deal:
        if self.function is None:
            return self.listed[seed % len(self.listed)]
        try:
            deal = self.function(seed)
        except Exception as error:
            raise ValueError(
                f"deals: {self.name} failed for the seed {seed}: {type(error).__name__}: {error}"
            ) from error
        if type(deal) is Deal and len(deal.clients) == self.n_agents:
            return deal
        return self._checked(deal, f"deals: for the seed {seed}, {self.name} returned")

    def repeatable(self, seed: int) -> Deal:
        """The seed's deal, or a ValueError if asking again gives another."""
        deal = self.deal(seed)
        if deal != self.deal(seed):
            raise ValueError(
                f"deals: {self.name} gave two different deals for the seed {seed}, so the run "
                "could not be repeated. Take all its randomness from the seed, as with "
                "numpy.random.default_rng(seed)"
            )
        return deal

    def _checked(self, deal: Any, source: str) -> Deal:
        if not isinstance(deal, Deal):
            raise ValueError(f"{source} a {type(deal).__name__}, and not a Deal")
        if deal.n_agents != self.n_agents:
            raise ValueError(
                f"{source} a deal for {deal.n_agents} agents, but n_agents is {self.n_agents}"
            )
        return deal

    def _read(self, path: str) -> None:
        """List each different deal of a folder's logs once, in the order of the files' names."""
        if not path or path.endswith(".py") or not from_home(path).exists():
            cure = as_module(path).replace("ClassName", "function") if "." in path else ""
            raise ValueError(f"deals: there is no folder {path!r}{cure or f'; give {_KINDS}'}")
        found: dict[str, tuple[Deal, Path]] = {}
        skipped = []
        for file in find_logs(path).logs:
            try:
                log = read_quietly(file)
                if log.altered:
                    raise ValueError(log.caveat)
                found.setdefault(digest_of(log.deal), (log.deal, file))
            except (ValueError, OSError) as error:
                skipped.append(printable(f"{file}: {getattr(error, 'reason', error)}"))
        if not found:
            raise ValueError("; ".join([f"deals: {path} holds no whole game's log", *skipped[:1]]))
        for why in skipped:
            logging.getLogger("tac_env").warning("No deal is taken from %s", why)
        self.listed = [self._checked(deal, f"{file} holds") for deal, file in found.values()]
        self.files, self.n_skipped = [str(file) for _, file in found.values()], len(skipped)

    def __getstate__(self) -> bytes:
        """Pickle with cloudpickle, so that a lambda or a notebook's function can be copied."""
        return bytes(cloudpickle.dumps(vars(self)))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))


def _described(given: Any) -> str:
    """What an error calls something that cannot be `deals`."""
    if isinstance(given, Sequence):
        return "empty"
    if isinstance(given, Deal):
        return "a Deal; put one deal in a list"
    return f"a {type(given).__name__}"


def unless_standard(deal: Deal, seed: int) -> Deal | None:
    """The deal, or None if it is the one that the seed gives anyway."""
    return None if deal == Deal.from_seed(seed, deal.n_agents) else deal


def place_in_list(game: int, n_deals: int, n_seats: int) -> int:
    """Which of a list of deals a run's game plays.

    A run takes them in order, and shifts by one whenever a deal would meet the same seat again.
    """
    return (game + game // math.lcm(n_deals, n_seats)) % n_deals


def digest_of(*deals: Deal) -> str:
    """A short text that is the same only for the same deals."""
    arrays = (array.astype("<i8").tobytes() for deal in deals for array in deal.arrays())
    return "#" + hashlib.sha256(b"".join(arrays)).hexdigest()[:16]


def module_of(deals: Deals | None) -> str:
    """The module, if the deals are named as module:function, and otherwise ""."""
    if not isinstance(deals, str) or os.path.lexists(deals):
        return ""
    module, colon, function = deals.partition("[")[0].partition(":")
    return module if colon and is_dotted(f"{module}.{function}") else ""


def _imported(spec: str) -> Callable[[int], Any]:
    """The function that "module:function[key=value,...]" names, with those keywords."""
    try:
        name, options = parse_name(spec)
    except ValueError as error:
        raise ValueError(f"deals: {error}") from None
    module, _, attribute = name.partition(":")
    search_here()
    try:
        function = operator.attrgetter(attribute)(importlib.import_module(module))
    except (Exception, SystemExit) as error:
        cure = as_module(name) if module.endswith(".py") else ""
        raise ValueError(
            f"cannot load the deals {spec!r}: {type(error).__name__}: {error}{cure}"
        ) from error
    if not callable(function):
        raise ValueError(f"deals: {name} is a {type(function).__name__}, and not a function")
    return functools.partial(function, **options)
