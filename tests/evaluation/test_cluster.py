import functools
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from tac_env import tournament
from tac_env.evaluation.supervisor import RunError
from tests.evaluation.faulty import DAWDLER, TINY, Assassinated, flights_bought
from tests.evaluation.test_belonging import PICKY
from tests.evaluation.test_script import change_everything
from tests.support import posix_only

pytestmark = pytest.mark.slow


def cluster(n_workers):
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@posix_only
def test_a_dask_cluster_changes_no_result_even_when_it_loses_a_worker(tmp_path):
    flag, options = tmp_path / "flag", {"games": 12, **TINY, "n_agents": 8}
    flag.touch()
    pool = [functools.partial(Assassinated, str(flag), "parent"), "random", "pass"]
    with cluster(2) as dask:
        there = tournament(pool, scheduler=dask.scheduler_address, **options)
    here = tournament("greedy,random,pass", workers=0, **options)
    assert not flag.exists() and np.array_equal(here.scores, there.scores)


def test_a_cluster_plays_the_present_code_or_is_refused(code, tmp_path, monkeypatch, capsys):
    code(mine=DAWDLER, params="N = 1")
    with cluster(1) as dask:
        address = dask.scheduler_address
        run = functools.partial(tournament, "mine:agent,pass", games=1, scheduler=address, **TINY)
        assert flights_bought(run()) == 1
        code(params="N = 2")
        assert flights_bought(run()) == 2
        assert "mine:agent has spent a minute" in capsys.readouterr().err

        monkeypatch.syspath_prepend(tmp_path)  # from here on, the client has a copy of its own
        Path(tmp_path, "params.py").write_text("N = 3")
        del sys.modules["params"]
        with pytest.raises(RunError, match="refused: its copy of params is missing or differs"):
            run()


def test_a_cluster_plays_what_the_script_holds(code):
    mine = change_everything(code)
    with cluster(2) as dask:
        address = dask.scheduler_address
        report = tournament([mine.Mine, "pass"], games=6, scheduler=address, **TINY)
    here = tournament([mine.Mine, "pass"], games=6, workers=0, **TINY)
    assert flights_bought(report) == 6 and np.array_equal(report.scores, here.scores)


NOTING = """
import os, pathlib

class Noting:
    def reset(self, *, seed, config):
        pathlib.Path(f"{os.getpid()}.pid").touch()

    def act(self, observation):
        pass

class Spinning(Noting):
    def act(self, observation):
        while True:
            pass
"""


def started(agent, address, games=1):
    words = f"tournament --agents {agent} --games {games} --n-agents 2 --scheduler {address}"
    return subprocess.Popen(
        [sys.executable, "-m", "tac_env", *words.split()],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def players():
    return [int(file.stem) for file in Path().glob("*.pid")]


def soon(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_a_cluster_meets_a_set_in_the_order_that_local_workers_do(code):
    code(picky=PICKY)
    run = functools.partial(tournament, "picky:Picky", games=1, **TINY)
    here = run(workers=1)
    with cluster(1) as dask:
        assert np.array_equal(run(scheduler=dask.scheduler_address).scores, here.scores)


@posix_only
def test_runs_that_share_a_cluster_keep_their_processes_and_leave_none_however_they_end(code):
    from psutil import pid_exists

    code(noting=NOTING)
    with cluster(1) as dask:
        for ending in (signal.SIGINT, signal.SIGKILL):
            before, run = len(players()), started("noting:Spinning", dask.scheduler_address)
            soon(lambda before=before: len(players()) > before)
            run.send_signal(ending)
            run.communicate(timeout=60)
            soon(lambda: not any(map(pid_exists, players())))
        runs = [started("noting:Noting", dask.scheduler_address, 40) for _ in range(2)]
        for run in runs:
            assert "40/40" in run.communicate(timeout=120)[1]
        assert len(players()) == 4 and not any(map(pid_exists, players()))


@posix_only
def test_a_scheduler_with_no_workers_says_so_and_then_plays_on():
    with cluster(0) as dask:
        run = started("pass", dask.scheduler_address)
        assert "has no workers" in run.stderr.readline()
        dask.scale(1)
        run.communicate(timeout=120)
        assert run.returncode == 0
