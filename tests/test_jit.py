"""The decorators and their cache, tried on tiny modules."""

import gc
import importlib
import os
import shutil
import subprocess
import sys
import time

import numba
import numpy as np
import pytest
from filelock import FileLock

from tac_env import jit
from tac_env.child import available_cores
from tac_env.jit import cache
from tests.support import ROOT, posix_only, python

KERNEL = """
from tac_env.jit import kernel
from tac_env.middle import (
    doubled,
)

@kernel
def answer():
    return doubled()
"""
MIDDLE = """
from tac_env.jit import shared_routine
from tac_env import constants as known

@shared_routine
def doubled():
    return 2 * known.VALUE
"""
SCRIPT = "from tac_env.top import answer; print(answer())"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "tac_env"
    folder.mkdir()
    shutil.copytree(ROOT / "tac_env" / "jit", folder / "jit", ignore=lambda *_: ["__pycache__"])
    files = {"__init__": "", "top": KERNEL, "middle": MIDDLE, "constants": "VALUE = 1", "other": ""}
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def environment(**more):
    return {"PYTHONPATH": "", "NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1", **more}


def run(package, **more):
    """What the kernel returns, and whether it had to be compiled."""
    done = python("-c", SCRIPT, cwd=package.parent, env=environment(**more))
    assert done.returncode == 0, done.stderr
    return int(done.stdout), "Compiling" in done.stderr


def test_a_kernel_compiled_against_a_cached_one_loads_alone(package):
    assert run(package) == (2, True)
    caller = "from tac_env.jit import kernel\nfrom tac_env.top import answer\n"
    (package / "other.py").write_text(caller + "@kernel\ndef again():\n    return answer() + 1")
    for compiles in (True, False):
        script = "from tac_env.other import again; print(again())"
        done = python("-c", script, cwd=package.parent, env=environment())
        assert (done.stdout, "Compiling" in done.stderr) == ("3\n", compiles)


@pytest.mark.slow
def test_a_first_game_leaves_its_largest_kernel_to_another_process(tmp_path):
    script = (
        "import tac_env; from tac_env.evaluation.compiling import compiling_ahead\n"
        "from tac_env.market.game import _step\n"
        "with compiling_ahead():\n"
        "    env = tac_env.parallel_env(); env.reset(seed=0)\n"
        "    env.step({}); print(len(_step.stats.cache_hits))"
    )
    done = python("-c", script, env={"NUMBA_CACHE_DIR": str(tmp_path)})
    assert done.stdout == f"{int(available_cores() > 1)}\n", done.stderr


@pytest.mark.slow
def test_an_edit_two_imports_away_is_noticed_and_an_unrelated_one_is_not(package):
    assert run(package) == (2, True)
    (package / "other.py").write_text("VALUE = 3")
    assert run(package) == (2, False)
    (package / "constants.py").write_text("VALUE = 5")
    assert run(package) == (10, True)


@pytest.mark.slow
def test_it_works_with_nowhere_to_write(package):
    (package / "__pycache__").write_text("a file, so that not even root can write inside it")
    nowhere = str(package / "__pycache__" / "home")
    variables = environment(HOME=nowhere, XDG_CACHE_HOME=nowhere)
    done = python("-c", SCRIPT, cwd=package.parent, env=variables)
    assert done.stdout == "2\n" and "nowhere to keep it" in done.stderr
    assert "is kept" not in done.stderr


def run_read_only(folder, *arguments, **variables):
    """Python, with no right to write in the folder, which is its home. Even root must obey."""
    obey = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if obey and not shutil.which("setpriv"):
        pytest.skip("root can write anywhere")
    variables = os.environ | environment(HOME=str(folder), XDG_CACHE_HOME="") | variables
    subprocess.run(["chmod", "-R", "a-w", folder], check=True)
    try:
        command = [*obey, sys.executable, *arguments]
        done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    finally:
        subprocess.run(["chmod", "-R", "u+w", folder], check=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
@posix_only
def test_a_warm_cache_is_used_when_it_is_read_only_unless_it_is_damaged(package, tmp_path_factory):
    assert run(package) == (2, True)
    os.utime(package / "top.py", (0, 0))  # as an image may
    for scratch in ("", str(tmp_path_factory.mktemp("scratch"))):
        done = run_read_only(package.parent, "-c", SCRIPT, NUMBA_CACHE_DIR=scratch)
        assert (done.stdout, done.stderr) == ("2\n", "")
    (file,) = package.rglob("top.answer*.nbc")
    file.write_bytes(DAMAGE["one wrong byte"](file.read_bytes()))
    done = run_read_only(package.parent, "-c", SCRIPT)
    assert done.stdout == "2\n" and "nowhere to keep it" in done.stderr


AFTER_COMPILING = """
import gymnasium, tac_env
from tac_env.cli.compiling import compile
from tac_env.jit.progress import _PROGRESS

def in_use():
    return {(kernel.py_func, each) for kernel in _PROGRESS.kernels for each in kernel.signatures}

compile()
before = in_use()
tac_env.play("roxybot,ace,ppo-zero,ppo,ppo-direct,amu,be", seed=0)
tac_env.benchmark("greedy", suite="travel-bench-v2", games=1, workers=0)
for form in ("dict", "flat", "direct", "compact", "informed"):
    forms = {"observation_form": form, "action_form": form}
    env = gymnasium.make_vec("tac/Travel-v0", 2, opponents="war", **forms)
    env.reset(seed=0)
    for _ in range(55):
        env.step(env.action_space.sample())
assert len(before) > 60 and not in_use() - before, in_use() - before
"""


@pytest.mark.slow
def test_tac_compile_covers_a_game_a_benchmark_and_vector_environments():
    done = python("-c", AFTER_COMPILING, timeout=1800)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variables", "said"),
    [
        ({"NUMBA_DISABLE_JIT": "1"}, "nothing can be compiled"),
        ({"NUMBA_CACHE_DIR": str(ROOT / "README.md" / "cache")}, "nowhere to keep"),
        ({"NUMBA_CACHE_DIR": str(ROOT / ("too long" * 40))}, "nowhere to keep"),
    ],
)
def test_tac_compile_does_not_claim_what_it_cannot_do(variables, said):
    done = python("-m", "tac_env", "compile", env=variables)
    assert done.returncode == 2 and said in done.stderr and not done.stdout


@pytest.mark.slow
def test_processes_that_start_together_compile_once(package):
    options = {"cwd": package.parent, "env": os.environ | environment(), "text": True}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    started = [
        subprocess.Popen([sys.executable, "-c", SCRIPT], **options, **pipes) for _ in range(3)
    ]
    outputs = [process.communicate() for process in started]
    assert [out for out, _ in outputs] == ["2\n"] * 3
    assert sum("Compiling" in err for _, err in outputs) == 1


@pytest.mark.slow
def test_reloading_part_of_an_edit_does_not_poison_the_cache(package):
    script = (
        "import importlib, pathlib; from tac_env import constants, middle, top\n"
        "pathlib.Path(constants.__file__).write_text('VALUE = 50')\n"
        "print(importlib.reload(top).answer())\n"
        "for module in (constants, middle, top): importlib.reload(module)\n"
        "print(top.answer())"
    )
    done = python("-c", script, cwd=package.parent, env=environment())
    assert done.stdout.split() == ["2", "100"], done.stderr
    assert run(package) == (100, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "loss",
    [
        "del c.JITCodeLibrary, a.user_cache_dir",
        "del [x for x in l.ModulePassManager.mro() if 'add_sroa_pass' in vars(x)][0].add_sroa_pass",
        # in a version that we have not tested, a name that no list holds
        "numba.version_info = numba.version_info._replace(short=(0, 99)); "
        "numba.core.imputils.user_function = None",
    ],
)
def test_it_works_without_numbas_private_names(package, loss):
    assert run(package) == (2, True)
    script = (
        "import sys, numba.core.registry, numba.core.codegen as c, numba.misc.appdirs as a\n"
        f"import llvmlite.binding as l; numba.njit(lambda: 1)(); {loss}\n"
        f"{SCRIPT}; print(sys.modules['tac_env.jit'].linking)"
    )
    done = python("-c", script, cwd=package.parent, env=environment())
    assert done.stdout.split() == ["2", "None"], done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "mode"),
    [("greedy", "classic"), ("roxybot-fast[scenarios=1],greedy,greedy", "one_shot")],
)
def test_a_game_is_the_same_with_the_compiler_off(policy, mode):
    script = (
        f"import tac_env; game = tac_env.play({policy!r}, seed=1, bid_interval=60, n_agents=3, "
        f"mode={mode!r}); assert not game.failures; print([r.score for r in game.results])"
    )
    compiled, interpreted = (
        python("-W", "error::RuntimeWarning", "-c", script, env={"NUMBA_DISABLE_JIT": off})
        for off in "01"
    )
    assert interpreted.returncode == 0, interpreted.stderr
    assert interpreted.stdout == compiled.stdout


SINGLE = """
from tac_env.jit import kernel, routine, shared_routine

@routine
def add(first, second=10):
    return first + second

@shared_routine
def checked(number):
    if number < 0:
        raise ValueError("below zero")
    return add(number) + add(second=1, first=number)

@kernel
def answer(number):
    return checked(number)
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports a module afresh, as a new process would, with a cache of its own."""
    (tmp_path / "single.py").write_text(SINGLE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "is_ours", lambda source: source.stem == "single")
    monkeypatch.setattr(cache, "_STARTED", time.time_ns())
    yield lambda: importlib.reload(importlib.import_module("single"))
    del sys.modules["single"]


def test_compiling_adds_nothing_to_what_a_program_has_frozen(load):
    """A frozen object is never collected."""
    gc.freeze()
    try:
        frozen = gc.get_freeze_count()
        assert load().answer(1) == 13
        assert 0 < gc.get_freeze_count() <= frozen
    finally:
        gc.unfreeze()


def test_a_cached_kernel_finds_its_shared_routine_and_an_edit_after_a_reload(load, tmp_path):
    assert load().answer(1) == 13
    module = load()
    assert (module.answer(2), module.checked(3), module.add(1)) == (15, 17, 11)
    assert module.answer.stats.cache_hits and gc.isenabled()
    with pytest.raises(ValueError, match="below zero"):
        module.answer(-1)
    (tmp_path / "single.py").write_text(SINGLE.replace("=10", "=200"))
    assert load().answer(1) == 203


DAMAGE = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "garbage": lambda data: data[::-1],
    "one wrong byte": lambda data: data[:200] + bytes([data[200] ^ 1]) + data[201:],
}


def test_a_damaged_cache_file_is_compiled_again(load, tmp_path):
    load().answer(1)
    for damage, files in zip(DAMAGE.values(), ["*.nbc", "*.nbi"] * 2, strict=True):
        (file,) = (tmp_path / "cache").rglob(f"single.answer{files}")
        file.write_bytes(damage(file.read_bytes()))
        module = load()
        assert module.answer(1) == 13 and not module.answer.stats.cache_hits
    module = load()
    assert module.answer(1) == 13 and module.answer.stats.cache_hits


def test_old_caches_are_pruned_but_not_one_that_is_being_written(tmp_path):
    names = [f"tac12345678-{n:016x}" for n in range(5)] + [f"mine-{9:016x}", f"other-{9:016x}"]
    for age, name in enumerate(names):
        (tmp_path / name / "kernel").mkdir(parents=True)
        os.utime(tmp_path / name, (0, 1000 - age))
    with FileLock(tmp_path / names[4] / "kernel" / "lock"):
        cache._prune(tmp_path / names[0], tmp_path / "mine.py")
    assert {each.name for each in tmp_path.iterdir()} == {*names[:3], names[4], names[6]}


def test_a_cache_that_is_pruned_under_a_running_process_is_made_again(load, tmp_path):
    module = load()
    shutil.rmtree(tmp_path / "cache")
    assert module.answer(1) == 13
    assert max(len(str(x.relative_to(tmp_path))) for x in tmp_path.rglob("*.nbc")) < 160


def test_a_full_disk_only_loses_the_cache_and_says_so(load, monkeypatch, caplog):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    monkeypatch.setattr(cache, "failures", [])
    assert load().answer(1) == 13
    assert caplog.text.count("could not be kept") == 1 and "No space" in cache.failures[0]


def test_a_users_own_numba_function_can_call_a_routine_that_prints(capsys):
    @jit.routine
    def show(numbers):
        print("first", numbers[0])

    numba.njit(lambda numbers: show(numbers))(np.array([4]))
    assert capsys.readouterr().out == "first 4\n"


def test_a_cached_kernel_loads_without_the_rest_of_the_compiler(package):
    run(package)
    script = f"{SCRIPT}; import sys; print('numba.np.linalg' in sys.modules)"
    done = python("-c", script, cwd=package.parent, env=environment())
    is_tested = jit.linking is not None and numba.version_info.short == jit.linking._TESTED
    assert done.stdout.split() == ["2", str(not is_tested)], done.stderr


def test_an_operator_keeps_its_meaning_for_each_type_and_numba_is_left_as_it_was():
    def halves(whole, real, pair, array):
        return whole // 2, real // 2, (pair + pair)[3], array[1:][0] + array[0]

    for arguments in [(7, 7.5, (1, 2), np.arange(3)), (7.5, 7, (0.5, 1.5), np.ones(3) / 4)]:
        assert repr(jit.kernel(halves)(*arguments)) == repr(numba.njit(halves)(*arguments))
    assert numba.types.Function.get_call_type is numba.types.BaseFunction.get_call_type
