"""Writing our log format."""

import gzip
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tac_env.files import PathLike
from tac_env.logs.ours.format import (
    FORMAT,
    SERVER_RULES,
    VERSION,
    checksum,
    conduct_crc,
    encode,
    header_crc,
    missing_crc,
)
from tac_env.logs.record import GameRecord
from tac_env.logs.rows import records
from tac_env.outputs import LOG, write_output
from tac_env.rules.config import ENV_ID


def write_log(log: GameRecord, path: PathLike) -> None:
    write_output(path, LOG, log_bytes(log, compressed=Path(path).suffix.lower() == ".gz"))


def log_bytes(log: GameRecord, *, compressed: bool) -> bytes:
    encoder = json.JSONEncoder(ensure_ascii=False)
    text = "".join(encoder.encode(line) + "\n" for line in _lines(log))
    data = text.encode(errors="backslashreplace")  # which JSON reads back as the same character
    return gzip.compress(data, compresslevel=6, mtime=0) if compressed else data


def _lines(log: GameRecord) -> Iterator[dict[str, Any]]:
    event_lines = [record for _, record in records(log.events)]
    n_lines = 2 + len(event_lines)
    crc = header_crc(vars(log), n_lines)
    conduct: dict[str, Any] = {
        "conduct": [x._asdict() for x in log.conduct],
        "conduct_crc": conduct_crc(log.conduct),
    }
    if log.missing:
        conduct["missing"] = [{"seat": seat, "name": name} for seat, name in log.missing]
        conduct["missing_crc"] = missing_crc(log.missing)
    yield {
        "kind": "header",
        "format": FORMAT,
        "version": VERSION,
        "env": ENV_ID,
        "rules": SERVER_RULES if log.server_rules else ENV_ID,
        "config": log.config.to_data(),
        "seed": log.seed,
        "seed_hex": None if log.seed is None else hex(log.seed),
        "dealt_from_seed": log.dealt_from_seed,
        "official": log.official,
        "cut_short": log.cut_short,
        "altered": log.altered,
        "policies": log.names,
        "evaluated": log.evaluated,
        "failures": [failure._asdict() for failure in log.failures],
        **(conduct if log.conduct else {}),
        "versions": log.versions,
        "n_lines": n_lines,
        "crc": crc,
    }
    arrays = vars(log.known_deal) if log.known_deal else {"clients": log.clients}
    deal = {name: array.tolist() for name, array in arrays.items()}
    crc = checksum(list(deal.values()), crc)
    yield {"kind": "deal", **deal, "crc": crc}
    for record in event_lines:
        crc = checksum([tuple(row) for row in record], crc)
        yield {**encode(record), "crc": crc}
