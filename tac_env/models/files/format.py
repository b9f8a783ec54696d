"""An agent file is an ONNX graph, with one entry of metadata named `tac_travel_agent`.

That entry is JSON, and holds the forms, the settings and what the author declared. `save_agent`
adds it to a graph from any library. The graph may use the standard operators, those of `ai.onnx.ml`
included. Its inputs are float32, and the first axis of every array is a batch of any size. The
arrays have these names:

- `observation` is the input. The dict form has an input for each key instead.
- `action_mask` is an optional input: the direct action's mask, which may also be booleans.
- `state` and `next_state` are an optional input and output: a memory of up to 65,536 numbers, which
  is zero at a game's start.
- `noise` is an optional input: up to 65,536 uniform random numbers, fresh at each step.
- `action` is the output, which is clipped to its space. The dict form has `action_buy`,
  `action_sell` and `action_submit` instead.

A file runs none of its author's code, and is never told a seed. It is refused if it is over 50 MB,
or has external data, loops, or custom or random operators. Under a time limit, it must load within
a minute.
"""

import hashlib
import json
from typing import Any, NamedTuple

from tac_env.forms import Forms
from tac_env.models.declaration import Declaration, read_declaration
from tac_env.models.signature import NOISE
from tac_env.rules.config import Config, Rules, as_rules

KEY, VERSION = "tac_travel_agent", 2
"""The metadata is one JSON object under this key. Version 2 added `noise`, and `clip`."""
MAX_FILE_BYTES = 50_000_000


class Header(NamedTuple):
    forms: Forms
    settings: dict[str, int]
    """The options that a game must have."""
    notes: dict[str, Any]
    trained_at: dict[str, int]
    declaration: Declaration
    rules: Rules
    """Those under which it was trained. It may play under any."""
    clip: bool
    """Whether its action is to be clipped to its space, as the graph may not do that itself."""
    weights_sha256: str | None = None


def check_size(n_bytes: int) -> None:
    if n_bytes > MAX_FILE_BYTES:
        raise ValueError(
            f"it holds {n_bytes / 1e6:,.1f} MB, and an agent file may hold at most "
            f"{MAX_FILE_BYTES // 10**6} MB"
        )


def weights_digest(graph: Any) -> str:
    return hashlib.sha256(b"".join(tensor.raw_data for tensor in graph.initializer)).hexdigest()


def header_text(about: Header, graph: Any) -> str:
    """The metadata, at the lowest version that can hold it, so that older releases may play it."""
    forms, takes_noise = about.forms, any(each.name == NOISE for each in graph.input)
    header: dict[str, Any] = {"version": VERSION if takes_noise or about.clip else 1}
    header |= {"observation_form": forms.observation, "action_form": forms.action}
    header |= {"settings": about.settings, "notes": about.notes}
    optional = {
        "trained_at": about.trained_at,
        "declaration": about.declaration.keywords(),
        "rules": about.rules.changes(),
        "clip": about.clip,
    }
    header |= {key: value for key, value in optional.items() if value}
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
        trained_at = dict(header.get("trained_at", {}))
        Config(**trained_at)
        declared = read_declaration(header.get("declaration", {}))
        rules, clip = as_rules(header.get("rules")), header.get("clip") is True
        settings = forms.needed_settings | settings
        return Header(forms, settings, notes, trained_at, declared, rules, clip, digest)
    except KeyError as error:
        raise ValueError(f"its metadata has no {error}") from None
    except (TypeError, RecursionError, json.JSONDecodeError) as error:
        raise ValueError(f"its metadata is damaged: {error}") from None
