"""How an agent file names the opponents and deals of its training, without its author's folders."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from tac_env.envs.deals import digest_of
from tac_env.envs.opponents import maps_to_weights
from tac_env.lookup.entrant import label
from tac_env.lookup.spelling import file_named, split_names

_FOLDERS_IN_AN_OPTION = re.compile(r"""[^=,\['"]*[/\\]""")


def named_opponents(given: Any) -> Any:
    """Return one of an environment's options for its opponents as plain data."""
    if maps_to_weights(given):
        return [[named_opponents(key), float(weight)] for key, weight in given.items()]
    if isinstance(given, int | float | np.number):
        return float(given)
    if isinstance(given, os.PathLike):
        return Path(given).name
    if isinstance(given, str):
        return ",".join(map(_without_folders, split_names(given)))
    if np.iterable(given):
        return [named_opponents(each) for each in given]
    return _without_folders(label(given))


def named_deals(deals: Any) -> str | None:
    """Return a name for a list of deals, or for a function that makes them."""
    if isinstance(deals, list):
        return f"a list of {len(deals)} with the digest {digest_of(*deals)}"
    return None if deals is None else _without_folders(label(deals))


def _without_folders(name: str) -> str:
    if path := file_named(name):
        return Path(path).name
    return _FOLDERS_IN_AN_OPTION.sub("", name)
