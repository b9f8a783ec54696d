"""What an agent file holds: an ONNX graph with these inputs and outputs, and this metadata."""

import hashlib
import json
from typing import Any, NamedTuple

from gymnasium.spaces import Dict

from tac_env.forms import Forms
from tac_env.rules.config import Config

KEY, VERSION = "tac_travel_agent", 1
"""The metadata is one JSON object under this key."""
OBSERVATION, ACTION = "observation", "action"
"""A dict observation has an input for each key. A dict action has `action_buy` and so on."""
MASK, STATE, NEXT_STATE = "action_mask", "state", "next_state"
"""Optional: the direct action's mask, and a recurrent network's memory, which starts at zero."""
Shapes = dict[str, tuple[int, ...]]


class Header(NamedTuple):
    forms: Forms
    settings: dict[str, int]
    """The options that a game must have."""
    notes: dict[str, Any]
    weights_sha256: str | None


def needed_settings(forms: Forms) -> dict[str, int]:
    """Those on which the forms' sizes depend."""
    names = forms.sees.observation_settings + forms.acts.action_settings
    return {name: getattr(forms.config, name) for name in names}


def weights_digest(graph: Any) -> str:
    return hashlib.sha256(b"".join(tensor.raw_data for tensor in graph.initializer)).hexdigest()


def header_text(forms: Forms, notes: dict[str, Any], graph: Any) -> str:
    named = {"observation_form": forms.observation, "action_form": forms.action}
    header = {"version": VERSION, **named, "settings": needed_settings(forms), "notes": notes}
    try:
        return json.dumps(header | {"weights_sha256": weights_digest(graph)}, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"notes must be plain data that JSON can hold: {error}") from None


def read_header(text: str) -> Header:
    try:
        header = json.loads(text)
        if (version := header["version"]) not in range(1, VERSION + 1):
            newer = isinstance(version, int) and version > VERSION
            cure = "needs a newer tac-travel" if newer else "does not exist"
            raise ValueError(f"format version {version!r} {cure}")
        settings = dict(header.get("settings", {}))
        forms = Forms(Config(**settings), header["observation_form"], header["action_form"])
        notes, digest = dict(header.get("notes", {})), header.get("weights_sha256")
        return Header(forms, needed_settings(forms) | settings, notes, digest)
    except KeyError as error:
        raise ValueError(f"its metadata has no {error}") from None
    except (TypeError, RecursionError, json.JSONDecodeError) as error:
        raise ValueError(f"its metadata is damaged: {error}") from None


def inputs(forms: Forms) -> Shapes:
    """The required inputs, each with its shape after the batch axis. All are float32."""
    return _shapes(forms.observation_space(), OBSERVATION)


def outputs(forms: Forms) -> Shapes:
    shapes = _shapes(forms.action_space(), ACTION)
    return shapes if ACTION in shapes else {f"{ACTION}_{key}": x for key, x in shapes.items()}


def as_action(arrays: dict[str, Any]) -> Any:
    """From the outputs."""
    return arrays.get(ACTION, {name.removeprefix(f"{ACTION}_"): x for name, x in arrays.items()})


def mask_shape(forms: Forms) -> tuple[int]:
    return (int(forms.acts.n_choices.sum()),)


def _shapes(space: Any, name: str) -> Shapes:
    parts = space.spaces if isinstance(space, Dict) else {name: space}
    return {key: part.shape or () for key, part in parts.items()}
