"""Files as they really arrive: saved again, cut short, damaged, or not logs at all."""

import bz2
import csv
import dataclasses
import gzip
import io
import os
import pickle
import threading
import zipfile
import zlib

import numpy as np
import pandas as pd
import pytest

import tac_env
from tac_env import LogError, load_log
from tac_env.logs import text
from tests.official_format import official_lines
from tests.support import ROOT

NAME = "Zoë, l'agent"
GOLDEN = ROOT / "tests" / "golden" / "one-shot-seed-2006.jsonl"


@pytest.fixture(scope="module", params=["ours", "official"])
def source(request, tmp_path_factory):
    """The text of a whole game, in each format."""
    tmp_path = tmp_path_factory.mktemp("source")
    game = tac_env.play("greedy", seed=11, n_agents=2, bid_interval=60).log
    if request.param == "official":
        return "\n".join(official_lines(game, [NAME, *game.names[1:]])) + "\n"
    dataclasses.replace(game, names=(NAME, *game.names[1:])).save(tmp_path / "source")
    return (tmp_path / "source").read_text("utf-8")


def load(tmp_path, data, name="game.log"):
    (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return load_log(tmp_path / name)


def zipped(data):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("game.log", data)
    return file.getvalue()


VARIANTS = {
    "crlf": lambda s: s.replace("\n", "\r\n").encode(),
    "cr": lambda s: s.replace("\n", "\r").encode(),
    "bom": lambda s: s.encode("utf-8-sig"),
    "blank lines": lambda s: ("\n \n" + s.replace("\n", " \n\t\n")).encode(),
    "no last newline": lambda s: s.rstrip().encode(),
    "gzip": lambda s: gzip.compress(s.encode()),
    "two gzip members": lambda s: gzip.compress(s[:999].encode()) + gzip.compress(s[999:].encode()),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_line_endings_and_gzip_give_the_same_game(source, variant, tmp_path):
    log = load(tmp_path, VARIANTS[variant](source), "game.txt" if "gzip" in variant else "game.gz")
    assert log.names[0] == NAME and log.complete and log.caveat is None
    assert np.array_equal(log.events, load(tmp_path, source).events)


@pytest.mark.parametrize(
    ("save", "cure"),
    [
        (zipped, "it is a zip: unpack it"),
        (lambda s: bz2.compress(s.encode()), "If it is an archive, unpack it"),
        (lambda s: s.encode("utf-16"), "save it as UTF-8"),
        (lambda s: s.encode("utf-16-le"), "save it as UTF-8"),
        (lambda s: gzip.compress(s.encode("utf-16-be")), "save it as UTF-8"),
    ],
)
def test_an_archive_or_a_wide_encoding_is_refused_with_its_cure(source, save, cure, tmp_path):
    with pytest.raises(LogError, match=cure):
        load(tmp_path, save(source))


def test_a_name_in_another_encoding_is_escaped_in_an_official_log_only(source, tmp_path):
    if source.startswith("{"):
        with pytest.raises(LogError, match=r"line 1: .* not UTF-8"):
            load(tmp_path, source.encode("cp1252"))
    else:
        log = load(tmp_path, source.encode("cp1252"))
        assert log.names[0] == r"Zo\xeb, l'agent" and log.caveat is None


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="it needs a named pipe")
def test_a_pipe_reads_as_a_file(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=[GOLDEN.read_bytes()]).start()
    assert load_log(pipe).complete


def through_pandas(path):
    pd.read_json(path, lines=True).to_json(path, orient="records", lines=True)
    return load_log(path)


@pytest.mark.parametrize("seed", [0, 2**52 + 1, 2**64 - 1])
def test_our_log_survives_pandas(seed, tmp_path):
    log = tac_env.play("random", seed=seed, n_agents=2, bid_interval=60, max_units=2).log
    log = dataclasses.replace(log, failures=[(1, -2, "KeyError: 'é'")], evaluated=1)
    log.save(tmp_path / "game.jsonl")
    again = through_pandas(tmp_path / "game.jsonl")
    assert '"agent":1.0' in (tmp_path / "game.jsonl").read_text()
    assert (again.seed, again.failures, again.evaluated) == (seed, log.failures, 1)
    assert np.array_equal(again.events, log.events) and tac_env.audit(again).ok


def test_version_1_survives_pandas(tmp_path):
    (tmp_path / "game.jsonl").write_bytes(GOLDEN.read_bytes())
    log = through_pandas(tmp_path / "game.jsonl")
    assert np.array_equal(log.events, load_log(GOLDEN).events) and tac_env.audit(log).ok


@pytest.mark.parametrize(
    "dialect", [{}, {"quoting": csv.QUOTE_ALL}, {"delimiter": ";"}, {"delimiter": "\t"}]
)
def test_an_official_log_that_a_spreadsheet_saved_is_refused(game, dialect, tmp_path):
    rows = [line.split(",") for line in official_lines(game)]
    sheet = io.StringIO()
    csv.writer(sheet, **dialect).writerows(row + [""] * (52 - len(row)) for row in rows)
    with pytest.raises(LogError, match=r"line 1: .* saved by a spreadsheet"):
        load(tmp_path, sheet.getvalue())


def test_an_error_never_quotes_binary_junk(source, tmp_path):
    junk, start = bytes(range(128, 256)) + b"\0\1\x1b", source[:20_000].encode()
    start = start[: start.rindex(b"\n") + 1]
    for data in (junk, junk[:99], start + b"1,q," + junk + b",1,1\n" + start):
        with pytest.raises(LogError) as caught:
            load(tmp_path, data)
        assert caught.value.cause.isascii() and "\\" not in caught.value.cause


@pytest.mark.parametrize("encode", [str.encode, VARIANTS["gzip"]])
def test_a_log_cut_anywhere_loads_a_prefix_and_says_so(source, encode, tmp_path, caplog):
    whole, data = load(tmp_path, source), encode(source)
    cuts = [
        *np.linspace(len(data) // 6, len(data) - 200, 12, dtype=int),
        len(data) - 30,
        len(data) - 8,
    ]
    for cut in cuts:
        caplog.clear()
        log = load(tmp_path, data[:cut])
        assert not log.complete and "The game is incomplete" in caplog.text
        assert len(log.events) and np.array_equal(log.events, whole.events[: len(log.events)])
        assert not tac_env.audit(log).ok and tac_env.audit(log, require_complete=False).ok


def test_a_gzip_that_was_never_closed_gives_every_line_that_it_holds(source, tmp_path):
    start = "".join(source.splitlines(keepends=True)[:499])
    stream = zlib.compressobj(wbits=31)
    log = load(tmp_path, stream.compress(start.encode()) + stream.flush(zlib.Z_SYNC_FLUSH))
    assert log.cut_short and log.lines[-1] == 499


def test_half_a_line_is_a_cut_only_if_the_file_ends_there(source, tmp_path):
    lines = source.splitlines()
    cut = "\n".join([*lines[:499], lines[499][:15]])
    assert load(tmp_path, cut).lines[-1] == 499
    with pytest.raises(LogError, match="line 500"):
        load(tmp_path, cut + "\n")


def test_a_log_cut_between_lines_is_incomplete_and_stays_so_when_saved(source, tmp_path):
    lines = source.splitlines(keepends=True)
    for dropped in (1, 2, 9, len(lines) // 2):
        log = load(tmp_path, "".join(lines[:-dropped]))
        log.save(tmp_path / "again")
        assert not log.complete and not load_log(tmp_path / "again").complete
        assert not tac_env.audit(log) and tac_env.audit(log, require_complete=False)


def test_a_log_cut_before_its_deal_says_so(source, tmp_path):
    with pytest.raises(LogError, match="incomplete"):
        load(tmp_path, source[:400])


@pytest.mark.parametrize(
    "damage", [lambda line: line[:15], lambda line: "\0\0\0", lambda line: "[1]"]
)
def test_a_damaged_line_is_named(source, damage, tmp_path):
    lines = source.splitlines()
    lines[499] = damage(lines[499])
    with pytest.raises(LogError, match=r"game\.log, line 500: ") as caught:
        load(tmp_path, "\n".join(lines))
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 2', '"version": 3', "line 1: format version 3 is newer"),
        ("travel-v0", "travel-v7", "line 1: the game is 'tac/travel-v7'"),
        ('"n_agents": 8', '"n_agents": 800', "line 1: n_agents must be"),
        ('"closing_order": [', '"closing_order": [1, ', "line 2: a deal's closing_order"),
        ('"buyer": 1,', '"buyer": 8,', "buyer must be an integer from 0 to 7"),
        ('"good": "in_1"', '"good": "in_9"', "unknown good 'in_9'"),
        ('"bid": 0,', '"bid": NaN,', "nan is not an amount of money"),
        ('"offers": [[1,', '"offers": [[99999,', "at most 10000 units"),
        ('"offers": [[', '"offers": [3, [', "wrong type"),
        ('"utility"', '"utilty"', "the field 'utility' is missing"),
        ('"time": 20, "kind": "tick"', '"time": 5, "kind": "tick"', "a tick's time"),
    ],
)
def test_a_wrong_field_in_our_log_is_named(game, tmp_path, old, new, message):
    game.save(tmp_path / "source")
    with pytest.raises(LogError, match=message):
        load(tmp_path, (tmp_path / "source").read_text().replace(old, new))


@pytest.mark.parametrize(
    "data", [b"", b"\x89PNG\r\n\x1a\n\0", b"name,score\nA,1\n", b'{"a": 1}\n', b"\x1f\x8b"]
)
def test_a_file_that_is_not_a_log_is_refused(data, tmp_path):
    with pytest.raises(LogError, match=r"game\.log, line 1: not a TAC Travel log"):
        load(tmp_path, data)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    "start",
    [
        "30/11 09:15:02 FINE aw.TACAgent|*****\r\n",
        "Starting my agent\n30/11 09:15:02 INFO agent.Mine|bidding\n",
        '<?xml version="1.0"?>\n<!DOCTYPE log SYSTEM "logger.dtd">\n<log>\n',
        "Nov 30, 2024 9:15:02 AM se.sics.tac.aw.TACAgent connect\n",
    ],
)
def test_an_agents_own_log_is_named_for_what_it_is(start, pack, tmp_path):
    with pytest.raises(LogError, match=r"an agent's own log.* The server's log is needed"):
        load(tmp_path, pack(start.encode()))


def test_a_damaged_log_that_mentions_agentware_is_not_taken_for_an_agents(source, tmp_path):
    lines = source.splitlines()
    lines[20] = "se.sics.tac.aw.DummyAgent"
    with pytest.raises(LogError, match="line 21"):
        load(tmp_path, "\n".join(lines).encode())


def test_damaged_gzip_data_is_not_taken_for_a_cut(source, tmp_path):
    data = bytearray(gzip.compress(source.encode()))
    data[-6] ^= 0xFF  # in its checksum
    with pytest.raises(LogError, match="its gzip data is damaged"):
        load(tmp_path, bytes(data))
    data[len(data) // 2] ^= 0xFF
    with pytest.raises(LogError):
        load(tmp_path, bytes(data))


def test_the_size_limit_counts_bytes_after_decompression(tmp_path, source, monkeypatch):
    bomb = gzip.compress(b"\n" * 2**24) * 100  # 1.6 GB
    with pytest.raises(LogError, match=r"too large.*256 MiB"):
        load(tmp_path, bomb)
    monkeypatch.setattr(text, "MAX_LENGTH", 1000)
    with pytest.raises(LogError, match="too large"):
        load(tmp_path, source)


def test_a_file_with_too_long_a_line_or_too_many_lines_is_refused(source, tmp_path):
    start = "".join(source.splitlines(keepends=True)[:3])
    for rest, cause in (
        ("x" * 2**21, "line 4: too long"),
        ("\n" * 400_000, "of up to 2 agents may have 400,000 lines"),
    ):
        with pytest.raises(LogError, match=cause):
            load(tmp_path, gzip.compress((start + rest).encode(), 1))


def test_each_price_in_a_bid_counts_towards_the_limit(source, tmp_path, monkeypatch):
    n_lines = source.count("\n")
    monkeypatch.setattr(text, "most_lines", lambda n_agents: n_lines)
    assert load(tmp_path, source).complete
    if source.startswith("{"):
        longer = source.replace('"offers": [[', '"offers": [' + "[1, 1], " * 4 * n_lines + "[", 1)
    else:
        longer = source.replace(",s,2,", ",s,2," + "1,1.0000," * 4 * n_lines, 1)
    with pytest.raises(LogError, match=f"{4 * n_lines:,} events and prices bid"):
        load(tmp_path, longer)
