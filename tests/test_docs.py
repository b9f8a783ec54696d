"""The manual's links lead somewhere, its code runs, and its reference is the code's."""

import re
import shlex
import shutil
import tomllib

import numpy as np
import pytest
import typer

import tac_env
from tac_env.cli import app
from tests.reference import pages
from tests.support import ROOT, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALLER = {
    r"--games \d+": "--games 2",
    r"games=\d+": "games=2",
    r"learn\([\d_]+": "learn(1",
    r"steps=2_000_000": "steps=1",
    r"range\(10\)": "range(2)",
    r"TravelVecEnv\(128": "TravelVecEnv(8",
}
"""A command whose output the manual shows is run at its full size, and all else at this."""


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text("utf-8"), re.M | re.S)


def needs_torch(page):
    return any(re.search("torch|sb3|tac(_env)?.train", text) for _, text in blocks(page))


def smaller(text):
    for pattern, small in SMALLER.items():
        text = re.sub(pattern, small, text)
    return text


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.torch] * (x == "api.md")) for x in pages.PAGES]
)
def test_the_reference_is_what_the_code_says(name):
    written = (pages.FOLDER / name).read_text("utf-8")
    assert written == pages.text_of(name), "run python -m tests.reference"


def test_the_manual_can_be_read_in_about_an_hour():
    assert sum(len(page.read_text("utf-8").split()) for page in PAGES) <= 18_000


@pytest.mark.parametrize(
    "page", sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]), ids=lambda page: page.name
)
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\(([^)]*)\)", page.read_text("utf-8")):
        target, _, anchor = link.partition("#")
        path = page.parent / target if target else page
        assert path.exists(), link
        if anchor:
            prose = re.sub(r"(?ms)^```.*?^```", "", path.read_text("utf-8"))
            headings = re.findall(r"^#+ (.*)", prose, re.M)
            slugs = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
            assert anchor in slugs, link


def test_the_readme_leads_to_every_page():
    for page in ROOT.glob("docs/**/*.md"):
        assert f"({page.relative_to(ROOT).as_posix()})" in PAGES[0].read_text("utf-8")


class Reader:
    """Follows a page from top to bottom in an empty folder, as a user would."""

    def __init__(self, folder):
        self.folder, self.printed = folder, ""

    def run(self, *arguments, cwd=None):
        done = python(*arguments, cwd=cwd or self.folder)
        assert done.returncode == 0, f"{arguments}\n{done.stderr}"
        assert "failed in" not in done.stdout + done.stderr
        self.printed = " ".join(done.stdout.split())

    def type(self, command, whole):
        words = shlex.split(command if whole else smaller(command))
        match words[1:] if "=" in words[0] else words:
            case ["tac", verb, *rest] if verb in ("serve", "connect") or "--scheduler" in rest:
                typer.main.get_command(app).commands[verb].make_context(verb, rest)  # it would wait
            case ["tac", "report", "class", *rest]:
                (self.folder / "class").mkdir()  # as `tac serve` would have filled it
                shutil.copy(ROOT / "tests/golden/classic-seed-7.jsonl", self.folder / "class")
                self.run("-m", "tac_env", "report", "class", *rest)
            case ["tac", "train", *rest]:
                self.run("-m", "tac_env", "train", *rest, "--steps", "1")
            case ["tac", *rest]:
                few = ["--games", "2"] * (
                    rest[0] in ("benchmark", "evaluate") and "--games" not in rest
                )
                self.run("-m", "tac_env", *rest, *few)
            case ["python", "-m", module, *rest]:  # these take long, and have tests of their own
                self.offers(["-m", module], rest)
            case ["dask", verb, *rest]:
                self.offers(["-m", "dask", verb], rest)
            case ["pip", "install", "-e", target]:
                extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
                wanted = re.fullmatch(r"\.(?:\[(.+)\])?", target)[1]
                assert not wanted or set(wanted.split(",")) <= set(extras["optional-dependencies"])
            case _:  # .ci/run does the like of these
                setting_up = "python3 -m venv .venv", ". .venv/bin/activate", "pytest -n auto"
                assert command in setting_up or "../jax" in command

    def offers(self, program, words):
        self.run(*program, "--help", cwd=ROOT)
        assert all(word in self.printed for word in words if word.startswith("--")), program


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(p, marks=[pytest.mark.torch] * needs_torch(p), id=p.name)
        for p in PAGES
        if blocks(p)
    ],
)
def test_every_code_block_works(page, tmp_path):
    """A page's Python is one program. It runs again, so far, before any command that follows it."""
    reader, program, is_due, found = Reader(tmp_path), "", False, [*blocks(page), ("sh", "")]
    for (language, text), (following, _) in zip(found, [*found[1:], ("", "")], strict=True):
        if language == "python" and (name := re.match(r"# (\w+\.py)\n", text)):
            (tmp_path / name[1]).write_text(smaller(text), "utf-8")
        elif "import jax" in text:
            continue  # it has a test of its own
        elif language == "python":
            program, is_due = program + smaller(text), True
        elif language == "bat":  # the same as the commands for other systems
            posix = text.replace("py -m", "python3 -m").replace(".venv\\Scripts\\", ". .venv/bin/")
            assert all(f"{line}\n" in page.read_text("utf-8") for line in posix.splitlines())
        elif language == "text":
            assert all(" ".join(line.split()) in reader.printed for line in text.splitlines())
        else:
            assert language == "sh"
            if is_due:
                reader.run("-c", program)
            is_due = False
            for command in filter(None, re.split(r" && |\n", text)):
                reader.type(command, whole=following == "text")


@pytest.mark.slow
def test_the_jax_example_saves_the_agent_that_it_plays(tmp_path):
    pytest.importorskip("jax2onnx", reason="JAX is no dependency: pip install jax jax2onnx")
    (text,) = [text for page in PAGES for _, text in blocks(page) if "import jax" in text]
    reader = Reader(tmp_path)
    reader.run("-c", smaller(text))
    assert "is 0 ± 0 points" in reader.printed


def test_no_example_writes_over_another_pages():
    """A reader stays in one folder."""
    pages_of = {}
    for page in PAGES:
        code = "".join(text for _, text in blocks(page))
        for name in re.findall(r'(?:--out |(?:train|save_agent)\((?:\w+, )?")([\w./-]+)', code):
            assert pages_of.setdefault(name, page) == page, name


@pytest.mark.slow
def test_the_settings_for_a_container_keep_a_cache(tmp_path):
    text = (pages.FOLDER / "commands.md").read_text("utf-8")
    settings = dict(re.findall(r'(NUMBA_\w+)="(.*)"', text))
    assert len(settings) == 3
    settings["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")
    script = "import tac_env; tac_env.Deal.from_seed(0)"
    said = [python("-c", script, env=settings).stderr for _ in range(2)]
    assert "is kept" in said[0] and not said[1]


@pytest.mark.torch
def test_the_snippets_in_the_table_of_libraries_make_environments():
    table = (ROOT / "docs/training.md").read_text("utf-8").split("## Training libraries")[1]
    snippets = re.findall(r"^\| [^|]+ \| `([^`]+)` \|", table, re.M)
    names = {"forms": {"observation_form": "direct", "action_form": "compact"}}
    exec("import gymnasium, supersuit, tac_env; from torchrl.envs import GymWrapper", names)
    exec("from tac_env.envs.sb3 import TravelVecEnv", names)
    assert len(snippets) == 5
    for snippet in snippets:
        env = eval(snippet.replace("128", "2"), names)
        if hasattr(env, "rollout"):  # TorchRL's
            seen = env.rollout(60)["next", "observation"][:, -1].numpy()
        else:
            env.reset()
            for _ in range(54):
                seen, *_, infos = env.step(np.zeros((env.num_envs, 37), np.float32))
            seen = infos[0].get("terminal_observation", seen) if isinstance(infos, list) else seen
        assert (tac_env.layout("direct").read(seen)["time"] == 540).all(), snippet
