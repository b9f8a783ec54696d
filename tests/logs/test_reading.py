"""Files as they really arrive: re-encoded, cut short, damaged, or not logs at all."""

import gzip
import pickle

import numpy as np
import pytest

import tac_env
from tac_env import LogError, load_log
from tac_env.logs import text
from tests.official_format import official_lines

NAME = "Zoë, l'agent"


@pytest.fixture(params=["ours", "official"])
def source(request, game, tmp_path):
    """The text of a whole game, in each format."""
    if request.param == "official":
        return "\n".join(official_lines(game, [NAME, *game.names[1:]])) + "\n"
    game.save(tmp_path / "source")
    return (tmp_path / "source").read_text("utf-8").replace('"greedy"', f'"{NAME}"', 1)


def load(tmp_path, data, name="game.log"):
    (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return load_log(tmp_path / name)


VARIANTS = {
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
def test_any_way_of_saving_gives_the_same_game(source, game, variant, tmp_path):
    log = load(tmp_path, VARIANTS[variant](source), "game.txt" if "gzip" in variant else "game.gz")
    assert log.names[0] == NAME and log.complete and tac_env.audit(log).ok
    assert log.results() == game.results()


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
        assert tac_env.audit(log).ok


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
        ('"version": 1', '"version": 2', "line 1: format version 2 is newer"),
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
