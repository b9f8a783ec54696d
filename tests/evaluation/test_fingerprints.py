"""What tells one version of a user's code and values from another."""

import dataclasses
import functools
import importlib
import sys
from pathlib import Path

import numpy as np
import pytest

import tac_env
from experiments.harness import Experiment
from tac_env.evaluation.changes.fingerprint import array_digest, identified
from tac_env.evaluation.changes.sources import differing
from tac_env.lookup import entrant as lookup
from tests.evaluation.faulty import Faulty


class Nested:
    def __init__(self, weights):
        self.weights = weights

    def state_dict(self):
        return {"layer": {"weights": self.weights}}


@dataclasses.dataclass(slots=True)
class Slotted:
    rate: int


class Endless(dict):
    def items(self):
        return [("parent", Endless())]


def neighbours(rate):
    nodes = {Nested(n * rate) for n in range(3)}
    for node in nodes:
        node.others = nodes
    return nodes


def test_fingerprints_follow_a_users_values_code_and_modules(code):
    def in_a_notebook(text):
        def make(rate):
            cell = {"__name__": "notebook"}
            exec(f"RATE = {rate}\n{text}", cell)
            return cell["Agent"]

        return make

    def with_helper(rate):
        code(fp_helper=f"def rate(): return {rate}", fp_agent="from fp_helper import rate")
        for name in ("fp_agent", "fp_helper"):
            sys.modules.pop(name, None)
        return "fp_agent:rate"

    def with_a_computed_import(rate):
        code(fp_late=f"N = {rate}", fp_loader="late = __import__('fp_late')\ndef agent(): ...")
        importlib.import_module("fp_loader")
        return "fp_loader:agent"

    def with_a_value_set(rate):
        code(fp_values="N = 0", fp_reader="import fp_values\ndef agent(): return fp_values.N")
        importlib.import_module("fp_values").N = rate
        return "fp_reader:agent"

    def with_weights_that_compiled_code_reads(rate):
        Path("mine.safetensors").write_text(str(rate))
        return lambda: Faulty("mine.safetensors")

    for make in (
        lambda rate: functools.partial(Faulty, fault={"nested": [rate]}),
        lambda rate: functools.partial(Faulty, Faulty(np.full(3, rate))),
        in_a_notebook("class Agent:\n    def act(self, seen): return RATE"),
        in_a_notebook("def Agent(): return lambda seen: [RATE for _ in seen]"),
        in_a_notebook("import numba\nclass Agent: f = staticmethod(numba.njit(lambda: RATE))"),
        lambda rate: in_a_notebook(f"class Agent: x = property(lambda _: {rate})")(0),
        with_helper,
        lambda rate: functools.partial(Faulty, *([[8], []] if rate == 1 else [[], [8]])),
        lambda rate: functools.partial(
            Faulty, [a := np.ones(1), b := np.ones(2), a if rate > 1 else b]
        ),
        lambda rate: functools.partial(Faulty, Nested(np.full(3, rate))),
        lambda rate: functools.partial(Faulty, {Nested(n * rate) for n in range(9)}),
        lambda rate: functools.partial(Faulty, Slotted(rate)),
        lambda rate: functools.partial(Faulty, Endless(), rate),
        with_a_computed_import,
        lambda rate: functools.partial(Faulty, neighbours(rate)),
        lambda rate: functools.partial(Faulty, [[[[[[[[[[[[rate]]]]]]]]]]]]),
        lambda rate: functools.partial(Faulty, np.array([rate, None])),
        lambda rate: functools.partial(Faulty, np.array({"rate": rate}), np.array(None)),
        lambda rate: functools.partial(Faulty, np.random.default_rng(rate)),
        with_a_value_set,
        with_weights_that_compiled_code_reads,
    ):
        one, same, other = (identified(lookup.as_entrant(make(rate))).digest for rate in (1, 1, 22))
        assert one == same != other


@pytest.mark.torch
def test_a_tensor_of_any_type_is_told_by_its_numbers():
    import torch

    ones = torch.ones(2, 3)
    for like in (
        torch.Tensor.bfloat16,
        torch.nn.Parameter,
        torch.Tensor.to_sparse,
        torch.Tensor.t,
        torch.sum,
        lambda tensor: tensor[0, 0].expand(4),
    ):
        one, same, other = (array_digest(like(ones * n)) for n in (1, 1, 2))
        assert one == same != other


def test_sources_follow_packages_relative_imports_and_factories(code):
    Path("pack").mkdir()
    files = {"pack/__init__": "", "pack/a": "from . import b", "pack/b": "", "pack/unused": ""}
    code(**files, other="import numpy")

    def factory():
        from pack import a

        return a, tac_env.make_policy("other:agent")

    sources = identified(lookup.as_entrant(factory)).sources
    assert {*sources} == {"pack", "pack.b", "pack.a", "other"} and not differing(sources)
    Path("pack/b.py").write_text("N = 1")
    Path("other.py").unlink()
    assert {*differing(sources)} == {"pack.b", "other"}


@pytest.mark.slow
def test_an_experiments_cache_follows_its_code_and_its_files(code, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["trial", "--workers", "1"])
    work = "import os, params\ndef work(file): return params.N, open(file).read(), os.getpid()"
    code(trial=work, params="N = 1")
    Path("data").write_text("a")
    experiment = Experiment("trial", None, 1, 1)
    result = functools.partial(experiment.map, importlib.import_module("trial").work, [("data",)])
    assert result() == result()  # the process id shows that the second came from the cache
    code(params="N = 22")
    assert result()[0][:2] == [22, "a"]
    Path("data").write_text("b")
    assert result()[0][:2] == [22, "b"]
