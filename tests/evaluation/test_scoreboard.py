"""Kinds, the ladder, and practice in a field."""

import shlex

import gymnasium
import numpy as np
import pandas as pd
import pytest

import tac_env
from tac_env.suites import find_field, reference_results

V2 = {"suite": "travel-bench-v2", "workers": 0, "progress": False}
QUICK = {"seed": 0, "bid_interval": 60, "workers": 0, "progress": False}


def model(observation_form, action_form, cls=tac_env.ModelPolicy):
    def make():
        return cls(lambda _: None, observation_form=observation_form, action_form=action_form)

    return make


class Meddling(tac_env.ModelPolicy):
    def act(self, observation):
        return super().act(observation)


@pytest.mark.parametrize(
    ("agent", "kind"),
    [
        (model("dict", "flat"), "not declared"),
        (model("direct", "direct"), "not declared"),
        (model("direct", "informed"), "planner in play"),
        (model("compact", "dict"), "planner in play"),
        (model("flat", "flat", Meddling), None),
        ("sparring", None),
        ([model("flat", "flat"), model("flat", "compact")], "planner in play"),
        ([model("flat", "flat"), "greedy"], None),
    ],
)
def test_a_models_forms_decide_whether_it_had_a_planner(agent, kind, tmp_path):
    report = tac_env.evaluate(agent, "greedy", "pass", games=2, out=tmp_path, **QUICK)
    assert tac_env.load_results(tmp_path).to_json()["agents"][0]["kind"] == kind
    assert ("has a planner in play" in str(report)) == (kind == "planner in play")
    for name in ("summary.json", "summary.csv", "differences.csv", "report.html"):
        assert "track" not in (tmp_path / name).read_text("utf-8")


def test_the_ladder_pairs_with_each_rung_and_any_of_them_can_be_the_reference(tmp_path):
    report = tac_env.benchmark("ppo", games=2, out=tmp_path, **V2)
    (agent,) = report.to_json()["agents"]
    assert list(agent["ladder"]) == ["greedy", "roxybot", "roxybot-adapted", "ppo", "ace"]
    for rung, lead in agent["ladder"].items():
        stored = [row["score"] for row in reference_results(V2["suite"], rung)[:8]]
        assert lead["mean"] == pytest.approx(np.mean(report.scores[:, 0] - stored))
    assert agent["ladder"]["ppo"]["ci95"] == pytest.approx([0, 0])
    assert agent["ladder"][report.reference.name]["ci95"] == agent["difference"]["ci95"]
    assert agent["ladder"]["greedy"]["verdict"] == "better"
    assert pd.read_csv(tmp_path / "ladder.csv").rung.tolist() == list(agent["ladder"])

    played = (tmp_path / "games.jsonl").read_text()
    again = tac_env.benchmark("ppo", games=2, out=tmp_path, reference="ace", **V2)
    assert (tmp_path / "games.jsonl").read_text() == played
    assert again.repeat.endswith("--reference ace")
    for found in (again, tac_env.load_results(tmp_path)):
        assert (found.difference.reference, found.reference.name) == ("ace", "ace")
        causes = sum(cause.mean for cause in found.explanation.values())
        assert causes == pytest.approx(agent["ladder"]["ace"]["mean"])
    assert tac_env.load_results(tmp_path, reference="ppo").difference.verdict == "cannot tell yet"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tac_env.benchmark("pass", reference="tmu", **V2), "roxybot-adapted"),
        (
            lambda: tac_env.benchmark("pass", reference="ace", suite="travel-bench-v1"),
            "has no ladder",
        ),
        (lambda: tac_env.evaluate("pass", field="peace"), "'people'"),
        (lambda: tac_env.evaluate("pass", against="pass", field="war"), "not both"),
        (lambda: tac_env.play("pass,pass", field="war"), "one agent, not 2"),
        (lambda: tac_env.play("pass", field="war", seat=8), "seat must be"),
        (lambda: tac_env.play("pass", seat=1), "only with a field or"),
        (lambda: tac_env.make_policy("roxybot[field=peace]"), "'war'"),
    ],
)
def test_a_mistake_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_practice_in_a_field_meets_its_opponents_on_other_seeds(tmp_path):
    report = tac_env.evaluate("greedy", "pass", field="war", games=3, out=tmp_path, **QUICK)
    seats = pd.read_csv(tmp_path / "games.csv")
    assert seats.query("game == 0 and arm == 0").policy[1:].tolist() == find_field("war").opponents
    assert seats.seed.max() < 2**52 and "--field war" in report.repeat
    for game in report.difference.worst_games:
        assert shlex.split(game.command)[2:8] == [
            *("--agents", "greedy", "--field", "war", "--seat", str(game.seat))
        ]
        played = eval(game.python)
        assert played.results[game.seat].score == game.difference  # as `pass` scores 0
        assert game.python in report._repr_html_().replace("&#x27;", "'")
        assert "tac replay" not in report._repr_html_()


def test_a_training_environment_takes_a_field_by_name():
    def final_asks(opponents):
        env = gymnasium.make("tac/Travel-v0", opponents=opponents, bid_interval=60)
        env.reset(seed=4)
        return [env.step(None)[0] for _ in range(9)][-1]["ask"].tolist()

    played = tac_env.play("pass", field="people", seed=4, bid_interval=60)
    assert final_asks("people") == played.log.observation(0)["ask"].tolist() != final_asks("war")
    pool = gymnasium.make_vec("tac/Travel-v0", 2, opponent_pool="war,greedy")._opponents.entrants
    assert [each.name for each in pool] == [*find_field("war").opponents, "greedy"]
