"""What the browser is sent, against the model's own runs and the equations."""

from fractions import Fraction

import numpy as np
import pytest
from app_page import Remote

from udov_mesa import TrafficModel, Vehicle, detector_counts, simulate, steady_state
from udov_mesa.components import Dashboard, RoadView, feed

RING = {"road": "ring", "length": 200, "n_vehicles": 30, "rng": 4}
HIGHWAY = {
    "road": "highway",
    "length": 60,
    "lanes": 2,
    "inflow": 0.5,
    "on_ramps": "position=20, length=15, inflow=0.3",
    "rng": 1,
}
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
    [
        *(RING, {**RING, "length": 10**14}, {**RING, "length": 10**4}, {**RING, "lanes": 3}),
        *({"n_vehicles": 30, "rng": 1}, HIGHWAY),
    ],
)
def test_frames_hold_the_runs_states_and_metrics(parameters):
    run = simulate(40, **parameters)
    for t, frame in played(40, **parameters).frames.items():
        tracks = run.tracks(slice(t, t + 1))
        for column in ("vehicle", "lane", "position", "speed", "spacing"):
            assert list(frame[column]) == getattr(tracks, column).tolist()
        metrics = run.metrics.iloc[t].replace(np.nan, None).to_dict()
        assert {name: frame[name] for name in run.metrics} == metrics
    assert t == 40


@pytest.mark.parametrize("road", [RING, {"n_vehicles": 30, "rng": 1, "lead_profile": [3, 1, 2]}])
def test_a_view_that_comes_late_gets_what_one_from_the_start_got(road):
    early = played(50, **road, **BUSY)
    late = Remote(RoadView(early.widget.model))
    assert list(late.frames) == list(range(51))
    for t, frame in late.frames.items():
        # Only the frames that a view has seen tell who braked at random.
        unmarked = {"marks": None, "columns": None}
        np.testing.assert_equal(frame | unmarked, early.frames[t] | unmarked)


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
    assert frames[25]["detected"][0]["flow"] * 10 == pytest.approx(
        frames[25]["detected"][0]["count"] - frames[15]["detected"][0]["count"]
    )
    assert frames[9]["detected"][0]["flow"] is None


def test_only_vehicles_that_chance_slowed_are_marked():
    frames = played(60, **RING, slowdown_probability=0.3).frames
    for t in range(1, 61):
        wanted = np.clip(frames[t - 1]["spacing"] + frames[t - 1]["speed"] - 4, 0, 3)
        assert (
            frames[t]["marks"] == (wanted > frames[t]["speed"]) & (frames[t]["speed"] > 0)
        ).all()
    assert frames[60]["marks"].any()


def test_the_increment_map_comes_from_the_rule():
    paper = played(0, **RING).scene["increments"]
    V = [0, 0, 0, 0, 1, 2, 3, 3, 3, 3]  # of the headways 1 to 10
    assert paper["tiles"] == [[ahead - own for ahead in V] for own in V]

    def cautious(spacing, max_speed):
        return min(spacing // 2, max_speed)

    scene = played(0, **RING, rule=cautious).scene
    assert (scene["rule"], scene["branches"]) == ("cautious", [])
    assert [column[1] for column in scene["increments"]["tiles"]] == [-1, 0, 0, 1, 1, 2]
    assert played(0, **HIGHWAY).scene["increments"] is None


def test_fleets_and_custom_vehicles_are_named():
    class Robot(Vehicle):
        pass

    fleet = "vehicles=[2, 5], stop_headway=6, max_speed=4"
    model = TrafficModel(**RING, fleet=fleet)
    model.vehicles[7].__class__ = Robot
    remote = Remote(RoadView(model))
    members = {
        group["name"]: np.flatnonzero(remote.frames[0]["marks"] >> 1 == number).tolist()
        for number, group in enumerate(remote.scene["groups"], 1)
    }
    assert members == {"trucks (C = 6, T = 4)": [2, 5], "Robot": [7]}
    assert remote.scene["topSpeed"] == 4


@pytest.mark.parametrize(
    ("branch", "parameters"),
    [
        ("free", {"n_vehicles": 30, "start": "jam"}),
        ("metastable", {"n_vehicles": 60, "start": "even", "start_speed": 3}),
        ("jam", {"n_vehicles": 60, "start": "jam"}),
        ("jam", {"n_vehicles": 60, "start": "jam", "stop_headway": 5, "max_speed": 2}),
        ("frozen", {"n_vehicles": 100, "start": "even"}),
        pytest.param(
            *("jam", {"n_vehicles": 150, "start": "jam", "rule": "fukui-ishibashi"}),
            marks=pytest.mark.exhaustive,  # each rule is compiled anew
        ),
        pytest.param(
            *("free", {"n_vehicles": 30, "start": "jam", "rule": "nasch"}),
            marks=pytest.mark.exhaustive,
        ),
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
    assert np.interp(0.5, *np.transpose(line["points"])) == pytest.approx(0.25)


def test_packets_are_strict_json_even_with_no_road():
    with pytest.warns(UserWarning, match="overlap"):
        model = TrafficModel(n_vehicles=1, stop_headway=1, start="headways=[2], previous=[4]")
    assert Remote(RoadView(model)).first["frames"][0]["flux"] is None


def test_no_branch_is_drawn_where_none_is_known():
    assert played(0, **RING, rule="nasch", slowdown_probability=0.25).scene["branches"] == []
