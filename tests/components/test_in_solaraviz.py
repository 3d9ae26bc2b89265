"""The views inside Mesa's own SolaraViz, and a dashboard on a Solara page, in a real browser."""

import numpy as np
import pytest
from app_page import Tab
from browser import ROOT, chromium, pixels, solara_run, wait_until, watched_context
from playwright.sync_api import expect

from udov_mesa import TrafficModel, Vehicle

DASHBOARD_PAGE = """
import solara, solara.server.settings
from udov_mesa import TrafficModel
from udov_mesa.components import Dashboard

solara.server.settings.telemetry.mixpanel_enable = False

@solara.component
def Page():
    dashboard = solara.use_memo(lambda: Dashboard(lambda: TrafficModel(start="kink")), [])
    return solara.Column(children=[dashboard])
"""


class Gentle(Vehicle):
    def choose_speed(self):
        return min(super().choose_speed(), self.speed + 1)


@pytest.fixture
def context():
    with chromium() as browser, watched_context(browser) as context:
        yield context


def test_the_example_shows_every_view_and_follows_mesas_buttons(context, tmp_path):
    with solara_run(ROOT / "examples" / "solaraviz_app.py", tmp_path, "--production") as server:
        page = context.new_page()
        page.goto(server.url)
        clock = page.get_by_test_id("clock")
        expect(clock).to_have_text("0")
        page.get_by_role("button", name="▶").click()
        wait_until(lambda: int(clock.inner_text()) >= 15, "it has played")
        page.get_by_role("button", name="❚❚").click()
        expect(page.get_by_role("button", name="Step")).to_be_enabled()

        def agrees_with_a_model():
            t = int(clock.inner_text())
            ring = {"road": "ring", "length": 299, "n_vehicles": 60, "start": "even", "rng": 1}
            model = TrafficModel(**ring, vehicle_class=Gentle, vehicle_share=0.1)
            model.run(t)
            return page.get_by_test_id("flux").inner_text() == f"{model.flux:.3f}"

        wait_until(agrees_with_a_model, "the flux is the model's")
        expect(page.locator(".udov-road .udov-legend")).to_contain_text("Gentle")
        assert len(pixels(page, "road", "custom")) > 6 * 10
        for view in ("space-time", "metrics"):
            assert len(pixels(page, view, "speed-0"))

        moving = pixels(page, "road", "speed-3")
        x, y = moving[np.argmax(moving[:, 1])].tolist()
        page.get_by_test_id("road").click(position={"x": x, "y": y})
        wait_until(lambda: len(pixels(page, "road", "red")), "the vehicle brakes")

        page.get_by_role("button", name="Reset").click()
        expect(clock).to_have_text("0")
        page.get_by_role("button", name="Step").click()
        expect(clock).to_have_text("1")
        page.get_by_role("tab", name="Page 1").click()
        for view in ("headways", "fundamental", "increment"):
            wait_until(lambda view=view: len(pixels(page, view, "ink")), f"{view} is drawn")
        page.close()


@pytest.mark.exhaustive
def test_a_dashboard_plays_and_resets(context, tmp_path):
    (tmp_path / "mine.py").write_text(DASHBOARD_PAGE)
    with solara_run(tmp_path / "mine.py", tmp_path, "--production") as server:
        tab = Tab(context, server.url)
        tab.step(20)
        assert (tab.t, tab.read("jam-speed")) == (20, "-0.50")
        tab.play_to(30)
        tab.press("Reset")
        assert tab.t == 0
        tab.page.close()
