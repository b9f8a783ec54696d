"""Files as they really arrive: re-encoded, cut short, damaged, or not logs at all."""

import csv
import dataclasses
import gzip
import io
import os
import pickle
import threading
import zipfile

import numpy as np
import pandas as pd
import pytest

import tac_env
from tac_env import LogError, load_log
from tac_env.logs import log_files
from tac_env.logs.opening import text, unpacking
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


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


VARIANTS = {
    "zip": lambda s: zipped({"a/": "", "a/game": s, "__MACOSX/._game": "\0", "README": "Ours."}),
    "gzip in a zip": lambda s: zipped({"game.gz": gzip.compress(s.encode("utf-16"))}),
    "crlf": lambda s: s.replace("\n", "\r\n").encode(),
    "cr": lambda s: s.replace("\n", "\r").encode(),
    "bom": lambda s: s.encode("utf-8-sig"),
    "utf-16": lambda s: s.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be, no mark": lambda s: s.encode("utf-16-be"),
    "utf-32": lambda s: s.encode("utf-32"),
    "cp1252": lambda s: s.encode("cp1252"),
    "blank lines": lambda s: ("\n \n" + s.replace("\n", " \n\t\n")).encode(),
    "no last newline": lambda s: s.rstrip().encode(),
    "gzip": lambda s: gzip.compress(s.encode("utf-16")),
    "two gzip members": lambda s: gzip.compress(s[:999].encode()) + gzip.compress(s[999:].encode()),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_any_way_of_saving_gives_the_same_game(source, variant, tmp_path):
    log = load(tmp_path, VARIANTS[variant](source), "game.txt" if "gzip" in variant else "game.gz")
    assert log.names[0] == NAME and log.complete and log.caveat is None
    assert np.array_equal(log.events, load(tmp_path, source).events)


def test_chunks_may_end_anywhere(source, tmp_path, monkeypatch):
    clean = load(tmp_path, source)
    monkeypatch.setattr(unpacking, "CHUNK", 101)
    log = load(tmp_path, gzip.compress(VARIANTS["utf-16"](source)))
    assert log.caveat is None and np.array_equal(log.lines, clean.lines)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="it needs a named pipe")
def test_a_pipe_reads_as_a_file(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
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
def test_an_official_log_survives_a_spreadsheet(game, dialect, tmp_path):
    lines = official_lines(game, [NAME, *game.names[1:]])
    rows = [[cell.removesuffix(".0000") for cell in line.split(",")] for line in lines]
    if dialect.get("delimiter") == ";":
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    sheet = io.StringIO()
    csv.writer(sheet, **dialect).writerows(row + [""] * (52 - len(row)) for row in [*rows, []])
    log = load(tmp_path, sheet.getvalue().rstrip("\r\n"))
    assert log.names[0] == NAME and log.caveat is None
    assert np.array_equal(log.events, load(tmp_path, "\n".join(lines)).events)


def test_a_folders_logs_are_told_from_its_other_files(tmp_path, caplog):
    for name in ("README.md", "notes.txt", "damaged.log", ".hidden"):
        (tmp_path / name).write_text("Some games.\n")
    (tmp_path / "first").write_bytes(gzip.compress(GOLDEN.read_bytes()))
    assert [path.name for path in log_files(tmp_path)] == ["damaged.log", "first"]
    assert "notes.txt is not a game's log" in caplog.text and "README" not in caplog.text


def test_a_zip_must_hold_one_whole_log(tmp_path):
    game = GOLDEN.read_text()
    for data, cause in (
        (zipped({"a": game, "b": game}), "holds 2 logs"),
        (zipped({"README": "Nothing."}), "holds 0 logs"),
        (zipped({"a": game})[:-30], "the zip is damaged"),
    ):
        with pytest.raises(LogError, match=cause):
            load(tmp_path, data)


def test_an_error_never_quotes_binary_junk(source, tmp_path):
    junk, start = bytes(range(128, 256)) + b"\0\1\x1b", source[:20_000].encode()
    start = start[: start.rindex(b"\n") + 1]
    for data in (junk, junk[:99], start + b"1,q," + junk + b",1,1\n" + start):
        with pytest.raises(LogError) as caught:
            load(tmp_path, data)
        assert caught.value.cause.isascii() and "\\" not in caught.value.cause


@pytest.mark.parametrize("encode", [str.encode, VARIANTS["utf-16"], VARIANTS["gzip"]])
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
        assert encode is not str.encode or tac_env.audit(log).ok


@pytest.mark.parametrize("ending", ["\r", "\r\n"])
def test_a_cut_log_that_was_then_given_line_endings_still_loads(source, ending, tmp_path):
    lines = source.splitlines()
    log = load(tmp_path, "\r\n".join([*lines[:499], lines[499][:15]]) + ending)
    assert not log.complete and log.lines[-1] == 499
    with pytest.raises(LogError, match=f"line {len(lines) + 1}"):
        load(tmp_path, source + "junk after a whole game\n")


def test_a_log_cut_between_lines_is_incomplete_and_stays_so_when_saved(source, tmp_path):
    lines = source.splitlines(keepends=True)
    for dropped in (1, 2, 9, len(lines) // 2):
        log = load(tmp_path, "".join(lines[:-dropped]))
        log.save(tmp_path / "again")
        assert not log.complete and not load_log(tmp_path / "again").complete
        assert tac_env.audit(log).ok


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


def twice_zipped(data):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("aw0.log", data)
        archive.writestr("aw1.log", data)
    return file.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, twice_zipped])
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
    data[len(data) // 2] ^= 0xFF
    with pytest.raises(LogError, match=r"line \d+: damaged gzip"):
        load(tmp_path, bytes(data))


def test_the_size_limit_counts_bytes_after_decompression(tmp_path, source, monkeypatch):
    bomb = gzip.compress(b"\n" * 2**24) * 100  # 1.6 GB
    with pytest.raises(LogError, match=r"too large.*256 MiB"):
        load(tmp_path, bomb)
    monkeypatch.setattr(text, "MAX_BYTES", 1000)
    with pytest.raises(LogError, match="too large"):
        load(tmp_path, source)


def test_a_file_past_the_limits_is_refused_before_its_events_are_parsed(source, tmp_path):
    """What follows the start is junk, so a reader that reached it would say something else."""
    start = "".join(source.splitlines(keepends=True)[:3])
    offers = "[" * 13 if start.startswith("{") else "1," * 26
    for rest, cause in (
        ("x" * 2**21, "line 4: too long"),
        ("x\n" * 400_000, "of 2 agents may have 400,000 lines"),
        (f"{offers}\n" * 100_000, "1,200,000 prices"),
    ):
        with pytest.raises(LogError, match=cause):
            load(tmp_path, gzip.compress((start + rest).encode(), 1))
