import dataclasses
import pickle
import shutil

import numpy as np
import pytest

import tac_env
from tac_env.evaluation.hindsight import explain_game
from tac_env.views.page import write_page
from tests.support import Table

HOSTILE = '</script><img src=x onerror="window.hacked=1"><b>@@DATA@@'


@pytest.fixture
def page():
    """A browser's page, which must have no error and ask for nothing from outside."""
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page, errors, requests = browser.new_page(offline=True), [], []
        page.on("pageerror", errors.append)
        page.on("request", lambda request: requests.append(request.url))
        yield page
        browser.close()
    assert not errors and all(url.startswith(("file:", "data:")) for url in requests)


def stepped(mode, steps=7):
    env = tac_env.parallel_env(render_mode=mode, n_agents=2)
    env.reset(seed=1)
    frames = [env.render()]
    action = tac_env.empty_action(env.config)
    action["buy"][0, :3], action["submit"][0] = 800, 1
    for step in range(steps):
        env.step({"agent_1": None if step else action})
    return env, [*frames, env.render()]


def test_ansi_shows_quotes_closings_and_holdings():
    env, (_, text) = stepped("ansi")
    fare = env.log.deal.flight_prices[7, 0]
    assert text.splitlines()[1].split() == ["in_1", f"{fare}.00", "0.00", ".", "3"]
    assert text.count("closed") == 1 and text.startswith("70 s")


def test_rgb_array_is_a_picture_that_changes_and_survives_a_copy():
    env, (before, after) = stepped("rgb_array")
    assert (after.shape, after.dtype) == ((560, 960, 3), np.uint8)
    assert (before != after).mean() > 0.005
    assert np.array_equal(pickle.loads(pickle.dumps(env)).render(), after)


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_human_draws_in_a_window_at_each_step_until_closed():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    env, frames = stepped("human", steps=1)
    env.step({})
    assert frames == [None, None] and pyplot.gcf().get_suptitle() == "TAC Travel at 20 s"
    env.close()
    assert not pyplot.get_fignums()


def test_a_name_cannot_end_the_pages_script(game, tmp_path):
    tac_env.save_page(dataclasses.replace(game, names=(HOSTILE,) * 8), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "<img src=x" not in page and page.count("window.hacked") == 8


@pytest.mark.slow
def test_the_page_works_offline_in_a_browser(game, tmp_path, page):
    names, failures = (HOSTILE, *game.names[1:]), [(0, 3, HOSTILE)]
    whole = dataclasses.replace(game, names=names, failures=failures, evaluated=4)
    tac_env.save_page(whole, tmp_path / "a.html")
    cut = dataclasses.replace(game, events=game.events[:300], altered_lines=(9,))
    tac_env.save_page(cut, tmp_path / "cut.html")
    page.goto((tmp_path / "a.html").as_uri())

    def column(table, n):
        return page.locator(f"#{table} td:nth-child({n})").all_inner_texts()

    assert column("scores", 1)[0] == f"0. {HOSTILE}"
    assert column("scores", 2) == [f"{r.score:,.0f}" for r in game.results().values()]
    for chart in ("flights", "hotels", "tickets"):
        assert page.locator(f"#{chart} path.js-line").count() >= 8

    assert page.input_value("#agent") == "4" and HOSTILE in page.inner_text("#failures")
    for width in (390, 1366, 1920):
        page.set_viewport_size({"width": width, "height": 800})
        spare = "table => table.parentNode.clientWidth - table.offsetWidth"
        assert page.eval_on_selector("#trips", spare) >= 0

    page.select_option("#agent", "1")
    utilities = [int(text.replace(",", "")) for text in column("trips", 7)]
    assert sum(utilities) == game.results()["agent_1"].utility
    page.select_option("#agent", "2")
    missed = page.locator("#missed li").all_inner_texts()
    assert missed and missed == [str(each) for each in game.missed_trips(2)]
    page.select_option("#agent", "1")
    for position in (20, 54):
        page.fill("#time", str(position))
        held = game.observation(1, 10 * position)["holdings"].reshape(7, 4)
        day_2 = [held[kind, 0 if kind == 1 else 1] for kind in range(7)]
        assert [int(cell.split()[0]) for cell in column("holdings", 3)] == day_2
    assert page.inner_text("#clock") == "9:00" and page.is_hidden("#caveat")
    assert len(column("bids", 1)) == (game.offers()["agent"] == 1).sum()
    assert page.evaluate("window.hacked") is None

    table = Table().until(60).bid(0, "cheap_1", [50]).bid(0, "cheap_2", [60]).step()
    tac_env.save_page(table.env.log, tmp_path / "closed.html")
    page.goto((tmp_path / "closed.html").as_uri())
    assert column("bids", 5) == ["", "rejected: the auction had closed"]

    page.goto((tmp_path / "cut.html").as_uri())
    assert "incomplete" in page.inner_text("#caveat") and "altered" in page.inner_text("#caveat")
    assert page.input_value("#agent") == "2"  # one of two random agents among six greedy


OTHER_RULES = tac_env.Rules(rooms=5, hotel_price="pay_as_bid", closing_minutes=(2,) * 8)
STATED = "The rules are not standard: rooms=5,hotel_price=pay_as_bid,closing_minutes=2"


@pytest.mark.parametrize("rules", [OTHER_RULES, tac_env.Rules()])
def test_the_text_states_only_rules_that_are_not_standard(rules):
    env = tac_env.parallel_env(render_mode="ansi", n_agents=2, rules=rules)
    env.reset(seed=1)
    said = [line for line in env.render().splitlines() if "rules" in line]
    assert said == ([STATED] if rules.changes() else [])


@pytest.mark.slow
def test_the_page_states_other_rules_and_marks_every_price_paid(tmp_path, page):
    log = tac_env.play("sparring", seed=2, rules=OTHER_RULES).log
    tac_env.save_page(log, tmp_path / "a.html")
    page.goto((tmp_path / "a.html").as_uri())
    assert page.inner_text("#rules") == STATED and page.is_hidden("#why")
    traces = page.evaluate("document.getElementById('hotels').data")
    marks = [each for each in traces if each.get("marker", {}).get("symbol") == "diamond"]
    assert len(marks) == 8 and max(len(set(each["y"])) for each in marks) > 1
    for each in marks:
        sold = log.trades()[log.trades()["good"] == each["name"]]
        assert each["y"] == sold["price"].tolist() and set(each["x"]) == {120}


class Talker:
    """Passes, and explains that under a hostile name."""

    rows = 1

    def reset(self, *, seed, config):
        pass

    def act(self, observation):
        self.time = observation["time"][0]

    def explain(self):
        odd = np.full((self.rows, 28), np.nan)
        odd[0] = 7
        return {"forecast": np.arange(28) + self.time, HOSTILE: odd, "__proto__": odd}


def test_the_largest_float_in_an_explanation_leaves_the_page_readable(tmp_path, monkeypatch):
    """A browser refuses JSON with Infinity in it, and would show nothing."""
    monkeypatch.setattr(Talker, "explain", lambda _: {"forecast": np.nan_to_num([np.inf] * 28)})
    log = tac_env.play("greedy", seed=1, mode="one_shot").log
    write_page(log, tmp_path / "page.html", 0, explain_game(log, Talker, 0))
    assert '"forecast":[1.7976931348623157e+308]' in (tmp_path / "page.html").read_text("utf-8")


def test_an_explanation_too_large_for_a_page_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(Talker, "rows", 2000)
    log = tac_env.play("greedy", seed=1, mode="one_shot").log
    with pytest.raises(ValueError, match="112,028 numbers at 0 s, and a page takes at most"):
        write_page(log, tmp_path / "page.html", 0, explain_game(log, Talker, 0))
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_the_page_shows_why_roxybot_made_its_highest_bid(tmp_path, page):
    log = tac_env.play("roxybot-fast,greedy", seed=3).log
    write_page(log, tmp_path / "a.html", 2, explain_game(log, "roxybot-fast", 2))
    page.goto((tmp_path / "a.html").as_uri())
    offers = log.offers()
    rooms = np.isin(offers["good"], tac_env.GOOD_NAMES[tac_env.HOTELS])
    best = max(offers[rooms & (offers["agent"] == 2)], key=lambda offer: offer["price"])
    good = tac_env.GOOD_NAMES.index(best["good"])
    why = tac_env.explain(log, "roxybot-fast", 2, best["time"])
    assert why["sampled"][:, good].max() < best["price"] < why["worth"][0, good]
    said = page.inner_text("#reason")
    assert f"At {best['time']} s it bid {best['price']:.0f} for {best['good']}." in said
    assert f"extreme scenario in which this room costs {best['price']:.0f}" in said
    assert f"worth {why['worth'][0, good]:,.0f}" in said and page.is_hidden("#differences")
    traces = page.evaluate("document.getElementById('why-chart').data")
    columns = {trace["x"][0]: trace["y"] for trace in traces if trace.get("xaxis") == "x2"}
    assert columns["sampled"] == why["sampled"][:, good].tolist()
    assert columns["its bid"][0] == best["price"] and best["price"] in columns["extreme"]

    page.fill("#time", "3")
    lines = page.evaluate("document.getElementById('flights').layout.shapes.slice(1)")
    forecast = tac_env.explain(log, "roxybot-fast", 2, 30)["forecast"][tac_env.FLIGHTS]
    assert [line["y0"] for line in lines] == pytest.approx(forecast, abs=0.006)
    page.select_option("#agent", "1")
    assert page.evaluate("document.getElementById('flights').layout.shapes.length") == 1
    page.click("#highest")
    assert page.inner_text("#reason") == said and page.input_value("#agent") == "2"


@pytest.mark.slow
def test_the_page_shows_a_users_explanation_as_text(game, tmp_path, page):
    why = dataclasses.replace(explain_game(game, Talker, 0), policy=HOSTILE)
    write_page(game, tmp_path / "a.html", 0, why)
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto((tmp_path / "a.html").as_uri())
    assert f"{HOSTILE} would have bid otherwise" in page.inner_text("#differences")
    page.fill("#time", "5")
    page.select_option("#good", label="cheap_2")
    cells = page.locator("#numbers td").all_inner_texts()
    rows = dict(zip(cells[::2], cells[1::2], strict=True))
    assert (rows["Forecast"], rows[HOSTILE], rows["__proto__"]) == ("59", "7", "7")
    assert rows["The bid in the log"].startswith("buy at") and page.is_hidden("#highest")
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert page.evaluate("window.hacked") is None
