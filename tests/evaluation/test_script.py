"""Workers play what the user's script holds, and not just what its files say."""

import functools
import importlib
import random
import sys
import threading

import numpy as np
import pytest

import baselines
from baselines import greedy
from tac_env import tournament
from tac_env.evaluation.changes.fingerprint import identified
from tac_env.evaluation.supervisor import RunError
from tac_env.lookup.entrant import as_entrant
from tests.evaluation.faulty import FLYER, TINY, flights_bought

MINE = f"""{FLYER}
import dataclasses, enum, functools, logging, threading
import params
from params import TABLE

LOG, LOCK, UNSET = logging.getLogger("mine"), threading.Lock(), object()
CONSTANT = 0

class Side(enum.Enum):
    BUY = 1

@dataclasses.dataclass
class Options:
    extra: int = 0

OPTIONS = Options()

def helper():
    return 0

def edited(given=UNSET):
    return 0 if given is UNSET else 99

@functools.cache
def cached():
    return 0

class Mine(Flyer):
    attribute = 0

    def __init__(self):
        super().__init__(self.total)

    @staticmethod
    def static():
        return 0

    def total(self):
        with LOCK:
            LOG.debug("counting")
            values = CONSTANT + params.N + TABLE["n"] + OPTIONS.extra + self.attribute
            calls = helper() + edited() + cached() + self.static()
            return 1 + (values + calls) * Side.BUY.value // 2
"""
PARAMS = "N = 0\nTABLE = {'n': 0}"


def bought(agent, **options):
    report = tournament([agent, "pass"], games=1, **{"workers": 1, **TINY, **options})
    assert not report.failures
    return flights_bought(report)


def change_everything(code):
    """Returns the module, in which each of nine changes adds 1 to the sum that is halved."""
    before = MINE.replace("return 0 if", "return 1 if")
    for function in ("cached():\n    return", "static():\n        return"):
        before = before.replace(f"{function} 0", f"{function} 1")
    code(mine=before, params=PARAMS)
    mine = importlib.import_module("mine")
    code(mine=MINE + "\n")
    mine.CONSTANT = mine.params.N = mine.OPTIONS.extra = mine.Mine.attribute = 1
    mine.TABLE["n"] = 2  # so that the sum is 10, and halving hides no loss
    mine.helper = lambda: 1
    return mine


def test_a_worker_plays_set_values_patched_functions_and_code_whose_file_was_edited(code):
    mine = change_everything(code)
    assert bought(mine.Mine) == bought(mine.Mine, workers=0) == 6


@pytest.mark.slow
def test_so_does_one_that_is_given_a_name_or_finds_a_method_that_the_script_lacks(code):
    code(mine=MINE, params=PARAMS)
    mine = importlib.import_module("mine")
    code(mine=MINE + "\n    def act(self, observation): ...")
    mine.CONSTANT = 4
    assert bought("mine:Mine", workers=2) == 3


@pytest.mark.slow
def test_a_value_that_cannot_be_sent_is_refused_if_a_policy_uses_it(code):
    code(mine=MINE, params=PARAMS)
    mine = importlib.import_module("mine")
    mine.UNUSED = threading.RLock()
    assert bought(mine.Mine) == 1
    mine.LOCK = threading.RLock()
    with pytest.raises(ValueError, match=r"mine\.LOCK is not what a worker gets.*workers=0"):
        bought(mine.Mine)


@pytest.mark.slow
def test_one_that_the_module_makes_anew_in_each_process_is_left_to_the_worker(code):
    own = "(threading.Lock(), __import__('os').getpid())"
    code(
        mine=MINE.replace("threading.Lock()", own).replace("with LOCK", "with LOCK[0]"),
        params=PARAMS,
    )
    assert bought("mine:Mine") == 1


@pytest.mark.slow
def test_a_class_that_its_file_no_longer_has_is_refused(code):
    code(mine=MINE, params=PARAMS)
    mine = importlib.import_module("mine")
    code(mine=MINE.replace("class Mine", "class Renamed"))
    with pytest.raises(ValueError, match=r"mine\.Mine is not what .* reload the module"):
        bought(mine.Mine)
    code(mine="import nothing_of_the_kind")
    with pytest.raises(RunError, match=r"cannot load your modules.*nothing_of_the_kind"):
        bought(mine.Mine)


DRAWING = f"""{FLYER}
from os import environ
from random import randint
from numpy.random import randint as numpys

extra = lambda: 0

def agent():
    return Flyer(lambda: randint(0, 2) + numpys(3) + extra() + int(environ.get("FLIGHTS", 0)))
"""


@pytest.mark.parametrize("written_in", ["a module", "a notebook"])
def test_functions_imported_from_the_global_generators_are_seeded_in_a_worker(
    written_in, code, monkeypatch
):
    if written_in == "a module":
        code(mine=DRAWING)
        held = vars(importlib.import_module("mine"))
    else:
        held = {"__name__": "notebook"}
        exec(DRAWING, held)
    held["extra"] = functools.partial(random.randint, 0, 2)
    options = {"agents": [held["agent"], "pass"], "games": 8, **TINY}
    here = tournament(workers=0, **options)
    there = tournament(workers=1, **options)
    assert np.array_equal(here.scores, there.scores) and not there.notes
    random.random()
    monkeypatch.setenv("JOB_NUMBER", "2")
    assert identified(as_entrant(held["agent"])).digest == here.settings["code"]["agent"]


def test_a_change_to_a_built_in_agent_is_refused(monkeypatch):
    monkeypatch.setattr(baselines.Greedy, "act", lambda *_: None, raising=False)
    with pytest.raises(ValueError, match=rf"{greedy.__name__}\.Greedy\.act has been changed"):
        bought("greedy")


@pytest.mark.parametrize("importer", ["the script", "the run"])
def test_reloading_an_edited_module_never_undoes_a_value_that_was_set(importer, code):
    code(mine=MINE, params=PARAMS)
    if importer == "the script":
        importlib.import_module("mine")
    else:
        bought("mine:Mine", workers=0)
    sys.modules["mine"].CONSTANT = 2
    assert bought("mine:Mine", workers=0) == 2
    code(mine=MINE + "# a comment")
    with pytest.raises(ValueError, match=r"mine has been edited .* importlib.reload on mine"):
        bought("mine:Mine", workers=0)
    importlib.reload(sys.modules["mine"])
    assert bought("mine:Mine", workers=0) == 1
