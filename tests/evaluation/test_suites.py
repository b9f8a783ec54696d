"""If a digest or a shipped result fails, something that `travel-bench-v2` froze has changed."""

import hashlib
import inspect

import numpy as np
import pandas as pd
import pytest

import tac_env
from roxybot_agent.prediction.tickets import field_history
from roxybot_agent.remake_history import history_in
from tac_env.lookup.entrant import as_entrant
from tac_env.models.policy import track_and_declaration
from tac_env.suites import find_field, find_suite, reference_file, reference_results, suites
from tests.support import ROOT, python

V2 = find_suite("travel-bench-v2")
PINNED = ROOT / "tests" / "golden" / "benchmark-v2-events.txt"
"""For each of the first games, its field and a digest of its events with `greedy` as candidate."""
COLUMNS = ("time", "kind", "agent", "good", "quantity", "price", "detail")


def digest(game):
    fixture = V2.fixture(game)
    events = tac_env.play(fixture.seated("greedy"), seed=fixture.seed).log.events
    rows = np.column_stack([events[column] for column in COLUMNS]).astype("<i8")
    return f"{fixture.field.name} {hashlib.sha256(rows.tobytes()).hexdigest()[:16]}"


@pytest.mark.parametrize(
    "game", [pytest.param(n, marks=[pytest.mark.slow] * (n >= 4)) for n in range(32)]
)
def test_the_fields_have_the_events_that_they_were_frozen_with(game):
    assert digest(game) == PINNED.read_text().splitlines()[game]


def test_every_game_of_every_suite_has_a_reserved_seed_of_its_own():
    seeds = [
        suite.fixture(game).seed
        for suite in suites().values()
        for game in range(suite.games * len(suite.fields))
    ]
    assert len(set(seeds)) == len(seeds) == 600
    assert min(seeds) == 2**52 and max(seeds) < 2**53  # and so a double holds each exactly


def test_no_opponent_leaves_a_setting_to_a_default():
    for field in V2.fields:
        for opponent in field.opponents:
            factory, options = as_entrant(opponent).load(), as_entrant(opponent).options
            settings = inspect.signature(factory).parameters.keys() - {
                "history",
                "predictor",
                "field",
            }
            assert options.keys() == settings


@pytest.mark.parametrize("rung", [rung.name for rung in V2.ladder])
def test_results_are_shipped_for_every_game(rung):
    shipped = [(row["field"], row["seed"]) for row in reference_results(V2.name, rung)]
    assert shipped == [(V2.fixture(n).field.name, V2.fixture(n).seed) for n in range(400)]


@pytest.mark.parametrize("rung", V2.ladder, ids=lambda rung: rung.name)
@pytest.mark.parametrize(
    "game", [pytest.param(n, marks=[pytest.mark.slow] * (n != 399)) for n in (100, 205, 310, 399)]
)
def test_each_rung_still_gets_its_shipped_results(rung, game):
    fixture = V2.fixture(game)
    policy = rung.policy_in(fixture.field)
    result = tac_env.play(fixture.seated(policy), seed=fixture.seed).results[fixture.seat]
    shipped = reference_results(V2.name, rung.name)[game]
    assert result.breakdown() == pytest.approx({key: shipped[key] for key in result.breakdown()})
    assert sum(shipped["rejections"].values()) == result.rejected_bids
    own = track_and_declaration(tac_env.make_policy(policy))
    assert (own["track"], own.get("declaration")) == (rung.track, rung.declaration)


@pytest.mark.slow
def test_a_fields_history_is_remade_exactly():
    made, shipped = history_in(find_field("war")), field_history("war")
    assert np.array_equal(made.buy, shipped.buy) and np.array_equal(made.sell, shipped.sell)


@pytest.mark.slow
def test_one_command_remakes_the_shipped_results(tmp_path):
    options = tmp_path / "logs", "--games", 1, "--out", tmp_path / "made"
    done = python("-m", "tac_env.evaluation.remake_suite", *options)
    assert done.returncode == 0, done.stderr
    made = (tmp_path / "made").read_text().splitlines()
    assert made[1:] == reference_file(V2).read_text().splitlines()[1:2]


def test_each_agent_is_paired_with_the_shipped_results_in_each_field(tmp_path):
    options = {"suite": V2.name, "workers": 0, "progress": False, "out": tmp_path}
    report = tac_env.benchmark("greedy", games=1, **options)
    (agent,) = report.to_json()["agents"]
    seats = pd.read_csv(tmp_path / "games.csv")
    for game, field in enumerate(agent["fields"]):
        fixture, table = V2.fixture(game), seats.query(f"game == {game}")
        assert table.policy.tolist() == fixture.seated("greedy")
        assert (field["name"], {*table.seed}) == (fixture.field.name, {fixture.seed})
        assert field["mean"] == table.score.iloc[fixture.seat]
        theirs = reference_results(V2.name)[game]["score"]
        assert field["difference"]["mean"] == pytest.approx(field["mean"] - theirs)
    overall = np.mean([field["difference"]["mean"] for field in agent["fields"]])
    assert agent["difference"]["mean"] == pytest.approx(overall)
    assert agent["difference"]["verdict"] == "cannot tell yet"
    assert sum(cause["mean"] for cause in agent["explanation"].values()) == pytest.approx(overall)
    assert report.reference.mean == pytest.approx(agent["mean"] - overall)
    command = "tac benchmark --agents greedy --suite travel-bench-v2 --games 1"
    assert report.repeat == f"{command} --reference roxybot-adapted"
    with pytest.raises(ValueError, match="other settings: benchmark is 'travel-bench-v2'"):
        tac_env.benchmark("greedy", games=1, **options | {"suite": "travel-bench-v1"})

    games = tmp_path / "games.jsonl"
    games.write_text(games.read_text().replace(str(V2.fixture(2).seed), "7"))
    with pytest.raises(ValueError, match=r"line 3: damaged.*has the seed"):
        tac_env.load_results(tmp_path)


@pytest.mark.slow
def test_a_longer_run_extends_a_shorter_and_the_last_agent_is_no_reference(tmp_path):
    options = {"suite": V2.name, "workers": 0, "progress": False, "out": tmp_path}
    agents = [["greedy", "random"], "pass"]
    short, long = (tac_env.benchmark(agents, games=n, **options) for n in (1, 2))
    assert np.array_equal(long.scores[:4], short.scores)
    assert [(d.name, d.reference, d.games) for d in long.differences] == [
        ("greedy+random", "roxybot-adapted", 8),
        ("pass", "roxybot-adapted", 8),
    ]
    assert long.differences[1].estimate[::-1] == pytest.approx(
        [-long.reference.ci95[0], -long.reference.ci95[1], -long.reference.mean]
    )
