"""The hidden file by which a stopped series resumes. It holds the seed, so it is private."""

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tac_env.files import write_atomically
from tac_env.rules.config import as_count
from tac_env.rules.streams import as_seed

FORMAT, VERSION = "tac-travel-series", 1


@dataclass
class Record:
    """What a series was started with, and how far it has come."""

    settings: dict[str, Any]
    seed: int = field(repr=False)
    games: int
    port: int
    users: list[str] = field(default_factory=list)
    """Who has each place."""
    logs: list[str] = field(default_factory=list)
    """The file names of games 1, 2, and so on."""
    missing: list[str] = field(default_factory=list)
    """The users who have been scored for an empty seat."""
    listed: list[str] = field(default_factory=list)
    """All the names that were in the users file."""


def records_in(folder: Path) -> list[Path]:
    """The files of a folder's records, the newest first."""
    return sorted(folder.glob(".series-*.json"), reverse=True)


def write_record(path: Path, record: Record) -> None:
    data = {"format": FORMAT, "version": VERSION, **dataclasses.asdict(record)}
    write_atomically(path, json.dumps(data, indent=2).encode(), private=True)


def read_record(path: Path) -> Record:
    """Read a record. An error never quotes the file, as that could show the seed."""
    try:
        data = json.loads(path.read_bytes())
        if data["format"] == FORMAT and data["version"] == VERSION:
            return _checked(data)
        cause = "it is of another format, or a newer one"
    except (ValueError, LookupError, TypeError):
        cause = "it is damaged"
    raise ValueError(
        f"{path}: not the record of a series that can be resumed, as {cause}. Undo any edit, or "
        "delete the file to give up that series"
    )


def _checked(data: dict[str, Any]) -> Record:
    record = Record(
        settings=data["settings"],
        seed=as_seed(data["seed"]),
        games=as_count("games", data["games"], 1),
        port=data["port"],
        users=[str(name) for name in data["users"]],
        logs=[Path(name).name for name in data["logs"]],
        missing=[str(name) for name in data.get("missing", ())],
        listed=[str(name) for name in data.get("listed", ())],
    )
    if len(record.users) != record.settings["remote"]:
        raise ValueError("its users are not all there")
    return record
