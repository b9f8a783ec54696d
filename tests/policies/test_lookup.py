import pytest

import tac_env
from baselines import Greedy
from tac_env import make_policy


def test_every_name_of_the_interface_is_registered():
    names = (
        "roxybot roxybot-fast saa saa-star evm smu amu tmu tmu-star be be-star greedy random pass"
    )
    assert set(names.split()) <= set(tac_env.policy_names())


def test_options_come_as_arguments_or_in_brackets():
    bidder = make_policy("roxybot-fast[scenarios=3, extremes=false]", bids="top").bidder
    assert (bidder.n_scenarios, bidder.extremes, bidder.bids) == (3, None, "top")


def test_an_option_may_hold_commas():
    policy = make_policy("""tests.evaluation.faulty:Faulty[fault={"a": [1, 2], "b": "x],y"}]""")
    assert policy.fault == {"a": [1, 2], "b": "x],y"}


def test_a_factory_is_found_in_the_current_directory(tmp_path, monkeypatch):
    (tmp_path / "local_agent.py").write_text("from baselines import Greedy as make")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "elsewhere")  # so that sys.path is restored
    assert isinstance(make_policy("local_agent:make"), Greedy)
    with pytest.raises(ValueError, match="write local_agent:make"):
        make_policy("local_agent.make")


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("roxy", "unknown policy 'roxy': use one of ace, amu, be, .*roxybot"),
        ("greedy[depth=2]", "unexpected keyword argument 'depth'"),
        ("roxybot[scenarios=0]", "scenarios must be an integer of at least 1"),
        ("roxybot[scenarios", r"must be written name\[key=value"),
        ("no_such_module:make", "cannot load policy .* No module named"),
        ("agent.py:", "must be written package.module:factory"),
        ("mine.py:Mine", "not its file: write mine:Mine$"),
        ("mine.py", "write mine:ClassName$"),
        ("./agents/mine.py:Mine", "write mine:Mine, and run from agents or put it on PYTHONPATH"),
        ("my-agent.py:Mine", "rename the file"),
        (lambda observation: None, r"put it in a class: .*act\(self, observation\)"),
        (lambda observation=None: {}, r"made a dict, .*act\(self, observation\)"),
        ("math:pi", "not a class or a function"),
        (lambda: 3, "made a int, which lacks reset"),
        (Greedy(), "each game needs a new one"),
    ],
)
def test_a_bad_policy_is_explained(policy, message):
    with pytest.raises(ValueError, match=message):
        make_policy(policy)
