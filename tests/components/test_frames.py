"""What the browser is sent, against the model's own runs and the equations."""

import json
from fractions import Fraction

import numpy as np
import pytest
from app_page import Remote

from udov_mesa import TrafficModel, Vehicle, detector_counts, simulate, steady_state
from udov_mesa.components import Dashboard, RoadView, feed
from udov_mesa.support.seeds import braking_draw

RING = {"road": "ring", "length": 200, "n_vehicles": 30, "rng": 4}
BUSY = {
    "zones": "start=150, end=170, speed_limit=1",
    "signals": "position=190, green=7, red=5",
    "detectors": "position=130, window=10",
    "brakes": "t=10, vehicle=3, steps=4",
    "changes": "t=30, signals=[{position=180, green=2, red=9}]",
    "slowdown_probability": 0.3,
}


def played(steps, **parameters):
    remote = Remote(Dashboard(TrafficModel(**parameters)))
    remote.advance_to(steps)
    return remote


@pytest.mark.parametrize(
    "parameters",
    [RING, {"n_vehicles": 30, "rng": 1}, {**RING, "length": 10**14}, {**RING, "length": 10**4}],
)
def test_frames_hold_the_runs_states_and_metrics(parameters):
    run = simulate(40, **parameters)
    for t, frame in played(40, **parameters).frames.items():
        assert frame["headways"].tolist() == run.headways[t].tolist()
        assert frame["speeds"].tolist() == run.speeds[t].tolist()
        assert frame["rear"] == run.positions[t, 0]
        assert {name: frame[name] for name in run.metrics} == run.metrics.iloc[t].to_dict()
    assert t == 40


@pytest.mark.parametrize("road", [RING, {"n_vehicles": 30, "rng": 1, "lead_profile": [3, 1, 2]}])
def test_a_view_that_comes_late_gets_what_one_from_the_start_got(road):
    early = played(50, **road, **BUSY)
    late = Remote(RoadView(early.widget.model))
    assert list(late.frames) == list(range(51))
    for t, frame in late.frames.items():
        np.testing.assert_equal(frame, early.frames[t])


def test_a_run_too_long_to_replay_is_shown_from_now_on(monkeypatch):
    monkeypatch.setattr(feed, "_MOST_REPLAYED_STATES", 100)
    model = TrafficModel(**RING)
    model.run(10)
    remote = Remote(RoadView(model))
    model.run(5)
    remote.widget.refresh()
    remote.receive()
    assert list(remote.frames) == [10, 15]


def test_only_the_last_steps_are_kept():
    remote = played(300, **RING)
    remote.ask("hello")
    assert list(remote.frames) == list(range(60, 301))


def test_signals_brakes_and_detectors():
    frames = played(40, **RING, **BUSY).frames
    assert [frames[t]["red"] for t in (6, 7, 11, 12)] == [[False], [True], [True], [False]]
    assert [frames[t]["scene"]["signals"][0]["position"] for t in (29, 30)] == [190, 180]
    assert [t for t, frame in frames.items() if frame["scene"]["braking"] == [3]] == [
        10,
        11,
        12,
        13,
    ]
    counts = detector_counts(simulate(40, **RING, **BUSY))["count"]
    assert counts.sum() > 0
    readings = [frames[t]["detected"][0] for t in (10, 20, 30, 40)]
    assert [reading["count"] for reading in readings] == counts.cumsum().tolist()
    assert [reading["flow"] for reading in readings] == (counts / 10).tolist()
    assert frames[9]["detected"][0]["flow"] is None


@pytest.mark.parametrize("rule", ["udov", "nasch", "fukui-ishibashi"])
def test_only_vehicles_that_chance_slowed_are_marked(rule):
    remote = played(60, **RING, **BUSY, rule=rule)
    key = remote.widget.model._road.conditions.tables.braking_key
    for t in range(1, 61):
        frame = remote.frames[t]
        drawn = {n for n in range(30) if braking_draw(key, t - 1, n) < 0.3 * 2**53}
        # One that ends at rest may have been held by something else already.
        assert {n for n in drawn if frame["speeds"][n] > 0} <= set(frame["slowed"]) <= drawn


def test_fleets_and_custom_vehicles_are_named():
    class Robot(Vehicle):
        pass

    fleet = "vehicles=[2, 5], stop_headway=6, max_speed=4"
    model = TrafficModel(**RING, fleet=fleet)
    model.vehicles[7].__class__ = Robot
    scene = Remote(RoadView(model)).scene
    assert scene["groups"] == [
        {"name": "C = 6, T = 4", "custom": False, "vehicles": [2, 5]},
        {"name": "Robot", "custom": True, "vehicles": [7]},
    ]
    assert scene["topSpeed"] == 4


@pytest.mark.parametrize(
    ("branch", "parameters"),
    [
        ("free", {"n_vehicles": 30, "start": "jam"}),
        ("metastable", {"n_vehicles": 60, "start": "even", "start_speed": 3}),
        ("jam", {"n_vehicles": 60, "start": "jam"}),
        ("jam", {"n_vehicles": 60, "start": "jam", "stop_headway": 5, "max_speed": 2}),
        ("frozen", {"n_vehicles": 100, "start": "even"}),
        ("jam", {"n_vehicles": 150, "start": "jam", "rule": "fukui-ishibashi"}),
        ("free", {"n_vehicles": 30, "start": "jam", "rule": "nasch"}),
    ],
)
def test_steady_states_lie_on_the_drawn_branches(branch, parameters):
    ring = {"road": "ring", "length": 300, **parameters}
    state = steady_state(**ring)
    lines = {line["name"]: line["points"] for line in played(0, **ring).scene["branches"]}
    drawn = np.interp(float(state.density), *np.transpose(lines[branch]), left=-1, right=-1)
    assert Fraction(drawn).limit_denominator(1000) == state.flux


def test_the_random_rule_184_has_its_exact_curve():
    scene = played(0, **RING, rule="nasch", max_speed=1, slowdown_probability=0.25).scene
    [line] = scene["branches"]
    assert line["points"][50] == pytest.approx((0.5, 0.25))


def test_packets_are_strict_json_even_with_no_road():
    with pytest.warns(UserWarning, match="overlap"):
        model = TrafficModel(n_vehicles=1, stop_headway=1, start="headways=[2], previous=[4]")
    packet = Remote(RoadView(model)).first
    assert packet["frames"][0]["flux"] is None
    json.dumps(packet, allow_nan=False)
