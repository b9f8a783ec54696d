import json
import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest

import tac_env
from tac_env.reports.page.charts import histogram
from tests.evaluation.planted import Planted
from tests.support import ROOT, python

HERE = {"bid_interval": 60, "progress": False, "workers": 0}
HOSTILE = "</style></pre><img src=x onerror='window.hacked=1'>\"&amp;$x$\x1b\udc80"


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def hostile_report(out):
    def named():
        return Planted("breaks_rules")

    def failing():
        return Planted("none") if calls.pop() else exec(f"raise KeyError({HOSTILE!r})")

    named.__name__, calls = HOSTILE, [True, False, True]
    return tac_env.evaluate([named, failing], "random", "greedy", games=3, out=out, **HERE)


def test_names_stay_text_and_a_notebook_shows_what_the_page_does(tmp_path):
    report = hostile_report(tmp_path)
    html = (tmp_path / "report.html").read_text("utf-8")
    page = Parsed(html)
    assert not page.tags & {"img", "script", "iframe"} and "http" not in html
    assert page.text.count(HOSTILE[:-2] + r"\x1b\udc80") > 5
    for part in ("comes from", "in each game", "Training seeds", "the auction had closed"):
        assert part in page.text
    assert report._repr_html_() in html  # the policies have no names that a shell could use
    rules = re.findall(r"([^{}]+)\{", re.search("<style>(.*?)</style>", html, re.S)[1])
    selectors = (each.strip() for rule in rules for each in rule.split(","))
    assert all(each.startswith((".tac-report", "@media")) for each in selectors)


@pytest.mark.parametrize("folder", ["benchmark", "released-run"])
@pytest.mark.parametrize("lines", [0, 1, 2, 3, None])
def test_an_older_folder_has_a_page_however_little_of_it_was_played(folder, lines, tmp_path):
    shutil.copytree(ROOT / "tests" / "golden" / folder, tmp_path, dirs_exist_ok=True)
    games = (tmp_path / "games.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "games.jsonl").write_text("".join(games[:lines]))
    report = tac_env.load_results(tmp_path)
    text = Parsed(report._repr_html_()).text
    assert report.repeat in text and "numpy 2.4.6" in text and not re.search(r"\bnan\b", text)
    assert ("unfinished" in text) == (folder == "released-run" and lines in (1, 3))
    assert all(str(agent.score) in text for agent in report.agents if agent.games)
    json.dumps(report.to_json(), allow_nan=False)


@pytest.mark.parametrize(
    "values", [[-950, -20, 0, 3, 410], [-3000, -2990], [5000.5], [0.01, -0.01], [-7] * 3]
)
def test_the_histogram_puts_every_game_on_its_side_of_zero(values):
    columns = re.findall(r'title="(\d+) from[^>]*(loss|gain)', histogram(np.array(values, float)))
    counts = [sum(int(n) for n, found in columns if found == side) for side in ("loss", "gain")]
    assert counts == [sum(v < 0 for v in values), sum(v >= 0 for v in values)]
    assert len(columns) <= 26


STINGY = """
import tac_env

class Mine:
    def reset(self, *, seed, config):
        self.greedy = tac_env.make_policy("greedy")
        self.greedy.reset(seed=seed, config=config)

    def act(self, observation):
        action = self.greedy.act(observation)
        action["buy"][tac_env.HOTELS] = action["buy"][tac_env.HOTELS].clip(max=5)
        return action
"""


@pytest.mark.slow
def test_in_a_browser_a_newcomers_longest_bar_is_its_real_fault(tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    (tmp_path / "mine.py").write_text(STINGY)
    command = "benchmark --suite travel-bench-v2 --agents mine:Mine --games 2 --workers 1 --out run"
    done = python("-m", "tac_env", *command.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    report = tac_env.load_results(tmp_path / "run")
    hostile_report(tmp_path / "hostile")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page, requests = browser.new_page(offline=True), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "run" / "report.html").as_uri())
        assert "mine:Mine is worse than roxybot" in page.inner_text(".verdict")
        causes = page.locator("section", has_text="comes from")
        labels = causes.locator(".label span").all_inner_texts()
        widths = np.array([bar.bounding_box()["width"] for bar in causes.locator(".bar").all()])
        assert labels[widths.argmax()] == "Clients with no trip"  # it bids too little for rooms
        sizes = np.sort([abs(figure.mean) for figure in report.explanation.values()])[::-1]
        assert widths / widths.max() == pytest.approx(sizes / sizes.max(), abs=0.01)
        fields = page.locator("section", has_text="difference in each field").locator(".label span")
        assert fields.all_inner_texts() == ["roxybots", "paper", "war", "people"]
        assert (
            page.locator(".column").count() > 4
            and page.locator("pre").last.inner_text() == report.repeat
        )
        page.set_viewport_size({"width": 390, "height": 800})
        hidden = "boxes => boxes.map(box => box.scrollWidth - box.clientWidth)"
        assert not any(page.eval_on_selector_all(".scroll", hidden))

        page.goto((tmp_path / "hostile" / "report.html").as_uri())
        assert HOSTILE[:-2] in page.inner_text(".verdict")
        assert page.evaluate("window.hacked") is None
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        browser.close()
    assert all(url.startswith(("file:", "data:")) for url in requests)
