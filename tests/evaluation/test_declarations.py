"""A planner in play, a teacher in training, or neither: from a declaration to every report."""

import csv
import json
import shutil
from importlib.metadata import EntryPoint

import numpy as np
import pytest

import tac_env
from baselines import ppo, ppo_direct
from tac_env.cli.reports import show
from tac_env.lookup import entrant as lookup
from tac_env.models.declaration import Declaration
from tac_env.models.policy import track_and_declaration
from tests.evaluation.test_scoreboard import QUICK, V2, Meddling
from tests.models.test_playing import model as graph
from tests.reports.test_page import Parsed

BUDGET = {"training_steps": 1_234_567, "cpu_seconds": 750}


def model(name="mine", form="flat", cls=tac_env.ModelPolicy, **declared):
    def make():
        return cls(lambda _: None, observation_form=form, action_form=form, **declared)

    make.__name__ = name
    return make


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def shown(capsys, monkeypatch):
    """A report as the terminal, `print` and the page give it."""
    monkeypatch.setenv("COLUMNS", "300")

    def texts(report):
        capsys.readouterr()
        show(report, False, None)
        return capsys.readouterr().out, str(report), Parsed(report._repr_html_()).text

    return texts


def run(kind, agent, **options):
    if kind == "evaluate":
        return tac_env.evaluate(agent, "pass", "pass", **QUICK | {"games": 2} | options)
    return getattr(tac_env, kind)([agent, "pass"], n_agents=2, **QUICK | {"games": 2} | options)


@pytest.mark.parametrize("command", ["evaluate", "tournament", "population"])
@pytest.mark.parametrize(
    ("form", "teacher", "kind", "words"),
    [
        ("flat", False, "neither", "none (declared)"),
        ("flat", "ace", "teacher in training", "ace (declared)"),
        ("flat", True, "teacher in training", "unnamed (declared)"),
        ("flat", None, "not declared", "not declared"),
        ("compact", False, "planner in play", "none (declared)"),
        ("compact", "ace", "planner in play", "ace (declared)"),
        ("compact", None, "planner in play", "not declared"),
    ],
)
def test_every_report_gives_the_kind_and_the_budget(
    command, form, teacher, kind, words, tmp_path, shown
):
    live = run(command, model(form=form, teacher=teacher, **BUDGET), out=tmp_path)
    report = tac_env.load_results(tmp_path)
    mine, other = report.to_json()["agents"]
    status = "not declared" if teacher is None else "declared"
    assert (mine["kind"], mine["teacher_status"]) == (kind, status) and live.agents[0].kind == kind
    assert "track" not in mine
    assert mine["declaration"] == {"teacher": teacher, **BUDGET, "varies": []}
    assert other["kind"] is other["teacher_status"] is other["declaration"] is None

    terminal, printed, page = shown(report)
    cells = [kind, words, "1,234,567 (declared)", "12.5 min (declared)"]
    assert terminal.count("1,234,567") == 1
    assert "".join(["mine", *cells]) in page
    assert "Teacher: {1}. Training steps: {2}. Training CPU: {3}.".format(*cells) in printed
    for table in ["summary", "differences"][: 1 + (command == "evaluate")]:
        row = rows(tmp_path / f"{table}.csv")[0]
        assert (row["kind"], row["teacher_status"]) == (kind, status) and "track" not in row
        assert row["teacher"] == ("" if teacher is None else str(teacher))
        assert (row["training_steps"], row["training_cpu_seconds"]) == ("1234567", "750.0")


@pytest.mark.parametrize("command", ["evaluate", "population"])
@pytest.mark.parametrize("agent", ["random", model(cls=Meddling, teacher=False)])
def test_other_code_has_no_kind_and_its_reports_do_not_grow(command, agent, tmp_path, shown):
    report = run(command, agent, out=tmp_path)
    assert not any("declared" in text or "Kind" in text for text in shown(report))
    assert not any("kind" in file.read_text("utf-8") for file in tmp_path.glob("*.csv"))


@pytest.mark.parametrize(
    ("teachers", "kind", "words"),
    [
        ((False, False), "neither", "none (declared)"),
        ((False, None), "not declared", "not declared for some seeds"),
        ((False, "ace"), "teacher in training", "ace, for some seeds (declared)"),
        ((None, True), "teacher in training", "unnamed, for some seeds (declared)"),
        ((True, "ace"), "teacher in training", "ace and unnamed, for some seeds (declared)"),
        (("tmu", "ace"), "teacher in training", "ace and tmu, for some seeds (declared)"),
    ],
)
def test_joined_seeds_claim_no_less_help_than_any_had(teachers, kind, words, shown):
    one = model("one", teacher=teachers[0], training_steps=10, cpu_seconds=3)
    report = run("evaluate", [one, model("two", teacher=teachers[1], training_steps=2_000)])
    assert report.agents[0].kind == report.difference.kind == kind
    assert tuple(seed.declaration.teacher for seed in report.agents[0].seeds) == teachers
    _, printed, page = shown(report)
    assert f"Teacher: {words}. Training steps: up to 2,000 (declared)." in printed
    assert "Training CPU: not declared for some seeds." in printed
    assert "10 (declared)3 s (declared)" in page


def test_a_model_joined_with_other_code_has_a_kind_only_in_its_own_row(shown):
    report = run("evaluate", [model(teacher=False), "random"])
    assert report.agents[0].kind is None
    assert "· mineneithernone (declared)" in shown(report)[2]


@pytest.mark.parametrize("command", ["evaluate", "population"])
def test_a_teachers_name_stays_text(command, tmp_path, shown):
    name = r'=1+1,"<img src=x>" [bold]{0}[/x] $\alpha_1$ & 5%'
    report = run(command, model(teacher=name), out=tmp_path)
    assert all(f"{name} (declared)" in text for text in shown(report))
    assert "<img src=x" not in report._repr_html_()
    assert rows(tmp_path / "summary.csv")[0]["teacher"] == f"'{name}"


@pytest.mark.parametrize(
    ("keyword", "values"),
    [
        ("teacher", [0, 1, "", " ", "a\nb", "\x1b[2J", "x" * 101, ["ace"], "None", "false"]),
        ("training_steps", [-1, 1.5, True, "7", float("nan"), float("inf"), 10**400]),
        ("cpu_seconds", [-0.1, True, "7", float("nan"), float("inf"), 10**400, 1j]),
    ],
)
def test_a_bad_declaration_is_refused_by_name_before_anything_is_written(keyword, values, tmp_path):
    for value in values:
        with pytest.raises(ValueError, match=f"^{keyword}"):
            tac_env.save_agent(None, tmp_path / "a.onnx", **{keyword: value})
        with pytest.raises(ValueError, match=f"^{keyword}"):
            model(**{keyword: value})()
    assert not list(tmp_path.iterdir())


def test_numbers_of_any_type_are_kept_as_plain_ones():
    policy = model(teacher=np.False_, training_steps=4e5, cpu_seconds=np.float32(0))()
    kept = json.dumps(track_and_declaration(policy)["declaration"])
    assert kept == '{"teacher": false, "training_steps": 400000, "cpu_seconds": 0.0}'


def from_file():
    return tac_env.make_policy("new.onnx")


@pytest.mark.parametrize("command", ["tournament", "population"])
def test_a_files_declaration_comes_by_its_path_or_an_entry_point(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    old, new = tmp_path / "old.onnx", tmp_path / "new.onnx"
    old.write_bytes(graph().SerializeToString())
    new.write_bytes(graph(declaration={"teacher": False, **BUDGET}).SerializeToString())
    point = EntryPoint("shipped", f"{__name__}:from_file", lookup.ENTRY_POINT_GROUP)
    monkeypatch.setitem(lookup._entry_points(), "shipped", point)
    report = getattr(tac_env, command)([old, new, "shipped"], n_agents=3, games=1, **QUICK)
    declared = Declaration(False, **BUDGET)
    assert [agent.declaration for agent in report.agents] == [Declaration(), declared, declared]


@pytest.mark.parametrize("stored", [None, "ace", {"teacher": 0}, {"teachers": "ace"}])
def test_a_damaged_declaration_is_named_in_a_file_and_in_a_folder(stored, tmp_path):
    (tmp_path / "a.onnx").write_bytes(graph(declaration=stored).SerializeToString())
    with pytest.raises(ValueError, match=r"a\.onnx: its declaration is damaged"):
        tac_env.play(tmp_path / "a.onnx")
    run("tournament", model(teacher=False), out=tmp_path / "run")
    games = tmp_path / "run" / "games.jsonl"
    games.write_text(games.read_text().replace('{"teacher": false}', json.dumps(stored)))
    with pytest.raises(ValueError, match=r"line 1: .*its declaration is damaged"):
        tac_env.load_results(tmp_path / "run")


@pytest.mark.parametrize("command", ["evaluate", "population"])
def test_a_folder_from_before_declarations_opens_and_resumes(command, tmp_path):
    agent, games = model(teacher=False), tmp_path / "games.jsonl"
    run(command, agent, out=tmp_path)
    games.write_text(games.read_text().replace(', "declaration": {"teacher": false}', ""))
    assert tac_env.load_results(tmp_path).agents[0].kind == "not declared"
    resumed = run(command, agent, out=tmp_path, games=3).agents[0]
    assert (resumed.kind, resumed.declaration) == ("neither", Declaration(False))


@pytest.mark.parametrize(
    ("name", "shipped", "declared"),
    [
        ("ppo", ppo.network.SHIPPED, {"teacher": False, "training_steps": 1_658_880}),
        ("ppo-direct", ppo_direct.network.SHIPPED, {"teacher": "ace", "training_steps": 3_732_480}),
    ],
)
def test_a_built_in_learner_declares_only_its_shipped_weights(name, shipped, declared, tmp_path):
    assert track_and_declaration(tac_env.make_policy(name))["declaration"] == declared
    other = tac_env.make_policy(name, weights=shutil.copy(shipped, tmp_path))
    assert track_and_declaration(other)["declaration"] == {}


def test_the_ladders_model_shows_its_kind(tmp_path, shown):
    report = tac_env.benchmark(model(teacher="ace"), games=1, out=tmp_path, **V2)
    terminal, printed, page = shown(report)
    assert "ppo (planner in play)" in terminal and "ppo (planner in play)" in printed
    assert "ppo (stored)planner in playnone (declared)1,658,880" in page
    kinds = [None, None, None, "planner in play", None]
    assert [each["kind"] for each in report.to_json()["stored_agents"]] == kinds
    found = [(row["kind"], row["rung_kind"] or None) for row in rows(tmp_path / "ladder.csv")]
    assert found == [("teacher in training", kind) for kind in kinds]
    against_it = tac_env.load_results(tmp_path, reference="ppo")
    assert against_it.reference.declaration == Declaration(False, 1_658_880)
    assert shown(against_it)[2].count("1,658,880") == 1
