"""Agent files made by hand, as users of other libraries have made them."""

import hashlib
import json
import pickle
import sys

import gymnasium
import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper

import tac_env
from tac_env.cli import main
from tac_env.lookup import entrant as lookup
from tac_env.models.files.playing import OnnxNetwork
from tests.support import ROOT, python

FORMS = {"observation_form": "compact", "action_form": "compact"}
QUICK = {"bid_interval": 60, "games": 2, "seed": 0, "workers": 0, "progress": False}
FORMAT_1 = ROOT / "tests" / "golden" / "agent-format-1.onnx"


def matrix(seed=0, n_outputs=37):
    return np.random.default_rng(seed).normal(0, 0.3, (102, n_outputs)).astype(np.float32)


def model(weights=None, last=None, shape=("batch", 102), **header):
    def tensor(name, shape):
        return helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)

    graph = helper.make_graph(
        [
            helper.make_node("MatMul", ["observation", "weights"], ["hidden"]),
            last or helper.make_node("Sign", ["hidden"], ["action"]),
        ],
        "agent",
        [tensor("observation", shape)],
        [tensor("action", None)],
        [numpy_helper.from_array(matrix() if weights is None else weights, "weights")],
    )
    made = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 18)], ir_version=9)
    helper.set_model_props(made, {"tac_travel_agent": json.dumps({"version": 1, **FORMS} | header)})
    return made


def write(path, seed=0):
    path.write_bytes(model(matrix(seed)).SerializeToString())
    return str(path)


def twin():
    return tac_env.ModelPolicy(lambda seen: np.sign(seen @ matrix()), **FORMS)


@pytest.mark.parametrize("name", ["mine.onnx", "lr=0.1,a+b [2].ONNX"])
def test_a_path_works_wherever_a_name_does(name, tmp_path, monkeypatch):
    path = write(tmp_path / name)
    monkeypatch.setenv("HOME", str(tmp_path))
    expected = tac_env.evaluate(twin, "pass", "greedy", **QUICK).scores
    for spelling in (path, tmp_path / name, f"~/{name}", f"'{path}'"):
        report = tac_env.evaluate(spelling, "pass", "greedy", **QUICK)
        assert np.array_equal(report.scores, expected) and expected[:, 0].all()
    pool = tac_env.tournament(f'"{path}",greedy', **QUICK)
    assert np.array_equal(pool.scores, tac_env.tournament([twin, "greedy"], **QUICK).scores)


def test_as_an_opponent_it_is_called_once_a_step_and_survives_a_pickle(tmp_path, monkeypatch):
    def seen(pool):
        env = gymnasium.make_vec("tac/Travel-v0", 5, opponent_pool=pool, bid_interval=60, **FORMS)
        env.reset(seed=0)
        env = pickle.loads(pickle.dumps(env)) if pool[0] is not twin else env
        return [env.step(np.zeros((5, 37)))[0] for _ in range(9)]

    calls, predict = [], OnnxNetwork.predict
    monkeypatch.setattr(
        OnnxNetwork, "predict", lambda me, x, **_: (calls.append(len(x)), predict(me, x))[1]
    )
    same_bytes = [write(tmp_path / "a.onnx"), tmp_path / "a.onnx", write(tmp_path / "b.onnx")]
    assert np.array_equal(seen(same_bytes), seen([twin])) and calls == [35] * 9


def test_files_are_training_seeds_and_a_copy_is_refused(tmp_path):
    a, b, copy = (write(tmp_path / f"{n}.onnx", seed=n % 2) for n in range(3))
    report = tac_env.evaluate(f"{a}+{b}", "pass", "pass", **QUICK)
    assert [seed.name for seed in report.agents[0].seeds] == [a, b] and not report.notes
    with pytest.raises(ValueError, match="training seed"):
        tac_env.evaluate([a, copy], "pass", "pass", **QUICK)


def test_a_run_records_the_digest_and_refuses_a_changed_file(tmp_path):
    path, out = write(tmp_path / "a.onnx"), tmp_path / "run"
    report = tac_env.tournament(path, out=out, **QUICK)
    digest = hashlib.sha256((tmp_path / "a.onnx").read_bytes()).hexdigest()
    assert report.settings["files"] == {path: digest} and f"--agents {path}" in report.repeat
    assert tac_env.tournament(path, out=out, **QUICK | {"games": 3}).agents[0].games == 3
    write(tmp_path / "a.onnx", seed=1)
    with pytest.raises(ValueError, match="the file has changed since"):
        tac_env.tournament(path, out=out, **QUICK)


@pytest.mark.slow
def test_workers_are_sent_the_bytes_and_need_no_file(tmp_path):
    from tests.evaluation.test_cluster import cluster

    entrant, options = lookup.as_entrant(write(tmp_path / "a.onnx")), QUICK | {"workers": None}
    (tmp_path / "a.onnx").unlink()
    with cluster(1) as dask:
        there = tac_env.tournament([entrant], scheduler=dask.scheduler_address, **options)
    assert np.array_equal(there.scores, tac_env.tournament(twin, **QUICK).scores)


def edited(change):
    change(made := model())
    return made


def external(made):
    onnx.external_data_helper.set_external_data(made.graph.initializer[0], "weights.bin")
    made.graph.initializer[0].ClearField("raw_data")


def inside_an_if(operator):
    branch = helper.make_graph([helper.make_node(operator, [], ["x"])], "branch", [], [])
    return model(last=helper.make_node("If", ["hidden"], ["action"], then_branch=branch))


BAD = {
    "not an ONNX file": b"",
    "not an ONNX file, or": b"<html>Not found</html>",
    "or it is damaged": model().SerializeToString()[:-300],
    "write it with tac_env.save_agent": edited(lambda m: m.ClearField("metadata_props")),
    "metadata is damaged": edited(lambda m: setattr(m.metadata_props[0], "value", "[")),
    "version 3 needs a newer tac-travel": model(version=3, observation_form="future"),
    "action_form must be one of": model(action_form="other"),
    "needs games with max_units=4, and these have 8": model(settings={"max_units": 4}),
    "external data": edited(external),
    "custom operator 'Gelu'": model(last=helper.make_node("Gelu", [], [], domain="com.microsoft")),
    "custom operator 'MemcpyToHost'": model(last=helper.make_node("MemcpyToHost", [], [])),
    "'Adam' of ai.onnx.preview.training": model(
        last=helper.make_node("Adam", [], [], domain="ai.onnx.preview.training")
    ),
    "defines the custom operator 'f'": edited(lambda m: m.functions.add(name="f")),
    "a loop (Loop)": inside_an_if("Loop"),
    "a loop (Scan)": model(last=helper.make_node("Scan", ["hidden"], ["action"])),
    "random numbers": inside_an_if("RandomUniform"),
    "its forms need {'observation': (390,)}": model(observation_form="informed"),
    "a batch axis of any size": model(shape=(1, 102)),
    "must be numbers of shape (1, 37), not (1, 36)": model(matrix(0, 36)),
    "cannot load it": model(last=helper.make_node("Sign", ["missing"], ["action"])),
    "action[0] is -inf": model(last=helper.make_node("Log", ["hidden"], ["action"])),
    "not those that were saved": model(weights_sha256="0" * 64),
    "at most 50 MB": 50_000_001,
    "there is no such file": None,
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_file_gets_one_line_and_exit_2_before_any_game(cause, tmp_path, monkeypatch, capfd):
    path, content = tmp_path / "bad.onnx", BAD[cause]
    if isinstance(content, int):
        with path.open("wb") as file:
            file.truncate(content)
    elif content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.SerializeToString())
    monkeypatch.chdir(tmp_path)
    for command in ("play --agents", "evaluate --out run", "serve --remote 1 --port 0 --agents"):
        monkeypatch.setattr(sys, "argv", ["tac", *command.split(), "bad.onnx"])
        with pytest.raises(SystemExit, match="2"):
            main()
        (line,) = capfd.readouterr().err.splitlines()
        assert line.startswith("tac: bad.onnx: ") and cause in line
    assert set(tmp_path.iterdir()) <= {path}


def test_rounding_beyond_the_range_is_clipped_and_more_than_that_is_not(tmp_path):
    def played(scale):
        made = model(last=helper.make_node("Sign", ["hidden"], ["sign"]))
        options = {"scale": [scale], "offset": [0.0], "domain": "ai.onnx.ml"}
        made.graph.node.append(helper.make_node("Scaler", ["sign"], ["action"], **options))
        made.opset_import.append(helper.make_opsetid("ai.onnx.ml", 1))
        (path := tmp_path / f"{scale}.onnx").write_bytes(made.SerializeToString())
        return tac_env.play([path, "pass"], seed=1, n_agents=2)

    assert played(1.0000002).results == tac_env.play([twin, "pass"], seed=1, n_agents=2).results
    with pytest.raises(ValueError, match=r"must lie in -1\.\.1"):
        played(1.001)


@pytest.mark.slow
def test_a_file_that_is_slow_to_load_is_refused_under_a_time_limit(tmp_path, monkeypatch):
    slow, steps = model(last=helper.make_node("Mul", ["hidden", "all"], ["action"])), 3000
    slow.graph.initializer.append(numpy_helper.from_array(np.array([steps, steps]), "size"))
    slow.graph.node.extend(
        [
            helper.make_node("ReduceMax", ["observation"], ["top"], keepdims=0),
            helper.make_node("Expand", ["top", "size"], ["m0"]),
            *(helper.make_node("MatMul", [f"m{n}", "m0"], [f"m{n + 1}"]) for n in range(steps)),
            helper.make_node("ReduceMax", [f"m{steps}"], ["all"], keepdims=0),
        ]
    )
    (tmp_path / "slow.onnx").write_bytes(slow.SerializeToString())
    monkeypatch.setattr("tac_env.evaluation.supervisor.MAKING_SECONDS", 8)
    options = QUICK | {"workers": 1, "time_limit": 1}
    with pytest.raises(ValueError, match=r"slow\.onnx: it took over 8 s to load"):
        tac_env.tournament([write(tmp_path / "a.onnx"), tmp_path / "slow.onnx"], **options)


def test_a_league_loads_each_file_once(tmp_path, monkeypatch):
    loads, load = [], OnnxNetwork.__init__
    monkeypatch.setattr(OnnxNetwork, "__init__", lambda *given: loads.append(load(*given)))
    league = [write(tmp_path / f"{n}.onnx", seed=100 + n) for n in range(41)]
    for env in (tac_env.batch_env(2, learners=1), tac_env.parallel_env(learners=1)):
        env.set_opponents(opponent_pool=league[:40])
        env.set_opponents(opponent_pool=league)
        env.reset(seed=0)
    assert len(loads) == 41


def test_a_file_of_format_1_still_plays_well():
    """It is `make_ppo`'s network on the direct forms, after 400,000 steps."""
    shown = tac_env.demonstrations(FORMAT_1, opponents="sparring", seed=range(500, 524))
    assert shown.rewards.sum(axis=1).mean() > 2200


def test_telemetry_is_off_before_onnx_runtime_is_imported():
    script = f"""
import os, sys
class Watch:
    def find_spec(self, name, *_):
        if name == "onnxruntime":  # stop before it is loaded, whatever the setting
            print(os.environ.get("ORT_DISABLE_TELEMETRY"), flush=True)
            os._exit(0)
sys.meta_path.insert(0, Watch())
import tac_env
tac_env.make_policy({str(FORMAT_1)!r})
"""
    assert python("-c", script, env={"ORT_DISABLE_TELEMETRY": "0"}).stdout == "1\n"
