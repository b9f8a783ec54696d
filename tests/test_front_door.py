"""What a newcomer meets first."""

import doctest
import inspect
import pickle

import gymnasium
import pytest

import tac_env
from tac_env.envs.batch import SingleSeatVectorEnv
from tac_env.envs.single import SingleSeatEnv
from tests.support import python

ENVIRONMENTS = (
    tac_env.parallel_env,
    tac_env.env,
    tac_env.batch_env,
    SingleSeatEnv,
    SingleSeatVectorEnv,
)
PUBLIC = (getattr(tac_env, name) for name in tac_env.__all__)
WITH_EXAMPLES = [x for x in PUBLIC if ">>>" in (x.__doc__ or "") and x not in ENVIRONMENTS]


def run_example(thing):
    names = {"tac_env": tac_env, "gymnasium": gymnasium, thing.__name__: thing}
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), names, thing.__name__, "", 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert not failed and attempted >= (4 if thing in (*ENVIRONMENTS, tac_env.layout) else 1)


@pytest.mark.parametrize("thing", [*ENVIRONMENTS, *WITH_EXAMPLES])
def test_each_docstrings_example_runs(thing):
    run_example(thing)


@pytest.mark.torch
def test_so_does_that_of_the_vec_env():
    from tac_env.envs.sb3 import TravelVecEnv

    run_example(TravelVecEnv)


@pytest.mark.parametrize(
    ("thing", "options"),
    [(tac_env.parallel_env, "ParallelOptions"), (tac_env.batch_env, "BatchOptions")],
)
def test_a_docstring_has_every_option_key_and_size(thing, options):
    env, text = tac_env.parallel_env(), inspect.getdoc(thing)
    keys = *env.observation_space("agent_0"), *env.action_space("agent_0")
    assert not [
        x
        for x in (*getattr(tac_env.envs.keywords, options).__annotations__, *keys)
        if x not in text
    ]
    for form in ("flat", "direct", "compact", "informed"):
        layout = tac_env.layout(form)
        assert (
            f" {len(layout.observation_names)}" in text and f" {len(layout.action_names)}" in text
        )


def test_a_misspelt_option_is_named():
    with pytest.raises(TypeError, match="'oponents': did you mean 'opponents'"):
        tac_env.batch_env(2, oponents="greedy")


@pytest.mark.parametrize(
    ("function", "typed", "meant"),
    [
        ("evaluate", "refrence", "reference"),
        ("benchmark", "worker", "workers"),
        ("tournament", "n_games", "games"),
        ("population", "player", "players"),
        ("play", "agent", "agents"),
        ("load_results", "referee", "reference"),
        ("compare", "agent_1", "agent_b"),
    ],
)
def test_so_is_a_runs(function, typed, meant):
    with pytest.raises(TypeError, match=f"tac_env.{function} has no option '{typed}'.*'{meant}'"):
        getattr(tac_env, function)("pass", **{typed: 1})


@pytest.mark.slow
def test_mypy_catches_a_misspelt_option_or_choice(tmp_path):
    pytest.importorskip("mypy")
    lines = [
        "import tac_env",
        'tac_env.parallel_env(learners=[1], reward="cashflow", opponent_pool={"ace": 1.0})',
        'tac_env.batch_env(2, action_form="direct", autoreset_mode="SameStep")',
        'tac_env.parallel_env(rewards="score")',
        'tac_env.env(reward="cash")',
        'tac_env.batch_env(2, action_form="Direct")',
        "tac_env.batch_env(2, bid_interval=20)",
        'tac_env.evaluate("ace", worker=2)',
        'tac_env.demonstrations("ace", opponent="ace")',
    ]
    (script := tmp_path / "mine.py").write_text("\n".join(lines))
    said = python("-m", "mypy", "--follow-imports=silent", script).stdout
    wrong = {int(line.split(":")[1]) for line in said.splitlines() if ": error:" in line}
    assert wrong == set(range(4, len(lines) + 1)), said


def test_an_environment_pickled_by_another_version_says_so(monkeypatch):
    ours = pickle.dumps(tac_env.env())
    monkeypatch.setattr("tac_env.envs.pickling.package_version", lambda _: "9.0")
    with pytest.raises(ValueError, match=f"tac-travel, {tac_env.__version__}, and this is 9.0"):
        pickle.loads(ours)
