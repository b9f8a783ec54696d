"""No change to a log passes in silence, and no input ends in anything but a log or a LogError."""

import dataclasses
import gzip
import json
import random
import re

import numpy as np
import pytest

import tac_env
from roxybot_agent.prediction.tickets import load_history
from tac_env import LogError, audit, load_log
from tac_env.cli import games as commands
from tac_env.logs.ours.writer import log_bytes
from tests.official_format import official_lines, write
from tests.support import ROOT, finished_game

VERSION_1 = ROOT / "tests" / "golden" / "classic-seed-7.jsonl"


def lines_of(log):
    return log_bytes(log, compressed=False).decode().splitlines()


def rearrangements(lines, places):
    for n in places:
        yield [*lines[:n], *lines[n + 1 :]]
        yield [*lines[: n + 1], *lines[n:]]
        for other in {(n + 1) % len(lines), (7 * n + 3) % len(lines)} - {n}:
            swapped = list(lines)
            swapped[n], swapped[other] = lines[other], lines[n]
            yield swapped


def check_rearrangements(lines, places, tmp_path):
    """Each fails the audit, but for the loss of the last line, which is a log cut short."""
    for changed in rearrangements(lines, places):
        try:
            log = load_log(write(tmp_path / "log", changed))
        except LogError:
            continue
        assert log.cut_short if changed == lines[:-1] else log.altered_lines


def test_deleting_repeating_or_swapping_any_kind_of_line_shows(tmp_path):
    lines = lines_of(finished_game(3, n_agents=2, mode="one_shot", max_units=2).log)
    first_of_kind = {json.loads(line)["kind"]: n for n, line in reversed([*enumerate(lines)])}
    check_rearrangements(lines, [*first_of_kind.values(), len(lines) - 1], tmp_path)


@pytest.mark.slow
def test_deleting_repeating_or_swapping_every_line_shows(tmp_path):
    whole = finished_game(3, n_agents=2, bid_interval=60, max_units=2).log
    lines = lines_of(dataclasses.replace(whole, events=whole.events[whole.events["time"] <= 60]))
    check_rearrangements(lines, range(len(lines)), tmp_path)
    lines = lines_of(whole)
    check_rearrangements(lines, range(len(lines) - 40, len(lines)), tmp_path)


@pytest.mark.parametrize(
    "change",
    [
        {"policies": ["b", "a"]},
        {"failures": []},
        {"versions": {}},
        {"config": {"n_agents": 2, "mode": "one_shot", "reward": "cashflow"}},
        {"dealt_from_seed": False},
        {"evaluated": 0},
        {"cut_short": True},
        {"n_lines": 9},
    ],
    ids=lambda change: next(iter(change)),
)
def test_the_header_is_covered(change, tmp_path):
    log = finished_game(3, n_agents=2, mode="one_shot").log
    header, *rest = lines_of(dataclasses.replace(log, names=("a", "b"), failures=[(0, 0, "Oh")]))
    log = load_log(write(tmp_path / "log", [json.dumps(json.loads(header) | change), *rest]))
    assert [(m.line, m.kind) for m in audit(log).mismatches] == [(1, "checksum")]


def test_a_live_game_keeps_its_rules_and_failures(live_log, tmp_path, capsys):
    dataclasses.replace(live_log, failures=[(2, 7, "Bad \udcff\x1b")]).save(tmp_path / "log")
    log = load_log(tmp_path / "log")
    assert log.server_rules and not log.official and audit(log).ok and log.caveat is None
    assert np.array_equal(log.events, live_log.events) and log.results() == live_log.results()
    commands.replay(tmp_path / "log")
    assert r"c failed in seat 2 at step 7, and passed from then on: Bad \udcff\x1b" in (
        capsys.readouterr().out
    )


@pytest.mark.parametrize("kind", ["l", "z", "s"])
def test_a_missing_or_repeated_line_of_an_official_log_shows(game, kind, tmp_path):
    lines = official_lines(game)
    places = [n for n, line in enumerate(lines[:-1]) if line.split(",")[1] == kind]
    for n in (places[0], places[-1]):
        for changed in (lines[:n] + lines[n + 1 :], lines[: n + 1] + lines[n:]):
            log = load_log(write(tmp_path / "log", changed))
            assert "altered" in log.caveat and not audit(log).ok


@pytest.fixture(params=["version 2", "version 1", "official"])
def altered(request, game, tmp_path):
    """A log in which the first flight bought has become 100,000 dearer."""
    if request.param == "official":
        text, price = "\n".join(official_lines(game)), r"(,auction,10[0-7],\d+,)"
    else:
        text = VERSION_1.read_text() if request.param == "version 1" else "\n".join(lines_of(game))
        price = r'("seller": null, "quantity": \d+, "price": )'
    return write(tmp_path / "altered.log", [re.sub(price, r"\g<1>100", text, count=1)])


def test_whatever_reads_an_altered_log_says_so(altered, tmp_path, caplog, capsys):
    log = load_log(altered)
    assert log.altered and "altered" in caplog.text
    for use in (
        lambda: tac_env.fork(log, 3),
        lambda: load_history([log]),
        lambda: load_history(altered),
        lambda: commands.play("pass", deal=altered, bid_interval=60),
    ):
        caplog.clear()
        use()
        assert "altered" in caplog.text
    capsys.readouterr()
    commands.replay(altered)
    assert "The log was altered" in capsys.readouterr().out
    commands.replay(altered, as_json=True)
    assert json.loads(capsys.readouterr().out)["altered"] is True


def test_saving_or_forking_does_not_clean_an_altered_log(tmp_path):
    header, *rest = lines_of(finished_game(3, n_agents=2, bid_interval=60).log)
    log = load_log(write(tmp_path / "log", [header.replace("agent_0", "best"), *rest]))
    for copy in (log, tac_env.fork(log, 3).log):
        copy.save(tmp_path / "copy")
        again = load_log(tmp_path / "copy")
        assert "altered" in again.caveat and not again.altered_lines and not audit(again).ok


ODD = ["null", "true", "-1", "0", "64", "1.5", "1e18", "1e999", "NaN", "9" * 20, "-"]
ODD += ["[]", "{}", "[[]]", '""', '"x"']


def mutated(data, rng):
    for _ in range(rng.randint(1, 3)):
        choice, at = rng.random(), int(len(data) * rng.random() ** 2)
        if choice < 0.6 and (token := re.compile(rb'"\w*"|[\w.-]+|\[[^][]*\]').search(data, at)):
            data = data[: token.start()] + rng.choice(ODD).encode() + data[token.end() :]
        elif choice < 0.8:
            data = data[:at] + rng.randbytes(rng.randrange(4)) + data[at + rng.randrange(4) :]
        else:
            data = data[:at] + data[rng.randrange(len(data) + 1) :]
    return data


def fuzz(samples, count, tmp_path, use=lambda log: log.caveat):
    rng, loaded = random.Random(count), 0
    for number in range(count):
        data = samples[number % len(samples)]
        if rng.random() < 0.15:
            data = gzip.compress(data, mtime=0)
        (tmp_path / "log").write_bytes(mutated(data, rng))
        try:
            log = load_log(tmp_path / "log")
        except LogError as error:
            assert error.cause.isprintable() and len(error.cause) < 300
        else:
            use(log)
            loaded += 1
    assert 0 < loaded < count


@pytest.fixture
def samples(game, live_log):
    """Short logs with every kind of line."""

    def short(lines, head):
        return "\n".join([*lines[:head], *lines[head:-25:90], *lines[-25:], ""]).encode()

    def with_ticks(lines):
        kept = [x for n, x in enumerate(lines) if n < 2 or n % 90 == 0 or '"tick"' in x]
        return "\n".join([*kept, *lines[-12:], ""]).encode()

    small = finished_game(3, n_agents=2, mode="one_shot", max_units=2).log
    return [
        log_bytes(dataclasses.replace(small, failures=[(0, 0, "Oh")]), compressed=False),
        with_ticks(VERSION_1.read_text().splitlines()),
        with_ticks(lines_of(live_log)),
        short(official_lines(game), 50),
    ]


def test_any_input_gives_a_log_or_a_log_error(samples, tmp_path):
    fuzz(samples, 200, tmp_path)


@pytest.mark.slow
def test_whatever_loads_also_replays_and_audits(samples, tmp_path):
    fuzz(samples, 2000, tmp_path, lambda log: (log.results(), audit(log)))
