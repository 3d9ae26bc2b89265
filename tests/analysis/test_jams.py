import math
from types import SimpleNamespace

import numpy as np
import pytest
from reference import ONE_JAM
from runs import random_features

from udov_mesa import Brake, Start, TrafficModel, find_jams, read_model, simulate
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
