import math
from types import SimpleNamespace

import numpy as np
import pytest
from costly import in_ci, seeds
from highways import noisy_newell, weaving
from reference import ONE_JAM
from runs import random_features

from udov_mesa import Brake, OnRamp, Signal, Start, TrafficModel, find_jams, read_model, simulate
from udov_mesa.scenario.units import cell_scale


def drawn(*rows, length=None):
    """A history from a picture: # is a stopped vehicle, and vehicle n stands at 2n."""
    speeds = np.array([[cell != "#" for cell in row] for row in rows], int)
    return SimpleNamespace(
        times=np.arange(len(rows)),
        speeds=speeds,
        positions=np.broadcast_to(2 * np.arange(speeds.shape[1]), speeds.shape),
        length=length,
        jam_threshold=0,
        scale=cell_scale(),
    )


@pytest.mark.parametrize(("C", "T"), [(4, 3), (7, 3), (9, 2)])
@pytest.mark.parametrize("steps", [20, 21, 150])
def test_the_shock_moves_at_its_exact_speed(C, T, steps):
    [jam] = find_jams(simulate(steps, start="kink", stop_headway=C, max_speed=T))
    assert jam.speed == jam.tail_speed == (-0.5, -(C - T) / 2, -18 * (C - T))
    assert math.isnan(jam.head_speed.cells_per_step)


def test_the_fronts_of_the_convective_jam():
    [jam] = find_jams(simulate(200, **read_model("convective").parameters), start=20, end=80)
    assert (jam.tails[[0, -1]].tolist(), jam.heads[[0, -1]].tolist()) == ([75, 15], [86, 56])
    assert (jam.tail_speed.vehicles_per_step, jam.head_speed.vehicles_per_step) == (-1, -0.5)
    assert (jam.start, jam.end, jam.lifetime, jam.max_size) == (20, 80, 61, 42)


def test_one_jam_goes_round_and_round_the_ring():
    run = simulate(2000, **ONE_JAM)
    [jam] = find_jams(run, start=100)
    assert jam.head_speed == jam.tail_speed == (-0.5, -0.5, -18)
    assert jam.head_positions[-1] - jam.head_positions[0] == -950
    assert set(np.diff(jam.tail_positions)) == {0, -1}
    assert (jam.head_positions - jam.tail_positions == jam.sizes - 1).all()
    assert (jam.tail_positions % 300 == run.positions[jam.times, jam.tails] % 300).all()
    assert 0 <= jam.tail_positions[0] < 300


def test_km_per_hour_follows_the_calibration():
    run = simulate(40, start="kink", cell_length=7.5, step_duration=1)
    assert find_jams(run).main.speed.km_per_hour == -13.5


@pytest.mark.parametrize("seed", range(60))
def test_the_jams_add_up_to_the_metrics(seed):
    run = simulate(80, **random_features(seed))
    jams = find_jams(run)
    by_time = jams.fronts().groupby("t").jam_size.agg(["sum", "count"])
    by_time = by_time.reindex(run.times, fill_value=0)
    assert by_time["sum"].tolist() == run.metrics.jam_size.tolist()
    assert by_time["count"].tolist() == run.metrics.n_jams.tolist()
    assert not jams.fronts().duplicated(["jam", "t"]).any()
    assert jams.to_frame().lifetime.tolist() == [jam.lifetime for jam in jams]
    for jam in jams:
        assert not run.speeds[jam.times, jam.tails].any()
        assert not run.speeds[jam.times, jam.heads].any()


def test_in_a_merger_the_larger_jam_lives_on_and_the_leap_is_not_a_speed():
    jams = find_jams(
        drawn(
            "......##...#####.",
            "......##..######.",
            "......##.#######.",
            "......##########.",
            ".....###########.",
            "....############.",
        )
    )
    assert [(jam.start, jam.end) for jam in jams] == [(0, 2), (0, 5)]
    assert jams.main.tail_speed[:2] == (-1, -2)
    assert jams.main.head_speed[:2] == (0, 0)
    assert jams.main.speed == jams.main.tail_speed


def test_a_jam_of_one_passes_from_vehicle_to_vehicle_across_the_seam():
    [jam] = find_jams(
        drawn(".#...", ".....", "#....", ".....", "....#", ".....", "...#.", length=10)
    )
    assert jam.tail_positions.tolist() == [2, 0, -2, -4]
    assert (jam.speed[:2], jam.lifetime) == ((-0.5, -1), 7)


def test_no_jam_and_a_jam_too_brief_for_a_speed():
    assert find_jams(simulate(20, headway=9)).main is None
    assert find_jams(simulate(20, headway=9)).to_frame().empty
    alone = {"road": "ring", "length": 50, "start": Start.from_positions([0], 3)}
    [jam] = find_jams(simulate(9, brakes=Brake(3, 0, steps=2), **alone))
    assert jam.lifetime == 2
    assert math.isnan(jam.speed.km_per_hour)


def test_a_model_will_do():
    model = TrafficModel(start="kink")
    model.run(20)
    assert find_jams(model).main.speed.km_per_hour == -18


def test_refusals():
    with pytest.raises(ValueError, match="record_every=2"):
        find_jams(simulate(9, record_every=2))
    with pytest.raises(ValueError, match="leave no frame"):
        find_jams(simulate(9), start=10)
    with pytest.raises(TypeError, match="not a DataFrame"):
        find_jams(simulate(9).metrics)
    with pytest.raises(ValueError, match="lane must be a whole number from 0 to 0"):
        find_jams(simulate(9), lane=1)


def pattern_drift(run, start, lag):
    """The shift along the ring at which the stopped cells best match those `lag` steps later."""
    stopped = np.zeros((len(run.times) - start, run.length))
    frame, vehicle = np.nonzero(run.speeds[start:] == 0)
    stopped[frame, run.positions[start:][frame, vehicle] % run.length] = 1
    waves = np.fft.rfft(stopped)
    match = np.fft.irfft((waves[lag:] * waves[:-lag].conj()).sum(axis=0), run.length)
    return (match.argmax() - run.length) / lag


@pytest.mark.parametrize(
    ("rule", "max_speed", "braking", "n_vehicles"),
    [
        ("nasch", 5, 0.5, 200),
        ("nasch", 5, 0.25, 200),
        ("nasch", 5, 0.1, 300),
        ("nasch", 5, 0, 300),
        ("udov", 3, 0.3, 250),
        ("udov", 3, 0, 250),
        in_ci("fukui-ishibashi", 5, 0.3, 400),
        in_ci("fukui-ishibashi", 1, 0.3, 700),
    ],
)
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_jam_travels_with_the_pattern_of_stopped_vehicles(
    rule, max_speed, braking, n_vehicles, seed
):
    ring = {"road": "ring", "length": 1000, "start": "jam", "n_vehicles": n_vehicles, "rng": seed}
    run = simulate(1000, rule=rule, max_speed=max_speed, slowdown_probability=braking, **ring)
    jam = find_jams(run, start=200).main
    head, tail = jam.head_speed.cells_per_step, jam.tail_speed.cells_per_step
    # The pattern lies between the two fronts, which close in on each other as the jam shrinks.
    assert min(head, tail) - 0.1 < pattern_drift(run, 200, 150) < max(head, tail) + 0.1
    travelled = (jam.head_positions[-1] - jam.head_positions[0]) / (jam.end - jam.start)
    assert jam.speed.cells_per_step == pytest.approx(travelled, abs=0.1)
    if rule == "nasch":  # a standing vehicle with room ahead drives off with chance 1 − p
        assert head == pytest.approx(braking - 1, abs=0.2)


def test_a_ring_on_which_all_stand_keeps_its_place():
    [jam] = find_jams(drawn(*["####"] * 5, length=8))
    assert jam.tail_positions.tolist() == [0] * 5


def test_waves_in_noisy_traffic_that_enters_and_leaves():
    tracks = noisy_newell(1)
    for lane in (0, 1):
        jam = find_jams(tracks, start=135 + 20 * lane, lane=lane).main
        assert jam.lane == lane
        assert jam.speed.cells_per_step == pytest.approx(-7 / 1.5, rel=0.1)
        assert jam.speed.vehicles_per_step == pytest.approx(-1 / 1.5, rel=0.1)
        assert jam.speed.km_per_hour == pytest.approx(3.6 * jam.speed.cells_per_step)


@pytest.mark.parametrize("lap", [None, 40])
@pytest.mark.parametrize("seed", seeds(3, everyday=1))
def test_jams_by_lane_among_vehicles_that_weave(seed, lap):
    tracks = weaving(seed, lap)
    fronts = find_jams(tracks).fronts()
    for lane in (-1, 0, 1):
        alone = find_jams(tracks, lane=lane).fronts().drop(columns="jam")
        assert alone.values.tolist() == fronts[fronts.lane == lane].iloc[:, 1:].values.tolist()
        for t in tracks.times:
            speeds = tracks.speed[(tracks.frame == t) & (tracks.lane == lane)]
            line = "".join(map(str, speeds))
            seam = line.find("1") if lap else 0
            lines = (line[seam:] + line[:seam]).split("1")
            assert sorted(alone.jam_size[alone.t == t]) == sorted(filter(None, map(len, lines)))
    assert (fronts.groupby("jam").lane.nunique() == 1).all()
    assert (fronts.head_position - fronts.tail_position).between(fronts.jam_size - 1, 39).all()
    steps = fronts.groupby("jam")[["tail_position", "head_position"]].diff().dropna()
    assert ((steps.tail_position < 40) & (steps.head_position > -40)).all()


@pytest.mark.parametrize("lap", [None, 40])
def test_the_size_of_the_pieces_changes_nothing(lap, monkeypatch):
    tracks = weaving(1, lap)
    whole = find_jams(tracks)
    monkeypatch.setattr("udov_mesa.results.history.ROWS_IN_A_PIECE", 1)
    assert find_jams(tracks).fronts().equals(whole.fronts())
    assert find_jams(tracks).to_frame().equals(whole.to_frame())


def test_the_tail_of_a_queue_at_a_red_light_on_a_highway():
    road = {"road": "highway", "length": 300, "inflow": 0.3, "arrivals": "regular"}
    jam = find_jams(simulate(700, signals=Signal(250, 0, 1), **road)).main
    # Rankine and Hugoniot: flow 0.3 at density 0.1 meets flow 0 at density 1.
    assert jam.speed.cells_per_step == pytest.approx(-0.3 / (1 - 0.1), rel=0.01)


def test_the_jams_of_each_lane_add_up_to_its_metrics():
    ramps = [OnRamp(60, 20, 0.2), OnRamp(150, 20, 0.2)]
    road = {"road": "highway", "length": 200, "lanes": 2, "inflow": 0.4, "rng": 1}
    run = simulate(300, on_ramps=ramps, slowdown_probability=0.1, **road)
    for lane in (-1, 0, 1):
        by_time = find_jams(run, lane=lane).fronts().groupby("t").jam_size.agg(["sum", "count"])
        metrics = run.metrics_frame(lane=lane)[["jam_size", "n_jams"]]
        assert metrics.n_jams.max() > 1
        assert by_time.reindex(run.times, fill_value=0).values.tolist() == metrics.values.tolist()


FINE = {"cell_length": 0.01, "step_duration": 0.4, "stop_headway": "7 m", "max_speed": "15 m/s"}


@pytest.mark.parametrize(
    "driver",
    [
        {"sensitivity": 0.4, "max_acceleration": "2 m/s^2"},
        {"rule": "idm", "max_acceleration": "0.5 m/s^2"},
    ],
)
def test_a_jam_of_drivers_who_creep(driver):
    run = simulate(1500, road="ring", length="600 m", n_vehicles=50, start="jam", **FINE, **driver)
    # The slowest vehicle's place, which owes nothing to a threshold.
    slow = np.exp(2j * np.pi * run.positions[500:] / run.length) * (
        run.speeds[500:] == run.speeds[500:].min(axis=1, keepdims=True)
    )
    places = np.unwrap(np.angle(slow.sum(axis=1))) * run.length / (2 * np.pi)
    drift = np.polyfit(run.times[500:], places, 1)[0]
    assert find_jams(run, start=500).main.speed.cells_per_step == pytest.approx(drift, rel=0.03)
