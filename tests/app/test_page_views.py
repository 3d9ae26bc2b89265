"""What the page shows, read from its text and from its canvases' pixels."""

import itertools

import numpy as np
import pytest
from browser import pixels
from playwright.sync_api import expect

from udov_mesa import TrafficModel, find_jams, read_model, simulate

RING_JAM = read_model("ring-jam").parameters
VIEWS = ("road", "space-time", "headways", "metrics", "fundamental", "increment")


def on_ring(tab, colour, length):
    """The cells of the ring's lane that are drawn in a colour, and the pixels that they are."""
    box = tab.page.get_by_test_id("road").bounding_box()
    found = pixels(tab.page, "road", colour)
    x, y = (found + 0.5 - [box["width"] / 2, box["height"] / 2]).T
    in_lane = np.hypot(x, y) > 0.3 * box["height"]  # not in the close-up
    return (np.arctan2(x, -y) % (2 * np.pi) * length / (2 * np.pi))[in_lane], found[in_lane]


def middle(cells, length):
    return np.angle(np.exp(2j * np.pi * cells / length).mean()) % (2 * np.pi) * length / (2 * np.pi)


def test_the_numbers_equal_the_models(tab):
    assert tab.page.get_by_label("Model", exact=True).input_value() == "ring-jam"
    assert tab.read("description") == read_model("ring-jam").description
    model = TrafficModel(**RING_JAM)
    for advance in (
        lambda: None,
        lambda: tab.step(1),
        lambda: tab.step(11),
        lambda: tab.play_to(250),
    ):
        advance()
        model.run(tab.t - model.t)
        assert tab.read("flux") == f"{model.flux:.3f}"
        assert (tab.read("jam-size"), tab.read("n-jams")) == (
            f"{model.jam_size}",
            f"{model.n_jams}",
        )
    measured = find_jams(model, start=model.t - 120).main.speed.cells_per_step
    assert tab.read("jam-speed") == f"{measured:.2f}" == "-0.50"  # −(C − T)/2
    expect(tab.page.get_by_test_id("regime")).to_have_text("lasting jam")

    tab.page.get_by_label("km/h").check()
    tab.rest()
    assert float(tab.read("clock")) == model.t / 2
    assert tab.read("flux") == f"{model.flux * 7200:.0f}"
    assert tab.read("jam-speed") == "-18.0"


def test_the_papers_regimes_are_named(tab):
    regimes = {"absolute": "absolute", "stop-and-go": "oscillatory", "convective": "convective"}
    for name, regime in regimes.items():
        tab.choose(name)
        expect(tab.page.get_by_test_id("regime")).to_have_text(regime)
    tab.step(70)
    assert tab.read("jam-size") == "37"


def test_the_drawn_jam_is_where_the_models_is_and_moves_upstream(tab):
    first = tab.play_to(100)
    places = [middle(on_ring(tab, "speed-0", 299)[0], 299)]
    for _ in range(2):
        tab.step(20)
        places.append(middle(on_ring(tab, "speed-0", 299)[0], 299))
    moves = (np.diff(places) + 150) % 299 - 150
    assert moves == pytest.approx([-10, -10], abs=1.5)
    run = simulate(first, **RING_JAM)
    assert places[0] == pytest.approx(
        middle(run.positions[-1, run.speeds[-1] == 0] + 0.5, 299), abs=1.5
    )

    # In the space-time diagram the jam falls as time goes right; a canvas's y points down.
    tab.press("Reset")
    tab.step(100)
    x, y = pixels(tab.page, "space-time", "speed-0").T
    late = x > x.min() + 0.3 * np.ptp(x)
    assert np.polyfit(x[late], y[late], 1)[0] > 0.1


def test_vehicles_glide_between_steps(tab):
    tab.step(5)
    tab.page.get_by_role("slider", name="Speed").press("Home")
    tab.button("Play").click()
    tab.page.wait_for_function(
        """() => {
          const find = (id) => document.querySelector(`[data-testid=${id}]`);
          const [clock, road] = [find("clock"), find("road")];
          const pictures = ((window.seen ??= {})[clock.textContent] ??= new Set());
          return pictures.add(road.toDataURL()).size >= 4;
        }"""
    )


def test_a_click_brakes_that_vehicle_and_a_second_jam_forms(tab, tmp_path):
    t = tab.play_to(100)
    run = simulate(t, **RING_JAM)
    stopped = np.flatnonzero(run.speeds[-1] == 0)
    vehicle = int(round(middle(stopped, 60)) + 30) % 60  # across the ring from the jam
    cells, places = on_ring(tab, "speed-3", 299)
    x, y = places[np.abs(cells - (run.positions[-1, vehicle] + 0.5) % 299).argmin()]
    assert tab.read("n-jams") == "1"
    assert not len(pixels(tab.page, "road", "red"))

    tab.page.get_by_test_id("road").click(position={"x": float(x), "y": float(y)})
    tab.rest()
    assert len(pixels(tab.page, "road", "red")) > 50  # its warning sign
    tab.step(30)
    assert tab.read("n-jams") == "2"
    [brake] = read_model(tab.download("Model TOML", tmp_path)).parameters["brakes"]
    assert (brake.t, brake.vehicle) == (t, vehicle)


def test_the_brake_button_causes_a_jam_in_free_flow(tab):
    tab.choose("convective")
    tab.play_to(200)
    assert tab.read("jam-size") == "0"
    tab.press("Brake")
    tab.step(20)
    assert int(tab.read("jam-size")) >= 3


def test_zones_signals_detectors_and_fleets_are_drawn_in_their_places(tab):
    for colour in ("zone", "green", "red", "detector", "group"):
        assert not len(pixels(tab.page, "road", colour))
    tab.edit(
        signals="position=200, green=10, red=10",
        detectors="position=100, window=5",
        zones="start=20, end=60, speed_limit=1",
        fleet="vehicles=[30], max_speed=2",
    )
    for colour, cell in (("green", 200), ("detector", 100), ("zone", 40), ("group", 149.5)):
        assert middle(on_ring(tab, colour, 299)[0], 299) == pytest.approx(cell, abs=2.5)
    expect(tab.page.locator(".udov-road .udov-legend")).to_contain_text("C = 4, T = 2")
    tab.step(10)
    assert not len(pixels(tab.page, "road", "green"))
    assert (np.abs(on_ring(tab, "red", 299)[0] - 200) < 3).sum() > 50
    for view in ("space-time", "metrics"):
        assert len(pixels(tab.page, view, "detector"))


def test_the_lead_vehicle_random_braking_and_the_classic_rules_are_drawn(tab):
    tab.choose("convective")
    tab.edit(lead_profile="speeds=[3, 0], times=[0, 5], period=10")
    tab.step(12)
    assert pixels(tab.page, "road", "lead")[:, 0].max() > 0
    expect(tab.page.locator(".udov-metrics .udov-legend")).to_contain_text("lead")
    assert len(pixels(tab.page, "metrics", "lead")) > 20

    tab.choose("ring-jam")
    tab.edit(rule="nasch", start_speed=3)
    tab.step(1)
    expect(tab.page.locator(".udov-road .udov-title")).to_contain_text("Nagel–Schreckenberg")
    expect(tab.page.locator(".udov-increment .udov-legend")).to_contain_text("Δv")
    marks = len(pixels(tab.page, "road", "ink"))
    tab.edit(slowdown_probability=1)
    tab.step(1)
    assert len(pixels(tab.page, "road", "ink")) > marks + 60 * 4  # a speck beside each vehicle


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_every_model_fits_the_window_without_overlap(tab, scheme):
    tab.page.emulate_media(color_scheme=scheme)
    expect(tab.page.locator(".udov-root")).to_have_attribute("data-scheme", scheme)
    names = tab.page.get_by_label("Model", exact=True).locator("option").all_inner_texts()
    assert {"ring-jam", "kink", "signal", "bottleneck", "mixed-fleet"} <= set(names)
    for name in names[scheme == "dark" :: 2]:
        tab.choose(name)
        tab.step(15)
        parts = tab.page.locator(
            ".udov-card, .udov-readout, .udov-transport > :not(:empty), "
            ".udov-sidebar, .udov-header > *"
        )
        boxes = parts.evaluate_all(
            "(nodes) => nodes.map((n) => n.getBoundingClientRect().toJSON())"
        )
        assert max(box["right"] for box in boxes) <= 1366
        assert max(box["bottom"] for box in boxes) <= 768
        for a, b in itertools.combinations(boxes, 2):
            across = min(a["right"], b["right"]) - max(a["left"], b["left"])
            down = min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])
            assert min(across, down) <= 1.5
        for view in VIEWS:
            assert len(pixels(tab.page, view, "muted")) > 20, f"{view} has no labels in {name}"
    ink = tab.page.get_by_test_id("clock").evaluate("(node) => getComputedStyle(node).color")
    assert (int(ink[4:].split(",")[0]) > 128) == (scheme == "dark")


def test_the_diagram_by_vehicle_shows_the_jam_pass_down_the_platoon(tab):
    tab.choose("convective")
    tab.step(80)
    tab.page.get_by_label("by position").check()
    tab.rest()
    by_position = len(pixels(tab.page, "space-time", "speed-0"))
    tab.page.get_by_label("by vehicle").check()
    tab.rest()
    x, y = pixels(tab.page, "space-time", "speed-0").T
    assert len(x) > 2 * by_position
    platoon = pixels(tab.page, "space-time", "speed-3")[:, 1]
    vehicles = 100 * (platoon.max() + 0.5 - y[x == x.max()]) / (np.ptp(platoon) + 1)
    assert (vehicles.min(), vehicles.max()) == pytest.approx((15, 57), abs=2)  # 15…56 are stopped


def test_odd_sizes_leave_the_page_working(tab):
    """One vehicle, overlaps, huge values and tiny windows; the fixture sees any error."""
    for texts in (
        {"n_vehicles": 1, "length": 1},
        {"n_vehicles": 30, "length": 90, "stop_headway": 1, "start": "random"},
        {"length": 10**15, "max_speed": 10**9, "stop_headway": 10**9},
        {"road": "open", "start": "kink", "max_speed": 3, "stop_headway": 4, "n_vehicles": 1},
    ):
        tab.press("Reset")
        tab.edit(**texts)
        assert tab.page.locator("[aria-invalid=true]").count() == 0
        tab.step(8)
        assert tab.t == 8
    tab.choose("signal")
    for width, height in ((390, 800), (200, 200), (2560, 1440)):
        tab.page.set_viewport_size({"width": width, "height": height})
        tab.step(1)
    assert tab.t == 3
