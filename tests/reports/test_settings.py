"""A run's settings, against those that an earlier release stored before they had a kind."""

import json
from pathlib import Path

import pytest

from tac_env.reports.settings import Settings, mark_of, read_settings, write_settings

LINES = Path(__file__).with_name("released-settings.jsonl").read_text("utf-8").splitlines()
RELEASED = {each["run"]: each for each in map(json.loads, LINES)}


@pytest.mark.parametrize("run", RELEASED)
def test_released_settings_get_their_kind_and_keep_their_keys_and_their_mark(run):
    stored = RELEASED[run]["settings"]
    settings = read_settings(stored)
    written = write_settings(settings)
    assert written == stored | {"kind": run.split()[0]}
    assert read_settings(written) == settings
    assert mark_of(settings) == RELEASED[run]["mark"]


def test_pooled_logs_claim_no_seed_or_options_of_a_game():
    written = write_settings(Settings("logs", rows=["a"], logs=["games"]))
    expected = {"logs": ["games"], "rows": ["a"], "opponents": None, "benchmark": None}
    assert written == expected | {"kind": "logs"}


@pytest.mark.parametrize(
    ("run", "edit", "cause"),
    [
        ("tournament", {"kind": "population"}, "kind is 'population', but .* 'tournament'"),
        ("tournament", {"seed": "7"}, "'seed' cannot be '7'"),
        ("tournament", {"seed": None}, "either a seed or a benchmark"),
        ("tournament", {"rows": "ab"}, "'rows' cannot be 'ab'"),
        ("tournament", {"rows": ["greedy"]}, "1 rows for 2 contestants"),
        ("tournament", {"code": {"greedy": 1}}, "'code' cannot be"),
        ("tournament", {"config": None}, "config is not a game's options"),
        ("tournament", {"config": {"n_agents": 1}}, "n_agents must be"),
        ("evaluation", {"seeds": [1, 2]}, "do not add up to its 2 rows"),
        ("evaluation", {"methods": ["a"]}, "not one for each candidate"),
        ("evaluation", {"opponents": ["pass"] * 8}, "do not fit in 7 seats"),
        ("evaluation", {"deals": "mine"}, "'deals' cannot be 'mine'"),
        ("evaluation", {"deals": {"count": 3}}, "lacks the setting 'name'"),
        ("benchmark", {"benchmark": "mine"}, "not 'mine'"),
        ("benchmark", {"reference": "mine"}, "has no ladder"),
        ("benchmark", {"opponents": ["pass"]}, "opponents are not those of"),
        ("population", {"players": 3}, "profiles are not those of its agents and 3 players"),
        ("population", {"players": None}, "players must be"),
    ],
)
def test_damaged_settings_are_refused_with_the_cause(run, edit, cause):
    with pytest.raises(ValueError, match=cause):
        read_settings(RELEASED[run]["settings"] | edit)


def test_an_evaluation_that_has_lost_its_opponents_is_not_taken_for_a_tournament():
    stored = dict(RELEASED["evaluation"]["settings"])
    del stored["opponents"]
    with pytest.raises(ValueError, match="lacks the setting 'opponents'"):
        read_settings(stored)
