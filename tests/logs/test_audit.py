import dataclasses
import gzip
import json

import numpy as np
import pytest

import tac_env
from tac_env import audit, load_log
from tac_env.market.events import Kind
from tests.official_format import START, official_lines, write
from tests.support import Table, lively_action


def test_every_real_game_audits_and_its_scores_are_recomputed(official_games):
    assert len(official_games) >= 11
    for log in official_games:
        found = audit(log)
        assert found.ok and found.complete and found.checked > 3000
        assert {finding.kind for finding in found.ambiguous} <= {"hotel_tie", "ticket_cross"}
        official = log.events[log.events["kind"] == Kind.SCORED]["price"] / 1e4
        assert [r.score for r in log.results().values()] == pytest.approx(official, abs=0.01)


@pytest.mark.slow
def test_games_among_student_agents_audit_under_the_servers_rules(student_games):
    for path in student_games:
        found = audit(load_log(path))
        assert (found.mismatches, found.complete) == ([], True) and found.checked > 2500


def test_real_logs_without_scores_or_an_end(official_logs):
    unscored, cut = (load_log(official_logs / name) for name in ("unscored.log", "cut-short.log"))
    assert (unscored.complete, unscored.scored, audit(unscored).ok) == (True, False, True)
    assert (cut.complete, cut.end_time, audit(cut).ok) == (False, 190, False)
    assert audit(cut, require_complete=False).ok
    with pytest.raises(ValueError, match="incomplete"):
        _ = cut.deal


def test_an_official_log_gives_the_deal_it_was_played_on(game, tmp_path):
    deal = load_log(write(tmp_path / "log", official_lines(game))).deal
    assert dataclasses.replace(deal, turn_order=game.deal.turn_order) == game.deal


def official_changes(lines):
    """(line index, field index) of each price, quantity, winner and score that others fix."""
    hotels = {f[2] for f in (line.split(",") for line in lines) if f[1] == "u" and f[3] in "23"}
    flights = {f[2] for f in (line.split(",") for line in lines) if f[1] == "u" and f[3] in "01"}
    for index, line in enumerate(lines):
        fields = line.split(",")
        if fields[1] == "t":
            endowment = fields[3] == "auction" and fields[4] not in hotels | flights
            yield from ((index, field) for field in ((5, 6) if endowment else (2, 5, 6)))
        elif fields[1] == "s":
            yield from ((index, field) for field in (4, 5, 6))
        elif fields[1] == "q" and fields[2] not in flights:
            yield from ((index, field) for field in (3, 4, *range(6, len(fields), 2)))
        elif fields[1] == "b" and fields[5] in "rt":
            yield from ((index, field) for field in range(7, len(fields)))


def check_official_changes(lines, tmp_path, count):
    rng, changes = np.random.default_rng(0), list(official_changes(lines))
    kinds = np.array([f"{lines[index].split(',')[1]}{min(field, 7)}" for index, field in changes])
    agents = [line.split(",")[-1] for line in lines if line.split(",")[1] == "a"]
    for kind in np.unique(kinds):
        for choice in rng.choice(np.flatnonzero(kinds == kind), count):
            index, field = changes[choice]
            fields = lines[index].split(",")
            if kind == "t2":
                fields[2] = agents[agents.index(fields[2]) - 1]
            elif "." in fields[field]:
                fields[field] = f"{float(fields[field]) + 0.01:.4f}"
            else:
                fields[field] = str(int(fields[field]) + 1)
            changed = [*lines[:index], ",".join(fields), *lines[index + 1 :]]
            found = audit(load_log(write(tmp_path / "log", changed)))
            assert index + 1 in [finding.line for finding in found.mismatches], changed[index]


def test_a_changed_figure_in_an_official_log_fails_at_its_line(game, tmp_path):
    check_official_changes(official_lines(game), tmp_path, 1)


@pytest.mark.slow
def test_a_changed_figure_in_a_real_log_fails_at_its_line(official_logs, student_games, tmp_path):
    for path in student_games[0], student_games[5]:
        check_official_changes(
            gzip.decompress(path.read_bytes()).decode().splitlines(), tmp_path, 2
        )
    for name in ("game-04.log", "game-11.log"):
        check_official_changes((official_logs / name).read_text().splitlines(), tmp_path, 3)


@pytest.mark.parametrize(
    ("kind", "field"),
    [
        *[(Kind.TRADED, field) for field in ("price", "quantity", "agent")],
        *[(Kind.QUOTED, "price"), (Kind.QUOTED, "detail"), (Kind.HQW, "quantity")],
        *[(Kind.SCORED, "price"), (Kind.SCORED, "quantity"), (Kind.ENDOWED, "quantity")],
        (Kind.CLOSED, "good"),
    ],
)
def test_the_market_itself_catches_a_changed_event_of_ours(game, kind, field):
    """The change is made in memory, where no checksum can give it away."""
    places = np.flatnonzero(game.events["kind"] == kind)
    for place in places[:: len(places) // 4].tolist():
        events = game.events.copy()
        events[field][place] ^= 1 if field in ("agent", "good") else 8
        assert audit(dataclasses.replace(game, events=events)).mismatches[0].event == place


def test_any_edit_to_a_saved_log_of_ours_fails_at_its_line(game, tmp_path):
    game.save(tmp_path / "log")
    lines = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    assert audit(
        load_log(write(tmp_path / "log", [json.dumps(x, sort_keys=True) for x in lines]))
    ).ok

    def failures(index, line):
        changed = [*lines[:index], *([line] if line else []), *lines[index + 1 :]]
        found = audit(load_log(write(tmp_path / "log", [json.dumps(x) for x in changed])))
        return [finding.line for finding in found.mismatches]

    bid = next(i for i, line in enumerate(lines) if line["kind"] == "rejected" and line["offers"])
    quote = next(
        i for i, line in enumerate(lines) if line["kind"] == "quote" and line["time"] == 90
    )
    trip = next(i for i, line in enumerate(lines) if line["kind"] == "trip")
    assert failures(bid, lines[bid] | {"offers": [[1, 0.5]]}) == [bid + 1]  # it changes no outcome
    assert failures(quote, None)[0] == quote + 1
    assert trip + 1 in failures(trip, None)
    assert failures(0, lines[0] | {"seed": 12}) == [1, 2]


def test_a_suspended_server_audits(game, tmp_path):
    """It stalls for an hour at 200 s, skips fares, and logs odd lines and backward stamps."""
    lines, traded = [], set(game.trades()[["time", "good"]].tolist())
    for number, line in enumerate(official_lines(game)):
        stamp, kind, first, *_ = line.split(",")
        time = int(stamp) - START
        stalled_fare = kind == "q" and int(first) < 108 and 200 < time < 300
        if stalled_fare and (time, tac_env.GOOD_NAMES[int(first) - 100]) not in traded:
            continue
        stamp = int(stamp) + 3600 * (time > 200) - (number % 7 == 6)
        lines += [f"{stamp},{line.partition(',')[2]}"] + [f"{stamp},f2,5,-1"] * (number == 300)
    log = load_log(write(tmp_path / "log", lines))
    assert log.complete and log.results() == game.results()
    assert (log.deal.closing_order == game.deal.closing_order).all()
    assert [m.message for m in audit(log).mismatches] == []
    with pytest.raises(ValueError, match="did not close on schedule"):
        tac_env.fork(log, 30)


def scripted(table):
    lines = official_lines(table.until(540).env.log)
    return [line for line in lines if line.split(",")[1] not in "ls"]


def findings(tmp_path, lines, *replacements):
    text = "\n".join(lines)
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    found = audit(load_log(write(tmp_path / "log", text.splitlines())))
    return {f.kind for f in found.mismatches}, {f.kind for f in found.ambiguous}


def test_a_hotel_tie_may_be_split_otherwise_but_only_among_the_tied(tmp_path):
    table = (
        Table().bid(0, "cheap_1", [90] * 8).bid(1, "cheap_1", [70] * 6).bid(2, "cheap_1", [70] * 6)
    )
    lines = scripted(table)
    fewer = ("t,-1,auction,108,6", "t,-1,auction,108,5")
    more = ("t,-2,auction,108,2", "t,-2,auction,108,3")
    assert findings(tmp_path, lines) == (set(), set())
    assert findings(tmp_path, lines, fewer, more) == (set(), {"hotel_tie"})
    assert findings(tmp_path, lines, more)[0] == {"trade"}
    assert findings(tmp_path, lines, ("t,0,auction,108,8", "t,0,auction,108,7"), more)[0] == {
        "trade"
    }


def test_a_ticket_bid_may_fail_to_cross_only_when_it_equals_the_quote(tmp_path):
    lines = scripted(Table().bid(0, "museum_1", sell=[80]).bid(1, "museum_1", [79.5]))
    assert findings(tmp_path, lines, ("79.5000", "80.0000")) == (set(), {"ticket_cross"})
    assert "trade" in findings(tmp_path, lines, ("79.5000", "80.0001"))[0]


def test_a_later_offer_wins_a_tie_only_if_the_server_reports_so(tmp_path):
    table = Table().bid(0, "museum_1", sell=[80]).bid(1, "museum_1", sell=[80])
    lines = scripted(table.bid(2, "museum_1", [90]))
    n = next(n for n, line in enumerate(lines) if ",t,-2,0,124," in line)
    lines = [line for line in lines[:n] if ",q,124," not in line]
    quote = f"{START},q,124,80.0000,0.0000"
    lines = [*lines[:-2], quote, *lines[-2:], f"{START},t,-2,-1,124,1,80.0000,9"]
    reports = [f"{START},b,1,{agent},124,t,4" for agent in (-1, -2)]
    assert findings(tmp_path, lines) == ({"trade"}, set())
    assert findings(tmp_path, lines + reports) == (set(), {"ticket_tie"})


def test_standing_flight_bids_fill_in_any_order_before_the_fare_that_reached_them(tmp_path):
    fares = np.full((54, 8), 300)
    fares[1:] = 292
    lines = scripted(Table(fares=fares).bid(0, "in_1", [295]).bid(1, "in_1", [293]))
    n = lines.index(f"{START + 10},q,100,292.0000,0.0000")
    lines[n : n + 3] = reversed(lines[n : n + 3])
    assert findings(tmp_path, lines) == (set(), set())
    too_high = (f"{START + 10},q,100,292", f"{START + 10},q,100,294")
    assert findings(tmp_path, lines, too_high)[0] == {"trade"}
    assert findings(tmp_path, lines, ("auction,100,1,293", "auction,100,1,292"))[0] == {"trade"}
    assert findings(tmp_path, lines[:n] + lines[n + 1 :])[0] == {"trade"}


def test_a_rejection_is_ambiguous_only_after_a_bid_that_a_replacement_could_name(tmp_path):
    lines = scripted(Table().bid(0, "in_1", [500]).step().bid(0, "in_1", [10]))
    stale = ("100,s,2,1,10.", "100,c,1,1,10.")
    assert findings(tmp_path, lines, stale) == (set(), {"stale_replace"})
    assert findings(tmp_path, scripted(Table().bid(0, "in_1", [10])), stale)[0] == {"rejected"}


def test_official_bids_may_be_long_withdrawn_or_traded_in_pieces(tmp_path):
    table = Table().bid(0, "museum_1", sell=[80, 80]).bid(1, "museum_1", [95, 90])
    lines = scripted(table.bid(2, "in_1", [1000]).bid(2, "in_2", [10]).step().bid(2, "in_2"))
    piece = f"t,-1,0,124,1,80.0000,0\n{START},t,-1,0,124,1,"
    long = [("100,s,2,1,1000", "100,s,2,40,1000"), ("auction,100,1,", "auction,100,40,")]
    withdrawn = ("101,s,2\n", "101,w,5,1,10.0000\n")
    assert findings(tmp_path, lines, ("t,-1,0,124,2,", piece), *long, withdrawn) == (set(), set())


def test_an_impossible_fare_or_acceptance_is_a_mismatch(tmp_path):
    lines = scripted(Table().bid(0, "in_1", [10]))
    fare = (f"{START + 20},q,103,300", f"{START + 20},q,103,340")
    assert findings(tmp_path, lines, fare)[0] == {"quote"}
    assert findings(tmp_path, lines, ("100,s,2,1,10", "100,s,2,-1,10"))[0] == {"bid"}
    assert findings(tmp_path, lines, ("100,s,2,1,10", "100,c,1,1,10"))[0] == {"rejected"}
    assert findings(tmp_path, lines, ("100,s,2,1,10", "100,c,1,-1,10"))[0] == set()


def test_a_flight_bid_may_fail_to_buy_only_when_it_equals_the_fare(tmp_path):
    lines = scripted(Table().bid(0, "in_1", [299.5]).step().bid(0, "in_1"))
    assert findings(tmp_path, lines, ("299.5000", "300.0000")) == (set(), {"flight_cross"})
    assert "trade" in findings(tmp_path, lines, ("299.5000", "300.0001"))[0]


def test_a_hotel_bid_may_be_rejected_only_at_the_very_least_increment(tmp_path):
    lines = scripted(Table().bid(0, "cheap_1", [0.5]))
    assert findings(tmp_path, lines, ("1,0.5000", "1,0.9900")) == (set(), {"hotel_increment"})
    assert findings(tmp_path, lines, ("1,0.5000", "1,0.9901"))[0]


@pytest.mark.parametrize("step", [10, 47])
def test_a_fork_that_version_1_left_unmarked_still_audits(official_games, step):
    env, rng = tac_env.fork(official_games[0], step), np.random.default_rng(0)
    while env.agents:
        env.step({agent: lively_action(rng, env.config) for agent in env.agents})
    events = env.log.events[env.log.events["kind"] != Kind.FORKED]
    assert len(events) < len(env.log.events)
    assert audit(dataclasses.replace(env.log, events=events)).ok
    events["price"][
        np.flatnonzero((events["kind"] == Kind.TRADED) & (events["good"] >= 16))[-1]
    ] += 1
    assert not audit(dataclasses.replace(env.log, events=events)).ok
