"""An evaluation whose opponents are drawn from a mixture."""

import shlex

import gymnasium
import pandas as pd
import pytest

import tac_env
from tac_env import compare, evaluate, load_results
from tac_env.evaluation.mixture import mixture_of
from tac_env.reports.commands import repeat_command
from tac_env.reports.settings import Settings

HERE = {"bid_interval": 60, "progress": False, "workers": 0}
MIXTURE = {"pass": 0.7, "greedy": 0.3, "random": 0}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("mixture")
    return evaluate("sparring", "greedy", MIXTURE, games=4, out=out, **HERE), out


def test_both_arms_meet_the_opponents_that_an_environment_draws_for_that_seed(run):
    games = pd.read_csv(run[1] / "games.csv")
    for (game, seed, _), seats in games.groupby(["game", "seed", "arm"]):
        env = gymnasium.make("tac/Travel-v0", opponent_pool=MIXTURE, seat=int(game))
        env.reset(seed=int(seed))
        drawn = seats.policy.where(seats.counted == 0, "learner")
        assert drawn.tolist() == env.unwrapped.lineup.names.tolist()
    assert set(games.policy[games.counted == 0]) == {"pass", "greedy"}


def test_its_commands_repeat_the_run_and_each_game(run):
    report, out = run
    words = shlex.split(report.repeat)
    against = words[words.index("--against") + 1]
    again = evaluate("sparring", "greedy", against, games=4, **HERE)
    assert (again.scores == report.scores).all() and again.settings == report.settings
    worst = report.difference.worst_games[0]
    row = report.table["seed"].tolist().index(worst.seed)
    assert eval(worst.python).results[worst.seat].score == report.table["score"][row]
    assert load_results(out).to_json() == report.to_json()
    assert "70.0%" in report._repr_html_()


def test_a_call_that_repeats_a_run_keeps_a_policy_that_comes_twice():
    mixed = {"opponents": ["pass", "greedy", "pass"], "weights": [1.0, 2.0, 4.0]}
    names = {"rows": ["ace", "ppo"], "contestants": ["ace", "ppo"]}
    settings = Settings("evaluation", config=tac_env.Config(reward="cashflow"), **names, **mixed)
    call = repeat_command(settings, 1).replace("tac_env.evaluate", "dict")
    assert mixture_of(eval(call)["against"]) == tuple(mixed.values())


def test_a_folder_resumes_only_with_the_same_weights_and_compare_sees_others(run, tmp_path):
    other = MIXTURE | {"pass": 0.1}
    with pytest.raises(ValueError, match=r"weights is \[0.7, 0.3, 0.0\], not \[0.1,"):
        evaluate("sparring", "greedy", other, games=4, out=run[1], **HERE)
    evaluate("sparring", "greedy", other, games=1, out=tmp_path, **HERE)
    assert list(compare(run[1], tmp_path).differs_in) == ["opponents"]


@pytest.mark.parametrize(
    "written",
    [
        "sparring[noise=0.1,fear=2]=0.7,ace=0.3",
        " sparring[noise=0.1,fear=2] = .7 , ace=3e-1 ",
        "sparring[noise=0.1,fear=2]=70%,ace=30%",
        pd.Series({"sparring[noise=0.1,fear=2]": 0.7, "ace": 0.3}),
    ],
)
def test_ways_to_write_a_mixture(written):
    assert mixture_of(written) == (["sparring[noise=0.1,fear=2]", "ace"], [0.7, 0.3])


def test_a_fields_opponents_share_its_weight_and_an_option_is_no_weight():
    policies, weights = mixture_of("war=3,pass=1")
    assert len(policies) > 2 and sum(weights[:-1]) == pytest.approx(3) and weights[-1] == 1
    assert mixture_of("sparring[noise=0.3],greedy") is None


@pytest.mark.parametrize(
    ("against", "message"),
    [
        ("greedy=0.7,pass", "'pass' has no weight"),
        ("greedy=0,7,pass=0,3", "'7' has no weight.*a point for decimals"),
        ("greedy=much", "'much' is not a weight"),
        ("greedy=-1,pass=2", "not negative"),
        ("greedy=nan", "finite"),
        ({"greedy": 0}, "all zero"),
        ({"greedy": "a lot"}, "a number for each"),
        ({"nobody": 1}, "unknown policy"),
        ({}, "at least one"),
    ],
)
def test_a_bad_mixture_is_refused_before_anything_is_made(against, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        evaluate("greedy", "pass", against, out=tmp_path / "run", **HERE)
    assert not (tmp_path / "run").exists()
