"""The network with which a run of the trainer begins: a new one, or that of an earlier run."""

from typing import Any, NamedTuple

import torch

from tac_env.files import PathLike
from tac_env.lookup.entrant import as_entrant
from tac_env.models.declaration import Declaration
from tac_env.models.files.playing import FilePolicy
from tac_env.networks import TravelNetwork
from tac_env.rules.config import as_count
from tac_env.training.kept_weights import kept_weights

WIDTHS = {"direct": 48, "informed": 32}
_WIDEST = 192
"""Beyond this, an agent file could pass its limit of size."""


class Origin(NamedTuple):
    network: TravelNetwork
    shape: dict[str, Any]
    """The arguments that make such a network."""
    declaration: Declaration
    """Of its training so far."""
    earlier: dict[str, Any] | None
    """For the notes: which file it came from, and how that was trained."""


def new_network(forms: str, width: int | None, max_units: int, seed: int) -> Origin:
    shape = _shape(forms, WIDTHS[forms] if width is None else width)
    return Origin(_made(shape, max_units, seed), shape, Declaration(False, 0, 0.0), None)


def earlier_network(
    start: PathLike, forms: str | None, width: int | None, max_units: int
) -> Origin:
    """The network of an agent that the trainer wrote. `forms` and `width` may not contradict it."""
    entrant = as_entrant(start)
    policy: Any = entrant()
    header = policy.model.header if isinstance(policy, FilePolicy) else None
    if header is None or not isinstance(header.notes.get("network"), dict):
        raise ValueError(f"cannot start from {entrant.name}, as it was not written by tac train")
    shape = header.notes["network"]
    for name, given, key in (("forms", forms, "form"), ("width", width, "width")):
        own = shape.get(key)
        if given not in (None, own):
            raise ValueError(f"{entrant.name} has {name} {own}, and not {given}: leave {name} out")
    try:
        network = _made(_shape(shape["form"], shape["width"]), max_units, 0)
        kept = kept_weights(policy.model.content)
        network.load_state_dict({name: torch.tensor(kept[name]) for name in network.state_dict()})
    except (KeyError, ValueError, RuntimeError) as error:
        raise ValueError(f"{entrant.name} lacks the weights that its notes describe") from error
    earlier = {"weights_sha256": header.weights_sha256, **header.notes}
    return Origin(network, shape, header.declaration, earlier)


def _shape(forms: str, width: int) -> dict[str, Any]:
    direct = forms == "direct"
    width = as_count("width", width, 2, _WIDEST)
    return {"form": forms, "width": width, "trips": direct, "foresight": direct}


def _made(shape: dict[str, Any], max_units: int, seed: int) -> TravelNetwork:
    """A network on the CPU. The caller's own random numbers go on as they would have."""
    with torch.random.fork_rng(devices=[]), torch.device("cpu"):
        torch.default_generator.manual_seed(seed)
        return TravelNetwork(**shape, max_units=max_units)
