"""Writing our log format."""

import dataclasses
import gzip
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tac_env.files import PathLike, write_atomically
from tac_env.logs.format import FORMAT, VERSION, checksum, encode
from tac_env.logs.record import GameRecord
from tac_env.logs.rows import records
from tac_env.rules.config import ENV_ID


def write_log(log: GameRecord, path: PathLike) -> None:
    write_atomically(path, log_bytes(log, compressed=Path(path).suffix.lower() == ".gz"))


def log_bytes(log: GameRecord, *, compressed: bool) -> bytes:
    encoder = json.JSONEncoder(ensure_ascii=False)
    data = "".join(encoder.encode(line) + "\n" for line in _lines(log)).encode(errors="replace")
    return gzip.compress(data, compresslevel=6, mtime=0) if compressed else data


def _lines(log: GameRecord) -> Iterator[dict[str, Any]]:
    yield {
        "kind": "header",
        "format": FORMAT,
        "version": VERSION,
        "env": ENV_ID,
        "config": dataclasses.asdict(log.config),
        "seed": log.seed,
        "dealt_from_seed": log.dealt_from_seed,
        "official": log.official,
        "cut_short": log.cut_short,
        "policies": log.names,
        "versions": log.versions,
    }
    arrays = vars(log.known_deal) if log.known_deal else {"clients": log.clients}
    deal = {name: array.tolist() for name, array in arrays.items()}
    yield {"kind": "deal", **deal, "crc": checksum(list(deal.values()))}
    for _, record in records(log.events):
        yield {**encode(record), "crc": checksum(record)}
