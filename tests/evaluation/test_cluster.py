import functools
import sys
from pathlib import Path

import numpy as np
import pytest

from tac_env import tournament
from tac_env.evaluation.supervisor import RunError
from tests.evaluation.faulty import DAWDLER, TINY, Assassinated, flights_bought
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
