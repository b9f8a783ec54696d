import dataclasses
import pickle
import shutil

import numpy as np
import pytest

import tac_env
from tests.support import Table

HOSTILE = '</script><img src=x onerror="window.hacked=1"><b>@@DATA@@'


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
def test_the_page_works_offline_in_a_browser(game, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    names, failures = (HOSTILE, *game.names[1:]), [(0, 3, HOSTILE)]
    whole = dataclasses.replace(game, names=names, failures=failures, evaluated=4)
    tac_env.save_page(whole, tmp_path / "a.html")
    cut = dataclasses.replace(game, events=game.events[:300], altered_lines=(9,))
    tac_env.save_page(cut, tmp_path / "cut.html")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page, errors, requests = browser.new_page(offline=True), [], []
        page.on("pageerror", errors.append)
        page.on("request", lambda request: requests.append(request.url))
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
        assert "incomplete" in page.inner_text("#caveat") and "altered" in page.inner_text(
            "#caveat"
        )
        assert page.input_value("#agent") == "2"  # one of two random agents among six greedy
        browser.close()
    assert not errors and all(url.startswith(("file:", "data:")) for url in requests)
