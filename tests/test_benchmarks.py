"""The table of speeds: every case runs, and another checkout is compared fairly."""

import re

import pytest

from benchmarks import table
from benchmarks.cases import CASES
from benchmarks.timer import Timing
from tests.support import ROOT, python


def timings(*seconds, digest="a"):
    return [Timing(each, 100, digest) for each in seconds]


def test_a_case_is_slower_only_beyond_the_noise():
    other = timings(1, 1, 1)
    assert table.is_slower(timings(1.2, 1.1, 1.01), other)
    assert not table.is_slower(timings(1.2, 1.1, 0.99), other)
    assert not table.is_slower(timings(1.2, 1.04, 1.01), other)


def test_a_row_has_medians_and_says_if_the_results_differ():
    ours, other = timings(1e-3, 2e-3, 9e-3), timings(2e-3, 6e-3, 9e-3, digest="b")
    row = table.cells("log", {"ours": ours, "other": other})
    assert (row["Time"], row["Other's time"], row["Same results"]) == ("2 ms", "6 ms", "no")
    assert row["Speed-up"] == "2.00x (1.00 to 3.00)"


def test_the_manual_has_a_row_for_each_case():
    page = (ROOT / "docs" / "results.md").read_text("utf-8").split("## Speed")[1]
    rows = re.findall(r"(?m)^\| `(.+?)` \| (.+?) \|", page)
    assert rows == [(name, case.what) for name, case in CASES.items()]


@pytest.mark.slow
def test_the_other_checkout_is_the_one_that_is_timed(tmp_path):
    (tmp_path / "tac_env").mkdir()
    (tmp_path / "tac_env" / "__init__.py").write_text("raise ImportError('the other one')")
    done = python("-m", "benchmarks", "--quick", "--only", "log", "--against", tmp_path)
    assert done.returncode == 1 and "ImportError: the other one" in done.stderr


@pytest.mark.slow
def test_every_case_runs():
    done = python("-m", "benchmarks", "--quick")
    assert done.returncode == 0, done.stderr
    assert all(case.what in done.stdout for case in CASES.values() if case.can_run)
